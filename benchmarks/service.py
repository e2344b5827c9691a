"""Whole deliveries through HTTP, the bus and the ledger, beside the first release."""

import json
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import uvloop

from benchmarks.first_release import environment_of, first_release
from benchmarks.load import Poster, as_fast_as_possible, at_a_pace, cpu_seconds, serving
from benchmarks.measuring import LENIENT, Figure, deliveries, ms
from tests.support.plans import COLOGNE, ROOT, shared_file
from tests.support.service import REGION

WARMING, ROUNDS, EACH_ROUND = 300, 4, 400
AT_HALF_LOAD, SLOW_PER_S, SLOW = 1200, 20, 300

_BARE = """
import json, sys, time
from uspace_risk import Ledger, Plan, Policy, Region, load_population
try:
    from uspace_risk.decision.assessment import assess_flight
    from uspace_risk.decision.verdict import decide
except ImportError:  # the first release
    from uspace_risk.assessment import assess_flight
    from uspace_risk.decision import decide
region = Region(load_population(sys.argv[1]), Policy.parse(json.loads(sys.argv[2])))
ledger, seconds = Ledger(region), []
for plan in json.load(sys.stdin):
    began = time.monotonic()
    assert decide(assess_flight(Plan.parse(plan), region), ledger).approved
    seconds.append(time.monotonic() - began)
print(json.dumps(seconds))
"""


class Round(NamedTuple):
    wall_s: float
    cpu_s: float


def bare(source):
    """Wall seconds in which that version's library reads, assesses, checks and books one plan."""
    command = [sys.executable, "-c", _BARE, shared_file(COLOGNE), json.dumps(LENIENT)]
    plans = json.dumps(list(deliveries(WARMING + 400)))
    output = subprocess.check_output(command, input=plans, env=environment_of(source), text=True)
    return np.mean(json.loads(output)[WARMING:])


def submitted(api, way, plans, *pace):
    async def load():
        post = Poster(api.server.port)
        return await way(lambda plan: post("/v1/flights", plan), list(plans), *pace)

    return uvloop.run(load())


def at_full_load(api, count, seed):
    cpu_before = cpu_seconds(api.server)
    per_s = submitted(api, as_fast_as_possible, deliveries(count, seed))
    return Round(count / per_s, cpu_seconds(api.server) - cpu_before)


def wait_figure(name, waits, alone, most=None):
    median, p99 = np.percentile(waits, [50, 99])
    return Figure(
        f"Submit to decision {name}, p99 against one bare assessment of that version",
        f"{p99 / alone:.0f}×: {ms(p99)} against {ms(alone)}; median {ms(median)}",
        *((f"at most {most}×", p99 <= most * alone) if most else ()),
    )


def figures():
    with serving() as now, serving(first_release()) as then:
        for api in (now, then):
            at_full_load(api, WARMING, 1)
        # In turns, so that both meet the same machine.
        rounds = [[at_full_load(api, EACH_ROUND, 10 + n) for api in (now, then)] for n in range(ROUNDS)]
        (wall_s, cpu_s), (first_wall_s, first_cpu_s) = np.mean(rounds, axis=0) / EACH_ROUND
        yield Figure(
            "Whole deliveries decided a second through HTTP, bus and ledger, against 0.1.0",
            f"{first_wall_s / wall_s:.2f}×: {1 / wall_s:.0f} against {1 / first_wall_s:.0f}; "
            f"CPU for each {ms(cpu_s)} against {ms(first_cpu_s)}",
            "at least 2×",
            first_wall_s >= 2 * wall_s,
        )
        alone, waits = bare(ROOT), submitted(now, at_a_pace, deliveries(AT_HALF_LOAD, 2), 0.5 / wall_s)
        yield wait_figure("at half that load", waits, alone, 20)
        waits = submitted(now, at_a_pace, deliveries(SLOW, 3), SLOW_PER_S)
        yield wait_figure(f"at {SLOW_PER_S} a second", waits, alone)
        waits = submitted(then, at_a_pace, deliveries(AT_HALF_LOAD, 2), 0.5 / first_wall_s)
        yield wait_figure("on 0.1.0 at half its own load", waits, bare(first_release()))
        booked = WARMING + ROUNDS * EACH_ROUND + AT_HALF_LOAD
        assert [api.get(f"{REGION}/risk")["flights"] for api in (now, then)] == [booked + SLOW, booked]
