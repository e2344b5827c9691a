"""Regions: their policies and maps. Every change makes a new version."""

import asyncio
import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field
from sqlalchemy import select

from uspace_platform.database.tables import region_versions
from uspace_platform.events.types import RegionChangeRequested
from uspace_platform.events.views import LayerConfig, RegionChange, RegionConfig, RestatementProgress
from uspace_platform.store.restatements import progress_of
from uspace_risk.domain.base import Record, Slug, Text
from uspace_risk.domain.hours import DAYS, Day, Hours
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import Location
from uspace_risk.formats.maps.files import load_population, load_unsheltered, shares_summary
from uspace_risk.formats.maps.map_reading import CellAnchor, Nodata, Unit
from uspace_risk.formats.tables import numbers
from uspace_risk.geo.grid import Grid
from uspace_risk.ground.land_use import LandUseInfo
from uspace_risk.ground.population_map import MapInfo, PopulationMap
from uspace_services.gateway.access.callers import Caller
from uspace_services.gateway.context import (
    PENDING,
    Anyone,
    Authority,
    Gateway,
    Overseer,
    Parts,
    RegionName,
    json_response,
)
from uspace_services.gateway.http.bodies import FILE_BODY, json_body, read_document, uploaded
from uspace_services.gateway.http.paging import Page

router = APIRouter(prefix="/regions", tags=["regions"])


class RegionView(Record):
    name: str
    version: int
    south_west: Location
    north_east: Location
    population: MapInfo
    policy: Policy
    layers: dict[str, LayerConfig]
    zones: int
    attachments: list[str]
    land_use: LandUseInfo | None = None
    time_zone: str = "UTC"
    """Of the local day, by which land use moves people."""
    restatement: RestatementProgress | None = None
    """While the year is being counted again after a change."""


class MapRead(Record):
    """What was read from an uploaded map. A reply of 202 carries it too."""

    summary: str
    notes: tuple[str, ...]
    """What was left out, or had to be assumed."""
    field: str | None = None
    """The column or band of a population map, as are the next two."""
    unit: Unit | None = None
    people: float | None = None


class RegionVersion(Record):
    region: str
    version: int
    map: Annotated[MapRead | None, Field(exclude_if=lambda value: value is None)] = None
    """Only after the upload of a map."""


class VersionRow(Record):
    version: int
    created_at: datetime
    actor: str
    config: RegionConfig


CHANGES: dict[str, Any] = {"response_model": RegionVersion, "responses": PENDING}


async def change_region(request: Request, gateway: Gateway, caller: Caller, name: str, **change: Any) -> Response:
    await gateway.intake.require_region(name)
    event = RegionChangeRequested(**gateway.intake.origin(caller, name), change=RegionChange(**change))
    return await gateway.carry_out(
        request, event, lambda outcome: RegionVersion(region=name, version=outcome.region_version or 0)
    )


def with_fields(response: Response, fields: dict[str, Any]) -> Response:
    """The reply to a change, whether done or pending, with more in its body."""
    headers = {name: value for name, value in response.headers.items() if name != "content-length"}
    return Response(json.dumps(json.loads(bytes(response.body)) | fields), response.status_code, headers)


def telling(response: Response, read: MapRead) -> Response:
    return with_fields(response, {"map": read.model_dump(mode="json")})


def _population_read(population: PopulationMap) -> MapRead:
    info = population.info
    return MapRead(summary=info.summary(), notes=info.notes, field=info.field, unit=info.unit, people=info.people)


async def upload_map(
    request: Request, gateway: Gateway, caller: Caller, load: Callable[[Path], PopulationMap]
) -> PopulationMap:
    """Import the body and store it."""

    def store(path: Path) -> PopulationMap:
        gateway.runtime.regions.maps.save(population := load(path))
        return population

    async with uploaded(request) as path:
        return await gateway.compute(caller, lambda: store(path))


Crs = Annotated[Text | None, Query(description="If the file does not say")]
Source = Annotated[Text | None, Query(description="A name for the map, shown in reports")]
Ignore = Annotated[list[Text] | None, Query(description="Columns, bands, layers or files that may be left out")]
AllowEmpty = Annotated[bool, Query(description="Take a map with nobody in it")]


