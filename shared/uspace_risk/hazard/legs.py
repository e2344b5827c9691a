"""The hazard of one leg in each failure mode, as sweeps of impact kernels."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats, compiled
from uspace_risk.domain.plan import Wind
from uspace_risk.domain.weather import JudgedWind, Shear
from uspace_risk.geo.path import Leg
from uspace_risk.ground.people import Ground
from uspace_risk.hazard.circles import Stretch
from uspace_risk.hazard.columns import column_of, height_cuts, heights_down, probe_step_m
from uspace_risk.hazard.footprint import Patches
from uspace_risk.hazard.kernel.descent import AROUND
from uspace_risk.hazard.kernel.impact_kernel import FlightState, impact_kernel
from uspace_risk.hazard.kernel.modes import Descent, ModelledMode
from uspace_risk.hazard.kernel.quadrature import ANY_ANGLE, Variable, fixed, normal, positive_normal
from uspace_risk.hazard.kernel.sweep import fatalities_per_failure, swept_footprint


class LegHazard(NamedTuple):
    patches: list[Patches]
    """Of individual risk."""
    shares: Floats
    """Of the leg, in order from 0 to 1."""
    fatalities_per_failure: Floats
    """At each of the shares."""
    harm_m2: float
    """A crash's mean."""


def wind_in_frame(wind: Wind, north: float, axis: float | None) -> tuple[Variable, Variable, float]:
    """The wind's speed and direction as variables, and the frame's axis: downwind unless it is given."""
    speed = positive_normal(wind.speed_ms, wind.speed_sd_ms)
    if speed[3] == 0 or wind.from_deg is None:
        return speed, ANY_ANGLE if speed[3] else fixed(0.0), axis or 0.0
    towards = north - math.radians(wind.from_deg + 180)
    axis = towards if axis is None else axis
    # Rounded, so that legs on one line share a kernel. The error is 5 cm in a kilometre of drift.
    relative = round(math.remainder(towards - axis, math.tau), 4)
    return speed, normal(relative, math.radians(wind.direction_sd_deg)), axis


def shear_of(wind: Wind) -> Shear:
    return wind.shear if isinstance(wind, JudgedWind) else ()


def leg_hazards(
    stretch: Stretch, modes: Sequence[ModelledMode], wind: Wind, ground: Ground, long_flight: bool
) -> Iterator[LegHazard]:
    """One for each mode. Unless the aircraft hovers, they begin from the same state."""
    leg, framed = stretch.leg, None
    for mode in modes:
        if framed is None or leg.hovers:
            framed = state_on(leg, mode, wind, long_flight)
        yield _leg_hazard(leg, mode.descent, *framed, mode.rate_per_hour * stretch.planned.duration_s / 3600, ground)


def _leg_hazard(
    leg: Leg, descent: Descent, state: FlightState, angle: float, failures: float, ground: Ground
) -> LegHazard:
    if descent.kind == AROUND or abs(leg.h1 - leg.h0) < 0.01:
        return _swept(leg, descent, state, angle, failures, ground, 0.0, 1.0)
    if state.at_a_point:
        return _in_a_column(leg, descent, state, angle, failures, ground)
    # A slice keeps the kernel's width within 3 %, or is short beside that width.
    slope = abs(leg.h1 - leg.h0) / leg.length_m
    cuts = height_cuts(leg.h0, leg.h1, lambda h: min(max(0.03 * h, 0.5, slope * max(8.0, 0.15 * h)), max(2.0, 0.1 * h)))
    slices = [_swept(leg, descent, state, angle, failures, ground, *part) for part in pairwise(cuts)]
    return LegHazard(
        [patches for one in slices for patches in one.patches],
        np.concatenate([one.shares for one in slices]),
        np.concatenate([one.fatalities_per_failure for one in slices]),
        sum(one.harm_m2 for one in slices),
    )


def probed_heights(leg: Leg) -> list[float]:
    """Where the rate is taken in a climb or a descent."""
    return list(heights_down(max(leg.h0, leg.h1), min(leg.h0, leg.h1), probe_step_m))


def state_on(leg: Leg, mode: ModelledMode, wind: Wind, long_flight: bool) -> tuple[FlightState, float]:
    """With the angle of its frame on the plane."""
    hovers = leg.hovers and mode.descent.kind != AROUND
    wind_speed, wind_to, angle = wind_in_frame(wind, leg.north, None if hovers else leg.direction)
    speed = 0.0 if hovers else round(leg.length_m / leg.duration_s, 3)
    climb = round((leg.h1 - leg.h0) / leg.duration_s, 3)
    state = FlightState(
        speed, climb, leg.h0, leg.h1, wind_speed, wind_to, hovers, hovers, long_flight, shear=shear_of(wind)
    )
    return state, angle


def _swept(
    leg: Leg,
    descent: Descent,
    state: FlightState,
    angle: float,
    failures: float,
    ground: Ground,
    first: float,
    last: float,
) -> LegHazard:
    """One kernel, drawn along the leg from one share to another. The harm is that part's share of the mean."""
    (x0, y0, h0), (x1, y1, h1) = leg.at(first), leg.at(last)
    if (heights := (round(h0, 2), round(h1, 2))) != (state.first_height_m, state.last_height_m):
        state = state._replace(first_height_m=heights[0], last_height_m=heights[1])
    kernel, cos, sin = impact_kernel(descent, state), math.cos(angle), math.sin(angle)
    along, across = kernel.drift
    dx, dy = (along * cos - across * sin) / 2, (along * sin + across * cos) / 2
    line, harm_m2 = (x0 - dx, y0 - dy, x1 + dx, y1 + dy), kernel.harm_m2 * (last - first)
    patches = swept_footprint(kernel.along_track, kernel.level, angle, line, failures * harm_m2)
    found = fatalities_per_failure(kernel, angle, line, ground)
    return LegHazard([patches], _evenly_spaced(first, last, len(found)), found, harm_m2)


def _in_a_column(
    leg: Leg, descent: Descent, state: FlightState, angle: float, failures: float, ground: Ground
) -> LegHazard:
    column, patches, mean_harm_m2 = column_of(descent, state, angle), [], 0.0
    for table, level, harm_m2, first, last in column.layers:
        (x0, y0, _), (x1, y1, _) = leg.at(first), leg.at(last)
        patches.append(swept_footprint(table, level, angle, (x0, y0, x1, y1), failures * harm_m2 * (last - first)))
        mean_harm_m2 += harm_m2 * (last - first)
    found = column.fatalities_per_failure((leg.x0, leg.y0, leg.x1, leg.y1), ground)
    return LegHazard(patches, column.shares, found, mean_harm_m2)


@compiled
def _evenly_spaced(first: float, last: float, count: int) -> Floats:
    shares = np.empty(count)
    for n in range(count):
        shares[n] = first + (last - first) * n / (count - 1)
    return shares
