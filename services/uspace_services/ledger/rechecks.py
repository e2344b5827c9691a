"""Asking for an approved flight to be checked again, and telling of one that no longer passes."""

import json
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from shapely.geometry.base import BaseGeometry
from sqlalchemy import ColumnElement, Select, select

from uspace_platform.database.tables import alerts, decisions, flights, requests
from uspace_platform.events.types import FlightSubmitted, new_id
from uspace_platform.events.views import IN_THE_AIR
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.alerts import RECHECK_FAILED, clear_alert, raise_alert
from uspace_platform.store.flights import WITH_DECISION, about_flight, is_in_region, is_still_to_fly
from uspace_platform.store.requests import request_row
from uspace_risk.domain.result import Result
from uspace_risk.domain.weather import OF_THE_WIND
from uspace_risk.domain.zone import Zone
from uspace_services.ledger.batch import LedgerBatch


class ChangedZone(NamedTuple):
    zone: Zone
    shape: BaseGeometry

    @property
    def lifts(self) -> bool:
        """The individual limit."""
        return self.zone.properties.kind == "land_use_restricted"


def recheck_those_held_back(batch: LedgerBatch, storage: Storage) -> None:
    """The flights that a budget keeps on the ground, once there may be room."""
    c = alerts.c
    told = select(c.id).where(
        c.type == RECHECK_FAILED, c.cleared_at.is_(None), c.flight_id == flights.c.id, c.ussp == flights.c.ussp
    )
    waiting = (
        is_in_region(batch.stored.name),
        flights.c.state == "approved",
        is_still_to_fly(batch.transaction.now),
    )
    for flight in batch.transaction.connection.execute(WITH_DECISION.where(*waiting, told.exists())).all():
        request_recheck(batch, storage, "ledger", flight)


def recheck_those_about_to_fly(
    batch: LedgerBatch, storage: Storage, actor: str, *only: ColumnElement[bool], unless_judged_in: str | None = None
) -> None:
    """With those in the air. `unless_judged_in` is a forecast's version."""
    now, ahead = batch.transaction.now, timedelta(seconds=batch.ledger.region.policy.forecast_recheck_s)
    soon = is_in_region(batch.stored.name), is_still_to_fly(now), *only
    due = (flights.c.start_at <= now + ahead) | flights.c.state.in_(IN_THE_AIR)
    batch.flush()
    for flight in batch.transaction.connection.execute(WITH_DECISION.where(*soon, due)).all():
        if unless_judged_in is None or unless_judged_in not in flight.result:
            request_recheck(batch, storage, actor, flight)


def request_recheck(batch: LedgerBatch, storage: Storage, actor: str, flight: Any) -> str:
    """Returns the request's key."""
    # A wind that refused an activation does not withdraw the flight, which may wait for a better one.
    wind = {"wind": flight.reported_wind} if flight.state in IN_THE_AIR and flight.reported_wind else {}
    event = FlightSubmitted(
        request=new_id(),
        region=flight.region,
        ussp=flight.ussp,
        actor=actor,
        purpose="recheck",
        flight=flight.key,
        revision=flight.revision,
        plan=json.loads(flight.plan) | wind,
        now=flight.requested_at,
        granted=flight.authorisation["deviation_thresholds"],
    )
    batch.insert(requests, request_row(event, "ledger", batch.transaction.now, storage.settings.resend_after_s))
    batch.transaction.emit(event)
    return event.request


def reasons_of(result: Result) -> str:
    return " ".join(check.message for check in result.failed_checks)


def tell_of_recheck(batch: LedgerBatch, flight: Any, result: Result | None) -> None:
    """A flight has one alert, which names all that fails it now. With no result, nothing does."""
    failed = result.failed_checks if result else []
    message = f"Flight '{flight.id}' no longer passes. {reasons_of(result)}" if result and failed else None
    c = alerts.c
    mine = c.region == flight.region, c.type == RECHECK_FAILED, c.ussp == flight.ussp, c.flight_id == flight.id
    told = batch.transaction.connection.execute(select(c.id, c.message).where(*mine, c.cleared_at.is_(None))).all()
    if message and all(alert.message != message for alert in told):
        zone_id = next((check.zone_id for check in failed if check.zone_id), None)
        raise_alert(
            batch.transaction,
            type=RECHECK_FAILED,
            severity="critical",
            message=message,
            zone_id=zone_id,
            **about_flight(flight),
        )
    for alert in told:
        if alert.message != message:
            clear_alert(batch.transaction, alert.id)


def lacks_a_forecast(result: Result) -> bool:
    """And fails nothing but what a forecast could put right."""
    is_missing = result.forecast is not None and result.forecast.status != "used"
    return is_missing and all(check.name in {*OF_THE_WIND, "forecast"} for check in result.failed_checks)


def failed_in_the_last_forecast(batch: LedgerBatch, flight: Any) -> bool:
    """The last that covered it."""
    batch.flush()
    c = decisions.c
    newest_first = select(c.result).where(c.flight == flight.key, c.purpose != "amend").order_by(c.decided_at.desc())
    for result in map(Result.model_validate_json, batch.transaction.connection.scalars(newest_first).all()):
        if result.forecast and result.forecast.status == "used":
            return any(check.name in OF_THE_WIND for check in result.failed_checks)
    return False


def alerts_outlived(region: str, now: datetime) -> Select[Any]:
    """A query for the alerts of flights that never started, and whose time is over."""
    c = alerts.c
    return (
        select(c.id)
        .join(flights, (flights.c.id == c.flight_id) & (flights.c.ussp == c.ussp))
        .where(c.region == region, c.type == RECHECK_FAILED, c.cleared_at.is_(None), ~is_still_to_fly(now))
    )
