"""Checking a ledger against its recorded flights, and making it again from them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import zstandard
from sqlalchemy import Connection, select

from uspace_platform.database.engine import upsert
from uspace_platform.database.tables import (
    blobs,
    bookings,
    flights,
    ledger_days,
    ledger_patches,
    regions,
    week_sums,
)
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.flights import booking_modelled_again
from uspace_platform.store.leases import Lease
from uspace_platform.store.ledgers import StoredLedger, booking_row, entries_by_key
from uspace_platform.store.people_zones import PeopleZoneStore
from uspace_platform.store.restatements import pending_restatements
from uspace_platform.store.week_sums import is_a_sum, names_a_sum
from uspace_risk.cumulative.ledger import Ledger, LedgerEntry, RiskSummary
from uspace_risk.cumulative.tally import NO_CEILING, Tallies, fatalities
from uspace_risk.domain.base import Record
from uspace_risk.domain.zone import Zone
from uspace_risk.errors import InputError
from uspace_risk.hazard.booking import YEAR
from uspace_services.ledger.checking_sums import CheckedSums
from uspace_services.ledger.recounting import Recounter

_DAMAGE = (LookupError, ValueError, zstandard.ZstdError)


class LedgerReport(Record):
    region: str
    clean: bool
    problems: list[str]
    summary: RiskSummary
    """As the recorded flights give it."""
    restating: bool = False
    """The year is being counted again, so what each flight adds to each zone was not checked."""


class _Recount:
    """The ledger that the region's flights give. A lost footprint is computed again."""

    def __init__(self, storage: Storage, connection: Connection, name: str) -> None:
        if (state := connection.execute(select(regions).where(regions.c.name == name)).first()) is None:
            raise InputError(f"There is no region '{name}'.")
        self.state = state
        self.ledger = Ledger(storage.regions.load(name, self.state.version))
        self.pending = pending_restatements(connection, name)
        recounter = Recounter(connection, storage.regions, name, state.version, self.ledger, self.pending)
        self.sums, self._people_zones = CheckedSums(recounter, storage.clock()), recounter.people_zones
        self.problems = self.sums.problems
        self.repaired: list[tuple[str, str, LedgerEntry, Sequence[Zone]]] = []
        """Booking, flight, entry and the zones under it, where the record's booking is lost or wrong."""
        live = select(bookings.c.key, bookings.c.flight).where(bookings.c.region == name, bookings.c.removed.is_(None))
        self.strays: dict[str, str] = {row.key: row.flight for row in connection.execute(live)}
        owed = select(flights.c.key, flights.c.id, flights.c.booking).where(
            flights.c.region == name,
            flights.c.booking.is_(None) | ~names_a_sum(flights.c.booking) | flights.c.booking.in_(self.sums.lost),
            flights.c.booking.is_not(None)
            | (
                flights.c.state.not_in(("submitted", "rejected", "cancelled", "withdrawn"))
                & (flights.c.end_at > storage.clock() - YEAR)
            ),
        )
        for flight in connection.execute(owed).all():
            if flight.booking is not None or flight.key not in self.sums.disowned:
                self.strays.pop(flight.booking, None)
                self.sums.disowned.pop(flight.key, None)
                self.ledger.add(self._entry(storage, connection, flight))
        self.problems += [f"Booking {key} belongs to no flight that should have one." for key in self.strays]

    def _entry(self, storage: Storage, connection: Connection, flight: Any) -> LedgerEntry:
        store, present = self._people_zones, self.ledger.region
        try:
            row, stored = next(entries_by_key(connection, [flight.booking]))
            if row.removed is not None:
                raise LookupError("it is marked as removed")
            if self.pending:
                return stored
            zones = store.under(row, present)
            fresh = self.ledger.restated(stored, store.region_with(present, zones, stored.booking))
            if _alike(fresh.tallies, stored.tallies):
                return stored
            self.problems.append(f"Flight '{flight.id}' is counted wrongly in its zones.")
        except _DAMAGE as error:
            self.problems.append(f"Flight '{flight.id}' has no usable booking: {error}.")
            booking, region = booking_modelled_again(connection, storage.regions, flight.key)
            zones = self._zones_on_record(connection, flight) or region.people_zones(booking.start, booking.end)
            fresh = self.ledger.entry_for(booking, people=store.region_with(present, zones, booking))
        key = flight.key if flight.booking is None or is_a_sum(flight.booking) else flight.booking
        self.repaired.append((key, flight.key, fresh, zones))
        return fresh

    def _zones_on_record(self, connection: Connection, flight: Any) -> Sequence[Zone]:
        """A booking's row can outlast its footprint."""
        c = (week_sums if is_a_sum(flight.booking) else bookings).c
        row = connection.execute(
            select(*c["people_zones", "start_at", "end_at"]).where(c.key == flight.booking)
        ).first()
        try:
            return self._people_zones.under(row, self.ledger.region) if row else ()
        except _DAMAGE:
            return ()


