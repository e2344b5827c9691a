"""The hazard of a whole flight: its footprint, its rate, and its expected fatalities."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats
from uspace_risk.domain.plan import Wind
from uspace_risk.errors import InputError
from uspace_risk.geo.blocks import are_few_and_in_turn
from uspace_risk.geo.path import FlightPath, Leg
from uspace_risk.ground.people import Ground
from uspace_risk.hazard.area import block_hazard, block_rates, heights_in, spread_hazard
from uspace_risk.hazard.circles import stretches
from uspace_risk.hazard.flyaway import flyaway
from uspace_risk.hazard.footprint import Footprint, Patches, merged
from uspace_risk.hazard.kernel.modes import ModelledMode
from uspace_risk.hazard.legs import leg_hazards
from uspace_risk.hazard.rate_profile import RateProfile, joined_profiles, sampled_legs
from uspace_risk.hazard.simultaneous import keep_worst_seconds, presence_by_tile

MAX_PATCHES = 60_000  # 1,500 km² of the finest cells
_SAMPLE_M = 5.0
_PARTS_BEFORE_MERGING = 256


@dataclass(frozen=True)
class PathHazard:
    footprint: Footprint
    profile: RateProfile
    expected_fatalities: float
    by_mode: dict[str, float]
    unknown_share: float
    harm_m2: float
    """Critical area × lethality of a crash, averaged over the modes by their expected fatalities."""
    ground: Ground
    flyaway_rate_per_hour: Floats
    """Its part of the profile's."""


def path_hazard(path: FlightPath, modes: Sequence[ModelledMode], wind: Wind, ground: Ground) -> PathHazard:
    """Blom and Jiang's equations 2.7 and 2.8."""
    local = [mode for mode in modes if mode.name != "flyaway"]
    totals = _Totals([], {mode.name: 0.0 for mode in modes}, {mode.name: 0.0 for mode in modes})
    profiles = [_along_legs(path, local, wind, ground, totals)] if path.legs else []
    stays = [_Stay(one.x, one.y, one.seconds) for one in profiles]
    in_turn, flown = are_few_and_in_turn(path.blocks), (local, wind, path.top_speed_ms)
    if not in_turn:
        profiles += [block_rates(block, heights_in(block, *flown), *flown, ground) for block, _ in path.block_groups]
    for part in (_block_by_block if in_turn else _tile_by_tile)(path, local, wind, ground):
        totals.parts = _within_limits(totals.parts + part.patches)
        stays.append(part.stay)
        profiles += part.profiles
        for mode, (expected, harm_m2) in zip(local, part.fatalities, strict=True):
            totals.add(mode, expected * 3600, harm_m2)
    profile = joined_profiles(profiles) if path.blocks else profiles[0]
    far_rates = np.zeros(len(profile.x))
    for mode in modes:
        if mode.name == "flyaway":
            x, y, seconds = np.hstack(stays) if path.blocks else stays[0]
            patches, far_rates = flyaway(mode, x, y, seconds, ground)
            totals.parts += patches
            harm_m2 = mode.descent.critical_area_m2 * mode.descent.fatality_probability
            totals.add(mode, float((far_rates * seconds).sum()), harm_m2)
            if not in_turn:
                far_rates = flyaway(mode, profile.x, profile.y, profile.seconds, ground)[1]
            profile.rate_per_hour[:] += far_rates
    if not in_turn:
        keep_worst_seconds(path, profile.split_like(profiles)[-len(path.block_groups) :])
    footprint, by_mode, harm = Footprint.of(totals.parts), totals.fatalities, totals.harm_m2
    fatalities_sum, unknown, whole = map(math.fsum, footprint.against(ground).tolist())
    if not math.isfinite(profile.rate_per_hour.sum() + fatalities_sum):
        raise ArithmeticError("the risk model gave a value that is not a number")
    # The footprint's figure is the one that is booked. The rate's integral only divides it among the modes.
    scale = fatalities_sum / (sum(by_mode.values()) or 1.0)
    by_mode = {name: value * scale for name, value in by_mode.items()}
    mean_harm = sum(harm[name] * value for name, value in by_mode.items()) / (fatalities_sum or 1.0)
    unknown_share = unknown / whole if whole else 0.0
    mean_harm = mean_harm or max(harm.values())
    return PathHazard(footprint, profile, fatalities_sum, by_mode, unknown_share, mean_harm, ground, far_rates)


