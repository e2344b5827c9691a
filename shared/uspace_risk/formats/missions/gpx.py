"""Missions in GPX: a route, a track, or loose waypoints."""

from typing import Literal
from xml.etree.ElementTree import Element

from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import GPX_ELEMENT
from uspace_risk.formats.kml import text_of
from uspace_risk.formats.missions.drawings import Shape, read_drawing
from uspace_risk.formats.missions.mission import Mission
from uspace_risk.formats.missions.unread import account_for_elements
from uspace_risk.formats.tables import number

_CHILDREN = {
    "gpx": ("rte", "trk", "wpt", "time"),  # this time is the file's own
    "rte": ("rtept",),
    "trk": ("trkseg", "trkpt"),
    "trkseg": ("trkpt",),
    **dict.fromkeys(("wpt", "rtept", "trkpt"), ("ele", "time")),
}


def read_gpx(root: Element, mission: Mission) -> None:
    _account_for(root, mission)
    lines = [
        _shape("route", line, list(line.iter(point)))
        for tag, point in (("rte", "rtept"), ("trk", "trkpt"))
        for line in root.findall(tag)
    ]
    read_drawing(lines + [_shape("point", point, [point]) for point in root.findall("wpt")], mission)


def _account_for(element: Element, mission: Mission) -> None:
    for child in element:
        if child.tag == "extensions":
            account_for_elements(mission, GPX_ELEMENT, (one for one in child.iter() if not len(one)), ("extensions",))
        elif child.tag not in _CHILDREN[element.tag]:
            account_for_elements(mission, GPX_ELEMENT, [child])
        elif child.tag in _CHILDREN:
            _account_for(child, mission)


def _shape(kind: Literal["route", "point"], element: Element, points: list[Element]) -> Shape:
    positions = []
    for point in points:
        if len(heights := [text for one in point.findall("ele") if (text := (one.text or "").strip())]) > 1:
            raise InputError("A point gives ele twice. Keep one.")
        place = [number(point.get(name), f"A point's {name}") for name in ("lon", "lat")]
        positions.append(place + [number(height, "A point's ele") for height in heights])
    times = [time for point in points if (time := text_of(point, "time"))]
    notes = ["The track's segments are joined by straight legs."] * (len(element.findall("trkseg")) > 1)
    return Shape(kind, text_of(element, "name"), positions, notes=notes, times=("time", times))
