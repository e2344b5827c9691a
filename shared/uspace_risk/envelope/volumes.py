"""The outlines of the SORA's semantic model on the ground."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.arrays import Floats, compiled
from uspace_risk.envelope.buffers import Buffers
from uspace_risk.geo.coverage import Outline
from uspace_risk.geo.path import FlightPath

_SEGMENTS = 12  # in a quarter circle
_MOST_PARTS_AT_ONCE = 100
_SIMPLIFIED_M = 10.0
_SHORTEST_LINE_M = 2 * _SIMPLIFIED_M
_CIRCUMSCRIBED = 1 / math.cos(math.pi / 4 / _SEGMENTS)


@dataclass(frozen=True)
class Volumes:
    path: FlightPath
    half_width_m: float
    """Of the flight geography around a route. Volumes are their own flight geography."""
    buffers: Buffers
    adjacent_distance_m: float
    headroom_m: float = 0.0
    """Of the flight geography above the planned heights."""

    @property
    def operational_m(self) -> float:
        """From the ground track to the edge of the operational volume."""
        return self.half_width_m + self.buffers.contingency_width_m

    @property
    def footprint_m(self) -> float:
        return self.operational_m + self.buffers.ground_risk_buffer_m

    @cached_property
    def flight_geography(self) -> BaseGeometry:
        return self._grown(self.half_width_m)

    @cached_property
    def operational_volume(self) -> BaseGeometry:
        return self._grown(self.operational_m)

    @cached_property
    def footprint(self) -> BaseGeometry:
        return self._grown(self.footprint_m)

    @cached_property
    def adjacent_limit(self) -> BaseGeometry:
        """The adjacent area and all inside it."""
        track = shapely.simplify(self.path.flown_over, _SIMPLIFIED_M, preserve_topology=False)
        track = self.path.flown_over if track.is_empty else track
        return _buffered(track, self.operational_m + self.adjacent_distance_m)

    @cached_property
    def footprint_outline(self) -> Outline:
        """For laying over cells. Around a straight flight it is drawn directly, which is far quicker than a buffer."""
        line = self._straight_line
        return Outline(self.footprint if line is None else _around(*line, self.footprint_m * _CIRCUMSCRIBED))

    @cached_property
    def adjacent_outline(self) -> Outline:
        line, reach_m = self._straight_line, self.operational_m + self.adjacent_distance_m
        return Outline(self.adjacent_limit if line is None else _around(*line, reach_m))

    @cached_property
    def _straight_line(self) -> tuple[float, float, float, float] | None:
        """If the flight keeps to the line between two places."""
        places = list(dict.fromkeys([place for leg in self.path.legs for place in (leg[:2], leg[3:5])]))
        if len(places) != 2 or math.dist(*places) <= _SHORTEST_LINE_M or self.path.widest_circle_m:
            return None
        return *places[0], *places[1]

    def _grown(self, metres: float) -> BaseGeometry:
        return grown_by(self.path.flown_over, metres)


def grown_by(shape: BaseGeometry, metres: float) -> BaseGeometry:
    """All that lies within a distance of a shape, and a little more."""
    return _buffered(shape, metres * _CIRCUMSCRIBED)


def _buffered(shape: BaseGeometry, metres: float) -> BaseGeometry:
    """GEOS crosses every part's buffer with every other's, which takes gigabytes for thousands. A union does not."""
    if shapely.get_num_geometries(shape) <= _MOST_PARTS_AT_ONCE:
        return shapely.buffer(shape, metres, quad_segs=_SEGMENTS)
    return shapely.union_all(shapely.buffer(shapely.get_parts(shape), metres, quad_segs=_SEGMENTS))


@compiled
def _around(x0: float, y0: float, x1: float, y1: float, metres: float) -> Floats:
    """The corners of a line's buffer as an anticlockwise ring: half a circle around each end."""
    half, right = 2 * _SEGMENTS + 1, math.atan2(y1 - y0, x1 - x0) - math.pi / 2
    ring = np.empty((2 * half + 1, 2))
    for n in range(half):
        angle = right + math.pi * n / (half - 1)
        dx, dy = metres * math.cos(angle), metres * math.sin(angle)
        ring[n, 0], ring[n, 1], ring[half + n, 0], ring[half + n, 1] = x1 + dx, y1 + dy, x0 - dx, y0 - dy
    ring[-1, 0], ring[-1, 1] = ring[0, 0], ring[0, 1]
    return ring
