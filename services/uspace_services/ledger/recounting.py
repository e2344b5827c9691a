"""Counting booked flights again: under a new map or budget, or with other people beneath them. This only reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, false, or_, select, true

from uspace_platform.database.tables import bookings, flights
from uspace_platform.events.views import IN_THE_AIR
from uspace_platform.store.flights import is_still_to_fly, meeting, time_tolerance_of
from uspace_platform.store.ledgers import entries_by_key, pack_tallies
from uspace_platform.store.people_zones import PeopleZoneStore
from uspace_platform.store.regions import RegionStore
from uspace_platform.store.restatements import Restatement, Scope
from uspace_risk.cumulative import people_under
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.domain.zone import Zone
from uspace_risk.ground.region import Region

BOOKED_FLIGHTS = bookings.join(flights, flights.c.key == bookings.c.flight)
_WITH_STATES = select(
    bookings,
    flights.c.state,
    flights.c.authorisation,
    flights.c.start_at.label("planned_start"),
    flights.c.end_at.label("planned_end"),
).select_from(BOOKED_FLIGHTS)


class RecountedBooking(NamedTuple):
    key: str
    day: date
    operator: str
    old_tallies: str
    old_zones: str | None
    old_restated: int | None
    restated: int | None
    tallies: str
    zones: list[str]
    """Their digests."""
    corrections: list[str]
    """The requests that put other people under it."""


def in_scope(scope: Scope) -> ColumnElement[bool]:
    """A condition on `BOOKED_FLIGHTS`."""
    c, reached = bookings.c, list[ColumnElement[bool]]([true() if scope.everywhere else false()])
    if scope.budgets_box:
        reached.append(meeting(bookings, [scope.budgets_box]))
    if scope.people_box:
        reached.append(meeting(bookings, [scope.people_box]) & in_the_time_of_its_people(scope))
    if scope.correction:
        reached.append((c.end_at >= scope.correction.start) & (c.start_at <= scope.correction.end))
    return or_(*reached)


def in_the_time_of_its_people(scope: Scope) -> ColumnElement[bool]:
    """A condition on `flights`."""
    condition = is_still_to_fly(scope.at)
    if scope.people_from:
        condition &= flights.c.end_at >= scope.people_from
    if scope.people_until:
        condition &= flights.c.start_at <= scope.people_until
    return condition


@dataclass
class Recounter:
    """For one transaction or snapshot. A booking gets each pending change once, and in their order."""

    connection: Connection
    regions: RegionStore
    name: str
    version: int
    ledger: Ledger
    """With that version's budgets. Its flights are not looked at."""
    pending: Sequence[Restatement]

    @cached_property
    def people_zones(self) -> PeopleZoneStore:
        return PeopleZoneStore(self.connection, self.regions)

    def region_after(self, scope: Scope) -> Region:
        """The newest version may not be on record yet."""
        return self.ledger.region if scope.version == self.version else self.regions.load(self.name, scope.version)

    def bookings(self, keys: Sequence[str]) -> list[RecountedBooking]:
        """Those of them that a pending change has yet to be applied to."""
        store, region, last, c = self.people_zones, self.ledger.region, self.pending[-1].sequence, bookings.c
        recounts = any(one.scope.recounts for one in self.pending)
        query = _WITH_STATES.where(c.key.in_(keys), c.removed.is_(None), or_(c.restated.is_(None), c.restated < last))
        due = {row.key: row for row in self.connection.execute(query)}
        zones, tallies = {key: self._zones_now_under(row) for key, row in due.items()}, {}
        wanted = [key for key, row in due.items() if recounts or store.name_of(zones[key][0]) != row.people_zones]
        # In the order of their zones and their time of day, so that each ground is made once.
        for row, entry in sorted(
            entries_by_key(self.connection, wanted),
            key=lambda pair: (store.name_of(zones[pair[0].key][0]), pair[0].start_at.time()),
        ):
            people = store.region_with(region, zones[row.key][0], entry.booking)
            tallies[row.key] = pack_tallies(self.ledger.restated(entry, people).tallies)
        return [
            RecountedBooking(
                *(key, row.start_at.date(), row.operator, row.tallies, row.people_zones, row.restated),
                *(last, tallies.get(key, row.tallies), store.digests(zones[key][0]), zones[key][1]),
            )
            for key, row in due.items()
        ]

    def corrected(self, one: Restatement, zones: Sequence[Zone], start: datetime, end: datetime) -> Sequence[Zone]:
        """The zones under a flight, if `one` is a correction that reaches it."""
        asked = one.scope.correction
        if asked is None or end < asked.start or start > asked.end:
            return zones
        return people_under.corrected(zones, self._people_in(one.scope, start, end), asked.zones)

    def _zones_now_under(self, row: Any) -> tuple[Sequence[Zone], list[str]]:
        store, corrections = self.people_zones, []
        zones = store.under(row, self.ledger.region)
        for one in self.pending:
            if row.added > one.sequence or (row.restated or 0) >= one.sequence:
                continue
            if one.scope.people_box:
                zones = _after_a_change(row, zones, self._people_in(one.scope, row.start_at, row.end_at), one.scope.at)
            elif one.scope.correction:
                before, zones = zones, self.corrected(one, zones, row.start_at, row.end_at)
                corrections += [one.request] * (store.name_of(zones) != store.name_of(before))
        return zones, corrections

    def _people_in(self, scope: Scope, start: datetime, end: datetime) -> Sequence[Zone]:
        return self.region_after(scope).people_zones(start, end)


def _after_a_change(flight: Any, so_far: Sequence[Zone], new: Sequence[Zone], then: datetime) -> Sequence[Zone]:
    """A flight to come has the new zones, and one that has flown keeps its own."""
    if flight.state not in (*IN_THE_AIR, "approved"):
        return so_far
    tolerance = time_tolerance_of(flight)
    if flight.state == "approved":
        return new if then <= flight.planned_end + tolerance else so_far
    if then > flight.planned_end + tolerance:  # it should be down, and its end will show whether it was
        return people_under.while_flying(so_far, [*so_far, *new])
    return new if then < flight.planned_start - tolerance else people_under.while_flying(so_far, new)
