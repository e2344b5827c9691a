"""Flights that can no longer change, as one sum of their footprints and a short line for each.

The sum is exact, so the ledger is the same with it as with its flights, and when it expires it leaves nothing behind.
The layout of its bytes is part of the stored format.
"""

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from uspace_risk.arrays import Flags, Ints
from uspace_risk.cumulative.cell_sums import CellSums
from uspace_risk.cumulative.grid import RiskGrid
from uspace_risk.cumulative.ledger import Ledger, LedgerEntry
from uspace_risk.cumulative.tally import FLIGHTS, MILLISECONDS_ABOVE, SPECTRUM, TAILS, Tallies, empty_tally, fatalities
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.geo.patches import PATCH, cells_at
from uspace_risk.ground.people import Ground
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.footprint import UNITS

DailyTallies = dict[date, Tallies]

ROSTER = np.dtype(
    [
        ("flight", "S32"),
        ("start", "<M8[us]"),
        ("end", "<M8[us]"),
        ("box", "<i4", 4),
        ("fatalities", "<f4"),
        ("harm_m2", "<f4"),
        ("lethal_area_m2", "<f4"),
        ("milliseconds_above", "<i8"),
        ("tails", "<i8"),
    ]
)
_HEADER = struct.Struct("<4sII")
_MAGIC = b"URS1"
_SAME_SIZE = 0.005
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True, eq=False)
class WeekSum:
    sums: CellSums
    roster: NDArray[Any]

    @classmethod
    def empty(cls) -> "WeekSum":
        return cls(CellSums.of(()), np.zeros(0, ROSTER))

    def plus(self, flights: Iterable[tuple[str, LedgerEntry]]) -> "WeekSum":
        """Each flight comes with its key."""
        grid, lines = RiskGrid(), []
        for key, cells in self.sums.patches():
            grid.set_patch(key, cells)
        for flight, entry in flights:
            grid.add(entry.booking.footprint)
            lines.append(_line(flight, entry))
        return WeekSum(CellSums.of(grid.patches()), np.concatenate([self.roster, np.array(lines, ROSTER)]))

    def without(self, flights: Sequence[tuple[str, LedgerEntry]]) -> tuple["WeekSum", CellSums]:
        """And the cells that were taken.

        A footprint of another size than was added, as from a newer model, would take other flights' risk with it. So
        such a flight leaves the roster, and its cells stay.
        """
        leaving = np.isin(self.roster["flight"], [flight.encode() for flight, _ in flights])
        added = {line["flight"].decode(): float(line["lethal_area_m2"]) for line in self.roster[leaving]}
        as_added = [
            (flight, entry)
            for flight, entry in flights
            if math.isclose(entry.booking.footprint.lethal_area_m2, added[flight], rel_tol=_SAME_SIZE)
        ]
        left, taken = self.sums.without(WeekSum.empty().plus(as_added).sums)
        return WeekSum(left, self.roster[~leaving]), taken

    @property
    def flights(self) -> list[str]:
        keys: list[str] = self.roster["flight"].astype(str).tolist()
        return keys

    def spans(self) -> list[tuple[datetime, datetime]]:
        """Each flight's start and end."""
        return _as_spans(self.roster["start"], self.roster["end"])

    def busy_spans(self) -> list[tuple[datetime, datetime]]:
        """The times in which any of its flights was in the air."""
        order = np.argsort(self.roster["start"])
        starts, ends = self.roster["start"][order], np.maximum.accumulate(self.roster["end"][order])
        begins = np.concatenate([[True], starts[1:] > ends[:-1]])
        return _as_spans(starts[begins], ends[np.roll(begins, -1)])

    def at(self, x: float, y: float) -> float:
        """What it adds to the individual risk at one place."""
        keys, cells = self.sums.keys, self.sums.cells
        return sum(
            float(cells[keys == key, cell].sum()) * UNITS[level] for level, (key, cell) in enumerate(cells_at(x, y))
        )

    def counted(self, ledger: Ledger, ground: Ground, zones: Sequence[str]) -> DailyTallies:
        """In some of a ledger's budgets.

        The sum does not say which flight put which risk into a zone. So the zone is given the flights whose boxes meet
        it, and its risk is shared among the days as theirs was.
        """
        roster, found = self.roster, dict[date, Tallies]()
        weights = roster["fatalities"].astype(np.float64) + np.finfo(np.float32).tiny
        days, day_of = np.unique(roster["start"].astype("M8[D]"), return_inverse=True)
        harm_m2 = float(np.average(roster["harm_m2"], weights=weights))
        whole = tallies_of(self.sums, ledger, ground, zones, harm_m2)
        for zone in zones:
            if zone != REGION_ZONE and zone not in whole:
                continue
            near = self._near(ledger, zone)
            daily = _shared_out(whole.get(zone, empty_tally()), np.bincount(day_of, weights * near, len(days)))
            np.add.at(daily[:, FLIGHTS], day_of, near)
            if zone == REGION_ZONE:
                np.add.at(daily[:, MILLISECONDS_ABOVE], day_of, roster["milliseconds_above"])
                np.add.at(daily[:, TAILS], day_of, roster["tails"])
            for day, tally in zip(days.tolist(), daily, strict=True):
                if tally.any():
                    found.setdefault(day, {})[zone] = tally
        return found

    def _near(self, ledger: Ledger, zone: str) -> Flags:
        everyone = np.ones(len(self.roster), bool)
        if zone == REGION_ZONE:
            return everyone
        left, bottom, right, top = ledger.region.shapes[zone].bounds
        west, south, east, north = self.roster["box"].T
        near: Flags = (west < right) & (east > left) & (south < top) & (north > bottom)
        return near if near.any() else everyone

    def to_bytes(self) -> bytes:
        """Each cell less the one to its south, folded to be positive, with like bytes together: these pack well."""
        steps = np.diff(self.sums.cells.reshape(-1, PATCH, PATCH), axis=1, prepend=0).ravel()
        columns = np.diff(self.sums.keys, prepend=0).astype("<i8"), ((steps << 1) ^ (steps >> 63)).astype("<i8")
        body = b"".join(one.view(np.uint8).reshape(-1, one.itemsize).T.tobytes() for one in (*columns, self.roster))
        packed = zstandard.ZstdCompressor(level=1, write_checksum=True).compress(body)
        return _HEADER.pack(_MAGIC, len(self.sums.keys), len(self.roster)) + packed

    @classmethod
    def from_bytes(cls, data: bytes) -> "WeekSum":
        try:
            magic, patches, flights = _HEADER.unpack_from(data)
            sizes, packed = (8 * patches, 8 * patches * PATCH**2, ROSTER.itemsize * flights), data[_HEADER.size :]
            if magic != _MAGIC or zstandard.frame_content_size(packed) != sum(sizes):
                raise ValueError("this is not a sum of flights of format 1")
            body = np.frombuffer(zstandard.decompress(packed), np.uint8)
        except (struct.error, zstandard.ZstdError) as error:
            raise ValueError(f"the sum of flights is damaged: {error}") from None
        kinds = np.dtype("<i8"), np.dtype("<u8"), ROSTER
        keys, folded, roster = (
            part.reshape(kind.itemsize, len(part) // kind.itemsize).T.ravel().view(kind)
            for part, kind in zip(np.split(body, np.cumsum(sizes[:2])), kinds, strict=True)
        )
        steps = (folded >> 1).astype(np.int64) ^ -(folded & 1).astype(np.int64)
        cells = steps.reshape(-1, PATCH, PATCH).cumsum(axis=1).reshape(-1, PATCH**2)
        return cls(CellSums(np.cumsum(keys), cells), roster)


def tallies_of(sums: CellSums, ledger: Ledger, ground: Ground, zones: Sequence[str], harm_m2: float = 1.0) -> Tallies:
    """Their fatalities alone, in the zones that the cells reach."""
    found: Tallies = {}
    for part in sums.as_footprints():
        for zone, tally in ledger.tallies_over(Booking(part, "", _EPOCH, _EPOCH, 0, harm_m2, 0), ground, zones).items():
            found.setdefault(zone, empty_tally())[SPECTRUM:TAILS] += tally[SPECTRUM:TAILS]
    return found


def add_tallies(daily: DailyTallies, day: date, tallies: Tallies) -> None:
    sums = daily.setdefault(day, {})
    for zone, tally in tallies.items():
        sums[zone] = sums[zone] + tally if zone in sums else tally


def fatalities_in(daily: DailyTallies, zone: str = REGION_ZONE) -> float:
    return sum(fatalities(tallies[zone]) for tallies in daily.values() if zone in tallies)


def _line(flight: str, entry: LedgerEntry) -> tuple[object, ...]:
    booking, whole = entry.booking, entry.tallies[REGION_ZONE]
    start, end = ((time - _EPOCH) // _MICROSECOND for time in (booking.start, booking.end))
    sizes = fatalities(whole), booking.harm_m2, booking.footprint.lethal_area_m2
    return flight, start, end, booking.box, *sizes, whole[MILLISECONDS_ABOVE], whole[TAILS]


def _as_spans(starts: NDArray[Any], ends: NDArray[Any]) -> list[tuple[datetime, datetime]]:
    pairs = zip(starts.tolist(), ends.tolist(), strict=True)
    return [(start.replace(tzinfo=UTC), end.replace(tzinfo=UTC)) for start, end in pairs]


def _shared_out(tally: Ints, weights: NDArray[Any]) -> Ints:
    """[share, tally], in integers that add up to it."""
    so_far = np.cumsum(weights)[:, None]
    reached = np.where(so_far < so_far[-1], np.minimum((tally * (so_far / so_far[-1])).astype(np.int64), tally), tally)
    return np.diff(reached, axis=0, prepend=0)
