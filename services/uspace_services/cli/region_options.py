"""A region from files."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Self

from typer import Option

from uspace_risk.domain.air_traffic import AirTraffic
from uspace_risk.domain.hours import Hours
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.registry import Registry
from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.reading import unusable
from uspace_risk.formats.documents import load_document, load_policy
from uspace_risk.formats.ghs_pop.area import Area
from uspace_risk.formats.ghs_pop.surroundings import area_for
from uspace_risk.formats.land_use.files import load_land_use
from uspace_risk.formats.maps.files import load_unsheltered, map_account, shares_summary
from uspace_risk.formats.surfaces import HeightUnit, read_surface
from uspace_risk.formats.text import read_bytes
from uspace_risk.geo.heights import MAX_GEOID_M, Heights
from uspace_risk.geo.surface import Surface
from uspace_risk.ground.air_intensity import IntensityMap
from uspace_risk.ground.descriptors import DENSITY_BELOW, Descriptor, described_population
from uspace_risk.ground.land_use import LandUse
from uspace_risk.ground.population_map import PopulationMap
from uspace_risk.ground.region import PopulationLayer, Region
from uspace_risk.ground.synthetic import synthetic_city
from uspace_services.cli.map_options import MAP_PANEL, MapOptions, names_ghs_pop
from uspace_services.cli.options import given_options, note_no_effect
from uspace_services.cli.terminal import print_reading, progress
from uspace_services.cli.weather import forecast_from
from uspace_services.cli.zone_options import ZoneOptions

_REGION = "The region"
_SYNTHETIC_CITY = Path("synthetic-city")
TerrainUnit = Annotated[
    HeightUnit | None, Option(help="Of the terrain's heights, if the file does not say.", rich_help_panel=_REGION)
]


@dataclass
class RegionOptions(ZoneOptions, MapOptions):
    population: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE|ghs-pop",
            help="A population map; repeat for its tiles. ghs-pop downloads one for the plan, --place or --bounds. "
            "synthetic-city is the demo's.",
            rich_help_panel=MAP_PANEL,
        ),
    ] = None
    ground: Annotated[
        Descriptor | None,
        Option(
            help=f"With no map, Annex F's description: {', '.join(DENSITY_BELOW)}.",
            metavar="WORDS",
            rich_help_panel=MAP_PANEL,
        ),
    ] = None
    layer: Annotated[
        list[str] | None,
        Option(
            help="A map for some hours, such as day.tif@08:00-18:00@Europe/Berlin@mon,tue.",
            metavar="FILE@HOURS",
            rich_help_panel=MAP_PANEL,
        ),
    ] = None
    unsheltered: Annotated[
        Path | None, Option(help="A GeoTIFF of the share of people without shelter.", rich_help_panel=MAP_PANEL)
    ] = None
    land_use: Annotated[
        list[Path] | None,
        Option(help="An OpenStreetMap extract, or a raster of LUISA or CORINE classes.", rich_help_panel=MAP_PANEL),
    ] = None
    weather: Annotated[
        str | None,
        Option(
            metavar="FILE|URL",
            help="A wind forecast: an Open-Meteo address, or a file of its JSON or of GRIB2.",
            rich_help_panel=_REGION,
        ),
    ] = None
    policy: Annotated[Path | None, Option(help="A policy in TOML.", rich_help_panel=_REGION)] = None
    terrain: Annotated[Path | None, Option(help="A raster of the ground above sea level.", rich_help_panel=_REGION)] = (
        None
    )
    terrain_unit: TerrainUnit = None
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

    def load_registry(self) -> Registry | None:
        return load_document(self.registry, Registry) if self.registry else None

    def load_policy(self) -> Policy:
        return load_policy(self.policy) if self.policy else Policy()

    def region(
        self,
        near: Plan | None = None,
        otherwise: Callable[[], PopulationMap] | None = None,
        needed: Callable[[], Area] | None = None,
        *,
        for_a_service: bool = False,
    ) -> Region:
        """`needed` is the ground that GHS-POP is fetched for, if that is not just the surroundings of `near`."""
        policy, geoid = self.load_policy(), parse_geoid(self.geoid) if self.geoid else None
        self._account_for_options(has_geoid_file=isinstance(geoid, Path))
        if names_ghs_pop(self.population) and not self.ground:
            needed = needed or (partial(area_for, [near]) if near else None)
            population = self.fetch(needed, reads_files_too=bool(self.layer))
        elif self._names_the_synthetic_city and not self.ground:
            note_no_effect([] if self.layer else given_options(self, MapOptions), "the map is synthetic")
            population = synthetic_city()
        elif self.population and not self.ground:
            population = self.read(self.population, near=near)
        elif self.ground and near and not self.population:
            place = near.places[0]
            population = described_population(self.ground, place.lat, place.lon)
        elif otherwise and not self.ground:
            population = otherwise()
        else:
            raise InputError(
                "Give a population map with --population FILE, or fetch one with --population ghs-pop"
                + (", or else describe the ground with --ground." if near else ".")
            )
        layers = [
            PopulationLayer(self.read([path], population.grid, near), hours)
            for path, hours in map(parse_layer, self.layer or ())
        ]
        return Region(
            population,
            policy,
            self.read_zones(population),
            layers,
            self._shares(self.unsheltered, population) if self.unsheltered else None,
            Heights(
                self._surface(self.terrain, population, is_geoid=False) if self.terrain else None,
                self._surface(geoid, population, is_geoid=True) if isinstance(geoid, Path) else geoid,
            ),
            load_document(self.registry, Registry) if self.registry else None,
            load_document(self.air_traffic, AirTraffic) if self.air_traffic else None,
            IntensityMap.from_bytes(read_bytes(self.air_intensity)) if self.air_intensity else None,
            self._land_use(self.land_use[0], population) if self.land_use else None,
            None if self.weather is None else forecast_from(self.weather, population, near, polled=for_a_service),
        )

    @property
    def _names_the_synthetic_city(self) -> bool:
        """A file of that name comes first."""
        return self.population == [_SYNTHETIC_CITY] and not _SYNTHETIC_CITY.exists()

    def without_weather(self, why: str) -> Self:
        note_no_effect(["weather"] * (self.weather is not None), why)
        return replace(self, weather=None)

    def _account_for_options(self, *, has_geoid_file: bool) -> None:
        if not names_ghs_pop(self.population):
            self.refuse_options_of_ghs_pop()
        if len(self.land_use or ()) > 1:
            raise InputError(
                "Give --land-use once. Merge extracts first, and give a raster's tiles as one folder or zip."
            )
        if self.terrain_unit and not self.terrain:
            raise unusable("terrain_unit", "no --terrain is given")
        if not (self.population or self.layer):
            used = (
                {"crs", "ignore_in_map"}
                if self.unsheltered or self.terrain or self.land_use or has_geoid_file
                else set()
            )
            used |= {"allow_empty"} if self.unsheltered else set()
            unused = [name for name in given_options(self, MapOptions) if name not in used]
            note_no_effect(unused, "no population map is read")

    def _land_use(self, path: Path, population: PopulationMap) -> LandUse:
        with progress("Reading land use") as report:
            found = load_land_use(path, population, crs=self.crs, ignore=self.ignore_in_map or (), progress=report)
        print_reading(found.info.summary(), found.info.notes)
        return found

    def _shares(self, path: Path, population: PopulationMap) -> PopulationMap:
        ignore = self.ignore_in_map or ()
        shares = load_unsheltered(path, population.grid, crs=self.crs, ignore=ignore, allow_empty=self.allow_empty)
        print_reading(shares_summary(shares), shares.info.notes)
        return shares

    def _surface(self, path: Path, population: PopulationMap, *, is_geoid: bool) -> Surface:
        account, unit = map_account(self.ignore_in_map or ()), None if is_geoid else self.terrain_unit
        surface = read_surface(path, population, None, account, unit=unit, crs=self.crs, is_geoid=is_geoid)
        print_reading(" ".join(account.read), account.notes)
        return surface


def parse_geoid(text: str) -> Path | float:
    try:
        offset = float(text)
    except ValueError:
        return Path(text)
    if not abs(offset) <= MAX_GEOID_M:
        raise InputError(f"--geoid is at most {MAX_GEOID_M:g} m either way.")
    return offset


def parse_layer(text: str) -> tuple[Path, Hours]:
    path, *parts = text.split("@")
    if len(parts) not in (2, 3) or "-" not in parts[0]:
        raise InputError(
            "Write a layer as FILE@START-END@TIME_ZONE[@DAYS], such as day.tif@08:00-18:00@Europe/Berlin@sat,sun."
        )
    start, _, end = parts[0].partition("-")
    days = {"days": parts[2].lower().split(",")} if len(parts) == 3 else {}
    if names_ghs_pop([Path(path)]):
        raise InputError("GHS-POP counts residents at all hours, so it is no layer. Give it as the population map.")
    return Path(path), Hours.parse({"start": start, "end": end, "time_zone": parts[1], **days})


def note_options_of_the_air(where: RegionOptions) -> None:
    names = [
        name
        for name in given_options(where, RegionOptions)
        if name in ("terrain", "geoid", "air_traffic", "air_intensity")
    ]
    note_no_effect(names, "this is ground risk at a height above the ground")
