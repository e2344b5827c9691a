"""The SORA for one flight: steps 2 to 9 of the Main Body."""

import math
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal

import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.base import Arc, Sail
from uspace_risk.domain.plan import Plan, Wind
from uspace_risk.domain.policy import HEAVY_KG, IgrcMethod
from uspace_risk.domain.result import ClassStretch, Sora
from uspace_risk.geo.path import FlightPath
from uspace_risk.population.ground import Ground
from uspace_risk.region import Region
from uspace_risk.sora import air_class, containment, ground_class
from uspace_risk.sora.buffers import size_buffers
from uspace_risk.sora.critical_area import jarus_area_m2, sora_impact
from uspace_risk.sora.density import STRETCH_M, Survey, adjacent_density, survey, window_for
from uspace_risk.sora.sail import osos_for, sail_for
from uspace_risk.sora.volumes import Volumes


@dataclass(frozen=True)
class SoraFindings:
    sora: Sora
    volumes: Volumes
    unknown_at: tuple[float, float] | None
    warnings: list[str]


def apply_sora(plan: Plan, path: FlightPath, wind: Wind, region: Region, ground: Ground) -> SoraFindings:
    aircraft = plan.aircraft
    strongest_wind = wind.speed_ms + 3 * wind.speed_sd_ms
    buffers = size_buffers(aircraft, plan.contingency, path.top_speed_ms, path.top_m, strongest_wind)
    half_width = plan.corridor_half_width_m if path.legs else 0.0
    volumes = Volumes(path, half_width, buffers, containment.adjacent_distance_m(aircraft.max_speed_ms))
    window_m = window_for(path.top_m)
    steps = _Steps(plan, region, ground, volumes, survey(volumes, ground, window_m))
    if ground.source_cell_m > 1.01 * window_m:
        steps.warnings.append(
            f"The map's {ground.source_cell_m:.0f} m cells are coarser than the {window_m} m that SORA "
            "suggests at this height, so they can hide a dense spot."
        )
    if path.legs and 2 * half_width < 3 * aircraft.dimension_m:
        steps.warnings.append("The corridor is narrower than three aircraft; widen corridor_half_width_m.")
    on_the_ground, in_the_air = steps.ground_risk(), steps.air_risk()
    final = on_the_ground["final_grc"]
    sail = None if final is None else sail_for(final, in_the_air["residual_arc"])
    sora = Sora(
        edition=region.policy.edition,
        **on_the_ground,
        **in_the_air,
        **steps.containment(sail),
        sail=sail,
        osos=osos_for(sail, region.policy.edition) if sail else {},
        density_window_m=window_m,
        contingency_manoeuvre=buffers.manoeuvre,
        contingency_width_m=buffers.contingency_width_m,
        contingency_height_m=buffers.contingency_height_m,
        buffer_method=plan.contingency.buffer_method,
        ground_risk_buffer_m=buffers.ground_risk_buffer_m,
    )
    return SoraFindings(sora, volumes, steps.survey.unknown_at, steps.warnings)


