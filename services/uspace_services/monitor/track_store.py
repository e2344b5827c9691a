"""Tracks in the record: read, brought forward, and saved with their states and alerts in one transaction.

The record is the only truth, so any monitor can go on where another stopped. A track in memory is used again only
while the record holds exactly what was saved of it.
"""

import logging
import math
import threading
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, partial
from typing import Any, NamedTuple

from sqlalchemy import bindparam, select

from uspace_platform.database.bulk import write_rows
from uspace_platform.database.engine import insert_new
from uspace_platform.database.tables import flights, requests, telemetry, tracks
from uspace_platform.errors import UnavailableError
from uspace_platform.events.types import (
    CloudEvent,
    ConformanceChanged,
    EndRequested,
    FlightFlown,
    TelemetryReceived,
    decode,
    shard_number,
)
from uspace_platform.events.views import LiveFlight
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.alerts import clear_alert, raise_alert
from uspace_platform.store.audit import text_digest
from uspace_platform.store.flights import WITH_DECISION, flight_by_key, geozones_approved_for, winds_met_by
from uspace_platform.store.requests import request_row
from uspace_platform.store.transaction import Transaction
from uspace_risk.domain.plan import Wind
from uspace_risk.errors import InputError
from uspace_risk.ground.region import Region
from uspace_services.monitor.episodes import AlertToClear, AlertToRaise, ConformanceChange
from uspace_services.monitor.observer import FlightObserver
from uspace_services.monitor.track import Track

log = logging.getLogger(__name__)

ABANDONED_AFTER_S = 1800.0  # of silence past the planned end
_FLIGHTS_KEPT = 10_000
_TRACKS = (
    select(flights.c.key, flights.c.reported_wind, tracks.c.version, tracks.c.memory, tracks.c.ended_at)
    .outerjoin(tracks, tracks.c.flight == flights.c.key)
    .where(flights.c.key.in_(bindparam("keys", expanding=True)))
)
_SAVE = tracks.update().where(tracks.c.flight == bindparam("key"), tracks.c.version == bindparam("read_at"))


class Taken(NamedTuple):
    states: int
    due_at: float
    """When the first of their tracks must be looked at."""


@dataclass
class _LoadedTrack:
    key: str
    version: int
    track: Track
    observer: FlightObserver
    region: Region
    ended_at: datetime | None
    states: list[dict[str, Any]] = field(default_factory=list)

    @property
    def abandoned_at(self) -> float:
        return max(self.observer.end, self.track.heard_at) + ABANDONED_AFTER_S

    def row(self) -> dict[str, Any]:
        """For `_SAVE`."""
        track, about = self.track, self.observer.about
        live = LiveFlight(
            id=about["flight_id"],
            ussp=about["ussp"],
            region=about["region"],
            operator=about["operator"],
            state=track.condition,
            alerts=sorted({one.finding.type for one in track.episodes.values() if one.alert}),
            latest=track.last.observation if track.last else None,
        )
        due_at = min(track.due_at(self.region.policy.telemetry_lost_after_s, self.observer.start), self.abandoned_at)
        return {
            "key": self.key,
            "read_at": self.version,
            "version": self.version + 1,
            "memory": track.model_dump_json(),
            "live": live.model_dump_json(),
            "due_at": due_at,
            "ended_at": self.ended_at,
        }

    def first_row(self, row: dict[str, Any]) -> dict[str, Any]:
        """To insert. `row` then changes it, unless another monitor's came first."""
        about = self.observer.about
        own = {name: row[name] for name in ("memory", "live", "due_at", "ended_at")}
        return own | {"flight": self.key, "version": 0, "region": about["region"], "ussp": about["ussp"]}


