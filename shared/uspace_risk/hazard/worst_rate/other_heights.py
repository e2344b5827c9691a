"""A leg's impact kernel at heights that it is not planned at, made cheaply."""

import math
from typing import NamedTuple

from uspace_risk.domain.plan import Wind
from uspace_risk.geo.path import Leg
from uspace_risk.hazard.height_steps import Range
from uspace_risk.hazard.kernel.descent import GLIDE, PARACHUTE
from uspace_risk.hazard.kernel.impact_kernel import FlightState, impact_kernel
from uspace_risk.hazard.kernel.modes import ModelledMode
from uspace_risk.hazard.kernel.summed_tables import SummedTable
from uspace_risk.hazard.legs import state_on

_MOST_STRETCH = 0.25  # the position error is stretched with the rest, which must not matter


class Scatter(NamedTuple):
    """Where one mode's impacts land around the aircraft."""

    raster: SummedTable
    """On the region's plane."""
    harm_m2_per_hour: float
    extent: tuple[Range, Range]
    """Along the track and across it."""

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        sums, x, y, step_x, step_y = self.raster
        return x, y, x + step_x * sums.shape[0], y + step_y * sums.shape[1]


class AtOtherHeights(NamedTuple):
    """One mode on one leg. Legs that give equal ones have the same impacts, wherever they lie."""

    mode: ModelledMode
    state: FlightState
    angle: float
    sinks_steadily: bool
    planned_m: float

    @classmethod
    def on(cls, leg: Leg, mode: ModelledMode, wind: Wind, long_flight: bool) -> "AtOtherHeights":
        state, angle = state_on(leg, mode, wind, long_flight)
        sinks_steadily = mode.descent.kind in (GLIDE, PARACHUTE) and leg.h0 == leg.h1 and not leg.hovers
        # Rounded as a kernel rounds it, so that hovers at places with nearly the same north are equal.
        return cls(mode, state, angle if sinks_steadily else round(angle, 3), sinks_steadily, round(leg.h0, 2))

    def __call__(self, height_m: float) -> Scatter:
        if self.sinks_steadily and abs(height_m - self.planned_m) < _MOST_STRETCH * self.planned_m:
            return self._stretched(height_m / self.planned_m)
        return self._scatter(round(height_m, 2), rough=True)

    def _scatter(self, height_m: float, rough: bool) -> Scatter:
        state = self.state._replace(first_height_m=height_m, last_height_m=height_m, rough=rough)
        kernel = impact_kernel(self.mode.descent, state)
        return Scatter(kernel.area_sums(self.angle), self.mode.rate_per_hour * kernel.harm_m2, kernel.extent)

    def _stretched(self, factor: float) -> Scatter:
        """In a steady descent the drift is proportional to the height, and the harm does not depend on it."""
        (sums, x, y, step_x, step_y), harm, ((x0, x1), (y0, y1)) = self._scatter(self.planned_m, rough=False)
        descent = self.mode.descent
        kept_m = (1 - factor) * self.state.speed_ms * descent.parachute_delay_s[0] if descent.kind == PARACHUTE else 0.0
        x, y = factor * x + kept_m * math.cos(self.angle), factor * y + kept_m * math.sin(self.angle)
        extent = (factor * x0 + kept_m, factor * x1 + kept_m), (factor * y0, factor * y1)
        return Scatter(SummedTable(sums, x, y, factor * step_x, factor * step_y), harm, extent)
