"""Groups of options that several commands take."""

import functools
import inspect
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

from typer import Option

from uspace_risk.air.intensity import IntensityMap
from uspace_risk.domain.air_traffic import AirTraffic
from uspace_risk.domain.hours import Hours
from uspace_risk.domain.plan import HeightReference, Plan
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.registry import Registry
from uspace_risk.domain.zone import ZoneKind
from uspace_risk.errors import InputError
from uspace_risk.formats.documents import load_document, load_plan, load_policy, load_zones
from uspace_risk.formats.missions.export import RouteFormat, export_route
from uspace_risk.formats.surfaces import load_surface
from uspace_risk.formats.tables import numbers
from uspace_risk.formats.text import read_bytes
from uspace_risk.formats.zones import within_reach
from uspace_risk.geo.grid import Grid
from uspace_risk.geo.heights import MAX_GEOID_M, Heights
from uspace_risk.population.descriptors import DENSITY_BELOW, Descriptor, described_population
from uspace_risk.population.files import load_population, load_unsheltered
from uspace_risk.population.importing import Nodata, Unit
from uspace_risk.population.map import PopulationMap
from uspace_risk.region import PopulationLayer, Region
from uspace_services.cli.terminal import err, plain, progress, write_file

if TYPE_CHECKING:
    from uspace_platform.runtime import Records
    from uspace_services.client import Client

Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
_MAP, _REGION, _SERVICE, _MISSION = "The map", "The region", "The service", "What a mission file lacks"
_AROUND_DEG = 0.45  # 50 km, past the widest adjacent area


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {name: group(**{field: values.pop(field) for field in members[name]}) for name, group in groups.items()}
        command(**values, **built)

    flat = [p for p in own if p.name not in groups] + [p for fields in members.values() for p in fields.values()]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


@dataclass
class MapOptions:
    unit: Annotated[Unit | None, Option(help="People per cell (the default) or per km².", rich_help_panel=_MAP)] = None
    nodata: Annotated[Nodata, Option(help="What a cell without a value means.", rich_help_panel=_MAP)] = "unknown"
    nodata_value: Annotated[
        float | None,
        Option(help="A value that marks such cells, if the file does not say.", rich_help_panel=_MAP),
    ] = None

    crs: Annotated[str | None, Option(help="If the file does not say, such as EPSG:3035.", rich_help_panel=_MAP)] = None
    field: Annotated[str | None, Option(help="The column that holds the people.", rich_help_panel=_MAP)] = None
    bounds: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Read only this box, in degrees.", rich_help_panel=_MAP)
    ] = None

    def read(self, paths: list[Path], grid: Grid | None = None, near: Plan | None = None) -> PopulationMap:
        """A map that is too large for a region is cropped around the plan."""
        given = {field.name: getattr(self, field.name) for field in fields(MapOptions)}
        given["bounds"] = self.bounds and numbers(self.bounds, 4, "--bounds")
        with progress(f"Reading {plain(paths[0].name)}") as report:
            population = load_population(
                paths, **given, fallback_bounds=_around(near) if near else None, grid=grid, progress=report
            )
        err.print(describe(population), style="dim")
        return population


def _around(plan: Plan) -> tuple[float, float, float, float]:
    first = plan.places[0].lon
    lons, lats = [first + (p.lon - first + 180) % 360 - 180 for p in plan.places], [p.lat for p in plan.places]
    wide = min(20.0, _AROUND_DEG / math.cos(math.radians(max(map(abs, lats)))))
    return min(lons) - wide, max(-90, min(lats) - _AROUND_DEG), max(lons) + wide, min(90, max(lats) + _AROUND_DEG)


def describe(population: PopulationMap) -> str:
    info = population.info
    return plain(
        f"{info.source}: {info.people:,.0f} people, at most {info.peak_density_per_km2:,.0f} per km², "
        f"{info.unknown_share:.0%} unknown."
    )


