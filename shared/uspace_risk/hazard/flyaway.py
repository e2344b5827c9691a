"""A flyaway: 99 % a circular normal of 4,000 m, and 1 % a cone that reaches zero at the aircraft's range.

    density of impacts at distance d = 0.99 exp(-d² / 2σ²) / (2π σ²) + 0.01 × 3 max(0, 1 - d / range) / (π range²)

The two constants are la Cour-Harbo's (Table V). The shape is assumed. The flight comes as x, y and seconds, each
[samples]. The footprint leaves as keys [patches] and values [patches, 16, 16].
"""

import math
from bisect import bisect_right

import numpy as np

from uspace_risk.arrays import Floats, Ints, Singles, compiled
from uspace_risk.geo.patches import CELL_M, PATCH, patch_key, split_key
from uspace_risk.ground.people import EXPOSED, Ground
from uspace_risk.hazard.kernel.modes import ModelledMode
from uspace_risk.hazard.kernel.summed_tables import least_and_most

NEAR_SD_M = 4000.0
FAR_SHARE = 0.01

# The flight's time is shared among the corners of a lattice, which is fine beside 4,000 m.
_LATTICE_M = 640.0
_NEAR_LEVEL = 2
_NEAR_REACH_M = 4 * NEAR_SD_M
_CELLS_IN_RANGE = 15
_CELLS = PATCH * PATCH


def _bell_by_patch() -> Singles:
    """[axis, offset, cell]: the normal's two factors over a patch, by its offset from a corner in lattice steps."""
    cell, most = CELL_M[_NEAR_LEVEL], math.ceil((_NEAR_REACH_M + PATCH * CELL_M[_NEAR_LEVEL]) / _LATTICE_M)
    away = np.arange(-most, most + 1)[:, None] * _LATTICE_M + (np.arange(PATCH) + 0.5) * cell
    variance = NEAR_SD_M**2 - _LATTICE_M**2 / 6  # sharing among corners adds the rest
    bell = np.exp(-(away**2) / (2 * variance)).astype(np.float32)
    return np.array([np.tile(bell, PATCH), np.repeat(bell, PATCH, axis=1)])


_BELL = _bell_by_patch()


def flyaway(
    mode: ModelledMode, x: Floats, y: Floats, seconds: Floats, ground: Ground
) -> tuple[list[tuple[Ints, Singles]], Floats]:
    """For time spent at some points: patches of individual risk, and the fatality rate per hour at each."""
    corners, corner_of, shares, time, total_s = _on_lattice(x, y, seconds)
    harm_per_hour = mode.rate_per_hour * mode.descent.critical_area_m2 * mode.descent.fatality_probability
    far_level = max(_NEAR_LEVEL, bisect_right(CELL_M, mode.range_m / _CELLS_IN_RANGE) - 1)
    patches, rates = [], np.zeros(len(corners))
    for level, reach, is_cone, share in (
        (_NEAR_LEVEL, _NEAR_REACH_M, False, 1 - FAR_SHARE),
        (far_level, max(mode.range_m, _LATTICE_M), True, FAR_SHARE),
    ):
        cell, harm = CELL_M[level], share * harm_per_hour
        keys = _patches_within(corners, reach, level, cell)
        whole = harm * total_s / 3600 / cell**2
        values, means = _scatter(corners, time, whole, keys, cell, reach, is_cone, _BELL, *ground.patches(keys))
        patches.append((keys, values))
        rates += harm * means
    return patches, _between_corners(rates, corner_of, shares)


@compiled
def _on_lattice(x: Floats, y: Floats, seconds: Floats) -> tuple[Floats, Ints, Floats, Floats, float]:
    """The corners in use; each point's four corners and its shares of them; each corner's share of time; all time."""
    (west, east), (south, north) = least_and_most(x), least_and_most(y)
    left, bottom = math.floor(west / _LATTICE_M), math.floor(south / _LATTICE_M)
    index = np.zeros((int(north / _LATTICE_M - bottom) + 2, int(east / _LATTICE_M - left) + 2), np.int32)
    corner_of, shares = np.empty((len(x), 4), np.int64), np.empty((len(x), 4))
    most = min(index.size, 4 * len(x))
    corners, time = np.empty((most, 2)), np.zeros(most)
    count = 0
    for p in range(len(x)):
        u, v = max(0.0, x[p] / _LATTICE_M - left), max(0.0, y[p] / _LATTICE_M - bottom)
        for k in range(4):
            i, j = int(u) + k % 2, int(v) + k // 2
            if index[j, i] == 0:
                corners[count, 0], corners[count, 1] = (left + i) * _LATTICE_M, (bottom + j) * _LATTICE_M
                count += 1
                index[j, i] = count
            corner_of[p, k], shares[p, k] = index[j, i] - 1, (1 - abs(u - i)) * (1 - abs(v - j))
            time[index[j, i] - 1] += seconds[p] * shares[p, k]
    return corners[:count], corner_of, shares, time[:count] / seconds.sum(), seconds.sum()


