"""An assessment's cost beside that of the first release, which judged the planned line alone."""

import json
import subprocess
import sys
from contextlib import ExitStack

import numpy as np

from benchmarks.first_release import environment_of, first_release
from benchmarks.kernel import PHYSICAL, one_way
from benchmarks.measuring import HUB, Figure, deliveries, ms, out_and_back
from tests.support.plans import COLOGNE, ROOT, at, example, fields, shared_file

_ASSESSOR = """
import json, sys, time
from uspace_risk import Plan, Region, assess, load_population
region = Region(load_population(sys.argv[1]))
for line in sys.stdin:
    plan, began = Plan.parse(json.loads(line)), time.process_time()
    assess(plan, region)
    print(time.process_time() - began, flush=True)
"""


def _kinds():
    chance = np.random.default_rng(0)

    def wind():
        return example("rhine")["wind"] | {"speed_ms": chance.uniform(2, 6), "from_deg": chance.uniform(0, 360)}

    def volume():
        circle = at(*chance.uniform(-2000, 2000, 2), HUB) | {"radius_m": 300}
        return {"circle": circle, "max_height_m": 100, "start": "2027-01-01T12:00:00Z", "end": "2027-01-01T12:30:00Z"}

    return {
        "6 km one way": one_way(300),
        "out and back": out_and_back(300),
        "a whole delivery": deliveries(300),
        "with all four physical modes": out_and_back(150, aircraft=PHYSICAL),
        "the Rhine example, each in a wind of its own": (example("rhine") | {"wind": wind()} for _ in range(150)),
        "30 short legs": (fields(*chance.uniform(-300, 300, (31, 2)).cumsum(0), origin=HUB) for _ in range(60)),
        "a volume": (fields(origin=HUB) | {"route": [], "volumes": [volume()]} for _ in range(90)),
    }


def figures():
    with ExitStack() as stack:
        assessors = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _ASSESSOR, shared_file(COLOGNE)],
                    env=environment_of(folder),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for folder in (first_release(), ROOT)
        ]

        def seconds(assessor, plan):
            print(json.dumps(plan), file=assessor.stdin, flush=True)
            return float(assessor.stdout.readline())

        for name, plans in _kinds().items():
            # Plan by plan in turn, so that both meet the same machine. The first third fills the caches.
            costs = np.array([[seconds(assessor, plan) for assessor in assessors] for plan in plans])
            then, now = costs[len(costs) // 3 :].mean(axis=0)
            yield Figure(
                f"CPU for an assessment against 0.1.0's: {name}",
                f"{now / then:.2f}×: {ms(now)}",
                "at most 1.5×",
                now <= 1.5 * then,
            )
