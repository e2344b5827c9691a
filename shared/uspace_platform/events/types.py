"""The events, as CloudEvents 1.0 in structured JSON. A change that would break a reader gets a new version."""

import json
import secrets
import time
import zlib
from datetime import datetime
from enum import StrEnum
from functools import cache
from itertools import pairwise
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, create_model

from uspace_platform.events.views import Alert, FlightView, Flown, Outcome, PastCorrection, RegionChange, Thresholds
from uspace_risk.domain.base import Record
from uspace_risk.domain.plan import Wind
from uspace_risk.domain.result import Result
from uspace_risk.domain.telemetry import State
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.footprint import Footprint
from uspace_risk.tracking.booked_as import BookedAs

VERSION = "v1"
OWN_TOPICS = ("plans", "telemetry", "events")
_SHARDS = 48


class Topic(StrEnum):
    """On the bus each name follows the namespace and a dot."""

    SUBMITTED = "flights.submitted"
    SUBMITTED_LARGE = "flights.submitted-large"
    ASSESSED = "flights.assessed"
    DECIDED = "flights.decided"
    COMMANDS = "ledger.commands"
    REPLIES = "requests.completed"
    ALERTS = "alerts"
    TELEMETRY = "telemetry"
    DEAD_LETTERS = "dead-letters"


def own_topic(ussp: str, name: str) -> str:
    """A USSP writes the first two and reads the last. The broker's ACLs on them are what identifies it."""
    return f"ussp.{ussp}.{name}"


def shard_number(flight: str, shards: int) -> int:
    return zlib.crc32(flight.encode()) % shards


def shard_of(flight: str) -> str:
    """The key of a flight's telemetry. Flights share keys, so that many travel in one message."""
    return str(shard_number(flight, _SHARDS))


def new_id() -> str:
    return secrets.token_hex(16)


def new_id_in_order() -> str:
    """For a table's key. Rows that come together then share a page of its index, however large the table has grown."""
    return f"{time.time_ns() // 1_000_000:012x}{secrets.token_hex(10)}"


EVENT_TYPES: dict[str, type["Event"]] = {}


class Event(Record):
    name: ClassVar[str]
    topic: ClassVar[Topic]
    public: ClassVar[bool] = False
    """Whether it reaches users: the event stream, webhooks and the USSPs' own topics."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in cls.__dict__:
            EVENT_TYPES[cls.cloud_type()] = cls

    @classmethod
    def cloud_type(cls) -> str:
        return f"uspace.{cls.name}.{VERSION}"

    @property
    def key(self) -> str:
        """Events with one key stay in order."""
        raise NotImplementedError

    @property
    def destination(self) -> Topic:
        return self.topic

    @property
    def owner(self) -> str | None:
        """The only USSP that may see a public event, or None if all may."""
        return None

    def encode(self, source: str, time: datetime) -> bytes:
        cloud_event = {
            "specversion": "1.0",
            "id": new_id(),
            "source": f"/uspace-risk/{source}",
            "type": self.cloud_type(),
            "time": time.isoformat(),
            "datacontenttype": "application/json",
        }
        if isinstance(self, Request):
            # Beside the data, so that the request can be failed even if its data cannot be read.
            cloud_event |= {"subject": self.request, "region": self.region}
        data = self.__pydantic_serializer__.to_json(self)  # as bytes, so that a footprint is copied only once
        return b'%b, "data": %b}' % (json.dumps(cloud_event)[:-1].encode(), data)


class Request(Event):
    """Work that ends with exactly one outcome, which the region's ledger records."""

    request: str
    region: str
    ussp: str
    actor: str
    """Who asked, for the audit log."""

    @property
    def key(self) -> str:
        return self.region


Purpose = Literal["submit", "assess", "import", "amend", "activate", "recheck"]


