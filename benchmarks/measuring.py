"""What the benchmarks share: the traffic, the clocks and the form of a result."""

import contextlib
import math
import os
import subprocess
import time
from functools import cache
from typing import NamedTuple

import numpy as np
import psutil

from tests.support.plans import COLOGNE, QUAD, fields, shared_file
from uspace_risk import Policy, Region, load_population

HUB = (50.94, 6.92)
WITH_DEFAULT_MODES = {name: value for name, value in QUAD.items() if name != "failure_modes"}
# Every flight is approved and booked, which is the most work.
LENIENT = {"fatality_rate_limit_per_hour": 1e-3, "individual_risk_limit": 0.1, "collective_risk_limit": 100}


class Figure(NamedTuple):
    name: str
    measured: str
    target: str = ""
    met: bool | None = None


@cache
def cologne():
    return Region(load_population(shared_file(COLOGNE)), Policy.parse(LENIENT))


def out_and_back(count, seed=0, reach_m=3000, **more):
    """Level flights from the hub and back, 6 km in all, each on a bearing of its own."""
    for n, bearing in enumerate(np.random.default_rng(seed).uniform(0, math.tau, count)):
        end = reach_m * math.cos(bearing), reach_m * math.sin(bearing)
        yield fields((0, 0), end, (0, 0), origin=HUB, id=f"{seed}-{n}", sail="VI", containment="high", **more)


def deliveries(count, seed=0, reach_m=3000, **more):
    """The standard flight: climb, cruise, 30 s drop, return and landing, with the default failure modes."""
    for plan in out_and_back(count, seed, reach_m, **{"aircraft": WITH_DEFAULT_MODES} | more):
        hub, customer, _ = plan["route"]
        pad, upright = hub | {"height_m": 0}, {"speed_ms": 3}
        drop = customer | upright | {"height_m": 20, "hold_s": 30}
        yield plan | {"route": [pad | upright, hub, customer | upright, drop, customer, hub | upright, pad]}


def cpu_each(work, items):
    items, began = list(items), time.process_time()
    for item in items:
        work(item)
    return (time.process_time() - began) / len(items)


def megabytes(process, kind="rss"):
    """With its children."""
    total = 0
    with contextlib.suppress(psutil.Error):
        for one in (parent := psutil.Process(process.pid), *parent.children(recursive=True)):
            total += getattr(one.memory_info(), kind)
    return total / 2**20


def run_watched(command, **options):
    """Wall seconds, and the most memory that the command and its children held."""
    began, peak = time.monotonic(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), **quiet, **options) as process:
        while True:
            peak = max(peak, megabytes(process))
            with contextlib.suppress(subprocess.TimeoutExpired):
                assert process.wait(0.5) in (0, 3), command
                return time.monotonic() - began, peak


def on_cores(count):
    """For Popen's `preexec_fn`."""
    return lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])


def ms(seconds):
    return f"{1000 * seconds:,.{1 if seconds < 0.1 else 0}f} ms"