@dataclass
class RegionOptions(MapOptions):
    population: Annotated[
        list[Path] | None, Option(help="A population map. Repeat for its tiles.", rich_help_panel=_MAP)
    ] = None
    ground: Annotated[
        Descriptor | None,
        Option(
            help=f"With no map, Annex F's description: {', '.join(DENSITY_BELOW)}.",
            metavar="WORDS",
            rich_help_panel=_MAP,
        ),
    ] = None
    layer: Annotated[
        list[str] | None,
        Option(
            help="A map for some hours, such as day.tif@08:00-18:00@Europe/Berlin@mon,tue.",
            metavar="FILE@HOURS",
            rich_help_panel=_MAP,
        ),
    ] = None
    unsheltered: Annotated[
        Path | None, Option(help="A GeoTIFF of the share of people without shelter.", rich_help_panel=_MAP)
    ] = None
    policy: Annotated[Path | None, Option(help="A policy in TOML.", rich_help_panel=_REGION)] = None
    zones: Annotated[list[Path] | None, Option(help="A file of zones. Repeat for more.", rich_help_panel=_REGION)] = (
        None
    )

    zone_kind: Annotated[
        ZoneKind | None,
        Option(
            metavar="KIND", help="What plain GeoJSON or KML zones are, such as prohibited.", rich_help_panel=_REGION
        ),
    ] = None
    terrain: Annotated[Path | None, Option(help="A raster of the ground above sea level.", rich_help_panel=_REGION)] = (
        None
    )
    geoid: Annotated[
        str | None, Option(metavar="FILE|METRES", help="Sea level above the ellipsoid.", rich_help_panel=_REGION)
    ] = None
    registry: Annotated[
        Path | None, Option(help="Aircraft and operators, in JSON or TOML.", rich_help_panel=_REGION)
    ] = None
    air_traffic: Annotated[
        Path | None, Option(help="Crewed traffic by type, in JSON or TOML.", rich_help_panel=_REGION)
    ] = None
    air_intensity: Annotated[Path | None, Option(help="A map that `air-map` made.", rich_help_panel=_REGION)] = None

    def load_policy(self) -> Policy:
        return load_policy(self.policy) if self.policy else Policy()

    def region(self, near: Plan | None = None, otherwise: Callable[[], PopulationMap] | None = None) -> Region:
        policy = self.load_policy()
        zones = [zone for path in self.zones or () for zone in load_zones(path, self.zone_kind)]
        if self.population and not self.ground:
            population = self.read(self.population, near=near)
        elif self.ground and near and not self.population:
            place = near.places[0]
            population = described_population(self.ground, place.lat, place.lon)
        elif otherwise and not self.ground:
            population = otherwise()
        else:
            raise InputError(
                "Give a population map with --population FILE"
                + (", or else describe the ground with --ground." if near else ".")
            )
        layers = [
            PopulationLayer(self.read([path], population.grid, near), hours)
            for path, hours in map(parse_layer, self.layer or ())
        ]
        unsheltered = load_unsheltered(self.unsheltered, population.grid) if self.unsheltered else None
        geoid = parse_geoid(self.geoid) if self.geoid else None
        return Region(
            population,
            policy,
            within_reach(zones, population.grid),
            layers,
            unsheltered,
            Heights(
                load_surface(self.terrain, population) if self.terrain else None,
                load_surface(geoid, population) if isinstance(geoid, Path) else geoid,
            ),
            load_document(self.registry, Registry) if self.registry else None,
            load_document(self.air_traffic, AirTraffic) if self.air_traffic else None,
            IntensityMap.from_bytes(read_bytes(self.air_intensity)) if self.air_intensity else None,
        )


def parse_geoid(text: str) -> Path | float:
    try:
        offset = float(text)
    except ValueError:
        return Path(text)
    if not abs(offset) <= MAX_GEOID_M:
        raise InputError(f"--geoid is at most {MAX_GEOID_M:g} m either way.")
    return offset


