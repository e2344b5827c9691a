"""What an approval grants: a corridor, a band of heights and a span of time. Every check holds for all of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.plan import Place, Plan
from uspace_risk.envelope.buffers import Buffers, adjacent_distance_m, size_buffers
from uspace_risk.envelope.volumes import Volumes
from uspace_risk.geo.grid import REACH_M
from uspace_risk.geo.heights import relief_across
from uspace_risk.geo.path import FlightPath, Leg
from uspace_risk.ground.people import Ground
from uspace_risk.ground.region import Region
from uspace_risk.hazard.flight import PlacedPlan

_WAY_IN_M = 100_000.0  # a take-off that is farther belongs to another flight, as in an editor's default


class Passage(NamedTuple):
    """Some ground, flown over between two heights above it and two times."""

    ground: BaseGeometry
    low_m: float
    high_m: float
    first: datetime
    last: datetime
    beneath_an_end: bool = False


@dataclass(frozen=True)
class Envelope:
    plan: Plan
    vertical_tolerance_m: float
    relief_m: float
    """Of the ground across the corridor, under heights that do not follow it."""
    time_s: float
    wind_ms: float
    """The strongest that the buffers allow for."""
    planned: Buffers
    """For the planned heights."""
    volumes: Volumes
    """For the highest flight that is granted."""
    ground: Ground
    """The fullest that the ground is in the granted time."""
    leg_in: Leg | None = None
    """From a stated take-off that is elsewhere, as a steady climb that ends at the plan's start."""

    @property
    def path(self) -> FlightPath:
        return self.volumes.path

    @property
    def flown_over(self) -> BaseGeometry:
        """The ground under the plan, and under the way in."""
        own = self.path.flown_over
        return shapely.GeometryCollection([own, self.leg_in.ground_track]) if self.leg_in else own

    @property
    def paths_from_takeoff(self) -> tuple[FlightPath, ...]:
        """The plan's own, and the way in if there is one."""
        path, leg = self.path, self.leg_in
        if leg is None:
            return (path,)
        start = path.start + timedelta(seconds=leg.start_s)
        return path, FlightPath(start, path.top_speed_ms, (leg._replace(start_s=0.0),))

    @property
    def half_width_m(self) -> float:
        return self.volumes.half_width_m

    @property
    def vertical_m(self) -> float:
        """How far the aircraft may be off its planned height above the ground."""
        return self.volumes.headroom_m

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.span_of(self.path)

    def span_of(self, path: FlightPath) -> tuple[datetime, datetime]:
        return _widened(path.start, path.end, self.time_s)

    @property
    def margin_m(self) -> float:
        """How far the operational volume reaches above and below a planned height."""
        return self.volumes.buffers.contingency_height_m - self.path.top_m

    def contingency_rise_m(self, speed_ms: float) -> float:
        """How far the contingency volume reaches above an aircraft at this speed."""
        return size_buffers(self.plan.aircraft, self.plan.contingency, speed_ms, 0.0, self.wind_ms).contingency_height_m

    def passages(self, shape: BaseGeometry, *, as_planned: bool = False) -> Iterator[Passage]:
        """Each part of the operational volume that lies over a shape, or only of the plan's own corridor."""
        path, aside_m, margin, time_s = self.path, self.volumes.operational_m, self.margin_m, self.time_s
        if as_planned:
            aside_m, margin, time_s = self.half_width_m, 0.0, 0.0

        def passage(ground: BaseGeometry, heights: tuple[float, float], *seconds: float) -> Passage:
            first, last = (path.start + timedelta(seconds=s) for s in seconds)
            return Passage(ground, min(heights) - margin, max(heights) + margin, *_widened(first, last, time_s))

        for block in path.blocks_near(shape, 1.01 * aside_m):
            if not (part := _near(block.outline, aside_m, shape)).is_empty:
                yield passage(part, (block.low_m, block.high_m), block.start_s, block.end_s)
        if self.leg_in and not (part := _near(self.leg_in.ground_track, aside_m, shape)).is_empty:
            yield passage(part, (0.0, self.leg_in.h1), self.leg_in.start_s, 0.0)._replace(beneath_an_end=True)
        legs, tracks = self._tracks
        reaches = [aside_m + leg.circle_m for leg in legs]
        is_near = shapely.dwithin(tracks, shape, reaches)  # type: ignore[call-overload]  # it takes a distance for each
        for number in is_near.nonzero()[0].tolist():
            leg, line, reach = legs[number], tracks[number], reaches[number]
            if (key := (number, reach)) not in self._buffered:
                self._buffered[key] = _buffer(line, reach)
            if len(corners := shapely.get_coordinates(part := shapely.intersection(self._buffered[key], shape))):
                first, last = 0.0, 1.0
                if isinstance(line, shapely.LineString):
                    along = np.asarray(shapely.line_locate_point(line, shapely.points(corners))).tolist()
                    length_m = line.length
                    first, last = max(0.0, (min(along) - reach) / length_m), min(1.0, (max(along) + reach) / length_m)
                seconds = leg.start_s + first * leg.duration_s, leg.start_s + last * leg.duration_s
                found = passage(part, (leg.at(first)[2], leg.at(last)[2]), *seconds)
                yield found._replace(beneath_an_end=True) if number < len(path.end_columns) else found

    @cached_property
    def _tracks(self) -> tuple[tuple[Leg, ...], NDArray[np.object_]]:
        """The columns beneath the ends, then the legs, with the ground track of each."""
        legs = (*self.path.end_columns, *self.path.legs)
        return legs, np.array([leg.ground_track for leg in legs], object)

    @cached_property
    def _buffered(self) -> dict[tuple[int, float], BaseGeometry]:
        """By a track's number and a reach. One leg may pass over many zones."""
        return {}


