"""A flight that is approved already is judged again: for an amendment, its activation, or a change to its region."""

import contextlib
import json
from typing import Any

from uspace_platform.events.types import FlightAssessed, FlightSubmitted
from uspace_platform.events.views import IN_THE_AIR, Outcome
from uspace_platform.store.flights import view_of
from uspace_risk.domain.result import Result
from uspace_risk.errors import CapacityError
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.clearance import cleared_for_take_off, new_geozones
from uspace_services.ledger.flown_bookings import raise_where_worse
from uspace_services.ledger.judging import flight_columns_for, judge, judge_alone, record_decision
from uspace_services.ledger.lifecycle import why_not_open, why_not_yet
from uspace_services.ledger.rechecks import failed_in_the_last_forecast, lacks_a_forecast, reasons_of, tell_of_recheck
from uspace_services.ledger.room_forecast import RoomForecast


def on_amendment(batch: LedgerBatch, room_forecast: RoomForecast, event: FlightAssessed) -> None:
    """The new booking replaces the old one in one step, or not at all."""
    flight = batch.flight(str(event.flight))
    if refusal := why_not_open(flight, "amended", batch.transaction.now):
        batch.complete(event, Outcome(status="conflict", message=refusal))
        return
    result, values = _rebook(batch, room_forecast, event, flight)
    record_decision(batch, event, result)
    if not result.approved:
        message = f"The approved plan stands. {reasons_of(result)}"
        batch.complete(event, Outcome(status="conflict", message=message, result=result))
        return
    # The old wind, sent again with the plan, is no newer than one that was reported since.
    if event.plan.get("wind") not in (None, json.loads(flight.plan).get("wind")):
        values["reported_wind"] = None
    tell_of_recheck(batch, flight, None)
    batch.complete(
        event, Outcome(flight=batch.change_flight(flight.key, event.actor, "The plan was amended.", **values))
    )


def on_activation(batch: LedgerBatch, room_forecast: RoomForecast, event: FlightAssessed) -> None:
    flight = batch.flight(str(event.flight))
    if _in_an_older_wind(batch, event, flight):
        return
    if event.reports_wind:
        batch.update_flight(flight.key, reported_wind=event.plan["wind"])
    if flight.state in IN_THE_AIR:
        _report_in_the_air(batch, event, flight)
        return
    if refusal := why_not_open(flight, "activated", batch.transaction.now) or why_not_yet(
        flight, event.revision, batch
    ):
        batch.complete(event, Outcome(status="conflict", message=refusal))
        return
    result, values = _keep_or_rebook(batch, room_forecast, event, flight)
    record_decision(batch, event, result)
    if not result.approved:
        stands = " The wind that was reported stands until you give a newer one."
        message = f"The flight may not start now. {reasons_of(result)}"
        message += stands if event.reports_wind or flight.reported_wind else ""
        batch.complete(event, Outcome(status="conflict", message=message, result=result))
        return
    stored = values.get("authorisation") or flight.authorisation
    news = new_geozones(batch.transaction.connection, flight, result)
    granted = cleared_for_take_off(stored, result, batch.ledger.region, news)
    reason = " ".join(["Activated.", *granted.notes])
    values |= {"state": "activated", "authorisation": granted.model_dump(mode="json")}
    tell_of_recheck(batch, flight, None)
    batch.complete(event, Outcome(flight=batch.change_flight(flight.key, event.actor, reason, **values)))


