"""The year's risk. Every reply is up to date with every decision already returned."""

import json
from collections.abc import Callable
from typing import Annotated, Literal, TypeVar

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from uspace_platform.events.types import PastCorrectionRequested
from uspace_platform.events.views import Corrected, PastCorrection
from uspace_risk.cumulative.contours import LEVELS, contours
from uspace_risk.cumulative.forecast import Capacity, capacity
from uspace_risk.cumulative.ledger import Ledger, RiskSummary
from uspace_risk.cumulative.standing import (
    FnPoint,
    HistoryRow,
    OperatorShare,
    Standing,
    fn_points,
    history,
    operator_shares,
    standing,
)
from uspace_risk.domain.base import Identifier, Record
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.formats.spreadsheet import to_csv
from uspace_risk.hazard.flight import model_flight
from uspace_services.gateway.context import (
    PENDING,
    Anyone,
    Authority,
    Gateway,
    Id,
    Overseer,
    Parts,
    RegionName,
    Submitter,
    json_response,
)
from uspace_services.gateway.http.bodies import json_body, media, read_document
from uspace_services.gateway.http.caching import NOT_MODIFIED, tagged
from uspace_services.gateway.http.paging import Page
from uspace_services.gateway.http.problems import RefusedError
from uspace_services.gateway.incoming.plans import PLAN_BODY, read_plan

router = APIRouter(tags=["risk"])

T = TypeVar("T")
Row = TypeVar("Row", bound=Record)
Table = Annotated[Literal["json", "csv"], Query(alias="format")]
_OR_CSV = media("text/csv")
_GEOJSON = "application/geo+json"


class PointRisk(Record):
    individual_risk: float
    """Per year."""


async def read_ledger(
    gateway: Gateway,
    name: str,
    query: Callable[[Ledger], T],
    zone: str = REGION_ZONE,
    remember_as: object = None,
) -> T:
    await gateway.intake.require_region(name)

    def checked(ledger: Ledger) -> T:
        if zone not in ledger.budgets:
            raise RefusedError(404, f"The region has no zone '{zone}' that holds a budget.")
        return query(ledger)

    return await gateway.replicas.read(name, checked, remember_as)


def _table(model: type[Row], rows: list[Row], form: str) -> Response:
    return Response(to_csv(model, rows), media_type="text/csv") if form == "csv" else json_response(Page(items=rows))


@router.get("/regions/{name}/risk", response_model=RiskSummary)
async def read_summary(gateway: Parts, _: Anyone, name: RegionName) -> Response:
    """The last 365 days, and the approved flights to come.

    While the year is counted again, `collective_risk` is unfinished, and the reply also has `collective_risk_at_most`.
    """
    return json_response(await read_ledger(gateway, name, Ledger.summary, remember_as="summary"))


@router.get("/regions/{name}/risk/point")
async def read_point(
    gateway: Parts,
    _: Anyone,
    name: RegionName,
    lat: Annotated[float, Query(ge=-90, le=90)],
    lon: Annotated[float, Query(ge=-180, le=180)],
) -> PointRisk:
    """The yearly chance that an unprotected person who never leaves this place is killed."""
    return PointRisk(
        individual_risk=await read_ledger(gateway, name, lambda ledger: ledger.individual_risk_at(lat, lon))
    )


@router.get("/regions/{name}/risk/contours", response_class=Response, responses=media(_GEOJSON) | NOT_MODIFIED)
async def read_contours(
    request: Request,
    gateway: Parts,
    _: Anyone,
    name: RegionName,
    level: Annotated[
        list[Annotated[float, Field(ge=1e-12, le=1)]] | None,
        Query(max_length=8, description="Default: 1e-5, 1e-6 and 1e-7"),
    ] = None,
    zone: Identifier = REGION_ZONE,
) -> Response:
    """A feature for each level that is reached, with `level`, `area_m2`, `people` and `people_outside_restricted`."""
    levels = tuple(level or LEVELS)
    text = await read_ledger(
        gateway,
        name,
        lambda ledger: json.dumps(contours(ledger, levels, zone)),
        zone,
        ("contours", levels, zone),
    )
    return tagged(request, text.encode(), _GEOJSON)


