"""Taking in plans and commands. HTTP and the USSPs' own topics both come through here."""

import asyncio
import json
import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from uspace_platform.database.engine import insert_all, insert_new
from uspace_platform.database.tables import decisions, flights, requests
from uspace_platform.events.types import FlightSubmitted, Purpose, Request, new_id, new_id_in_order
from uspace_platform.events.views import Outcome
from uspace_platform.observability.metrics import STAGE_SECONDS
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.store.flights import WITH_DECISION, view_of
from uspace_platform.store.requests import request_row
from uspace_platform.store.transaction import Transaction
from uspace_risk.domain.plan import Plan, Wind
from uspace_risk.errors import FieldProblem, InputError
from uspace_risk.hazard.booking import YEAR
from uspace_services.gateway.access.callers import Caller
from uspace_services.gateway.http.problems import RefusedError
from uspace_services.gateway.ledger_link.dispatch import Dispatcher

log = logging.getLogger(__name__)

GRACE = timedelta(minutes=5)  # for clocks that disagree, and requests that are sent again
HORIZON = timedelta(days=30)


class _Holder(NamedTuple):
    """The flight that has an id."""

    key: str
    ussp: str
    id: str
    digest: str
    request: str
    revision: int


_BY_ID = select(*flights.c[_Holder._fields]).where(flights.c.id.in_(bindparam("ids", expanding=True)))


@dataclass(frozen=True)
class AcceptedRequest:
    request: str
    flight: str | None = None
    """Set if the outcome is that flight's first decision."""
    is_new: bool = True


@dataclass
class _Arrival:
    request: dict[str, Any]
    flight: dict[str, Any] | None
    stored: asyncio.Future[Any] = field(default_factory=asyncio.Future)
    """Gives the row of the flight that holds the id."""


class Intake:
    def __init__(self, runtime: Runtime, dispatcher: Dispatcher) -> None:
        self._runtime, self._dispatcher = runtime, dispatcher
        self._regions: set[str] = set()
        self._arrivals: list[_Arrival] = []
        self._storing: asyncio.Task[None] | None = None

    async def submit(
        self, caller: Caller, plan: Plan, purpose: Purpose = "submit", *, may_have_begun: bool = False
    ) -> AcceptedRequest:
        """A flight's id is its idempotency key. Volumes that `may_have_begun` are judged and booked whole."""
        require_identity(plan)
        event = await self.plan_request(caller, plan, purpose, new_id(), check_start=False)
        flight = {
            "key": event.flight,
            "ussp": caller.ussp,
            "id": plan.id,
            "region": plan.region,
            "operator": plan.operator,
            "digest": plan.digest(),
            "request": event.request,
            "state": "submitted",
            "revision": 0,
            "submitted_at": event.now,
        }
        try:
            _check_start(plan, purpose, event.now, may_have_begun)
            with self._dispatcher.room_for(caller.ussp):
                holder = await self._store(event, flight)
        except (InputError, RefusedError):
            # A plan that was taken once gets its answer again, however late or busy it is now.
            holder = (await self._runtime.read(lambda connection: _holders(connection, [flight]))).get(
                (caller.ussp, plan.id)
            )
            if holder is None:
                raise
        amended = await self._runtime.read(lambda c: _amended_digest(c, holder.key)) if holder.revision else None
        if (amended or holder.digest) != flight["digest"]:
            whose = "that has been amended since" if holder.digest == flight["digest"] else "with another plan"
            problem = FieldProblem("id", f"names a flight {whose}. Use a new id, or amend that flight with PUT.")
            raise RefusedError(409, str(problem), errors=[problem])
        if holder.key == event.flight:
            log.info("Submitted.", extra=event.log)
        return AcceptedRequest(holder.request, holder.key, is_new=holder.key == event.flight)

    async def plan_request(
        self,
        caller: Caller,
        plan: Plan,
        purpose: Purpose,
        flight: str | None,
        *,
        check_start: bool = True,
        may_have_begun: bool = False,
        **more: Any,
    ) -> FlightSubmitted:
        await self.require_region(plan.region, status=422)
        now = self._runtime.clock()
        if check_start:
            _check_start(plan, purpose, now, may_have_begun)
        fields = {"purpose": purpose, "flight": flight, "plan": plan.to_dict(), "now": now}
        return FlightSubmitted(**self.origin(caller, plan.region), **fields | more)

    async def activation_request(self, caller: Caller, flight: Any, wind: Wind | None = None) -> FlightSubmitted:
        """For a decided flight's row."""
        newest = wind.to_dict() if wind else flight.reported_wind
        return await self.plan_request(
            replace(caller, ussp=flight.ussp),
            Plan.parse(json.loads(flight.plan) | ({"wind": newest} if newest else {})),
            "activate",
            flight.key,
            check_start=False,
            revision=flight.revision,
            now=flight.requested_at,
            granted=flight.authorisation["deviation_thresholds"],
            reports_wind=wind is not None,
        )

    def origin(self, caller: Caller, region: str) -> dict[str, Any]:
        """The fields that every request has."""
        return {"request": new_id_in_order(), "region": region, "ussp": caller.ussp, "actor": caller.actor}

    async def request(self, event: Request) -> AcceptedRequest:
        with self._dispatcher.room_for(event.ussp):
            await self._store(event, None)
        return AcceptedRequest(event.request)

    async def outcome(self, ticket: AcceptedRequest, wait_s: float) -> Outcome | None:
        """None if there is none yet. Call this straight after getting the ticket."""
        with self._dispatcher.awaiting(ticket.request) as future, STAGE_SECONDS.labels("wait").time():
            outcome = None if ticket.is_new else await self._stored_outcome(ticket)
            if outcome is None and wait_s > 0:
                await asyncio.wait([future], timeout=wait_s)
                outcome = (future.result() if future.done() else None) or await self._stored_outcome(ticket)
            return outcome

    async def require_region(self, name: str, status: int = 404) -> None:
        if name not in self._regions:
            self._regions = set(await asyncio.to_thread(self._runtime.regions.versions))
        if name not in self._regions:
            remedy = (
                f"Use one of: {', '.join(sorted(self._regions))}."
                if self._regions
                else "An authority must upload a population map first."
            )
            problem = FieldProblem("region", f"there is no region '{name}'. {remedy}")
            raise RefusedError(status, str(problem), errors=[problem])

    async def _stored_outcome(self, ticket: AcceptedRequest) -> Outcome | None:
        def read(connection: Connection) -> Outcome | None:
            if ticket.flight is None:
                text = connection.scalar(select(requests.c.outcome).where(requests.c.key == ticket.request))
                return Outcome.model_validate_json(text) if text else None
            row = connection.execute(WITH_DECISION.where(flights.c.key == ticket.flight)).one()
            return None if row.decision is None else Outcome(flight=view_of(row))

        return await self._runtime.read(read)

    async def _store(self, event: Request, flight: dict[str, Any] | None) -> Any:
        runtime = self._runtime
        arrival = _Arrival(request_row(event, "gateway", runtime.clock(), runtime.settings.resend_after_s), flight)
        self._arrivals.append(arrival)
        if self._storing is None or self._storing.done():
            self._storing = asyncio.create_task(self._store_all())
        return await arrival.stored

    async def _store_all(self) -> None:
        """Whatever arrives during one commit shares the next."""
        while arrivals := self._arrivals[:200]:
            del self._arrivals[: len(arrivals)]
            try:
                with STAGE_SECONDS.labels("store").time():
                    holders, taken = await self._runtime.standing_aside(
                        lambda: self._runtime.write_now("gateway", lambda transaction: _insert(transaction, arrivals))
                    )
            except Exception as error:
                for arrival in arrivals:
                    if not arrival.stored.done():
                        arrival.stored.set_exception(error)
                continue
            for arrival in arrivals:
                if not arrival.stored.done():
                    arrival.stored.set_result(arrival.flight and holders[arrival.flight["ussp"], arrival.flight["id"]])
            for row in taken:
                self._dispatcher.send(row)