class PlanRequest(Request):
    purpose: Purpose
    flight: str | None
    """The flight's key in the record. Null for an assessment that books nothing."""
    revision: int = 0
    """Of the flight's plan when the request was made."""
    plan: dict[str, Any]
    now: datetime
    """The start of a plan that gives none."""
    granted: Thresholds | None = None
    """What the flight's approval allows it. It is checked with at least that."""
    reports_wind: bool = False
    """The plan's wind came with this request, and so is the newest."""

    def submission(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PlanRequest.model_fields}

    @property
    def log(self) -> dict[str, Any]:
        return {
            "flight_id": self.plan.get("id"),
            "ussp": self.ussp,
            "region": self.region,
            "request": self.request,
        }


class FlightSubmitted(PlanRequest):
    """A plan is to be assessed."""

    name = "flight.submitted"
    topic = Topic.SUBMITTED

    @property
    def destination(self) -> Topic:
        """Plans that may take seconds have a topic of their own, so that the others do not wait for them."""
        heights = [point["height_m"] for point in self.plan.get("route", ())]
        climb_m = sum(abs(after - before) for before, after in pairwise(heights))
        is_large = not 0 < len(heights) <= 100 or climb_m > 1000
        return Topic.SUBMITTED_LARGE if is_large else Topic.SUBMITTED

    @property
    def key(self) -> str:
        return self.request


class PackedBooking(Record):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    footprint: bytes
    operator: str
    start: datetime
    end: datetime
    mass_kg: float
    harm_m2: float
    seconds_above_limit: float
    unsheltered: float | None = None

    @classmethod
    def of(cls, booking: Booking) -> "PackedBooking":
        return cls(**vars(booking) | {"footprint": booking.footprint.to_bytes()})

    def unpacked(self) -> Booking:
        fields: dict[str, Any] = dict(self) | {"footprint": Footprint.from_bytes(self.footprint)}
        return Booking(**fields)


class FlightAssessed(PlanRequest):
    """A plan has its SORA, its expected fatalities and its footprint. The budgets are still to be checked."""

    name = "flight.assessed"
    topic = Topic.ASSESSED

    region_version: int
    result: Result
    booking: PackedBooking | None = None
    thresholds: Thresholds | None = None
    bounds: tuple[float, float, float, float] | None = None
    """Of the ground that bears on the decision, on the region's plane."""
    forecast_version: str | None = None
    in_other_winds: list[PackedBooking] = []
    """They follow the result's `other_winds`. The year must have room for each, and none is booked."""


class CancelRequested(Request):
    """A flight will not be flown."""

    name = "flight.cancel_requested"
    topic = Topic.COMMANDS

    flight: str


class ContingencyDeclared(Request):
    """A flight in the air cannot return to its plan."""

    name = "flight.contingency_declared"
    topic = Topic.COMMANDS

    flight: str
    has_taken_off: bool = False
    """If so, an approved flight becomes contingent although nobody activated it."""


class WindReported(Request):
    """A flight that has yet to start must pass in this wind when it is activated."""

    name = "flight.wind_reported"
    topic = Topic.COMMANDS

    flight: str
    wind: Wind


class TelemetryReceived(Event):
    """States of flights in the air, by each flight's key in the record."""

    name = "telemetry.received"
    topic = Topic.TELEMETRY

    states: dict[str, list[State]]
    received_at: datetime

    @property
    def key(self) -> str:
        return shard_of(next(iter(self.states)))


class EndRequested(Request):
    """A flight has landed. This follows its telemetry on the same partition."""

    name = "flight.end_requested"
    topic = Topic.TELEMETRY

    flight: str

    @property
    def key(self) -> str:
        return shard_of(self.flight)


class FlightFlown(Request):
    """A flight has ended. Without a booking, that of its plan stands."""

    name = "flight.flown"
    topic = Topic.COMMANDS

    flight: str
    booking: PackedBooking | None = None
    flown: Flown | None = None
    booked_as: BookedAs | None = None
    reason: str


