"""A flight's intrinsic and final ground risk class (Main Body steps 2 and 3)."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from itertools import groupby, product
from typing import Any, Literal

import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.base import Robustness
from uspace_risk.domain.land_use import CLASSES
from uspace_risk.domain.plan import Mitigations
from uspace_risk.domain.policy import HEAVY_KG, IgrcMethod
from uspace_risk.domain.result import ClassStretch, TimeOfDay
from uspace_risk.domain.zone import ZoneKind, ZoneProperties
from uspace_risk.envelope.granted import Envelope
from uspace_risk.errors import InputError
from uspace_risk.ground.land_use import LEVELS_M
from uspace_risk.ground.region import Region
from uspace_risk.sora import ground_class
from uspace_risk.sora.containment import ASSEMBLIES_WITHIN_M
from uspace_risk.sora.critical_area import jarus_area_m2, sora_impact, steep_fall_of
from uspace_risk.sora.density import STRETCH_M, DensitySurvey, survey_density
from uspace_risk.sora.land_use_survey import survey_classes
from uspace_risk.sora.windows import parts_by_window

CERTIFIED_FROM_M = 3.0  # over an assembly (Regulation 2019/947, Article 6)
_M1B_FOR_BANDS: tuple[Robustness | None, ...] = (None, "medium", "high")


class GroundStep:
    def __init__(self, envelope: Envelope, region: Region) -> None:
        self.envelope, self._region, self._policy = envelope, region, region.policy
        plan, path = envelope.plan, envelope.path
        self.size = plan.aircraft.dimension_m, plan.aircraft.max_speed_ms
        self.column = ground_class.column_for(*self.size)
        self._area_m2 = jarus_area_m2(sora_impact(plan.aircraft))
        self._steep_fall = steep_fall_of(plan.aircraft, path)
        self.grounds = region.grounds_for_sora(*envelope.span)
        self._parts = parts_by_window(envelope, self._policy.edition)
        self.survey: DensitySurvey = survey_density(
            self._parts, envelope.volumes.footprint_m, path.length_m, self.grounds
        )
        self.class_densities = region.class_densities
        controlled = self._controlled_ground()
        self.by_land_use = (
            survey_classes(envelope.volumes, self.class_densities, controlled) if self.class_densities else None
        )
        self.highest_without_crowds = max(self.survey.highest, self.by_land_use.highest if self.by_land_use else 0.0)
        reach_m = max(envelope.volumes.footprint_m, envelope.volumes.operational_m + ASSEMBLIES_WITHIN_M)
        self.assemblies = [
            (zone.people or 0, shape, shape.distance(path.flown_over))
            for zone, shape in self._zones_near("assembly", reach_m)
            if zone.overlaps(*envelope.span)
        ]
        """Head count, shape, and metres from the flight, of those that may bear on its class or its containment."""
        self._crowds = [
            (n / shape.area * 1e6, shape) for n, shape, away in self.assemblies if away <= envelope.volumes.footprint_m
        ]
        self.over_assembly = bool(self._crowds)
        self.is_certified = self.over_assembly and plan.aircraft.dimension_m >= CERTIFIED_FROM_M
        self.is_controlled = (
            not self._crowds and controlled is not None and controlled.covers(envelope.volumes.footprint)
        )
        counted = max([self.survey.highest, *(density for density, _ in self._crowds)])
        self.counted_density = 0.0 if self.is_controlled else counted
        """Of people who are known to be there, which a class of land use does not say."""
        self._density = max(counted, self.highest_without_crowds)
        is_set_by_land_use = not (self._crowds or self.is_controlled) and self._density > counted
        self.deciding_land_use = self.by_land_use if is_set_by_land_use else None
        self._row = None if self.is_controlled else self._density
        self.final_grc = self._final(self._row, self.over_assembly, plan.mitigations)

    def fields(self) -> dict[str, Any]:
        """Its part of the result."""
        place, source = self.survey.highest_at, "controlled ground" if self.is_controlled else "the population map"
        if found := self.deciding_land_use:
            place, source = found.highest_at, f"{CLASSES[found.name or ''].words}, by land use"
        if self._crowds:
            inside = max(self._crowds, key=lambda pair: pair[0])[1].representative_point()
            place, source = (inside.x, inside.y), "an assembly"
        density = self._row
        method, igrc = self._igrc(density, self.over_assembly)
        return {
            **self._by_each_method(density, self.over_assembly),
            "igrc": igrc,
            "igrc_method": method,
            "igrc_along_route": self._stretches(),
            "mitigation_credits": _credits(self.envelope.plan.mitigations, self.over_assembly),
            "final_grc": self.final_grc,
            "max_density_per_km2": density or 0.0,
            "max_density_at": self._region.grid.locate(*place) if density else None,
            "density_window_m": self.survey.window_m,
            "controlled_ground_area": self.is_controlled,
            "over_assembly": self.over_assembly,
            "certified_category": self.is_certified,
            "time_of_day": self._time_of_day,
            "critical_area_m2": self._area_m2,
            "steep_fall": self._steep_fall,
            "density_source": source,
        }

    def warnings(self) -> Iterator[str]:
        plan, cell_m = self.envelope.plan, max(m.info.source_cell_m for m in self.grounds[-1].maps)
        claimed, modes = plan.mitigations, plan.aircraft.failure_modes
        if cell_m > 1.01 * self.survey.window_m:
            yield (
                f"The map's {cell_m:.0f} m cells are coarser than the {self.survey.window_m} m that SORA "
                "suggests at this height, so they can hide a dense spot."
            )
        if claimed.m1a and self.over_assembly:
            yield "M1(A) earns no credit: an open-air assembly sets the class, and has no shelter."
        elif claimed.m1a and plan.aircraft.mass_kg >= HEAVY_KG:
            yield "M1(A) at 25 kg or more needs evidence that the aircraft cannot enter buildings."
        if claimed.m2 and modes and modes.parachute and plan.contingency.buffer_method != "parachute":
            yield 'If M2 rests on the parachute, recheck the buffer with contingency.buffer_method "parachute".'
        if (hours := self._time_of_day) and hours.supports_m1b and claimed.m1b != hours.supports_m1b:
            yield (
                f"The layer for these hours has at most {hours.max_density_per_km2:,.0f} people/km² here. That does "
                f"not lower the intrinsic class, and is evidence for M1(B) at {hours.supports_m1b}."
            )

    def with_buffer(self, buffer_m: float) -> "GroundStep":
        volumes = self.envelope.volumes
        wider = replace(volumes, buffers=volumes.buffers._replace(ground_risk_buffer_m=buffer_m))
        return GroundStep(replace(self.envelope, volumes=wider), self._region)

    def densest_for(self, final_grc: int) -> float | None:
        """The density below which ground with no assembly gives this class or less. None if no ground does."""
        mitigations = self.envelope.plan.mitigations
        edges = (min(below, 1e7) for below, _ in reversed(ground_class.ROWS))
        finals = ((edge, self._final(0.9999 * edge, False, mitigations)) for edge in edges)
        return next((edge for edge, final in finals if final is not None and final <= final_grc), None)

    def mitigations_for(self, final_grc: int) -> Mitigations | None:
        """The least that gives this class or less, as like the plan's own as can be."""
        claimed, igrc = self.envelope.plan.mitigations, self._igrc(self._row, self.over_assembly)[1]
        if igrc is None or self.column is None:
            return None
        for same_credit in _mitigations_by_credit(self.over_assembly):
            credit = sum(_credits(same_credit[0], self.over_assembly).values())
            if ground_class.final_grc(igrc, credit, self.column) <= final_grc:
                return min(same_credit, key=lambda more: sum(a != b for a, b in zip(more, claimed, strict=True)))
        return None

    def _final(self, density: float | None, assembly: bool, mitigations: Mitigations) -> int | None:
        igrc = self._igrc(density, assembly)[1]
        if igrc is None or self.column is None:
            return None
        return ground_class.final_grc(igrc, sum(_credits(mitigations, assembly).values()), self.column)

    def _igrc(self, density: float | None, assembly: bool) -> tuple[IgrcMethod | Literal["very_small"], int | None]:
        """The method that decides, and its class."""
        aircraft, methods = self.envelope.plan.aircraft, self._policy.igrc_methods
        if ground_class.is_very_small(aircraft.mass_kg, aircraft.max_speed_ms, assembly, self._policy.edition):
            return "very_small", 1
        table = ground_class.igrc_by_table(*self.size, math.inf if assembly else density)
        # The finer methods refine a cell of the table. Where it has none, the flight is outside SORA.
        if table is None or density is None or methods == ("table",):
            return "table", table
        classes = self._by_each_method(density, assembly)
        by_method = {
            "table": table,
            "formula": classes["igrc_formula"] or table,
            "trade_offs": min((c for c in classes["igrc_trade_offs"].values() if c is not None), default=table),
            "critical_area": classes["igrc_critical_area"] or table,
        }
        method = min(methods, key=by_method.__getitem__)
        return method, by_method[method]

    def _by_each_method(self, density: float | None, assembly: bool) -> dict[str, Any]:
        row = math.inf if assembly else density
        trade_offs = {k: ground_class.igrc_by_table(*self.size, row, s) for k, s in ground_class.TRADE_OFFS.items()}
        formula = by_area = None
        if density is not None:
            steep_m2 = self._steep_fall.area_m2 if self._steep_fall and self._steep_fall.applies else 0.0
            by_area = ground_class.igrc_by_critical_area(max(self._area_m2, steep_m2), row or 0.0)
            formula = ground_class.igrc_by_formula(self._area_m2, max(density, 50_000 if assembly else 0))
        return {
            "igrc_table": ground_class.igrc_by_table(*self.size, row),
            "igrc_formula": formula,
            "igrc_trade_offs": trade_offs,
            "igrc_critical_area": by_area,
        }

    @cached_property
    def _time_of_day(self) -> TimeOfDay | None:
        """EASA SORA 2.5, step 2 and Annex B: one band less supports M1(B) at medium, and two at high."""
        envelope = self.envelope
        if self._region.population in envelope.ground.maps or self.is_controlled or self.over_assembly:
            return None
        found = survey_density(self._parts, envelope.volumes.footprint_m, envelope.path.length_m, [envelope.ground])
        bands = max(0, ground_class.row_for(self._density) - ground_class.row_for(found.highest))
        # A layer may count residents, as the census does, and so says nothing of a square.
        if self.by_land_use:
            bands = min(bands, ground_class.row_for(self._density) - ground_class.row_for(self.by_land_use.highest))
        return TimeOfDay(
            max_density_per_km2=found.highest, bands_lower=bands, supports_m1b=_M1B_FOR_BANDS[min(2, bands)]
        )

    def _stretches(self) -> list[ClassStretch]:
        path = self.envelope.path
        densities = self.survey.by_stretch if path.legs else []
        if self.by_land_use:
            densities = list(map(max, densities, self.by_land_use.by_stretch))
        crowded = self._crowded_stretches() if self._crowds and densities else set()
        # By the table alone, the densities of one row share a class.
        alike = map(ground_class.row_for, densities) if self._policy.igrc_methods == ("table",) else densities
        known: dict[tuple[float, bool], int | None] = {}
        classes = []
        for index, like in enumerate(alike):
            if (key := (like, index in crowded)) not in known:
                known[key] = self._igrc(None if self.is_controlled else densities[index], key[1])[1]
            classes.append(known[key])
        stretches, first, length_m = [], 0, round(path.length_m, 1)
        for igrc, run in groupby(classes):
            end = first + len(list(run))
            stretches.append(
                ClassStretch(
                    from_m=first * STRETCH_M,
                    to_m=min(length_m, end * STRETCH_M),
                    igrc=igrc,
                    max_density_per_km2=max(densities[first:end]),
                )
            )
            first = end
        return stretches

    def _crowded_stretches(self) -> set[int]:
        path, count = self.envelope.path, len(self.survey.by_stretch)
        middles = shapely.points([path.position_at_m((k + 0.5) * STRETCH_M) for k in range(count)])
        reach_m = self.envelope.volumes.footprint_m + path.widest_circle_m + STRETCH_M / 2
        near = shapely.distance(middles, shapely.union_all([shape for _, shape in self._crowds])) <= reach_m
        return {index for index in range(count) if near[index]}

    def _zones_near(self, kind: ZoneKind, reach_m: float) -> list[tuple[ZoneProperties, BaseGeometry]]:
        """And a little beyond, since an outline is drawn wider than it is."""
        if not self._region.has_zones(kind):
            return []
        return self._region.zones_near(kind, self.envelope.path.flown_over, 1.02 * reach_m + 1)

    def _controlled_ground(self) -> BaseGeometry | None:
        """Under the footprint, and under the cells of land use that it touches."""
        cells_m = 2 * LEVELS_M[-1] if self.class_densities else 0
        areas = [
            shape
            for zone, shape in self._zones_near("controlled_ground_area", self.envelope.volumes.footprint_m + cells_m)
            if zone.lasts_through(*self.envelope.span)
        ]
        return shapely.union_all(areas) if areas else None


@cache
def _mitigations_by_credit(over_assembly: bool) -> list[list[Mitigations]]:
    """Every combination that SORA allows, from the least credit to the most. The usual ones lead each group."""
    groups: defaultdict[int, list[Mitigations]] = defaultdict(list)
    for levels in product(*([None, *offered] for offered in ground_class.CREDITS.values())):
        with contextlib.suppress(InputError):
            one = Mitigations.parse(dict(zip(ground_class.CREDITS, levels, strict=True)))
            groups[sum(_credits(one, over_assembly).values())].append(one)

    def effort(one: Mitigations) -> tuple[int, bool, bool]:
        return max(ground_class.credits_for(one).values(), default=0), not one.m1a, not one.m2

    return [sorted(group, key=effort) for _, group in sorted(groups.items())]


def _credits(mitigations: Mitigations, over_assembly: bool) -> dict[str, int]:
    """An open-air assembly has no shelter."""
    credit = ground_class.credits_for(mitigations)
    return credit | {"m1a": 0} if over_assembly and "m1a" in credit else credit
