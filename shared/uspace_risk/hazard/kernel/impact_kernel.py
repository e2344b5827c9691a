"""The impact kernel: where the harm of a failure lands, relative to the aircraft, in one state of flight.

    harm_m2 = Σₙ harmₙ            K(x, y) = Σₙ harmₙ N((x, y) - placeₙ, scatter²) / harm_m2

The sum runs over descent.py's impacts, and N is a circular normal. K is the expectation in Blom and Jiang's
equation 2.8. This file chooses how many nodes each input needs, and keeps the impacts as [3, n]: x, y and harm.
"""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import NO, YES, Flags, Floats, Ints, Singles, compiled
from uspace_risk.domain.weather import Shear
from uspace_risk.geo.patches import CELL_M
from uspace_risk.hazard.kernel.descent import (
    AROUND,
    BALLISTIC,
    FROM_HEIGHT,
    GLIDE,
    HARM,
    HEADING,
    HEIGHT,
    WIND_SPEED,
    WIND_TO,
    X,
    Y,
    impacts,
)
from uspace_risk.hazard.kernel.modes import POSITION_SD_M, Descent
from uspace_risk.hazard.kernel.quadrature import ANY_ANGLE, Variable, fixed, positive_normal, uniform
from uspace_risk.hazard.kernel.sized_cache import SizedCache
from uspace_risk.hazard.kernel.summed_tables import SummedTable, along_track_sums, area_sums, least_and_most, thinned
from uspace_risk.hazard.kernel.wind_angles import nearest_step, reweighted

# Impacts that spread over more than this many blur widths get a wider blur, which bounds the work.
_BLURS_ACROSS = 220
_BLURS_ACROSS_A_CURVE = 400  # with one uncertain variable the impacts lie on a thin curve
_NODE_SPACING = 1.5  # in blur widths; the ripple that this leaves is 0.03 %
_FEWEST_NODES = 400
_NODES_ON_A_LINE = (3_000, 40_000, 200_000)  # for a narrow, a wide and a very wide spread
_NODES_AT_A_POINT = 400_000
_NODES_ROUGH = (250, 1_500, 20_000)  # one step up for a wide spread, and one for a point
_AIRSPEED_STEP_MS = (1.5, 4.5)  # and for a rough kernel
_NODES_KEPT = 20_000
_NODES_QUICKLY_SMOOTHED = 5_000
_SHARED_BYTES = 64 * 2**20
_LEAST_SHARED_SD = math.radians(1)  # a steadier wind has so many steps that few tracks would share one
# A kernel goes to a coarser level once it is this many of that level's cells across.
_CELLS_ACROSS, _CELLS_ACROSS_GLIDE, _CELLS_ACROSS_LONG_FLIGHT = 120, 50, 12


class FlightState(NamedTuple):
    """A state of flight, in a frame whose x axis points along the track, or downwind in a hover."""

    speed_ms: float
    climb_ms: float
    first_height_m: float
    last_height_m: float
    wind_speed: Variable
    wind_to: Variable
    any_heading: bool = False
    at_a_point: bool = False
    """Not smeared along a line afterwards, so the kernel itself must be smooth."""
    long_flight: bool = False
    rough: bool = False
    """From few impacts. That is enough for a search of the highest rate, which their ripple can only raise."""
    shear: Shear = ()


_ANYHOW = FlightState(0.0, 0.0, 0.0, 0.0, fixed(0.0), fixed(0.0))


_kernels: SizedCache["ImpactKernel"] = SizedCache(256)
# Kernels that are quickly made again. Their memory is reused while the processor still holds it, which saves more.
_passing_kernels: SizedCache["ImpactKernel"] = SizedCache(4)
_shared_impacts: SizedCache[tuple[Singles, list[float]]] = SizedCache(_SHARED_BYTES)


