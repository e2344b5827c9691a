"""Groups of options that several commands take."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

from typer import Option

from uspace_risk.domain.hours import Hours
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.policy import Policy
from uspace_risk.errors import InputError
from uspace_risk.formats.documents import load_policy, load_zones
from uspace_risk.geo.grid import Grid
from uspace_risk.population.descriptors import DENSITY_BELOW, Descriptor, described_population
from uspace_risk.population.map import PopulationMap
from uspace_risk.population.raster import Nodata, Unit, load_population, load_unsheltered
from uspace_risk.region import PopulationLayer, Region
from uspace_services.cli.terminal import err, plain, progress

if TYPE_CHECKING:
    from uspace_platform.runtime import Records
    from uspace_services.client import Client

Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
_MAP, _REGION, _SERVICE = "The map", "The region", "The service"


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

    def read(self, path: Path, grid: Grid | None = None) -> PopulationMap:
        with progress(f"Reading {plain(path.name)}") as report:
            population = load_population(
                path,
                unit=self.unit,
                nodata=self.nodata,
                nodata_value=self.nodata_value,
                grid=grid,
                progress=report,
            )
        err.print(describe(population), style="dim")
        return population


def describe(population: PopulationMap) -> str:
    info = population.info
    return plain(
        f"{info.source}: {info.people:,.0f} people, at most {info.peak_density_per_km2:,.0f} per km², "
        f"{info.unknown_share:.0%} unknown."
    )


@dataclass
class RegionOptions(MapOptions):
    population: Annotated[Path | None, Option(help="A population map.", rich_help_panel=_MAP)] = None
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

    def region(self, near: Plan | None = None, otherwise: Callable[[], PopulationMap] | None = None) -> Region:
        policy = load_policy(self.policy) if self.policy else Policy()
        zones = [zone for path in self.zones or () for zone in load_zones(path)]
        if self.population and not self.ground:
            population = self.read(self.population)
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
            PopulationLayer(self.read(path, population.grid), hours)
            for path, hours in map(parse_layer, self.layer or ())
        ]
        unsheltered = load_unsheltered(self.unsheltered, population.grid) if self.unsheltered else None
        return Region(population, policy, zones, layers, unsheltered)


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
