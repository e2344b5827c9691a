"""How obstacles shorten a critical area (Annex F, B.4)."""

import math
from dataclasses import dataclass

import numpy as np

from uspace_risk.arrays import Floats
from uspace_risk.errors import InputError

_BEARINGS = (np.arange(720) + 0.5) * math.pi / 2 / 720


@dataclass(frozen=True)
class Obstacles:
    """Parallel rectangles at random places. Their sides are independent, so only the means matter."""

    per_km2: float
    mean_length_m: float
    mean_width_m: float

    def __post_init__(self) -> None:
        if not (self.per_km2 > 0 and self.mean_length_m > 0 and self.mean_width_m > 0):
            raise InputError("Obstacles need a positive density, length and width.")

    def chance_stopped_within(self, length_m: float, width_m: float) -> float:
        """Equation 73: the chance that a critical area of this width gets no longer than `length_m`."""
        at_start, per_metre = self._expected_hits(width_m)
        return float(1 - np.exp(-at_start - per_metre * length_m).mean())

    def mean_area_m2(self, length_m: float, width_m: float) -> float:
        """Equation 74: the mean of a critical area that would have this size on open ground."""
        at_start, per_metre = self._expected_hits(width_m)
        return float(width_m * (np.exp(-at_start) * -np.expm1(-per_metre * length_m) / per_metre).mean())

    def _expected_hits(self, width_m: float) -> tuple[Floats, Floats]:
        """For each bearing, the obstacles in the Minkowski sum of two rectangles, which is linear in length."""
        a, b, cos, sin = self.mean_length_m, self.mean_width_m, np.cos(_BEARINGS), np.sin(_BEARINGS)
        per_m2 = self.per_km2 / 1e6
        return per_m2 * (a * b + width_m * (a * cos + b * sin)), per_m2 * (width_m + a * sin + b * cos)
