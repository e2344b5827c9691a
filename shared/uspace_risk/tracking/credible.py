"""Which fixes of a track to believe. One wrong position or time is left out, and a fix that is merely alone is not."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from uspace_risk.tracking.conformance import Corridor, Fix

GAP_S = 10.0
JUMP_M = 30.0  # beyond what the aircraft could fly
_ACTIVE_BEFORE_S = 3600.0  # no flight is activated earlier
_LONGEST_SILENCE_S = 1800.0  # past the planned end, after which a flight is ended
_STEADY = 3  # fixes in a run
_UNUSUAL_GAP = 3.0  # times any other


def reach_m(seconds: float, max_speed_ms: float) -> float:
    """As far as the aircraft could go, even with a strong wind behind it."""
    return JUMP_M + 1.5 * max_speed_ms * abs(seconds)


def is_jump(a: Fix, b: Fix, max_speed_ms: float) -> bool:
    reach = reach_m(b.seconds - a.seconds, max_speed_ms)
    return math.hypot(b.x - a.x, b.y - a.y) > reach or abs(b.height_m - a.height_m) > reach


def in_possible_time(fixes: Sequence[Fix], corridor: Corridor) -> list[Fix]:
    """In order, without repeats, and without those from a time at which the flight cannot have been active."""
    path = corridor.volumes.path
    end_s, kept = (path.end - path.start).total_seconds(), list[Fix]()
    for fix in sorted(fixes, key=lambda fix: fix.seconds):
        last_s = kept[-1].seconds if kept else -_ACTIVE_BEFORE_S - corridor.time_s
        if last_s < fix.seconds <= max(last_s, end_s) + _LONGEST_SILENCE_S + corridor.time_s:
            kept.append(fix)
    return kept


def credible_runs(fixes: list[Fix], corridor: Corridor, max_speed_ms: float) -> list[list[Fix]]:
    """Stretches of ordered fixes with no gap and no jump. Sparse telemetry gives runs of one."""
    runs = runs_of(_without_spikes(fixes, max_speed_ms), max_speed_ms)
    if steady := [fix[1:3] for run in runs if len(run) >= _STEADY for fix in run]:
        # A fix amid steady runs, at a place that they pass, is one of theirs with a wrong time.
        places, near_m = np.array(steady), reach_m(1.0, max_speed_ms) / 2
        runs = [
            run
            for n, run in enumerate(runs)
            if len(run) > 1
            or sum(len(other) == 1 for other in runs[max(0, n - 1) : n + 2]) > 1
            or np.hypot(*(places - run[0][1:3]).T).min() > near_m
        ]
    for end in (0, -1):
        if len(runs) > 2 and len(runs[end]) == 1 and _is_out_of_its_time(runs, end, corridor):
            del runs[end]
    return runs


def runs_of(fixes: Sequence[Fix], max_speed_ms: float) -> list[list[Fix]]:
    runs: list[list[Fix]] = []
    for fix in fixes:
        if not runs or fix.seconds - runs[-1][-1].seconds > GAP_S or is_jump(runs[-1][-1], fix, max_speed_ms):
            runs.append([])
        runs[-1].append(fix)
    return runs


def _without_spikes(fixes: list[Fix], max_speed_ms: float) -> list[Fix]:
    """A spike is a jump from a neighbour, among fixes that agree without it."""

    def jumps(a: int, b: int) -> bool:
        return is_jump(fixes[a], fixes[b], max_speed_ms)

    def is_spike(n: int) -> bool:
        if n in (0, last):
            near, far = (1, 2) if n == 0 else (n - 1, n - 2)
            return jumps(n, near) and not jumps(near, far)
        return (jumps(n - 1, n) or jumps(n, n + 1)) and not jumps(n - 1, n + 1)

    last = len(fixes) - 1
    return fixes if last < 2 else [fix for n, fix in enumerate(fixes) if not is_spike(n)]


def _is_out_of_its_time(runs: list[list[Fix]], end: int, corridor: Corridor) -> bool:
    """The first or last fix of a sparse track: on the route, but off its time and far from all the others'."""
    gaps = [after[0].seconds - before[-1].seconds for before, after in pairwise(runs)]
    own, fit = gaps.pop(end), corridor.fit(runs[end][0])
    return own > _UNUSUAL_GAP * max(gaps) and fit.aside_m == 0 and fit.off_time_s > corridor.time_s
