"""The record's tables. A change here needs a migration; a test compares the two."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)

from uspace_platform.database.packing import PackedBytes, PackedText


class UtcDateTime(TypeDecorator[datetime]):
    """A time in UTC, which SQLite would otherwise hand back without its zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


metadata = MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


def _key(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _needed(name: str, kind: Any = Text, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _bounds(nullable: bool) -> list[Column[Any]]:
    """A box on the region's plane."""
    return [Column(edge, Double, nullable=nullable) for edge in ("west", "south", "east", "north")]


def _where(condition: str) -> dict[str, Any]:
    return {"sqlite_where": text(condition), "postgresql_where": text(condition)}


api_keys = Table(
    "api_keys",
    metadata,
    _key("id"),
    _needed("digest", unique=True),
    _needed("name"),
    _needed("role"),
    _needed("ussp"),
    _needed("created_at", UtcDateTime),
    Column("revoked_at", UtcDateTime),
)

maps = Table("maps", metadata, _key("version"), _needed("info"))
map_tiles = Table("map_tiles", metadata, _key("version"), _key("name"), _needed("data", LargeBinary))

# Footprints and their sums, zones and sets of them, and attachments. Uploaded forecasts and large events expire.
blobs = Table(
    "blobs",
    metadata,
    _key("key"),
    _needed("data", LargeBinary),
    Column("expires_at", UtcDateTime),
    Index(None, "expires_at", **_where("expires_at IS NOT NULL")),
)

regions = Table(
    "regions",
    metadata,
    _key("name"),
    _needed("version", Integer),
    # The fence: a writer's transactions commit only while its epoch is the region's.
    _needed("epoch", BigInteger),
    _needed("lease_until", Double),
    # The ledger's changes are numbered. ledger_patches and ledger_days hold all up to `checkpoint`.
    _needed("sequence", BigInteger),
    _needed("checkpoint", BigInteger),
    # While a restatement runs: by zone, the most that its collective risk can be.
    Column("ceilings", JSON(none_as_null=True)),
)

region_versions = Table(
    "region_versions",
    metadata,
    _key("region"),
    _key("version", Integer),
    _needed("config"),
    _needed("created_at", UtcDateTime),
    _needed("actor"),
)

# Only the newest of each region. With a `url`, the region's writer polls for the next.
forecasts = Table(
    "forecasts",
    metadata,
    _key("region"),
    _needed("version"),
    _needed("data", LargeBinary),
    Column("url", Text),
    Column("polled_at", UtcDateTime),
    Column("poll_error", Text),
)

# The gateway's outbox and the ledger's inbox in one: a request is sent until it has an outcome.
requests = Table(
    "requests",
    metadata,
    _key("key"),
    _needed("ussp"),
    _needed("topic"),
    _needed("partition_key"),
    _needed("body", LargeBinary),
    _needed("due_at", Double),
    Column("done_at", UtcDateTime),
    Column("outcome", Text),
    Index(None, "due_at", **_where("done_at IS NULL")),
    Index(None, "done_at", **_where("done_at IS NOT NULL")),
)

flights = Table(
    "flights",
    metadata,
    _key("key"),
    _needed("ussp"),
    _needed("id"),
    _needed("region"),
    _needed("operator"),
    _needed("digest"),
    _needed("request"),
    _needed("state"),
    _needed("revision", Integer),
    _needed("submitted_at", UtcDateTime),
    Column("decision", Text),
    Column("authorisation", JSON(none_as_null=True)),
    Column("booking", Text),  # a key of `bookings`, or of `week_sums`
    Column("flown", JSON(none_as_null=True)),
    Column("booked_as", PackedText),  # what its footprint can be computed from, if not from the decision in force
    Column("conformance_serial", Integer),
    Column("start_at", UtcDateTime),
    Column("end_at", UtcDateTime),
    Column("expected_fatalities", Double),
    Column("reported_wind", JSON(none_as_null=True)),  # the newest that came with an activation, refused or not
    *_bounds(nullable=True),
    UniqueConstraint("id", "ussp"),
    Index(None, "submitted_at", "key"),
    Index(None, "ussp", "submitted_at", "key"),
    Index(None, "state", "end_at"),
    Index(None, "region", "operator", "ussp", **_where("booking IS NOT NULL")),
)

# Every decision on a flight: its first, and each amendment and recheck. `flights.decision` is the one in force.
decisions = Table(
    "decisions",
    metadata,
    _key("key"),
    _needed("flight", index=True),
    _needed("purpose"),
    _needed("region"),
    _needed("region_version", Integer),
    _needed("requested_at", UtcDateTime),
    _needed("decided_at", UtcDateTime),
    _needed("approved", Boolean),
    _needed("plan", PackedText),
    _needed("result", PackedText),
)

# Also the ledger's journal: a reader at any sequence number can tell what came and went since.
bookings = Table(
    "bookings",
    metadata,
    _key("key"),
    _needed("region"),
    _needed("flight"),
    _needed("added", BigInteger),
    Column("removed", BigInteger),
    _needed("operator"),
    _needed("start_at", UtcDateTime),
    _needed("end_at", UtcDateTime),
    _needed("mass_kg", Double),
    _needed("harm_m2", Double),
    _needed("seconds_above_limit", Double),
    Column("unsheltered", Double),
    *_bounds(nullable=False),
    _needed("tallies"),
    Column("people_zones", Text),  # the name of the set that was under the flight
    Column("restated", BigInteger),  # the last of the changes that it was counted again for
    Index(None, "region", "added"),
    Index(None, "region", "removed", **_where("removed IS NOT NULL")),
    Index(None, "region", "end_at"),
)

# Bookings that can no longer change, added up. Their cells are in `blobs`. Only those of one likeness are added.
week_sums = Table(
    "week_sums",
    metadata,
    _key("key"),
    _needed("region"),
    _needed("operator"),
    _needed("likeness"),
    _needed("people_zones"),
    _needed("revision", Integer),
    _needed("flights", Integer),
    _needed("start_at", UtcDateTime),
    _needed("end_at", UtcDateTime),
    _needed("mass_kg", Double),
    *_bounds(nullable=False),
    Column("unsheltered", Double),
    _needed("tallies", PackedText),
    Index(None, "region", "end_at"),
    Index(None, "region", "likeness"),
)

# Changes that are in force, while the bookings up to `sequence` are still being counted again.
restatements = Table(
    "restatements",
    metadata,
    _key("request"),
    _needed("region"),
    _needed("scope"),
    _needed("progress"),
    _needed("sequence", BigInteger),
)

# Versions of a region under which approved flights are still to be checked again.
recheck_sweeps = Table(
    "recheck_sweeps", metadata, _key("region"), _key("version", Integer), _needed("reach"), _needed("cursor")
)

ledger_patches = Table(
    "ledger_patches",
    metadata,
    _key("region"),
    _key("key", BigInteger),
    _needed("sequence", BigInteger),
    _needed("cells", LargeBinary),
)

ledger_days = Table(
    "ledger_days",
    metadata,
    _key("region"),
    _key("zone"),
    _key("day", Date),
    _key("operator"),
    _needed("tally", LargeBinary),
    _needed("sequence", BigInteger, server_default="0"),
    Index(None, "region", "sequence"),
)

alerts = Table(
    "alerts",
    metadata,
    _key("id"),
    _needed("type"),
    _needed("severity"),
    _needed("region"),
    Column("zone_id", Text),
    Column("flight_id", Text),
    Column("ussp", Text),
    Column("operator", Text),
    _needed("message"),
    *(Column(name, Double) for name in ("value", "limit", "lat", "lon")),
    _needed("raised_at", UtcDateTime),
    Column("cleared_at", UtcDateTime),
    Column("acknowledged_at", UtcDateTime),
    Column("acknowledged_by", Text),
    Column("proposed_zone", JSON(none_as_null=True)),
    Index(None, "raised_at", "id"),
    Index(None, "region", "type", **_where("cleared_at IS NULL")),
)

# The monitor's memory of a flight. `version` lets two monitors notice each other.
tracks = Table(
    "tracks",
    metadata,
    _key("flight"),
    _needed("region"),
    _needed("ussp"),
    _needed("version", Integer),
    _needed("memory"),
    _needed("live"),
    _needed("due_at", Double),
    Column("ended_at", UtcDateTime),
    Index(None, "region", **_where("ended_at IS NULL")),
    Index(None, "ended_at", **_where("ended_at IS NOT NULL")),
)

telemetry = Table(
    "telemetry",
    metadata,
    _key("flight"),
    _key("time", UtcDateTime),
    _needed("area"),
    Column("height_m", Double),
    Column("track_deg", Double),
    *(
        _needed(name, Double)
        for name in (
            "lat",
            "lon",
            "aside_m",
            "off_height_m",
            "off_time_s",
            "rate_per_hour",
            "impact_lat",
            "impact_lon",
            "impact_radius_m",
        )
    ),
    sqlite_with_rowid=False,
)

webhooks = Table(
    "webhooks",
    metadata,
    _key("id"),
    _needed("ussp"),
    _needed("sees_all", Boolean),
    _needed("url"),
    _needed("secret"),
    _needed("events", JSON),
    _needed("created_at", UtcDateTime),
    # One notifier at a time sends to a receiver.
    _needed("busy_until", Double),
)

deliveries = Table(
    "deliveries",
    metadata,
    _key("id"),
    _needed("webhook"),
    _needed("event"),
    _needed("body", LargeBinary),
    _needed("created_at", UtcDateTime, index=True),
    _needed("status"),
    _needed("attempts", Integer),
    Column("last_answer", Text),
    Column("due_at", Double),
    Index(None, "webhook", "created_at", "id"),
    Index(None, "webhook", "due_at", **_where("due_at IS NOT NULL")),
)

outbox = Table(
    "outbox",
    metadata,
    _key("id"),
    _needed("topic"),
    _needed("partition_key"),
    _needed("body", LargeBinary),
    _needed("due_at", Double),
)

# One row. Taking numbers from it locks it, so the logs below have no gaps and commit in order.
counters = Table(
    "counters",
    metadata,
    _key("id", Integer),
    _needed("events", BigInteger),
    _needed("audit", BigInteger),
    _needed("audit_hash"),
)

event_log = Table(
    "event_log",
    metadata,
    _key("sequence", BigInteger),
    _needed("name"),
    Column("ussp", Text),
    _needed("body", PackedBytes),
    _needed("created_at", UtcDateTime, index=True),
)

audit_log = Table(
    "audit_log",
    metadata,
    _key("sequence", BigInteger),
    _needed("time"),
    _needed("actor"),
    _needed("action"),
    _needed("subject"),
    _needed("detail"),
    _needed("hash"),
    Index(None, "time", **_where("action = 'flight.changed'")),
)

dead_letters = Table(
    "dead_letters",
    metadata,
    _key("id"),
    _needed("consumer"),
    _needed("topic"),
    _needed("partition_key"),
    _needed("body", LargeBinary),
    _needed("reason"),
    _needed("created_at", UtcDateTime),
    Column("replayed_at", UtcDateTime),
)
