"""Population density under the footprint (the highest, smoothed) and in the adjacent area (the mean)."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from uspace_risk.arrays import Flags, Floats, Singles, compiled
from uspace_risk.envelope.volumes import Volumes, grown_by
from uspace_risk.geo.coverage import coverage
from uspace_risk.geo.grid import Window
from uspace_risk.geo.patches import CELL_M
from uspace_risk.geo.path import Leg
from uspace_risk.ground.class_densities import ClassDensities
from uspace_risk.ground.people import DENSITY, UNKNOWN, Bounds, Ground, widest_cell
from uspace_risk.sora.windows import WindowedTrack

URBAN_WINDOW_M = 1000
STRETCH_M = 100.0
_MOST_CELLS_ACROSS = 1000  # up to four times this, since cells grow in steps of four


class DensitySurvey(NamedTuple):
    """What lies under a footprint. Densities are people per km²."""

    highest: float
    highest_at: tuple[float, float]
    window_m: int
    """The one that gave the highest."""
    highest_over_1_km: float
    unknown_at: tuple[float, float] | None
    by_stretch: list[float]
    """For each 100 m of a route, the highest beside it."""


def survey_density(
    parts: Sequence[WindowedTrack], reach_m: float, length_m: float, grounds: Sequence[Ground]
) -> DensitySurvey:
    """The highest mean over a square window centred on any cell that the footprint touches, on any of the grounds."""
    stretches = np.zeros(max(1, math.ceil(length_m / STRETCH_M)))
    highest, place, window_m, urban, unknown_at = -1.0, (0.0, 0.0), 0, 0.0, None
    distinct = _distinct(parts)
    for ground in grounds:
        for part in distinct:
            for density, x, y, over_1_km, *unknown in _scans(part, reach_m, ground, stretches):
                if density >= 0 and _per_km2(density) > (1 + 1e-5) * highest:
                    highest, place, window_m = _per_km2(density), (x, y), part.window_m
                urban = max(urban, over_1_km)
                unknown_at = unknown_at or (None if math.isnan(unknown[0]) else (unknown[0], unknown[1]))
    by_stretch = list(map(_per_km2, stretches.tolist()))
    return DensitySurvey(max(highest, *by_stretch), place, window_m, _per_km2(urban), unknown_at, by_stretch)


def _distinct(parts: Sequence[WindowedTrack]) -> list[WindowedTrack]:
    """A descent, a hold and a climb at one place have the same ground under them."""
    first: dict[object, WindowedTrack] = {}
    for number, part in enumerate(parts):
        leg = part.track
        ground = (leg[:2], leg[3:5], leg.length_m, leg.circle_m) if isinstance(leg, Leg) else number
        first.setdefault((ground, part.from_m, part.window_m), part)
    return list(first.values())


def _scans(part: WindowedTrack, reach_m: float, ground: Ground, stretches: Floats) -> Iterator[list[float]]:
    """On the map's own cells, and where zones redraw the map, on the finest too.

    Finer cells touch less ground, so by themselves they would let a zone that adds people lower the class.
    """
    track, margin_m = part.track, max(part.window_m, URBAN_WINDOW_M) / 2
    if isinstance(track, Leg):
        line, length_m, reach_m = (*track[:2], *track[3:5]), track.length_m, reach_m + track.circle_m
        bounds = _grown(_leg_bounds(track), reach_m + margin_m)
    else:
        line, length_m, bounds = (0.0, 0.0, 0.0, 0.0), 0.0, _grown(track.bounds, reach_m + margin_m)
    windows = [own := _window(bounds, part.window_m / 20, ground.map_cell_m)]
    if ground.is_redrawn(own.bounds) and (finest := _window(bounds, part.window_m / 20, CELL_M[0])) != own:
        windows = [finest, own]
    for window in windows:
        touched = cells_within(*line, reach_m, *window) if isinstance(track, Leg) else _under(track, reach_m, window)
        bands = ground.read(window)
        if window != windows[0]:  # what zones take away, and what is unknown, is left to the finer cells
            touched &= bands[DENSITY] >= 0.9999 * ground.unedited.read(window)[DENSITY]
            bands[UNKNOWN] = 0
        # A map as coarse as the window is used as it is.
        side = part.window_m / window.cell_m if ground.source_cell_m < part.window_m else 1.0
        urban = URBAN_WINDOW_M / window.cell_m if ground.source_cell_m < URBAN_WINDOW_M else 1.0
        yield _scan(bands, touched, side, urban, *window[:3], *line, part.from_m, length_m, stretches).tolist()


def _under(area: BaseGeometry, reach_m: float, window: Window) -> Flags:
    return coverage(grown_by(area, reach_m), window) > 0


def adjacent_density(volumes: Volumes, ground: Ground, classes: ClassDensities | None) -> tuple[float, float]:
    """The mean per km² from the footprint's edge to the adjacent area's, and the share that is unknown.

    Where there is land use, the greater of the census's mean and the classes' counts for that part.
    """
    window = _window(volumes.adjacent_outline.bounds, volumes.adjacent_distance_m / 30, ground.map_cell_m)
    ring = volumes.adjacent_outline.coverage(window), volumes.footprint_outline.coverage(window)
    bands = ground.read(window)
    people, unknown = _ring_means(bands, *ring)
    if classes and classes.land_use.is_near(window.bounds):
        by_class, covered = classes.means(window)
        bands[DENSITY] = by_class - covered * bands[DENSITY]
        people += max(0.0, _ring_means(bands, *ring)[0])
    return _per_km2(people), unknown


@lru_cache(maxsize=4096)
def _per_km2(per_m2: float) -> float:
    """Rounded to what the map's single precision holds, so that exactly 5,000 is not read as 4,999.9999."""
    return float(f"{per_m2 * 1e6:.6g}") if per_m2 > 1e-12 else 0.0


