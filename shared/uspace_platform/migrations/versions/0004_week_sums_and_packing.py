"""Sums of old flights, the work that follows a region's change, and packed decisions.

Every decision is packed here. Old flights are summed later, by the running ledger.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

from uspace_platform.database.packing import pack

revision = "0004"
down_revision = "0003"

_PAGE = 1000


def _needed(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.add_column("regions", sa.Column("ceilings", sa.JSON(none_as_null=True), nullable=True))
    op.add_column("flights", sa.Column("booked_as", sa.LargeBinary(), nullable=True))
    op.add_column("bookings", sa.Column("restated", sa.BigInteger(), nullable=True))
    op.add_column("ledger_days", sa.Column("sequence", sa.BigInteger(), nullable=False, server_default="0"))
    op.create_index(op.f("ix_ledger_days_region_sequence"), "ledger_days", ["region", "sequence"])
    booked = sa.text("booking IS NOT NULL")
    op.create_index(
        op.f("ix_flights_region_operator_ussp"),
        "flights",
        ["region", "operator", "ussp"],
        sqlite_where=booked,
        postgresql_where=booked,
    )
    changed = sa.text("action = 'flight.changed'")
    op.create_index(op.f("ix_audit_log_time"), "audit_log", ["time"], sqlite_where=changed, postgresql_where=changed)
    op.create_table(
        "week_sums",
        sa.Column("key", sa.Text(), primary_key=True, autoincrement=False),
        *_needed(sa.Text(), "region", "operator", "likeness", "people_zones"),
        *_needed(sa.Integer(), "revision", "flights"),
        *_needed(time, "start_at", "end_at"),
        *_needed(sa.Double(), "mass_kg", "west", "south", "east", "north"),
        sa.Column("unsheltered", sa.Double(), nullable=True),
        *_needed(sa.LargeBinary(), "tallies"),
    )
    op.create_index(op.f("ix_week_sums_region_end_at"), "week_sums", ["region", "end_at"])
    op.create_index(op.f("ix_week_sums_region_likeness"), "week_sums", ["region", "likeness"])
    op.create_table(
        "restatements",
        sa.Column("request", sa.Text(), primary_key=True, autoincrement=False),
        *_needed(sa.Text(), "region", "scope", "progress"),
        *_needed(sa.BigInteger(), "sequence"),
    )
    op.create_table(
        "recheck_sweeps",
        sa.Column("region", sa.Text(), primary_key=True, autoincrement=False),
        sa.Column("version", sa.Integer(), primary_key=True, autoincrement=False),
        *_needed(sa.Text(), "reach", "cursor"),
    )
    _pack_decisions()


def _pack_decisions() -> None:
    """Into a new table, since rows that shrink where they are would leave their pages mostly empty."""
    connection, time = op.get_bind(), sa.DateTime(timezone=True)
    new = op.create_table(
        "packed_decisions",
        sa.Column("key", sa.Text(), primary_key=True, autoincrement=False),
        *_needed(sa.Text(), "flight", "purpose", "region"),
        *_needed(sa.Integer(), "region_version"),
        *_needed(time, "requested_at", "decided_at"),
        *_needed(sa.Boolean(), "approved"),
        *_needed(sa.LargeBinary(), "plan", "result"),
    )
    # Without types, so that every other value is copied as it is stored.
    old, copy = (sa.table(name, *(sa.column(c.name) for c in new.c)) for name in ("decisions", new.name))
    page, last = sa.select(old).order_by(old.c.key).limit(_PAGE), ""
    while rows := connection.execute(page.where(old.c.key > last)).all():
        packed = [r._asdict() | {"plan": pack(r.plan.encode()), "result": pack(r.result.encode())} for r in rows]
        connection.execute(copy.insert(), packed)
        last = rows[-1].key
    op.drop_table("decisions")
    op.rename_table("packed_decisions", "decisions")
    op.create_index(op.f("ix_decisions_flight"), "decisions", ["flight"])
