"""A kernel drawn along a straight line: the footprint that it leaves, and the people that it passes.

    risk at s along a line of length L, t across it = failures × harm_m2 × (S(s, t) - S(s - L, t)) / L
    fatalities per failure at p                     = harm_m2 × Σ cells: K's share of the cell × exposed people per m²

S is a table of summed_tables.py, [steps of x, steps of y]. The footprint is keys [patches] and values
[patches, 16, 16]. The people are [rows, columns], with rows running northwards.
"""

import math

import numpy as np
from numpy.typing import NDArray

from uspace_risk.arrays import Floats, Ints, Singles, compiled
from uspace_risk.geo.grid import Window
from uspace_risk.geo.patches import CELL_M, PATCH, patch_key
from uspace_risk.ground.people import Bounds, Ground
from uspace_risk.hazard.kernel.impact_kernel import ImpactKernel
from uspace_risk.hazard.kernel.summed_tables import SummedTable

Line = tuple[float, float, float, float]  # x0, y0, x1, y1

_NEGLIGIBLE = 1e-7  # of a sweep's highest cell
_ROUND_OFF_M = 1e-6
_CELLS = PATCH * PATCH


def swept_footprint(table: SummedTable, level: int, angle: float, line: Line, harm_m2: float) -> tuple[Ints, Singles]:
    """Patches of individual risk from the expected harm of failures that are spread evenly along a line."""
    return _swept_footprint(*table, angle, *line, level, CELL_M[level], harm_m2 / CELL_M[level] ** 2)


def fatalities_per_failure(kernel: ImpactKernel, angle: float, line: Line, ground: Ground) -> Floats:
    """At evenly spaced points along a line, its ends included."""
    table = kernel.area_sums(angle)
    x0, y0, x1, y1 = line
    window = window_under(line, table.bounds, table.detail_m, table.least_width_m, ground)
    points = 2 + int(math.hypot(x1 - x0, y1 - y0) / max(5.0, kernel.width_m / 25))
    return _harm_along(*table, kernel.harm_m2, *line, points, ground.exposed(window), *window[:3])


def window_under(line: Line, reach: Bounds, detail_m: float, kernel_m: float, ground: Ground) -> Window:
    """The cells that a kernel passes over, if it reaches so far west, south, east and north of the aircraft."""
    (x0, y0, x1, y1), (west, south, east, north) = line, reach
    bounds = min(x0, x1) + west, min(y0, y1) + south, max(x0, x1) + east, max(y0, y1) + north
    return Window.around(bounds, ground.cell_for(bounds, detail_m, kernel_m), 1.0)


