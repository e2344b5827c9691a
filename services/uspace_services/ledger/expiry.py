"""Taking flights off the ledger when their year is over. A sum goes with its last flight."""

from sqlalchemy import select

from uspace_platform.database.tables import bookings, flights, week_sums
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.ledgers import entries_by_key
from uspace_platform.store.week_sums import delete_sum, read_sum, unpack_daily
from uspace_risk.hazard.booking import YEAR
from uspace_services.ledger.writer import LedgerWriter

_BOOKINGS_AT_ONCE = 50
_FLIGHTS_AT_ONCE = 1000


def expire_bookings(storage: Storage, writer: LedgerWriter) -> bool:
    """Some of them. False if none was due. Nothing expires during a restatement."""
    c = bookings.c
    due = select(c.key).where(c.region == writer.region, c.end_at < storage.clock() - YEAR, c.removed.is_(None))
    with storage.database.reading() as connection:
        if connection.scalar(due.limit(1)) is None:
            return False
    with writer.transaction() as batch:
        connection = batch.transaction.connection
        keys = [] if batch.stored.is_restating else connection.scalars(due.limit(_BOOKINGS_AT_ONCE)).all()
        for row, entry in entries_by_key(connection, keys):
            batch.ledger.remove(entry)
            batch.record_removal(row.key, entry)
            batch.update_flight(row.flight, booking=None)
            batch.made_room = True
    return True


def expire_a_sum(storage: Storage, writer: LedgerWriter) -> bool:
    """False if none was due. If this is cut short, the sum is still whole on the ledger."""
    c = week_sums.c
    due = select(week_sums).where(c.region == writer.region, c.end_at < storage.clock() - YEAR).order_by(c.end_at)
    with storage.database.reading(snapshot=True) as connection:
        if (row := connection.execute(due.limit(1)).first()) is None:
            return False
        week = read_sum(connection, row.key)
    keys = week.flights
    for first in range(0, len(keys), _FLIGHTS_AT_ONCE):
        its_own = flights.c.key.in_(keys[first : first + _FLIGHTS_AT_ONCE]), flights.c.booking == row.key
        with writer.transaction() as batch:
            batch.transaction.connection.execute(flights.update().where(*its_own).values(booking=None))
    with writer.transaction() as batch:
        connection = batch.transaction.connection
        if (
            not batch.stored.is_restating
            and connection.scalar(select(c.revision).where(c.key == row.key)) == row.revision
        ):
            batch.ledger.take_cells(week.sums.patches())
            for day, tallies in unpack_daily(row.tallies).items():
                batch.recount(day, row.operator, tallies, -1)
            delete_sum(connection, row.key)
            batch.made_room = batch.removed_any = True
    return True
