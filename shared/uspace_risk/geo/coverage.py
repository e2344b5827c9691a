"""The exact share of each cell that a shape covers."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.arrays import Floats, Ints, compiled
from uspace_risk.geo.grid import Window

_ROUNDING = 1e-9


def coverage(shape: BaseGeometry, window: Window) -> Floats:
    """An array of the window's size, with values from 0 to 1."""
    return Outline(shape).coverage(window)


class Outline:
    """A shape's rings, ready to be laid over many windows."""

    def __init__(self, shape: BaseGeometry | Floats) -> None:
        """An array is the points of one closed ring."""
        if isinstance(shape, shapely.Polygon) and not shapely.get_num_interior_rings(shape):
            shape = shapely.get_coordinates(shape)
        if isinstance(shape, np.ndarray):
            self._points = shape if _is_anticlockwise(shape) else shape[::-1].copy()
            self._rings = np.zeros(len(shape), np.int64)
        else:
            rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
            self._points, self._rings = shapely.get_coordinates(rings, return_index=True)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return _bounds(self._points)

    def coverage(self, window: Window) -> Floats:
        return _fill(self._points, self._rings, *window)


@compiled
def _bounds(points: Floats) -> tuple[float, float, float, float]:
    return points[:, 0].min(), points[:, 1].min(), points[:, 0].max(), points[:, 1].max()


@compiled
def _is_anticlockwise(ring: Floats) -> bool:
    """By the sign of its area, measured from its first point so that a small ring far out keeps its digits."""
    twice = 0.0
    for i in range(1, len(ring) - 1):
        x0, y0 = ring[i, 0] - ring[0, 0], ring[i, 1] - ring[0, 1]
        twice += x0 * (ring[i + 1, 1] - ring[0, 1]) - y0 * (ring[i + 1, 0] - ring[0, 0])
    return twice > 0


@compiled
def add_edge(steps: Floats, x0: float, y0: float, x1: float, y1: float) -> None:
    """Add one edge of an anticlockwise ring, in cell units, to a grid of steps.

    Summed along each row, the steps of a closed ring give the area inside it (Green's theorem).
    `steps` has one more column than the cells it describes.
    """
    if y0 == y1:
        return
    rows, columns = steps.shape[0], steps.shape[1] - 1
    sign = 1.0 if y1 < y0 else -1.0
    slope = (x1 - x0) / (y1 - y0)
    bottom, top = min(y0, y1), max(y0, y1)
    for row in range(max(0, math.floor(bottom)), min(rows, math.ceil(top))):
        low, high = max(bottom, float(row)), min(top, row + 1.0)
        a, b = x0 + slope * (low - y0), x0 + slope * (high - y0)
        left, right = min(a, b), max(a, b)
        rise = sign * (high - low)
        if right <= 0:
            steps[row, 0] += rise
        elif left >= columns:
            continue
        elif right - left < _ROUNDING:
            column = min(int(right), columns - 1)
            steps[row, column] += rise * (column + 1 - right)
            steps[row, column + 1] += rise * (right - column)
        else:
            rise_per_column = rise / (right - left)
            if left < 0:
                steps[row, 0] -= rise_per_column * left
            for column in range(max(0, math.floor(left)), min(columns, math.ceil(right))):
                start, end = max(left, float(column)), min(right, column + 1.0)
                part, middle = rise_per_column * (end - start), (start + end) / 2 - column
                steps[row, column] += part * (1 - middle)
                steps[row, column + 1] += part * middle


@compiled
def _fill(points: Floats, rings: Ints, cell: int, column: int, row: int, width: int, height: int) -> Floats:
    steps = np.zeros((height, width + 1))
    for i in range(len(points) - 1):
        if rings[i] == rings[i + 1]:
            x0, y0 = points[i, 0] / cell - column, points[i, 1] / cell - row
            add_edge(steps, x0, y0, points[i + 1, 0] / cell - column, points[i + 1, 1] / cell - row)
    shares = np.empty((height, width))
    for j in range(height):
        total = 0.0
        for i in range(width):
            total += steps[j, i]
            shares[j, i] = 0.0 if total < _ROUNDING else 1.0 if total > 1 - _ROUNDING else total
    return shares
