"""What an aircraft reports."""

from typing import Annotated

from pydantic import Field

from uspace_risk.domain.base import Document, Identifier, Number, Time
from uspace_risk.domain.plan import Flag, Height, HeightReference, Place

MAX_STATES = 10_000


class State(Place):
    time: Time
    height_m: Height | None = None
    """Null if unknown."""
    height_reference: HeightReference | None = None
    """Default: the plan's."""
    speed_ms: Annotated[Number, Field(ge=0, le=400)] | None = None
    """Over the ground. Default: from the last position, as are the next two."""
    track_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    climb_ms: Annotated[Number, Field(ge=-200, le=200)] | None = None
    emergency: Flag = False


class States(Document):
    states: Annotated[tuple[State, ...], Field(min_length=1, max_length=MAX_STATES)]
    """ASTM F3411 states are taken too."""


class FlightStates(States):
    id: Identifier


class TelemetryBatch(Document):
    flights: Annotated[tuple[FlightStates, ...], Field(min_length=1, max_length=MAX_STATES)]
