"""Cells in a town where nobody lives. A census shows squares, stations and parks as the safest ground there is."""

import numpy as np

from uspace_risk.arrays import Flags, Floats, Singles, compiled
from uspace_risk.envelope.volumes import Volumes
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import DENSITY, UNKNOWN, Ground

_TOWN_M = 2000
_NEARLY_EMPTY = 0.05  # of the town's density
_MOST_CELLS_ACROSS = 400


def share_on_empty_cells_in_a_town(
    volumes: Volumes, ground: Ground, urban_per_km2: float, by_day: Ground | None
) -> float:
    """Of the footprint. A town is ground whose mean over 2 km is urban. `by_day` must leave them empty too."""
    west, south, east, north = bounds = volumes.footprint_outline.bounds
    cell = ground.map_cell_m * (
        1 + int(max(east - west, north - south, _TOWN_M) / ground.map_cell_m / _MOST_CELLS_ACROSS)
    )
    window = Window.around(bounds, cell, _TOWN_M / 2)
    bands = ground.read(window)
    around = _running_mean(_running_mean(bands[DENSITY], side := round(_TOWN_M / cell) | 1), side)
    empty = _empty_in_a_town(bands, around, np.float32(urban_per_km2 / 1e6))
    if by_day and empty.any():
        empty &= by_day.read(window)[DENSITY] < _NEARLY_EMPTY * around
    return _share_on(empty, volumes.footprint_outline.coverage(window))


@compiled
def _running_mean(values: Singles, side: int) -> Singles:
    """Down each column, with the edge's value beyond it. The result is transposed, so twice gives a square's mean."""
    rows, half = len(values), side // 2
    means, sums = np.empty((values.shape[1], rows), np.float32), np.zeros(values.shape[1])
    for j in range(-half, half + 1):
        for i in range(len(sums)):
            sums[i] += values[min(rows - 1, max(0, j)), i]
    for j in range(rows):
        entering, leaving = values[min(rows - 1, j + half + 1)], values[max(0, j - half)]
        for i in range(len(sums)):
            means[i, j] = sums[i] / side
            sums[i] += np.float64(entering[i]) - np.float64(leaving[i])
    return means


@compiled
def _empty_in_a_town(bands: Singles, around: Singles, urban: np.float32) -> Flags:
    empty: Flags = (around >= urban) & (bands[DENSITY] < np.float32(_NEARLY_EMPTY) * around) & (bands[UNKNOWN] == 0)
    return empty


@compiled
def _share_on(cells: Flags, under: Floats) -> float:
    part = whole = 0.0
    for j in range(under.shape[0]):
        for i in range(under.shape[1]):
            part += under[j, i] * cells[j, i]
            whole += under[j, i]
    return part / whole if part else 0.0
