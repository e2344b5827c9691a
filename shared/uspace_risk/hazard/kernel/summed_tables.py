"""A kernel's impacts, smoothed and summed so that a line or a cell integrates in a few look-ups.

    along the track   S(x, y) = ∫ K(u, y) du over u < x, for each step of y
    by area           S(x, y) = ∫∫ K(u, v) du dv over u < x and v < y

The impacts are [3, n]: x, y and harm. A table is float32 [steps of x, steps of y], and K adds up to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats, Singles, compiled

_BLUR_REACH = 4.5  # in sd
_TAPS_AT_ONCE = 4

Range = tuple[float, float]


class SummedTable(NamedTuple):
    """`sums[i, j]` belongs to the point (x + i × step_x, y + j × step_y)."""

    sums: Singles
    x: float
    y: float
    step_x: float
    step_y: float

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        sums, x, y, step_x, step_y = self
        return x, y, x + step_x * sums.shape[0], y + step_y * sums.shape[1]

    @property
    def detail_m(self) -> float:
        """The smallest feature of the ground that it can tell."""
        return 2 * max(self.step_x, self.step_y)

    @property
    def least_width_m(self) -> float:
        return float(min(self.sums.shape[0] * self.step_x, self.sums.shape[1] * self.step_y))


def along_track_sums(nodes: Floats, blur_x: float, blur_y: float) -> SummedTable:
    """The harm up to each x, per step of y."""
    return SummedTable(*_along_track_sums(nodes, blur_x, blur_y))


def area_sums(nodes: Floats, angle: float, scatter_m: float, rough: bool) -> SummedTable:
    """The harm south-west of each point, after turning the nodes by an angle."""
    return SummedTable(*_area_sums(nodes, angle, scatter_m, rough))


@compiled
def least_and_most(values: Floats) -> Range:
    """Compiled code indexes by these, so all values must be finite.

    They are compared as integers, since a search among floats does not vectorise. NaN then lies beyond infinity.
    """
    low = high = _in_order(np.float64(values[0]).view(np.int64))
    for n in range(len(values)):
        bits = _in_order(np.float64(values[n]).view(np.int64))
        low, high = min(low, bits), max(high, bits)
    least, most = float(np.int64(_in_order(low)).view(np.float64)), float(np.int64(_in_order(high)).view(np.float64))
    if not (math.isfinite(least) and math.isfinite(most)):
        raise ArithmeticError("the risk model gave a place that is not a number")
    return least, most


@compiled
def _in_order(bits: np.int64) -> np.int64:
    """A float's bits as an integer that sorts as the float does, and back again."""
    return bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF)


@compiled
def thinned(nodes: Floats, step_x: float, step_y: float) -> Floats:
    """Fewer nodes for the same impacts: one at the centre of mass of each box."""
    (x, east), (y, north) = least_and_most(nodes[0]), least_and_most(nodes[1])
    columns = int((north - y) / step_y) + 2
    boxes = np.zeros((3, (int((east - x) / step_x) + 2) * columns))
    for n in range(nodes.shape[1]):
        box = int((nodes[0, n] - x) / step_x) * columns + int((nodes[1, n] - y) / step_y)
        weight = nodes[2, n] + 1e-300
        boxes[0, box] += weight * nodes[0, n]
        boxes[1, box] += weight * nodes[1, n]
        boxes[2, box] += weight
    used = np.nonzero(boxes[2])[0]
    out = np.empty((3, len(used)))
    for n in range(len(used)):
        weight = boxes[2, used[n]]
        out[0, n], out[1, n], out[2, n] = boxes[0, used[n]] / weight, boxes[1, used[n]] / weight, weight
    return out


@compiled
def _along_track_sums(nodes: Floats, blur_x: float, blur_y: float) -> tuple[Singles, float, float, float, float]:
    (x0, x1), (y0, y1) = least_and_most(nodes[0]), least_and_most(nodes[1])
    step_x = min(blur_x / 2, max(blur_x / 5, (x1 - x0) / 40))
    step_y = min(blur_y / 2, max(blur_y / 5, (y1 - y0) / 60))
    # Reading between sums adds a variance of step²/12, and between values step²/6.
    sd_x = math.sqrt((blur_x / step_x) ** 2 - _binning(x1 - x0, step_x) - 1 / 12)
    sd_y = math.sqrt((blur_y / step_y) ** 2 - _binning(y1 - y0, step_y) - 1 / 6)
    sums, x, y = _smoothed(nodes[0], nodes[1], nodes[2], (x0, x1), (y0, y1), step_x, step_y, sd_x, sd_y)
    _sum_along_x(sums)
    return sums, x + step_x / 2, y, step_x, step_y


