"""The steps that a decided flight may take."""

from datetime import datetime, timedelta
from typing import Any

from uspace_platform.events import CancelRequested, ConformanceChanged, ContingencyDeclared, FlightFlown, PackedBooking
from uspace_platform.models import IN_THE_AIR, Outcome
from uspace_platform.store.alerts import FLOWN_PAST_LIMIT, raise_alert
from uspace_platform.store.flights import about_flight, view_of
from uspace_risk.cumulative import people_under
from uspace_risk.cumulative.tally import TAILS, fatalities
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.errors import CapacityError
from uspace_services.ledger.books import Books
from uspace_services.ledger.rechecks import tell_of_recheck

_AS_PLANNED = 1.02


def why_not_open(flight: Any, step: str, now: datetime) -> str | None:
    """A plan can be changed only while it is approved, and cannot yet have been flown."""
    if flight.state != "approved":
        return f"Only an approved flight can be {step}, and this one is {flight.state}."
    if now > flight.end_at + timedelta(seconds=flight.authorisation["deviation_thresholds"]["time_s"]):
        return f"The flight's time has passed, so it counts as flown and cannot be {step}."
    return None


def why_not_yet(flight: Any, revision: int, books: Books) -> str | None:
    """An activation's check must be of the plan in force, and close to its start."""
    if flight.revision != revision:
        return "The plan was amended while it was being activated. Activate it again."
    earliest = flight.start_at - timedelta(seconds=books.ledger.region.policy.activation_lead_s)
    if books.work.now < earliest:
        return f"The flight can be activated from {earliest:%Y-%m-%dT%H:%MZ}. To fly sooner, amend its start."
    return None


def on_cancel(books: Books, event: CancelRequested) -> None:
    flight = books.flight(event.flight)
    if flight.state == "cancelled":
        outcome = Outcome(flight=view_of(flight))
    elif refusal := why_not_open(flight, "cancelled", books.work.now):
        outcome = Outcome(status="conflict", message=refusal)
    else:
        books.unbook(flight.booking)
        tell_of_recheck(books, flight, None)
        outcome = Outcome(
            flight=books.change_flight(flight.key, event.actor, "Cancelled.", state="cancelled", booking=None)
        )
    books.complete(event, outcome)


def on_conformance(books: Books, event: ConformanceChanged) -> None:
    """Nothing but its end follows `contingent`."""
    flight = books.flight(event.flight)
    if flight.state in ("activated", "nonconforming") and event.serial > (flight.conformance_serial or 0):
        books.change_flight(flight.key, "monitor", event.reason, state=event.state, conformance_serial=event.serial)


def on_contingency(books: Books, event: ContingencyDeclared) -> None:
    flight = books.flight(event.flight)
    if flight.state == "contingent":
        outcome = Outcome(flight=view_of(flight))
    elif flight.state in IN_THE_AIR:
        outcome = Outcome(
            flight=books.change_flight(flight.key, event.actor, "Declared contingent.", state="contingent")
        )
    else:
        outcome = Outcome(
            status="conflict", message=f"Only a flight in the air can be contingent, and this one is {flight.state}."
        )
    books.complete(event, outcome)


def on_flown(books: Books, event: FlightFlown) -> None:
    """The flown track replaces the plan, once."""
    flight = books.flight(event.flight)
    if flight.state not in IN_THE_AIR:
        books.complete(event, Outcome(flight=view_of(flight)))
        return
    values, reason = {}, event.reason
    if event.booking and event.flown and flight.booking:
        try:
            values = _book_as_flown(books, flight, event.booking)
            values["flown"] = event.flown.model_dump() | {"expected_fatalities": values["expected_fatalities"]}
        except CapacityError as error:
            reason = f"Ended, and the plan's booking stands. {error}"
    tell_of_recheck(books, flight, None)
    books.complete(event, Outcome(flight=books.change_flight(flight.key, event.actor, reason, state="ended", **values)))


def _book_as_flown(books: Books, flight: Any, packed: PackedBooking) -> dict[str, Any]:
    """Whatever the budgets say. Returns the flight's new columns."""
    ledger, (row, old), span = books.ledger, books.booked(flight.booking), (packed.start, packed.end)
    # It may have flown at another time than planned, over a crowd whose zone is gone by now.
    crowds = [z for z in books.people_zones.as_they_were(flight.region, *span) if z.properties.kind == "assembly"]
    so_far = [*books.people_zones.under(row, ledger.region), *crowds]
    zones = people_under.while_flying(so_far, ledger.region.people_zones(*span))
    entry = books.entry_over(packed.unpacked(), zones)
    entry.tallies[REGION_ZONE][TAILS] = old.tallies[REGION_ZONE][TAILS]
    ledger.add(entry)
    ledger.remove(old)
    books.record_removal(flight.booking, old)
    for use in ledger.uses(entry):
        if use.name == "individual_risk":
            planned = old.booking.footprint.at(*use.point)
        else:
            planned = fatalities(old.tallies[use.budget.zone_id]) if use.budget.zone_id in old.tallies else 0.0
        # An operator's share is no limit of the people below, and its figure is not its USSP's to see.
        if use.is_over and use.own > _AS_PLANNED * planned and use.name != "operator_share":
            message = (
                f"Flight '{flight.id}' brought more risk than it was approved for. "
                f"The {use.name.replace('_', ' ')} in {use.budget.label} is now {use.value:.3g}, past the limit "
                f"of {use.limit:.4g}."
            )
            about = about_flight(flight) | {"zone_id": use.budget.zone_id, "value": use.value, "limit": use.limit}
            raise_alert(books.work, type=FLOWN_PAST_LIMIT, severity="critical", message=message, **about)
            break
    return {
        "booking": books.record_booking(flight.key, entry, packed.footprint, zones),
        "end_at": packed.end,
        "expected_fatalities": fatalities(entry.tallies[REGION_ZONE]),
    }
