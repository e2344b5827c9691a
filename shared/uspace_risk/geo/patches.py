"""The ledger's cells: five levels, each four times as wide as the last, in patches of 16 × 16.

These numbers are part of the stored format.
"""

import contextlib
from collections.abc import Callable
from threading import Lock
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from uspace_risk.arrays import Ints, compiled
from uspace_risk.geo.grid import Window

LEVELS = 5
CELL_M = (10, 40, 160, 640, 2560)
PATCH = 16

_BITS = 24
_OFFSET = 1 << (_BITS - 1)
_MASK = (1 << _BITS) - 1

Item = TypeVar("Item", bound=np.generic)


@compiled
def patch_key(level: int, x: int, y: int) -> int:
    """One integer for the patch in column x and row y of a level."""
    return (level << (2 * _BITS)) | ((y + _OFFSET) << _BITS) | (x + _OFFSET)


@compiled
def split_key(key: int) -> tuple[int, int, int]:
    """The level, column and row."""
    return key >> (2 * _BITS), (key & _MASK) - _OFFSET, ((key >> _BITS) & _MASK) - _OFFSET


def split_keys(keys: Ints) -> tuple[Ints, Ints, Ints]:
    return keys >> (2 * _BITS), (keys & _MASK) - _OFFSET, ((keys >> _BITS) & _MASK) - _OFFSET


def patch_window(key: int) -> Window:
    level, x, y = split_key(key)
    return Window(CELL_M[level], x * PATCH, y * PATCH, PATCH, PATCH)


def cells_at(x: float, y: float) -> list[tuple[int, int]]:
    """For each level, the patch that holds a place and the cell's number within it."""
    cells = [(int(x // cell), int(y // cell)) for cell in CELL_M]
    return [
        (patch_key(level, i // PATCH, j // PATCH), j % PATCH * PATCH + i % PATCH) for level, (i, j) in enumerate(cells)
    ]


def patch_bounds(keys: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """West, south, east and north, in metres."""
    level, x, y = split_keys(keys)
    size = PATCH * CELL_M[0] << (2 * level)
    return x * size, y * size, (x + 1) * size, (y + 1) * size


def with_room(array: NDArray[Item], rows: int) -> NDArray[Item]:
    """The array, or a longer zero-padded copy if it has fewer rows."""
    if rows <= len(array):
        return array
    grown = np.zeros((max(rows, 2 * len(array)), *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


class PatchCache(Generic[Item]):
    """Values per patch, made on demand and kept in one array that compiled code can index."""

    def __init__(self, make: Callable[[int], NDArray[Item]], empty: NDArray[Item], capacity: int) -> None:
        self._make, self._empty, self._capacity = make, empty, capacity
        self._pool = empty
        self._slots: dict[int, int] = {}
        self._lock = Lock()

    def lookup(self, keys: Ints) -> tuple[NDArray[Item], Ints]:
        """The pool, and each key's row in it."""
        wanted = keys.tolist()
        with self._lock:
            if len(self._slots) > self._capacity:
                # A new array, because other threads may still be reading the old one.
                self._pool, self._slots = self._empty, {}
            slots = self._slots
            with contextlib.suppress(KeyError):
                return self._pool, np.fromiter(map(slots.__getitem__, wanted), np.int64, len(wanted))
            for key in [key for key in wanted if key not in slots]:
                value = self._make(key)
                self._pool = with_room(self._pool, len(slots) + 1)
                self._pool[len(slots)] = value
                slots[key] = len(slots)
            return self._pool, np.array([slots[key] for key in wanted], np.int64)
