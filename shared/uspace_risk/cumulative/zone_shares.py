"""What a footprint adds to each of many zones, in one compiled step.

A flyaway's thin tail reaches nearly every zone. So the zones are listed by patch, and of each zone only the run of
cells that it has a share in is visited. `tally.tally_in` gives the same for one zone.
"""

import math
from collections.abc import Sequence
from threading import Lock

import numpy as np

from uspace_risk.arrays import Codes, Flags, Floats, Ints, Singles, compiled
from uspace_risk.cumulative.cover import ZoneCover
from uspace_risk.cumulative.tally import FATALITY_UNIT, FLIGHTS, MEAN_CASUALTIES, MOST_FATALITIES, SIZE, SPECTRUM
from uspace_risk.errors import CapacityError
from uspace_risk.geo.boxes import boxes_meeting
from uspace_risk.geo.patches import CELL_M, PATCH, patch_window, split_key, with_room
from uspace_risk.ground.people import EXPOSED, Ground
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.footprint import UNITS, decode

_CELLS = PATCH * PATCH
_BINS, _FEWEST_CASUALTIES = len(MEAN_CASUALTIES), float(MEAN_CASUALTIES[0])
# Columns of a run: its zone, its first cell in the patch and the one after its last, and where its shares begin.
_ZONE, _FIRST, _END, _SHARES = range(4)
_BYTES_KEPT, _BYTES_A_PATCH = 32 * 2**20, 200


class ZoneShares:
    """Patches are laid over the zones when a footprint first has them. Threads may share it."""

    def __init__(self, covers: Sequence[ZoneCover], boxes: Floats) -> None:
        self._covers, self._boxes, self._lock = covers, boxes, Lock()
        self._start_empty()

    def _start_empty(self) -> None:
        """With new arrays, because other threads may still be reading the old ones."""
        self._slots: dict[int, int] = {}
        self._first_run: Ints = np.zeros(1, np.int64)  # of each slot, and of the next one
        self._runs: Ints = np.zeros((0, 4), np.int64)
        self._shares: Singles = np.ones(_CELLS, np.float32)  # it begins with a patch that is wholly inside
        self._run_count, self._share_count = 0, _CELLS

    def tallies(self, booking: Booking, ground: Ground) -> tuple[Ints, Ints]:
        """The numbers of the zones that it puts any risk in, ascending, and a row with the tally of each."""
        footprint = booking.footprint
        keys = footprint.keys.tolist()
        with self._lock:
            if self._runs.nbytes + self._shares.nbytes + _BYTES_A_PATCH * len(self._slots) > _BYTES_KEPT:
                self._start_empty()
            known = self._slots
            slots = np.array([known[key] if key in known else self._add(key) for key in keys], np.int64)
            first_run, runs, shares = self._first_run, self._runs, self._shares
        pool, rows = ground.patches(footprint.keys)
        spectra, reached = _spectra(
            footprint.keys,
            footprint.codes,
            pool,
            rows,
            slots,
            first_run,
            runs,
            shares,
            len(self._covers),
            booking.harm_m2,
        )
        zones = np.flatnonzero(reached)
        tallies, fit = _in_units(spectra, zones)
        if not fit:
            raise CapacityError("The flight's expected fatalities are too many to record. Check its failure modes.")
        return zones, tallies

    def _add(self, key: int) -> int:
        window, slot = patch_window(key), len(self._slots)
        self._run_count = int(self._first_run[slot])  # without any runs of a patch that was interrupted
        for zone in boxes_meeting(self._boxes, window.bounds):
            if (outline := self._covers[zone].outline) is not None:
                self._add_run(zone, outline.coverage(window).ravel())
        self._first_run = with_room(self._first_run, slot + 2)
        self._first_run[slot + 1], self._slots[key] = self._run_count, slot
        return slot

    def _add_run(self, zone: int, shares: Floats) -> None:
        if not len(cells := shares.nonzero()[0]):
            return
        first, end, start = int(cells[0]), int(cells[-1]) + 1, 0
        if len(cells) < _CELLS or shares.min() < 1:
            start, self._share_count = self._share_count, self._share_count + end - first
            self._shares = with_room(self._shares, self._share_count)
            self._shares[start : self._share_count] = shares[first:end]
        self._runs = with_room(self._runs, self._run_count + 1)
        self._runs[self._run_count] = zone, first, end, start
        self._run_count += 1


@compiled
def _spectra(
    keys: Ints,
    codes: Codes,
    pool: Singles,
    rows: Ints,
    slots: Ints,
    first_run: Ints,
    runs: Ints,
    shares: Singles,
    zones: int,
    harm_m2: float,
) -> tuple[Floats, Flags]:
    """Each zone's expected fatalities by the mean that a crash kills, and whether any risk falls in it."""
    spectra, reached, values = np.zeros((zones, _BINS)), np.zeros(zones, np.bool_), np.empty(_CELLS)
    for n in range(len(keys)):
        if first_run[slots[n]] == first_run[slots[n] + 1]:
            continue
        level, people = split_key(keys[n])[0], pool[rows[n], EXPOSED].reshape(-1)
        for k in range(_CELLS):
            values[k] = decode(codes[n, k])
        for run in range(first_run[slots[n]], first_run[slots[n] + 1]):
            zone, cell, end = runs[run, _ZONE], runs[run, _FIRST], runs[run, _END]
            risk, density, share = values[cell:end], people[cell:end], shares[runs[run, _SHARES] :]
            whole = first = second = 0.0
            for k in range(len(risk)):
                value = risk[k] * share[k]
                whole += value
                first += value * density[k]
                second += value * density[k] * density[k]
            reached[zone] |= whole > 0
            if first > 0:
                # Shared between the two nearest steps, in such a way that the mean is kept.
                steps = min(2.0 ** (_BINS - 1), max(1.0, harm_m2 * second / first / _FEWEST_CASUALTIES))
                low = min(_BINS - 2, int(math.log2(steps)))
                expected, upper = first * UNITS[level] * CELL_M[level] ** 2, steps / (1 << low) - 1
                spectra[zone, low] += expected * (1 - upper)
                spectra[zone, low + 1] += expected * upper
    return spectra, reached


@compiled
def _in_units(spectra: Floats, zones: Ints) -> tuple[Ints, bool]:
    tallies = np.zeros((len(zones), SIZE), np.int64)
    for n in range(len(zones)):
        spectrum = spectra[zones[n]]
        if not spectrum.sum() < MOST_FATALITIES:
            return tallies, False
        tallies[n, FLIGHTS] = 1
        for step in range(_BINS):
            tallies[n, SPECTRUM + step] = np.rint(spectrum[step] / FATALITY_UNIT)
    return tallies, True
