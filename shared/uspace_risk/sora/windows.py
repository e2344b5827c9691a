"""The square over which density is averaged. It grows with the height of each part of the flight."""

import math
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.policy import Edition
from uspace_risk.envelope.granted import Envelope
from uspace_risk.geo.path import Leg

# Up to this height, a window with this side.
# fmt: off
WINDOWS_M: dict[Edition, tuple[tuple[float, int], ...]] = {
    # EASA SORA 2.5, Table 4, by the top of the operational volume.
    "easa":  ((152,   200), (305,   400), (762,   1000), (1524, 2000), (3048, 4000), (6096, 5000), (math.inf, 10_000)),
    # Annex F, Table 11, by the height flown. Its 914.4 m stands beside 2,500 ft, and is taken as printed.
    "jarus": ((152.4, 200), (304.8, 500), (914.4, 1000), (1524, 2000), (3048, 4000), (6096, 5000), (math.inf, 10_000)),
}
# fmt: on


class WindowedTrack(NamedTuple):
    """Some of a leg, or the ground under volumes, and a window that applies there."""

    track: Leg | BaseGeometry
    from_m: float
    window_m: int


def window_for(height_m: float, edition: Edition) -> int:
    return next(side for top, side in WINDOWS_M[edition] if height_m <= top)


def parts_by_window(envelope: Envelope, edition: Edition) -> list[WindowedTrack]:
    """Each part with every window that a flight inside the envelope has there.

    A wider window can thin a village out, so one high point must not widen it elsewhere. The window of the planned
    top comes first, and so is the one that is reported where several give the same density.
    """
    path, vertical_m = envelope.path, envelope.vertical_m
    most_m = envelope.contingency_rise_m(path.top_speed_ms) if edition == "easa" else 0.0
    by_speed: dict[float, list[tuple[int, float, float]]] = {}

    def bands(speed_ms: float) -> list[tuple[int, float, float]]:
        """Each window that the flight is high enough for, and the planned heights between which it applies."""
        if (speed_ms := min(speed_ms, path.top_speed_ms)) not in by_speed:
            is_slower = edition == "easa" and speed_ms < path.top_speed_ms
            rise_m, below, found = envelope.contingency_rise_m(speed_ms) if is_slower else most_m, -math.inf, []
            for top, side in WINDOWS_M[edition]:
                if (low := below - vertical_m - most_m) > path.top_m + 1:
                    break
                found.append((side, low, top + vertical_m - rise_m))
                below = top
            by_speed[speed_ms] = found
        return by_speed[speed_ms]

    parts, flown_m = [], 0.0
    for leg in path.legs:
        for side, low, high in bands(leg.circle_ms or round(leg.length_m / leg.duration_s, 1)):
            if min(leg.h0, leg.h1) <= high and max(leg.h0, leg.h1) > low:
                rise = leg.h1 - leg.h0
                first, last = sorted([min(1.0, max(0.0, (h - leg.h0) / rise)) for h in (low, high)]) if rise else (0, 1)
                parts.append(WindowedTrack(leg.between(first, last), flown_m + first * leg.length_m, side))
        flown_m += leg.length_m
    for column in path.end_columns:
        # The windows at the end's own height are those of its leg.
        sides = (side for side, _, high in bands(path.top_speed_ms) if high < max(column.h0, column.h1))
        parts += [WindowedTrack(column, flown_m if column.h0 else 0.0, side) for side in sides]
    for side, low, high in bands(path.top_speed_ms):
        if outlines := [block.outline for block, _ in path.block_groups if block.low_m <= high and block.high_m > low]:
            parts.append(WindowedTrack(shapely.union_all(outlines), 0.0, side))
    planned = window_for(path.top_m + most_m, edition)
    return sorted(parts, key=lambda part: part.window_m != planned)
