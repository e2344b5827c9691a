"""A plan as straight legs and airspace blocks on the region's plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.arrays import Floats, compiled
from uspace_risk.domain.plan import FEW_VOLUMES, Plan, Volume, Waypoint
from uspace_risk.errors import InputError, OffMapError
from uspace_risk.geo.blocks import Block, BlockGroup, grouped, shared_seconds
from uspace_risk.geo.grid import REACH_M, WGS84, Grid
from uspace_risk.geo.size import Size, leg_sizes, require_within_limits

_LONGEST_LEG_M = 6_500.0  # a geodesic of this length is straight on the plane to a few decimetres
_HOVER_MS = 0.05
_LONG_FLIGHT_M = 20_000.0
_ON_THE_GROUND_M = 3.0  # an end that is no higher has landed, within what a height is known to
_INSTANT_S = 1e-3
_SLOW_CRUISE = 0.5  # of the maximum speed, for a wing that states no cruise
_SLOWEST_WING = 0.25  # of its cruise. No wing flies that slowly, so such a leg cannot be flown straight.


class Leg(NamedTuple):
    """Flight at one velocity, or a hold. Heights are above the ground."""

    x0: float
    y0: float
    h0: float
    x1: float
    y1: float
    h1: float
    start_s: float
    duration_s: float
    length_m: float
    """Over the ground."""
    north: float
    """The direction of true north, in radians anticlockwise from the plane's x axis."""
    circle_m: float = 0.0
    """A wing cannot stay over one place. It circles there with this radius, at the next speed."""
    circle_ms: float = 0.0

    @property
    def hovers(self) -> bool:
        return self.length_m < _HOVER_MS * self.duration_s

    @property
    def direction(self) -> float:
        return math.atan2(self.y1 - self.y0, self.x1 - self.x0)

    @property
    def ground_track(self) -> BaseGeometry:
        return shapely.LineString([self[:2], self[3:5]]) if self[:2] != self[3:5] else shapely.Point(self[:2])

    def between(self, first: float, last: float) -> "Leg":
        """The part from one share of the leg to another."""
        start_s, share = self.start_s + first * self.duration_s, last - first
        return Leg(*self.at(first), *self.at(last), start_s, share * self.duration_s, share * self.length_m, *self[9:])

    def at(self, share: float) -> tuple[float, float, float]:
        """Position and height after a share of the leg."""
        return (
            self.x0 + share * (self.x1 - self.x0),
            self.y0 + share * (self.y1 - self.y0),
            self.h0 + share * (self.h1 - self.h0),
        )


@dataclass(frozen=True)
class FlightPath:
    start: datetime
    top_speed_ms: float
    legs: tuple[Leg, ...] = ()
    blocks: tuple[Block, ...] = ()

    @cached_property
    def duration_s(self) -> float:
        return sum(leg.duration_s for leg in self.legs) + sum(block.duration_s for block in self.blocks)

    @cached_property
    def end(self) -> datetime:
        seconds = max(block.end_s for block in self.blocks) if self.blocks else self.duration_s
        return self.start + timedelta(seconds=seconds)

    @cached_property
    def length_m(self) -> float:
        return sum(leg.length_m for leg in self.legs)

    @property
    def is_long(self) -> bool:
        """A long flight puts its glides on coarser cells."""
        return self.length_m > _LONG_FLIGHT_M

    @cached_property
    def top_m(self) -> float:
        return max([max(leg.h0, leg.h1) for leg in self.legs] + [block.high_m for block in self.blocks])

    @property
    def widest_circle_m(self) -> float:
        return max((leg.circle_m for leg in self.legs), default=0.0)

    @property
    def bottom_m(self) -> float:
        return min([min(leg.h0, leg.h1) for leg in self.legs] + [block.low_m for block in self.blocks])

    def position_at_m(self, distance_m: float) -> tuple[float, float]:
        """Where the route is after a distance over the ground."""
        for leg in self.legs:
            if 0 < leg.length_m >= distance_m:
                return leg.at(distance_m / leg.length_m)[:2]
            distance_m -= leg.length_m
        return self.legs[-1][3:5]

    @cached_property
    def block_groups(self) -> tuple[BlockGroup, ...]:
        return grouped(self.blocks)

    @cached_property
    def block_index(self) -> shapely.STRtree:
        return shapely.STRtree([block.outline for block in self.blocks])

    def blocks_near(self, shape: BaseGeometry, reach_m: float) -> list[Block]:
        """In the plan's order."""
        near = self.block_index.query(shape, "dwithin", distance=reach_m) if self.blocks else ()
        return [self.blocks[index] for index in sorted(near)]

    @cached_property
    def ground_track(self) -> BaseGeometry:
        """The line flown over, or the ground under the blocks."""
        if self.blocks:
            return shapely.union_all([group.block.outline for group in self.block_groups])
        points = [self.legs[0][:2], *(leg[3:5] for leg in self.legs if leg[:2] != leg[3:5])]
        return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])

    @cached_property
    def flown_over(self) -> BaseGeometry:
        """The ground track, and the ground inside a wing's circles."""
        circles = [leg.ground_track.buffer(1.002 * leg.circle_m) for leg in self.legs if leg.circle_m]
        return shapely.union_all([self.ground_track, *circles]) if circles else self.ground_track

    @cached_property
    def end_columns(self) -> tuple[Leg, ...]:
        """The air beneath each end of a route. The aircraft passes it whether or not the plan says so."""
        if not self.legs:
            return ()
        first, last = self.legs[0], self.legs[-1]
        climb = Leg(first.x0, first.y0, 0.0, *first[:3], -_INSTANT_S, _INSTANT_S, 0.0, first.north)
        descent = Leg(*last[3:6], last.x1, last.y1, 0.0, self.duration_s, _INSTANT_S, 0.0, last.north)
        return tuple(column for column in (climb, descent) if column.h0 != column.h1)

    @property
    def airborne_ends(self) -> dict[str, float]:
        """The heights at which the flight `begins` and `ends`, where that is in the air."""
        if self.legs:
            heights = self.legs[0].h0, self.legs[-1].h1
        else:
            last_s = max(block.end_s for block in self.blocks)
            heights = (
                min(block.low_m for block in self.blocks if block.start_s == 0),
                min(block.low_m for block in self.blocks if block.end_s == last_s),
            )
        return {end: h for end, h in zip(("begins", "ends"), heights, strict=True) if h > _ON_THE_GROUND_M}

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        west, south, east, north = shapely.bounds(self.flown_over).tolist()
        return west, south, east, north