@compiled
def _between_corners(values: Floats, corner_of: Ints, shares: Floats) -> Floats:
    found = np.zeros(len(shares))
    for p in range(len(found)):
        for k in range(4):
            found[p] += values[np.uint64(corner_of[p, k])] * shares[p, k]
    return found


@compiled
def _reaches(x: float, y: float, px: int, py: int, size: int, reach: float) -> bool:
    dx, dy = max(0.0, abs((px + 0.5) * size - x) - size / 2), max(0.0, abs((py + 0.5) * size - y) - size / 2)
    return dx * dx + dy * dy < reach * reach


@compiled
def _patches_within(corners: Floats, reach: float, level: int, cell: int) -> Ints:
    size = PATCH * cell
    left, right = (
        math.floor((corners[:, 0].min() - reach) / size),
        math.floor((corners[:, 0].max() + reach) / size),
    )
    low, high = (
        math.floor((corners[:, 1].min() - reach) / size),
        math.floor((corners[:, 1].max() + reach) / size),
    )
    keys = np.empty((right - left + 1) * (high - low + 1), np.int64)
    count = 0
    for py in range(low, high + 1):
        for px in range(left, right + 1):
            for c in range(len(corners)):
                if _reaches(corners[c, 0], corners[c, 1], px, py, size, reach):
                    keys[count] = patch_key(level, px, py)
                    count += 1
                    break
    return keys[:count]


@compiled
def _scatter(
    corners: Floats,
    time: Floats,
    whole: float,
    keys: Ints,
    cell: int,
    reach: float,
    is_cone: bool,
    bell: Singles,
    pool: Singles,
    slots: Ints,
) -> tuple[Singles, Floats]:
    """The shape around each corner, weighted by its time and scaled to sum to `whole`; the mean density under each."""
    values, bands = np.zeros((len(keys), _CELLS), np.float32), pool.reshape(len(pool), pool.shape[1], _CELLS)
    people, mass, middle = np.zeros(len(corners)), np.zeros(len(corners)), bell.shape[1] // 2
    east, north = np.empty(_CELLS, np.float32), np.empty(_CELLS, np.float32)
    for k in range(_CELLS):
        east[k], north[k] = (k % PATCH + 0.5) * cell / reach, (k // PATCH + 0.5) * cell / reach
    for n in range(len(keys)):
        _, px, py = split_key(keys[n])
        out, density = values[n], bands[slots[n], EXPOSED]
        for c in range(len(corners)):
            if not _reaches(corners[c, 0], corners[c, 1], px, py, PATCH * cell, reach):
                continue
            west, south = px * PATCH * cell - corners[c, 0], py * PATCH * cell - corners[c, 1]
            weight, under, held = np.float32(time[c]), np.float32(0), np.float32(0)
            if is_cone:
                dx, dy = np.float32(west / reach), np.float32(south / reach)
                for k in range(_CELLS):
                    away = np.sqrt((east[k] + dx) * (east[k] + dx) + (north[k] + dy) * (north[k] + dy))
                    shape = max(np.float32(0), np.float32(1) - away)
                    out[k] += weight * shape
                    under, held = under + shape * density[k], held + shape
            else:
                i, j = np.uint64(middle + round(west / _LATTICE_M)), np.uint64(middle + round(south / _LATTICE_M))
                for k in range(_CELLS):
                    shape = bell[0, i, k] * bell[1, j, k]
                    out[k] += weight * shape
                    under, held = under + shape * density[k], held + shape
            people[c] += under
            mass[c] += held
    flat, scale = values.reshape(-1), np.float32(whole / (time * mass).sum())
    for k in range(len(flat)):
        flat[k] *= scale
    return values.reshape(len(keys), PATCH, PATCH), people / mass
