"""The containment that a flight needs (Main Body step 8), by both methods."""

from collections.abc import Iterator
from typing import Any

from uspace_risk.domain.base import Robustness, Sail
from uspace_risk.domain.policy import Policy
from uspace_risk.sora import containment, ground_class
from uspace_risk.sora.density import adjacent_density
from uspace_risk.sora.ground_step import GroundStep


class ContainmentStep:
    def __init__(self, ground: GroundStep, policy: Policy) -> None:
        envelope = ground.envelope
        self._ground, self._policy, self._plan, self._volumes = ground, policy, envelope.plan, envelope.volumes
        # A wide buffer excuses a flight, so here it is the planned height's that counts.
        buffer_m = envelope.planned.ground_risk_buffer_m
        has_ring = buffer_m < self._volumes.adjacent_distance_m
        self._exempt = self._plan.aircraft.mass_kg < containment.EXEMPT_BELOW_KG or not has_ring
        self._density, self._unknown = (
            adjacent_density(self._volumes, ground.grounds[-1], ground.class_densities) if has_ring else (0.0, 0.0)
        )
        reach_m = self._volumes.operational_m + containment.ASSEMBLIES_WITHIN_M
        near = [people for people, _, away in ground.assemblies if away <= reach_m]
        self._assembly = max(near, default=0) if buffer_m <= containment.ASSEMBLIES_WITHIN_M else 0
        self._levels: dict[Sail, Robustness | None] = {}

    def level_at(self, sail: Sail) -> Robustness | None:
        if sail not in self._levels:
            self._levels[sail] = self.fields(sail)["containment"]
        return self._levels[sail]

    def fields(self, sail: Sail | None) -> dict[str, Any]:
        """Its part of the result."""
        size, column = self._ground.size, self._ground.column
        main, adjacent_grc = containment.Requirement(None), None
        annex_f: str | None = None
        if self._exempt:
            main, annex_f = containment.Requirement("low"), "low"
        elif sail and column is not None:
            shelter = ground_class.credits_for(self._plan.mitigations).get("m1a", 0)
            main = containment.by_main_body(column, shelter > 0, sail, self._density, self._assembly)
            # Of the mitigations only sheltering is sure to hold in a flyaway (5.3.5), and not for a crowd.
            residents = ground_class.igrc_by_table(*size, self._density)
            crowd = ground_class.igrc_by_table(*size, containment.equivalent_density_per_km2(self._assembly))
            if residents is not None and crowd is not None:
                adjacent_grc = ground_class.final_grc(residents, shelter, column)
                adjacent_grc = max(adjacent_grc, crowd) if self._assembly else adjacent_grc
                annex_f = containment.by_annex_f(adjacent_grc, sail)
        chosen = main.level if self._policy.containment_method == "main_body" else annex_f
        return {
            "containment": "low" if chosen == "none" else chosen,
            "containment_main_body": main.level,
            "containment_annex_f": annex_f,
            "containment_table": main.table and f"Table {main.table}",
            "adjacent_density_limit_per_km2": main.density_limit_per_km2,
            "adjacent_assembly_limit": main.assembly_limit,
            "adjacent_final_grc": adjacent_grc,
            "adjacent_density_per_km2": self._density,
            "adjacent_distance_m": self._volumes.adjacent_distance_m,
            "largest_adjacent_assembly": self._assembly,
        }

    def warnings(self) -> Iterator[str]:
        if self._unknown > 0.01:
            yield (
                f"{self._unknown:.0%} of the adjacent area is unknown ground, "
                "taken to be as dense as the ground nearby."
            )
