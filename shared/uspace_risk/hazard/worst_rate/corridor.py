"""The highest fatality rate of an aircraft anywhere within a radius of a line, at any of several heights.

The rate at a place is Σ modes: harm per hour × the mean density under the mode's kernel. The area is cut into
blocks. No place in a block can have more than Σ modes: harm per hour × the densest cell in reach, so blocks are
searched from the highest such bound down, and most are never searched. The compiled search takes a table
[heights, modes, 15] that points into one flat array of summed tables and one of densities, and gives [3, points].
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats, Singles, compiled
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import Ground
from uspace_risk.hazard.kernel.sweep import Line, mean_density
from uspace_risk.hazard.worst_rate.other_heights import Scatter

_STEP_M = 5.0  # no kernel is narrower than a normal with this sd
_STEPS_ACROSS_A_KERNEL = 16
_BLOCK_STEPS = 8
_MOST_BLOCKS_ACROSS = 40
_CLOSE_ENOUGH = 1.002

# Columns of the table that describes each height's and mode's kernel, and its window on the ground.
_START, _NX, _NY, _X, _Y, _STEP_X, _STEP_Y, _HARM, _SPACING, _CELLS, _CELL_M, _COLUMN, _ROW, _WIDTH, _HEIGHT = range(15)
_NO_WINDOW = (0,) * 6


class HeightLevel(NamedTuple):
    """One height, and the shares of the line between which it may be flown."""

    scatters: Sequence[Scatter]
    first: float
    last: float


class _Reach(NamedTuple):
    """Of one mode's impacts around the aircraft, from any of the heights."""

    west: float
    south: float
    east: float
    north: float
    detail_m: float
    kernel_m: float


class KernelStack(NamedTuple):
    """The kernels of every height and mode, laid out for the search. They hold anywhere on the plane."""

    table: Floats
    """Without the windows."""
    sums: Singles
    spans: Floats
    reaches: list[_Reach]

    @classmethod
    def of(cls, levels: Sequence[HeightLevel]) -> "KernelStack":
        table, sums, start = [], [], 0
        for level in levels:
            for scatter in level.scatters:
                raster, (west, south, east, north) = scatter.raster, scatter.bounds
                spacing = max(_STEP_M, min(east - west, north - south) / _STEPS_ACROSS_A_KERNEL)
                table.append((start, *raster.sums.shape, *raster[1:], scatter.harm_m2_per_hour, spacing, *_NO_WINDOW))
                sums.append(raster.sums.ravel())
                start += raster.sums.size
        reaches = [_reach(scatters) for scatters in zip(*(level.scatters for level in levels), strict=True)]
        spans = np.array([level[1:] for level in levels])
        return cls(np.array(table).reshape(len(levels), len(reaches), -1), np.concatenate(sums), spans, reaches)


def search_corridor(
    stack: KernelStack, line: Line, radius_m: float, ground: Ground, rest: Floats, floor: float | None
) -> Floats:
    """Rows of rate, x and y, for evenly spaced points along the line: the worst place abreast of each.

    `rest` is the rate at each point from modes that are too wide to vary across the corridor. Given a `floor`,
    only the highest rate is sought, and only above it. Points that cannot have it then stay at zero.
    """
    table = stack.table.copy()
    densities: list[Singles] = []
    starts: dict[Window, int] = {}
    for mode, reach in enumerate(stack.reaches):
        if (window := _window(reach, line, radius_m, ground)) not in starts:
            starts[window] = sum(map(len, densities))
            densities.append(ground.exposed(window).ravel())
        table[:, mode, _CELLS:] = starts[window], *window
    joined = np.concatenate(densities) if len(densities) > 1 else densities[0]
    return _search(table, stack.sums, joined, stack.spans, *line, radius_m, rest, -1.0 if floor is None else floor)


def _reach(scatters: Sequence[Scatter]) -> _Reach:
    west, south, east, north = zip(*[one.bounds for one in scatters], strict=True)
    detail_m = 2 * min([max(one.raster.step_x, one.raster.step_y) for one in scatters])
    kernel_m = min([one.raster.least_width_m for one in scatters])
    return _Reach(min(west), min(south), max(east), max(north), detail_m, kernel_m)


def _window(reach: _Reach, line: Line, radius_m: float, ground: Ground) -> Window:
    x0, y0, x1, y1 = line
    margin = 1.5 * radius_m  # the corners of the blocks
    bounds = (
        min(x0, x1) + reach.west - margin,
        min(y0, y1) + reach.south - margin,
        max(x0, x1) + reach.east + margin,
        max(y0, y1) + reach.north + margin,
    )
    return Window.around(bounds, ground.cell_for(bounds, reach.detail_m, reach.kernel_m), 1.0)