@dataclass
class _Totals:
    """What the flight adds up to so far. The figures are by mode."""

    parts: list[Patches]
    fatalities: dict[str, float]
    """Times 3,600: a rate per hour, over seconds."""
    harm_m2: dict[str, float]

    def add(self, mode: ModelledMode, fatalities: float, harm_m2: float) -> None:
        self.fatalities[mode.name] += fatalities
        self.harm_m2[mode.name] = max(self.harm_m2[mode.name], harm_m2)


def _along_legs(
    path: FlightPath, modes: Sequence[ModelledMode], wind: Wind, ground: Ground, totals: _Totals
) -> RateProfile:
    flown = [(stretch, sample_count(stretch.leg)) for stretch in stretches(path)]
    rows = [(count, *leg[:2], *leg[3:5], leg.start_s, planned.duration_s) for (leg, planned), count in flown]
    profile, samples, is_long = sampled_legs(np.array(rows, np.float64)), slice(0, 0), path.is_long
    for stretch, count in flown:
        samples = slice(samples.stop, samples.stop + count)
        hazards = leg_hazards(stretch, modes, wind, ground, is_long)
        for mode, (patches, shares, per_failure, harm_m2) in zip(modes, hazards, strict=True):
            totals.parts += patches
            totals.add(mode, profile.add(samples, shares, per_failure, mode.rate_per_hour), harm_m2)
        totals.parts = _within_limits(totals.parts)
    return profile


class _Stay(NamedTuple):
    """Places, and the seconds that are booked at each."""

    x: Floats
    y: Floats
    seconds: Floats


class _Part(NamedTuple):
    """Of the hazard of volumes."""

    patches: list[Patches]
    stay: _Stay
    fatalities: list[tuple[float, float]]
    """Each mode's, with its harm."""
    profiles: list[RateProfile]


def _block_by_block(path: FlightPath, modes: Sequence[ModelledMode], wind: Wind, ground: Ground) -> Iterator[_Part]:
    for block in path.blocks:
        booked = block._replace(duration_s=(block.end_s - block.start_s) * block.booked_share)
        patches, profile, fatalities = block_hazard(booked, modes, wind, path.top_speed_ms, ground)
        yield _Part(patches, _Stay(profile.x, profile.y, profile.seconds), fatalities, [profile])


def _tile_by_tile(path: FlightPath, modes: Sequence[ModelledMode], wind: Wind, ground: Ground) -> Iterator[_Part]:
    """The rates belong to no tile, and are left out."""
    for tile in presence_by_tile(path.blocks):
        patches, _, fatalities = spread_hazard(*tile, 1 / 3600, modes, wind, path.top_speed_ms, ground)
        yield _Part([patches], _Stay(*tile.lumps()), fatalities, [])


def sample_count(leg: Leg) -> int:
    return 1 + max(1, math.ceil(max(leg.length_m, abs(leg.h1 - leg.h0)) / _SAMPLE_M))


def _within_limits(parts: list[Patches]) -> list[Patches]:
    if len(parts) < _PARTS_BEFORE_MERGING and sum([len(keys) for keys, _ in parts]) <= MAX_PATCHES:
        return parts
    keys, values = merged(parts)
    if len(keys) > MAX_PATCHES:
        raise InputError.about("route", "spreads its risk over more than 1,500 km²; split the flight")
    return [(keys, values)]
