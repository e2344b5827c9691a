"""The ledger's cells: five levels, each four times as wide as the last, in patches of 16 × 16.

These numbers are part of the stored format.
"""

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

_KEY, _SLOT, _ABSENT = 0, 1, -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which scatters neighbouring keys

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
        self._index, self._count = _empty_index(0), 0
        self._lock = Lock()

    def lookup(self, keys: Ints) -> tuple[NDArray[Item], Ints]:
        """The pool, and each key's row in it."""
        with self._lock:
            if self._count > self._capacity:
                # A new array, because other threads may still be reading the old one.
                self._pool, self._index, self._count = self._empty, _empty_index(0), 0
            slots, are_all_there = _slots_of(self._index, keys)
            if not are_all_there:
                self._add(np.unique(keys[slots == _ABSENT]))
                slots, _ = _slots_of(self._index, keys)
            return self._pool, slots

    def _add(self, keys: Ints) -> None:
        count = self._count + len(keys)
        self._pool = with_room(self._pool, count)
        for slot, key in enumerate(keys.tolist(), self._count):
            self._pool[slot] = self._make(key)
        entries, index = np.column_stack([keys, np.arange(self._count, count)]), self._index
        if 2 * count > len(index):
            entries, index = np.vstack([index[index[:, _SLOT] != _ABSENT], entries]), _empty_index(count)
        _enter(index, entries)
        self._index, self._count = index, count


def _empty_index(count: int) -> Ints:
    """A hash table with a row for a key and its slot. Its length is a power of two, and it is never over half full."""
    return np.full((1 << (2 * count).bit_length(), 2), _ABSENT, np.int64)


@compiled
def _row_for(index: Ints, key: int) -> int:
    """The key's own, or else the free one where it belongs."""
    row = int(np.int64((np.uint64(key) * _GOLDEN) >> np.uint64(40))) & (len(index) - 1)
    while index[row, _SLOT] != _ABSENT and index[row, _KEY] != key:
        row = (row + 1) & (len(index) - 1)
    return row


@compiled
def _slots_of(index: Ints, keys: Ints) -> tuple[Ints, bool]:
    slots, are_all_there = np.empty(len(keys), np.int64), True
    for n in range(len(keys)):
        slots[n] = index[_row_for(index, keys[n]), _SLOT]
        are_all_there &= slots[n] != _ABSENT
    return slots, are_all_there


@compiled
def _enter(index: Ints, entries: Ints) -> None:
    for n in range(len(entries)):
        row = _row_for(index, entries[n, _KEY])
        index[row, _KEY], index[row, _SLOT] = entries[n, _KEY], entries[n, _SLOT]
