"""One transaction: changes to the record, the events that announce them, and their audit entries."""

import time
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam

from uspace_platform.bus.base import Message
from uspace_platform.database import tables
from uspace_platform.database.engine import insert_all
from uspace_platform.events.types import Event, new_id_in_order
from uspace_platform.store import audit

_TAKE_NUMBERS = (
    tables.counters.update()
    .values(
        events=tables.counters.c.events + bindparam("more_events"),
        audit=tables.counters.c.audit + bindparam("more_audit"),
    )
    .returning(tables.counters)
)


@dataclass
class Transaction:
    connection: Connection
    source: str
    now: datetime
    events: list[Event] = field(default_factory=list)
    _audited: list[audit.AuditedAction] = field(default_factory=list)

    def emit(self, event: Event) -> None:
        self.events.append(event)

    def audit(self, actor: str, action: str, subject: str, **detail: Any) -> None:
        self._audited.append(audit.AuditedAction(actor, action, subject, detail))

    def finish(self, resend_after_s: float) -> list[Message]:
        """Write the outbox and the logs. Each message's position is its row in the outbox."""
        messages = [
            Message(e.destination, e.key, e.encode(self.source, self.now), new_id_in_order()) for e in self.events
        ]
        due = time.time() + resend_after_s
        if messages:
            rows = [
                # The small steps keep the order if another process has to send these.
                {
                    "id": m.position,
                    "topic": m.topic,
                    "partition_key": m.key,
                    "body": m.body,
                    "due_at": due + n * 1e-6,
                }
                for n, m in enumerate(messages)
            ]
            insert_all(self.connection, tables.outbox, rows)
        public = [(event, message) for event, message in zip(self.events, messages, strict=True) if event.public]
        if public or self._audited:
            last = self.connection.execute(
                _TAKE_NUMBERS, {"more_events": len(public), "more_audit": len(self._audited)}
            ).one()
            entries = [
                {
                    "sequence": n,
                    "name": event.name,
                    "ussp": event.owner,
                    "body": message.body,
                    "created_at": self.now,
                }
                for n, (event, message) in enumerate(public, last.events - len(public) + 1)
            ]
            insert_all(self.connection, tables.event_log, entries)
            audit.append(self.connection, self._audited, self.now, last.audit - len(self._audited) + 1, last.audit_hash)
        return messages