@router.get("/regions/{name}/risk/zones", response_model=Page[Standing], responses=_OR_CSV)
async def list_standings(gateway: Parts, _: Anyone, name: RegionName, form: Table = "json") -> Response:
    """Each zone's use of its budgets, with a forecast. The zone `region` is the whole region."""
    today = gateway.runtime.clock().date()
    rows = await read_ledger(
        gateway,
        name,
        lambda ledger: [standing(ledger, zone, today) for zone in ledger.budgets],
        remember_as=today,
    )
    return _table(Standing, rows, form)


@router.get("/regions/{name}/risk/zones/{id}")
async def read_standing(gateway: Parts, _: Anyone, name: RegionName, id: Id) -> Standing:
    """One zone's use of its budgets, with a forecast."""
    return await read_ledger(gateway, name, lambda ledger: standing(ledger, id, gateway.runtime.clock().date()), id)


@router.get("/regions/{name}/risk/zones/{id}/history", response_model=Page[HistoryRow], responses=_OR_CSV)
async def read_history(
    gateway: Parts,
    _: Anyone,
    name: RegionName,
    id: Id,
    by: Literal["day", "week"] = "day",
    form: Table = "json",
) -> Response:
    """What each UTC day or week adds to the year. It is unfinished while the zone has a `collective_risk_at_most`."""
    return _table(HistoryRow, await read_ledger(gateway, name, lambda ledger: history(ledger, id, by), id), form)


@router.get("/regions/{name}/risk/zones/{id}/fn", response_model=Page[FnPoint], responses=_OR_CSV)
async def read_fn_curve(gateway: Parts, _: Anyone, name: RegionName, id: Id, form: Table = "json") -> Response:
    """How often a crash kills n or more people, beside the policy's limit line."""
    return _table(FnPoint, await read_ledger(gateway, name, lambda ledger: fn_points(ledger, id), id), form)


@router.get("/regions/{name}/risk/zones/{id}/operators", response_model=Page[OperatorShare], responses=_OR_CSV)
async def read_operators(gateway: Parts, _: Overseer, name: RegionName, id: Id, form: Table = "json") -> Response:
    """Each operator's share. USSPs compete, so they do not see this."""
    return _table(OperatorShare, await read_ledger(gateway, name, lambda ledger: operator_shares(ledger, id), id), form)


@router.post(
    "/regions/{name}/risk/corrections",
    response_model=Corrected,
    responses=PENDING,
    openapi_extra=json_body(PastCorrection),
)
async def correct_past(request: Request, gateway: Parts, caller: Authority, name: RegionName) -> Response:
    """Editing a zone leaves flown flights as they were. This counts them again, with a reason for the audit log."""
    await gateway.intake.require_region(name)
    correction = await read_document(request, PastCorrection)
    event = PastCorrectionRequested(**gateway.intake.origin(caller, name), correction=correction)
    return await gateway.carry_out(request, event, lambda outcome: outcome.corrected)


@router.post("/capacity", openapi_extra=PLAN_BODY)
async def count_capacity(request: Request, gateway: Parts, caller: Submitter) -> Capacity:
    """How many more flights of this plan the budgets hold today. The checks on a single flight are not made.

    For a USSP, the operator's share is counted as if the operator had no other flight.
    """
    plan = await read_plan(request, gateway)
    region = await gateway.region(plan.region)
    flight = await gateway.compute(caller, lambda: model_flight(plan, region, gateway.runtime.clock()))
    shown = await gateway.share_shown_to(caller, plan)
    return await read_ledger(
        gateway, plan.region, lambda ledger: capacity(ledger, ledger.entry_for(flight.booking), shown)
    )
