"""What the dashboard draws: the base map, and one flight's footprint and rate."""

import asyncio
import json
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from fastapi import APIRouter, Query

from uspace_risk.cumulative.contours import contour
from uspace_risk.cumulative.grid import RiskGrid
from uspace_risk.domain.base import Record, Text
from uspace_risk.domain.result import NamedPlace
from uspace_risk.formats.ghs_pop.towns import CREDIT, towns_within
from uspace_risk.formats.tables import numbers
from uspace_risk.geo.grid import Grid
from uspace_risk.ground.base_map import features_within
from uspace_risk.ground.synthetic import synthetic_districts
from uspace_risk.hazard.flight import Flight
from uspace_risk.report import tiles
from uspace_services.gateway.context import Anyone, Id, Parts, RegionName, Whose
from uspace_services.gateway.http.problems import RefusedError
from uspace_services.gateway.routes.flights import find_decided
from uspace_services.gateway.routes.reports import reassess

router = APIRouter(tags=["maps"])

_POINTS = 300


class ColourScale(Record):
    lowest: int
    highest: int
    """Powers of ten."""
    colours: list[str]


class MapStyle(Record):
    tile_url: str | None
    tile_credit: str
    risk: ColourScale
    population: ColourScale


class BaseMap(Record):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    credit: str
    features: list[dict[str, Any]]
    """GeoJSON, each with a `kind` and a `name`."""


class Places(Record):
    items: list[NamedPlace]
    credit: str


class Profile(Record):
    time_s: list[float]
    rate_per_hour: list[float]
    """The highest from that time to the next."""
    limit_per_hour: float
    route: dict[str, Any]
    """A GeoJSON geometry."""
    footprint: list[dict[str, Any]]
    """GeoJSON features: where this flight's individual risk is above each `level`."""


@router.get("/map-style")
async def read_style(gateway: Parts, _: Anyone) -> MapStyle:
    """The base map, and the colours of the tiles."""
    settings = gateway.runtime.settings
    risk, people = (ColourScale(**scale._asdict()) for scale in (tiles.RISK, tiles.PEOPLE))
    return MapStyle(tile_url=settings.tile_url, tile_credit=settings.tile_credit, risk=risk, population=people)


@router.get("/regions/{name}/places")
async def list_places(gateway: Parts, _: Anyone, name: RegionName) -> Places:
    """The towns on the region's map that have 5,000 people or more, the largest first. Nothing is fetched."""
    people = (await gateway.region(name)).population
    if districts := synthetic_districts(people):
        return Places(items=districts, credit="synthetic")
    async with gateway.drawing:
        return Places(items=await asyncio.to_thread(towns_within, people.grid, people.extent.bounds), credit=CREDIT)


@router.get("/regions/{name}/base-map")
async def read_base_map(
    gateway: Parts,
    _: Anyone,
    name: RegionName,
    bounds: Annotated[Text, Query(description="west,south,east,north in degrees")],
) -> BaseMap:
    """The streets, water and names of the region's OpenStreetMap extract. A wider view has fewer of them."""
    region, (west, south, east, north) = await gateway.region(name), numbers(bounds, 4, "bounds")
    if not (region.land_use and region.land_use.info.has_base_map):
        raise RefusedError(404, "The region has no OpenStreetMap extract.")
    land_use = region.land_use

    def draw() -> BaseMap:
        x, y = region.grid.project(*np.meshgrid(np.linspace(west, east, 3), np.linspace(south, north, 3)))
        found = features_within(land_use, (x.min(), y.min(), x.max(), y.max())) if np.isfinite(x + y).all() else []
        shapes = shapely.transform(
            np.array([one.shape for one in found], object),
            lambda xy: np.column_stack(region.grid.unproject(*xy.T)).round(6),
        )
        features = [
            {"type": "Feature", "geometry": json.loads(text), "properties": {"kind": one.kind, "name": one.name}}
            for one, text in zip(found, shapely.to_geojson(shapes), strict=True)
        ]
        return BaseMap(credit=land_use.info.credit, features=features)

    async with gateway.drawing:
        return await asyncio.to_thread(draw)


@router.get("/flights/{id}/profile")
async def read_profile(gateway: Parts, caller: Anyone, id: Id, ussp: Whose = None) -> Profile:
    """The planned flight's footprint, and its fatality rate in the course of it."""
    _, assessment, region = await reassess(gateway, caller, await find_decided(gateway, caller, id, ussp))
    if (flight := assessment.flight) is None:
        raise RefusedError(409, "The flight could not be assessed, so it has no footprint.")
    profile = flight.hazard.profile
    starts = np.unique(np.linspace(0, len(profile.time_s) - 1, _POINTS).astype(int))
    return Profile(
        time_s=profile.time_s[starts].round(1).tolist(),
        rate_per_hour=np.maximum.reduceat(profile.rate_per_hour, starts).tolist(),
        limit_per_hour=region.policy.fatality_rate_limit_per_hour,
        route=region.grid.geojson(flight.path.ground_track),
        footprint=await gateway.compute(caller, lambda: _outlines(flight, region.grid)),
    )


def _outlines(flight: Flight, plane: Grid) -> list[dict[str, Any]]:
    grid, footprint = RiskGrid(), flight.booking.footprint
    grid.add(footprint)
    top = float(footprint.values().max(initial=0.0))
    levels = 10 ** (np.floor(np.log10(top)) - np.arange(3.0))[::-1] if top else []
    shapes = ((float(level), shapely.simplify(contour(grid, level), 2.0)) for level in levels)
    return [
        {"type": "Feature", "geometry": plane.geojson(shape), "properties": {"level": level}}
        for level, shape in shapes
        if shape.area
    ]