@compiled
def _area_sums(
    nodes: Floats, angle: float, scatter_m: float, rough: bool
) -> tuple[Singles, float, float, float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    xs, ys = np.empty(nodes.shape[1]), np.empty(nodes.shape[1])
    for n in range(len(xs)):
        xs[n], ys[n] = cos * nodes[0, n] - sin * nodes[1, n], sin * nodes[0, n] + cos * nodes[1, n]
    (x0, x1), (y0, y1) = least_and_most(xs), least_and_most(ys)
    finest = scatter_m / (3 if len(xs) > 1 else 8)  # a lone node has no neighbours to even out the steps
    finest, steps = (2 * finest, 32) if rough else (finest, 64)
    step_x, step_y = max(finest, (x1 - x0) / steps), max(finest, (y1 - y0) / steps)
    sd_x = math.sqrt(max(1e-2, (scatter_m / step_x) ** 2 - _binning(x1 - x0, step_x) - 1 / 12))
    sd_y = math.sqrt(max(1e-2, (scatter_m / step_y) ** 2 - _binning(y1 - y0, step_y) - 1 / 12))
    sums, x, y = _smoothed(xs, ys, nodes[2], (x0, x1), (y0, y1), step_x, step_y, sd_x, sd_y)
    for i in range(len(sums)):
        running = np.float32(0)
        for j in range(sums.shape[1]):
            running += sums[i, j]
            sums[i, j] = running
    _sum_along_x(sums)
    return sums, x + step_x / 2, y + step_y / 2, step_x, step_y


@compiled
def _sum_along_x(table: Singles) -> None:
    for i in range(len(table) - 1):
        before, row = table[i], table[i + 1]
        for j in range(len(row)):
            row[j] += before[j]


@compiled
def _binning(width: float, step: float) -> float:
    """The variance that binning adds, in steps². Values that are all alike lie on the first point, and get none."""
    return 1 / 6 if width > step / 4 else 0.0


@compiled
def _smoothed(
    xs: Floats,
    ys: Floats,
    weights: Floats,
    range_x: Range,
    range_y: Range,
    step_x: float,
    step_y: float,
    sd_x: float,
    sd_y: float,
) -> tuple[Singles, float, float]:
    """Weights shared among the four nearest points, then blurred, inside a border of zeros. The sum is 1.

    Rows have room for their blur and lie end to end, so that each axis is blurred in a few long loops.
    """
    (x, east), (y, north) = range_x, range_y
    taps_x, taps_y = _gaussian(sd_x), _gaussian(sd_y)
    rows, columns = int((east - x) / step_x) + 3, int((north - y) / step_y) + 3 + len(taps_y) + 1
    size, margin = rows * columns, _TAPS_AT_ONCE - 1
    binned = np.zeros(size + 2 * margin, np.float32)
    scale, per_x, per_y = 1 / max(weights.sum(), 1e-300), 1 / step_x, 1 / step_y
    one, next_row = np.uint64(1), np.uint64(columns)
    for n in range(len(xs)):
        u, v = (xs[n] - x) * per_x, (ys[n] - y) * per_y
        i, j = int(u), int(v)
        weight, along, across = np.float32(weights[n] * scale), np.float32(u - i), np.float32(v - j)
        far = weight * along
        near, k = weight - far, np.uint64(margin + i * columns + j)
        binned[k] += near * (np.float32(1) - across)
        binned[k + one] += near * across
        binned[k + next_row] += far * (np.float32(1) - across)
        binned[k + next_row + one] += far * across
    across_y = np.zeros(size + 2 * margin * columns + len(taps_y), np.float32)
    _add_blurred(across_y[margin * columns + 1 :], binned, taps_y, np.int64(1))
    height = rows + len(taps_x) + 1
    out = np.zeros((height + margin, columns), np.float32)
    _add_blurred(out.reshape(-1)[columns:], across_y[: size + 2 * margin * columns], taps_x, np.int64(columns))
    return out[:height], x - (len(taps_x) // 2 + 1) * step_x, y - (len(taps_y) // 2 + 1) * step_y


@compiled
def _add_blurred(target: Singles, source: Singles, taps: Singles, stride: np.int64) -> None:
    """target[i + k × stride] += taps[k] × value[i]. In `source` the values have three strides of zeros on each side."""
    count, last, zero = len(source) - 3 * stride, len(taps) - 1, np.float32(0)
    first, second, third = source[3 * stride :], source[2 * stride :], source[stride:]
    for k in range(0, len(taps), _TAPS_AT_ONCE):
        a, b = taps[k], taps[k + 1] if k + 1 <= last else zero
        c, d = taps[k + 2] if k + 2 <= last else zero, taps[k + 3] if k + 3 <= last else zero
        into = target[k * stride :]
        for i in range(count):
            into[i] += a * first[i] + b * second[i] + c * third[i] + d * source[i]


@compiled
def _gaussian(sd: float) -> Singles:
    half = int(_BLUR_REACH * sd + 0.5)
    taps = np.empty(2 * half + 1, np.float32)
    for k in range(len(taps)):
        taps[k] = math.exp(-0.5 * ((k - half) / sd) ** 2)
    taps /= taps.sum()
    return taps
