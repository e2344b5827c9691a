"""A few winds that stand for all of a flight's.

Two winds lie apart by the distance between their means, in units of the narrower one's sd, at the height where that is
most, and by the logarithms of the ratios of their sds. A gusty wind thus never stands for a steady one, whose impacts
fall closer together.

Moving a normal law by d sd raises the chance of a place that lies 2 sd out by less than exp(2 d). That is the margin
for the winds that are left untried.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats
from uspace_risk.domain.weather import JudgedWind

MOST_WINDS = 16
_ALIKE_SD = 1 / 3
_LEAST_SPEED_SD_MS, _LEAST_DIRECTION_SD_DEG = 0.5, 5.0
_HEIGHTS = 4
_MOST_MARGIN = 1e6


class DistinctWinds(NamedTuple):
    winds: list[JudgedWind]
    """The strongest is the first, and has the worst gust of all."""
    untried_margin: float = 1.0
    """How many times higher the rate may be in a wind that is like none of them."""


def distinct_winds(winds: Sequence[JudgedWind]) -> DistinctWinds:
    if not winds:
        return DistinctWinds([])
    table = _table(winds)
    chosen = [max(range(len(winds)), key=lambda n: winds[n].speed_ms + 2 * winds[n].speed_sd_ms)]
    apart = _apart_sd(table, chosen[0])
    while apart.max() > _ALIKE_SD and len(chosen) < MOST_WINDS:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, _apart_sd(table, chosen[-1]))
    gusts = [wind.gust_ms for wind in winds if wind.gust_ms is not None]
    first = winds[chosen[0]].model_copy(update={"gust_ms": max(gusts, default=None)})
    margin = math.exp(min(2 * apart.max(), math.log(_MOST_MARGIN))) if apart.max() > _ALIKE_SD else 1.0
    return DistinctWinds([first, *(winds[n] for n in chosen[1:])], round(margin, 1))


def unlike_winds(winds: Sequence[JudgedWind], known: Sequence[JudgedWind]) -> list[JudgedWind]:
    """Those for which neither a known one nor an earlier one of them can stand."""
    found: list[JudgedWind] = []
    for wind in winds:
        if (_apart_sd(_table([wind, *known, *found]), 0)[1:] > _ALIKE_SD).all():
            found.append(wind)
    return found


def are_within_one_sd(one: JudgedWind, other: JudgedWind) -> bool:
    return bool(_apart_sd(_table([one, other]), 0)[1] <= 1)


def _table(winds: Sequence[JudgedWind]) -> Floats:
    """[4, wind, height]: the speed, the direction (NaN for any), and the sd of each."""
    top_m = max((layer.height_m for wind in winds for layer in wind.layers[-1:]), default=10.0)
    logs = np.log(np.linspace(top_m / _HEIGHTS, top_m, _HEIGHTS))
    table = np.empty((4, len(winds), _HEIGHTS))
    for n, wind in enumerate(winds):
        table[0, n], table[1, n] = wind.speed_ms, math.nan if wind.from_deg is None else wind.from_deg
        table[2, n] = max(_LEAST_SPEED_SD_MS, wind.speed_sd_ms)
        table[3, n] = max(_LEAST_DIRECTION_SD_DEG, wind.direction_sd_deg)
        if wind.layers:
            heights, speeds, sources = np.array([(one.height_m, one.speed_ms, one.from_deg) for one in wind.layers]).T
            sources[1:] = sources[0] + np.cumsum((np.diff(sources) + 180) % 360 - 180)
            table[:2, n] = np.interp(logs, np.log(heights), speeds), np.interp(logs, np.log(heights), sources)
    return table


def _apart_sd(table: Floats, number: int) -> Floats:
    speed, source, speed_sd, direction_sd = table
    along = np.abs(speed - speed[number]) / np.minimum(speed_sd, speed_sd[number])
    across = np.abs((source - source[number] + 180) % 360 - 180) / np.minimum(direction_sd, direction_sd[number])
    across = np.hypot(across, np.log(direction_sd / direction_sd[number]))
    across = np.where(np.isnan(across), np.isnan(source) != np.isnan(source[number]), across)
    apart: Floats = np.sqrt(along**2 + across**2 + np.log(speed_sd / speed_sd[number]) ** 2).max(axis=1)
    return apart
