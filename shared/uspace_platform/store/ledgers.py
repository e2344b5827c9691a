"""A region's ledger in the record: a checkpoint of its sums, and the bookings that came and went since."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import zstandard
from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, Row, bindparam, select

from uspace_platform.database.engine import Database, upsert
from uspace_platform.database.tables import blobs, bookings, ledger_days, ledger_patches, regions
from uspace_platform.errors import FencedError
from uspace_platform.store.regions import RegionStore
from uspace_risk.arrays import Ints
from uspace_risk.cumulative.ledger import Ledger, LedgerEntry
from uspace_risk.cumulative.many_tallies import stacked
from uspace_risk.cumulative.tally import SIZE, Tallies, padded
from uspace_risk.geo.patches import PATCH
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.footprint import Footprint

_PAGE = 500
_STATE = select(regions.c.sequence, regions.c.version).where(regions.c.name == bindparam("region"))
_SET_STATE = regions.update().where(regions.c.name == bindparam("region"))
_WITH_FOOTPRINTS = select(bookings, blobs.c.data).join(blobs, blobs.c.key == bookings.c.key)


class StoredLedger:
    """A ledger that can catch up with the record. The writer and every reader hold one."""

    def __init__(self, database: Database, store: RegionStore, name: str) -> None:
        self._database, self._store, self.name = database, store, name
        with database.reading() as connection:
            state = connection.execute(select(regions).where(regions.c.name == name)).one()
        store.note_epoch(name, state.epoch)
        self._start_empty(state.epoch, state.version)

    def _start_empty(self, epoch: int, version: int) -> None:
        self.is_restating = False
        self.epoch, self.sequence, self.checkpoint, self.version = epoch, -1, 0, version
        self.ledger = Ledger(self._store.load(self.name, version))

    def catch_up(self) -> None:
        with self._database.reading(snapshot=True) as connection:
            self.catch_up_on(connection)

    def catch_up_on(self, connection: Connection) -> None:
        """`connection` must be a snapshot. After an exception, this object is not to be used again."""
        state = connection.execute(select(regions).where(regions.c.name == self.name)).one()
        self._store.note_epoch(self.name, state.epoch)
        if state.epoch != self.epoch or state.sequence < self.sequence:  # the record may have gone back
            self._start_empty(state.epoch, state.version)
        elif state.version != self.version:
            self.ledger.adopt(self._store.load(self.name, state.version))
        if state.checkpoint > self.sequence:
            self._load_checkpoint(connection)
            self.sequence = state.checkpoint
        if state.sequence > self.sequence:
            # A booking that both came and went is replayed too, so that the next checkpoint rewrites its patches.
            for _, entry in entries(connection, self.name, bookings.c.added > self.sequence):
                self.ledger.add(entry)
            for _, entry in entries(connection, self.name, bookings.c.removed > self.sequence):
                self.ledger.remove(entry)
        self.sequence, self.checkpoint, self.version = state.sequence, state.checkpoint, state.version
        self.is_restating, self.ledger.ceilings = state.ceilings is not None, state.ceilings or {}

    def require_in_step(self, connection: Connection) -> None:
        """For the writer, whose memory is the record's unless the record was put back or lost commits."""
        sequence, version = connection.execute(_STATE, {"region": self.name}).one()
        if (sequence, version) != (self.sequence, self.version):
            raise FencedError(
                f"The record of the region '{self.name}' has gone back, from version {self.version} and change "
                f"{self.sequence} to {version} and {sequence}. What was decided since is lost."
            )

    def write_sequence(self, connection: Connection) -> None:
        ceilings = self.ledger.ceilings if self.is_restating else None
        connection.execute(_SET_STATE, {"region": self.name, "sequence": self.sequence, "ceilings": ceilings})

    def write_checkpoint(self, connection: Connection) -> None:
        """Only the region's writer may, inside its fenced transaction."""
        ledger, name = self.ledger, self.name
        packer, keys = zstandard.ZstdCompressor(level=1, write_checksum=True), sorted(ledger.grid.changed)
        # An emptied patch or day keeps its row, so that readers learn of it.
        patches = [
            {
                "region": name,
                "key": key,
                "sequence": self.sequence,
                "cells": _pack(ledger.grid.patch(key), packer),
            }
            for key in keys
        ]
        upsert(connection, ledger_patches, patches)
        days = [
            {"region": name, "zone": zone, "day": day, "operator": operator, "sequence": self.sequence}
            | {"tally": _trimmed(ledger.sums_of(operator, day)[zone]).astype("<i8").tobytes()}
            for (day, operator), zones in ledger.changed_days.items()
            for zone in zones
        ]
        upsert(connection, ledger_days, days)
        gone = bookings.c.region == name, bookings.c.removed.is_not(None)
        connection.execute(blobs.delete().where(blobs.c.key.in_(select(bookings.c.key).where(*gone))))
        connection.execute(bookings.delete().where(*gone))
        connection.execute(_SET_STATE, {"region": name, "checkpoint": self.sequence})
        ledger.grid.changed.clear()
        ledger.changed_days.clear()
        self.checkpoint = self.sequence

    def drop_emptied_days(self, connection: Connection) -> None:
        """Only as the writer's epoch begins, when every reader starts again from nothing."""
        connection.execute(ledger_days.delete().where(ledger_days.c.region == self.name, ledger_days.c.tally == b""))

    def _load_checkpoint(self, connection: Connection) -> None:
        ledger = self.ledger
        newer = select(ledger_patches).where(
            ledger_patches.c.region == self.name, ledger_patches.c.sequence > self.sequence
        )
        for row in connection.execute(newer):
            ledger.grid.set_patch(row.key, _unpack(row.cells))
        c = ledger_days.c
        for row in connection.execute(select(ledger_days).where(c.region == self.name, c.sequence > self.sequence)):
            held = ledger.sums_of(row.operator, row.day)[row.zone]
            ledger.count(row.day, row.operator, {row.zone: padded(np.frombuffer(row.tally, "<i8")) - held})
        ledger.grid.changed.clear()
        ledger.changed_days.clear()


