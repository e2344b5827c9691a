"""One set of impacts for all the tracks that meet the wind at nearly the same angle, from either side.

Impacts are worked out only for winds whose mean angle to the track is a whole number of steps, each a quarter of the
direction's sd. For a mean that lies ε sd further on, every impact keeps its place and changes its probability:

    φ(z - ε) / φ(z) ≈ 1 + ε z + ε² (z² - 1) / 2        z = the impact's own angle, in sd from the step

With |ε| ≤ 1/8 that is within 0.1 % out to 2 sd, and 1 % at 3. There the normal is cut, and the impacts beyond give
their probability to the rest. A wind from the other side gives the mirror image.
"""

from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats, Singles, compiled
from uspace_risk.hazard.kernel.descent import HARM, IN_WIND_TO, X, Y
from uspace_risk.hazard.kernel.quadrature import Variable

_STEP_SD = 0.25
_REACH_SD = 3 + _STEP_SD / 2  # so that the 3 sd of every wind that a step stands for lie inside
_VARIANCE = 0.981  # of a normal that is cut there. In place of the formula's 1, it keeps the probabilities' sum at 1.


class NearestStep(NamedTuple):
    wind_to: Variable
    beyond_sd: float
    side: float
    """-1 for the mirror image."""


def nearest_step(wind_to: Variable, may_mirror: bool) -> NearestStep:
    mean, sd, _, _ = wind_to
    side = -1.0 if may_mirror and mean < 0 else 1.0
    step = round(side * mean / (_STEP_SD * sd)) * _STEP_SD * sd
    return NearestStep((step, sd, step - _REACH_SD * sd, step + _REACH_SD * sd), (side * mean - step) / sd, side)


@compiled
def reweighted(impacts: Singles, step: float, sd: float, beyond_sd: float, side: float) -> tuple[Floats, float]:
    """A step's impacts as rows of x, y and harm in a wind near it, and the sum of the harm."""
    nodes, harm_m2, kept_m2 = np.empty((3, impacts.shape[1])), 0.0, 0.0
    for n in range(impacts.shape[1]):
        nodes[X, n], nodes[Y, n] = impacts[X, n], side * impacts[Y, n]
    for n in range(impacts.shape[1]):
        z = (impacts[IN_WIND_TO, n] - step) / sd
        harm = impacts[HARM, n] * (1 + beyond_sd * z + beyond_sd**2 * (z * z - _VARIANCE) / 2)
        nodes[HARM, n] = harm if abs(z - beyond_sd) <= 3 else 0.0
        harm_m2, kept_m2 = harm_m2 + harm, kept_m2 + nodes[HARM, n]
    scale = harm_m2 / kept_m2 if kept_m2 > 0 else 0.0
    for n in range(impacts.shape[1]):
        nodes[HARM, n] *= scale
    return nodes, harm_m2