def _leg_bounds(leg: Leg) -> Bounds:
    return min(leg.x0, leg.x1), min(leg.y0, leg.y1), max(leg.x0, leg.x1), max(leg.y0, leg.y1)


def _grown(bounds: Bounds, margin_m: float) -> Bounds:
    return bounds[0] - margin_m, bounds[1] - margin_m, bounds[2] + margin_m, bounds[3] + margin_m


def _window(bounds: Bounds, detail_m: float, least_cell_m: int) -> Window:
    """With the widest cells that show features of `detail_m`."""
    west, south, east, north = bounds
    detail_m = max(detail_m, max(east - west, north - south) / _MOST_CELLS_ACROSS)
    cell = widest_cell(least_cell_m, detail_m)
    return Window.around(bounds, cell, cell)


@compiled
def share_along(x: float, y: float, dx: float, dy: float) -> float:
    """How far along the line from the origin to (dx, dy) its nearest point to (x, y) lies."""
    return min(1.0, max(0.0, (x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12)))


@compiled
def cells_within(
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    reach: float,
    cell: int,
    column: int,
    row: int,
    width: int,
    height: int,
) -> Flags:
    """The cells that come within reach of a line."""
    near = np.zeros((height, width), np.bool_)
    dx, dy, half = x1 - x0, y1 - y0, cell / 2
    for j in range(height):
        y = (row + j + 0.5) * cell - y0
        # Only the part of the line that is near this row can be near its cells.
        far, first, last = reach + 1.5 * half, 0.0, 1.0
        if abs(dy) > 1e-6:
            first, last = min(1.0, max(0.0, (y - far) / dy)), min(1.0, max(0.0, (y + far) / dy))
        left, right = x0 + min(first * dx, last * dx) - far, x0 + max(first * dx, last * dx) + far
        for i in range(max(0, math.floor(left / cell) - column), min(width, math.ceil(right / cell) - column + 1)):
            x = (column + i + 0.5) * cell - x0
            share = share_along(x, y, dx, dy)
            away = (x - share * dx) ** 2 + (y - share * dy) ** 2
            if away > far**2 or away <= reach**2:
                near[j, i] = away <= reach**2
                continue
            # The line passes through the cell, or is nearest to it at one of its own ends or at a corner.
            nearest = max(0.0, abs(x - share * dx) - half) ** 2 + max(0.0, abs(y - share * dy) - half) ** 2
            for end in range(2):
                nearest = min(
                    nearest, max(0.0, abs(x - end * dx) - half) ** 2 + max(0.0, abs(y - end * dy) - half) ** 2
                )
            for corner in range(4):
                u, v = x + (corner % 2 - 0.5) * cell, y + (corner // 2 - 0.5) * cell
                share = share_along(u, v, dx, dy)
                nearest = min(nearest, (u - share * dx) ** 2 + (v - share * dy) ** 2)
            near[j, i] = nearest <= reach * reach
    return near


@compiled
def _scan(
    bands: Singles,
    touched: Flags,
    side: float,
    urban_side: float,
    cell: int,
    column: int,
    row: int,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    flown_m: float,
    length_m: float,
    stretches: Floats,
) -> Floats:
    """The highest mean and its place, the highest over the urban window, and an unknown place or NaN."""
    height, width = touched.shape
    sums = np.zeros((height + 1, width + 1))
    for j in range(height):
        running = 0.0
        for i in range(width):
            running += bands[DENSITY, j, i]
            sums[j + 1, i + 1] = sums[j, i + 1] + running
    found = np.array([-1.0, 0.0, 0.0, 0.0, np.nan, np.nan])
    first_unknown = 2.0
    for j in range(height):
        for i in range(width):
            if not touched[j, i]:
                continue
            x, y = (column + i + 0.5) * cell, (row + j + 0.5) * cell
            share = share_along(x - x0, y - y0, x1 - x0, y1 - y0)
            mean = _mean_around(sums, i + 0.5, j + 0.5, side)
            if mean > found[0]:
                found[0], found[1], found[2] = mean, x, y
            found[3] = max(found[3], _mean_around(sums, i + 0.5, j + 0.5, urban_side))
            if bands[UNKNOWN, j, i] > 0 and share < first_unknown:
                first_unknown, found[4], found[5] = share, x, y
            # A cell counts for every stretch that it lies beside.
            first, last = max(0.0, share * length_m - cell / 2), min(length_m, share * length_m + cell / 2)
            for k in range(int((flown_m + first) / STRETCH_M), int((flown_m + last) / STRETCH_M) + 1):
                at = min(k, len(stretches) - 1)
                stretches[at] = max(stretches[at], mean)
    return found


@compiled
def _mean_around(sums: Floats, u: float, v: float, side: float) -> float:
    total = 0.0
    for corner in range(4):
        a, b = u + (corner % 2 - 0.5) * side, v + (corner // 2 - 0.5) * side
        i, j = max(0, min(int(a), sums.shape[1] - 2)), max(0, min(int(b), sums.shape[0] - 2))
        low = sums[j, i] + (a - i) * (sums[j, i + 1] - sums[j, i])
        high = sums[j + 1, i] + (a - i) * (sums[j + 1, i + 1] - sums[j + 1, i])
        total += (low + (b - j) * (high - low)) * (1 if corner in (0, 3) else -1)
    return total / side**2


@compiled
def _ring_means(bands: Singles, outer: Floats, inner: Floats) -> tuple[float, float]:
    people = unknown = area = 0.0
    for j in range(outer.shape[0]):
        for i in range(outer.shape[1]):
            share = max(0.0, outer[j, i] - inner[j, i])
            people += share * bands[DENSITY, j, i]
            unknown += share * bands[UNKNOWN, j, i]
            area += share
    return (people / area, unknown / area) if area > 0 else (0.0, 0.0)
