"""The assemblies, controlled ground and map corrections that were under each booked flight.

Many flights share one set of zones, so a set is stored once, and a booking holds its name.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, reduce
from typing import Any

from sqlalchemy import Connection, func, select

from uspace_platform.database.engine import insert_new
from uspace_platform.database.tables import blobs, region_versions
from uspace_platform.store.regions import RegionStore
from uspace_risk.cumulative.people_under import while_flying
from uspace_risk.domain.base import content_digest
from uspace_risk.domain.zone import Zone
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking


class PeopleZoneStore:
    """For one transaction or snapshot."""

    def __init__(self, connection: Connection, regions: RegionStore) -> None:
        self._connection, self._regions = connection, regions
        self._sets: dict[str, Sequence[Zone]] = {"": ()}

    def name_of(self, zones: Sequence[Zone]) -> str:
        return content_digest(self.digests(zones)) if zones else ""

    def save(self, zones: Sequence[Zone]) -> str:
        """The zones themselves must be in some version of their region."""
        if (name := self.name_of(zones)) not in self._sets:
            data = json.dumps(self.digests(zones)).encode()
            insert_new(self._connection, blobs, [{"key": f"people-zones/{name}", "data": data}])
            self._sets[name] = zones
        return name

    def under(self, row: Any, region: Region) -> Sequence[Zone]:
        """Those of a row of `bookings`. `region` stands in for a row from before they were kept."""
        name = row.people_zones
        return region.people_zones(row.start_at, row.end_at) if name is None else self.named(name)

    def named(self, name: str) -> Sequence[Zone]:
        if name not in self._sets:
            data = self._connection.scalar(select(blobs.c.data).where(blobs.c.key == f"people-zones/{name}"))
            if data is None:
                raise LookupError("the record has lost the zones that were under a flight")
            self._sets[name] = self._regions.zones_by_digest(json.loads(data))
        return self._sets[name]

    def as_they_were(
        self, region: str, start: datetime, end: datetime, since: datetime | None = None
    ) -> Sequence[Zone]:
        """By every version of the region that was in force in that time, but none that was gone by `since`."""
        c, since = region_versions.c, max(start, since or start)
        first = self._connection.scalar(select(func.max(c.version)).where(c.region == region, c.created_at <= since))
        later = select(c.version).where(c.region == region, c.created_at > since, c.created_at <= end)
        zones = self._regions.load(region, first).people_zones(start, end) if first else ()
        return reduce(
            while_flying,
            (self._regions.load(region, n).people_zones(start, end) for n in self._connection.scalars(later).all()),
            list(zones),
        )

    def region_with(self, region: Region, zones: Sequence[Zone], booking: Booking) -> Region:
        """The region's maps and policy, with these zones in place of its own."""
        is_its_own = self.digests(zones) == self.digests(region.people_zones(booking.start, booking.end))
        return region if is_its_own else self.region_with_only(region, zones)

    def region_with_only(self, region: Region, zones: Sequence[Zone]) -> Region:
        return _with_zones(self._regions, region, tuple(self.digests(zones)))

    def digests(self, zones: Sequence[Zone]) -> list[str]:
        return sorted(set(map(self._regions.digest_of, zones)))


@lru_cache(maxsize=8)
def _with_zones(regions: RegionStore, region: Region, digests: tuple[str, ...]) -> Region:
    """An assembly that was moved during a flight is there twice, so the ids are made distinct."""
    zones = regions.zones_by_digest(list(digests))
    return replace(region, zones=[zone.model_copy(update={"id": f"{zone.id}/{n}"}) for n, zone in enumerate(zones)])