class TrackStore:
    def __init__(self, storage: Storage) -> None:
        self._storage, self._lock = storage, threading.Lock()
        self._observers: OrderedDict[str, FlightObserver] = OrderedDict()
        self._saved: dict[str, tuple[str, Track]] = {}
        """Tracks with their stored text. One is taken out while it is changed, and put back once that has committed."""

    def handle(self, bodies: list[tuple[CloudEvent, bytes]], shard: int = 0, shards: int = 1) -> Taken:
        """Takes only the flights of that shard."""

        def is_own(flight: str) -> bool:
            return shard_number(flight, shards) == shard

        events = [decode(*body) for body in bodies]
        if strange := [event for event in events if not isinstance(event, TelemetryReceived | EndRequested)]:
            raise ValueError(f"the monitor does not take {strange[0].name}")
        states = [event for event in events if isinstance(event, TelemetryReceived)]
        taken = self._take(states, {key for event in states for key in event.states if is_own(key)})
        for event in events:
            if isinstance(event, EndRequested) and is_own(event.flight):
                self._end(event)
        return taken

    def _take(self, events: list[TelemetryReceived], keys: set[str]) -> Taken:
        if not keys:
            return Taken(0, math.inf)
        with self._lock:
            loaded = self._load(keys)
            for event in events:
                received_at = event.received_at.timestamp()
                for key, states in event.states.items():
                    if (one := loaded.get(key)) is None or one.ended_at is not None:
                        continue
                    for state in sorted(states, key=lambda state: state.time):
                        if observation := one.observer.observe(state, one.track, one.region, received_at):
                            one.states.append(vars(observation) | {"flight": key})
            due_at = self._store(list(loaded.values()))
        return Taken(sum(len(one.states) for one in loaded.values()), due_at)

    def tick(self, keys: list[str], now: datetime) -> None:
        with self._lock:
            loaded = [one for one in self._load(keys).values() if one.ended_at is None]
            endings = []
            for one in loaded:
                one.track.tick(now.timestamp(), one.region.policy.telemetry_lost_after_s, one.observer.start)
                if now.timestamp() >= one.abandoned_at:
                    about, one.ended_at = one.observer.about, now
                    ending = EndRequested(
                        request=text_digest("end", one.key)[:32],
                        region=about["region"],
                        ussp=about["ussp"],
                        actor="monitor",
                        flight=one.key,
                    )
                    endings.append(request_row(ending, "monitor", now, 0))  # a gateway sends it until it is done
            self._store(loaded, endings)

    def _end(self, event: EndRequested) -> None:
        """The track is closed first, so that a repeated request finds the same states."""
        with self._lock:
            one = self._load([event.flight])[event.flight]
            one.track.finish()
            one.ended_at = one.ended_at or self._storage.clock()
            self._store([one])
            self._forget(event.flight)
        with self._storage.database.reading() as connection:
            rows = connection.execute(select(telemetry).where(telemetry.c.flight == event.flight)).all()
            met = winds_met_by(flight_by_key(connection, event.flight))
        region_at = partial(self._storage.regions.load, event.region)
        try:
            booking, flown, booked_as = one.observer.flown(rows, one.region, met, region_at) or (None, None, None)
            reason = "Ended, and booked as flown." if flown else "Ended with no track, so the plan's booking stands."
        except InputError as error:
            booking = flown = booked_as = None
            reason = f"Ended, and the plan's booking stands. The track is unusable: {error}"
        with self._storage.transaction("monitor") as transaction:
            transaction.emit(
                FlightFlown(**dict(event), booking=booking, flown=flown, booked_as=booked_as, reason=reason)
            )
        log.info(reason, extra=one.observer.about)

    def _load(self, keys: Iterable[str]) -> dict[str, _LoadedTrack]:
        storage, wanted = self._storage, sorted(set(keys))
        new = [key for key in wanted if key not in self._observers]
        with storage.database.reading() as connection:
            rows = {row[0]: row for row in connection.execute(_TRACKS, {"keys": wanted}).all()}
            found = connection.execute(WITH_DECISION.where(flights.c.key.in_(new))).all() if new else []
            geozones = {flight.key: geozones_approved_for(connection, flight) for flight in found}
        for flight in found:
            self._observers[flight.key] = FlightObserver(
                flight, storage.regions.load(flight.region, flight.region_version), geozones[flight.key]
            )
        heads, loaded = storage.regions.heads(), {}
        region_named = cache(lambda name: storage.regions.at(heads[name]))
        for key in wanted:
            if (observer := self._observers.get(key)) is None:
                raise ValueError("there is no such flight")
            self._observers.move_to_end(key)
            _, wind, version, memory, ended_at = rows[key]
            observer.reported_wind = Wind.parse(wind) if wind else None
            region = region_named(observer.about["region"])
            loaded[key] = _LoadedTrack(key, version or 0, self._track(key, memory), observer, region, ended_at)
        while len(self._observers) > _FLIGHTS_KEPT:
            self._forget(next(iter(self._observers)))
        return loaded

    def _track(self, key: str, memory: str | None) -> Track:
        if not memory:
            return Track(heard_at=self._storage.clock().timestamp())
        saved = self._saved.pop(key, None)
        return saved[1] if saved and saved[0] == memory else Track.model_validate_json(memory)

    def _forget(self, key: str) -> None:
        self._observers.pop(key, None)
        self._saved.pop(key, None)

    def _store(self, loaded: Sequence[_LoadedTrack], endings: Sequence[dict[str, Any]] = ()) -> float:
        """Returns when the first of them is due. The rows are made first, since every other writer must then wait."""
        rows = [one.row() for one in loaded]
        first = [one.first_row(row) for one, row in zip(loaded, rows, strict=True) if one.version == 0]
        states = [state for one in loaded for state in one.states]
        with self._storage.transaction("monitor") as transaction:
            connection = transaction.connection
            insert_new(connection, tracks, first)
            if write_rows(connection, _SAVE, rows) != len(rows):
                raise UnavailableError("Another monitor has changed a track.")
            insert_new(connection, telemetry, states)
            insert_new(connection, requests, endings)
            for one in loaded:
                if one.track.news:
                    _tell_news(transaction, one)
        for one, row in zip(loaded, rows, strict=True):
            one.track.news.clear()
            if one.key in self._observers:
                self._saved[one.key] = row["memory"], one.track
        return min((row["due_at"] for row in rows), default=math.inf)


def _tell_news(transaction: Transaction, one: _LoadedTrack) -> None:
    about = one.observer.about
    for news in one.track.news:
        match news:
            case AlertToRaise(alert, finding, at):
                fields = finding.alert_fields() | ({"lat": at.lat, "lon": at.lon} if at else {})
                fields["message"] = f"Flight '{about['flight_id']}' {finding.message}"
                raise_alert(transaction, id=alert, **about, **fields)
                log.info("Alert: %s.", finding.type, extra=about)
            case AlertToClear(alert):
                clear_alert(transaction, alert)
            case ConformanceChange(state, serial, reason):
                transaction.emit(
                    ConformanceChanged(
                        region=about["region"], flight=one.key, state=state, serial=serial, reason=reason
                    )
                )
