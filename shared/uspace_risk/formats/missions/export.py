"""A route as a QGroundControl plan, KML or GeoJSON. Each says, in the file too, what it cannot carry."""

import json
import math
from typing import Literal, NamedTuple
from xml.etree.ElementTree import SubElement

from uspace_risk.domain.plan import Plan
from uspace_risk.errors import InputError
from uspace_risk.formats.missions.export_qgc import qgc_plan
from uspace_risk.formats.outlines import kml_bytes, kml_document
from uspace_risk.geo.heights import Heights, above_the_ground
from uspace_risk.geo.size import leg_sizes

RouteFormat = Literal["plan", "kml", "geojson"]


class Export(NamedTuple):
    data: bytes
    notes: list[str]
    """What the file loses, or needs."""


def export_route(plan: Plan, form: RouteFormat, heights: Heights) -> bytes:
    return export_with_notes(plan, form, heights).data


def export_with_notes(plan: Plan, form: RouteFormat, heights: Heights) -> Export:
    """Heights that KML or GeoJSON cannot state are converted to heights above the ground."""
    if not plan.route:
        raise InputError("The plan is volumes, and has no route to export.")
    if form == "plan":
        document = qgc_plan(plan, heights)
        return Export(json.dumps(document, indent=2).encode(), document["notes"])
    references = {point.height_reference or plan.height_reference for point in plan.route}
    if len(references) == 1 and (form == "geojson" or references == {"amsl"}):
        reference, notes = references.pop(), list[str]()
    else:
        reference, (plan, notes) = "agl", above_the_ground(plan, heights)
    return _geojson(plan, reference, notes) if form == "geojson" else _kml(plan, reference, notes)


def _geojson(plan: Plan, reference: str, notes: list[str]) -> Export:
    if reference == "takeoff" and (home := plan.takeoff):
        notes = [*notes, f"Heights are above the take-off point at {home.lat:.6f}, {home.lon:.6f}, which is not drawn."]
    properties = {
        "name": plan.id,
        "height_reference": reference,
        "speed_ms": _speeds_as_assessed(plan),
        "hold_s": [p.hold_s for p in plan.route],
        **({"start": plan.start.isoformat()} if plan.start else {}),
        **({"notes": notes} if notes else {}),
    }
    line = {"type": "LineString", "coordinates": [[p.lon, p.lat, p.height_m] for p in plan.route]}
    return Export(json.dumps({"type": "Feature", "geometry": line, "properties": properties}).encode(), notes)


def _kml(plan: Plan, reference: str, notes: list[str]) -> Export:
    holds_s = sum(point.hold_s for point in plan.route)
    lost = ["speeds", *[f"holds ({holds_s:,.0f} s in all)"] * bool(holds_s), *["start"] * bool(plan.start)]
    notes = [*notes, f"KML carries only the line, without the flight's {' and '.join(lost)}. GeoJSON keeps them."]
    root, document = kml_document(plan.id or "route")
    mark = SubElement(document, "Placemark")
    SubElement(mark, "name").text = plan.id or "route"
    SubElement(mark, "description").text = " ".join(notes)
    string = SubElement(mark, "LineString")
    SubElement(string, "altitudeMode").text = "absolute" if reference == "amsl" else "relativeToGround"
    SubElement(string, "coordinates").text = " ".join(f"{p.lon:.8f},{p.lat:.8f},{p.height_m:.2f}" for p in plan.route)
    return Export(kml_bytes(root), notes)


def _speeds_as_assessed(plan: Plan) -> list[float]:
    """A speed that is written down counts even in a climb, so there it must be the climb's own."""
    speeds = [point.speed_ms or plan.aircraft.usual_speed_ms for point in plan.route]
    for n, (length_m, climb_m, seconds) in enumerate(leg_sizes(plan)):
        speeds[n] = min(speeds[n], round(math.hypot(length_m, climb_m) / seconds, 6)) if seconds else speeds[n]
    return speeds
