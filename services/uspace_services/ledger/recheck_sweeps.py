"""Checking approved flights again when their region changes (Regulation 2021/664, Article 10(10)).

Only a few rechecks are on their way at once, so that new plans do not queue behind thousands. Flights in the air come
first, and then those that fly soonest. None can start meanwhile without being judged in the new version.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import shapely
from sqlalchemy import Connection, select

from uspace_platform.database.engine import upsert
from uspace_platform.database.tables import bookings, flights, recheck_sweeps
from uspace_platform.events.views import IN_THE_AIR, RegionConfig
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.flights import MOST_TOLERANCE, flight_by_key, is_in_region
from uspace_platform.store.requests import still_open
from uspace_risk.domain.base import Record
from uspace_risk.domain.zone import BUDGET_ZONES, PEOPLE_ZONES, Zone
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.rechecks import ChangedZone, request_recheck

# The list is of what is known to be harmless, so that a new setting is rechecked until someone says otherwise.
_FAIL_NO_PLAN = {
    "warning_share",
    "fn_constant",
    "fn_exponent",
    "hours_above_limit_alert",
    "unknown_share_warning",
    "telemetry_lost_after_s",
    "activation_lead_s",
    "forecast_recheck_s",
}
_EDGES = ("west", "south", "east", "north")
# The last is for a flight that took off without an activation while the sweep was under way.
_STAGES = (IN_THE_AIR, ("approved",), ("contingent",))
ON_THEIR_WAY = 4
_LOOKED_AT = 200
_FLIGHTS = select(
    *flights.c["key", "start_at", "end_at", *_EDGES],
    bookings.c.added,
    *(bookings.c[edge].label(f"risk_{edge}") for edge in _EDGES),
).outerjoin(bookings, bookings.c.key == flights.c.booking)


class _Reach(Record):
    """It is part of the stored format, as is the next."""

    actor: str
    sequence: int
    """A later booking was judged in the new version."""
    zones: list[str] | None
    """The digests of those that changed, as they were and as they are. Null if the change is everywhere."""


class _Cursor(Record):
    stage: int = 0
    end_at: datetime | None = None
    key: str = ""


@dataclass
class _Sweep:
    reach: _Reach
    zones: list[ChangedZone]

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree([one.shape for one in self.zones])

    @cached_property
    def _of_people(self) -> list[Zone]:
        return [one.zone for one in self.zones if one.zone.properties.kind in PEOPLE_ZONES]

    def touches(self, flight: Any, now: datetime) -> bool:
        """People count far away, in the adjacent area and under a glide. A budget counts wherever risk falls."""
        if flight.added is None or flight.added > self.reach.sequence:
            return False
        if self.reach.zones is None:
            return True
        budgets = [zone for zone in self._near(flight, "risk_") if zone.properties.kind in BUDGET_ZONES]
        span = flight.start_at - MOST_TOLERANCE, max(now, flight.end_at) + MOST_TOLERANCE
        return any(zone.properties.overlaps(*span) for zone in (*self._of_people, *budgets, *self._near(flight, "")))

    def _near(self, flight: Any, prefix: str) -> list[Zone]:
        box = shapely.box(*(getattr(flight, prefix + edge) for edge in _EDGES))
        return [self.zones[n].zone for n in self._index.query(box).tolist()]


class RecheckSweeper:
    """How far each sweep has come is in the record. What it keeps in memory it can do without."""

    def __init__(self, storage: Storage, region: str) -> None:
        self._storage, self._region = storage, region
        self._sweeps: dict[int, _Sweep] = {}
        self._sent: frozenset[str] = frozenset()

    def begin(
        self, batch: LedgerBatch, actor: str, before: RegionConfig, after: RegionConfig, zones: list[ChangedZone]
    ) -> None:
        harmless: Any = {"zones": True, "policy": _FAIL_NO_PLAN}
        everywhere = before.model_dump(exclude=harmless) != after.model_dump(exclude=harmless)
        zones = [one for one in zones if one.zone.properties.kind != "information"]
        if everywhere or zones:
            digests = None if everywhere else [batch.regions.digest_of(one.zone) for one in zones]
            sweep = _Sweep(_Reach(actor=actor, sequence=batch.stored.sequence, zones=digests), zones)
            cursor = self._advanced(batch, sweep, _Cursor(), ON_THEIR_WAY)
            if cursor.stage < len(_STAGES) - 1:
                self._sweeps[batch.stored.version] = sweep
                row = {"region": self._region, "version": batch.stored.version, "reach": sweep.reach.model_dump_json()}
                upsert(batch.transaction.connection, recheck_sweeps, [row | {"cursor": cursor.model_dump_json()}])

    def room(self) -> int | None:
        """For how many more rechecks. None if no sweep is under way."""
        with self._storage.database.reading() as connection:
            if not self._cursors(connection):
                return None
            sent = self._sent
            self._sent -= sent - still_open(connection, sent)
        return max(0, ON_THEIR_WAY - len(self._sent))

    def advance(self, batch: LedgerBatch, room: int) -> None:
        """The newest sweep first, among those that have come least far."""
        connection, c = batch.transaction.connection, recheck_sweeps.c
        cursors = self._cursors(connection)
        self._sweeps = {version: sweep for version, sweep in self._sweeps.items() if version in cursors}
        if not cursors:
            return
        version = min(cursors, key=lambda version: (cursors[version].stage == 1, -version))
        its_own = c.region == self._region, c.version == version
        if version not in self._sweeps:
            reach = _Reach.model_validate_json(connection.execute(select(c.reach).where(*its_own)).scalar_one())
            grid, zones = batch.ledger.region.grid, batch.regions.zones_by_digest(reach.zones or [])
            self._sweeps[version] = _Sweep(reach, [ChangedZone(zone, grid.shape_of(zone.geometry)) for zone in zones])
        cursor = self._advanced(batch, self._sweeps[version], cursors[version], room, len(_STAGES))
        if cursor.stage < len(_STAGES):
            connection.execute(recheck_sweeps.update().where(*its_own).values(cursor=cursor.model_dump_json()))
        else:
            connection.execute(recheck_sweeps.delete().where(*its_own))

    def _cursors(self, connection: Connection) -> dict[int, _Cursor]:
        c = recheck_sweeps.c
        rows = connection.execute(select(c.version, c.cursor).where(c.region == self._region))
        return {row.version: _Cursor.model_validate_json(row.cursor) for row in rows}

    def _advanced(self, batch: LedgerBatch, sweep: _Sweep, cursor: _Cursor, room: int, stages: int = 2) -> _Cursor:
        connection, now, c = batch.transaction.connection, batch.transaction.now, flights.c
        while cursor.stage < stages:
            query = _FLIGHTS.where(is_in_region(self._region), c.state.in_(_STAGES[cursor.stage]))
            if _STAGES[cursor.stage] == ("approved",):
                query = query.where(c.end_at >= max(cursor.end_at or now - MOST_TOLERANCE, now - MOST_TOLERANCE))
            if cursor.end_at:
                query = query.where((c.end_at > cursor.end_at) | ((c.end_at == cursor.end_at) & (c.key > cursor.key)))
            rows = connection.execute(query.order_by(c.end_at, c.key).limit(_LOOKED_AT)).all()
            for row in rows:
                if sweep.touches(row, now):
                    if not room:
                        return cursor
                    flight, room = flight_by_key(connection, row.key), room - 1
                    self._sent |= {request_recheck(batch, self._storage, sweep.reach.actor, flight)}
                cursor = _Cursor(stage=cursor.stage, end_at=row.end_at, key=row.key)
            if len(rows) == _LOOKED_AT:
                break
            cursor = _Cursor(stage=cursor.stage + 1)
        return cursor
