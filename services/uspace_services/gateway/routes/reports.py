"""Reports and outlines, of a stored flight, a plan or a zone's year."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from sqlalchemy import select

from uspace_platform.database.tables import alerts
from uspace_platform.events.views import Thresholds
from uspace_platform.store.flights import plan_of, winds_of
from uspace_risk.cumulative.zone_year import ZoneYear
from uspace_risk.decision.assessment import Assessment, assess_flight
from uspace_risk.decision.verdict import assess_with_advice, decide
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.envelope.granted import envelope_of
from uspace_risk.errors import InputError
from uspace_risk.formats.missions.export import RouteFormat, export_route
from uspace_risk.formats.missions.export_volume4d import AltitudeReference, volume4ds
from uspace_risk.formats.outlines import volumes_geojson, volumes_kml
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import YEAR
from uspace_risk.hazard.flight import place_plan
from uspace_services.gateway.access.callers import Caller
from uspace_services.gateway.context import Anyone, Gateway, Id, Overseer, Parts, RegionName, Submitter, Whose
from uspace_services.gateway.http.bodies import media
from uspace_services.gateway.http.problems import RefusedError
from uspace_services.gateway.incoming.plans import PLAN_BODY, read_plan
from uspace_services.gateway.routes.flights import find_decided
from uspace_services.gateway.routes.risk import read_ledger

router = APIRouter(tags=["reports"])

KML = "application/vnd.google-earth.kml+xml"
_ROUTE_TYPES = {"plan": "application/json", "kml": KML, "geojson": "application/geo+json"}
_ALERTS_SHOWN = 40
_NOT_APPROVED = ("rejected", "cancelled", "withdrawn")
_PAGE_HEADERS = {"Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; sandbox"}


async def reassess(gateway: Gateway, caller: Caller, flight: Any) -> tuple[Plan, Assessment, Region]:
    """A stored flight, worked out again in the winds and the version of its region that decided it."""
    plan, region = plan_of(flight), await gateway.region(flight.region, flight.region_version)
    try:
        return (
            plan,
            await gateway.compute(
                caller, lambda: assess_flight(plan, region, flight.requested_at, flight.ussp, winds=winds_of(flight))
            ),
            region,
        )
    except InputError:
        return plan, Assessment(Result.model_validate_json(flight.result)), region


async def granted_volume4ds(
    gateway: Gateway, caller: Caller, flight: Any, reference: AltitudeReference
) -> list[dict[str, Any]]:
    if flight.authorisation is None or flight.state in _NOT_APPROVED:
        raise RefusedError(409, f"Only a flight with an authorisation has Volume4Ds, and this one is {flight.state}.")
    region = await gateway.region(flight.region, flight.region_version)
    granted = Thresholds(**flight.authorisation["deviation_thresholds"])

    def export() -> list[dict[str, Any]]:
        placed = place_plan(plan_of(flight), region, flight.requested_at, winds_of(flight))
        envelope = envelope_of(placed, region, (granted.vertical_m, granted.time_s))
        return volume4ds(envelope, region, granted.ceiling_m, reference)

    return await gateway.compute(caller, export)


async def _page(
    gateway: Gateway, caller: Caller, plan: Plan, result: Result, assessment: Assessment, region: Region
) -> Response:
    def render() -> str:
        from uspace_risk.report.html import render_report  # Matplotlib is slow to import

        return render_report(plan, result, assessment, region)

    return HTMLResponse(await gateway.compute(caller, render), headers=_PAGE_HEADERS)


@router.get("/flights/{id}/report", response_class=Response, responses=media("text/html"))
async def read_report(gateway: Parts, caller: Anyone, id: Id, ussp: Whose = None) -> Response:
    """The decision in force, as one self-contained page."""
    flight = await find_decided(gateway, caller, id, ussp)
    plan, assessment, region = await reassess(gateway, caller, flight)
    return await _page(gateway, caller, plan, Result.model_validate_json(flight.result), assessment, region)


@router.get("/regions/{name}/risk/zones/{id}/report", response_class=Response, responses=media("text/html"))
async def read_zone_report(gateway: Parts, caller: Overseer, name: RegionName, id: Id) -> Response:
    """A zone's year as one self-contained page. The zone `region` is the whole region."""
    now, c = gateway.runtime.clock(), alerts.c
    of_the_zone = c.flight_id.is_(None) if id == REGION_ZONE else c.zone_id == id
    of_the_year = select(alerts).where(
        c.region == name, of_the_zone, c.cleared_at.is_(None) | (c.raised_at > now - YEAR)
    )
    query = of_the_year.order_by(c.cleared_at.is_not(None), c.raised_at.desc()).limit(_ALERTS_SHOWN + 1)
    year = await read_ledger(gateway, name, lambda ledger: ZoneYear.of(ledger, id, now), id)
    rows = await gateway.runtime.read(lambda connection: connection.execute(query).all())

    def render() -> str:
        from uspace_risk.report.zone_year import render_zone_year  # Matplotlib is slow to import

        return render_zone_year(year, name, rows[:_ALERTS_SHOWN], len(rows) > _ALERTS_SHOWN)

    return HTMLResponse(await gateway.compute(caller, render), headers=_PAGE_HEADERS)


