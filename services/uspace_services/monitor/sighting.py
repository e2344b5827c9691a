"""One state as the monitor remembers it: where the aircraft was, and what was wrong."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from uspace_platform.events.views import Observation
from uspace_risk.tracking.conformance import Fix

NONCONFORMANCE, LOST = "nonconformance", "telemetry_lost"

Needs = Literal["nothing", "no_denial", "second_state"]


class StoredModel(BaseModel):
    """Part of a stored track. A new field needs a default, so that older tracks still open."""

    model_config = ConfigDict(ser_json_inf_nan="constants")  # a fix's unknown height

    # Nothing is validated on assignment, and pydantic's way to do nothing is slow for a track's many changes.
    __setattr__ = object.__setattr__


class Finding(StoredModel):
    type: str
    severity: Literal["warning", "critical"] = "critical"
    message: str
    """Follows the flight's name."""
    value: float | None = None
    limit: float | None = None
    zone_id: str | None = None
    begins: bool = True
    """False if it only keeps an open alert from clearing."""
    needs: Needs = "no_denial"
    """To become an alert. A second state is always enough."""
    rests_on: Literal["place", "height", "time"] = "place"
    """The part of the state that must be right for the finding to be."""

    @property
    def key(self) -> str:
        return f"{self.type}{self.zone_id or ''}"

    def alert_fields(self) -> dict[str, Any]:
        return self.model_dump(exclude={"begins", "needs", "rests_on"})


class Sighting(StoredModel):
    fix: Fix
    observation: Observation
    findings: list[Finding]
    on_pad: bool = False
    arrived: bool = False
    """On the pad at the end of its flight."""
    reported_height_m: float | None = None
    """In the state's own reference."""

    def finds(self, key: str) -> bool:
        return any(finding.key == key and finding.begins for finding in self.findings)
