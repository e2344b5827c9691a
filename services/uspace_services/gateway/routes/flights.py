"""Flights: submitting, reading, amending and cancelling."""

import json
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Path, Query, Request, Response
from sqlalchemy import select

from uspace_platform.database.tables import decisions, flights, requests, restatements
from uspace_platform.events.types import CancelRequested, Purpose
from uspace_platform.events.views import FlightState, FlightView, Outcome
from uspace_platform.store.flights import WITH_DECISION, view_of
from uspace_risk.domain.base import Record, Slug, Text
from uspace_risk.domain.result import Result
from uspace_risk.errors import InputError
from uspace_services.gateway.access.callers import Caller
from uspace_services.gateway.context import (
    PENDING,
    Anyone,
    Authority,
    Cursor,
    Gateway,
    Id,
    PageSize,
    Parts,
    Pending,
    Submitter,
    Whose,
    json_response,
)
from uspace_services.gateway.http.paging import Page, page_of
from uspace_services.gateway.http.problems import RefusedError
from uspace_services.gateway.incoming.plans import PLAN_BODY, read_plan
from uspace_services.gateway.ledger_link.intake import require_identity
from uspace_services.gateway.routes.route_search import with_alternative

router = APIRouter(tags=["flights"])

_SUBMITTED: dict[int | str, dict[str, Any]] = {
    200: {"model": FlightView, "description": "The same id and plan were submitted before"},
    202: {"model": FlightView, "description": "Stored, and not yet decided. `Location` is the flight."},
}


WantsAlternative = Annotated[bool, Query(description="With a rejection, search for what would pass")]


class FlightRow(Record):
    id: str
    ussp: str
    region: str
    operator: str
    state: FlightState
    decision: str | None
    submitted_at: datetime
    start: datetime | None
    expected_fatalities: float | None


class FlightDetail(FlightView):
    plan: dict[str, Any] | None
    """As it was decided. Null until then."""


class DecisionRow(Record):
    key: str
    """What `uspace-risk audit replay` takes."""
    purpose: Purpose
    region_version: int
    decided_at: datetime
    plan: dict[str, Any]
    result: Result


async def find_flight(gateway: Gateway, caller: Caller, flight_id: str, ussp: str | None) -> Any:
    """Another USSP's flight is as absent as one that never was."""
    query = WITH_DECISION.where(flights.c.id == flight_id, caller.sees(flights.c.ussp))
    rows = await gateway.runtime.read(lambda connection: connection.execute(query).all())
    rows = [row for row in rows if ussp in (None, row.ussp)]
    if not rows:
        raise RefusedError(404, f"There is no flight '{flight_id}'.")
    own = [row for row in rows if row.ussp == caller.ussp]
    if len(rows) > 1 and not own:
        raise RefusedError(409, f"Several USSPs have a flight '{flight_id}'. Name one with ?ussp=.")
    return (own or rows)[0]


async def find_decided(gateway: Gateway, caller: Caller, flight_id: str, ussp: str | None) -> Any:
    flight = await find_flight(gateway, caller, flight_id, ussp)
    if flight.decision is None:
        raise RefusedError(409, "The flight is not decided yet. Try again once it is.")
    return flight


async def _submit(
    request: Request, gateway: Gateway, caller: Caller, purpose: Purpose, alternative: bool = False
) -> Response:
    plan = await read_plan(request, gateway)
    ticket = await gateway.intake.submit(caller, plan, purpose)
    outcome = await gateway.intake.outcome(ticket, gateway.patience(request))
    headers = {"Location": f"/v1/flights/{quote(str(plan.id), safe='')}"}
    if outcome is None or outcome.flight is None:
        view = FlightView(
            id=str(plan.id),
            ussp=caller.ussp,
            region=plan.region,
            operator=str(plan.operator),
            state="submitted",
        )
        return json_response(view, 202, headers)
    found = await with_alternative(gateway, caller, plan, outcome.flight) if alternative else outcome.flight
    return json_response(found, 201 if ticket.is_new else 200, headers)


@router.post("/flights", status_code=201, response_model=FlightView, responses=_SUBMITTED, openapi_extra=PLAN_BODY)
async def submit_flight(
    request: Request, gateway: Parts, caller: Submitter, alternative: WantsAlternative = False
) -> Response:
    """Decide a plan, and book it if it is approved. A rejection is also a 201."""
    return await _submit(request, gateway, caller, "submit", alternative)


@router.post("/past-flights", status_code=201, response_model=FlightView, responses=_SUBMITTED, openapi_extra=PLAN_BODY)
async def import_past_flight(
    request: Request,
    gateway: Parts,
    caller: Authority,
    ussp: Annotated[Slug | None, Query(description="Who flew it")] = None,
) -> Response:
    """Book a flight of the last 365 days, whatever its checks say. Its state is `ended`."""
    return await _submit(request, gateway, replace(caller, ussp=ussp or caller.ussp), "import")


