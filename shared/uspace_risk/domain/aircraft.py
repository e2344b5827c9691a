"""An aircraft and the ways in which it can fail."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from uspace_risk.domain.base import Document, Number, Probability, Text

AircraftType = Literal["multirotor", "helicopter", "fixed_wing", "vtol", "lighter_than_air"]

GRAVITY_MS2 = 9.81

# Climb and descent in m/s, for an aircraft that states none. They are this project's assumption.
VERTICAL_RATES_MS: dict[AircraftType, tuple[float, float]] = {
    "multirotor": (3.0, 3.0),
    "helicopter": (3.0, 3.0),
    "fixed_wing": (3.0, 3.0),
    "vtol": (2.5, 2.0),
    "lighter_than_air": (1.0, 1.0),
}


class Normal(Document):
    """A normal distribution, cut at 3 sd and kept positive."""

    mean: Annotated[Number, Field(gt=0)]
    sd: Annotated[Number, Field(ge=0)]


Uncertain = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[Normal, Tag("<normal>")],
    Discriminator(lambda value: "<normal>" if isinstance(value, dict | Normal) else "<number>"),
]


def mean_and_sd(value: float | Normal) -> tuple[float, float]:
    return (value.mean, value.sd) if isinstance(value, Normal) else (value, 0.0)


def _between(low: float, high: float) -> AfterValidator:
    def check(value: float | Normal) -> float | Normal:
        mean, sd = mean_and_sd(value)
        if not low <= mean <= high:
            raise ValueError(f"should lie between {low:g} and {high:g}, not {mean:g}")
        if sd > mean:
            raise ValueError(f"its sd ({sd:g}) should not exceed its mean ({mean:g})")
        return value

    return AfterValidator(check)


DragCoefficient = Annotated[Uncertain, _between(0.01, 5)]
Speed = Annotated[Number, Field(ge=0.1, le=340)]


class FailureMode(Document):
    rate_per_hour: Annotated[Number, Field(ge=0, le=10)]
    critical_area_m2: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """Replaces Annex F's critical area."""
    fatality_probability: Probability | None = None
    """Replaces the lethality curve."""


class Glide(FailureMode):
    ratio: Annotated[Uncertain, _between(0.1, 60)]
    speed_ms: Annotated[Uncertain, _between(0.5, 340)]
    """Horizontal airspeed in the glide. The sink rate is this over `ratio`."""


class Parachute(FailureMode):
    area_m2: Annotated[Uncertain, _between(0.01, 5000)]
    drag_coefficient: DragCoefficient
    delay_s: Annotated[Uncertain, _between(0, 60)]


class Gaussian(FailureMode):
    sd_m: Annotated[Number, Field(ge=1, le=10_000)]


class FailureModes(Document):
    ballistic: FailureMode | None = None
    glide: Glide | None = None
    parachute: Parachute | None = None
    flyaway: FailureMode | None = None
    gaussian: Gaussian | None = None

    def named(self) -> Iterator[tuple[str, FailureMode]]:
        """The modes that can happen."""
        return ((name, mode) for name, mode in self if mode is not None and mode.rate_per_hour > 0)

    @property
    def rate_per_hour(self) -> float:
        return sum(mode.rate_per_hour for _, mode in self.named())

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if self.rate_per_hour == 0:
            raise ValueError(
                "no aircraft never fails: give a mode a rate_per_hour above 0, "
                "or leave failure_modes out to use the SAIL's rate"
            )
        return self


class Aircraft(Document):
    type: AircraftType
    mass_kg: Annotated[Number, Field(ge=0.005, le=50_000)]
    dimension_m: Annotated[Number, Field(ge=0.02, le=200)]
    """Characteristic dimension: wingspan, rotor diameter, tip to tip, or a hull's diameter."""
    max_speed_ms: Speed
    name: Text | None = None
    cruise_speed_ms: Speed | None = None
    frontal_area_m2: Annotated[Uncertain, _between(1e-4, 40_000)] | None = None
    drag_coefficient: DragCoefficient | None = None
    range_m: Annotated[Number, Field(ge=100, le=1e6)] | None = None
    """How far the aircraft can fly. It bounds a flyaway."""
    fuel_kg: Annotated[Number, Field(gt=0, le=50_000)] | None = None
    """Liquid fuel on board, for the deflagration area."""
    failure_modes: FailureModes | None = None
    climb_rate_ms: Speed | None = None
    """The fastest that it climbs. Default: by type, on legs with no speed of their own."""
    descent_rate_ms: Speed | None = None
    """The fastest that it descends, with the same default."""
    max_wind_ms: Annotated[Number, Field(gt=0, le=60)] | None = None
    """The strongest wind that it may fly in."""

    @property
    def usual_speed_ms(self) -> float:
        """On a leg with no speed of its own."""
        return self.cruise_speed_ms or self.max_speed_ms

    def seconds_to_fly(
        self, length_m: float, rise_m: float, speed_ms: float | None, *, own_climb: bool = True
    ) -> float:
        """A straight leg at its own speed if it has one, and no faster than the aircraft climbs or descends.

        With `own_climb`, that speed also stands in for a rate which the aircraft does not state.
        """
        rate = self.climb_rate_ms if rise_m > 0 else self.descent_rate_ms
        if rate is None:
            rate = speed_ms if speed_ms and own_climb else VERTICAL_RATES_MS[self.type][0 if rise_m > 0 else 1]
        return max(math.hypot(length_m, rise_m) / (speed_ms or self.usual_speed_ms), abs(rise_m) / rate)

    @model_validator(mode="after")
    def _cruises_within_its_maximum(self) -> Self:
        if self.cruise_speed_ms is not None and self.cruise_speed_ms > self.max_speed_ms:
            raise ValueError(
                f"cruise_speed_ms ({self.cruise_speed_ms:g}) is above max_speed_ms "
                f"({self.max_speed_ms:g}); correct one of them"
            )
        return self