def require_identity(plan: Plan) -> None:
    if missing := [
        FieldProblem(name, "is required by the service; add it")
        for name in ("id", "operator")
        if not getattr(plan, name)
    ]:
        raise InputError("; ".join(map(str, missing)), missing)


def _check_start(plan: Plan, purpose: Purpose, now: datetime, may_have_begun: bool) -> None:
    """A date must not move a flight out of the year that it belongs to."""
    start = min((volume.start for volume in plan.volumes), default=plan.start)
    name = "volumes[].start" if plan.volumes else "start"
    if may_have_begun and plan.volumes and min(volume.start for volume in plan.volumes) <= now + HORIZON:
        if max(volume.end for volume in plan.volumes) <= (now - YEAR if purpose == "import" else now):
            raise InputError.about("volumes[].end", f"has passed (it is now {now:%Y-%m-%dT%H:%MZ}). Give a later time.")
    elif purpose == "import":
        if start is None or not now - YEAR < start <= now:
            raise InputError.about(name, "a past flight needs a start within the last 365 days")
    elif start is not None and start < now - GRACE:
        raise InputError.about(
            name,
            f"lies in the past (it is now {now:%Y-%m-%dT%H:%MZ}). Give a later time, or leave it out for now.",
        )
    elif start is not None and start > now + HORIZON:
        raise InputError.about(name, f"lies more than {HORIZON.days} days ahead. Submit the plan nearer its time.")


def _amended_digest(connection: Connection, flight: str) -> str | None:
    """Of the plan that the flight was last amended to. A wind that came with its activation is no amendment."""
    c = decisions.c
    query = select(c.plan).where(c.flight == flight, c.purpose == "amend", c.approved).order_by(c.decided_at.desc())
    plan = connection.scalar(query.limit(1))
    return Plan.parse(json.loads(plan)).digest() if plan else None


def _holders(connection: Connection, wanted: Iterable[dict[str, Any]]) -> dict[tuple[str, str | None], Any]:
    return {(row.ussp, row.id): row for row in connection.execute(_BY_ID, {"ids": [flight["id"] for flight in wanted]})}


def _insert(
    transaction: Transaction, arrivals: list[_Arrival]
) -> tuple[dict[tuple[str, str | None], Any], list[dict[str, Any]]]:
    # In one order, so that two gateways with the same ids cannot deadlock.
    new = sorted((a.flight for a in arrivals if a.flight), key=lambda flight: (flight["ussp"], flight["id"]))
    if insert_new(transaction.connection, flights, new) == len(new):
        holders = {(row["ussp"], row["id"]): _Holder(*(row[name] for name in _Holder._fields)) for row in new}
    else:
        holders = _holders(transaction.connection, new)
    keys = {row.key for row in holders.values()}
    taken = [a.request for a in arrivals if a.flight is None or a.flight["key"] in keys]
    insert_all(transaction.connection, requests, taken)
    return holders, taken
