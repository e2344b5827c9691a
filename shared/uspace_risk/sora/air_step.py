"""A flight's initial and residual air risk class (Main Body steps 4 to 6)."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import shapely

from uspace_risk.domain.base import Arc
from uspace_risk.domain.plan import RESIDUAL_ARC_CEILING_M, Plan
from uspace_risk.domain.registry import Registry
from uspace_risk.domain.zone import Zone
from uspace_risk.envelope.granted import Envelope
from uspace_risk.ground.region import Region
from uspace_risk.sora import air_class
from uspace_risk.sora.air_class import FEET_500_M, FL600_M


class AirMet(NamedTuple):
    """One kind of air that the operational volume meets. With no zone it is uncontrolled."""

    zone: Zone | None
    top_m: float
    planned_m: float
    """The highest that the plan flies there."""


class ResidualArcScope(NamedTuple):
    """The air that a residual ARC was granted for."""

    ceiling_m: float
    zones: tuple[str, ...]

    def holds(self, air: AirMet) -> bool:
        return air.planned_m <= self.ceiling_m + 1e-6 and (air.zone is None or air.zone.id in self.zones)


def scope_of(plan: Plan, registry: Registry | None, ussp: str | None = None) -> ResidualArcScope:
    """What the plan names, or else the registry, or else low air outside every airspace zone."""
    granted = registry.entry_for(plan.operator, ussp) if registry else None
    usual = ResidualArcScope(RESIDUAL_ARC_CEILING_M, ())
    if granted and granted.residual_arc and plan.residual_arc and plan.residual_arc >= granted.residual_arc:
        usual = ResidualArcScope(granted.residual_arc_ceiling_m, granted.residual_arc_zones)
    zones = usual.zones if plan.residual_arc_zones is None else plan.residual_arc_zones
    return ResidualArcScope(plan.residual_arc_ceiling_m or usual.ceiling_m, zones)


class AirStep:
    def __init__(self, envelope: Envelope, region: Region, scope: ResidualArcScope, density_over_1_km: float) -> None:
        self._envelope, self._region, self._plan = envelope, region, envelope.plan
        self.density_over_1_km = density_over_1_km
        self.urban = density_over_1_km >= region.policy.urban_density_per_km2
        self.scope = scope
        self.airs = self._airs_met()
        self._sight_needed_m = math.inf
        if self._plan.vlos:
            radius_m = float(shapely.minimum_bounding_radius(envelope.path.flown_over))
            self._sight_needed_m = radius_m + envelope.volumes.operational_m
        self._in_sight = self._sight_needed_m <= air_class.sight_range_m(self._plan.aircraft)
        self.residual_arc = self.residual()

    def fields(self) -> dict[str, Any]:
        """Its part of the result."""
        initial, category = max((self._initial(air, self.urban) for air in self.airs), key=lambda pair: pair[0])
        return {
            "initial_arc": initial,
            "airspace_encounter_category": category,
            "residual_arc": self.residual_arc,
            "tmpr": "vlos" if self._in_sight else air_class.TMPR[self.residual_arc],
        }

    def residual(self, *, urban: bool | None = None, high_from_m: float = FEET_500_M) -> Arc:
        """The highest class anywhere. The plan's own counts in the air that it was granted for."""
        claimed = self._plan.residual_arc
        urban = self.urban if urban is None else urban
        others = [self._unclaimed(air, urban, high_from_m) for air in self._beyond_the_claim()]
        return max([*others, claimed or "a"])

    def scope_for(self, arc: Arc) -> ResidualArcScope:
        """The air that a residual ARC must be granted for, if the flight is to have no higher class."""
        above = [air for air in self.airs if self._unclaimed(air, self.urban) > arc]
        ceiling_m = max([RESIDUAL_ARC_CEILING_M, *(math.ceil(air.planned_m) for air in above)])
        return ResidualArcScope(ceiling_m, tuple(air.zone.id for air in above if air.zone))

    def warnings(self) -> Iterator[str]:
        plan, claimed = self._plan, self._plan.residual_arc
        if plan.vlos and not self._in_sight:
            yield (
                f"VLOS earns no credit: the volume's edge is at least {self._sight_needed_m:.0f} m from any pilot, and "
                f"this aircraft can be seen to {air_class.sight_range_m(plan.aircraft):.0f} m. With observers, give "
                "the authorised residual_arc."
            )
        if claimed and self.residual_arc > claimed:
            needed = self.scope_for(claimed)
            beyond = [f"in the airspace zone '{name}'" for name in needed.zones if name not in self.scope.zones]
            beyond += [f"above a planned {self.scope.ceiling_m:g} m"] * (needed.ceiling_m > self.scope.ceiling_m)
            yield f"The residual_arc {claimed} was not granted {' or '.join(beyond)}, so it does not count there."
        if claimed == "a" and any(self._initial(air, self.urban)[0] != "a" for air in self.airs):
            yield "The plan claims ARC-a, which needs atypical or segregated airspace. The region shows none here."
        kind_of = self._region.placed_zones.kind_of
        if unknown := [name for name in plan.residual_arc_zones or () if kind_of(name) != "airspace"]:
            yield f"residual_arc_zones names '{unknown[0]}', which is no airspace zone of the region."

    def _beyond_the_claim(self) -> list[AirMet]:
        return [air for air in self.airs if not (self._plan.residual_arc and self.scope.holds(air))]

    def _unclaimed(self, air: AirMet, urban: bool, high_from_m: float = FEET_500_M) -> Arc:
        initial = self._initial(air, urban, high_from_m)[0]
        return air_class.within_sight(initial) if self._in_sight else initial

    def _initial(self, air: AirMet, urban: bool, high_from_m: float = FEET_500_M) -> tuple[Arc, int | None]:
        """With its category, unless an official map gave the class."""
        if air.zone and air.zone.properties.arc:
            return air.zone.properties.arc, None
        airspace = air.zone.properties.airspace if air.zone else None
        category = air_class.encounter_category(airspace, min(air.top_m, FL600_M), urban, high_from_m)
        return air_class.ARC_OF_CATEGORY[category], category

    def _airs_met(self) -> list[AirMet]:
        """Atypical airspace and an official map lower the class only if they hold all that is granted."""
        envelope, met = self._envelope, []
        for zone in self._airspace_near():
            own = zone.properties
            ceiling_m = own.ceiling_m or math.inf
            passages = envelope.passages(self._region.shapes[zone.id]) if own.overlaps(*envelope.span) else ()
            if tops := [p.high_m for p in passages if p.high_m >= (own.floor_m or 0) and p.low_m <= ceiling_m]:
                met.append(AirMet(zone, min(max(tops), ceiling_m), max(tops) - envelope.margin_m + envelope.relief_m))
        atypical = [air for air in met if air.zone and air.zone.properties.airspace == "atypical"]
        if self._held_by(atypical):
            return atypical
        mapped = [air for air in met if air.zone and air.zone.properties.arc]
        if self._held_by(mapped):
            return mapped
        others = [air for air in met if air not in atypical and air not in mapped]
        top_m = envelope.path.top_m + envelope.relief_m
        return [*mapped, *others, AirMet(None, envelope.volumes.buffers.contingency_height_m, top_m)]

    def _airspace_near(self) -> list[Zone]:
        """A little beyond the operational volume, whose outline is drawn wider than it is."""
        if not self._region.has_zones("airspace"):
            return []
        reach_m = 1.02 * (self._envelope.volumes.operational_m + self._envelope.path.widest_circle_m) + 1
        return self._region.placed_zones.near(("airspace",), self._envelope.flown_over, reach_m)

    def _held_by(self, airs: list[AirMet]) -> bool:
        envelope, path = self._envelope, self._envelope.path
        bottom_m = 0.0 if path.legs else max(0.0, path.bottom_m - envelope.vertical_m)
        whole = [
            self._region.shapes[zone.id]
            for zone, _, _ in airs
            if zone
            and zone.properties.lasts_through(*envelope.span)
            and (zone.properties.floor_m or 0) <= bottom_m
            and (zone.properties.ceiling_m or math.inf) >= envelope.volumes.buffers.contingency_height_m
        ]
        return bool(whole) and bool(shapely.union_all(whole).covers(envelope.volumes.operational_volume))