def impact_kernel(descent: Descent, state: FlightState) -> "ImpactKernel":
    key = descent, _ANYHOW._replace(long_flight=state.long_flight) if descent.kind == AROUND else state
    if (kernel := _kernels.get(key) or _passing_kernels.get(key)) is None:
        kernel = ImpactKernel(*key)
        (_passing_kernels if kernel.is_quickly_made else _kernels).put(key, kernel)
    return kernel


class ImpactKernel:
    def __init__(self, descent: Descent, state: FlightState) -> None:
        self._scatter_m, self._rough = descent.scatter_m, state.rough
        self._area_sums: tuple[float, SummedTable] | None = None
        self._along_track: SummedTable | None = None
        nodes, harm_m2, (x0, y0, x1, y1, blur_x, blur_y, drift_x, drift_y) = _impacts_in(descent, state)
        self.harm_m2 = harm_m2
        """The mean of critical area × lethality."""
        self.is_quickly_made = _shares_impacts(state) and nodes.shape[1] <= _NODES_QUICKLY_SMOOTHED
        span_x, span_y = x1 - x0, y1 - y0
        self.extent = (x0, x1), (y0, y1)
        """Of the impacts along each axis, before their scatter."""
        self.drift = drift_x, drift_y
        """How far the mean impact moves between the first height and the last. The nodes leave it out."""
        self.width_m = (min(span_x, span_y) if state.at_a_point else span_y) + 8 * descent.scatter_m
        across = _CELLS_ACROSS
        if descent.kind == GLIDE:
            across = _CELLS_ACROSS_LONG_FLIGHT if state.long_flight else _CELLS_ACROSS_GLIDE
        self.level = max(0, bisect_right(CELL_M, self.width_m / across) - 1)
        # The ledger holds means over cells, which adds the variance of a cell's box.
        least = math.sqrt(descent.scatter_m**2 + CELL_M[self.level] ** 2 / 12)
        self._blur = max(blur_x, least), max(blur_y, least)
        self._nodes = nodes
        if nodes.shape[1] > _NODES_KEPT:
            _ = self.along_track  # drawn from all of the nodes, before they are thinned
            # What is left serves the summed-area table, which has 64 steps across.
            box = min(span_x, span_y) / 200
            self._nodes = thinned(self._nodes, max(box, self._blur[0] / 2), max(box, self._blur[1] / 2))

    @property
    def along_track(self) -> SummedTable:
        if self._along_track is None:
            self._along_track = along_track_sums(self._nodes, *self._blur)
        return self._along_track

    def area_sums(self, angle: float) -> SummedTable:
        """The summed-area table on the region's plane, with the kernel's x axis at an angle."""
        angle = round(angle, 3) if self._nodes.shape[1] > 1 or self._nodes[:HARM].any() else 0.0
        last = self._area_sums
        if last is None or last[0] != angle:
            last = self._area_sums = angle, area_sums(self._nodes, angle, self._scatter_m, self._rough)
        return last[1]


def descent_arrays(descent: Descent, state: FlightState) -> tuple[Floats, Floats, Floats, Floats]:
    """The variables, motion, body and shear that `impacts` takes."""
    heading_matters = state.any_heading and (state.speed_ms > 0 or descent.kind == GLIDE)
    of_the_descent, body = _inputs_of(descent)
    heights, heading = uniform(state.first_height_m, state.last_height_m), ANY_ANGLE if heading_matters else fixed(0.0)
    variables = np.array((*heights, *of_the_descent, *heading, *state.wind_speed, *state.wind_to)).reshape(-1, 4)
    climb_ms = state.climb_ms if descent.kind == BALLISTIC else 0.0
    motion = np.array([state.speed_ms, climb_ms, _AIRSPEED_STEP_MS[state.rough]])
    return variables, motion, body, np.array(state.shear, np.float64).reshape(-1, 3)


