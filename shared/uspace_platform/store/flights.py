"""Flights in the record."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Table, and_, false, select

from uspace_platform.database.tables import decisions, flights
from uspace_platform.events.views import IN_THE_AIR, FlightView
from uspace_platform.store.regions import RegionStore
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.domain.weather import FlightWinds
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.flight import model_flight
from uspace_risk.tracking.booked_as import BookedAs, MetWind

MOST_TOLERANCE = timedelta(hours=1)  # that a policy can give
MEETS_A_NEW_GEOZONE = "The flight now meets the geozone"  # also finds such changes in the audit log

# A flight with the decision that is in force. `plan` and `result` are null until it has one.
WITH_DECISION = select(
    flights, decisions.c.plan, decisions.c.result, decisions.c.region_version, decisions.c.requested_at
).outerjoin(decisions, decisions.c.key == flights.c.decision)


def flight_by_key(connection: Connection, key: str) -> Row[Any]:
    return connection.execute(WITH_DECISION.where(flights.c.key == key)).one()


def view_of(row: Row[Any]) -> FlightView:
    own = {name: getattr(row, name) for name in ("id", "ussp", "region", "operator", "state", "authorisation", "flown")}
    result = json.loads(row.result or "{}")
    warnings = [*result.get("warnings", ()), *(row.authorisation or {}).get("notes", ())]
    return FlightView.model_validate(result | own | {"warnings": warnings})


def is_in_region(name: str) -> ColumnElement[bool]:
    """In a form that no index serves. Nearly all flights are, so a query is to go by its other conditions."""
    return flights.c.region.concat("") == name


def is_still_to_fly(now: datetime) -> ColumnElement[bool]:
    """In the air, or approved for a time that may not be over."""
    c = flights.c
    return ((c.state == "approved") & (c.end_at > now - MOST_TOLERANCE)) | c.state.in_(IN_THE_AIR)


def meeting(table: Table, boxes: Sequence[tuple[float, float, float, float]]) -> ColumnElement[bool]:
    """The rows whose bounds meet the box around all of these."""
    if not boxes:
        return false()
    west, south, east, north = zip(*boxes, strict=True)
    c = table.c
    return and_(c.west <= max(east), c.east >= min(west), c.south <= max(north), c.north >= min(south))


def plan_of(row: Row[Any]) -> Plan:
    return Plan.parse(json.loads(row.plan))


def booking_modelled_again(connection: Connection, regions: RegionStore, flight: str) -> tuple[Booking, Region]:
    """From its track or its plan, with the version of its region that decided it."""
    row = flight_by_key(connection, flight)
    region = regions.load(row.region, row.region_version)
    inputs = plan_of(row), region, row.requested_at, winds_of(row)
    if row.booked_as is None:
        return model_flight(*inputs).booking, region
    return BookedAs.model_validate_json(row.booked_as).booking(*inputs, partial(regions.load, row.region)), region


def winds_met_by(row: Row[Any]) -> list[MetWind]:
    return BookedAs.model_validate_json(row.booked_as).met if row.booked_as else []


def geozones_approved_for(connection: Connection, row: Row[Any]) -> set[tuple[str, str]]:
    """Each id and kind. An activation or a recheck can become the decision in force, but approves no new zone."""
    if not (listed := _geozones_in(row.result)):
        return listed
    c = decisions.c
    asked_for = select(c.result).where(c.flight == row.key, c.approved, c.purpose.in_(("submit", "amend")))
    return _geozones_in(connection.scalar(asked_for.order_by(c.decided_at.desc(), c.requested_at.desc()).limit(1)))


def _geozones_in(result: str | None) -> set[tuple[str, str]]:
    return {(zone["id"], zone["kind"]) for zone in json.loads(result or "{}").get("geozones", ())}


def winds_of(row: Row[Any]) -> FlightWinds | None:
    """That the decision in force used."""
    return Result.model_validate_json(row.result).winds


def time_tolerance_of(row: Row[Any]) -> timedelta:
    """As its approval granted it."""
    return timedelta(seconds=row.authorisation["deviation_thresholds"]["time_s"])


def land_by_of(row: Row[Any]) -> datetime:
    last: datetime = row.end_at + time_tolerance_of(row)
    return last


def about_flight(row: Row[Any]) -> dict[str, Any]:
    """The fields of an alert that name the flight."""
    return {"region": row.region, "flight_id": row.id, "ussp": row.ussp, "operator": row.operator}
