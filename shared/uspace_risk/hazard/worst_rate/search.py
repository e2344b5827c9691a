"""The highest fatality rate of any flight that keeps within a corridor and a band of heights around a path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats, compiled
from uspace_risk.domain.plan import Wind
from uspace_risk.geo.blocks import Block
from uspace_risk.geo.path import FlightPath
from uspace_risk.ground.people import Ground
from uspace_risk.hazard.area import block_rates, heights_in, is_coarse
from uspace_risk.hazard.circles import Stretch, stretches
from uspace_risk.hazard.flyaway import flyaway
from uspace_risk.hazard.kernel.modes import ModelledMode
from uspace_risk.hazard.rate_profile import RateProfile, joined_profiles
from uspace_risk.hazard.simultaneous import keep_worst_seconds
from uspace_risk.hazard.whole_path import PathHazard, sample_count
from uspace_risk.hazard.worst_rate.corridor import search_corridor
from uspace_risk.hazard.worst_rate.height_band import kernels_around
from uspace_risk.hazard.worst_rate.other_heights import AtOtherHeights
from uspace_risk.hazard.worst_rate.wide_volumes import peak_on_fine_cells

_FLYAWAY_FLAT_M = 50.0  # its rate, from a normal of 4,000 m, hardly changes over this distance
_FLYAWAY_RING_M = 1500.0


class Tolerances(NamedTuple):
    half_width_m: float
    vertical_m: float
    ground: Ground
    """The fullest that it is in the time that the flight may take."""


def worst_rates(
    path: FlightPath,
    modes: Sequence[ModelledMode],
    wind: Wind,
    planned: PathHazard,
    within: Tolerances,
    *,
    peak_only: bool,
) -> RateProfile:
    """For each moment of the flight, the worst place and its rate. With `peak_only`, only the highest is sure."""
    local = [mode for mode in modes if mode.name != "flyaway"]
    far = next((mode for mode in modes if mode.name == "flyaway"), None)
    search = _Search(local, far, wind, path.is_long, planned, within, peak_only)
    if path.legs:
        return search.along(path)
    profiles = [search.over(group.block, path) for group in path.block_groups]
    keep_worst_seconds(path, profiles)
    return joined_profiles(profiles)


@dataclass(frozen=True)
class _Search:
    local: list[ModelledMode]
    far: ModelledMode | None
    wind: Wind
    long_flight: bool
    planned: PathHazard
    within: Tolerances
    peak_only: bool

    def along(self, path: FlightPath) -> RateProfile:
        worst = RateProfile(*(column.copy() for column in self.planned.profile))
        radius_m = self.within.half_width_m + 2 * path.widest_circle_m
        unchanged = self.within.ground is self.planned.ground and radius_m <= _FLYAWAY_FLAT_M
        far = self.planned.flyaway_rate_per_hour if unchanged else self._flyaway_rates(worst, radius_m)
        np.maximum(worst.rate_per_hour, far, out=worst.rate_per_hour)
        rates, samples = worst.rate_per_hour, slice(0, 0)
        for stretch in stretches(path) if self.local else ():
            samples = slice(samples.stop, samples.stop + sample_count(stretch.leg))
            found = self._abreast(stretch, far[samples], float(rates[rates.argmax()]) if self.peak_only else None)
            _keep_higher(rates[samples], worst.x[samples], worst.y[samples], found)
        return worst

    def over(self, block: Block, path: FlightPath) -> RateProfile:
        ground, flown = self.within.ground, (self.local, self.wind, path.top_speed_ms)
        planned, heights = heights_in(block, *flown), heights_in(block, *flown, self.within.vertical_m)
        known = self.peak_only and ground is self.planned.ground
        profile = block_rates(block, [h for h in heights if not (known and h in planned)], *flown, ground)
        far = self._flyaway_rates(profile, 0.0)
        profile.rate_per_hour[:] += far
        if not is_coarse(block):
            return profile
        rate, x, y = peak_on_fine_cells(block, heights, *flown, ground)
        peak = block.start_s, 0.0, x, y, rate + far.max()
        return joined_profiles([profile, RateProfile(*(np.array([value]) for value in peak))])

    def _flyaway_rates(self, profile: RateProfile, radius_m: float) -> Floats:
        if self.far is None:
            return np.zeros(len(profile.x))
        rings = math.ceil(radius_m / _FLYAWAY_RING_M) if radius_m > _FLYAWAY_FLAT_M else 0
        offsets = [radius_m * n / rings * np.exp(2j * np.pi * np.arange(8 * n) / (8 * n)) for n in range(1, rings + 1)]
        places = (profile.x + 1j * profile.y + np.concatenate([[0], *offsets])[:, None]).ravel()
        rates = flyaway(self.far, places.real.copy(), places.imag.copy(), np.ones(len(places)), self.within.ground)[1]
        highest: Floats = rates.reshape(-1, len(profile.x)).max(axis=0)
        return highest

    def _abreast(self, stretch: Stretch, far: Floats, floor: float | None) -> Floats:
        """A wing may be anywhere inside its circle, so each of the circle's headings is tried over all of it."""
        leg, planned = stretch
        half_width_m, vertical_m, ground = self.within
        modes = tuple([AtOtherHeights.on(leg, mode, self.wind, self.long_flight) for mode in self.local])
        stack = kernels_around(planned, modes, half_width_m, vertical_m)
        line, rest = (planned.x0, planned.y0, planned.x1, planned.y1), far[:1] if planned.length_m < 1 else far
        return search_corridor(stack, line, half_width_m + planned.circle_m, ground, rest, floor)


@compiled
def _keep_higher(rates: Floats, x: Floats, y: Floats, found: Floats) -> None:
    """`found` has a column for each sample, or one for all."""
    for n in range(len(rates)):
        column = min(n, found.shape[1] - 1)
        if found[0, column] > rates[n]:
            rates[n], x[n], y[n] = found[0, column], found[1, column], found[2, column]
