"""Critical area models (Annex F, section 1.8 and Appendix B). Results are in m²."""

import math
from dataclasses import dataclass
from functools import lru_cache

from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.result import SteepFall
from uspace_risk.errors import InputError
from uspace_risk.geo.path import FlightPath
from uspace_risk.hazard.kernel.descent import fall, terminal_speed_ms
from uspace_risk.hazard.kernel.impact import (
    CRUISE_IMPACT_DEG,
    FRICTION,
    NO_SLIDE_UP_TO_M,
    PERSON_HEIGHT_M,
    PERSON_RADIUS_M,
    SLIDE_GRAVITY_MS2,
    STEEP_FROM_DEG,
    lethal_slide_m,
    restitution,
)
from uspace_risk.hazard.kernel.modes import GLIDE_TO_MAX_SPEED, drag_of
from uspace_risk.hazard.kernel.steep_fall import fall_angle_deg, steep_fall_area_m2

OBSTACLE_FACTOR = 0.6
_OBSTACLES_STOP_BELOW_M = 8.0
_LIGHTER_THAN_AIR_DEG = 60.0  # A.2.4


@dataclass(frozen=True)
class Impact:
    """An aircraft at the moment that it meets the ground."""

    dimension_m: float
    mass_kg: float
    speed_ms: float
    angle_deg: float = CRUISE_IMPACT_DEG

    def __post_init__(self) -> None:
        if not (self.dimension_m > 0 and self.mass_kg > 0 and self.speed_ms >= 0 and 0 < self.angle_deg <= 90):
            raise InputError("An impact needs a positive size and mass, a speed, and an angle above 0 up to 90°.")

    @property
    def radius_m(self) -> float:
        """Equation 59."""
        return PERSON_RADIUS_M + self.dimension_m / 2

    @property
    def glide_m(self) -> float:
        """Equation 58."""
        return PERSON_HEIGHT_M / math.tan(math.radians(self.angle_deg))

    @property
    def horizontal_ms(self) -> float:
        """Equation 57."""
        return self.speed_ms * math.cos(math.radians(self.angle_deg))

    @property
    def rebound_ms(self) -> float:
        return restitution(self.angle_deg) * self.horizontal_ms

    @property
    def slide_to_rest_m(self) -> float:
        """Equation 61."""
        return self.rebound_ms**2 / (2 * FRICTION * SLIDE_GRAVITY_MS2)


def jarus_area_m2(impact: Impact, *, obstacles: bool = True) -> float:
    """Equations 69-72, with section 1.8's cases: no slide up to 1 m, and obstacles from there to 8 m."""
    slides = impact.dimension_m > NO_SLIDE_UP_TO_M
    slide_m = lethal_slide_m(impact.rebound_ms, impact.mass_kg) if slides else 0.0
    area = 2 * impact.radius_m * (impact.glide_m + slide_m) + math.pi * impact.radius_m**2
    return area * OBSTACLE_FACTOR if obstacles and slides and impact.dimension_m < _OBSTACLES_STOP_BELOW_M else area


def rcc_area_m2(impact: Impact, length_m: float) -> float:
    """B.2.1, for an aircraft of a given length."""
    return 2 * impact.radius_m * (length_m + impact.glide_m + impact.slide_to_rest_m + 2 * PERSON_RADIUS_M)


def rti_area_m2(impact: Impact) -> float:
    """Equation 60."""
    return 2 * impact.radius_m * (impact.glide_m + impact.slide_to_rest_m) + math.pi * impact.radius_m**2


def faa_area_m2(impact: Impact, debris_ratio: float) -> float:
    """Equations 62-64: the union of the glide's area and a circle of debris. `debris_ratio` is F_A."""
    if not debris_ratio >= 1:
        raise InputError("The FAA model's debris ratio must be at least 1.")
    r_d, d = impact.radius_m, impact.glide_m
    r_f = PERSON_RADIUS_M + impact.dimension_m / 2 * math.sqrt(debris_ratio)
    if d <= r_f - r_d:
        u = 0.0
    elif d > math.sqrt(r_f**2 - r_d**2):
        u = r_d
    else:
        # Where the two circles cross. The annex prints the second term without its square.
        u = min(r_d, math.sqrt((2 * r_f * d) ** 2 - (r_f**2 + d**2 - r_d**2) ** 2) / (2 * d))

    def strip(radius: float) -> float:
        return radius**2 * math.asin(u / radius) + u * math.sqrt(radius**2 - u**2)

    return math.pi * r_f**2 + 2 * u * d + strip(r_d) - strip(r_f)


def nawcad_area_m2(impact: Impact) -> float:
    """Equations 65-67."""
    return 2 * impact.radius_m * (impact.glide_m + lethal_slide_m(impact.horizontal_ms, impact.mass_kg))


def deflagration_area_m2(fuel_kg: float, lethality: float = 0.5, tnt_factor: float = 10.0) -> float:
    """B.2.5: the larger of the fireball, and the circle in which its heat kills with a given probability."""
    if not (0 < lethality <= 0.5 and fuel_kg >= 0 and tnt_factor > 0):
        raise InputError("Equation 68 holds for a lethality above 0 up to 0.5, and fuel cannot be negative.")
    hazard_factor = math.log(3663 / lethality - 6952) / 14.839
    tnt_kg = tnt_factor * fuel_kg
    return math.pi * max(hazard_factor * math.cbrt(tnt_kg), 1.496 * math.pow(tnt_kg, 0.36)) ** 2


def sora_impact(aircraft: Aircraft) -> Impact:
    """The impact that section 1.8 assumes: maximum speed at 35°, or at 60° if lighter than air."""
    angle = _LIGHTER_THAN_AIR_DEG if aircraft.type == "lighter_than_air" else CRUISE_IMPACT_DEG
    return Impact(aircraft.dimension_m, aircraft.mass_kg, aircraft.max_speed_ms, angle)


def steep_fall_of(aircraft: Aircraft, path: FlightPath) -> SteepFall | None:
    """From the lowest level flight or hold whose fall is steep, or else from the top."""
    level = {leg.h0 for leg in path.legs if leg.h0 == leg.h1} | {block.low_m for block in path.blocks}
    return _steep_fall(aircraft, tuple(sorted(level)), path.top_m)


@lru_cache(maxsize=64)
def _steep_fall(aircraft: Aircraft, level_m: tuple[float, ...], top_m: float) -> SteepFall | None:
    if (area_m2 := steep_fall_area_m2(aircraft)) is None:
        return None
    height_m = next((h for h in level_m if fall_angle_deg(aircraft, h) > STEEP_FROM_DEG), top_m)
    angle_deg = fall_angle_deg(aircraft, height_m)
    return SteepFall(height_m=height_m, angle_deg=angle_deg, area_m2=area_m2, applies=angle_deg > STEEP_FROM_DEG)


def descent_scenarios(aircraft: Aircraft, height_m: float) -> dict[str, Impact]:
    """The three scenarios of A.2.3."""
    size, mass, speed = aircraft.dimension_m, aircraft.mass_kg, aircraft.max_speed_ms
    (coefficient, _), (area, _) = drag_of(aircraft)
    _, _, forward, sink = fall(max(height_m, PERSON_HEIGHT_M), speed, 0.0, terminal_speed_ms(mass, coefficient, area))
    return {
        "glide": Impact(size, mass, GLIDE_TO_MAX_SPEED * speed, 10.0),
        "cruise": Impact(size, mass, speed, CRUISE_IMPACT_DEG),
        "ballistic": Impact(size, mass, math.hypot(forward, sink), math.degrees(math.atan2(sink, forward))),
    }