def lay_out(plan: Plan, grid: Grid, now: datetime) -> FlightPath:
    """The plan's geometry and timing. Its heights must already be above the ground."""
    require_within_limits(plan, sizes := leg_sizes(plan))
    speed = plan.aircraft.usual_speed_ms
    if plan.volumes:
        start = min(volume.start for volume in plan.volumes)
        return FlightPath(start, speed, blocks=_blocks(plan.volumes, grid, start))
    legs = _legs(plan, sizes, grid)
    speeds = [*(point.speed_ms or speed for point in plan.route[:-1]), *(leg.circle_ms for leg in legs)]
    if plan.aircraft.type == "fixed_wing":  # it cannot be counted on to fly slower, and must not get buffers for that
        speeds.append(plan.aircraft.cruise_speed_ms or _SLOW_CRUISE * speed)
    return FlightPath(plan.start or now, max(speeds), legs)


def from_the_ground(plan: Plan, path: FlightPath) -> Plan:
    """The plan with the climb and descent that its path lacks. Its heights must already be above the ground."""
    ends = path.airborne_ends
    if plan.volumes:
        times = {"begins": min(v.start for v in plan.volumes), "ends": max(v.end for v in plan.volumes)}
        lowered = [times[end] for end in ends]
        volumes = (
            v.model_copy(update={"min_height_m": 0.0}) if v.start in lowered or v.end in lowered else v
            for v in plan.volumes
        )
        return plan.model_copy(update={"volumes": tuple(volumes)})
    route, first, last = list(plan.route), plan.route[0], plan.route[-1]
    if "ends" in ends:
        # The last point's speed was no leg's, and must not become the descent's.
        route[-1:] = last.model_copy(update={"speed_ms": None}), Waypoint(lat=last.lat, lon=last.lon, height_m=0)
    if "begins" in ends:
        route.insert(0, Waypoint(lat=first.lat, lon=first.lon, height_m=0))
    return plan.model_copy(update={"route": tuple(route)})


def place(grid: Grid, lon: Floats, lat: Floats, field: str) -> tuple[Floats, Floats, Floats]:
    """Positions on the plane, with the direction of true north at each."""
    with_a_step = _with_a_step_north(np.array([lon, lat], np.float64))
    x, y = grid.project(with_a_step[0], with_a_step[1])
    north, is_within_reach = _north_at(x, y, with_a_step[1])
    if not is_within_reach:
        swapped = np.all(np.abs(lon) <= 90) and np.all(np.hypot(*grid.project(lat, lon)) < REACH_M / 3)
        advice = "Latitude and longitude look swapped." if swapped else "Use a map that covers the flight."
        raise OffMapError(f"The {field} lies off the map, thousands of kilometres away. {advice}")
    return x[: len(north)], y[: len(north)], north


@compiled
def _with_a_step_north(degrees: Floats) -> Floats:
    """Rows of longitude and latitude: the places, and then each a little to its north, or south beside the pole."""
    count = degrees.shape[1]
    both = np.empty((2, 2 * count))
    for n in range(count):
        both[0, n] = both[0, count + n] = degrees[0, n]
        both[1, n], both[1, count + n] = degrees[1, n], degrees[1, n] + (-1e-4 if degrees[1, n] > 89.9 else 1e-4)
    return both


