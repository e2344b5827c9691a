"""A climb or a descent over one place. Its tables serve every flight that makes it, wherever that is."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats, Singles, compiled
from uspace_risk.ground.people import Bounds, Ground
from uspace_risk.hazard.kernel.impact_kernel import FlightState, ImpactKernel, impact_kernel
from uspace_risk.hazard.kernel.modes import Descent
from uspace_risk.hazard.kernel.sized_cache import SizedCache
from uspace_risk.hazard.kernel.summed_tables import SummedTable
from uspace_risk.hazard.kernel.sweep import Line, mean_density, window_under

_KEPT_BYTES = 32 * 2**20
_FINEST_DETAIL_M = 8.0  # no map has finer cells


class Layer(NamedTuple):
    """Heights that share one kernel in the footprint, from one share of the leg to another."""

    table: SummedTable
    level: int
    harm_m2: float
    first: float
    last: float


class _Probes(NamedTuple):
    """Heights at which the rate is taken, whose kernels are alike enough to read the same cells."""

    rows: Floats
    """Each one's share of the leg and harm, and its table's shape, corner and steps."""
    sums: Singles
    """The tables, end to end."""
    reach: Bounds
    detail_m: float
    least_width_m: float


class Column:
    def __init__(self, descent: Descent, state: FlightState, angle: float) -> None:
        start_m, end_m = state.first_height_m, state.last_height_m

        def kernel(first: float, last: float) -> ImpactKernel:
            h0, h1 = (round(start_m + share * (end_m - start_m), 2) for share in (first, last))
            return impact_kernel(descent, state._replace(first_height_m=h0, last_height_m=h1))

        parts = [(kernel(*part), part) for part in pairwise(height_cuts(start_m, end_m, _layer_m))]
        self.layers = [Layer(one.along_track, one.level, one.harm_m2, *part) for one, part in parts]
        probed = [(share, kernel(share, share)) for share in height_cuts(start_m, end_m, probe_step_m)]
        tables = [(share, one.harm_m2, one.area_sums(angle)) for share, one in probed]
        alike = groupby(tables, lambda one: int(math.log2(max(_FINEST_DETAIL_M, one[2].detail_m))))
        self._probes = [_packed(list(group)) for _, group in alike]
        self.shares = np.array([share for share, _ in probed])
        """Of the leg, where the rate is taken."""
        self.nbytes = sum(one.table.sums.nbytes for one in self.layers) + sum(one.sums.nbytes for one in self._probes)

    def fatalities_per_failure(self, line: Line, ground: Ground) -> Floats:
        """At each of the shares. The line is the little way that the aircraft may creep as it climbs."""
        found = []
        for rows, sums, reach, detail_m, least_width_m in self._probes:
            window = window_under(line, reach, detail_m, least_width_m, ground)
            found.append(_harm_under(rows, sums, *line, ground.exposed(window), *window[:3]))
        return np.concatenate(found) if len(found) > 1 else found[0]


_columns: SizedCache[Column] = SizedCache(_KEPT_BYTES)


def column_of(descent: Descent, state: FlightState, angle: float) -> Column:
    """The angle is that of the state's frame on the plane."""
    key = descent, state, round(angle, 3)
    if (column := _columns.get(key)) is None:
        column = Column(*key)
        _columns.put(key, column, column.nbytes)
    return column


def probe_step_m(height_m: float) -> float:
    return max(8.0, 0.25 * height_m)


def _layer_m(height_m: float) -> float:
    return max(15.0, 0.7 * height_m)


def height_cuts(start_m: float, end_m: float, step_m: Callable[[float], float]) -> list[float]:
    """Shares of a leg, from 0 to 1, that cut its heights into steps."""
    heights = sorted(heights_down(max(start_m, end_m), min(start_m, end_m), step_m), reverse=end_m < start_m)
    return [(height - start_m) / (end_m - start_m) for height in heights]


def heights_down(top: float, bottom: float, step_m: Callable[[float], float]) -> Iterator[float]:
    yield top
    while top - 1.2 * step_m(top) > bottom:
        top -= step_m(top)
        yield top
    yield bottom


def _packed(probes: Sequence[tuple[float, float, SummedTable]]) -> _Probes:
    tables = [table for _, _, table in probes]
    west, south, east, north = zip(*(table.bounds for table in tables), strict=True)
    return _Probes(
        np.array([(share, harm_m2, *table.sums.shape, *table[1:]) for share, harm_m2, table in probes]),
        np.concatenate([table.sums.ravel() for table in tables]),
        (min(west), min(south), max(east), max(north)),
        min(table.detail_m for table in tables),
        min(table.least_width_m for table in tables),
    )


@compiled
def _harm_under(
    rows: Floats,
    sums: Singles,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    density: Singles,
    cell: int,
    column: int,
    row: int,
) -> Floats:
    found, beside, start = np.empty(len(rows)), np.empty(len(density) + 1), 0
    for n in range(len(rows)):
        share, harm_m2, steps_x, steps_y, x, y, step_x, step_y = rows[n]
        table = sums[start : start + int(steps_x * steps_y)].reshape(int(steps_x), int(steps_y))
        west, south = x0 + share * (x1 - x0) + x - column * cell, y0 + share * (y1 - y0) + y - row * cell
        found[n] = harm_m2 * mean_density(table, step_x, step_y, west, south, density, cell, beside)
        start += table.size
    return found