@lru_cache(maxsize=256)
def _inputs_of(descent: Descent) -> tuple[tuple[float, ...], Floats]:
    """Its rows of the variables, end to end, and the body."""
    spreads = (
        descent.drag_coefficient,
        descent.drag_area_m2,
        descent.glide_ratio,
        descent.glide_speed_ms,
        descent.parachute_delay_s,
    )
    harm = descent.critical_area_m2, descent.fatality_probability, descent.curve, descent.shelter, descent.steep_area_m2
    body = np.array([descent.mass_kg, descent.dimension_m, *harm], np.float64)
    return tuple(number for spread in spreads for number in positive_normal(*spread)), body


def _impacts_in(descent: Descent, state: FlightState) -> tuple[Floats, float, list[float]]:
    """Rows of x, y and harm; the sum of the harm; and the extent, blur and drift."""
    if descent.kind == AROUND:
        harm_m2 = descent.critical_area_m2 * descent.fatality_probability
        return np.array([[0.0], [0.0], [harm_m2]]), harm_m2, [0.0] * 8
    if not _shares_impacts(state):
        nodes, shape = _integrate(descent, state)
        return nodes[: HARM + 1].copy(), float(nodes[HARM].sum()), shape.tolist()
    wind_to, beyond_sd, side = nearest_step(state.wind_to, may_mirror=not state.shear)
    shared, (x0, y0, x1, y1, *rest) = _at_a_step(descent, state._replace(wind_to=wind_to))
    nodes, harm_m2 = reweighted(shared, wind_to[0], wind_to[1], beyond_sd, side)
    return nodes, harm_m2, [x0, y0, x1, y1, *rest] if side > 0 else [x0, -y1, x1, -y0, *rest]


def _shares_impacts(state: FlightState) -> bool:
    """Only level flight comes again with nothing changed but the track. A rough kernel has no nodes to spare."""
    is_level = state.first_height_m == state.last_height_m and not state.at_a_point
    return is_level and not state.rough and state.wind_to[1] >= _LEAST_SHARED_SD


def _at_a_step(descent: Descent, state: FlightState) -> tuple[Singles, list[float]]:
    if (found := _shared_impacts.get((descent, state))) is None:
        nodes, shape = _integrate(descent, state)
        found = nodes[:FROM_HEIGHT].astype(np.float32), shape.tolist()
        _shared_impacts.put((descent, state), found, found[0].nbytes)
    return found


def _integrate(descent: Descent, state: FlightState) -> tuple[Floats, Floats]:
    rise = 0.0 if state.at_a_point else state.last_height_m - state.first_height_m
    run = state.speed_ms * rise / state.climb_ms if state.climb_ms else 0.0
    return _nodes(descent.kind, *descent_arrays(descent, state), rise, run, state.at_a_point, state.rough)


@compiled
def _nodes(
    kind: int,
    variables: Floats,
    motion: Floats,
    body: Floats,
    shear: Floats,
    rise: float,
    run: float,
    at_a_point: bool,
    rough: bool,
) -> tuple[Floats, Floats]:
    """Probe coarsely to see how far each variable moves the impact, then integrate finely enough."""
    counts = np.ones(len(variables), np.int64)
    for v in range(len(variables)):
        if variables[v, 1] != 0:
            counts[v] = 8 if v in (HEADING, WIND_TO) and variables[v, 3] - variables[v, 2] > 3 else 3
    probe = impacts(kind, variables, counts, NO, motion, body, shear)
    drift_x, drift_y = _drift(probe, variables[HEIGHT, 0], rise, run)
    _remove_drift(probe, variables[HEIGHT, 0], rise, drift_x, drift_y)
    least = math.sqrt(POSITION_SD_M**2 + CELL_M[0] ** 2 / 12)
    reach = _reach(probe, counts, 1.0, 1.0)
    across = _BLURS_ACROSS if (reach > least).sum() > 1 else _BLURS_ACROSS_A_CURVE
    # The probe's outer nodes lie at 2 sd, and the ranges end at 3.
    blur_x = max(least, 1.5 * (probe[X].max() - probe[X].min()) / across)
    blur_y = max(least, 1.5 * (probe[Y].max() - probe[Y].min()) / across)
    wanted = _reach(probe, counts, blur_x, blur_y) / _NODE_SPACING
    # In a tailwind as fast as the aircraft, a small change of the wind swings the glide's heading right round.
    swings = kind == GLIDE and 0 < 0.8 * motion[0] < variables[WIND_SPEED, 3]
    if swings:
        wanted[WIND_SPEED:] = np.maximum(2 * wanted[WIND_SPEED:], 25.0)
    budget = _NODES_AT_A_POINT
    if not at_a_point:
        budget = _NODES_ON_A_LINE[int(wanted.max() > 36 or swings) + int(wanted.max() > 150)]
    if rough:
        budget = _NODES_ROUGH[int(wanted.max() > 36 or swings) + int(at_a_point)]
    nodes = impacts(kind, variables, _affordable(wanted, counts > 1, budget), YES, motion, body, shear)
    _remove_drift(nodes, variables[HEIGHT, 0], rise, drift_x, drift_y)
    (x0, x1), (y0, y1) = least_and_most(nodes[X]), least_and_most(nodes[Y])
    # A variable whose range reaches zero has a long tail, which the probe does not see.
    blur_x, blur_y = max(blur_x, (x1 - x0) / 1000), max(blur_y, (y1 - y0) / 1000)
    return nodes, np.array([x0, y0, x1, y1, blur_x, blur_y, drift_x, drift_y])


