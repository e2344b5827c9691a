"""From the moment of failure to the ground: each impact's place and harm.

    ballistic   dv/dt = g - (g / v_t²) |v| v  on the velocity through the air,  v_t = √(2 m g / (ρ C_d A))
    glide       t = height × glide_ratio / glide_speed,  and the aircraft covers glide_speed × t through the air
    parachute   t = height / v_t,  after ground speed × delay at the height of the failure

    place = what it covers through the air + wind × t
    harm  = the node's probability × critical area × lethality

Where the wind changes with height, shear.py says which share of it sets the heading, the drift and the impact.

`variables` is [9, 4]: a row (mean, sd, low, high) for each uncertain input, in the order below. `counts` is [9]: how
many nodes each gets. The impacts are [5, n], where n is the product of the nodes. The x axis points along the track.
"""

import math

import numpy as np

from uspace_risk.arrays import NO, Floats, Ints, compiled
from uspace_risk.domain.aircraft import GRAVITY_MS2
from uspace_risk.hazard.kernel.impact import PERSON_HEIGHT_M, STEEP_FROM_DEG, lethality, swept_area_m2
from uspace_risk.hazard.kernel.quadrature import COS, SIN, VALUE, WEIGHT, stagger, strata
from uspace_risk.hazard.kernel.shear import mean_share_below, share_at, shares_in_a_fall

AIR_DENSITY_KG_M3 = 1.225
BALLISTIC, GLIDE, PARACHUTE, AROUND = 0, 1, 2, 3  # the kinds of descent
_STEEP_SLOPE_SQUARED = math.tan(math.radians(STEEP_FROM_DEG)) ** 2

# Rows of the table of variables, outermost loop first. WIND_TO is where the wind blows towards.
HEIGHT, DRAG_COEFFICIENT, DRAG_AREA, GLIDE_RATIO, GLIDE_SPEED, DELAY, HEADING, WIND_SPEED, WIND_TO = range(9)
# Rows of the array of impacts. HARM is probability × critical area × lethality.
X, Y, HARM, IN_WIND_TO, FROM_HEIGHT = range(5)


@compiled
def terminal_speed_ms(mass_kg: float, drag_coefficient: float, area_m2: float) -> float:
    """Annex F, equation 54."""
    return math.sqrt(2 * mass_kg * GRAVITY_MS2 / (AIR_DENSITY_KG_M3 * drag_coefficient * area_m2))


@compiled
def fall(height_m: float, forward_ms: float, sink_ms: float, terminal_ms: float) -> tuple[float, float, float, float]:
    """Gravity and quadratic drag in still air, both axes coupled (Annex F, equation 53), by Runge-Kutta.

    Returns the distance, the time, and the forward and sink speeds at impact.
    """
    distance, time, forward, sink, _ = falls_at(np.full(1, float(forward_ms)), height_m, sink_ms, terminal_ms)[0]
    return distance, time, forward, sink


@compiled
def falls_at(forward_ms: Floats, height_m: float, sink_ms: float, terminal_ms: float) -> Floats:
    """The same for several forward speeds, a row for each. The fifth column is the height that was left.

    A step must wait for the last one's square roots. Taking the falls' steps in turn lets the processor overlap them.
    """
    g, k = GRAVITY_MS2, GRAVITY_MS2 / terminal_ms**2
    falls = np.zeros((len(forward_ms), 5))
    for i in range(len(falls)):
        falls[i, 2], falls[i, 3], falls[i, 4] = forward_ms[i], sink_ms, height_m
    for _ in range(10_000):
        all_down = True
        for i in range(len(falls)):
            u, w, left = falls[i, 2], falls[i, 3], falls[i, 4]
            if abs(left) < 1e-3:
                continue
            drag = k * math.sqrt(u * u + w * w)
            if abs(u) + abs(w - terminal_ms) < 1e-3 * terminal_ms:
                falls[i, 0] += u / drag
                falls[i, 1] += left / terminal_ms
                falls[i, 2], falls[i, 3], falls[i, 4] = 0.0, terminal_ms, 0.0
                continue
            all_down = False
            # The time to the ground at the present acceleration, if that is the shorter step.
            root = math.sqrt(max(0.0, w * w + 2 * max(0.0, g - drag * w) * left))
            dt = min(0.15 / max(drag, g / terminal_ms), 2 * left / max(w + root, 1e-9))
            du1, dw1 = -drag * u, g - drag * w
            u2, w2 = u + dt / 2 * du1, w + dt / 2 * dw1
            drag = k * math.sqrt(u2 * u2 + w2 * w2)
            du2, dw2 = -drag * u2, g - drag * w2
            u3, w3 = u + dt / 2 * du2, w + dt / 2 * dw2
            drag = k * math.sqrt(u3 * u3 + w3 * w3)
            du3, dw3 = -drag * u3, g - drag * w3
            u4, w4 = u + dt * du3, w + dt * dw3
            drag = k * math.sqrt(u4 * u4 + w4 * w4)
            falls[i, 0] += dt / 6 * (u + 2 * u2 + 2 * u3 + u4)
            falls[i, 1] += dt
            falls[i, 2] = u + dt / 6 * (du1 + 2 * du2 + 2 * du3 - drag * u4)
            falls[i, 3] = w + dt / 6 * (dw1 + 2 * dw2 + 2 * dw3 + g - drag * w4)
            falls[i, 4] = left - dt / 6 * (w + 2 * w2 + 2 * w3 + w4)
        if all_down:
            break
    return falls


