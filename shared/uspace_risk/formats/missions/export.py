"""A route as a QGroundControl plan, KML or GeoJSON."""

import json
import math
from typing import Any, Literal
from xml.etree.ElementTree import SubElement

from uspace_risk.domain.plan import Plan
from uspace_risk.errors import InputError
from uspace_risk.formats.missions.mavlink import CHANGE_SPEED, LAND, NAV_DELAY, TAKEOFF, WAYPOINT
from uspace_risk.formats.outlines import kml_bytes, kml_document
from uspace_risk.geo.heights import Heights, above_the_ground, takeoff_of
from uspace_risk.geo.size import leg_sizes

RouteFormat = Literal["plan", "kml", "geojson"]
_FRAMES = {"amsl": (0, 2), "takeoff": (3, 1), "agl": (10, 4)}  # MAV_FRAME, and QGroundControl's AltitudeMode
_VEHICLES = {"fixed_wing": 1, "multirotor": 2, "helicopter": 4, "lighter_than_air": 7, "vtol": 20}


def export_route(plan: Plan, form: RouteFormat, heights: Heights) -> bytes:
    """Heights that a format cannot state are converted to heights above the ground."""
    if not plan.route:
        raise InputError("The plan is volumes, and has no route to export.")
    references = {point.height_reference or plan.height_reference for point in plan.route}
    as_given = (
        references <= set(_FRAMES)
        if form == "plan"
        else len(references) == 1 and (form == "geojson" or references <= {"amsl"})
    )
    reference = next(iter(references)) if as_given else "agl"
    plan = plan if as_given else above_the_ground(plan, heights)[0]
    if form == "plan":
        return json.dumps(_qgc_plan(plan, None if as_given else "agl"), indent=2).encode()
    if form == "geojson":
        properties = {
            "name": plan.id,
            "height_reference": reference,
            "speed_ms": _speeds_as_assessed(plan),
            "hold_s": [p.hold_s for p in plan.route],
        }
        line = {"type": "LineString", "coordinates": [[p.lon, p.lat, p.height_m] for p in plan.route]}
        return json.dumps({"type": "Feature", "geometry": line, "properties": properties}).encode()
    root, document = kml_document(plan.id or "route")
    mark = SubElement(document, "Placemark")
    SubElement(mark, "name").text = plan.id or "route"
    string = SubElement(mark, "LineString")
    SubElement(string, "altitudeMode").text = "absolute" if reference == "amsl" else "relativeToGround"
    SubElement(string, "coordinates").text = " ".join(f"{p.lon:.8f},{p.lat:.8f},{p.height_m:.2f}" for p in plan.route)
    return kml_bytes(root)


def _speeds_as_assessed(plan: Plan) -> list[float]:
    """A speed that is written down counts even in a climb, so there it must be the climb's own."""
    speeds = [point.speed_ms or plan.aircraft.usual_speed_ms for point in plan.route]
    for n, (length_m, climb_m, seconds) in enumerate(leg_sizes(plan)):
        speeds[n] = min(speeds[n], round(math.hypot(length_m, climb_m) / seconds, 6)) if seconds else speeds[n]
    return speeds


def _qgc_plan(plan: Plan, reference: str | None) -> dict[str, Any]:
    cruise = speed = plan.aircraft.usual_speed_ms
    route, home = plan.route, takeoff_of(plan)
    items: list[dict[str, Any]] = []

    def add(command: int, frame: int, params: list[float | None], **more: object) -> None:
        items.append(
            {
                "type": "SimpleItem",
                "autoContinue": True,
                "command": command,
                "doJumpId": len(items) + 1,
                "frame": frame,
                "params": params,
                **more,
            }
        )

    for index, point in enumerate(route):
        datum = reference or point.height_reference or plan.height_reference
        on_the_ground = point.height_m == 0 and datum != "amsl"
        command = LAND if on_the_ground else WAYPOINT
        if index and route[index - 1].height_m == 0 and datum != "amsl" and not on_the_ground:
            command = TAKEOFF
        if index == 0 and on_the_ground:
            home = point
        else:
            frame, mode = _FRAMES[datum]
            hold = point.hold_s if command == WAYPOINT else 0
            add(
                command,
                frame,
                [hold, 0, 0, None, point.lat, point.lon, point.height_m],
                Altitude=point.height_m,
                AltitudeMode=mode,
                AMSLAltAboveTerrain=None,
            )
            if point.hold_s and not hold:
                add(NAV_DELAY, 2, [point.hold_s, -1, -1, -1, 0, 0, 0])
        if index + 1 < len(route) and (point.speed_ms or cruise) != speed:
            speed = point.speed_ms or cruise
            add(CHANGE_SPEED, 2, [1, speed, -1, 0, 0, 0, 0])
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "uspace-risk",
        "geoFence": {"circles": [], "polygons": [], "version": 2},
        "rallyPoints": {"points": [], "version": 2},
        "mission": {
            "version": 2,
            "firmwareType": 0,
            "globalPlanAltitudeMode": 0,
            "vehicleType": _VEHICLES[plan.aircraft.type],
            "cruiseSpeed": cruise,
            "hoverSpeed": cruise,
            "plannedHomePosition": [home.lat, home.lon, getattr(home, "elevation_m", None) or 0],
            "items": items,
        },
    }
