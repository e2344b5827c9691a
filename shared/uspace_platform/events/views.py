"""What the services tell users about flights, alerts and regions."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from uspace_risk.domain.base import Document, Identifier, Record, Time
from uspace_risk.domain.hours import Hours
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import NO_SEPARATION, Findings, Result
from uspace_risk.domain.zone import Zone
from uspace_risk.tracking.conformance import Area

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
    ceiling_m: float | None = Field(default=None, exclude_if=lambda value: value is None)
    """No height above the ground past this is granted, whatever `vertical_m` would allow."""


class Authorisation(Record):
    number: str
    deviation_thresholds: Thresholds
    takeoff_from: datetime | None = None
    """Once it is activated, the flight may leave the ground from this time."""
    land_by: datetime | None = None
    notes: list[str] = []
    """What the activation told the operator. The flight's warnings repeat them."""
    conditions: list[str] = [NO_SEPARATION]
    """What the authorisation does not cover, and what it leaves to the pilot."""


class Flown(Record):
    """What is on the ledger in place of the plan."""

    expected_fatalities: float
    duration_s: float
    length_m: float
    states: int


class _Standing(Record):
    id: str
    ussp: str
    region: str
    operator: str
    state: FlightState
    decision: Literal["approved", "rejected"] | None = None
    """Null until the flight is decided."""
    authorisation: Authorisation | None = None
    flown: Flown | None = None
    """Once a flight with telemetry has ended."""


class FlightView(Findings, _Standing):
    """A result, with the flight's place in its life cycle."""


class PastCorrection(Document):
    """Count the flights of a time again, with some zones as they are now."""

    zones: Annotated[tuple[Identifier, ...], Field(min_length=1, max_length=1000)]
    """The ids of assemblies, controlled ground areas or map corrections. One that is deleted was never there."""
    start: Time
    end: Time
    reason: Annotated[str, Field(min_length=1, max_length=2000, pattern=r"^[^\x00]*[^\x00\s][^\x00]*$")]
    """For the audit log."""

    @model_validator(mode="after")
    def _is_a_span(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must come after start")
        return self


class Corrected(Record):
    flights: int
    """Whose risk changed."""
    collective_risk_before: float
    collective_risk: float
    """Of the region's year."""


class RestatementProgress(Record):
    """Of counting a region's year again. Meanwhile decisions use the most that each collective risk can be."""

    since: datetime
    changes: int
    """That are in force, and wait for it."""
    flights: int | None
    """In this pass. Null until it has begun."""
    flights_done: int
    error: str | None = None
    """Why the last attempt failed. It is tried again."""


class Outcome(Record):
    """How a request ended."""

    status: Literal["done", "conflict", "invalid", "failed"] = "done"
    message: str = ""
    flight: FlightView | None = None
    result: Result | None = None
    """Of an assessment that booked nothing, or that was refused and so changed nothing."""
    region_version: int | None = None
    corrected: Corrected | None = None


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
    proposed_zone: dict[str, Any] | None = None
    """A GeoJSON Feature that would remove the cause."""


class Observation(Record):
    """One state, and what the monitor made of it."""

    time: datetime
    lat: float
    lon: float
    height_m: float | None
    """Above the ground. Null if unknown."""
    track_deg: float | None
    area: Area
    aside_m: float
    """Outside the flight geography."""
    off_height_m: float
    off_time_s: float
    rate_per_hour: float
    """Expected fatalities, were the aircraft to go on like this here."""
    impact_lat: float
    impact_lon: float
    impact_radius_m: float
    """Where it would come down, and about how far from there."""


class LiveFlight(Record):
    id: str
    ussp: str
    region: str
    operator: str
    state: FlightState
    alerts: list[str]
    """The types of the monitor's alerts that are open."""
    latest: Observation | None


Attachment = Literal["terrain", "geoid", "registry", "air_traffic", "air_intensity", "land_use"]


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
    attachments: dict[Attachment, str] = {}


class RegionChange(Document):
    """What is given replaces what the region had. Null in `layers` or `attachments` removes that one."""

    population: str | None = None
    policy: Policy | None = None
    layers: dict[str, LayerConfig | None] = {}
    unsheltered_map: str | None = None
    put_zones: Annotated[tuple[Zone, ...], Field(max_length=20_000)] = ()
    free_zone_ids: tuple[Identifier, ...] = ()
    """Ids in `put_zones` that were chosen because no other zone had them, and so must not replace one."""
    delete_zones: tuple[Identifier, ...] = ()
    attachments: dict[Attachment, str | None] = {}