@compiled
def _search(
    table: Floats,
    sums: Singles,
    densities: Singles,
    spans: Floats,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    radius: float,
    rest: Floats,
    floor: float,
) -> Floats:
    """In the line's frame s runs along it and t across. A block is (level, s0, s1, t0, t1, bound)."""
    length = math.hypot(x1 - x0, y1 - y0)
    frame = np.array([x0, y0, 1.0, 0.0]) if length == 0 else np.array([x0, y0, (x1 - x0) / length, (y1 - y0) / length])
    side = max(_BLOCK_STEPS * _STEP_M, 2 * radius / _MOST_BLOCKS_ACROSS)
    across = math.ceil(2 * radius / side)
    along = np.ceil(((spans[:, 1] - spans[:, 0]) * length + 2 * radius) / side).astype(np.int64)
    blocks, count = np.empty((along.sum() * across, 6)), 0
    for k in range(len(table)):
        first, step = spans[k, 0] * length - radius, ((spans[k, 1] - spans[k, 0]) * length + 2 * radius) / along[k]
        for i in range(along[k]):
            s0, s1 = first + i * step, first + (i + 1) * step
            most = rest[_point(s0, length, len(rest)) : _point(s1, length, len(rest)) + 1].max()
            for j in range(across):
                t0, t1 = radius * (2 * j / across - 1), radius * (2 * (j + 1) / across - 1)
                block = blocks[count]
                block[0], block[1], block[2], block[3], block[4] = k, s0, s1, t0, t1
                block[5] = most + _bound(table[k], densities, frame, block)
                count += 1
    found, best = np.zeros((3, len(rest))), floor
    for n in np.argsort(-blocks[:, 5]):
        block = blocks[n]
        if floor >= 0 and block[5] <= _CLOSE_ENOUGH * best:
            break
        k = int(block[0])
        if floor >= 0:
            most = rest[_point(block[1], length, len(rest)) : _point(block[2], length, len(rest)) + 1].max()
            if most + _closer_bound(table[k], sums, densities, frame, block) <= _CLOSE_ENOUGH * best:
                continue
        ends = spans[k] * length
        rates = _rates(table[k], sums, densities, frame, block, ends, radius)
        for i in range(rates.shape[0]):
            s = block[1] + (block[2] - block[1]) * i / (rates.shape[0] - 1)
            j = int(rates[i].argmax())
            t = block[3] + (block[4] - block[3]) * j / (rates.shape[1] - 1)
            abreast = min(ends[1], max(ends[0], s))
            for p in range(
                _point(abreast - _STEP_M / 2, length, len(rest)), _point(abreast + _STEP_M / 2, length, len(rest)) + 1
            ):
                if rates[i, j] + rest[p] > found[0, p]:
                    found[0, p] = rates[i, j] + rest[p]
                    found[1, p], found[2, p] = _place(frame, s, t, ends, radius)
                    best = max(best, found[0, p])
    return found


@compiled
def _point(s: float, length: float, count: int) -> int:
    return round(min(1.0, max(0.0, s / max(length, 1e-9))) * (count - 1))


@compiled
def _place(frame: Floats, s: float, t: float, ends: Floats, radius: float) -> tuple[float, float]:
    """On the plane. A corner beyond the corridor's round ends is drawn in to them."""
    nearest = min(ends[1], max(ends[0], s))
    inwards = min(1.0, radius / max(1e-9, math.hypot(s - nearest, t)))
    s, t = nearest + (s - nearest) * inwards, t * inwards
    return frame[0] + s * frame[2] - t * frame[3], frame[1] + s * frame[3] + t * frame[2]


@compiled
def _density(row: Floats, densities: Singles) -> Singles:
    start, width, height = int(row[_CELLS]), int(row[_WIDTH]), int(row[_HEIGHT])
    return densities[start : start + width * height].reshape(height, width)


@compiled
def _box(frame: Floats, block: Floats) -> tuple[float, float, float, float]:
    """Around a block, on the plane: its middle, and half its width and height."""
    s, t, cos, sin = (block[1] + block[2]) / 2, (block[3] + block[4]) / 2, frame[2], frame[3]
    half_x = (block[2] - s) * abs(cos) + (block[4] - t) * abs(sin)
    half_y = (block[2] - s) * abs(sin) + (block[4] - t) * abs(cos)
    return frame[0] + s * cos - t * sin, frame[1] + s * sin + t * cos, half_x, half_y


