"""Missions in GeoJSON."""

from collections.abc import Iterator
from typing import Any

from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import CONTENT, GEOJSON_MEMBER, SHAPE
from uspace_risk.formats.missions.drawings import Shape, read_drawing
from uspace_risk.formats.missions.mission import Mission
from uspace_risk.formats.missions.unread import account_for, could_matter

_SIMPLE = ("Point", "LineString", "Polygon")
_MEMBERS = {
    "FeatureCollection": ("features",),
    "Feature": ("geometry",),
    "GeometryCollection": ("geometries",),
    **{prefix + kind: ("coordinates",) for kind in _SIMPLE for prefix in ("", "Multi")},
}
TYPES = tuple(_MEMBERS)


def read_geojson(document: dict[str, Any], mission: Mission) -> None:
    read_drawing(list(shapes_in(document, mission)), mission)


def shapes_in(node: dict[str, Any], mission: Mission, inherited: dict[str, Any] | None = None) -> Iterator[Shape]:
    """Each simple geometry, with the properties of its feature and of its collection."""
    kind, own = node["type"], node.get("properties") or {}
    if kind not in _MEMBERS:
        mission.reading.leave_out(SHAPE, str(kind), remedy="Draw it as a LineString or a Polygon.")
        return
    crs = str(node.get("crs") or "CRS84")
    if "CRS84" not in crs and "4326" not in crs:
        raise InputError("The GeoJSON is in another coordinate system. Export it in WGS 84 (EPSG:4326).")
    account_for(mission, GEOJSON_MEMBER, node, ("type", "crs", "properties", *_MEMBERS[kind]))
    properties = (inherited or {}) | own
    name = str(properties.get("name") or properties.get("Name") or "")
    if kind == "Feature" and not node["geometry"]:
        figures = {key: value for key, value in own.items() if key.lower() not in ("name", "id")}
        matters = could_matter("", figures)
        mission.reading.leave_out(SHAPE, name or "Feature", where="with no geometry", could_matter=matters)
    elif kind == "Feature":
        yield from shapes_in(node["geometry"], mission, properties)
    elif kind.endswith("Collection"):
        for child in node[_MEMBERS[kind][0]]:
            yield from shapes_in(child, mission, properties)
    else:
        for part in node["coordinates"] if kind.startswith("Multi") else [node["coordinates"]]:
            if kind.endswith("Polygon"):
                notes = ["The area's holes are taken as flown too."] * (len(part) > 1)
                yield Shape("area", name, _positions(part[0], mission), properties, notes=notes)
            elif kind.endswith("Point"):
                yield Shape("point", name, _positions([part], mission), properties)
            else:
                yield Shape("route", name, _positions(part, mission), properties)


def _positions(coordinates: list[Any], mission: Mission) -> list[list[float]]:
    found = []
    for lon, lat, *more in coordinates:
        if any(more[1:]):
            mission.reading.leave_out(CONTENT, "m", where="of the coordinates, their fourth figure,")
        position = [lon, lat, *(z for z in more[:1] if z is not None)]
        if any(isinstance(value, bool) or not isinstance(value, int | float) for value in position):
            raise InputError("GeoJSON coordinates are numbers, with no quotes. Export the file again.")
        found.append(position)
    return found