def envelope_of(placed: PlacedPlan, region: Region, granted: tuple[float, float] = (0.0, 0.0)) -> Envelope:
    """`granted` is the metres of height and the seconds that the flight holds already, under an earlier policy."""
    plan, path, policy = placed.plan, placed.path, region.policy
    tolerance_m, time_s = map(max, granted, (policy.vertical_tolerance_m, policy.time_tolerance_s))
    wind_ms = max(wind.strongest_ms for wind in placed.winds)

    def buffers(height_m: float) -> Buffers:
        return size_buffers(plan.aircraft, plan.contingency, path.top_speed_ms, height_m, wind_ms)

    planned = buffers(path.top_m)
    # A flight that is above its contingency volume must never count as conforming.
    vertical_m = min(tolerance_m, planned.contingency_height_m - path.top_m)
    half_width_m = plan.corridor_half_width_m if path.legs else 0.0
    adjacent_m = adjacent_distance_m(plan.aircraft.max_speed_ms)
    relief_m = relief_across(plan, region.heights, _circling(path, region))
    headroom_m = vertical_m + relief_m
    volumes = Volumes(path, half_width_m, buffers(path.top_m + headroom_m), adjacent_m, headroom_m)
    span = _widened(path.start, path.end, time_s)
    ground = region.ground_for(*span, plan.aircraft.mass_kg, placed.unsheltered)
    return Envelope(plan, vertical_m, relief_m, time_s, wind_ms, planned, volumes, ground, _leg_in(plan, path, region))


def _leg_in(plan: Plan, path: FlightPath, region: Region) -> Leg | None:
    """To a route's first point, or to the nearest of the first volumes."""
    if plan.takeoff is None:
        return None
    pad = shapely.Point(*map(float, region.grid.project(plan.takeoff.lon, plan.takeoff.lat)))
    if not math.hypot(pad.x, pad.y) < REACH_M:
        return None
    if path.legs:
        x, y, north = path.legs[0].x0, path.legs[0].y0, path.legs[0].north
        height_m = next((h for leg in path.legs for h in (leg.h0, leg.h1) if h > 0), 0.0)
    else:
        block = min((one for one in path.blocks if one.start_s == 0), key=lambda one: one.outline.distance(pad))
        (x, y), north, height_m = shapely.shortest_line(pad, block.outline).coords[1], block.north, block.high_m
    if not 1 < (length_m := math.dist((pad.x, pad.y), (x, y))) < _WAY_IN_M:
        return None
    seconds = length_m / plan.aircraft.usual_speed_ms
    return Leg(pad.x, pad.y, 0.0, x, y, height_m, -seconds, seconds, length_m, north)


def _circling(path: FlightPath, region: Region) -> Iterator[tuple[Place, Place, float]]:
    for leg in path.legs:
        if leg.circle_m:
            first, last = region.grid.locate(*leg[:2]), region.grid.locate(*leg[3:5])
            yield Place(lat=first.lat, lon=first.lon), Place(lat=last.lat, lon=last.lon), leg.circle_m


def _widened(first: datetime, last: datetime, seconds: float) -> tuple[datetime, datetime]:
    return first - timedelta(seconds=seconds), last + timedelta(seconds=seconds)


def _near(track: BaseGeometry, reach_m: float, shape: BaseGeometry) -> BaseGeometry:
    return _buffer(track, reach_m).intersection(shape)


def _buffer(track: BaseGeometry, reach_m: float) -> BaseGeometry:
    """Its arcs are chords, so it is drawn a little wider."""
    return track.buffer(reach_m * 1.01)