def verify(storage: Storage, name: str) -> LedgerReport:
    """Safe beside running services."""
    with storage.database.reading(snapshot=True) as connection:
        recount = _Recount(storage, connection, name)
        problems = recount.problems
        try:
            stored = StoredLedger(storage.database, storage.regions, name)
            stored.catch_up_on(connection)
            problems += _differences(stored.ledger, recount.ledger)
        except _DAMAGE as error:
            problems.append(f"The stored sums cannot be read: {error}.")
    found = {"problems": problems[:100], "summary": recount.ledger.summary(), "restating": bool(recount.pending)}
    return LedgerReport(region=name, clean=not problems, **found)


def rebuild(storage: Storage, name: str) -> LedgerReport:
    """Takes the region from its running writer, so decisions wait until this is done."""
    lease = Lease.acquire(storage.database, name, storage.settings.lease_s, seize=True)
    if lease is None:
        raise InputError(f"There is no region '{name}'.")
    with lease.kept(storage.database):
        with storage.database.reading(snapshot=True) as connection:
            recount = _Recount(storage, connection, name)
        with storage.transaction("ledger") as transaction:
            lease.renew(transaction.connection)
            _replace(transaction.connection, storage, name, recount)
            transaction.audit("command line", "ledger.rebuilt", name, problems=len(recount.problems))
    return verify(storage, name)


def _replace(connection: Connection, storage: Storage, name: str, recount: _Recount) -> None:
    stored = StoredLedger(storage.database, storage.regions, name)
    stored.ledger = recount.ledger
    stored.sequence = connection.execute(select(regions.c.sequence).where(regions.c.name == name)).scalar_one() + 1
    people_zones = PeopleZoneStore(connection, storage.regions)
    added = recount.pending[0].sequence if recount.pending else stored.sequence  # so that they are restated too
    for key, flight, entry, zones in recount.repaired:
        row = booking_row(key, name, flight, added, entry, people_zones.save(zones))
        upsert(connection, bookings, [row | {"removed": None}])
        upsert(connection, blobs, [{"key": key, "data": entry.booking.footprint.to_bytes()}])
        connection.execute(flights.update().where(flights.c.key == flight).values(booking=key))
    recount.sums.repair(connection)
    if recount.pending:  # no ceiling was worked out with what is repaired here
        stored.is_restating = True
        recount.ledger.ceilings = dict.fromkeys(recount.state.ceilings or (), NO_CEILING)
    for key in recount.strays:
        connection.execute(bookings.update().where(bookings.c.key == key).values(removed=stored.sequence))
    connection.execute(
        ledger_patches.update().where(ledger_patches.c.region == name).values(cells=b"", sequence=stored.sequence)
    )
    connection.execute(ledger_days.delete().where(ledger_days.c.region == name))
    stored.write_checkpoint(connection)
    stored.write_sequence(connection)


def _alike(one: Tallies, other: Tallies) -> bool:
    """Another processor may round the last digits differently."""
    return one.keys() == other.keys() and all(
        np.array_equal(one[zone][:2], other[zone][:2]) and np.allclose(one[zone], other[zone], rtol=1e-6, atol=2)
        for zone in one
    )


def _differences(stored: Ledger, recounted: Ledger) -> Iterator[str]:
    one, other = dict(stored.grid.patches()), dict(recounted.grid.patches())
    if wrong := [
        key for key in one | other if key not in one or key not in other or not np.array_equal(one[key], other[key])
    ]:
        yield f"The individual risk differs in {len(wrong):,} patches of the grid."
    kept, found = stored.days, recounted.days
    for zone in sorted({key[0] for key in kept | found if not np.array_equal(kept.get(key, ()), found.get(key, ()))}):
        held, given = (fatalities(ledger.totals[zone]) for ledger in (stored, recounted))
        yield f"The tallies of zone '{zone}' differ: the ledger holds {held:.6g}, and its flights give {given:.6g}."
