"""A decision among many zones against one among none, beside the first release."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from benchmarks.first_release import environment_of, first_release
from benchmarks.load import serving
from benchmarks.measuring import HUB, LENIENT, Figure, cologne, deliveries, ms
from benchmarks.service import at_full_load
from tests.support.plans import COLOGNE, QUAD, ROOT, feature, shared_file
from tests.support.service import REGION
from uspace_risk import Ledger, Zone

_DECIDER = """
import json, sys, time
from uspace_risk import Ledger, Plan, Policy, Region, Zone, assess, load_population
try:
    from uspace_risk.decision.verdict import assess_flight, decide
except ImportError:
    from uspace_risk.decision import assess_flight, decide
people, policy = load_population(sys.argv[1]), Policy.parse(json.loads(sys.argv[2]))
region = Region(people, policy, [Zone.parse(zone) for zone in json.load(open(sys.argv[3]))])
ledger = Ledger(region)
for line in sys.stdin:
    (plan, is_kept), began = json.loads(line), time.process_time()
    plan = Plan.parse(plan)
    result = decide(assess_flight(plan, region), ledger) if is_kept else assess(plan, region)
    print(json.dumps([time.process_time() - began, result.approved, len(result.geozones)]), flush=True)
"""
_HALF_SIDE_M = 12_000


def scattered(count, name, widest_m, **properties):
    """Squares spread evenly over the region, and so over the routes too."""
    chance = np.random.default_rng(list(name.encode()))
    for n in range(count):
        (x, y), half = chance.uniform(-_HALF_SIDE_M, _HALF_SIDE_M, 2), chance.uniform(0.1, 0.5) * widest_m
        yield feature(x - half, y - half, x + half, y + half, origin=HUB, **properties) | {"id": f"{name}-{n}"}


def budgets_and_geozones():
    """Every flight is approved and booked, which is the most work. So no geozone is prohibited."""
    return [
        *scattered(500, "district", 1000, kind="budget", collective_risk_limit=10),
        *scattered(500, "school", 400, kind="budget", collective_risk_limit=10, individual_risk_limit=0.05),
        *scattered(20_000, "geozone", 100, kind="conditional"),
    ]


def other_kinds():
    """None within 1 km of any route."""
    zones = [
        *scattered(1200, "assembly", 100, kind="assembly", people=200),
        *scattered(1200, "airspace", 400, kind="airspace", airspace="controlled"),
        *scattered(1200, "yard", 200, kind="controlled_ground_area"),
    ]
    hub, grid = np.array(cologne().grid.project(*HUB[::-1])), cologne().grid
    return [one for one in zones if np.hypot(*(grid.project(*one["geometry"]["coordinates"][0][0]) - hub)) > 5000]


class _Deciders(ExitStack):
    """One process for each version and set of zones."""

    def start(self, folder, zones):
        file = self.enter_context(tempfile.NamedTemporaryFile("w"))  # noqa: SIM115 - the stack closes it
        json.dump(zones, file)
        file.flush()
        command = [sys.executable, "-c", _DECIDER, shared_file(COLOGNE), json.dumps(LENIENT), file.name]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return self.enter_context(subprocess.Popen(command, env=environment_of(folder), **pipes))


def _costs(deciders, plans, is_kept):
    """Each one's seconds and geozones met. Plan by plan in turn, so that all meet the same machine."""

    def decided(decider, plan):
        print(json.dumps([plan, is_kept]), file=decider.stdin, flush=True)
        seconds, approved, met = json.loads(decider.stdout.readline())
        assert approved
        return seconds, met

    costs = np.array([[decided(decider, plan) for decider in deciders] for plan in plans])
    return costs[len(costs) // 3 :].mean(axis=0).T  # the first third fills the caches


def _decisions(zones, among, folders, count):
    with _Deciders() as stack:
        deciders = [stack.start(folder, some) for folder in folders for some in ([], zones)]
        for seed, (flight, more) in enumerate({"a whole delivery": {}, "with no flyaway": {"aircraft": QUAD}}.items()):
            for is_kept, way in enumerate(("`assess`", "booked on a kept ledger")):
                (none, many, *first), met = _costs(deciders, deliveries(count, 2 * seed + is_kept, **more), is_kept)
                measured = f"{many / none:.2f}×: {ms(many)}" + (f", meeting {met[1]:.1f} geozones" if met[1] else "")
                measured += f". 0.1.0: {first[1] / first[0]:.1f}×" if first else ""
                name = f"CPU for a decision among {among}, against none: {flight}, {way}"
                yield Figure(name, measured, "at most 2×", many <= 2 * none)


def _next_version(features):
    def seconds_until_ready(zones):
        began = time.process_time()
        region = replace(cologne(), zones=zones)
        _ = region.versions, Ledger(region), region.geozones_near(region.shapes[zones[-1].id], 0.0)
        return time.process_time() - began

    zones = [Zone.parse(one) for one in features]
    first = seconds_until_ready(zones[:-5])
    later = np.median([seconds_until_ready(zones[: len(zones) - left]) for left in range(4, -1, -1)])
    return Figure(f"CPU to add a zone to a region of {len(zones):,}", f"{ms(later)}, and {ms(first)} to place them all")


def _draw(api, zones):
    for half in (zones[::2], zones[1::2]):  # a file may hold 20,000
        api.client.command("POST", f"{REGION}/zones", json={"type": "FeatureCollection", "features": half})


def _through_the_service(zones):
    with serving() as bare, serving() as zoned:
        _draw(zoned, zones)
        for api in (bare, zoned):
            at_full_load(api, 300, 1)
        rounds = [[at_full_load(api, 250, 10 + n).cpu_s / 250 for api in (bare, zoned)] for n in range(4)]
    none, many = np.mean(rounds, axis=0)
    name = "CPU for a whole delivery through the service among the first of those, against none"
    return Figure(name, f"{many / none:.2f}×: {ms(many)}", "at most 2×", many <= 2 * none)


def figures(count=90):
    zones, far = budgets_and_geozones(), other_kinds()
    yield from _decisions(zones, "1,000 budget zones and 20,000 geozones", (ROOT, first_release()), count)
    yield from _decisions(far, f"{len(far):,} assemblies, airspaces and controlled areas elsewhere", (ROOT,), count)
    yield _through_the_service(zones)
    yield _next_version(zones)
