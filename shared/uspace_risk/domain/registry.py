"""What the authority knows of aircraft and operators, so that a plan need not be taken at its word."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.base import Arc, Document, Robustness, Sail, Slug, Text
from uspace_risk.domain.plan import RESIDUAL_ARC_CEILING_M, ArcCeiling, ArcZones, Contingency, Flag, Mitigations


class OperatorAuthorisation(Document):
    """The most that an operator's plans may claim."""

    aircraft: Annotated[tuple[Text, ...], Field(min_length=1)]
    """Names of registered aircraft, whose entries hold the failure rates."""
    sail: Sail
    containment: Robustness = "low"
    mitigations: Mitigations = Mitigations()
    residual_arc: Arc | None = None
    residual_arc_ceiling_m: ArcCeiling = RESIDUAL_ARC_CEILING_M
    """The highest planned height at which the residual ARC holds."""
    residual_arc_zones: ArcZones = ()
    """The ids of the `airspace` zones in which it holds."""
    contingency: Contingency = Contingency()
    vlos: Flag = False
    special_operations: Flag = False
    loitering: Flag = False
    """The right to the purpose `loiter`, which escapes the detour check."""
    ussps: tuple[Slug, ...] = ()
    """Who may submit for this operator. Default: any."""


class Registry(Document):
    aircraft: Annotated[dict[Text, Aircraft], Field(max_length=10_000)] = {}
    operators: Annotated[dict[Text, OperatorAuthorisation], Field(max_length=10_000)] = {}

    def entry_for(self, operator: str | None, ussp: str | None) -> OperatorAuthorisation | None:
        """An operator that is tied to other USSPs is as absent as one that is not registered."""
        granted = self.operators.get(operator or "")
        return None if granted and ussp and granted.ussps and ussp not in granted.ussps else granted

    @model_validator(mode="after")
    def _names_known_aircraft(self) -> Self:
        for operator, granted in self.operators.items():
            if unknown := [name for name in granted.aircraft if name not in self.aircraft]:
                raise ValueError(f"operator '{operator}' names the aircraft '{unknown[0]}', which is not registered")
        return self
