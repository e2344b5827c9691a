"""Requests in the record. Each is sent until the ledger gives it an outcome, and only one is given."""

import time
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, select

from uspace_platform.database.bulk import write_rows
from uspace_platform.database.tables import requests
from uspace_platform.events.types import Request
from uspace_platform.events.views import Outcome
from uspace_platform.store.transaction import Transaction

_OPEN = select(requests.c.key).where(
    requests.c.key.in_(bindparam("keys", expanding=True)), requests.c.done_at.is_(None)
)
_CLOSE = requests.update().where(requests.c.key == bindparam("request"))


def request_row(event: Request, source: str, now: datetime, resend_after_s: float) -> dict[str, Any]:
    return {
        "key": event.request,
        "ussp": event.ussp,
        "topic": event.destination,
        "partition_key": event.key,
        "body": event.encode(source, now),
        "due_at": time.time() + resend_after_s,
    }


def still_open(connection: Connection, keys: Iterable[str]) -> set[str]:
    return set(connection.scalars(_OPEN, {"keys": list(keys)}))


def close(transaction: Transaction, outcomes: dict[str, Outcome | None]) -> None:
    """None is for a flight's first decision, which the flight itself holds."""
    rows = [
        {"request": key, "done_at": transaction.now, "body": b"", "outcome": outcome and outcome.model_dump_json()}
        for key, outcome in outcomes.items()
    ]
    write_rows(transaction.connection, _CLOSE, rows)
