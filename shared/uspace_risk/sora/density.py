"""Population density under the footprint (the highest, smoothed) and in the adjacent area (the mean)."""

import math
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Flags, Floats, Singles, compiled
from uspace_risk.geo.coverage import coverage
from uspace_risk.geo.grid import Window
from uspace_risk.geo.path import Leg
from uspace_risk.population.ground import DENSITY, UNKNOWN, Bounds, Ground
from uspace_risk.sora.volumes import Volumes

# Annex F, Table 11: up to this height, a window with this side.
WINDOWS_M = (
    (152.4, 200),
    (304.8, 500),
    (914.4, 1000),
    (1524, 2000),
    (3048, 4000),
    (6096, 5000),
    (math.inf, 10_000),
)
URBAN_WINDOW_M = 1000
STRETCH_M = 100.0
_MOST_CELLS_ACROSS = 1000  # up to four times this, since cells grow in steps of four


class Survey(NamedTuple):
    """What lies under a footprint. Densities are people per km²."""

    highest: float
    highest_at: tuple[float, float]
    highest_over_1_km: float
    unknown_at: tuple[float, float] | None
    by_stretch: list[float]
    """For each 100 m of a route, the highest beside it."""


def window_for(height_m: float) -> int:
    return next(side for top, side in WINDOWS_M if height_m <= top)


def survey(volumes: Volumes, ground: Ground, window_m: float) -> Survey:
    """The highest mean over a square window centred on any cell that the footprint touches."""
    path, reach = volumes.path, volumes.footprint_m
    stretches = np.zeros(max(1, math.ceil(path.length_m / STRETCH_M)))
    best, unknown_at, urban = (-1.0, 0.0, 0.0), None, 0.0
    flown = 0.0
    pieces: list[Leg | None] = [*path.legs] or [None]
    for leg in pieces:
        bounds = path.bounds if leg is None else _leg_bounds(leg)
        window = _window(bounds, reach + max(window_m, URBAN_WINDOW_M) / 2, window_m / 20, ground)
        line = (0.0, 0.0, 0.0, 0.0) if leg is None else (leg.x0, leg.y0, leg.x1, leg.y1)
        touched = coverage(volumes.footprint, window) > 0 if leg is None else _within(*line, reach, *window)
        # A map as coarse as the window is used as it is.
        side, urban_side = (m / window.cell_m if m > ground.source_cell_m else 1.0 for m in (window_m, URBAN_WINDOW_M))
        along = flown, 0.0 if leg is None else leg.length_m
        found = _scan(ground.read(window), touched, side, urban_side, *window[:3], *line, *along, stretches).tolist()
        best, urban = max(best, tuple(found[:3])), max(urban, found[3])
        unknown_at = unknown_at or (None if math.isnan(found[4]) else (found[4], found[5]))
        flown += along[1]
    return Survey(_per_km2(best[0]), best[1:], _per_km2(urban), unknown_at, [_per_km2(d) for d in stretches.tolist()])


def adjacent_density(volumes: Volumes, ground: Ground) -> tuple[float, float]:
    """The mean per km² from the footprint's edge to the adjacent area's, and the share that is unknown."""
    if volumes.buffers.ground_risk_buffer_m >= volumes.adjacent_distance_m:
        return 0.0, 0.0
    window = _window(volumes.adjacent_limit.bounds, 0.0, volumes.adjacent_distance_m / 30, ground)
    ring = coverage(volumes.adjacent_limit, window), coverage(volumes.footprint, window)
    people, unknown = _ring_means(ground.read(window), *ring)
    return _per_km2(people), unknown


def _per_km2(per_m2: float) -> float:
    """Rounded to what the map's single precision holds, so that exactly 5,000 is not read as 4,999.9999."""
    return float(f"{per_m2 * 1e6:.6g}") if per_m2 > 1e-12 else 0.0


def _leg_bounds(leg: Leg) -> Bounds:
    return min(leg.x0, leg.x1), min(leg.y0, leg.y1), max(leg.x0, leg.x1), max(leg.y0, leg.y1)


def _window(bounds: Bounds, margin_m: float, detail_m: float, ground: Ground) -> Window:
    west, south, east, north = (
        bounds[0] - margin_m,
        bounds[1] - margin_m,
        bounds[2] + margin_m,
        bounds[3] + margin_m,
    )
    detail_m = max(detail_m, max(east - west, north - south) / _MOST_CELLS_ACROSS)
    cell = ground.cell_for((west, south, east, north), detail_m)
    return Window.around((west, south, east, north), cell, cell)


@compiled
def _share_along(x: float, y: float, dx: float, dy: float) -> float:
    """How far along the line from the origin to (dx, dy) its nearest point to (x, y) lies."""
    return min(1.0, max(0.0, (x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12)))


@compiled
def _within(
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
        for i in range(width):
            x = (column + i + 0.5) * cell - x0
            share = _share_along(x, y, dx, dy)
            away = (x - share * dx) ** 2 + (y - share * dy) ** 2
            if away > (reach + 1.5 * half) ** 2:
                continue
            # The line passes through the cell, or is nearest to it at one of its own ends or at a corner.
            nearest = max(0.0, abs(x - share * dx) - half) ** 2 + max(0.0, abs(y - share * dy) - half) ** 2
            for end in range(2):
                nearest = min(
                    nearest, max(0.0, abs(x - end * dx) - half) ** 2 + max(0.0, abs(y - end * dy) - half) ** 2
                )
            for corner in range(4):
                u, v = x + (corner % 2 - 0.5) * cell, y + (corner // 2 - 0.5) * cell
                share = _share_along(u, v, dx, dy)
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
            share = _share_along(x - x0, y - y0, x1 - x0, y1 - y0)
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