@compiled
def _drift(probe: Floats, middle: float, rise: float, run: float) -> tuple[float, float]:
    """The least-squares movement of the impact over a change in height, as far as a sweep can stand for it.

    A sweep cannot run backwards, and can only shift sideways along a line that is long beside the kernel.
    """
    along_x = along_y = norm = 0.0
    for n in range(probe.shape[1] if abs(rise) > 1e-3 else 0):
        share = (probe[FROM_HEIGHT, n] - middle) / rise
        along_x, along_y, norm = along_x + share * probe[X, n], along_y + share * probe[Y, n], norm + share**2
    if norm == 0:
        return 0.0, 0.0
    forward = max(-run, along_x / norm)
    line = (run + forward) ** 2 / 12
    return forward, along_y / norm * line / (line + probe[X].var() + POSITION_SD_M**2)


@compiled
def _remove_drift(nodes: Floats, middle: float, rise: float, drift_x: float, drift_y: float) -> None:
    for n in range(nodes.shape[1] if abs(rise) > 1e-3 else 0):
        share = (nodes[FROM_HEIGHT, n] - middle) / rise
        nodes[X, n] -= share * drift_x
        nodes[Y, n] -= share * drift_y


@compiled
def _reach(probe: Floats, counts: Ints, unit_x: float, unit_y: float) -> Floats:
    """For each variable, the farthest that its whole range moves an impact."""
    reach = np.zeros(len(counts))
    stride = 1
    for v in range(len(counts) - 1, -1, -1):
        for n in range(probe.shape[1] - stride if counts[v] > 1 else 0):
            if n // stride % counts[v] < counts[v] - 1:
                dx, dy = probe[X, n + stride] - probe[X, n], probe[Y, n + stride] - probe[Y, n]
                reach[v] = max(reach[v], counts[v] * math.sqrt((dx / unit_x) ** 2 + (dy / unit_y) ** 2))
        stride *= counts[v]
    return reach


@compiled
def _affordable(wanted: Floats, uncertain: Flags, budget: int) -> Ints:
    """Node counts in proportion to what is wanted, with a product between the fewest and the budget."""
    counts = np.ones(len(wanted), np.int64)
    scale, shrinking = 1.0, False
    for _ in range(60 if uncertain.any() else 0):
        total = 1.0
        for v in range(len(wanted)):
            if uncertain[v]:
                counts[v] = max(5, math.ceil(scale * max(wanted[v], 5.0)))
                total *= counts[v]
        if total > budget:
            scale, shrinking = scale * 0.92, True
        elif total < _FEWEST_NODES and not shrinking:
            scale *= 1.15
        else:
            break
    return counts