@compiled
def impacts(
    kind: int, variables: Floats, counts: Ints, staggered: bool, motion: Floats, body: Floats, shear: Floats
) -> Floats:
    """Every combination of the variables' nodes, brought down to the ground.

    `motion` is (ground speed, climb rate, the step between airspeeds at which falls are worked out). `body` is
    (mass, dimension, critical area, fatality probability, lethality curve, shelter, steep area), where a negative
    area or probability is left to the model. `shear` has no rows for a wind that is the same at all heights.
    """
    heights = strata(variables[HEIGHT], counts[HEIGHT], NO, NO)
    # Two inputs set the sink rate, so one pair of loops serves every kind.
    outer, inner = (GLIDE_RATIO, GLIDE_SPEED) if kind == GLIDE else (DRAG_COEFFICIENT, DRAG_AREA)
    ratios_or_coefficients = _nodes_of(outer, variables, counts, staggered)
    speeds_or_areas = _nodes_of(inner, variables, counts, staggered)
    delays, headings, winds, towards = [
        _nodes_of(row, variables, counts, staggered) for row in range(DELAY, WIND_TO + 1)
    ]
    descents = heights.shape[1] * ratios_or_coefficients.shape[1] * speeds_or_areas.shape[1] * delays.shape[1]
    each = headings.shape[1] * winds.shape[1] * towards.shape[1]
    out = np.empty((5, descents * each))
    airspeeds = _airspeed_nodes(motion[0], variables[WIND_SPEED], motion[2], len(shear) > 0)
    falls = np.empty((0, 5))
    typical_airspeed = math.hypot(motion[0], variables[WIND_SPEED, 0])
    outer_turn = inner_turn = turn = int(np.int64(0))  # a literal would have the callees compiled twice
    for h in range(heights.shape[1]):
        # From lower still, the path at head height would grow without bound.
        height = max(PERSON_HEIGHT_M, heights[0, h, VALUE])
        for ratio_or_coefficient in ratios_or_coefficients[stagger(ratios_or_coefficients, h, 0.6180340)]:
            outer_turn += 1
            for speed_or_area in speeds_or_areas[stagger(speeds_or_areas, outer_turn, 0.4142136)]:
                inner_turn += 1
                for delay in delays[stagger(delays, inner_turn, 0.7320508)]:
                    sink = speed_or_area[VALUE] / ratio_or_coefficient[VALUE]
                    if kind != GLIDE:
                        sink = terminal_speed_ms(body[0], ratio_or_coefficient[VALUE], speed_or_area[VALUE])
                    if kind == BALLISTIC:
                        falls = falls_at(airspeeds, height, -motion[1], sink)
                    weight = (
                        heights[0, h, WEIGHT] * ratio_or_coefficient[WEIGHT] * speed_or_area[WEIGHT] * delay[WEIGHT]
                    )
                    state = (height, sink, speed_or_area[VALUE], delay[VALUE], weight, motion[0])
                    felt = _shares_felt(kind, shear, height, typical_airspeed, -motion[1], sink)
                    _in_every_wind(kind, state, felt, body, airspeeds, falls, headings, winds, towards, turn, out)
                    out[FROM_HEIGHT, turn * each : (turn + 1) * each] = heights[0, h, VALUE]
                    turn += 1
    return out


@compiled
def _nodes_of(row: int, variables: Floats, counts: Ints, staggered: bool) -> Floats:
    """Staggered only inside a loop that goes round more than once."""
    is_angle = row in (HEADING, WIND_TO)
    return strata(variables[row], counts[row], staggered and counts[:row].prod() > 1, is_angle)