class ConformanceChanged(Event):
    """The monitor finds a flight on its plan again, off it, or past returning to it."""

    name = "flight.conformance_changed"
    topic = Topic.COMMANDS

    region: str
    flight: str
    state: Literal["activated", "nonconforming", "contingent"]
    serial: int
    """Counts the flight's changes, so that a late one is passed over."""
    reason: str

    @property
    def key(self) -> str:
        return self.region


class RegionChangeRequested(Request):
    """An authority changes a region's policy, zones or maps."""

    name = "region.change_requested"
    topic = Topic.COMMANDS

    change: RegionChange


class ForecastChangeRequested(Request):
    """An authority gives a region a forecast, or an address to poll. With neither, the forecast is removed."""

    name = "region.forecast_requested"
    topic = Topic.COMMANDS

    upload: str | None = None
    """Where the record holds the forecast."""
    url: str | None = None


class PastCorrectionRequested(Request):
    """An authority corrects who was under flights that have flown."""

    name = "region.correction_requested"
    topic = Topic.COMMANDS

    correction: PastCorrection


class RequestCompleted(Event):
    """A request other than a flight's first decision has its outcome."""

    name = "request.completed"
    topic = Topic.REPLIES

    request: str
    outcome: Outcome

    @property
    def key(self) -> str:
        return self.request


class _AboutAFlight(Event):
    topic = Topic.DECIDED
    public = True

    flight: FlightView

    @property
    def key(self) -> str:
        return f"{self.flight.ussp}/{self.flight.id}"

    @property
    def owner(self) -> str:
        return self.flight.ussp


class FlightDecided(_AboutAFlight):
    """A flight is approved and booked, or rejected. Each flight has one decision."""

    name = "flight.decided"

    request: str


class FlightChanged(_AboutAFlight):
    """A decided flight has a new state or an amended plan."""

    name = "flight.changed"

    reason: str


class MessageRefused(Event):
    """A message on a USSP's own topic was refused, as it would have been over HTTP."""

    name = "message.refused"
    topic = Topic.DECIDED
    public = True

    ussp: str
    message_key: str
    status: int
    detail: str

    @property
    def key(self) -> str:
        return self.ussp

    @property
    def owner(self) -> str:
        return self.ussp


class _AboutAnAlert(Event):
    topic = Topic.ALERTS
    public = True

    alert: Alert

    @property
    def key(self) -> str:
        return self.alert.id

    @property
    def owner(self) -> str | None:
        return self.alert.ussp


class AlertRaised(_AboutAnAlert):
    """An episode begins."""

    name = "alert.raised"


class AlertCleared(_AboutAnAlert):
    """The episode is over."""

    name = "alert.cleared"


class AlertAcknowledged(_AboutAnAlert):
    """A person has seen the alert."""

    name = "alert.acknowledged"


class MessageFailed(Event):
    """A message can never be handled. If it was a request, that request fails with the reason."""

    name = "message.failed"
    topic = Topic.DEAD_LETTERS

    dead_letter: str
    reason: str
    request: str | None = None
    region: str | None = None

    @property
    def key(self) -> str:
        return self.region or ""


class CloudEvent(Record):
    specversion: Literal["1.0"]
    id: str
    type: str
    subject: str | None = None
    region: str | None = None
    dataref: str | None = None
    """Where the record holds the whole event, if it was too large for the bus."""


def decode(cloud_event: CloudEvent, body: bytes) -> Event:
    """Raises ValueError for an event of an unknown type or with the wrong data."""
    if cloud_event.type not in EVENT_TYPES:
        raise ValueError(f"the event type {cloud_event.type[:80]!r} is unknown")
    event: Event = _reader(EVENT_TYPES[cloud_event.type]).model_validate_json(body).data  # type: ignore[attr-defined]
    return event


@cache
def _reader(kind: type[Event]) -> type[BaseModel]:
    return create_model(f"{kind.__name__}Event", data=(kind, ...))
