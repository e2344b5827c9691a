"""What the services tell users about flights, alerts and regions."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from uspace_risk.domain.base import Document, Identifier, Record
from uspace_risk.domain.hours import Hours
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import Check, Result, Risk, Sora, Versions
from uspace_risk.domain.zone import Zone

FlightState = Literal[
    "submitted",
    "rejected",
    "approved",
    "activated",
    "nonconforming",
    "contingent",
    "ended",
    "cancelled",
    "withdrawn",
]
IN_THE_AIR: tuple[FlightState, ...] = ("activated", "nonconforming", "contingent")


class Thresholds(Record):
    """How far the flight may deviate from its plan."""

    horizontal_m: float
    vertical_m: float
    time_s: float


class Authorisation(Record):
    number: str
    deviation_thresholds: Thresholds


class FlightView(Record):
    """A result, with the flight's place in its life cycle."""

    id: str
    ussp: str
    region: str
    operator: str
    state: FlightState
    decision: Literal["approved", "rejected"] | None = None
    """Null until the flight is decided."""
    authorisation: Authorisation | None = None
    checks: list[Check] = []
    sora: Sora | None = None
    risk: Risk | None = None
    warnings: list[str] = []
    assumptions: list[str] = []
    start: datetime | None = None
    end: datetime | None = None
    versions: Versions | None = None


class Outcome(Record):
    """How a request ended."""

    status: Literal["done", "conflict", "invalid", "failed"] = "done"
    message: str = ""
    flight: FlightView | None = None
    result: Result | None = None
    """Of an assessment that booked nothing, or that was refused and so changed nothing."""
    region_version: int | None = None


class Alert(Record):
    id: str
    type: str
    severity: Literal["warning", "critical"]
    region: str
    zone_id: str | None = None
    flight_id: str | None = None
    ussp: str | None = None
    """Null for an alert that every USSP may see."""
    operator: str | None = None
    message: str
    value: float | None = None
    limit: float | None = None
    lat: float | None = None
    lon: float | None = None
    raised_at: datetime
    cleared_at: datetime | None = None
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None


class LayerConfig(Document):
    population: str
    hours: Hours


class RegionConfig(Document):
    """One version of a region. Maps and zones are named by digest."""

    format: Literal[1] = 1
    population: str
    policy: Policy = Policy()
    layers: dict[str, LayerConfig] = {}
    unsheltered_map: str | None = None
    zones: dict[str, str] = {}


class RegionChange(Document):
    """What is given replaces what the region had. Null in `layers` removes that layer."""

    population: str | None = None
    policy: Policy | None = None
    layers: dict[str, LayerConfig | None] = {}
    unsheltered_map: str | None = None
    put_zones: Annotated[tuple[Zone, ...], Field(max_length=20_000)] = ()
    delete_zones: tuple[Identifier, ...] = ()
