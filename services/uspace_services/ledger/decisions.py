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
from uspace_platform.models import IN_THE_AIR, Authorisation, FlightState, FlightView, Outcome
from uspace_platform.store.alerts import raise_alert
from uspace_platform.store.audit import text_digest
from uspace_platform.store.flights import about_flight, view_of
from uspace_platform.tables import decisions, requests
from uspace_risk.cumulative.ledger import Entry
from uspace_risk.domain.result import Check, Result
from uspace_risk.errors import CapacityError
from uspace_services.ledger.books import Books
from uspace_services.ledger.lifecycle import RECHECK_FAILED, open_recheck_alerts, why_not_open, why_not_yet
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
    elif event.purpose == "recheck":
        _recheck(books, event)
    else:
        _revise(books, room, event)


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
    elif isinstance(request, PlanRequest) and request.purpose == "recheck":
        result = Result.refusal(request.plan.get("id"), "internal_error", message)
        _recheck(books, FlightAssessed(**request.submission(), region_version=books.stored.version, result=result))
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


def _revise(books: Books, room: Room, event: FlightAssessed) -> None:
    """An amendment or an activation. A changed plan's booking replaces the old one in one step, or not at all."""
    flight, activates = books.flight(str(event.flight)), event.purpose == "activate"
    if activates and flight.state in IN_THE_AIR:
        books.complete(event, Outcome(flight=view_of(flight)))
        return
    refusal = why_not_open(flight, "activated" if activates else "amended", books.work.now)
    if activates and not refusal:
        refusal = why_not_yet(flight, event.revision, books)
    if refusal:
        books.complete(event, Outcome(status="conflict", message=refusal))
        return
    result, values = event.result, {}
    # An unchanged plan holds its place in the budgets already, whatever was booked after it.
    if not activates or event.plan != json.loads(flight.plan):
        old = books.entry(flight.booking)
        books.ledger.remove(old)
        result, entry = _judge(books, room, event, book=True)
        if entry is None:
            books.ledger.add(old)
        else:
            books.record_removal(flight.booking, old)
            values = in_force(books, event, result, entry)
            values |= {"operator": event.plan["operator"], "revision": flight.revision + 1}
    record_decision(books, event, result)
    if not result.approved:
        lead = "The flight may not start now." if activates else "The approved plan stands."
        books.complete(event, Outcome(status="conflict", message=f"{lead} {_reasons(result)}", result=result))
        return
    reason, state = ("Activated.", "activated") if activates else ("The plan was amended.", "approved")
    books.complete(event, Outcome(flight=books.change_flight(flight.key, event.actor, reason, state=state, **values)))


def _recheck(books: Books, event: FlightAssessed) -> None:
    """Article 10(10). A flight that has yet to start is withdrawn, and one in the air is told."""
    flight = books.flight(str(event.flight))
    books.complete(event, None)
    is_open = why_not_open(flight, "withdrawn", books.work.now) is None
    if flight.revision != event.revision or not (is_open or flight.state in IN_THE_AIR):
        return  # a later plan was judged under the new zones already
    record_decision(books, event, event.result)
    if event.result.approved:
        return
    message = f"The region has changed. {_reasons(event.result)}"
    if is_open:
        books.unbook(flight.booking)
        books.change_flight(flight.key, event.actor, message, state="withdrawn", booking=None, decision=event.request)
    elif not open_recheck_alerts(books, flight):
        raise_alert(books.work, type=RECHECK_FAILED, severity="critical", message=message, **about_flight(flight))


def _reasons(result: Result) -> str:
    return " ".join(check.message for check in result.failed_checks)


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
            number = f"{event.ussp}-{text_digest(event.plan['operator'])[:6]}-{str(event.flight)[:20]}".upper()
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
