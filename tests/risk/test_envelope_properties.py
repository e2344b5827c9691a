"""Whatever the plan, map and zones: an approval holds for all that it grants, and stricter is never kinder.

The figures are compared, not only the verdicts. That is the same as trying every SAIL and every limit on each scene.
`USPACE_TEST_SCENES=1000` tries more.
"""

import os

import numpy as np
import pytest

from tests.support.plans import check, failed
from tests.support.scenes import a_zone, scene, shifted, some_hours, villages
from uspace_risk.domain.base import SAILS

SEEDS = sorted({*range(int(os.environ.get("USPACE_TEST_SCENES", 24))), 320})  # in the last, a crowd blurred the map
NOTHING = 1e-12  # fatalities an hour: a millionth of the limit


def sail_needed(result):
    return SAILS.index(result.sora.sail) if result.sora.sail else len(SAILS)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_flight_inside_the_tolerances_is_worse_than_the_one_that_was_judged(seed):
    original, chance = scene(seed), np.random.default_rng([1, seed])
    judged = original.judged()
    for _ in range(4):
        flown = shifted(original, judged.envelope, chance).judged()
        assert sail_needed(flown) <= sail_needed(judged)
        assert flown.sora.max_density_per_km2 <= 1.0001 * judged.sora.max_density_per_km2
        assert {zone.id for zone in flown.geozones} <= {zone.id for zone in judged.geozones}
        assert check(flown, "fatality_rate").value <= 1.1 * check(judged, "fatality_rate").value + NOTHING


def stricter(original, chance):
    points, (east, north, height, _) = original.points, original.points[-1]
    more = villages(chance, points, 2)
    yield "more people", original.but(people=original.people + more, layers=[(p + more, h) for p, h in original.layers])
    if not original.layers:
        yield "a fuller layer", original.but(layers=[(original.people + more, some_hours(chance))])
    for kind in ("assembly", "map_correction", chance.choice(["prohibited", "airspace", "budget"])):
        yield kind, original.but(zones=[*original.zones, a_zone(chance, points, "further", kind)])
    for policy in chance.choice(
        [
            {"unsheltered_fraction": 0.2},
            {"urban_density_per_km2": 100, "fatality_rate_limit_per_hour": 5e-7, "individual_risk_limit": 1e-7},
            {"time_tolerance_s": 600},
            {"airborne_ends": "reject"},
        ],
        2,
        replace=False,
    ):
        yield policy, original.but(policy=policy)
    if not original.as_volume:
        wider = original.fields["corridor_half_width_m"] * chance.uniform(1, 3)
        yield "a wider corridor", original.but(fields={"corridor_half_width_m": wider})
        # It lands where it ended, so that the air beneath that end is still flown.
        onwards = (
            east + chance.uniform(-600, 600),
            north + chance.uniform(-600, 600),
            height * chance.uniform(1, 3),
            0,
        )
        yield "a further leg", original.but(points=[*points, (east, north, 0, 0), (east, north, height, 0), onwards])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stricter_case_is_never_judged_more_kindly(seed):
    original = scene(seed)
    before = original.judged()
    for change, harder in stricter(original, np.random.default_rng([2, seed])):
        after = harder.judged()
        # A larger flight can thin out the mean density of its adjacent area. That is SORA's own doing.
        excused = {"containment"} if change in ("a wider corridor", "a further leg") else set()
        assert failed(before) - excused <= failed(after), change
        assert sail_needed(after) >= sail_needed(before), change
        assert after.sora.max_density_per_km2 >= 0.9999 * before.sora.max_density_per_km2, change
        for name in ("fatality_rate", "individual_risk"):
            assert check(after, name).value >= 0.97 * check(before, name).value - NOTHING, (change, name)