@compiled
def _north_at(x: Floats, y: Floats, lat: Floats) -> tuple[Floats, bool]:
    """From those places and steps on the plane. With whether all of them are within its reach."""
    count = len(x) // 2
    north, is_within_reach = np.empty(count), True
    for n in range(count):
        sign = 1.0 if lat[count + n] > lat[n] else -1.0
        north[n] = math.atan2(sign * (y[count + n] - y[n]), sign * (x[count + n] - x[n]))
        is_within_reach &= math.hypot(x[n], y[n]) < REACH_M and math.hypot(x[count + n], y[count + n]) < REACH_M
    return north, is_within_reach


def _legs(plan: Plan, sizes: list[Size], grid: Grid) -> tuple[Leg, ...]:
    route, aircraft = plan.route, plan.aircraft
    for index, point in enumerate(route):
        if point.height_m < 0:
            raise InputError.about(f"route[{index}].height_m", "lies under the ground; raise it")
    # Each stop is (lon, lat, height), then the seconds, metres and own speed since the last stop.
    stops = [(route[0].lon, route[0].lat, route[0].height_m, 0.0, 0.0, 0.0)]
    for (a, b), (length, _, seconds) in zip(pairwise(route), sizes, strict=True):
        stops.append((a.lon, a.lat, a.height_m, a.hold_s, 0.0, a.speed_ms or 0.0))
        parts = max(1, math.ceil(length / _LONGEST_LEG_M))
        between = WGS84.npts(a.lon, a.lat, b.lon, b.lat, parts - 1) if parts > 1 else []
        climb = b.height_m - a.height_m
        for part, (lon, lat) in enumerate([*between, (b.lon, b.lat)], 1):
            height = a.height_m + climb * part / parts
            stops.append((lon, lat, height, seconds / parts, length / parts, a.speed_ms or 0.0))
    stops.append((*stops[-1][:3], route[-1].hold_s, 0.0, route[-1].speed_ms or 0.0))
    lons, lats, *_ = zip(*stops, strict=True)
    x, y, north = (column.tolist() for column in place(grid, np.array(lons), np.array(lats), "route"))
    legs, clock = [], 0.0
    for i, (before, (_, _, height, seconds, length, speed)) in enumerate(pairwise(stops)):
        if seconds > 0:
            middle = north[i] + math.remainder(north[i + 1] - north[i], math.tau) / 2
            leg = Leg(x[i], y[i], before[2], x[i + 1], y[i + 1], height, clock, seconds, length, middle)
            legs.append(_on_a_wing(leg, plan, speed) if aircraft.type == "fixed_wing" else leg)
            clock += seconds
    return tuple(legs)


def _on_a_wing(leg: Leg, plan: Plan, own_speed_ms: float) -> Leg:
    """A hold, or a leg too steep or slow for a wing, is flown in the tightest circles that its roll allows."""
    cruise = plan.aircraft.usual_speed_ms
    waits_on_the_ground = max(leg.h0, leg.h1) <= _ON_THE_GROUND_M
    if waits_on_the_ground or leg.length_m / leg.duration_s >= _SLOWEST_WING * cruise:
        return leg
    speed = max(cruise, own_speed_ms)
    return leg._replace(circle_m=plan.contingency.turn_radius_m(speed), circle_ms=speed)


def _blocks(volumes: Sequence[Volume], grid: Grid, start: datetime) -> tuple[Block, ...]:
    spans = [((v.start - start).total_seconds(), (v.end - start).total_seconds()) for v in volumes]
    seconds = shared_seconds(spans)
    # Thousands of circles get fewer corners, which then lie outside them.
    segments, widening = (32, 1.0) if len(volumes) <= FEW_VOLUMES else (4, 1 / math.cos(math.pi / 16))
    blocks = []
    for index, volume in enumerate(volumes):
        field = f"volumes[{index}]"
        if volume.max_height_m < 0:
            raise InputError.about(f"{field}.max_height_m", "lies under the ground; raise it")
        corners = volume.polygon or ([volume.circle] if volume.circle else [])
        x, y, north = place(grid, np.array([c.lon for c in corners]), np.array([c.lat for c in corners]), field)
        if volume.circle:
            outline = shapely.Point(x[0], y[0]).buffer(widening * volume.circle.radius_m, quad_segs=segments)
        else:
            outline = shapely.Polygon(np.column_stack([x, y]))
        if not outline.is_valid or outline.area < 1:
            raise InputError.about(field, "encloses less than 1 m² or touches itself; redraw it")
        heights = max(0.0, volume.min_height_m), volume.max_height_m
        radius_m = volume.circle.radius_m if volume.circle and widening > 1 else None
        blocks.append(Block(outline, *heights, *spans[index], seconds[index], float(north[0]), radius_m=radius_m))
    return tuple(blocks)