def on_recheck(batch: LedgerBatch, room_forecast: RoomForecast, event: FlightAssessed) -> None:
    """A flight that has yet to start is withdrawn, and one in the air is told.

    So is one that only a budget fails. The authority may want to move the limit rather than lose the flight, which
    cannot be activated meanwhile. And so is one that only lacks a forecast, which may yet come.
    """
    flight = batch.flight(str(event.flight))
    is_open = why_not_open(flight, "withdrawn", batch.transaction.now) is None
    if flight.state in IN_THE_AIR and _in_an_older_wind(batch, event, flight):
        return
    batch.complete(event, None)
    if flight.revision != event.revision or not (is_open or flight.state in IN_THE_AIR):
        return  # a later plan was judged in the new version already
    if is_open:
        result, values = _keep_or_rebook(batch, room_forecast, event, flight)
    else:
        result, values = _judge_in_the_air(batch, event, flight), {}
    record_decision(batch, event, result)
    if is_open and event.result.failed_checks and not lacks_a_forecast(event.result):
        batch.unbook(flight.booking)
        reason = f"The region or its forecast has changed. {reasons_of(result)}"
        batch.change_flight(flight.key, event.actor, reason, state="withdrawn", booking=None, decision=event.request)
        tell_of_recheck(batch, flight, None)
        return
    reasons = ["The region or its forecast has changed, and the flight is booked anew."] if values else []
    heard, news = flight.authorisation.get("notes", []), new_geozones(batch.transaction.connection, flight, result)
    unheard = [note for note in news if note not in heard]
    if unheard or (values and heard):
        values["authorisation"] = (values.get("authorisation") or flight.authorisation) | {"notes": heard + unheard}
    if values:
        batch.change_flight(flight.key, event.actor, " ".join([*reasons, *unheard]), **values)
    has_no_news = result.approved and not (result.forecast and result.forecast.status == "used")
    if not (flight.state in IN_THE_AIR and has_no_news and failed_in_the_last_forecast(batch, flight)):
        tell_of_recheck(batch, flight, result)  # a storm is not over because its forecast is lost


def _in_an_older_wind(batch: LedgerBatch, event: FlightAssessed, flight: Any) -> bool:
    """If so, it is sent to be assessed in the newest."""
    # With no booking it could not be assessed, and another wind would not change that.
    if event.reports_wind or event.booking is None or flight.reported_wind in (None, event.plan.get("wind")):
        return False
    batch.transaction.emit(
        FlightSubmitted(**event.submission() | {"plan": event.plan | {"wind": flight.reported_wind}})
    )
    return True


def _report_in_the_air(batch: LedgerBatch, event: FlightAssessed, flight: Any) -> None:
    """Activating again changes nothing, but a wind that comes with it is not passed over."""
    outcome = Outcome(flight=view_of(flight))
    if event.reports_wind:
        result = _judge_in_the_air(batch, event, flight)
        record_decision(batch, event, result)
        tell_of_recheck(batch, flight, result)
        if not result.approved:
            message = f"The flight is {flight.state} already, and does not pass in this wind. {reasons_of(result)}"
            outcome = Outcome(status="conflict", message=message, result=result)
    batch.complete(event, outcome)


def _judge_in_the_air(batch: LedgerBatch, event: FlightAssessed, flight: Any) -> Result:
    with contextlib.suppress(CapacityError):  # which fails the result too
        raise_where_worse(batch, flight, event)
    return judge_alone(batch, event)


def _keep_or_rebook(
    batch: LedgerBatch, room_forecast: RoomForecast, event: FlightAssessed, flight: Any
) -> tuple[Result, dict[str, Any]]:
    """A flight whose risk is as booked holds its place in the budgets, whatever was booked after it."""
    if (
        event.booking
        and event.plan == json.loads(flight.plan)
        and event.booking.unpacked().is_like(batch.entry(flight.booking).booking)
    ):
        return judge_alone(batch, event), {}
    return _rebook(batch, room_forecast, event, flight)


def _rebook(
    batch: LedgerBatch, room_forecast: RoomForecast, event: FlightAssessed, flight: Any
) -> tuple[Result, dict[str, Any]]:
    """The result, and the flight's new columns if it is approved."""
    old = batch.entry(flight.booking)
    batch.ledger.remove(old)
    result, entry = judge(batch, room_forecast, event, book=True)
    if entry is None:
        batch.ledger.add(old)
        return result, {}
    batch.record_removal(flight.booking, old)
    revision = flight.revision + (event.plan != json.loads(flight.plan) or event.purpose == "amend")
    return result, flight_columns_for(batch, event, result, entry) | {
        "operator": event.plan["operator"],
        "revision": revision,
    }