async def _population_reader(
    unit: Annotated[Unit | None, Query(description="People per cell (the default) or per km²")] = None,
    nodata: Annotated[Nodata, Query(description="What a cell without a value means")] = "unknown",
    nodata_value: Annotated[
        float | None, Query(allow_inf_nan=False, description="A further value that marks such cells")
    ] = None,
    nodata_density: Annotated[
        float | None, Query(allow_inf_nan=False, description="People per km² in such cells")
    ] = None,
    source: Source = None,
    crs: Crs = None,
    field: Annotated[Text | None, Query(description="The column or band that holds the people")] = None,
    table: Annotated[Text | None, Query(description="The layer of a GeoPackage")] = None,
    rows: Annotated[list[Text] | None, Query(description="The rows to read of a long table: COLUMN=VALUE")] = None,
    x_field: Annotated[Text | None, Query(description="A CSV's column of eastings")] = None,
    y_field: Annotated[Text | None, Query(description="A CSV's column of northings")] = None,
    cell_size_m: Annotated[float | None, Query(allow_inf_nan=False, description="The side of a CSV's cells")] = None,
    cell_anchor: Annotated[CellAnchor | None, Query(description="The point of a cell that x and y give")] = None,
    ignore: Ignore = None,
    allow_empty: AllowEmpty = False,
    bounds: Annotated[Text | None, Query(description="Read only this box: west,south,east,north in degrees")] = None,
) -> Callable[[Path, Grid | None], PopulationMap]:
    return lambda path, grid: load_population(
        path,
        unit=unit,
        nodata=nodata,
        nodata_value=nodata_value,
        crs=crs,
        nodata_density=nodata_density,
        field=field,
        table=table,
        rows=rows or (),
        x_field=x_field,
        y_field=y_field,
        cell_size_m=cell_size_m,
        cell_anchor=cell_anchor,
        ignore=ignore or (),
        allow_empty=allow_empty,
        bounds=numbers(bounds, 4, "bounds") if bounds else None,
        grid=grid,
        name=source or "the uploaded map",
    )


PopulationReader = Annotated[Callable[[Path, Grid | None], PopulationMap], Depends(_population_reader)]


def _view(gateway: Gateway, name: str, version: int) -> RegionView:
    config, region = (
        gateway.runtime.regions.config(name, version),
        gateway.runtime.regions.load(name, version),
    )
    west, south, east, north = region.population.extent.bounds
    with gateway.runtime.database.reading() as connection:
        restatement = progress_of(connection, name)
    return RegionView(
        name=name,
        version=version,
        south_west=region.grid.locate(west, south),
        north_east=region.grid.locate(east, north),
        population=region.population.info,
        policy=config.policy,
        layers=config.layers,
        zones=len(config.zones),
        attachments=sorted(config.attachments),
        land_use=region.land_use and region.land_use.info,
        time_zone=region.time_zone,
        restatement=restatement,
    )


@router.get("")
async def list_regions(gateway: Parts, _: Anyone) -> Page[RegionView]:
    """Every region, by name."""
    versions = await asyncio.to_thread(gateway.runtime.regions.versions)
    return Page(items=await asyncio.to_thread(lambda: [_view(gateway, *pair) for pair in sorted(versions.items())]))


@router.get("/{name}")
async def read_region(gateway: Parts, _: Anyone, name: RegionName) -> RegionView:
    """The region's map and policy."""
    await gateway.intake.require_region(name)
    return await asyncio.to_thread(lambda: _view(gateway, name, gateway.runtime.regions.versions()[name]))


@router.get("/{name}/versions")
async def list_versions(
    gateway: Parts, _: Overseer, name: RegionName, before: Annotated[int, Query(ge=1, lt=2**31)] = 2**31 - 1
) -> Page[VersionRow]:
    """The 50 newest versions, or those before a number."""
    await gateway.intake.require_region(name)
    c = region_versions.c
    query = select(region_versions).where(c.region == name, c.version < before).order_by(c.version.desc()).limit(50)
    rows = await gateway.runtime.read(lambda connection: connection.execute(query).all())
    return Page(
        items=[VersionRow(**row._asdict() | {"config": RegionConfig.model_validate_json(row.config)}) for row in rows]
    )


