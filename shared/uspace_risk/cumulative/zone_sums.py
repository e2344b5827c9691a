"""Running sums of tallies by zone. They are rows of one array, so a flight is added to a thousand zones in one step."""

from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np

from uspace_risk.arrays import Floats, Ints, compiled
from uspace_risk.cumulative.tally import FATALITY_UNIT, SIZE, SPECTRUM, TAILS
from uspace_risk.geo.patches import with_room

_NOTHING = 0  # the row of every zone that has none of its own


class ZoneSums:
    """It is false while every sum is zero. The tallies that it gives are copies."""

    def __init__(self) -> None:
        self._rows: dict[str, int] = {}
        self._sums: Ints = np.zeros((2, SIZE), np.int64)
        self._rows_in_use = 0

    def __bool__(self) -> bool:
        return self._rows_in_use > 0

    def __getitem__(self, zone: str) -> Ints:
        tally: Ints = self._sums[self._rows.get(zone, _NOTHING)].copy()
        return tally

    def items(self) -> Iterator[tuple[str, Ints]]:
        """Those that are not zero."""
        sums = self._sums.copy()
        held = set(np.flatnonzero(sums.any(axis=1)).tolist())
        return ((zone, sums[row]) for zone, row in self._rows.items() if row in held)

    def fatalities_in(self, zones: Sequence[str]) -> Floats:
        return _fatalities(self._sums, self._rows_of(zones))

    def add(self, zones: Sequence[str], tallies: Ints, times: int) -> None:
        """`tallies` has a row for each of the zones. A negative `times` removes."""
        rows = self._rows_of(zones)
        if np.count_nonzero(rows) < len(rows):
            for zone in zones:
                self._rows.setdefault(zone, len(self._rows) + 1)
            self._sums, rows = with_room(self._sums, len(self._rows) + 1), self._rows_of(zones)
        self._rows_in_use += _add(self._sums, rows, tallies, times)

    def _rows_of(self, zones: Sequence[str]) -> Ints:
        return np.fromiter(map(self._rows.get, zones, repeat(_NOTHING)), np.int64, len(zones))


@compiled
def _add(sums: Ints, rows: Ints, tallies: Ints, times: int) -> int:
    """Returns how many more of the rows hold anything now."""
    more = 0
    for n in range(len(rows)):
        held, before, after = sums[rows[n]], 0, 0
        for k in range(SIZE):
            before |= held[k]
            held[k] += times * tallies[n, k]
            after |= held[k]
        more += int(after != 0) - int(before != 0)
    return more


@compiled
def _fatalities(sums: Ints, rows: Ints) -> Floats:
    found = np.empty(len(rows))
    for n in range(len(rows)):
        found[n] = sums[rows[n], SPECTRUM:TAILS].sum() * FATALITY_UNIT
    return found
