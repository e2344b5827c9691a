"""A route as a QGroundControl plan that commands the speeds and heights that were assessed."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from uspace_risk.domain.plan import HeightReference, Place, Plan, Waypoint
from uspace_risk.errors import InputError
from uspace_risk.formats.missions import mavlink_items as mav
from uspace_risk.geo.grid import WGS84
from uspace_risk.geo.heights import Heights, takeoff_of

_FRAMES = {"amsl": (0, 2), "takeoff": (3, 1), "agl": (10, 4)}  # MAV_FRAME, and QGroundControl's AltitudeMode
_VEHICLES = {"fixed_wing": 1, "multirotor": 2, "helicopter": 4, "lighter_than_air": 7, "vtol": 20}
_TERRAIN_TOLERANCE_M = 1.0
_NOT_ZERO_M = 0.01  # to ArduPilot 0 means "keep the height"
_MOST_SAMPLES = 5000  # on a leg
_ARDUPILOT_ALONE = (
    "This plan is for ArduPilot alone, with terrain data: its heights are above the ground, a frame that PX4 refuses. "
    "For PX4, assess with --terrain or with heights above take-off."
)


class _Step(NamedTuple):
    lat: float
    lon: float
    height_m: float
    reference: str
    on_the_ground: bool
    speed_ms: float
    hold_s: float


def qgc_plan(plan: Plan, heights: Heights) -> dict[str, Any]:
    try:
        return _document(plan, heights)
    except InputError:
        if any((point.height_reference or plan.height_reference) == "wgs84" for point in plan.route):
            raise
        return _document(plan, Heights())  # the terrain has a gap


def _document(plan: Plan, heights: Heights) -> dict[str, Any]:
    steps, winged = list(_steps(plan, heights)), plan.aircraft.type in ("fixed_wing", "vtol")
    home = plan.route[0] if steps[0].on_the_ground else takeoff_of(plan)
    items = _items(steps, plan.aircraft.type)
    follows_terrain = any(item["frame"] == _FRAMES["agl"][0] for item in items)
    elevation = _ground(heights, "amsl", home) if heights.terrain else getattr(takeoff_of(plan), "elevation_m", None)
    cruise = plan.aircraft.usual_speed_ms
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "uspace-risk",
        "notes": [_ARDUPILOT_ALONE] * follows_terrain + list(_what_differs(plan, steps, winged)),
        "geoFence": {"circles": [], "polygons": [], "version": 2},
        "rallyPoints": {"points": [], "version": 2},
        "mission": {
            "version": 2,
            "firmwareType": mav.ARDUPILOT if follows_terrain else 0,
            "globalPlanAltitudeMode": 0,
            "vehicleType": _VEHICLES[plan.aircraft.type],
            "cruiseSpeed": cruise,
            "hoverSpeed": cruise,
            "plannedHomePosition": [home.lat, home.lon, elevation or 0],
            "items": items,
        },
    }


def _ground(heights: Heights, reference: HeightReference, place: Place) -> float:
    return float(heights.ground(reference, np.array([place.lon]), np.array([place.lat]))[0])


def _steps(plan: Plan, heights: Heights) -> Iterator[_Step]:
    """With terrain, heights above the ground become heights above sea level, which every autopilot takes."""
    references = [point.height_reference or plan.height_reference for point in plan.route]
    home = takeoff_of(plan)
    for n, (point, reference) in enumerate(zip(plan.route, references, strict=True)):
        # Away from the take-off and the route's ends, the take-off's level may be high over a valley.
        on_a_pad = n in (0, len(references) - 1) or (point.lat, point.lon) == (home.lat, home.lon)
        landed = point.height_m == 0 and (reference == "agl" or (reference == "takeoff" and on_a_pad))
        speed = point.speed_ms or plan.aircraft.usual_speed_ms
        step = _Step(
            point.lat, point.lon, point.height_m or _NOT_ZERO_M * (not landed), reference, landed, speed, point.hold_s
        )
        if reference == "wgs84" or (reference == "agl" and heights.terrain):
            height_m = point.height_m - _ground(heights, reference, point) + _ground(heights, "amsl", point)
            yield step._replace(height_m=round(height_m, 2), reference="amsl")
        else:
            yield step._replace(reference="takeoff") if landed else step
        if heights.terrain and references[n : n + 2] == ["agl", "agl"]:
            for lat, lon, height_m in _along_the_ground(point, plan.route[n + 1], heights, heights.terrain.cell_m):
                yield _Step(lat, lon, round(height_m, 2), "amsl", False, speed, 0.0)


def _along_the_ground(a: Waypoint, b: Waypoint, heights: Heights, cell_m: float) -> list[tuple[float, float, float]]:
    """The points between two, above sea level, that keep a straight flight at its height above the ground."""
    length = WGS84.inv(a.lon, a.lat, b.lon, b.lat)[2]
    if (count := min(_MOST_SAMPLES, math.ceil(2 * length / cell_m))) < 2:
        return []
    lon, lat = np.array([(a.lon, a.lat), *WGS84.npts(a.lon, a.lat, b.lon, b.lat, count - 1), (b.lon, b.lat)]).T
    above_sea = heights.ground("amsl", lon, lat) + np.linspace(a.height_m, b.height_m, count + 1)
    profile = shapely.LineString(np.column_stack([np.linspace(0, length, count + 1), above_sea]))
    along = shapely.get_coordinates(shapely.simplify(profile, _TERRAIN_TOLERANCE_M))[1:-1, 0]
    return [(float(lat[n]), float(lon[n]), float(above_sea[n])) for n in np.rint(along / length * count).astype(int)]


def _items(steps: list[_Step], kind: str) -> list[dict[str, Any]]:
    items: list[dict[str, Any]] = []
    speed = None
    takeoff, land = (mav.VTOL_TAKEOFF, mav.VTOL_LAND) if kind == "vtol" else (mav.TAKEOFF, mav.LAND)

    def add(command: int, frame: int, params: list[float | None], **more: object) -> None:
        fixed = {"type": "SimpleItem", "autoContinue": True, "doJumpId": len(items) + 1}
        items.append(fixed | {"command": command, "frame": frame, "params": params, **more})

    for n, step in enumerate(steps):
        command = land if step.on_the_ground else takeoff if n and steps[n - 1].on_the_ground else mav.WAYPOINT
        hold = step.hold_s if command == mav.WAYPOINT and kind != "fixed_wing" else 0
        if n or not step.on_the_ground:
            frame, mode = _FRAMES[step.reference]
            params = [hold, 0, 0, None, step.lat, step.lon, step.height_m]
            add(command, frame, params, Altitude=step.height_m, AltitudeMode=mode, AMSLAltAboveTerrain=None)
        if step.hold_s and not hold:
            add(mav.NAV_DELAY, 2, [step.hold_s, -1, -1, -1, 0, 0, 0])
        # The plan's cruiseSpeed and hoverSpeed stay in the editor. A take-off resets the speed, so it comes after.
        if step.on_the_ground:
            speed = None
        elif n + 1 < len(steps) and step.speed_ms != speed:
            speed = step.speed_ms
            add(mav.CHANGE_SPEED, 2, [0 if kind in ("fixed_wing", "vtol") else 1, speed, -1, 0, 0, 0, 0])
    return items


def _what_differs(plan: Plan, steps: list[_Step], winged: bool) -> Iterator[str]:
    if not steps[0].on_the_ground or not steps[-1].on_the_ground:
        yield "The route begins or ends in the air. The way there and back was not assessed."
    legs = list(pairwise(steps))
    if plan.aircraft.type != "fixed_wing" and any(
        a.on_the_ground != b.on_the_ground and a[:2] != b[:2] for a, b in legs
    ):
        yield "The route slopes from or to the ground, where the autopilot climbs and descends vertically."
    if any(a[:2] == b[:2] and a.height_m != b.height_m for a, b in legs):
        yield "Climbs and descents are at the autopilot's own rates."
    if winged:
        yield "A wing takes the speeds as airspeeds. They were assessed over the ground."
    if plan.start:
        yield f"The plan cannot carry its start, {plan.start:%Y-%m-%dT%H:%M:%SZ}."
