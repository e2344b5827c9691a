"""Adding up the flights that can no longer change, so that they need no footprints of their own."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, select

from uspace_platform.database.engine import upsert
from uspace_platform.database.tables import blobs, bookings, flights, week_sums
from uspace_platform.events.types import new_id
from uspace_platform.store.ledgers import entries_by_key
from uspace_platform.store.people_zones import PeopleZoneStore
from uspace_platform.store.week_sums import extent_of, pack_daily, read_sum, sum_key, unpack_daily
from uspace_risk.cumulative.week_sum import WeekSum, add_tallies
from uspace_risk.domain.base import content_digest
from uspace_risk.domain.policy import HEAVY_KG
from uspace_risk.ground.region import Region
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.recounting import BOOKED_FLIGHTS

FEWEST_IN_A_SUM = 32  # fewer take less room by themselves
MOST_IN_A_SUM = 50_000  # a sum is written again whenever it grows
_AT_ONCE = 250
_SURVEYED = 200_000
_AREA_M = 20_000  # keeps the sums of a large region small


class Fold(NamedTuple):
    """Bookings that are to join one sum."""

    likeness: str
    zones: list[str]
    """The digests of those that were under them all."""
    keys: list[str]


@dataclass(frozen=True)
class Folded:
    fold: Fold
    row: dict[str, Any]
    data: bytes


def _past_changing(region: str, before: datetime) -> tuple[ColumnElement[bool], ...]:
    """One that an earlier release booked as flown keeps its footprint, since nothing could give that again."""
    c = bookings.c
    is_over = flights.c.state.in_(("ended", "approved")) & (
        flights.c.flown.is_(None) | flights.c.booked_as.is_not(None)
    )
    return c.region == region, c.end_at < before, c.removed.is_(None), c.people_zones.is_not(None), is_over


def may_be_worth_folding(connection: Connection, region: str, before: datetime) -> bool:
    old = select(bookings.c.key).where(bookings.c.region == region, bookings.c.end_at < before).limit(FEWEST_IN_A_SUM)
    any_sum = connection.scalar(select(week_sums.c.key).where(week_sums.c.region == region).limit(1))
    return len(connection.scalars(old).all()) >= (1 if any_sum else FEWEST_IN_A_SUM)


def survey(connection: Connection, store: PeopleZoneStore, name: str, region: Region, before: datetime) -> list[Fold]:
    """The next folds, of the flights that ended before a time."""
    c, groups, zones = bookings.c, defaultdict[tuple[object, ...], list[str]](list), {}
    middle = ((flights.c.west + flights.c.east) / 2).label("x"), ((flights.c.south + flights.c.north) / 2).label("y")
    columns = c["key", "operator", "start_at", "end_at", "mass_kg", "harm_m2", "unsheltered", "people_zones"]
    query = select(*columns, *middle).select_from(BOOKED_FLIGHTS).where(*_past_changing(name, before))
    with_room = week_sums.c.region == name, week_sums.c.flights < MOST_IN_A_SUM
    begun = set(connection.scalars(select(week_sums.c.likeness).where(*with_room)))
    with connection.execute(query.order_by(c.end_at).execution_options(yield_per=5000)) as rows:
        for count, row in enumerate(rows, 1):
            under = [zone for zone in store.named(row.people_zones) if zone.counts_for(row.start_at, row.end_at)]
            groups[traits := _traits(row, region, store.name_of(under))].append(row.key)
            zones[traits] = under
            if count % _SURVEYED == 0 and any(len(keys) >= FEWEST_IN_A_SUM for keys in groups.values()):
                break
    return [
        Fold(likeness, store.digests(zones[traits]), keys[first : first + _AT_ONCE])
        for traits, keys in groups.items()
        if (likeness := content_digest(traits)) in begun or len(keys) >= FEWEST_IN_A_SUM
        for first in range(0, len(keys), _AT_ONCE)
    ]


def _traits(row: Any, region: Region, zones: str) -> tuple[object, ...]:
    """What a sum's flights share, so that it expires in time and can be counted again as they would be."""
    week = row.end_at.date() - timedelta(days=row.end_at.weekday())
    harm = round(math.log(max(row.harm_m2, 1e-9), 4))  # for the FN curve
    area = round((row.x or 0) / _AREA_M), round((row.y or 0) / _AREA_M)
    people = zones, row.mass_kg >= HEAVY_KG, row.unsheltered, region.part_of_the_day(row.start_at, row.end_at)
    return week.isoformat(), row.operator, harm, area, people


def add_up(connection: Connection, region: str, fold: Fold) -> Folded:
    """Raises LookupError if one of the bookings has gone."""
    c = week_sums.c
    with_room = c.region == region, c.likeness == fold.likeness, c.flights < MOST_IN_A_SUM
    begun = connection.execute(select(week_sums).where(*with_room).limit(1)).first()
    joining = list(entries_by_key(connection, fold.keys))
    week = read_sum(connection, begun.key) if begun else WeekSum.empty()
    week = week.plus((row.flight, entry) for row, entry in joining)
    daily = unpack_daily(begun.tallies) if begun else {}
    for _, entry in joining:
        add_tallies(daily, entry.booking.day, entry.tallies)
    shared = {name: getattr(joining[0][0], name) for name in ("region", "operator", "mass_kg", "unsheltered")}
    own = {"key": begun.key if begun else sum_key(new_id()), "revision": begun.revision + 1 if begun else 1}
    row = shared | own | extent_of(week) | {"likeness": fold.likeness, "tallies": pack_daily(daily)}
    return Folded(fold, row, week.to_bytes())


def store_fold(batch: LedgerBatch, folded: Folded) -> bool:
    """False if a booking or the sum has changed since they were read. The ledger itself stays as it is."""
    connection, keys, row, c = batch.transaction.connection, folded.fold.keys, folded.row, bookings.c
    query = select(c.flight, c.added).select_from(BOOKED_FLIGHTS).where(c.key.in_(keys), flights.c.booking == c.key)
    joining = connection.execute(query.where(c.removed.is_(None), flights.c.state.in_(("ended", "approved")))).all()
    revision = connection.scalar(select(week_sums.c.revision).where(week_sums.c.key == row["key"])) or 0
    if len(joining) < len(keys) or revision != row["revision"] - 1:
        return False
    under = batch.regions.zones_by_digest(folded.fold.zones)
    upsert(connection, week_sums, [row | {"people_zones": batch.people_zones.save(under)}])
    upsert(connection, blobs, [{"key": row["key"], "data": folded.data}])
    connection.execute(
        flights.update().where(flights.c.key.in_([r.flight for r in joining])).values(booking=row["key"])
    )
    for table in (bookings, blobs):
        connection.execute(table.delete().where(table.c.key.in_(keys)))
    # Readers take bookings from the journal until a checkpoint holds them.
    batch.needs_checkpoint |= max(r.added for r in joining) > batch.stored.checkpoint
    batch.removed_any = True
    return True
