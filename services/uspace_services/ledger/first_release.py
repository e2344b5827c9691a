"""What is done once to the bookings that version 0.1.0 made."""

from sqlalchemy import select

from uspace_platform.database.tables import bookings
from uspace_platform.store.ledgers import entries_by_key, pack_tallies
from uspace_risk.domain.policy import HEAVY_KG
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.recounting import RecountedBooking

_AT_ONCE = 500


def complete_old_bookings(batch: LedgerBatch) -> bool:
    """Some of them. False if there were none.

    They get the zones that the region has now, before those can change. That version also sheltered people from heavy
    aircraft by the light ones' share, so those are counted again.
    """
    connection, ledger, c = batch.transaction.connection, batch.ledger, bookings.c
    old = c.region == batch.stored.name, c.removed.is_(None), c.people_zones.is_(None)
    rows = connection.execute(select(bookings).where(*old).order_by(c.added.desc()).limit(_AT_ONCE)).all()
    heavy = [
        row.key for row in rows if row.mass_kg >= HEAVY_KG and ledger.region.policy.unsheltered_fraction is not None
    ]
    again = {row.key: pack_tallies(ledger.restated(entry).tallies) for row, entry in entries_by_key(connection, heavy)}
    batch.store_recounts(
        [
            RecountedBooking(
                *(row.key, row.start_at.date(), row.operator, row.tallies, None, None),
                restated=None,
                tallies=again.get(row.key, row.tallies),
                zones=batch.people_zones.digests(ledger.region.people_zones(row.start_at, row.end_at)),
                corrections=[],
            )
            for row in rows
        ]
    )
    return bool(rows)
