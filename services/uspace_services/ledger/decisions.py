"""An assessed plan meets the budgets."""

import json
import logging
from typing import Any

from sqlalchemy import select

from uspace_platform.events import (
    Envelope,
    FlightAssessed,
    FlightDecided,
    FlightSubmitted,
    MessageFailed,
    PlanRequest,
    decode,
)
from uspace_platform.metrics import DECISIONS, FAILED_CHECKS
from uspace_platform.models import Authorisation, FlightState, FlightView, Outcome
from uspace_platform.store.audit import text_digest
from uspace_platform.tables import decisions, requests
from uspace_risk.cumulative.ledger import Entry
from uspace_risk.domain.result import Check, Result
from uspace_risk.errors import CapacityError
from uspace_services.ledger.books import Books
from uspace_services.ledger.lifecycle import why_not_open
from uspace_services.ledger.room import Room

log = logging.getLogger(__name__)


def on_assessed(books: Books, room: Room, event: FlightAssessed) -> None:
    if event.region_version != books.stored.version:
        # The policy, a zone or a map changed on the way here, so the assessment is void.
        books.work.emit(FlightSubmitted(**event.submission()))
    elif event.purpose == "assess":
        books.complete(event, Outcome(result=_judge(books, room, event, book=False)[0]))
    elif event.purpose in ("submit", "import"):
        _decide_first(books, event, *_judge(books, room, event, book=True))
    else:
        _amend(books, room, event)


def on_failed(books: Books, event: MessageFailed) -> None:
    """Fail closed: a request whose message can never be handled is refused, with the reason."""
    body = books.work.connection.execute(select(requests.c.body).where(requests.c.key == event.request)).scalar_one()
    request = decode(Envelope.model_validate_json(body), body)
    message = (
        f"The service could not handle the request, so it is refused. {event.reason} (dead letter {event.dead_letter})"
    )
    if isinstance(request, PlanRequest) and request.purpose in ("submit", "import"):
        result = Result.refusal(request.plan.get("id"), "internal_error", message)
        _decide_first(
            books,
            FlightAssessed(**request.submission(), region_version=books.stored.version, result=result),
            result,
            None,
        )
    elif isinstance(request, PlanRequest) and request.purpose == "assess":
        books.complete(request, Outcome(result=Result.refusal(request.plan.get("id"), "internal_error", message)))
    else:
        books.complete(str(event.request), Outcome(status="failed", message=message))


def _judge(books: Books, room: Room, event: FlightAssessed, *, book: bool) -> tuple[Result, Entry | None]:
    """The result, and the entry if it is now on the ledger in memory."""
    if event.booking is None:
        return event.result.with_checks([] if not event.result.approved else [_NO_FOOTPRINT]), None
    ledger, flown = books.ledger, event.purpose == "import"
    try:
        entry = ledger.entry_for(event.booking.unpacked())
        special = bool(event.plan.get("special_operation"))
        result = ledger.decide(
            event.result,
            entry,
            book=book and not flown,
            special=special,
            room_returns=lambda use: room.returns(books, use),
        )
        if flown:
            ledger.add(entry)  # what was flown is booked, whatever the checks say
    except CapacityError as error:
        return event.result.with_checks([Check(name="plan", passed=False, message=str(error))]), None
    return result, entry if flown or (book and result.approved) else None


_NO_FOOTPRINT = Check(name="internal_error", passed=False, message="The assessment came without a footprint.")


def _decide_first(books: Books, event: FlightAssessed, result: Result, entry: Entry | None) -> None:
    state: FlightState = "rejected" if entry is None else "ended" if event.purpose == "import" else "approved"
    record_decision(books, event, result)
    values = in_force(books, event, result, entry)
    books.update_flight(str(event.flight), state=state, **values)
    own = {"ussp": event.ussp, "region": event.region, "operator": event.plan["operator"], "state": state}
    view = FlightView(**dict(result), **own, authorisation=values["authorisation"])
    books.work.emit(FlightDecided(request=event.request, flight=view))
    books.complete(event, None)
    books.after_commit.append(lambda: _count(event, result))


def _amend(books: Books, room: Room, event: FlightAssessed) -> None:
    """In one step: the old booking makes way for the new one, and comes back if that fails."""
    flight = books.flight(str(event.flight))
    if refusal := why_not_open(flight, "amended", books.work.now):
        books.complete(event, Outcome(status="conflict", message=refusal))
        return
    old = books.entry(flight.booking)
    books.ledger.remove(old)
    result, entry = _judge(books, room, event, book=True)
    record_decision(books, event, result)
    if entry is None:
        books.ledger.add(old)
        reasons = " ".join(check.message for check in result.failed_checks)
        books.complete(event, Outcome(status="conflict", message=f"The approved plan stands. {reasons}", result=result))
        return
    books.record_removal(flight.booking, old)
    values = in_force(books, event, result, entry) | {
        "operator": event.plan["operator"],
        "revision": flight.revision + 1,
    }
    books.complete(
        event, Outcome(flight=books.change_flight(flight.key, event.actor, "The plan was amended.", **values))
    )


def record_decision(books: Books, event: FlightAssessed, result: Result) -> None:
    plan, text = json.dumps(event.plan, separators=(",", ":")), result.model_dump_json()
    books.insert(
        decisions,
        {
            "key": event.request,
            "flight": event.flight,
            "purpose": event.purpose,
            "region": event.region,
            "region_version": event.region_version,
            "requested_at": event.now,
            "decided_at": books.work.now,
            "approved": result.approved,
            "plan": plan,
            "result": text,
        },
    )
    detail = {"decision": event.request, "purpose": event.purpose, "outcome": result.decision}
    books.work.audit(
        event.actor, "flight.decided", f"{event.ussp}/{result.id}", **detail, digest=text_digest(plan, text)
    )


def in_force(books: Books, event: FlightAssessed, result: Result, entry: Entry | None) -> dict[str, Any]:
    """The flight's columns once this decision is the one that counts. The entry's booking is recorded."""
    booking = authorisation = None
    if entry is not None and event.booking is not None:
        booking = books.record_booking(str(event.flight), event.ussp, entry, event.booking.footprint)
        if event.thresholds is not None and event.purpose != "import":
            # Regulation 2021/664, Article 10(11): the number identifies the provider, the operator and the flight.
            number = f"{event.ussp}-{text_digest(event.plan['operator'])[:6]}-{event.request[:20]}".upper()
            authorisation = Authorisation(number=number, deviation_thresholds=event.thresholds).model_dump()
    return {
        "decision": event.request,
        "booking": booking,
        "authorisation": authorisation,
        "start_at": result.start,
        "end_at": result.end or event.now,
        "expected_fatalities": result.risk and result.risk.expected_fatalities,
        **dict(zip(("west", "south", "east", "north"), event.bounds or [None] * 4, strict=True)),
    }


def _count(event: FlightAssessed, result: Result) -> None:
    DECISIONS.labels(event.region, "imported" if event.purpose == "import" else result.decision).inc()
    for name in {check.name for check in result.failed_checks}:
        FAILED_CHECKS.labels(event.region, name).inc()
    log.info("Decided.", extra=event.log | {"decision": result.decision})
