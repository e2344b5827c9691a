"""A region's zones."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from uspace_risk.domain.base import Record
from uspace_risk.domain.zone import Zone, ZoneKind
from uspace_risk.errors import InputError
from uspace_risk.formats.zones import read_zones, within_reach
from uspace_services.gateway.bodies import (
    FILE_BODY,
    MAX_ZONES_BYTES,
    json_body,
    json_in,
    parsed,
    read_body,
)
from uspace_services.gateway.context import (
    Anyone,
    Authority,
    Id,
    Parts,
    RegionName,
)
from uspace_services.gateway.problems import RefusedError
from uspace_services.gateway.routes.regions import CHANGES, change_region

router = APIRouter(prefix="/regions", tags=["regions"])


class Zones(Record):
    type: str = "FeatureCollection"
    features: list[dict[str, Any]]


@router.get("/{name}/zones")
async def list_zones(gateway: Parts, _: Anyone, name: RegionName) -> Zones:
    """A GeoJSON FeatureCollection."""
    return Zones(
        features=[zone.model_dump(mode="json", exclude_none=True) for zone in (await gateway.region(name)).zones]
    )


@router.post("/{name}/zones", **CHANGES, openapi_extra=FILE_BODY)
async def put_zones(
    request: Request,
    gateway: Parts,
    caller: Authority,
    name: RegionName,
    kind: Annotated[ZoneKind | None, Query(description="What plain GeoJSON or KML zones are")] = None,
) -> Response:
    """Draw or replace a file's zones in one version: our own GeoJSON, ED-269, ED-318, plain GeoJSON or KML."""
    grid, body = (await gateway.region(name)).grid, await read_body(request, MAX_ZONES_BYTES)
    zones = await gateway.unpack(lambda: within_reach(read_zones(body, kind), grid))
    return await change_region(request, gateway, caller, name, put_zones=zones)


@router.put("/{name}/zones/{id}", **CHANGES, openapi_extra=json_body(Zone))
async def put_zone(request: Request, gateway: Parts, caller: Authority, name: RegionName, id: Id) -> Response:
    """Draw or replace a zone. The body needs no `id`.

    A budget shows its past year as soon as this returns. Flights that have flown keep the people who were under them.
    """

    def zone_in(body: bytes) -> Zone:
        feature = json_in(body)
        if isinstance(feature, dict) and str(feature.get("id", id)) != id:
            raise InputError.about("id", "differs from the one in the address; remove it")
        return Zone.parse(
            {k: v for k, v in feature.items() if v is not None} | {"id": id} if isinstance(feature, dict) else feature
        )

    return await change_region(
        request, gateway, caller, name, put_zones=[await parsed(await read_body(request), zone_in)]
    )


@router.delete("/{name}/zones/{id}", **CHANGES)
async def delete_zone(request: Request, gateway: Parts, caller: Authority, name: RegionName, id: Id) -> Response:
    """Its flights stay on the ledger, and those that have flown keep its people."""
    if id not in (await gateway.region(name)).shapes:
        raise RefusedError(404, f"The region has no zone '{id}'.")
    return await change_region(request, gateway, caller, name, delete_zones=[id])
