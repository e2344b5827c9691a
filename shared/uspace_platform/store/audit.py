"""The audit log. Each entry's hash covers the one before it, so a change or a gap shows."""

import hashlib
import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, select, type_coerce
from sqlalchemy.types import NullType

from uspace_platform.database.packing import unpack
from uspace_platform.database.tables import audit_log, counters, decisions
from uspace_risk.domain.base import Record

FIRST_HASH = "0" * 64
_HASHED = ("sequence", "time", "actor", "action", "subject", "detail")
_PAGE = 1000
_AS_STORED = select(decisions.c.key, *(type_coerce(c, NullType) for c in (decisions.c.plan, decisions.c.result)))


class AuditedAction(NamedTuple):
    actor: str
    action: str
    subject: str
    detail: dict[str, Any]


class AuditReport(Record):
    intact: bool
    entries: int
    head: str
    """The last hash. Kept elsewhere, it shows later that nobody rewrote the log up to here."""
    problems: list[str]


def text_digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()


def append(connection: Connection, actions: Sequence[AuditedAction], now: datetime, first: int, previous: str) -> None:
    rows = []
    for sequence, (actor, action, subject, detail) in enumerate(actions, first):
        values = (sequence, now.isoformat(), actor, action, subject, json.dumps(detail, sort_keys=True))
        previous = _hash(previous, values)
        rows.append(dict(zip(_HASHED, values, strict=True), hash=previous))
    if rows:
        connection.execute(audit_log.insert(), rows)
        connection.execute(counters.update(), {"audit_hash": previous})


def verify(connection: Connection, known_head: str | None = None) -> AuditReport:
    """Check the chain, and each decision that is still kept against its entry. Use a snapshot."""
    problems: list[str] = []
    previous, count, seen_head = FIRST_HASH, 0, known_head is None
    page = select(audit_log).order_by(audit_log.c.sequence).limit(_PAGE)
    while rows := connection.execute(page.where(audit_log.c.sequence > count)).all():
        expected = {}
        for row in rows:
            if row.sequence != count + 1:
                problems.append(f"Entries {count + 1} to {row.sequence - 1} are missing.")
            elif row.hash != _hash(previous, tuple(getattr(row, name) for name in _HASHED)):
                problems.append(f"Entry {row.sequence} was changed.")
            elif row.action == "flight.decided":
                detail = json.loads(row.detail)
                expected[detail["decision"]] = row.sequence, detail["digest"]
            previous, count, seen_head = row.hash, row.sequence, seen_head or row.hash == known_head
        for key, *packed in connection.execute(_AS_STORED.where(decisions.c.key.in_(expected))):
            sequence, digest = expected[key]
            if _digest_of(packed) != digest:
                problems.append(f"The decision of entry {sequence} was changed.")
    head = connection.execute(select(counters)).one()
    if (head.audit, head.audit_hash) != (count, previous):
        problems.append(f"The log ends at entry {count}, and should end at entry {head.audit} with another hash.")
    if not seen_head:
        problems.append("No entry has the hash that was given, so the log was rewritten.")
    return AuditReport(intact=not problems, entries=count, head=previous, problems=problems[:100])


def _digest_of(packed: Sequence[bytes | str]) -> str | None:
    """None if they cannot be read. SQLite lets anyone who edits the record put text there."""
    try:
        return text_digest(*(one if isinstance(one, str) else unpack(one).decode() for one in packed))
    except ValueError:
        return None


def _hash(previous: str, values: tuple[object, ...]) -> str:
    return text_digest(previous, json.dumps(values))