@router.post("/reports", response_class=Response, responses=media("text/html"), openapi_extra=PLAN_BODY)
async def make_report(request: Request, gateway: Parts, caller: Submitter) -> Response:
    """The report that a plan would get now. Nothing is booked."""
    plan = await read_plan(request, gateway)
    region = await gateway.region(plan.region)
    assessment = await gateway.compute(
        caller, lambda: assess_with_advice(plan, region, gateway.runtime.clock(), caller.ussp)
    )
    shown = await gateway.share_shown_to(caller, plan)
    result = await gateway.replicas.read(
        plan.region, lambda ledger: decide(assessment, ledger, book=False, share_shown=shown)
    )
    return await _page(gateway, caller, plan, result, assessment, region)


@router.get(
    "/flights/{id}/volumes", response_class=Response, responses=media("application/geo+json", KML, "application/json")
)
async def export_volumes(
    gateway: Parts,
    caller: Anyone,
    id: Id,
    ussp: Whose = None,
    form: Annotated[Literal["geojson", "kml", "f3548"], Query(alias="format")] = "geojson",
    altitude_reference: Annotated[AltitudeReference | None, Query(description="For `f3548`. Default: W84")] = None,
) -> Response:
    """The flight geography, contingency volume, ground risk buffer and adjacent area.

    With the format `f3548`, all that an approval grants as the `volumes` of an operational intent's details.
    """
    flight = await find_decided(gateway, caller, id, ussp)
    if form == "f3548":
        return JSONResponse({"volumes": await granted_volume4ds(gateway, caller, flight, altitude_reference or "W84")})
    if altitude_reference:
        raise InputError.about("altitude_reference", "is only for the format f3548; remove it")
    _, assessment, region = await reassess(gateway, caller, flight)
    if assessment.volumes is None:
        raise RefusedError(409, "The flight could not be assessed, so it has no volumes.")
    if form == "kml":
        return Response(volumes_kml(assessment.volumes, region.grid, id), media_type=KML)
    return JSONResponse(volumes_geojson(assessment.volumes, region.grid), media_type="application/geo+json")


@router.get("/flights/{id}/route", response_class=Response, responses=media(*_ROUTE_TYPES.values()))
async def export_flight(
    gateway: Parts,
    caller: Anyone,
    id: Id,
    ussp: Whose = None,
    form: Annotated[RouteFormat, Query(alias="format")] = "geojson",
) -> Response:
    """An approved route, for a ground station or a map."""
    flight = await find_decided(gateway, caller, id, ussp)
    if flight.state in _NOT_APPROVED:
        raise RefusedError(409, f"Only an approved route is exported, and this flight is {flight.state}.")
    heights = (await gateway.region(flight.region, flight.region_version)).heights
    return Response(
        await gateway.compute(caller, lambda: export_route(plan_of(flight), form, heights)),
        media_type=_ROUTE_TYPES[form],
    )
