"""Which of many upright rectangles meet another. Each is a column of west, south, east and north."""

from collections.abc import Sequence

import numpy as np

from uspace_risk.arrays import Floats, Ints, compiled


def as_boxes(bounds: Sequence[tuple[float, float, float, float]] | Floats) -> Floats:
    return np.array(bounds, np.float64).reshape(-1, 4).T.copy()


def boxes_meeting(boxes: Floats, bounds: tuple[float, float, float, float]) -> list[int]:
    """In their order. To touch is to meet."""
    found: list[int] = _meeting(boxes, *map(float, bounds)).tolist()
    return found


@compiled
def _meeting(boxes: Floats, west: float, south: float, east: float, north: float) -> Ints:
    meets, count = np.empty(boxes.shape[1], np.bool_), 0
    for n in range(len(meets)):
        meets[n] = (boxes[0, n] <= east) & (boxes[2, n] >= west) & (boxes[1, n] <= north) & (boxes[3, n] >= south)
        count += meets[n]
    return np.flatnonzero(meets) if count else np.empty(0, np.int64)


def square_around(bounds: tuple[float, float, float, float], margin: float = 0.06) -> tuple[float, float, float, float]:
    west, south, east, north = bounds
    x, y, half = (west + east) / 2, (south + north) / 2, max(east - west, north - south, 200) * (0.5 + margin)
    return x - half, y - half, x + half, y + half
