"""What the routes share: the gateway's parts, and the caller."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from pydantic import BaseModel
from starlette.requests import HTTPConnection

from uspace_platform.events.types import Request as LedgerRequest
from uspace_platform.events.views import Outcome
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.store.keys import Role
from uspace_platform.store.operators import share_shown_to
from uspace_risk.cumulative.budget import ShareShown
from uspace_risk.domain.base import Identifier, Record, Slug
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.telemetry import MAX_STATES
from uspace_risk.ground.region import Region
from uspace_services.gateway.access.callers import Authenticator, Caller
from uspace_services.gateway.access.rate_limit import RateLimit
from uspace_services.gateway.http.problems import RefusedError, try_later
from uspace_services.gateway.ledger_link.dispatch import Dispatcher
from uspace_services.gateway.ledger_link.intake import Intake
from uspace_services.gateway.ledger_link.replicas import LedgerReplicas
from uspace_services.gateway.ledger_link.risk_maps import RiskMaps

T = TypeVar("T")

HEAVY_JOBS_EACH = 4
_STATUS_OF = {"conflict": 409, "invalid": 422, "failed": 500}


class Gateway:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.keys = Authenticator(runtime)
        self.dispatcher = Dispatcher(runtime)
        self.intake = Intake(runtime, self.dispatcher)
        self.replicas = LedgerReplicas(runtime)
        self.risk_maps = RiskMaps(self.replicas)
        self.states = RateLimit(runtime.settings.states_per_s, 2 * MAX_STATES, "states")
        self.drawing, self._unpacking = asyncio.Lock(), asyncio.Semaphore(2)
        self.fetching = asyncio.Lock()
        """Held while a population map is downloaded."""
        self.news = asyncio.Event()
        """Set, and replaced, whenever the event log grows."""
        self.closing = False
        self.streams: Counter[str] = Counter()
        self._heavy = ThreadPoolExecutor(1, "gateway-heavy")
        self._heavy_jobs: Counter[str] = Counter()

    def tell_listeners(self) -> None:
        self.news.set()
        self.news = asyncio.Event()

    async def region(self, name: str, version: int | None = None) -> Region:
        """The present version with its forecast, unless one is named."""
        await self.intake.require_region(name)
        store = self.runtime.regions
        return await asyncio.to_thread(lambda: store.load(name, version) if version else store.present(name))

    async def every_region(self) -> list[Region]:
        store = self.runtime.regions
        return await asyncio.to_thread(lambda: [store.load(*named) for named in store.versions().items()])

    async def compute(self, caller: Caller, job: Callable[[], T]) -> T:
        """Reports, searches and imports take turns on one thread, so that they never hold up a decision."""
        if self._heavy_jobs[caller.ussp] >= HEAVY_JOBS_EACH:
            raise try_later(429, f"{HEAVY_JOBS_EACH} of your reports or searches are under way. Wait for one.")
        self._heavy_jobs[caller.ussp] += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._heavy, job)
        finally:
            self._heavy_jobs[caller.ussp] -= 1

    async def unpack(self, job: Callable[[], T]) -> T:
        """A small mission file can unpack to a large one, so few are read at once."""
        async with self._unpacking:
            return await asyncio.to_thread(job)

    async def share_shown_to(self, caller: Caller, plan: Plan) -> ShareShown:
        """For a request that books nothing."""
        region = await self.region(plan.region)
        return await self.runtime.read(lambda c: share_shown_to(c, plan.region, region, caller.ussp, plan.operator))

    async def carry_out(
        self,
        request: Request,
        event: LedgerRequest,
        answer: Callable[[Outcome], BaseModel | Awaitable[BaseModel] | None],
    ) -> Response:
        """Store a request and wait for the ledger. If that takes too long, point to where the outcome will be."""
        ticket = await self.intake.request(event)
        deadline = time.monotonic() + (patience := self.patience(request))
        outcome = await self.intake.outcome(ticket, patience)
        if outcome is None and (left := deadline - time.monotonic()) > 0:  # it is in force, and is being restated
            outcome = await self.intake.outcome(replace(ticket, is_new=False), left)
        if outcome is None:
            return json_response(Pending(request=ticket.request), 202, {"Location": f"/v1/requests/{ticket.request}"})
        if outcome.status != "done":
            raise RefusedError(_STATUS_OF[outcome.status], outcome.message, result=outcome.result)
        found = answer(outcome) or outcome
        return json_response(found if isinstance(found, BaseModel) else await found)

    def patience(self, request: Request) -> float:
        return (
            0.0
            if "respond-async" in request.headers.get("prefer", "").lower()
            else self.runtime.settings.decision_wait_s
        )


class Pending(Record):
    """Stored, and sure to get an outcome. `Location` says where."""

    request: str


PENDING: dict[int | str, dict[str, Any]] = {202: {"model": Pending}}


def json_response(model: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(model.model_dump_json(), status, headers, "application/json")


async def _gateway(connection: HTTPConnection) -> Gateway:
    gateway: Gateway = connection.app.state.gateway
    return gateway


async def _anyone(connection: HTTPConnection) -> Caller:
    gateway: Gateway = connection.app.state.gateway
    return await gateway.keys.admit(connection.headers.get("authorization"))


async def _submitter(connection: HTTPConnection) -> Caller:
    return (await _anyone(connection)).require("ussp", "authority")


async def _overseer(connection: HTTPConnection) -> Caller:
    return (await _anyone(connection)).require("viewer", "authority")


async def _authority(connection: HTTPConnection) -> Caller:
    return (await _anyone(connection)).require("authority")


def with_scope(*scopes: str, key_roles: tuple[Role, ...] = ("ussp", "authority")) -> Any:
    """For the routes of a standard that names its own scopes: `Annotated[Caller, with_scope("a", "b")]`."""

    async def admit(connection: HTTPConnection) -> Caller:
        gateway: Gateway = connection.app.state.gateway
        return await gateway.keys.admit_by_scope(connection.headers.get("authorization"), scopes, key_roles)

    return Depends(admit)


Parts = Annotated[Gateway, Depends(_gateway)]
Anyone = Annotated[Caller, Depends(_anyone)]
Submitter = Annotated[Caller, Depends(_submitter)]
Overseer = Annotated[Caller, Depends(_overseer)]
Authority = Annotated[Caller, Depends(_authority)]

RegionName = Annotated[Slug, Path(description="The region's name")]
Id = Annotated[Identifier, Path()]
Whose = Annotated[Slug | None, Query(description="For an authority or viewer, where two USSPs use the same id")]
PageSize = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[
    str | None,
    Query(max_length=100, pattern=r"^[0-9]{1,17}-[0-9a-f]+$", description="`next` of the page before"),
]
