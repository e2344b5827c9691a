"""The writer's part in a restatement: its beginning, each page, and its end."""

from sqlalchemy import Connection, select

from uspace_platform.database.engine import upsert
from uspace_platform.database.tables import blobs, bookings, flights, week_sums
from uspace_platform.events.views import Corrected, Outcome
from uspace_platform.store.flights import is_in_region
from uspace_platform.store.ledgers import unpack_tallies
from uspace_platform.store.restatements import Restatement, Scope, add_restatement, delete_restatement, save_progress
from uspace_platform.store.week_sums import unpack_daily
from uspace_risk.cumulative.tally import fatalities
from uspace_risk.domain.zone import REGION_ZONE
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.ceilings import Ceilings
from uspace_services.ledger.recounting import BOOKED_FLIGHTS, in_scope, in_the_time_of_its_people
from uspace_services.ledger.recounting_sums import RecountedSum, sums_in_scope
from uspace_services.ledger.restatement_pages import RestatementPage

_AT_ONCE = 200


def few_bookings(connection: Connection, region: str, scope: Scope, most: int) -> list[str] | None:
    """All that a change reaches, or None if they are more than `most`, or include a sum."""
    if connection.scalar(select(week_sums.c.key).where(week_sums.c.region == region, sums_in_scope(scope)).limit(1)):
        return None
    if scope.recounts or scope.correction:
        live = bookings.c.region == region, bookings.c.removed.is_(None)
        query = select(bookings.c.key).select_from(BOOKED_FLIGHTS).where(*live, in_scope(scope))
    else:  # found by their times, without a look at the year's other flights
        query = select(flights.c.booking).where(is_in_region(region), in_the_time_of_its_people(scope))
    keys = connection.scalars(query.limit(most + 1)).all()
    return [key for key in keys if key] if len(keys) <= most else None


def restate_at_once(batch: LedgerBatch, request: str, scope: Scope, keys: list[str]) -> None:
    """No other restatement may be pending."""
    one = _new(batch, request, scope)
    batch.restatements.append(one)
    batch.count_again(keys)
    _finish(batch, one)
    if not scope.is_awaited:
        batch.complete(request, Outcome(region_version=scope.version))


def begin_restatement(batch: LedgerBatch, request: str, scope: Scope, ceilings: Ceilings) -> None:
    """The change must be in force in the batch's ledger."""
    ledger, connection, one = batch.ledger, batch.transaction.connection, _new(batch, request, scope)
    one.progress.bounded = [*ceilings.whole, *ceilings.more]
    raised = {zone: ledger.ceilings.get(zone, fatalities(ledger.totals[zone])) + n for zone, n in ceilings.more.items()}
    ledger.ceilings |= raised | ceilings.whole
    batch.restatements.append(one)
    batch.stored.is_restating = True
    add_restatement(connection, batch.stored.name, one)
    # Those that were booked while the ceilings were worked out are not under them.
    since = bookings.c.region == batch.stored.name, bookings.c.added > ceilings.sequence, bookings.c.removed.is_(None)
    keys = connection.scalars(select(bookings.c.key).where(*since)).all()
    for first in range(0, len(keys), _AT_ONCE):
        batch.count_again(keys[first : first + _AT_ONCE])
    for text in connection.scalars(select(bookings.c.tallies).where(*since)):
        for zone, tally in unpack_tallies(text).items():
            if zone in ledger.ceilings:
                ledger.ceilings[zone] += fatalities(tally)
    # Without an outcome, the request is no longer sent but is still awaited.
    batch.complete(request, None if scope.is_awaited else Outcome(region_version=scope.version))


def store_page(batch: LedgerBatch, page: RestatementPage) -> None:
    """No change may have begun since the page was read."""
    for found in page.sums:
        _store_sum(batch, found)
    batch.store_recounts(page.bookings)
    for one in [one for one in batch.restatements if one.request in page.requests]:
        one.progress.cursor, one.progress.error = page.cursor, None
        save_progress(batch.transaction.connection, one)
        if page.is_last:
            _finish(batch, one)


def note_failure(batch: LedgerBatch, reason: str) -> None:
    for one in batch.restatements:
        one.progress.error = reason
        save_progress(batch.transaction.connection, one)


def _new(batch: LedgerBatch, request: str, scope: Scope) -> Restatement:
    batch.stored.sequence += 1
    one = Restatement(request, batch.stored.sequence, scope.model_copy(update={"at": batch.transaction.now}))
    one.progress.risk_before = fatalities(batch.ledger.totals[REGION_ZONE])
    return one


def _store_sum(batch: LedgerBatch, found: RecountedSum) -> None:
    ledger, connection, zones_of = batch.ledger, batch.transaction.connection, batch.regions.zones_by_digest
    for text, times in ((found.old_tallies, -1), (found.columns["tallies"], 1)):
        for day, tallies in unpack_daily(text).items():
            batch.recount(day, found.operator, tallies, times)
    columns = found.columns | {"people_zones": batch.people_zones.save(zones_of(found.zones))}
    connection.execute(week_sums.update().where(week_sums.c.key == found.key).values(columns))
    if found.cells_taken is not None:
        ledger.take_cells(found.cells_taken.patches())
        upsert(connection, blobs, [{"key": found.key, "data": found.data}])
    for one in found.taken_out:
        ledger.add(one.entry)
        key = batch.record_booking(one.flight, one.entry, one.footprint, zones_of(one.zones))
        batch.update_flight(one.flight, booking=key)
    batch.note_corrected(found.corrections, found.flights_corrected, found.risk_gained)


def _finish(batch: LedgerBatch, one: Restatement) -> None:
    ledger, scope, progress = batch.ledger, one.scope, one.progress
    batch.restatements.remove(one)
    delete_restatement(batch.transaction.connection, one)
    bounded = {zone for other in batch.restatements for zone in other.progress.bounded}
    ledger.ceilings = {zone: most for zone, most in ledger.ceilings.items() if zone in bounded}
    batch.stored.is_restating = bool(batch.restatements)
    batch.stored.sequence += 1
    batch.touched.update(progress.bounded)
    batch.made_room |= bool(progress.bounded)
    corrected = None
    if scope.correction:
        risks = {"collective_risk_before": progress.risk_before}
        risks["collective_risk"] = max(0.0, progress.risk_before + progress.risk_gained)
        corrected = Corrected(flights=progress.flights_corrected, **risks)
        detail = scope.correction.to_dict() | dict(corrected)
        batch.transaction.audit(scope.actor, "ledger.corrected", batch.stored.name, **detail)
    if scope.is_awaited:
        batch.complete(one.request, Outcome(corrected=corrected, region_version=scope.version))
