"""A region: its people, its zones and its policy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any

from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.air_traffic import AirTraffic
from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.base import content_digest
from uspace_risk.domain.hours import Hours
from uspace_risk.domain.policy import HEAVY_KG, Policy
from uspace_risk.domain.registry import Registry
from uspace_risk.domain.zone import GEOZONES, Zone, ZoneKind, ZoneProperties
from uspace_risk.errors import InputError
from uspace_risk.geo.grid import Grid
from uspace_risk.geo.heights import Heights
from uspace_risk.ground.air_intensity import IntensityMap
from uspace_risk.ground.class_densities import ClassDensities, class_densities
from uspace_risk.ground.daily_movement import daily_movement, local_hours
from uspace_risk.ground.land_use import LandUse
from uspace_risk.ground.people import DrawnPeople, Ground, shared_ground
from uspace_risk.ground.people_by_hour import ground_by_hour
from uspace_risk.ground.placed_zones import PlacedZones
from uspace_risk.ground.population_map import PopulationMap
from uspace_risk.ground.wind_forecast import WindForecast

Spans = Sequence[tuple[datetime, datetime]]


@dataclass(frozen=True)
class PopulationLayer:
    """A map that replaces the region's own during some hours."""

    population: PopulationMap
    hours: Hours


@dataclass(frozen=True, eq=False)
class Region:
    """Further maps must be loaded onto the first one's grid: `load_population(..., grid=population.grid)`."""

    population: PopulationMap
    policy: Policy = Policy()  # noqa: RUF009 - it is immutable
    zones: Sequence[Zone] = ()
    layers: Sequence[PopulationLayer] = ()
    unsheltered_map: PopulationMap | None = None
    """The share of people without shelter from an aircraft under 25 kg."""
    heights: Heights = Heights()  # noqa: RUF009 - it is immutable
    registry: Registry | None = None
    air_traffic: AirTraffic | None = None
    air_intensity: IntensityMap | None = None
    land_use: LandUse | None = None
    forecast: WindForecast | None = None
    """It changes by the hour, so it is no part of `versions`. A result keeps the winds that it took from it."""

    def __post_init__(self) -> None:
        if any(other and other.grid != self.grid for other in (*self._maps, self.land_use)):
            raise InputError("Every map of a region must be loaded onto the grid of its population map.")
        _ = self.placed_zones  # which refuses zones that cannot be placed

    def __reduce__(self) -> tuple[type["Region"], tuple[object, ...]]:
        """Without its caches."""
        return Region, tuple(getattr(self, field.name) for field in fields(self))

    def with_forecast(self, forecast: WindForecast | None) -> "Region":
        """It shares this region's caches, none of which depends on the wind."""
        other = object.__new__(Region)
        vars(other).update(vars(self), forecast=forecast)
        return other

    @property
    def grid(self) -> Grid:
        return self.population.grid

    @property
    def aircraft(self) -> dict[str, Aircraft]:
        """The registered ones."""
        return self.registry.aircraft if self.registry else {}

    @cached_property
    def placed_zones(self) -> PlacedZones:
        return PlacedZones(self.zones, self.grid)

    @property
    def shapes(self) -> dict[str, BaseGeometry]:
        """Each zone on the region's plane."""
        return self.placed_zones.shapes

    def zones_of(self, kind: ZoneKind) -> list[tuple[ZoneProperties, BaseGeometry]]:
        return self._with_shapes(self.placed_zones.of((kind,)))

    def zones_near(
        self, kind: ZoneKind, shape: BaseGeometry, distance_m: float
    ) -> list[tuple[ZoneProperties, BaseGeometry]]:
        return self._with_shapes(self.placed_zones.near((kind,), shape, distance_m))

    def has_zones(self, kind: ZoneKind) -> bool:
        return bool(self.placed_zones.of((kind,)))

    def _with_shapes(self, zones: list[Zone]) -> list[tuple[ZoneProperties, BaseGeometry]]:
        shapes = self.shapes
        return [(zone.properties, shapes[zone.id]) for zone in zones]

    @property
    def airspace_zones(self) -> list[Zone]:
        return self.placed_zones.of(("airspace",))

    @property
    def has_geozones(self) -> bool:
        return bool(self.placed_zones.of(GEOZONES))

    def geozones_near(self, shape: BaseGeometry, distance_m: float) -> list[Zone]:
        return self.placed_zones.near(GEOZONES, shape, distance_m)

    @property
    def attachments(self) -> dict[str, Any]:
        """What the region has beside its maps, zones and policy."""
        possible = {
            "terrain": self.heights.terrain,
            "geoid": self.heights.geoid,
            "registry": self.registry,
            "air_traffic": self.air_traffic,
            "air_intensity": self.air_intensity,
            "land_use": self.land_use,
        }
        return {name: item for name, item in possible.items() if item is not None}

    @cached_property
    def versions(self) -> dict[str, Any]:
        """Digests of everything that bears on a decision."""
        maps = [m.info.version for m in self._maps] + [layer.hours.digest() for layer in self.layers]
        return {
            "policy": self.policy.digest(),
            "population": maps[0] if len(maps) == 1 else content_digest(maps),
            "zones": self.placed_zones.digest,
            "others": {
                name: str(float(x)) if isinstance(x, float | int) else x.digest()
                for name, x in self.attachments.items()
            },
        }

    def ground_for(self, start: datetime, end: datetime, mass_kg: float, unsheltered: float | None = None) -> Ground:
        """The people under an aircraft during a flight."""
        zones, heavy = self._in_force(start, end), mass_kg >= HEAVY_KG
        mapped = self._ground(self._maps_for(start, end), zones, heavy, unsheltered)
        if self.land_use is None:
            return mapped
        layers = self._layers_in(start, end)
        by_layers = self._ground(layers, zones, heavy, unsheltered) if layers else None
        return self._moved(self.land_use, local_hours(start, end, self.time_zone), mapped, by_layers)

    def fullest_ground(self, spans: Callable[[], Spans] | None, mass_kg: float, unsheltered: float | None) -> Ground:
        """Nowhere emptier than `ground_for` any time within those spans, or any at all. Every zone is in force."""
        zones, heavy = tuple(zone.id for zone in self.people_zones_ever), mass_kg >= HEAVY_KG
        layers, hours = tuple(layer.population for layer in self.layers), tuple(range(24))
        maps = (self.population, *layers)
        if spans and (self.layers or self.land_use):
            times = spans()
            met, under = ({one for span in times for one in of(*span)} for of in (self._layers_in, self._maps_for))
            layers, maps = tuple(one for one in layers if one in met), tuple(one for one in maps if one in under)
            hours = tuple(sorted({hour for span in times for hour in local_hours(*span, self.time_zone)}))
        mapped = self._ground(maps, zones, heavy, unsheltered)
        if self.land_use is None:
            return mapped
        return self._moved(
            self.land_use, hours, mapped, self._ground(layers, zones, heavy, unsheltered) if layers else None
        )

    def part_of_the_day(self, start: datetime, end: datetime) -> tuple[object, ...]:
        """Flights that share it had the same maps under them. With land use, they began in the same six hours."""
        maps = (one.info.version for of in (self._maps_for, self._layers_in) for one in of(start, end))
        quarter = local_hours(start, start, self.time_zone)[0] // 6 if self.land_use else None
        return *(maps if self.layers else ()), quarter

    def people_at(self, hour: int) -> Ground:
        """The residents, moved by land use for an hour of any local day."""
        return self._moved(self.land_use, (hour,), self.residents, None) if self.land_use else self.residents

    def _moved(self, land_use: LandUse, hours: tuple[int, ...], mapped: Ground, by_layers: Ground | None) -> Ground:
        """A layer is the authority's word on its hours, so it is never lowered. Its people go out as residents do."""
        maps = tuple(dict.fromkeys((self.population, *mapped.maps)))
        movement = daily_movement(
            land_use, self._ground(maps, self._corrections, False, None), self.policy.land_use_table
        )
        return ground_by_hour(
            mapped, mapped if self.policy.land_use_trust == "raise_only" else by_layers, movement, hours
        )

    def _layers_in(self, start: datetime, end: datetime) -> tuple[PopulationMap, ...]:
        return tuple(layer.population for layer in self.layers if layer.hours.spans(start, end))

    @property
    def time_zone(self) -> str:
        """Of the local day."""
        return self.policy.time_zone or (self.land_use.info.time_zone if self.land_use else "UTC")

    @property
    def class_densities(self) -> ClassDensities | None:
        return class_densities(self.land_use, self.policy.land_use_table) if self.land_use else None

    def counts_people_as(self, other: "Region") -> bool:
        """Zones aside. If not, what flights add to a collective risk must be counted again."""
        return self._counting == other._counting

    @cached_property
    def _counting(self) -> tuple[object, ...]:
        policy, by_hour = self.policy, None
        if self.land_use:
            table = policy.land_use_table.model_dump(exclude={"sora_density_per_km2"})
            by_hour = self.land_use.digest(), policy.land_use_trust, self.time_zone, table
        return self.versions["population"], policy.unsheltered_share(False), policy.unsheltered_share(True), by_hour

    def grounds_for_sora(
        self, start: datetime, end: datetime, *, with_controlled_ground: bool = True
    ) -> tuple[Ground, ...]:
        """The region's own map, then the same with the layers of those hours: a layer never lowers a class."""
        choices = dict.fromkeys([(self.population,), (self.population, *self._layers_in(start, end))])
        zones = self._in_force(start, end, with_controlled_ground=with_controlled_ground)
        return tuple(self._ground(maps, zones, False, None) for maps in choices)

    def _in_force(self, start: datetime, end: datetime, *, with_controlled_ground: bool = True) -> tuple[str, ...]:
        found = self.placed_zones.people.during(start, end)
        return found.ids if with_controlled_ground else found.uncontrolled_ids

    def people_zones(self, start: datetime, end: datetime) -> tuple[Zone, ...]:
        """The zones that change who is on the ground during a flight."""
        return self.placed_zones.people.during(start, end).zones

    @property
    def people_zones_ever(self) -> Sequence[Zone]:
        return self.placed_zones.people.in_order

    @property
    def residents(self) -> Ground:
        """The people who are always there: the region's own map with its corrections."""
        return self._ground((self.population,), self._corrections, False, None)

    @cached_property
    def _corrections(self) -> tuple[str, ...]:
        return tuple(zone.id for zone in self.people_zones_ever if zone.properties.kind == "map_correction")

    @cached_property
    def _maps(self) -> list[PopulationMap]:
        others = [layer.population for layer in self.layers]
        return [self.population, *others, *([self.unsheltered_map] if self.unsheltered_map else [])]

    def _maps_for(self, start: datetime, end: datetime) -> tuple[PopulationMap, ...]:
        met = [(layer.population, layer.hours.spans(start, end)) for layer in self.layers]
        covered_until = start
        for begins, ends in sorted(span for _, spans in met for span in spans):
            covered_until = max(covered_until, ends) if begins <= covered_until else covered_until
        layers = tuple(population for population, spans in met if spans)
        return layers if layers and covered_until >= end else (self.population, *layers)

    @cached_property
    def _ground(self) -> Callable[[tuple[PopulationMap, ...], tuple[str, ...], bool, float | None], Ground]:
        edits = {}
        for zone in self.people_zones_ever:
            shape, people = self.shapes[zone.id], zone.properties.people
            density = people / shape.area if people else (zone.properties.density_per_km2 or 0) / 1e6
            edits[zone.id] = DrawnPeople(shape, density, bool(people), zone.properties.kind == "controlled_ground_area")
        policy, unsheltered_map = self.policy, self.unsheltered_map

        @lru_cache(maxsize=16)
        def ground(maps: tuple[PopulationMap, ...], zones: tuple[str, ...], heavy: bool, given: float | None) -> Ground:
            share = given or policy.unsheltered_share(heavy)
            by_place = None if given or (heavy and share == 1) else unsheltered_map
            make = Ground if zones else shared_ground
            return make(maps, share, tuple(edits[name] for name in zones), by_place, share if heavy else 0.0)

        return ground
