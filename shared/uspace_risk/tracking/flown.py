"""The path that was flown. Wherever telemetry is missing the plan stands in, so silence never lowers risk."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np

from uspace_risk.arrays import Floats
from uspace_risk.geo.path import FlightPath, Leg
from uspace_risk.tracking.conformance import Corridor, Fix

GAP_S = 10.0
_JUMP_M = 30.0  # beyond what the aircraft could fly
_TOLERANCE_M = 3.0
_STILL_M = 4.0
_LONGEST_LEG_M = 6000.0


def is_jump(a: Fix, b: Fix, max_speed_ms: float) -> bool:
    """Farther than the aircraft could have gone, even with a strong wind behind it."""
    reach = _JUMP_M + 1.5 * max_speed_ms * abs(b.seconds - a.seconds)
    return math.hypot(b.x - a.x, b.y - a.y) > reach or abs(b.height_m - a.height_m) > reach


def flown_path(fixes: Sequence[Fix], corridor: Corridor, max_speed_ms: float) -> FlightPath | None:
    """None if the telemetry shows no stretch of flight."""
    planned = corridor.volumes.path
    north = (planned.legs or planned.blocks)[0].north
    runs = [run for run in _runs(_without_spikes(sorted(fixes), max_speed_ms), max_speed_ms) if len(run) > 1]
    if not runs:
        return None
    legs: list[Leg] = []
    progress, delay, last = 0.0, 0.0, None
    for run in runs:
        points = np.array(run)
        for n, fix in enumerate(run):
            fit = corridor.fit(fix, delay)
            delay = fix.seconds - fit.progress_s
            points[n, 3] = fit.planned_height_m if math.isnan(fix.height_m) else max(0.0, fix.height_m)
            if n == 0 and planned.legs:
                legs += _planned_between(planned, progress, fit.progress_s)
                # The aircraft was somewhere for all of the gap, even if the plan has less to fill it with.
                if last is not None and (rest := fix.seconds - last[0] - max(0.0, fit.progress_s - progress)) > 1:
                    legs.append(
                        _leg(last, points[0], north)._replace(
                            duration_s=max(rest, math.dist(last[1:3], points[0, 1:3]) / max_speed_ms)
                        )
                    )
        progress, last = fit.progress_s, points[-1]
        legs += (_leg(a, b, north) for a, b in pairwise(simplified(points)))
    legs += _planned_between(planned, progress, math.inf)
    blocks = []
    for block in planned.blocks:
        span = block.end_s - block.start_s
        seen = sum(max(0.0, min(block.end_s, run[-1].seconds) - max(block.start_s, run[0].seconds)) for run in runs)
        blocks += [block._replace(duration_s=block.duration_s * (1 - seen / span))] if seen < span - 1 else []
    return replace(
        planned,
        legs=tuple(legs),
        blocks=tuple(blocks),
        start=planned.start + timedelta(seconds=max(0.0, runs[0][0].seconds)),
    )


def _without_spikes(fixes: list[Fix], max_speed_ms: float) -> list[Fix]:
    fixes = [fix for n, fix in enumerate(fixes) if n == 0 or fix.seconds > fixes[n - 1].seconds]
    return [
        fix
        for n, fix in enumerate(fixes)
        if not (
            0 < n < len(fixes) - 1
            and is_jump(fixes[n - 1], fix, max_speed_ms)
            and not is_jump(fixes[n - 1], fixes[n + 1], max_speed_ms)
        )
    ]


def _runs(fixes: list[Fix], max_speed_ms: float) -> list[list[Fix]]:
    runs: list[list[Fix]] = []
    for fix in fixes:
        if not runs or fix.seconds - runs[-1][-1].seconds > GAP_S or is_jump(runs[-1][-1], fix, max_speed_ms):
            runs.append([])
        runs[-1].append(fix)
    return runs


def simplified(points: Floats) -> Floats:
    """Douglas and Peucker's method, measuring to where the straight leg would be at the same time."""
    kept, spans = {0, len(points) - 1}, [(0, len(points) - 1)]
    while spans:
        a, b = spans.pop()
        if b - a > 1:
            shares = (points[a : b + 1, :1] - points[a, 0]) / (points[b, 0] - points[a, 0])
            errors = np.linalg.norm(points[a : b + 1] - points[a] - shares * (points[b] - points[a]), axis=1)
            too_long = math.dist(points[a, 1:3], points[b, 1:3]) > _LONGEST_LEG_M
            if errors.max() > _TOLERANCE_M or too_long:
                middle = (a + b) // 2 if too_long else a + int(errors.argmax())
                kept.add(middle)
                spans += [(a, middle), (middle, b)]
    return points[sorted(kept)]


def _leg(a: Floats, b: Floats, north: float) -> Leg:
    (start, x0, y0, h0), (end, x1, y1, h1) = a.tolist(), b.tolist()
    if (length := math.hypot(x1 - x0, y1 - y0)) < _STILL_M:
        x1, y1, length = x0, y0, 0.0
    if abs(h1 - h0) < _TOLERANCE_M:
        h0 = h1 = (h0 + h1) / 2
    return Leg(x0, y0, h0, x1, y1, h1, start, end - start, length, north)


def _planned_between(path: FlightPath, first_s: float, last_s: float) -> Iterator[Leg]:
    for leg in path.legs:
        first, last = (min(1.0, max(0.0, (s - leg.start_s) / leg.duration_s)) for s in (first_s, last_s))
        if (last - first) * leg.duration_s > 0.01:
            yield leg.between(first, last)
