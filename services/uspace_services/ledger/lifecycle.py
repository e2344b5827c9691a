"""The steps that a decided flight may take."""

from datetime import datetime, timedelta
from typing import Any

from uspace_platform.events import CancelRequested
from uspace_platform.models import Outcome
from uspace_platform.store.flights import view_of
from uspace_services.ledger.books import Books


def why_not_open(flight: Any, step: str, now: datetime) -> str | None:
    """A plan can be changed only while it is approved, and cannot yet have been flown."""
    if flight.state != "approved":
        return f"Only an approved flight can be {step}, and this one is {flight.state}."
    if now > flight.end_at + timedelta(seconds=flight.authorisation["deviation_thresholds"]["time_s"]):
        return f"The flight's time has passed, so it counts as flown and cannot be {step}."
    return None


def on_cancel(books: Books, event: CancelRequested) -> None:
    flight = books.flight(event.flight)
    if flight.state == "cancelled":
        outcome = Outcome(flight=view_of(flight))
    elif refusal := why_not_open(flight, "cancelled", books.work.now):
        outcome = Outcome(status="conflict", message=refusal)
    else:
        books.unbook(flight.booking)
        outcome = Outcome(
            flight=books.change_flight(flight.key, event.actor, "Cancelled.", state="cancelled", booking=None)
        )
    books.complete(event, outcome)