@compiled
def _swept_footprint(
    sums: Singles,
    first_s: float,
    first_t: float,
    step_s: float,
    step_t: float,
    angle: float,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    level: int,
    cell: int,
    total: float,
) -> tuple[Ints, Singles]:
    """In the kernel's frame s runs along the line and t across it, both in steps of the raster.

    A cell's value is the kernel's integral between its offsets from the line's two ends. A line that
    drifts off the kernel's axis shifts t in proportion.
    """
    cos, sin = math.cos(angle), math.sin(angle)
    length, aside = (x1 - x0) * cos + (y1 - y0) * sin, (y1 - y0) * cos - (x1 - x0) * sin
    aside = aside if abs(aside) > _ROUND_OFF_M else 0.0
    if length < step_s:
        x0, y0 = (x0 + x1 - step_s * cos) / 2, (y0 + y1 - step_s * sin) / 2
        length, aside = step_s, 0.0
    last_s, last_t, run = len(sums) - 1.0, sums.shape[1] - 1.0, length / step_s
    drift = aside / step_t
    centre = _centre(sums) if drift != 0 else 0.0
    size = PATCH * cell
    # The rectangle that the sweep covers, in metres along and across the line.
    half_s, half_t = (last_s * step_s + length) / 2, (last_t * step_t + abs(aside)) / 2
    mid_s, mid_t = first_s + half_s, first_t + min(0.0, aside) + half_t
    mid_x, mid_y = x0 + mid_s * cos - mid_t * sin, y0 + mid_s * sin + mid_t * cos
    half_x, half_y = half_s * abs(cos) + half_t * abs(sin), half_s * abs(sin) + half_t * abs(cos)
    slack = size / 2 * (abs(cos) + abs(sin))
    most = (int(2 * (half_s + 2 * slack) / size) + 2) * (int(2 * (half_t + 2 * slack) / size) + 2)
    keys, values = np.empty(most, np.int64), np.empty((most, _CELLS), np.float32)
    # How far each cell of a patch lies from its first.
    cell_s, cell_t = np.empty(_CELLS, np.float32), np.empty(_CELLS, np.float32)
    for k in range(_CELLS):
        dx, dy = float(k % PATCH * cell), float(k // PATCH * cell)
        cell_s[k], cell_t[k] = (dx * cos + dy * sin) / step_s, (dy * cos - dx * sin) / step_t
    totals, steps = sums[-1], np.empty(_CELLS, np.int32)
    floor = np.float32(_NEGLIGIBLE * totals.max() * min(1.0, run / last_s))
    count, laid = 0, 0.0
    for py in range(math.floor((mid_y - half_y) / size), math.floor((mid_y + half_y) / size) + 1):
        for px in range(math.floor((mid_x - half_x) / size), math.floor((mid_x + half_x) / size) + 1):
            dx, dy = (px + 0.5) * size - mid_x, (py + 0.5) * size - mid_y
            along = abs(dx * cos + dy * sin)
            if along > half_s + slack or abs(dy * cos - dx * sin) > half_t + slack:
                continue
            dx, dy = px * size + cell / 2 - x0, py * size + cell / 2 - y0
            s, t = (dx * cos + dy * sin - first_s) / step_s, (dy * cos - dx * sin - first_t) / step_t
            patch = values[count]
            if drift != 0 or run < last_s:
                _cell_by_cell(patch, sums, s, t, cell_s, cell_t, run, drift, centre)
            else:
                _under_the_whole_kernel(patch, totals, t, cell_t, steps)
                if along + slack >= half_s - last_s * step_s:
                    _trim_to_the_ends(patch, sums, s, t, cell_s, cell_t, run)
            in_patch = 0.0
            for k in range(len(patch)):
                patch[k] = patch[k] if patch[k] > floor else np.float32(0)
                in_patch += patch[k]
            if in_patch > 0:
                keys[count] = patch_key(level, px, py)
                count, laid = count + 1, laid + in_patch
    flat = values[:count].reshape(-1)
    scale = np.float32(total / laid if laid > 0 else 0.0)
    for i in range(len(flat)):
        flat[i] *= scale
    return keys[:count], flat.reshape(count, PATCH, PATCH)


@compiled
def _under_the_whole_kernel(
    patch: Singles, totals: Singles, first_t: float, cell_t: Singles, steps: NDArray[np.int32]
) -> None:
    """The first and last totals are zero, and so serve for all beyond them. `steps` is room to work in."""
    last_t = np.float32(len(totals) - 1)
    for n in range(len(patch)):
        t = min(last_t, max(np.float32(0), np.float32(first_t) + cell_t[n]))
        steps[n] = min(np.int32(t), np.int32(len(totals) - 2))
        patch[n] = t - np.float32(steps[n])
    for n in range(len(patch)):
        k = np.uint64(steps[n])
        patch[n] = totals[k] + patch[n] * (totals[k + np.uint64(1)] - totals[k])


@compiled
def _trim_to_the_ends(
    patch: Singles, sums: Singles, first_s: float, first_t: float, cell_s: Singles, cell_t: Singles, run: float
) -> None:
    """For a line that is longer than the kernel, so that no cell is within reach of both ends."""
    last_s, last_t = len(sums) - 1.0, sums.shape[1] - 1.0
    for n in range(len(patch)):
        s, t = first_s + cell_s[n], first_t + cell_t[n]
        if s <= 0 or s >= run + last_s:
            patch[n] = 0
        elif (s < last_s or s > run) and 0 < t < last_t:
            k = int(t)
            part = _read(sums, s if s < last_s else s - run, k, t - k)
            patch[n] = part if s < last_s else _read(sums, last_s, k, t - k) - part


@compiled
def _cell_by_cell(
    patch: Singles,
    sums: Singles,
    first_s: float,
    first_t: float,
    cell_s: Singles,
    cell_t: Singles,
    run: float,
    drift: float,
    centre: float,
) -> None:
    last_s, last_t = len(sums) - 1.0, sums.shape[1] - 1.0
    for n in range(len(patch)):
        s, t, value = first_s + cell_s[n], first_t + cell_t[n], 0.0
        if drift != 0:
            t -= drift * min(1.0, max(0.0, (s - centre) / run))
        if 0 < t < last_t and 0 < s < run + last_s:
            k = int(t)
            value = _read(sums, min(s, last_s), k, t - k)
            if s > run:
                value -= _read(sums, s - run, k, t - k)
        patch[n] = value


@compiled
def _centre(sums: Singles) -> float:
    """The kernel's centre of mass along the line, in steps."""
    return len(sums) - 0.5 - float(sums.sum())


@compiled
def _read(sums: Singles, s: float, column: int, across: float) -> float:
    row = min(int(s), len(sums) - 2)
    i, k, one = np.uint64(row), np.uint64(column), np.uint64(1)  # an unsigned index needs no test of its sign
    near = sums[i, k] + across * (sums[i, k + one] - sums[i, k])
    far = sums[i + one, k] + across * (sums[i + one, k + one] - sums[i + one, k])
    return float(near + (s - row) * (far - near))


@compiled
def harm_by_cell(
    sums: Singles, first_x: float, first_y: float, step_x: float, step_y: float, cell: int, reach: int
) -> Floats:
    """The share of a kernel in each cell within `reach` cells of an aircraft over a cell's centre."""
    corners = np.empty((2 * reach + 2, 2 * reach + 2))
    for j in range(len(corners)):
        v = min(sums.shape[1] - 1.001, max(0.0, ((j - reach - 0.5) * cell - first_y) / step_y))
        for i in range(len(corners)):
            u = min(len(sums) - 1.0, max(0.0, ((i - reach - 0.5) * cell - first_x) / step_x))
            corners[j, i] = _read(sums, u, int(v), v - int(v))
    shares: Floats = corners[1:, 1:] - corners[1:, :-1] - corners[:-1, 1:] + corners[:-1, :-1]
    return shares


@compiled
def _harm_along(
    sums: Singles,
    first_x: float,
    first_y: float,
    step_x: float,
    step_y: float,
    harm_m2: float,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    points: int,
    density: Singles,
    cell: int,
    column: int,
    row: int,
) -> Floats:
    """The harm × the mean density under the kernel, at evenly spaced points along a line."""
    beside, means = np.empty(int(sums.shape[1] * step_y / cell) + 4), np.empty(points)
    for p in range(points):
        west = x0 + (x1 - x0) * p / (points - 1) + first_x - column * cell
        south = y0 + (y1 - y0) * p / (points - 1) + first_y - row * cell
        means[p] = harm_m2 * mean_density(sums, step_x, step_y, west, south, density, cell, beside)
    return means


@compiled
def mean_density(
    sums: Singles, step_x: float, step_y: float, west: float, south: float, density: Singles, cell: int, beside: Floats
) -> float:
    """Under a kernel whose corner lies so far from the map's. Each cell's share comes from the sums at its corners.

    `beside` is room to work in, for a column of cells.
    """
    last_u, last_v, per_m = len(sums) - 1.0, sums.shape[1] - 1.001, 1 / cell
    left, right = int(west * per_m), int((west + last_u * step_x) * per_m)
    low, high = int(south * per_m), int((south + last_v * step_y) * per_m)
    total, first_v, per_cell = 0.0, ((low + 1) * cell - south) / step_y, cell / step_y
    for i in range(left, right + 1):
        u, before = min(last_u, ((i + 1) * cell - west) / step_x), 0.0
        for j in range(high - low + 1):
            v = min(last_v, first_v + j * per_cell)
            corner = _read(sums, u, int(v), v - int(v))
            strip = corner - (beside[np.uint64(j)] if i > left else 0.0)
            total += (strip - before) * density[np.uint64(low + j), np.uint64(i)]
            beside[np.uint64(j)], before = corner, strip
    return max(0.0, total)
