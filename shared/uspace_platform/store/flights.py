"""Flights in the record."""

import json
from typing import Any

from sqlalchemy import Connection, Row, select

from uspace_platform.models import FlightView
from uspace_platform.tables import decisions, flights
from uspace_risk.domain.plan import Plan

# A flight with the decision that is in force. `plan` and `result` are null until it has one.
WITH_DECISION = select(
    flights, decisions.c.plan, decisions.c.result, decisions.c.region_version, decisions.c.requested_at
).outerjoin(decisions, decisions.c.key == flights.c.decision)


def flight_by_key(connection: Connection, key: str) -> Row[Any]:
    return connection.execute(WITH_DECISION.where(flights.c.key == key)).one()


def view_of(row: Row[Any]) -> FlightView:
    own = {name: getattr(row, name) for name in ("id", "ussp", "region", "operator", "state", "authorisation", "flown")}
    return FlightView.model_validate(json.loads(row.result or "{}") | own)


def plan_of(row: Row[Any]) -> Plan:
    return Plan.parse(json.loads(row.plan))


def about_flight(row: Row[Any]) -> dict[str, Any]:
    """The fields of an alert that name the flight."""
    return {"region": row.region, "flight_id": row.id, "ussp": row.ussp, "operator": row.operator}