@router.post("/assessments", response_model=Result, responses=PENDING, openapi_extra=PLAN_BODY)
async def assess_plan(
    request: Request, gateway: Parts, caller: Submitter, alternative: WantsAlternative = False
) -> Response:
    """The result that the plan would get now, budgets included. Nothing is booked."""
    plan = await read_plan(request, gateway)
    return await gateway.carry_out(
        request,
        await gateway.intake.plan_request(caller, plan, "assess", None),
        lambda o: with_alternative(gateway, caller, plan, o.result) if alternative and o.result else o.result,
    )


@router.get("/flights")
async def list_flights(
    gateway: Parts,
    caller: Anyone,
    state: FlightState | None = None,
    region: Slug | None = None,
    ussp: Slug | None = None,
    operator: Text | None = None,
    search: Annotated[Text | None, Query(description="Part of an id or an operator")] = None,
    limit: PageSize = 100,
    cursor: Cursor = None,
) -> Page[FlightRow]:
    """Newest first."""
    c = flights.c
    wanted = {c.state: state, c.region: region, c.ussp: ussp, c.operator: operator}
    query = (
        select(flights, decisions.c.approved)
        .outerjoin(decisions, decisions.c.key == c.decision)
        .where(caller.sees(c.ussp), *(column == value for column, value in wanted.items() if value))
    )
    if search:
        query = query.where(c.id.icontains(search, autoescape=True) | c.operator.icontains(search, autoescape=True))
    rows, more = await gateway.runtime.read(
        lambda connection: page_of(connection, query, c.submitted_at, c.key, cursor, limit)
    )
    verdicts = {None: None, True: "approved", False: "rejected"}
    items = [FlightRow(**row._asdict() | {"decision": verdicts[row.approved], "start": row.start_at}) for row in rows]
    return Page(items=items, next=more)


@router.get("/flights/{id}")
async def read_flight(gateway: Parts, caller: Anyone, id: Id, ussp: Whose = None) -> FlightDetail:
    """One flight with its state, the decision in force, and its plan."""
    row = await find_flight(gateway, caller, id, ussp)
    return FlightDetail(**dict(view_of(row)), plan=row.plan and json.loads(row.plan))


@router.get("/flights/{id}/decisions")
async def list_decisions(gateway: Parts, caller: Anyone, id: Id, ussp: Whose = None) -> Page[DecisionRow]:
    """Every decision on the flight, newest first: its first, and each amendment and recheck."""
    flight = await find_flight(gateway, caller, id, ussp)
    query = (
        select(decisions).where(decisions.c.flight == flight.key).order_by(decisions.c.decided_at.desc()).limit(1000)
    )
    rows = await gateway.runtime.read(lambda connection: connection.execute(query).all())
    return Page(
        items=[DecisionRow(**r._asdict() | {"plan": json.loads(r.plan), "result": json.loads(r.result)}) for r in rows]
    )


@router.put("/flights/{id}", response_model=FlightView, responses=PENDING, openapi_extra=PLAN_BODY)
async def amend_flight(request: Request, gateway: Parts, caller: Submitter, id: Id, ussp: Whose = None) -> Response:
    """Replace an approved plan in one step. If the new one fails, the reply is 409 and the old booking stands."""
    flight = await find_decided(gateway, caller, id, ussp)
    plan = await read_plan(request, gateway)
    require_identity(plan)
    if (plan.id, plan.region) != (flight.id, flight.region):
        raise InputError.about("id" if plan.id != flight.id else "region", "must stay as the flight has it")
    event = await gateway.intake.plan_request(replace(caller, ussp=flight.ussp), plan, "amend", flight.key)
    return await gateway.carry_out(request, event, lambda outcome: outcome.flight)


@router.post("/flights/{id}/cancel", response_model=FlightView, responses=PENDING)
async def cancel_flight(request: Request, gateway: Parts, caller: Submitter, id: Id, ussp: Whose = None) -> Response:
    """Take an approved flight off the ledger. One that was activated, or whose time has passed, gets 409."""
    flight = await find_decided(gateway, caller, id, ussp)
    event = CancelRequested(**gateway.intake.origin(caller, flight.region), flight=flight.key)
    return await gateway.carry_out(request, event, lambda outcome: outcome.flight)


@router.get("/requests/{key}", response_model=Outcome, responses=PENDING)
async def read_outcome(
    gateway: Parts, caller: Submitter, key: Annotated[str, Path(pattern="^[0-9a-f]{32}$")]
) -> Response:
    """The outcome of a request that was answered with 202."""
    query = select(requests.c.outcome, requests.c.done_at).where(requests.c.key == key, caller.sees(requests.c.ussp))
    query = query.add_columns(restatements.c.request.label("restating")).outerjoin(
        restatements, restatements.c.request == requests.c.key
    )
    row = await gateway.runtime.read(lambda connection: connection.execute(query).first())
    if row is None:
        raise RefusedError(404, "There is no such request, or it is no longer kept.")
    if row.done_at is None or (row.restating and row.outcome is None):
        return json_response(Pending(request=key), 202, {"Retry-After": "1"})
    return json_response(Outcome.model_validate_json(row.outcome or "{}"))
