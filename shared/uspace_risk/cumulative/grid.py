"""The sum of many footprints, in integers, so that order does not matter and removal is exact."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from uspace_risk.arrays import Codes, Floats, Ints, Singles, compiled
from uspace_risk.cumulative.cover import INSIDE, OUTSIDE, ZoneCover
from uspace_risk.errors import CapacityError
from uspace_risk.geo.grid import Window
from uspace_risk.geo.patches import (
    CELL_M,
    LEVELS,
    PATCH,
    cells_at,
    patch_bounds,
    patch_key,
    split_key,
    with_room,
)
from uspace_risk.hazard.footprint import UNITS, Footprint, decode

_CELLS = PATCH * PATCH
_FULL = 2.0**62
_TOO_LARGE = "The individual risk is too large to record. Check the failure rates and the number of flights."
_NO_CODES = np.zeros((0, _CELLS), np.uint16)


class Peak(NamedTuple):
    risk: float
    x: float
    y: float


def probability(expected_hits: float) -> float:
    """Blom and Jiang's equation 3.1. A flight misses with probability exp(-R), so the product is exp(-ΣR)."""
    return float(-np.expm1(-expected_hits))


class RiskGrid:
    """Patches live in rows of one array. Every patch's parent, a level up, has a row too."""

    def __init__(self) -> None:
        self._rows: dict[int, int] = {}
        self._keys: Ints = np.zeros(0, np.int64)
        self._parents: Ints = np.zeros(0, np.int64)
        self._tops: Ints = np.zeros(0, np.int64)
        self._cells: Ints = np.zeros((0, _CELLS), np.int64)
        self._own: Ints = np.zeros(0, np.int64)  # scratch: a patch's place in one footprint, plus one
        self._covers: WeakKeyDictionary[ZoneCover, Ints] = WeakKeyDictionary()
        self.changed: set[int] = set()
        """Keys of the patches that changed since this was last cleared."""

    def add(self, footprint: Footprint, times: int = 1) -> None:
        """A negative `times` removes."""
        rows = self._rows_of(keys := footprint.keys.tolist())
        if not _add(self._cells, self._tops, rows, footprint.codes, times):
            raise CapacityError(_TOO_LARGE)
        self.changed.update(keys)

    def patch(self, key: int) -> Ints:
        cells: Ints = self._cells[self._rows[key]]
        return cells

    def set_patch(self, key: int, cells: Ints) -> None:
        row = self._row(key)
        self._cells[row], self._tops[row] = cells, cells.max()

    def add_patch(self, key: int, cells: Ints) -> None:
        row = self._row(key)
        if float(self._tops[row]) + float(cells.max()) >= _FULL:
            raise CapacityError(_TOO_LARGE)
        self.set_patch(key, self._cells[row] + cells)

    def patches(self) -> Iterator[tuple[int, Ints]]:
        """Every patch that holds any risk."""
        return ((key, self._cells[row]) for key, row in self._rows.items() if self._cells[row].any())

    def copied(self) -> tuple[Ints, Ints]:
        """The keys of the patches that hold risk, in ascending order, and their cells."""
        rows = np.flatnonzero(self._tops[: len(self._rows)])
        rows = rows[np.argsort(self._keys[rows])]
        return self._keys[rows], self._cells[rows]

    def occupied(self, at_least: float = 0.0) -> Ints:
        """The keys of the patches that hold risk, and in which the sum of the levels may reach a value."""
        count = len(self._rows)
        bounds = _upper_bounds(self._tops, self._keys[:count], self._parents)
        return self._keys[:count][(self._tops[:count] > 0) & (bounds >= at_least)]

    def at(self, x: float, y: float) -> float:
        cells = enumerate(cells_at(x, y))
        return probability(sum(self.patch(key)[cell] * UNITS[k] for k, (key, cell) in cells if key in self._rows))

    def peak(self, inside: ZoneCover, exempt: ZoneCover) -> Peak:
        """The highest risk in cells that touch one shape and are not wholly in another."""
        return self._search(np.arange(len(self._rows)), _NO_CODES, inside, exempt, math.inf, -1.0)[0]

    def peak_under(
        self, footprint: Footprint, inside: ZoneCover, exempt: ZoneCover, limit: float, negligible: float
    ) -> tuple[Peak, float]:
        """As `peak`, where a footprint that is already added holds any risk.

        Cells past the limit to which it adds no more than `negligible` are left out. The most that it adds to
        any of those is returned too.
        """
        rows = self._rows_of(footprint.keys.tolist())
        is_diffuse = len(rows) and split_key(footprint.keys[-1])[0] > 0
        self._own[rows] = np.arange(1, len(rows) + 1)
        try:
            candidates, full = np.arange(len(self._rows)) if is_diffuse else rows, -math.log1p(-min(limit, 1 - 1e-16))
            return self._search(candidates, footprint.codes, inside, exempt, full, negligible)
        finally:
            self._own[rows] = 0

    def _search(
        self, candidates: Ints, codes: Codes, inside: ZoneCover, exempt: ZoneCover, full: float, negligible: float
    ) -> tuple[Peak, float]:
        inside_rows, exempt_rows = self._cover_rows(inside), self._cover_rows(exempt)
        hits, x, y, tail = _peak(
            candidates, self._cells, self._tops, self._keys, self._parents,
            self._own, codes, full, negligible, inside.pool, inside_rows, exempt.pool, exempt_rows,
        )  # fmt: skip
        return Peak(probability(hits), x, y), tail

    def render(self, window: Window, highest: bool = False) -> Floats:
        """Individual risk over a window of one of the levels. Finer cells give their mean, or their highest."""
        keys = self._keys[: len(self._rows)]
        west, south, east, north = patch_bounds(keys)
        left, bottom, right, top = window.bounds
        near = (west < right) & (east > left) & (south < top) & (north > bottom) & (self._tops[: len(keys)] > 0)
        rows = np.flatnonzero(near)
        hits = _render(
            rows[np.argsort(keys[rows])], self._cells, keys, CELL_M.index(window.cell_m), *window[1:], highest
        )
        risk: Floats = 0.0 - np.expm1(-hits)
        return risk

    def _rows_of(self, keys: list[int]) -> Ints:
        try:
            return np.fromiter(map(self._rows.__getitem__, keys), np.int64, len(keys))
        except KeyError:
            return np.fromiter(map(self._row, keys), np.int64, len(keys))

    def _row(self, key: int) -> int:
        if key not in self._rows:
            level, x, y = split_key(key)
            parent = self._row(patch_key(level + 1, x >> 2, y >> 2)) if level + 1 < LEVELS else -1
            row = self._rows[key] = len(self._rows)
            if row == len(self._keys):
                arrays = self._keys, self._parents, self._tops, self._cells, self._own
                self._keys, self._parents, self._tops, self._cells, self._own = (with_room(a, row + 1) for a in arrays)
            self._keys[row], self._parents[row] = key, parent
        return self._rows[key]

    def _cover_rows(self, cover: ZoneCover) -> Ints:
        rows = self._covers.get(cover, self._keys[:0])
        if len(rows) < len(self._rows):
            rows = self._covers[cover] = np.concatenate([rows, cover.rows(self._keys[len(rows) : len(self._rows)])])
        return rows


