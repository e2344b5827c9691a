"""A wing's circles as straight legs."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from uspace_risk.geo.path import FlightPath, Leg

_SIDES = 16
_MOST_LAPS = 8


class Stretch(NamedTuple):
    """A straight leg that stands for a planned one, or for one side of its circles."""

    leg: Leg
    planned: Leg
    """The part of the planned leg that it stands for."""


def stretches(path: FlightPath) -> Iterator[Stretch]:
    for leg in path.legs:
        if leg.circle_m:
            yield from _sides(leg)
        else:
            yield Stretch(leg, leg)


def _sides(leg: Leg) -> Iterator[Stretch]:
    """Whole laps, so that no bearing is favoured. One serves a hold, and a few a spiral."""
    laps = leg.duration_s * leg.circle_ms / (math.tau * leg.circle_m)
    count = _SIDES * (1 if leg[:3] == leg[3:6] else min(_MOST_LAPS, math.ceil(laps)))

    def corner(number: int) -> tuple[float, float, float]:
        (x, y, height), angle = leg.at(number / count), math.tau * number / _SIDES
        return x + leg.circle_m * math.cos(angle), y + leg.circle_m * math.sin(angle), height

    for number, (a, b) in enumerate(pairwise(map(corner, range(count + 1)))):
        planned, length = leg.between(number / count, (number + 1) / count), max(1.0, math.dist(a[:2], b[:2]))
        # The spiral that is drawn may have fewer laps than are flown. It must not climb the faster for that.
        height = (a[2] + b[2]) / 2
        side = Leg(*a[:2], height, *b[:2], height, planned.start_s, length / leg.circle_ms, length, leg.north)
        yield Stretch(side, planned)
