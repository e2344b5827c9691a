"""A new version of a region, with the year's collective risk restated under it."""

import json
from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import ColumnElement, Table, and_, bindparam, false, true

from uspace_platform.events import FlightSubmitted, RegionChangeRequested, new_id
from uspace_platform.models import IN_THE_AIR, Outcome, RegionConfig
from uspace_platform.runtime import Records
from uspace_platform.store.flights import WITH_DECISION
from uspace_platform.store.ledgers import StoredLedger, entries, pack_tallies, unpack_tallies
from uspace_platform.store.requests import request_row
from uspace_platform.tables import bookings, flights, requests
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.region import Region
from uspace_services.ledger.books import Books

_MOST_TOLERANCE = timedelta(hours=1)
_COUNTED_KINDS = ("budget", "land_use_restricted", "controlled_ground_area", "assembly", "map_correction")


@dataclass(frozen=True)
class Restatement:
    config: RegionConfig
    region: Region
    restrictions: list[tuple[float, float, float, float]]
    """The bounds of each new or changed assembly and prohibited zone."""
    tallies: list[tuple[str, date, str, str, str]]
    """For each booking that changes: its key, day and operator, and its old and new tallies."""


def prepare(records: Records, stored: StoredLedger, event: RegionChangeRequested) -> Restatement:
    """The slow part, done before the transaction. Raises InputError for a change that cannot be made."""
    before, old = records.regions.config(stored.name, stored.version), stored.ledger.region
    config = records.regions.changed(before, event.change)
    region = records.regions.build(config)
    differing = {name for name in before.zones | config.zones if before.zones.get(name) != config.zones.get(name)}
    changed = [(r, zone) for r in (old, region) for zone in r.zones if zone.id in differing]
    everywhere = old.versions["population"] != region.versions["population"] or any(
        old.policy.unsheltered_share(heavy) != region.policy.unsheltered_share(heavy) for heavy in (False, True)
    )
    boxes = [r.shapes[zone.id].bounds for r, zone in changed if zone.properties.kind in _COUNTED_KINDS]
    scratch, tallies = Ledger(region), []
    with records.database.reading(snapshot=True) as connection:
        for row, entry in entries(
            connection, stored.name, bookings.c.removed.is_(None), true() if everywhere else _meeting(bookings, boxes)
        ):
            if (restated := pack_tallies(scratch.entry_for(entry.booking).tallies)) != row.tallies:
                tallies.append((row.key, entry.booking.day, row.operator, row.tallies, restated))
    restricting = [z for r, z in changed if r is region and z.properties.kind in ("assembly", "prohibited")]
    return Restatement(config, region, [region.shapes[zone.id].bounds for zone in restricting], tallies)


def apply(books: Books, records: Records, event: RegionChangeRequested, change: Restatement) -> None:
    stored, ledger = books.stored, books.ledger
    if change.config != records.regions.config(stored.name, stored.version):
        books.touched.update(ledger.budgets)
        books.operators.update(dict.fromkeys(operator for _, operator in ledger.by_operator))
        stored.version += 1
        records.regions.save(books.work, stored.name, stored.version, change.config, event.actor)
        ledger.adopt(change.region)
        books.touched.update(ledger.budgets)
        for _, day, operator, old, new in change.tallies:
            ledger.count(day, operator, unpack_tallies(old), -1)
            ledger.count(day, operator, unpack_tallies(new))
        if rows := [{"booking": key, "tallies": new} for key, _, _, _, new in change.tallies]:
            books.work.connection.execute(bookings.update().where(bookings.c.key == bindparam("booking")), rows)
            # The journal does not hold restatements, so readers must take them from a checkpoint.
            stored.sequence += 1
            stored.write_checkpoint(books.work.connection)
        _request_rechecks(books, records, event.actor, change.restrictions)
    books.complete(event, Outcome(region_version=stored.version))


def _request_rechecks(
    books: Books, records: Records, actor: str, boxes: list[tuple[float, float, float, float]]
) -> None:
    c, now = flights.c, books.work.now
    to_come = (c.state == "approved") & (c.end_at > now - _MOST_TOLERANCE)
    touched = WITH_DECISION.where(
        c.region == books.stored.name, to_come | c.state.in_(IN_THE_AIR), _meeting(flights, boxes)
    )
    for flight in books.work.connection.execute(touched).all():
        event = FlightSubmitted(
            request=new_id(),
            region=flight.region,
            ussp=flight.ussp,
            actor=actor,
            purpose="recheck",
            flight=flight.key,
            revision=flight.revision,
            plan=json.loads(flight.plan),
            now=flight.requested_at,
        )
        books.insert(requests, request_row(event, "ledger", now, records.settings.resend_after_s))
        books.work.emit(event)


def _meeting(table: Table, boxes: list[tuple[float, float, float, float]]) -> ColumnElement[bool]:
    if not boxes:
        return false()
    west, south, east, north = zip(*boxes, strict=True)
    c = table.c
    return and_(c.west <= max(east), c.east >= min(west), c.south <= max(north), c.north >= min(south))
