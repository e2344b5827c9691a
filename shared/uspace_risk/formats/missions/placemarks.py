"""Missions in KML."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import CONTENT, KML_ELEMENT
from uspace_risk.formats.kml import positions, refuse_links, text_of
from uspace_risk.formats.missions.drawings import Shape, read_drawing
from uspace_risk.formats.missions.mission import Mission
from uspace_risk.formats.missions.unread import account_for_elements

_MODES = {"relativetoground": "agl", "relativetoseafloor": "agl", "absolute": "amsl"}
_CLAMPED = ("", "clamptoground", "clamptoseafloor", "clampedtoground")
_CONTAINERS = ("Document", "Folder", "Placemark", "MultiGeometry", "MultiTrack")
_GEOMETRIES = ("LineString", "Track", "LinearRing", "Polygon", "Point")
_OF_A_CONTAINER = {tag.lower() for tag in (*_CONTAINERS, *_GEOMETRIES, "ExtendedData", "TimeSpan", "TimeStamp")}
_OF_A_GEOMETRY = ("coordinates", "coord", "when", "altitudemode", "outerboundaryis", "innerboundaryis")


def read_kml(root: Element, mission: Mission) -> None:
    refuse_links(root)
    read_drawing(list(_shapes(root, "", {}, "", mission)), mission)


def _shapes(parent: Element, name: str, properties: dict[str, Any], mode: str, mission: Mission) -> Iterator[Shape]:
    """What a folder says holds for everything in it."""
    name = text_of(parent, "name") if parent.tag == "Placemark" else name
    properties, mode = properties | _properties(parent), text_of(parent, "altitudeMode") or mode
    account_for_elements(mission, KML_ELEMENT, parent, {*_OF_A_CONTAINER, "altitudemode"})
    for child in parent:
        if child.tag in _CONTAINERS:
            yield from _shapes(child, name, properties, mode, mission)
        elif child.tag in _GEOMETRIES:
            yield from _geometry(child, name, properties, text_of(child, "altitudeMode") or mode, mission)
        elif child.tag.lower() in _OF_A_CONTAINER and child.tag not in ("ExtendedData", "TimeSpan", "TimeStamp"):
            mission.reading.leave_out(KML_ELEMENT, child.tag, remedy="KML's names are case-sensitive.")


def _properties(element: Element) -> dict[str, Any]:
    times = {"start": "TimeSpan/begin", "end": "TimeSpan/end", "TimeStamp": "TimeStamp/when"}
    found = {name: text for name, path in times.items() if (text := text_of(element, path))}
    for entry in (entry for data in element.findall("ExtendedData") for entry in data):
        for one in entry if entry.tag == "SchemaData" else [entry]:
            name = one.get("name") or one.tag
            text = text_of(one, "value") if one.tag == "Data" else " ".join(one.itertext()).strip()
            if found.setdefault(name, text) != text:
                raise InputError(f"A placemark gives {name[:40]!r} twice. Keep one.")
    return found


def _geometry(element: Element, name: str, properties: dict[str, Any], mode: str, mission: Mission) -> Iterator[Shape]:
    account_for_elements(mission, KML_ELEMENT, element, _OF_A_GEOMETRY)
    if len({(one.text or "").strip() for one in element.findall("altitudeMode")}) > 1:
        raise InputError(f"A {element.tag} has two altitudeModes. Keep one.")
    if not (reference := _MODES.get(mode.lower())) and mode.lower() not in _CLAMPED:
        mission.reading.leave_out(KML_ELEMENT, "altitudeMode", where=f"with the value '{mode[:30]}'")
    parts, holes = [element], element.findall("innerBoundaryIs")
    if element.tag == "Polygon":
        parts = element.findall("outerBoundaryIs/LinearRing")
        for outer in element.findall("outerBoundaryIs"):
            account_for_elements(mission, KML_ELEMENT, outer, ("linearring",))
        for ring in parts:
            account_for_elements(mission, KML_ELEMENT, ring, ("coordinates", "altitudemode"))
        if not parts or element.find("coordinates") is not None:
            raise InputError("A Polygon's coordinates belong in outerBoundaryIs and LinearRing. Export the file again.")
    for part in parts:
        if len(part.findall("coordinates")) > 1:
            raise InputError(f"A {element.tag} has two lists of coordinates. Keep one.")
        found, notes = positions(part), ["The area's holes are taken as flown too."] * bool(holes)
        if not reference:
            top, given = max((z for position in found for z in position[2:]), default=0), mission.options.height_m
            if top and not mode:
                remedy = "With no altitudeMode they may be heights of flight. Add relativeToGround or absolute."
                is_higher = element.tag != "Point" and given is not None and top > given
                mission.reading.leave_out(
                    CONTENT, "z", where="of the coordinates", could_matter=is_higher, remedy=remedy
                )
            elif any(any(position[2:]) for position in found):
                notes.append("The altitudeMode is clampToGround, so the altitudes in the coordinates are not used.")
            found = [position[:2] for position in found]
        times = "when", [(when.text or "").strip() for when in element.findall("when")]
        if element.tag in ("Polygon", "LinearRing"):
            yield Shape("area", name, found, properties, reference, notes)
        else:
            yield Shape(
                "point" if element.tag == "Point" else "route", name, found, properties, reference, notes, times
            )