@compiled
def _airspeed_nodes(speed: float, wind: Floats, step: float, layered: bool) -> Floats:
    """Evenly spaced airspeeds at which to tabulate the fall."""
    low, high = max(0.0, speed - wind[3], 0.0 if layered else wind[2] - speed), speed + wind[3]
    count = 2 + int((high - low) / step)
    return low + np.arange(count) * (max(high - low, 1e-6) / (count - 1))


@compiled
def _shares_felt(
    kind: int, shear: Floats, height_m: float, airspeed_ms: float, sink_ms: float, terminal_ms: float
) -> tuple[complex, complex, complex]:
    """Of the stated wind: at the failure, over the descent, and at the impact."""
    if not len(shear):
        return 1 + 0j, 1 + 0j, 1 + 0j
    if kind == BALLISTIC:
        place, impact = shares_in_a_fall(shear, height_m, airspeed_ms, sink_ms, terminal_ms)
        return share_at(shear, height_m), place, impact
    return share_at(shear, height_m), mean_share_below(shear, height_m), share_at(shear, PERSON_HEIGHT_M)


@compiled
def _in_every_wind(
    kind: int,
    state: tuple[float, float, float, float, float, float],
    felt: tuple[complex, complex, complex],
    body: Floats,
    airspeeds: Floats,
    falls: Floats,
    headings: Floats,
    winds: Floats,
    towards: Floats,
    turn: int,
    out: Floats,
) -> None:
    height, sink, glide_speed, delay, weight, speed = state
    mass, dimension, given_area, given_fatal, curve = body[0], body[1], body[2], body[3], int(body[4])
    per_airspeed = 1 / (airspeeds[1] - airspeeds[0])
    time = height / sink
    k_heading = stagger(headings, turn, 0.2360680)
    heading_turn = turn * headings.shape[1]
    for i in range(headings.shape[1]):
        nose_x, nose_y = headings[k_heading, i, COS], headings[k_heading, i, SIN]
        k_wind = stagger(winds, heading_turn + i, 0.7548777)
        for j in range(winds.shape[1]):
            wind_turn = (heading_turn + i) * winds.shape[1] + j
            wind, share = (
                winds[k_wind, j, VALUE],
                weight * headings[k_heading, i, WEIGHT] * winds[k_wind, j, WEIGHT],
            )
            k_to = stagger(towards, wind_turn, 0.5698403)
            for m in range(towards.shape[1]):
                stated = complex(wind * towards[k_to, m, COS], wind * towards[k_to, m, SIN])
                aloft, drift, below = stated * felt[0], stated * felt[1], stated * felt[2]
                # `through_air` and `airspeed` are what the aircraft adds to the wind's drift, along (to_x, to_y).
                to_x, to_y, through_air, airspeed = nose_x, nose_y, speed * delay, 0.0
                if kind != PARACHUTE:
                    air_x, air_y = speed * nose_x - aloft.real, speed * nose_y - aloft.imag
                    start = math.sqrt(air_x * air_x + air_y * air_y)
                    if start > 1e-9 and kind == BALLISTIC:
                        to_x, to_y = (speed * nose_x - drift.real) / start, (speed * nose_y - drift.imag) / start
                    elif start > 1e-9 and speed > 0:
                        to_x, to_y = air_x / start, air_y / start
                    if kind == GLIDE:
                        through_air, airspeed = glide_speed * time, glide_speed
                    else:
                        position = max(0.0, (start - airspeeds[0]) * per_airspeed)
                        row = min(int(position), len(airspeeds) - 2)
                        f = position - row
                        through_air = falls[row, 0] + f * (falls[row + 1, 0] - falls[row, 0])
                        time = falls[row, 1] + f * (falls[row + 1, 1] - falls[row, 1])
                        airspeed = falls[row, 2] + f * (falls[row + 1, 2] - falls[row, 2])
                        sink = falls[row, 3] + f * (falls[row + 1, 3] - falls[row, 3])
                squared = (airspeed * to_x + below.real) ** 2 + (airspeed * to_y + below.imag) ** 2
                area = given_area if given_area >= 0 else swept_area_m2(math.sqrt(squared), sink, dimension, mass)
                if sink * sink > _STEEP_SLOPE_SQUARED * squared:
                    area = max(area, body[6])
                fatal = (
                    given_fatal if given_fatal >= 0 else lethality(mass * (squared + sink * sink) / 2, curve, body[5])
                )
                n = wind_turn * towards.shape[1] + m
                out[X, n] = through_air * to_x + drift.real * time
                out[Y, n] = through_air * to_y + drift.imag * time
                out[HARM, n] = share * towards[k_to, m, WEIGHT] * area * fatal
                out[IN_WIND_TO, n] = towards[k_to, m, VALUE]
