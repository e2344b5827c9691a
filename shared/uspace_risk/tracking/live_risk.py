"""The fatality rate at one moment, from a few hundred impacts. It is an estimate: nothing is booked from it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uspace_risk.arrays import Floats, Singles, compiled
from uspace_risk.domain.plan import Wind
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import Ground
from uspace_risk.hazard.flyaway import flyaway
from uspace_risk.hazard.kernel.descent import AROUND, HARM, HEADING, WIND_SPEED, WIND_TO, X, Y, impacts
from uspace_risk.hazard.kernel.impact_kernel import FlightState, descent_arrays
from uspace_risk.hazard.kernel.modes import Descent, ModelledMode
from uspace_risk.hazard.legs import shear_of, wind_in_frame

_COUNT = 233
_TURNS = np.arange(_COUNT)
# A circular normal as a Fibonacci lattice, in an order that does not follow the impacts'.
_SCATTER = ndtri(np.stack([(_TURNS + 0.5) / _COUNT, (_TURNS * 144 % _COUNT + 0.5) / _COUNT]))[
    :, _TURNS * 101 % _COUNT
].copy()
_FLYAWAY_STEP_M = 640
_HOVER_MS = 0.5
_AIRCRAFT_KEPT = 8192  # they report in turn, so a cache with room for fewer would never be hit


class LiveRisk(NamedTuple):
    rate_per_hour: float
    x: float
    y: float
    """The mean place of impact, flyaways aside."""
    radius_m: float
    """Twice the impacts' root mean square distance from that place."""


def live_risk(
    modes: Sequence[ModelledMode],
    wind: Wind,
    ground: Ground,
    north: float,
    x: float,
    y: float,
    height_m: float,
    velocity: Sequence[float],
) -> LiveRisk:
    """`velocity` is along the plane's x and y, and up."""
    speed = math.hypot(velocity[0], velocity[1])
    hovers = speed < _HOVER_MS
    wind_speed, wind_to, angle = wind_in_frame(wind, north, None if hovers else math.atan2(velocity[1], velocity[0]))
    # Rounded, so that aircraft in steady flight use the same impacts again.
    turned = round(wind_to[0], 1) - wind_to[0] if wind_to[1] >= 0 else 0.0
    wind_to = round(wind_to[0] + turned, 6), wind_to[1], round(wind_to[2] + turned, 6), round(wind_to[3] + turned, 6)
    height = float(round(height_m))
    state = FlightState(
        0.0 if hovers else float(round(speed)),
        float(round(velocity[2])),
        height,
        height,
        wind_speed,
        wind_to,
        hovers,
        shear=shear_of(wind),
    )
    rate = weight = east = up = squares = 0.0
    for mode in modes:
        if mode.name == "flyaway":
            rate += _flyaway_rate(mode, round(x / _FLYAWAY_STEP_M), round(y / _FLYAWAY_STEP_M), ground)
            continue
        nodes, reach = _impacts(mode.descent, state)
        bounds = x - reach, y - reach, x + reach, y + reach
        window = Window.around(bounds, ground.cell_for(bounds, reach / 20))
        landed, per_hour = _landed(nodes, angle, x, y, ground.exposed(window), *window[:3]), mode.rate_per_hour
        rate, weight = rate + per_hour * landed[0], weight + per_hour * landed[1]
        east, up, squares = east + per_hour * landed[2], up + per_hour * landed[3], squares + per_hour * landed[4]
    east, up, squares = (east / weight, up / weight, squares / weight) if weight else (0.0, 0.0, 0.0)
    return LiveRisk(rate, x + east, y + up, 2 * math.sqrt(max(0.0, squares - east**2 - up**2)))


@lru_cache(maxsize=4096)
def _flyaway_rate(mode: ModelledMode, column: int, row: int, ground: Ground) -> float:
    x, y = np.array([[column], [row]], float) * _FLYAWAY_STEP_M
    return float(flyaway(mode, x, y, np.ones(1), ground)[1][0])


@lru_cache(maxsize=_AIRCRAFT_KEPT)
def _impacts(descent: Descent, state: FlightState) -> tuple[Floats, float]:
    if descent.kind == AROUND:
        nodes = np.zeros((3, _COUNT))
        nodes[HARM] = descent.critical_area_m2 * descent.fatality_probability / _COUNT
    else:
        variables, motion, body, shear = descent_arrays(descent, state)
        counts = np.full(len(variables), 3)
        counts[[HEADING, WIND_SPEED, WIND_TO]] = 8, 7, 12 if variables[WIND_TO, 1] < 0 else 5
        counts = np.where(variables[:, 1] != 0, counts, 1)
        nodes = impacts(descent.kind, variables, counts, True, motion, body, shear)[: HARM + 1]
        copies = -(-_COUNT // nodes.shape[1])
        nodes = np.tile(nodes, copies) / np.array([[1], [1], [copies]])
    nodes[:HARM] += descent.scatter_m * _SCATTER[:, np.arange(nodes.shape[1]) % _COUNT]
    return nodes, float(np.hypot(nodes[X], nodes[Y]).max()) + 1


@compiled
def _landed(
    nodes: Floats, angle: float, x: float, y: float, density: Singles, cell: int, column: int, row: int
) -> tuple[float, float, float, float, float]:
    """The fatalities of one failure; and the harm, with its moments along x and y and its second moment."""
    cos, sin = math.cos(angle), math.sin(angle)
    fatalities = weight = east = up = squares = 0.0
    for n in range(nodes.shape[1]):
        dx, dy, harm = cos * nodes[X, n] - sin * nodes[Y, n], sin * nodes[X, n] + cos * nodes[Y, n], nodes[HARM, n]
        fatalities += harm * density[math.floor((y + dy) / cell) - row, math.floor((x + dx) / cell) - column]
        weight += harm
        east += harm * dx
        up += harm * dy
        squares += harm * (dx * dx + dy * dy)
    return fatalities, weight, east, up, squares
