"""The steps that a decided flight may take."""

from datetime import datetime, timedelta
from typing import Any

from uspace_platform.events.types import (
    CancelRequested,
    ConformanceChanged,
    ContingencyDeclared,
    FlightFlown,
    WindReported,
)
from uspace_platform.events.views import IN_THE_AIR, Outcome
from uspace_platform.store.flights import land_by_of, plan_of, time_tolerance_of, view_of
from uspace_platform.store.week_sums import is_a_sum
from uspace_risk.errors import CapacityError
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.flown_bookings import book_as_flown
from uspace_services.ledger.rechecks import tell_of_recheck


def why_not_open(flight: Any, step: str, now: datetime) -> str | None:
    """A plan can be changed only while it is approved, and cannot yet have been flown."""
    if flight.state != "approved":
        return f"Only an approved flight can be {step}, and this one is {flight.state}."
    if now > land_by_of(flight):
        return f"The flight's time has passed, so it counts as flown and cannot be {step}."
    return None


def why_not_yet(flight: Any, revision: int, batch: LedgerBatch) -> str | None:
    """An activation's check must be of the plan in force, and close to its start."""
    if flight.revision != revision:
        return "The plan was amended while it was being activated. Activate it again."
    earliest = flight.start_at - timedelta(seconds=batch.ledger.region.policy.activation_lead_s)
    if batch.transaction.now < earliest:
        return f"The flight can be activated from {earliest:%Y-%m-%dT%H:%MZ}. To fly sooner, amend its start."
    latest = flight.start_at + time_tolerance_of(flight)
    if batch.transaction.now > latest and plan_of(flight).route:
        return f"The flight had to leave by {latest:%Y-%m-%dT%H:%M:%SZ} to keep its time. Amend its start."
    return None


def on_cancel(batch: LedgerBatch, event: CancelRequested) -> None:
    flight = batch.flight(event.flight)
    if flight.state == "cancelled":
        outcome = Outcome(flight=view_of(flight))
    elif refusal := why_not_open(flight, "cancelled", batch.transaction.now):
        outcome = Outcome(status="conflict", message=refusal)
    else:
        batch.unbook(flight.booking)
        tell_of_recheck(batch, flight, None)
        outcome = Outcome(
            flight=batch.change_flight(flight.key, event.actor, "Cancelled.", state="cancelled", booking=None)
        )
    batch.complete(event, outcome)


def on_conformance(batch: LedgerBatch, event: ConformanceChanged) -> None:
    """Nothing but its end follows `contingent`."""
    flight = batch.flight(event.flight)
    if flight.state in ("activated", "nonconforming") and event.serial > (flight.conformance_serial or 0):
        batch.change_flight(flight.key, "monitor", event.reason, state=event.state, conformance_serial=event.serial)


def on_contingency(batch: LedgerBatch, event: ContingencyDeclared) -> None:
    flight = batch.flight(event.flight)
    if flight.state == "contingent":
        outcome = Outcome(flight=view_of(flight))
    elif is_a_sum(flight.booking):
        outcome = Outcome(status="conflict", message="The flight's time passed days ago, so it counts as flown.")
    elif flight.state in IN_THE_AIR or (flight.state == "approved" and event.has_taken_off):
        outcome = Outcome(
            flight=batch.change_flight(flight.key, event.actor, "Declared contingent.", state="contingent")
        )
    else:
        outcome = Outcome(
            status="conflict", message=f"Only a flight in the air can be contingent, and this one is {flight.state}."
        )
    batch.complete(event, outcome)


def on_wind(batch: LedgerBatch, event: WindReported) -> None:
    """One that is in the air by now is told so, since it has to be judged in that wind."""
    flight = batch.flight(event.flight)
    if flight.state in IN_THE_AIR:
        batch.complete(event, Outcome(status="failed", message="The flight was activated meanwhile. Send this again."))
        return
    batch.update_flight(flight.key, reported_wind=event.wind.to_dict())
    batch.complete(event, Outcome())


def on_flown(batch: LedgerBatch, event: FlightFlown) -> None:
    """The flown track replaces the plan, once."""
    flight = batch.flight(event.flight)
    if flight.state not in IN_THE_AIR:
        batch.complete(event, Outcome(flight=view_of(flight)))
        return
    batch.count_again([flight.booking])
    values, reason = {}, event.reason
    if event.booking and event.flown and flight.booking:
        try:
            values = book_as_flown(batch, flight, event.booking, event.booked_as)
            values["flown"] = event.flown.model_dump() | {"expected_fatalities": values["expected_fatalities"]}
        except CapacityError as error:
            reason = f"Ended, and the plan's booking stands. {error}"
    tell_of_recheck(batch, flight, None)
    batch.complete(event, Outcome(flight=batch.change_flight(flight.key, event.actor, reason, state="ended", **values)))
