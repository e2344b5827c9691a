"""The crewed traffic of a region, by type. The product ships no figures: the authority supplies them."""

from typing import Annotated

from pydantic import Field

from uspace_risk.domain.aircraft import Speed
from uspace_risk.domain.base import Document, Number, Probability, Text

Size = Annotated[Number, Field(gt=0, le=200)]
Level = Annotated[Number, Field(gt=0, le=20_000)]


class TrafficType(Document):
    count: Annotated[Number, Field(gt=0, le=1e6)]
    hours_per_year: Annotated[Number, Field(gt=0, le=8760)]
    """Of each aircraft."""
    speed_ms: Speed
    radius_m: Size
    height_m: Size
    """From top to bottom."""
    share_below: Probability
    """The share of its time that it spends below the ceiling."""
    altitude_mean_m: Level
    altitude_sd_m: Level
    """A normal distribution, cut at the ground and at the ceiling."""
    mitigation: Probability = 1.0
    """The share of collisions that remain. 1 is no mitigation."""
    lethality: Annotated[Number, Field(gt=0, le=1000)] = 1.0
    """Fatalities in a collision."""


class AirTraffic(Document):
    source: Text
    area_km2: Annotated[Number, Field(gt=0)]
    """Over which the traffic is spread evenly."""
    ceiling_m: Level = 100.0
    """Above the ground. A flight that goes higher is not assessed."""
    drone_altitude_sd_m: Annotated[Number, Field(ge=0.5, le=100)] = 8.0
    """The default is la Cour-Harbo's (Table VIII)."""
    drone_height_m: Size | None = None
    """From top to bottom. Default: half the dimension, about the larger share in Table VIII."""
    types: Annotated[dict[Text, TrafficType], Field(min_length=1, max_length=100)]