@dataclass
class PlanOptions:
    template: Annotated[
        Path | None, Option(help="A plan that supplies the aircraft and the rest.", rich_help_panel=_MISSION)
    ] = None
    height: Annotated[float | None, Option(help="In metres.", rich_help_panel=_MISSION)] = None
    height_reference: Annotated[
        HeightReference | None, Option(help="What heights are above.", rich_help_panel=_MISSION)
    ] = None
    speed: Annotated[float | None, Option(help="In m/s.", rich_help_panel=_MISSION)] = None
    return_height: Annotated[
        float | None, Option(help="Of a return to launch, in metres.", rich_help_panel=_MISSION)
    ] = None
    select: Annotated[str | None, Option(help="One route's name or number.", rich_help_panel=_MISSION)] = None
    start: Annotated[str | None, Option(help="Such as 2027-03-01T09:30:00Z.", rich_help_panel=_MISSION)] = None
    end: Annotated[str | None, Option(help="For an area.", rich_help_panel=_MISSION)] = None

    def load(self, path: Path, where: RegionOptions | None = None) -> Plan:
        return load_plan(
            path,
            self.template,
            aircraft=load_document(where.registry, Registry).aircraft if where and where.registry else None,
            height_m=self.height,
            height_reference=self.height_reference,
            speed_ms=self.speed,
            return_height_m=self.return_height,
            select=self.select,
            start=self.start,
            end=self.end,
        )


def export(plan: Plan, path: Path, region: Region) -> None:
    forms: dict[str, RouteFormat | None] = {".json": None, ".plan": "plan", ".kml": "kml", ".geojson": "geojson"}
    if path.suffix.lower() not in forms:
        raise InputError(f"{path.name} must end in one of {', '.join(forms)}.")
    form = forms[path.suffix.lower()]
    write_file(path, export_route(plan, form, region.heights) if form else json.dumps(plan.to_dict(), indent=2))


def parse_layer(text: str) -> tuple[Path, Hours]:
    path, *parts = text.split("@")
    if len(parts) not in (2, 3) or "-" not in parts[0]:
        raise InputError(
            "Write a layer as FILE@START-END@TIME_ZONE[@DAYS], such as day.tif@08:00-18:00@Europe/Berlin@sat,sun."
        )
    start, _, end = parts[0].partition("-")
    days = {"days": parts[2].lower().split(",")} if len(parts) == 3 else {}
    return Path(path), Hours.parse({"start": start, "end": end, "time_zone": parts[1], **days})


@dataclass
class ServiceOptions:
    url: Annotated[str, Option(envvar="USPACE_URL", help="The gateway.", rich_help_panel=_SERVICE)] = (
        "http://127.0.0.1:8000"
    )
    key: Annotated[
        str | None,
        Option(envvar=["USPACE_KEY", "USPACE_RISK_ADMIN_KEY"], help="An API key.", rich_help_panel=_SERVICE),
    ] = None
    region: Annotated[str, Option(help="The region's name.", rich_help_panel=_SERVICE)] = "default"

    def client(self) -> "Client":
        from uspace_services.client import Client

        if not self.key:
            raise InputError("Give an API key in the variable USPACE_KEY, or with --key.")
        return Client(self.url, self.key)

    @property
    def path(self) -> str:
        return f"/v1/regions/{quote(self.region, safe='')}"


@dataclass
class RecordOptions:
    data: Annotated[Path | None, Option(help="The directory that `serve` uses. Default: USPACE_RISK_DATABASE_URL.")] = (
        None
    )

    @contextmanager
    def open(self) -> Iterator["Records"]:
        """The record itself, whether or not the services are running."""
        from uspace_platform.runtime import Records
        from uspace_platform.settings import Settings
        from uspace_services.embedded import DATABASE_FILE, with_database_in

        if self.data and not (self.data / DATABASE_FILE).is_file():
            raise InputError(f"{self.data} holds no {DATABASE_FILE}. Give the directory that `serve` uses.")
        settings = Settings.load()
        records = Records(with_database_in(settings, self.data) if self.data else settings)
        try:
            records.database.migrate()
            yield records
        finally:
            records.close()