@dataclass
class _Steps:
    """Each method returns its fields of the result."""

    plan: Plan
    region: Region
    ground: Ground
    volumes: Volumes
    survey: Survey
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.aircraft, self.path, self.policy = self.plan.aircraft, self.volumes.path, self.region.policy
        self.size = self.aircraft.dimension_m, self.aircraft.max_speed_ms
        self.column = ground_class.column_for(*self.size)
        self.area_m2 = jarus_area_m2(sora_impact(self.aircraft))
        # (head count, shape, metres from the ground track)
        self.assemblies = [
            (zone.people or 0, shape, shape.distance(self.path.ground_track))
            for zone, shape in self.region.zones_of("assembly")
            if zone.overlaps(self.path.start, self.path.end)
        ]

    def ground_risk(self) -> dict[str, Any]:
        """Steps 2 and 3."""
        crowds = [
            (n / shape.area * 1e6, shape) for n, shape, away in self.assemblies if away <= self.volumes.footprint_m
        ]
        controlled = not crowds and self._is_controlled()
        density, place = self.survey.highest, self.survey.highest_at
        if crowds:
            crowd, shape = max(crowds, key=lambda pair: pair[0])
            inside = shape.representative_point()
            density, place = max(density, crowd), (inside.x, inside.y)
        method, igrc, classes = self._classes(None if controlled else density, bool(crowds))
        credit = self._credits(bool(crowds))
        final = None
        if igrc is not None and self.column is not None:
            final = ground_class.final_grc(igrc, sum(credit.values()), self.column)
        return {
            **classes,
            "igrc": igrc,
            "igrc_method": method,
            "igrc_along_route": self._stretches(controlled, [shape for _, shape in crowds]),
            "mitigation_credits": credit,
            "final_grc": final,
            "max_density_per_km2": 0.0 if controlled else density,
            "max_density_at": self.region.grid.locate(*place) if density > 0 and not controlled else None,
            "controlled_ground_area": controlled,
            "over_assembly": bool(crowds),
            "critical_area_m2": self.area_m2,
        }

    def air_risk(self) -> dict[str, Any]:
        """Steps 4 to 6."""
        zones = self.region.zones_of("airspace")
        volume = self.volumes.operational_volume if zones else None
        urban = self.survey.highest_over_1_km >= self.policy.urban_density_per_km2
        top = self.volumes.buffers.contingency_height_m
        initial, category = air_class.initial_arc(volume, top, self.path, zones, urban)
        in_sight = self.plan.vlos and self._fits_in_sight()
        residual: Arc = self.plan.residual_arc or (air_class.within_sight(initial) if in_sight else initial)
        return {
            "initial_arc": initial,
            "airspace_encounter_category": category,
            "residual_arc": residual,
            "tmpr": "vlos" if in_sight else air_class.TMPR[residual],
        }

    def containment(self, sail: Sail | None) -> dict[str, Any]:
        """Step 8, by both methods."""
        density, unknown = adjacent_density(self.volumes, self.ground)
        if unknown > 0.01:
            self.warnings.append(
                f"{unknown:.0%} of the adjacent area is unknown ground, taken to be as dense as the ground nearby."
            )
        buffer = self.volumes.buffers.ground_risk_buffer_m
        reach = self.volumes.operational_m + containment.ASSEMBLIES_WITHIN_M
        near = [n for n, _, away in self.assemblies if away <= reach and buffer <= containment.ASSEMBLIES_WITHIN_M]
        assembly = max(near, default=0)
        main, adjacent_grc = containment.Requirement(None), None
        annex_f: str | None = None
        if self.aircraft.mass_kg < containment.EXEMPT_BELOW_KG or buffer >= self.volumes.adjacent_distance_m:
            main, annex_f = containment.Requirement("low"), "low"
        elif sail and self.column is not None:
            shelter = ground_class.credits_for(self.plan.mitigations).get("m1a", 0)
            main = containment.by_main_body(self.column, shelter > 0, sail, density, assembly)
            # Of the mitigations only sheltering is sure to hold in a flyaway (5.3.5), and not for a crowd.
            residents = ground_class.igrc_by_table(*self.size, density)
            crowd = ground_class.igrc_by_table(*self.size, containment.equivalent_density_per_km2(assembly))
            if residents is not None and crowd is not None:
                adjacent_grc = ground_class.final_grc(residents, shelter, self.column)
                adjacent_grc = max(adjacent_grc, crowd) if assembly else adjacent_grc
                annex_f = containment.by_annex_f(adjacent_grc, sail)
        chosen = main.level if self.policy.containment_method == "main_body" else annex_f
        return {
            "containment": "low" if chosen == "none" else chosen,
            "containment_main_body": main.level,
            "containment_annex_f": annex_f,
            "containment_table": main.table and f"Table {main.table}",
            "adjacent_density_limit_per_km2": main.density_limit_per_km2,
            "adjacent_assembly_limit": main.assembly_limit,
            "adjacent_final_grc": adjacent_grc,
            "adjacent_density_per_km2": density,
            "adjacent_distance_m": self.volumes.adjacent_distance_m,
            "largest_adjacent_assembly": assembly,
        }

    def _classes(
        self, density: float | None, assembly: bool
    ) -> tuple[IgrcMethod | Literal["very_small"], int | None, dict[str, Any]]:
        """The method that decides, its class, and every method's class."""
        row = math.inf if assembly else density
        table = ground_class.igrc_by_table(*self.size, row)
        trade_offs = {k: ground_class.igrc_by_table(*self.size, row, s) for k, s in ground_class.TRADE_OFFS.items()}
        formula = None
        if density is not None:
            formula = ground_class.igrc_by_formula(self.area_m2, max(density, 50_000 if assembly else 0))
        classes = {"igrc_table": table, "igrc_formula": formula, "igrc_trade_offs": trade_offs}
        if ground_class.is_very_small(self.aircraft.mass_kg, self.aircraft.max_speed_ms, assembly, self.policy.edition):
            return "very_small", 1, classes
        # The finer methods refine a cell of the table. Where it has none, the flight is outside SORA.
        if table is None or density is None:
            return "table", table, classes
        best_trade_off = min((c for c in trade_offs.values() if c is not None), default=table)
        by_method = {"table": table, "formula": formula or table, "trade_offs": best_trade_off}
        method = min(self.policy.igrc_methods, key=by_method.__getitem__)
        return method, by_method[method], classes

    def _stretches(self, controlled: bool, crowds: list[BaseGeometry]) -> list[ClassStretch]:
        densities = self.survey.by_stretch if self.path.legs else []
        crowded = self._crowded_stretches(crowds) if crowds and densities else set()
        by_table = self.policy.igrc_methods == ("table",)
        known: dict[tuple[float, bool], int | None] = {}

        def igrc_of(index: int) -> int | None:
            density = densities[index]
            band = next(below for below, _ in ground_class.ROWS if density < below) if by_table else density
            if (key := (band, index in crowded)) not in known:
                known[key] = self._classes(None if controlled else density, key[1])[1]
            return known[key]

        stretches = []
        for igrc, group in groupby(range(len(densities)), igrc_of):
            run = list(group)
            stretches.append(
                ClassStretch(
                    from_m=run[0] * STRETCH_M,
                    to_m=min(round(self.path.length_m, 1), (run[-1] + 1) * STRETCH_M),
                    igrc=igrc,
                    max_density_per_km2=max(densities[run[0] : run[-1] + 1]),
                )
            )
        return stretches

    def _crowded_stretches(self, crowds: list[BaseGeometry]) -> set[int]:
        count = len(self.survey.by_stretch)
        middles = shapely.points([self.path.position_at_m((k + 0.5) * STRETCH_M) for k in range(count)])
        near = shapely.distance(middles, shapely.union_all(crowds)) <= self.volumes.footprint_m + STRETCH_M / 2
        return {index for index in range(count) if near[index]}

    def _is_controlled(self) -> bool:
        areas = [
            shape
            for zone, shape in self.region.zones_of("controlled_ground_area")
            if zone.lasts_through(self.path.start, self.path.end)
        ]
        return bool(areas) and bool(shapely.union_all(areas).covers(self.volumes.footprint))

    def _credits(self, over_assembly: bool) -> dict[str, int]:
        credit = ground_class.credits_for(self.plan.mitigations)
        if "m1a" in credit and over_assembly:
            credit["m1a"] = 0
            self.warnings.append("M1(A) earns no credit: an open-air assembly sets the class, and has no shelter.")
        elif "m1a" in credit and self.aircraft.mass_kg >= HEAVY_KG:
            self.warnings.append("M1(A) at 25 kg or more needs evidence that the aircraft cannot enter buildings.")
        modes = self.aircraft.failure_modes
        if "m2" in credit and modes and modes.parachute and self.plan.contingency.buffer_method != "parachute":
            self.warnings.append(
                'If M2 rests on the parachute, recheck the buffer with contingency.buffer_method "parachute".'
            )
        return credit

    def _fits_in_sight(self) -> bool:
        needed = shapely.minimum_bounding_radius(self.path.ground_track) + self.volumes.operational_m
        possible = air_class.sight_range_m(self.aircraft)
        if needed > possible:
            self.warnings.append(
                f"VLOS earns no credit: the volume's edge is at least {needed:.0f} m from any pilot, and this "
                f"aircraft can be seen to {possible:.0f} m. With observers, give the authorised residual_arc."
            )
        return bool(needed <= possible)
