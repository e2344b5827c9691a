"""Deleting what has outlived its retention. Alerts, regions' versions and the audit log are kept for good."""

from datetime import timedelta

from sqlalchemy import select

from uspace_platform.database.tables import (
    blobs,
    decisions,
    deliveries,
    event_log,
    flights,
    requests,
    telemetry,
    tracks,
)
from uspace_platform.runtime.wiring import Storage

_AT_ONCE = 500


def delete_expired(storage: Storage) -> None:
    now, settings = storage.clock(), storage.settings
    recent, long_ago = (
        now - timedelta(days=days) for days in (settings.keep_events_days, settings.keep_decisions_days)
    )
    over = flights.c.end_at < long_ago, flights.c.booking.is_(None)
    # Each rule: a key, when its row goes, and the columns of other tables that point at it.
    for key, conditions, dependants in (
        (requests.c.key, [requests.c.done_at < recent], []),
        (event_log.c.sequence, [event_log.c.created_at < recent], []),
        (blobs.c.key, [blobs.c.expires_at < now], []),
        (deliveries.c.id, [deliveries.c.created_at < recent], []),
        (
            tracks.c.flight,
            [tracks.c.ended_at < now - timedelta(days=settings.keep_telemetry_days)],
            [telemetry.c.flight],
        ),
        (flights.c.key, over, [decisions.c.flight]),
    ):
        while True:
            with storage.database.reading() as connection:
                keys = connection.scalars(select(key).where(*conditions).limit(_AT_ONCE)).all()
            if not keys:
                break
            with storage.database.writing() as connection:
                for column in (*dependants, key):
                    connection.execute(column.table.delete().where(column.in_(keys)))
    storage.database.give_back_space()