@compiled
def _bound(modes: Floats, densities: Singles, frame: Floats, block: Floats) -> float:
    x, y, half_x, half_y = _box(frame, block)
    total = 0.0
    for row in modes:
        density, cell = _density(row, densities), row[_CELL_M]
        west, south = x + row[_X] - row[_COLUMN] * cell, y + row[_Y] - row[_ROW] * cell
        left, right = int((west - half_x) / cell), int((west + half_x + row[_NX] * row[_STEP_X]) / cell)
        densest = np.float32(0)
        for j in range(int((south - half_y) / cell), int((south + half_y + row[_NY] * row[_STEP_Y]) / cell) + 1):
            for i in range(left, right + 1):
                densest = max(densest, density[j, i])
        total += row[_HARM] * densest
    return total


@compiled
def _closer_bound(modes: Floats, sums: Singles, densities: Singles, frame: Floats, block: Floats) -> float:
    """From the block's middle, with each cell as dense as the densest that the block's size could bring there."""
    x, y, half_x, half_y = _box(frame, block)
    total = 0.0
    for row in modes:
        start, nx, ny = int(row[_START]), int(row[_NX]), int(row[_NY])
        density, cell = _density(row, densities), int(row[_CELL_M])
        west, south = x + row[_X] - row[_COLUMN] * cell, y + row[_Y] - row[_ROW] * cell
        left, low = int(west / cell), int(south / cell)
        width, height = int(nx * row[_STEP_X] / cell) + 2, int(ny * row[_STEP_Y] / cell) + 2
        densest = _densest_around(density, left, low, width, height, math.ceil(half_x / cell), math.ceil(half_y / cell))
        kernel, west, south = sums[start : start + nx * ny].reshape(nx, ny), west - left * cell, south - low * cell
        total += row[_HARM] * mean_density(
            kernel, row[_STEP_X], row[_STEP_Y], west, south, densest, cell, np.empty(height + 2)
        )
    return total


@compiled
def _densest_around(density: Singles, left: int, low: int, width: int, height: int, across: int, up: int) -> Singles:
    """For each cell of a part of the map, the densest within some cells of it."""
    first, last = max(0, left - across), min(density.shape[1], left + width + across)
    out, column = np.zeros((height, width), np.float32), np.empty(width + 2 * across, np.float32)
    known = column[first - left + across : last - left + across]
    for j in range(height):
        column[:] = 0
        for other in range(max(0, low + j - up), min(len(density), low + j + up + 1)):
            _raise_to(known, density[other, first:last])
        for shift in range(2 * across + 1):
            _raise_to(out[j], column[shift:])
    return out


@compiled
def _raise_to(values: Singles, others: Singles) -> None:
    for i in range(len(values)):
        values[i] = others[i] if others[i] > values[i] else values[i]


@compiled
def _rates(
    modes: Floats, sums: Singles, densities: Singles, frame: Floats, block: Floats, ends: Floats, radius: float
) -> Floats:
    """On a lattice over a block. A wide kernel is smooth, so it is taken at fewer points and interpolated."""
    long, wide = block[2] - block[1], block[4] - block[3]
    rates = np.zeros((math.ceil(long / _STEP_M) + 1, math.ceil(wide / _STEP_M) + 1))
    for row in modes:
        start, nx, ny = int(row[_START]), int(row[_NX]), int(row[_NY])
        kernel, density = sums[start : start + nx * ny].reshape(nx, ny), _density(row, densities)
        cell, column, first_row = int(row[_CELL_M]), int(row[_COLUMN]), int(row[_ROW])
        beside = np.empty(int(ny * row[_STEP_Y] / cell) + 4)
        last_i, last_j = math.ceil(long / row[_SPACING]), math.ceil(wide / row[_SPACING])
        own = np.empty((last_i + 1, last_j + 1))
        for i in range(last_i + 1):
            for j in range(last_j + 1):
                x, y = _place(frame, block[1] + long * i / last_i, block[3] + wide * j / last_j, ends, radius)
                west, south = x + row[_X] - column * cell, y + row[_Y] - first_row * cell
                own[i, j] = mean_density(kernel, row[_STEP_X], row[_STEP_Y], west, south, density, cell, beside)
        for i in range(rates.shape[0]):
            u = i * last_i / (rates.shape[0] - 1)
            a = min(int(u), last_i - 1)
            for j in range(rates.shape[1]):
                v = j * last_j / (rates.shape[1] - 1)
                b = min(int(v), last_j - 1)
                near = own[a, b] + (v - b) * (own[a, b + 1] - own[a, b])
                far = own[a + 1, b] + (v - b) * (own[a + 1, b + 1] - own[a + 1, b])
                rates[i, j] += row[_HARM] * (near + (u - a) * (far - near))
    return rates