@router.put(
    "/{name}/population",
    response_model=RegionVersion,
    responses=PENDING | {201: {"model": RegionVersion}},
    openapi_extra=FILE_BODY,
)
async def put_population(
    request: Request, gateway: Parts, caller: Authority, name: RegionName, read: PopulationReader
) -> Response:
    """Make a region from a population map, or give it a new one. The year's collective risk is restated."""
    grid = await grid_if_it_exists(gateway, name)
    population = await upload_map(request, gateway, caller, lambda path: read(path, grid))
    return await adopt_population(request, gateway, caller, name, population, is_new=grid is None)


async def grid_if_it_exists(gateway: Gateway, name: str) -> Grid | None:
    versions = await asyncio.to_thread(gateway.runtime.regions.versions)
    return (await gateway.region(name)).grid if name in versions else None


async def adopt_population(
    request: Request, gateway: Gateway, caller: Caller, name: str, population: PopulationMap, *, is_new: bool
) -> Response:
    """Make a stored map the region's own."""
    store, version, told = gateway.runtime.regions, population.info.version, _population_read(population)
    config = RegionConfig(population=version)
    if is_new and await gateway.runtime.write(
        "gateway", lambda transaction: store.create(transaction, name, config, caller.actor)
    ):
        return json_response(RegionVersion(region=name, version=1, map=told), 201)
    return telling(await change_region(request, gateway, caller, name, population=version), told)


@router.put("/{name}/layers/{layer}", **CHANGES, openapi_extra=FILE_BODY)
async def put_layer(
    request: Request,
    gateway: Parts,
    caller: Authority,
    name: RegionName,
    layer: Slug,
    read: PopulationReader,
    start: Annotated[Text, Query(examples=["08:00"])],
    end: Annotated[Text, Query(examples=["18:00"])],
    time_zone: Annotated[Text, Query(examples=["Europe/Berlin"])],
    days: Annotated[list[Day] | None, Query()] = None,
) -> Response:
    """A population map that replaces the region's own during some hours."""
    hours = Hours.parse({"start": start, "end": end, "time_zone": time_zone, "days": days or DAYS})
    grid = (await gateway.region(name)).grid
    population = await upload_map(request, gateway, caller, lambda path: read(path, grid))
    layers = {layer: LayerConfig(population=population.info.version, hours=hours)}
    return telling(await change_region(request, gateway, caller, name, layers=layers), _population_read(population))


@router.delete("/{name}/layers/{layer}", **CHANGES)
async def delete_layer(request: Request, gateway: Parts, caller: Authority, name: RegionName, layer: Slug) -> Response:
    """The region's own map applies again in the layer's hours."""
    return await change_region(request, gateway, caller, name, layers={layer: None})


@router.put("/{name}/unsheltered", **CHANGES, openapi_extra=FILE_BODY)
async def put_unsheltered(
    request: Request,
    gateway: Parts,
    caller: Authority,
    name: RegionName,
    crs: Crs = None,
    ignore: Ignore = None,
    allow_empty: AllowEmpty = False,
) -> Response:
    """A GeoTIFF of the share of people, 0 to 1, who have no shelter from an aircraft under 25 kg."""
    grid = (await gateway.region(name)).grid
    shares = await upload_map(
        request,
        gateway,
        caller,
        lambda path: load_unsheltered(path, grid, crs=crs, ignore=ignore or (), allow_empty=allow_empty),
    )
    told = MapRead(summary=shares_summary(shares), notes=shares.info.notes)
    return telling(await change_region(request, gateway, caller, name, unsheltered_map=shares.info.version), told)


@router.put("/{name}/policy", **CHANGES, openapi_extra=json_body(Policy))
async def put_policy(request: Request, gateway: Parts, caller: Authority, name: RegionName) -> Response:
    """Replace the policy. Fields that are left out take their defaults."""
    return await change_region(request, gateway, caller, name, policy=await read_document(request, Policy))
