"""Whatever the link does to a track, what is wrong is alerted, and nothing else."""

import math
from functools import cache

import numpy as np
import pytest

from tests.support.plans import NOON, at, even, later, plan, zone
from tests.support.watching import Watched, observer_of, state

SECONDS = 60
seeds = pytest.mark.parametrize("first_seed", range(0, 90, 30))


@cache
def scene():
    """Prohibited all around, from 2 km off, so that a wild position always lands in a zone."""
    far = 30_000
    boxes = (-far, 2000, far, far), (-far, -far, far, -2000), (3500, -far, far, far), (-far, -far, -2000, far)
    region = even(zones=[zone(f"ban-{n}", *box, kind="prohibited") for n, box in enumerate(boxes)])
    return observer_of(plan(start=NOON), region), region


def flown(seed, fault=None):
    """One state a second with noise, at any delay within the threshold and on a clock that may be off."""
    random = np.random.default_rng(seed)
    skew_s, late_s = random.choice([0, 0, 18, -18]), random.uniform(-270, 270)
    begins = int(random.integers(0, SECONDS - 3))
    faulty = {None: [], "emergency": [begins]}.get(fault, range(begins, begins + 4))  # four states span 3 s
    north_m, up_m = random.choice([-1, 1]) * random.choice([20, 60, 285, 1500]), random.choice([-30, 25, 400])
    track = []
    for second in range(SECONDS):
        east, north, height = np.array([15 * second, 0, 80]) + random.uniform(-3, 3, 3)
        north, height = (
            north + north_m * (fault == "aside" and second in faulty),
            height + up_m * (fault == "height" and second in faulty),
        )
        more = {"speed_ms": 15 + random.uniform(-1.5, 1.5), "track_deg": 90} if seed % 2 else {}
        more |= {"emergency": fault == "emergency" and second in faulty}
        track.append(state(float(second + late_s + skew_s), float(east), float(north), float(height), **more))

    # Half the time the wild states are among those that matter.
    wild_place, wild_time = random.choice([*faulty, begins + 1] if fault and seed % 4 < 2 else SECONDS, 2)
    angle, far_m = random.uniform(0, math.tau), random.uniform(6000, 25_000)
    track[wild_place] |= at(far_m * math.cos(angle), far_m * math.sin(angle))
    wrong_s = random.choice([-1, 1]) * random.choice([0.5, 1, 2, 4, 8, 25, 55, 400, 7200, 3e7])
    track[wild_time]["time"] = later(float(wild_time + late_s + skew_s + wrong_s))

    gaps = {n + k for n in random.integers(0, SECONDS, 3) for k in range(random.choice([1, 3, 6, 25]))} - set(faulty)
    # A whole stretch may be overtaken by the states that follow it.
    held_up, held_s, arrivals = range(begins - 2, begins + 6), random.choice([0, 8, 40]), []
    for second in sorted(set(range(SECONDS)) - gaps):
        for _ in range(random.choice([1, 1, 1, 2, 3])):
            delay_s = random.choice([0.1, random.uniform(0, 3), random.uniform(0, 30)], p=[0.7, 0.2, 0.1])
            arrivals.append((second + late_s + delay_s + held_s * (second in held_up), second))
    watched = Watched(*scene())
    for at_s, second in sorted(arrivals):
        watched.send([track[second]], at_s)
    return watched.wait_until(watched.now_s + 5)


def alerts_of(watched):
    """Silence is real here, and has tests of its own."""
    return [kind for kind in watched.raised if kind != "telemetry_lost"]


@seeds
def test_a_conforming_track_is_never_alerted(first_seed):
    for seed in range(first_seed, first_seed + 30):
        watched = flown(seed)
        assert (alerts_of(watched), watched.track.condition) == ([], "activated"), seed


@seeds
def test_one_emergency_state_is_always_alerted_once(first_seed):
    for seed in range(first_seed, first_seed + 30):
        watched = flown(seed, "emergency")
        assert (alerts_of(watched), watched.track.condition) == (["emergency"], "contingent"), seed


@seeds
@pytest.mark.parametrize("fault", ["aside", "height"])
def test_a_deviation_of_three_seconds_is_always_alerted(fault, first_seed):
    for seed in range(first_seed, first_seed + 30):
        watched = flown(seed, fault)
        assert "nonconformance" in watched.raised and watched.track.condition != "contingent", seed
