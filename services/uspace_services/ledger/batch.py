"""One fenced transaction on a region's ledger."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import Any

from sqlalchemy import Table, bindparam, select

from uspace_platform.database.bulk import write_rows
from uspace_platform.database.engine import insert_all
from uspace_platform.database.tables import blobs, bookings, flights
from uspace_platform.events.types import FlightChanged, Request, RequestCompleted, new_id_in_order
from uspace_platform.events.views import FlightView, Outcome
from uspace_platform.store import requests
from uspace_platform.store.flights import flight_by_key, view_of
from uspace_platform.store.forecasts import forecast_state
from uspace_platform.store.ledgers import StoredLedger, booking_row, entries_by_key, unpack_tallies
from uspace_platform.store.people_zones import PeopleZoneStore
from uspace_platform.store.regions import RegionStore
from uspace_platform.store.restatements import Restatement, pending_restatements, save_progress
from uspace_platform.store.transaction import Transaction
from uspace_risk.cumulative.ledger import Ledger, LedgerEntry
from uspace_risk.cumulative.tally import Tallies, fatalities
from uspace_risk.domain.zone import REGION_ZONE, Zone
from uspace_risk.hazard.booking import Booking
from uspace_services.ledger.recounting import RecountedBooking, Recounter

_UPDATE_FLIGHT = flights.update().where(flights.c.key == bindparam("flight"))
_UPDATE_BOOKING = bookings.update().where(bookings.c.key == bindparam("booking"))


@dataclass
class LedgerBatch:
    """Rows are gathered and written in bulk. Reading the record goes through `flush` first."""

    transaction: Transaction
    stored: StoredLedger
    regions: RegionStore
    touched: set[str] = field(default_factory=set)
    """The zones whose risk changed."""
    operators: set[str] = field(default_factory=set)
    """Those whose flights came or went."""
    removed_any: bool = False
    made_room: bool = False
    """A booking has gone, and none has taken its place."""
    people_moved: bool = False
    """The region has a new version."""
    needs_checkpoint: bool = False
    """The journal cannot tell readers what has changed."""
    earliest_end: datetime | None = None
    """Of the new bookings."""
    after_commit: list[Callable[[], object]] = field(default_factory=list)
    _inserts: defaultdict[Table, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    _flights: defaultdict[tuple[str, ...], list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    _outcomes: dict[str, Outcome | None] = field(default_factory=dict)

    @property
    def ledger(self) -> Ledger:
        return self.stored.ledger

    @cached_property
    def people_zones(self) -> PeopleZoneStore:
        return PeopleZoneStore(self.transaction.connection, self.regions)

    @cached_property
    def restatements(self) -> list[Restatement]:
        """Those that are pending."""
        return pending_restatements(self.transaction.connection, self.stored.name) if self.stored.is_restating else []

    @cached_property
    def forecast_version(self) -> str | None:
        state = forecast_state(self.transaction.connection, self.stored.name)
        return state.version if state else None

    def entry_over(self, booking: Booking, zones: Sequence[Zone]) -> LedgerEntry:
        """With these zones saying who is on the ground."""
        return self.ledger.entry_for(booking, people=self.people_zones.region_with(self.ledger.region, zones, booking))

    def record_booking(self, flight: str, entry: LedgerEntry, footprint: bytes, zones: Sequence[Zone]) -> str:
        """For an entry that is on the ledger in memory. Returns the booking's key."""
        key, under = new_id_in_order(), self.people_zones.save(zones)
        self.insert(bookings, booking_row(key, self.stored.name, flight, self._next(entry), entry, under))
        self.insert(blobs, {"key": key, "data": footprint})
        self.earliest_end = min(entry.booking.end, self.earliest_end or entry.booking.end)
        return key

    def record_removal(self, key: str, entry: LedgerEntry) -> None:
        """For an entry that is off the ledger in memory."""
        self.removed_any = True
        self.transaction.connection.execute(
            bookings.update().where(bookings.c.key == key).values(removed=self._next(entry))
        )

    def entry(self, key: str) -> LedgerEntry:
        return self.booked(key)[1]

    def booked(self, key: str) -> tuple[Any, LedgerEntry]:
        """With its row, as every change so far has left it."""
        self.count_again([key])
        return next(entries_by_key(self.transaction.connection, [key]))

    def count_again(self, keys: Sequence[str]) -> None:
        """Now, if a restatement is pending. A booking must be before it goes, or its flight's state changes."""
        self.flush()
        if self.restatements:
            stored, connection = self.stored, self.transaction.connection
            recounter = Recounter(connection, self.regions, stored.name, stored.version, self.ledger, self.restatements)
            self.store_recounts(recounter.bookings(keys))

    def store_recounts(self, recounted: Sequence[RecountedBooking]) -> None:
        """Not of bookings that have gone, or have been counted again, since they were read."""
        connection, c, rows = self.transaction.connection, bookings.c, []
        query = select(c.key, c.tallies, c.people_zones, c.restated).where(c.removed.is_(None))
        present = set(map(tuple, connection.execute(query.where(c.key.in_([one.key for one in recounted])))))
        for one in recounted:
            if (one.key, one.old_tallies, one.old_zones, one.old_restated) not in present:
                continue
            zones = self.people_zones.save(self.regions.zones_by_digest(one.zones))
            rows.append({"booking": one.key, "tallies": one.tallies, "people_zones": zones, "restated": one.restated})
            if one.tallies != one.old_tallies:
                old, new = unpack_tallies(one.old_tallies), unpack_tallies(one.tallies)
                self.recount(one.day, one.operator, old, -1)
                self.recount(one.day, one.operator, new)
                self.note_corrected(one.corrections, 1, fatalities(new[REGION_ZONE]) - fatalities(old[REGION_ZONE]))
        write_rows(connection, _UPDATE_BOOKING, rows)

    def recount(self, day: date, operator: str, tallies: Tallies, times: int = 1) -> None:
        """Change the zones' tallies, with no booking that comes or goes."""
        self.ledger.count(day, operator, tallies, times)
        self.touched.update(tallies)
        self.operators.add(operator)
        self.needs_checkpoint = True

    def note_corrected(self, requests: Sequence[str], flights: int, risk_gained: float) -> None:
        for one in self.restatements if requests else ():
            if one.request in requests:
                one.progress.flights_corrected += flights
                one.progress.risk_gained += risk_gained
                save_progress(self.transaction.connection, one)

    def unbook(self, key: str | None) -> None:
        if key is not None:
            entry = self.entry(key)
            self.ledger.remove(entry)
            self.record_removal(key, entry)
            self.made_room = True

    def flight(self, key: str) -> Any:
        self.flush()
        return flight_by_key(self.transaction.connection, key)

    def insert(self, table: Table, row: dict[str, Any]) -> None:
        self._inserts[table].append(row)

    def update_flight(self, key: str, **values: Any) -> None:
        self._flights[tuple(values)].append(values | {"flight": key})

    def change_flight(self, key: str, actor: str, reason: str, **values: Any) -> FlightView:
        """Update a decided flight, and tell its USSP and the audit log."""
        if "state" in values and self.restatements:
            self.count_again([self.flight(key).booking])
        self.update_flight(key, **values)
        view = view_of(self.flight(key))
        self.transaction.emit(FlightChanged(flight=view, reason=reason))
        self.transaction.audit(actor, "flight.changed", f"{view.ussp}/{view.id}", state=view.state, reason=reason)
        return view

    def complete(self, request: Request | str, outcome: Outcome | None) -> None:
        """None is for a first decision or a recheck, which have events of their own."""
        key = request if isinstance(request, str) else request.request
        self._outcomes[key] = outcome
        if outcome is not None:
            self.transaction.emit(RequestCompleted(request=key, outcome=outcome))

    def is_complete(self, request: str) -> bool:
        return request in self._outcomes

    def flush(self) -> None:
        for table, rows in self._inserts.items():
            insert_all(self.transaction.connection, table, rows)
        for rows in self._flights.values():
            write_rows(self.transaction.connection, _UPDATE_FLIGHT, rows)
        self._inserts.clear()
        self._flights.clear()

    def close(self) -> None:
        self.flush()
        requests.close(self.transaction, self._outcomes)

    def _next(self, entry: LedgerEntry) -> int:
        self.touched.update(entry.tallies)
        self.operators.add(entry.booking.operator)
        self.stored.sequence += 1
        return self.stored.sequence