@compiled
def _add(cells: Ints, tops: Ints, rows: Ints, codes: Codes, times: int) -> bool:
    """Add to every patch, or to none if one would overflow."""
    for n in range(len(rows) if times > 0 else 0):
        if tops[rows[n]] + float(decode(codes[n].max())) * times >= _FULL:
            return False
    for n in range(len(rows)):
        patch, source, top = cells[rows[n]], codes[n], 0
        for k in range(_CELLS):
            patch[k] += decode(source[k]) * times
            top = max(top, patch[k])
        tops[rows[n]] = top
    return True


@compiled
def _upper_bound(row: int, tops: Ints, keys: Ints, parents: Ints) -> float:
    bound = 0.0
    for level in range(split_key(keys[row])[0], LEVELS):
        bound += tops[row] * UNITS[level]
        row = parents[row]
    return bound


@compiled
def _upper_bounds(tops: Ints, keys: Ints, parents: Ints) -> Floats:
    bounds = np.empty(len(keys))
    for row in range(len(keys)):
        bounds[row] = _upper_bound(row, tops, keys, parents)
    return bounds


@compiled
def _peak(
    candidates: Ints,
    cells: Ints,
    tops: Ints,
    keys: Ints,
    parents: Ints,
    own: Ints,
    codes: Codes,
    full: float,
    negligible: float,
    inside: Singles,
    inside_rows: Ints,
    exempt: Singles,
    exempt_rows: Ints,
) -> tuple[float, float, float, float]:
    """Risk is never negative, so a place's total is found at the finest patch that holds it.

    With `negligible` below zero there is no footprint, and every cell counts.
    """
    best = best_x = best_y = tail = 0.0
    total, added = np.empty(_CELLS), np.empty(_CELLS)
    for row in candidates:
        if inside_rows[row] == OUTSIDE or exempt_rows[row] == INSIDE:
            continue
        if _upper_bound(row, tops, keys, parents) <= min(best, full):
            continue
        level, px, py = split_key(keys[row])
        total[:], added[:] = 0.0, 0.0
        above = row
        for up in range(LEVELS - level):
            unit, mine = UNITS[level + up], own[above] - 1
            for k in range(_CELLS if tops[above] > 0 else 0):
                at = (((py * PATCH + k // PATCH) >> (2 * up)) & 15) * PATCH + (
                    ((px * PATCH + k % PATCH) >> (2 * up)) & 15
                )
                total[k] += cells[above, at] * unit
                if mine >= 0:
                    added[k] += decode(codes[mine, at]) * unit
            above = parents[above]
        for k in range(_CELLS):
            if total[k] <= min(best, full) or inside[inside_rows[row], k] == 0 or exempt[exempt_rows[row], k] == 1:
                continue
            if total[k] > full and added[k] <= negligible:
                tail = max(tail, added[k])
            elif total[k] > best and (added[k] > 0 or negligible < 0):
                best = total[k]
                best_x = (px * PATCH + k % PATCH + 0.5) * CELL_M[level]
                best_y = (py * PATCH + k // PATCH + 0.5) * CELL_M[level]
    return best, best_x, best_y, tail


@compiled
def _render(
    rows: Ints,
    cells: Ints,
    keys: Ints,
    to_level: int,
    column: int,
    row: int,
    width: int,
    height: int,
    highest: bool,
) -> Floats:
    """`rows` are in order of level, finest first."""
    out = np.zeros((height, width))
    for patch in rows:
        level, px, py = split_key(keys[patch])
        if level < to_level:
            shift = 2 * (to_level - level)
            for k in range(_CELLS):
                i, j = (
                    ((px * PATCH + k % PATCH) >> shift) - column,
                    ((py * PATCH + k // PATCH) >> shift) - row,
                )
                if 0 <= i < width and 0 <= j < height:
                    value = cells[patch, k] * UNITS[level]
                    out[j, i] = max(out[j, i], value) if highest else out[j, i] + value / (1 << (2 * shift))
        else:
            shift = 2 * (level - to_level)
            left, bottom, size = (px * PATCH << shift) - column, (py * PATCH << shift) - row, PATCH << shift
            for j in range(max(0, bottom), min(height, bottom + size)):
                for i in range(max(0, left), min(width, left + size)):
                    out[j, i] += cells[patch, ((j - bottom) >> shift) * PATCH + ((i - left) >> shift)] * UNITS[level]
    return out
