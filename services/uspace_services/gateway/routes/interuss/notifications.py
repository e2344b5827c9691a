"""What InterUSS's `user_notifications` tell a USSP of its own flights."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime

from sqlalchemy import Connection, literal, or_, select

from uspace_platform.database.tables import alerts, audit_log, decisions, flights
from uspace_platform.store.flights import MEETS_A_NEW_GEOZONE, WITH_DECISION, view_of
from uspace_risk.domain.base import Document, Time
from uspace_risk.envelope.airspace import LATEST
from uspace_services.gateway.access.callers import Caller
from uspace_services.gateway.incoming.volume4d import F3548Time
from uspace_services.gateway.routes.interuss import messages, plan_documents

MOST_NOTIFICATIONS = 10_000
_NEWS_OF = {"cancelled": "is cancelled, and may not fly.", "ended": "is ended, and may fly no further."}


class TimeRange(Document):
    after: Time
    before: Time = LATEST


def notifications_for(connection: Connection, caller: Caller, span: TimeRange) -> list[messages.UserNotification]:
    ussp = caller.ussp
    raised = select(alerts).where(alerts.c.ussp == ussp, alerts.c.raised_at.between(span.after, span.before))
    withdrawn = WITH_DECISION.add_columns(decisions.c.decided_at).where(
        flights.c.ussp == ussp, flights.c.state == "withdrawn", decisions.c.decided_at.between(span.after, span.before)
    )
    found = [
        (alert.raised_at, f"{alert.type}: {alert.message}")
        for alert in connection.execute(raised.limit(MOST_NOTIFICATIONS + 1))
    ]
    found += [
        (row.decided_at, f"Flight '{row.id}' is withdrawn, and may not fly. {plan_documents.reasons_in(view_of(row))}")
        for row in connection.execute(withdrawn.limit(MOST_NOTIFICATIONS + 1))
    ]
    found += _changes_by_others(connection, caller, span)
    return [messages.UserNotification(observed_at=F3548Time(value=time), message=text) for time, text in found]


def _changes_by_others(connection: Connection, caller: Caller, span: TimeRange) -> Iterator[tuple[datetime, str]]:
    """Cancellations, ends and new geozones, whose times only the audit log keeps."""
    c, prefix = audit_log.c, f"{caller.ussp}/"
    is_over = or_(*(c.detail.contains(f'"state": "{state}"') for state in _NEWS_OF))
    is_own_activation = (c.actor == caller.actor) & c.detail.contains('"reason": "Activated.')
    query = select(audit_log).where(
        c.action == literal("flight.changed", literal_execute=True),  # written out, so that its index is used
        c.time.between(span.after.astimezone(UTC).isoformat(), span.before.astimezone(UTC).isoformat()),
        c.subject.startswith(prefix, autoescape=True),
        (is_over & (c.actor != caller.actor)) | (c.detail.contains(MEETS_A_NEW_GEOZONE) & ~is_own_activation),
    )
    for entry in connection.execute(query.limit(MOST_NOTIFICATIONS + 1)):
        if entry.subject.startswith(prefix):  # SQLite's LIKE takes no account of case
            detail, name = json.loads(entry.detail), entry.subject.removeprefix(prefix)
            news = f" {_NEWS_OF[detail['state']]}" if detail["state"] in _NEWS_OF else f": {detail['reason']}"
            yield datetime.fromisoformat(entry.time), f"Flight '{name}'{news}"