def booking_row(
    key: str, region: str, flight: str, sequence: int, entry: LedgerEntry, people_zones: str
) -> dict[str, Any]:
    booking = entry.booking
    return {
        "key": key,
        "region": region,
        "flight": flight,
        "added": sequence,
        "operator": booking.operator,
        "start_at": booking.start,
        "end_at": booking.end,
        "mass_kg": booking.mass_kg,
        "harm_m2": booking.harm_m2,
        "seconds_above_limit": booking.seconds_above_limit,
        "unsheltered": booking.unsheltered,
        **dict(zip(("west", "south", "east", "north"), booking.box, strict=True)),
        "tallies": pack_tallies(entry.tallies),
        "people_zones": people_zones,
    }


def entries(
    connection: Connection, region: str, *conditions: ColumnElement[bool]
) -> Iterator[tuple[Row[Any], LedgerEntry]]:
    """The bookings that meet some conditions, a page at a time."""
    keys = connection.scalars(select(bookings.c.key).where(bookings.c.region == region, *conditions)).all()
    for first in range(0, len(keys), _PAGE):
        yield from entries_by_key(connection, keys[first : first + _PAGE])


def entries_by_key(connection: Connection, keys: Sequence[str]) -> Iterator[tuple[Row[Any], LedgerEntry]]:
    rows = connection.execute(_WITH_FOOTPRINTS.where(bookings.c.key.in_(keys)).order_by(bookings.c.end_at)).all()
    if len(rows) < len(keys):
        raise LookupError("the record has lost a booking's footprint; restore it from a backup")
    for row in rows:
        footprint = Footprint.from_bytes(row.data)
        booking = Booking(
            footprint,
            row.operator,
            row.start_at,
            row.end_at,
            row.mass_kg,
            row.harm_m2,
            row.seconds_above_limit,
            row.unsheltered,
        )
        yield row, LedgerEntry(booking, unpack_tallies(row.tallies))


def pack_tallies(tallies: Tallies) -> str:
    return to_json(listed_tallies(tallies), ensure_ascii=True).decode()


def unpack_tallies(text: str) -> Tallies:
    return padded_tallies(json.loads(text))


def listed_tallies(tallies: Tallies) -> dict[str, list[int]]:
    """For each zone, its tally without the zeros at the end."""
    rows = stacked(map(tallies.__getitem__, zones := sorted(tallies)))
    lengths = SIZE - (rows[:, ::-1] != 0).argmax(axis=1)
    values, ends = rows[np.arange(SIZE) < lengths[:, None]].tolist(), lengths.cumsum().tolist()
    return dict(zip(zones, map(values.__getitem__, map(slice, [0, *ends], ends)), strict=True))


def padded_tallies(listed: dict[str, list[int]]) -> Tallies:
    return {zone: padded(values) for zone, values in listed.items()}


def _trimmed(tally: Ints) -> Ints:
    return tally[: tally.nonzero()[0].max(initial=-1) + 1]


def _pack(cells: Ints, packer: zstandard.ZstdCompressor) -> bytes:
    """Little-endian integers, with like bytes together."""
    return packer.compress(cells.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes()) if cells.any() else b""


def _unpack(data: bytes) -> Ints:
    if not data:
        return np.zeros(PATCH * PATCH, np.int64)
    return np.frombuffer(zstandard.decompress(data), np.uint8).reshape(8, -1).T.copy().view("<i8").ravel()
