"""Missions in JSON that are lines or areas: GeoJSON, ASTM F3548 operational intents and Flight Blender declarations."""

from collections.abc import Iterator
from typing import Any

from uspace_risk.errors import InputError
from uspace_risk.formats.missions.mission import FEET, Mission, outline_of
from uspace_risk.formats.tables import number

_DATUMS = {
    "w84": "wgs84",
    "wgs84": "wgs84",
    "sfc": "agl",
    "agl": "agl",
    "takeoff": "takeoff",
    "amsl": "amsl",
    "msl": "amsl",
}
_WRAPPERS = ("operational_intent", "details", "flight_plan", "basic_information")


def features_of(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each simple geometry, with its feature's properties."""
    crs = str(document.get("crs") or "CRS84")
    if "CRS84" not in crs and "4326" not in crs:
        raise InputError("The GeoJSON is in another coordinate system. Export it in WGS 84 (EPSG:4326).")
    for feature in document["features"] if document.get("type") == "FeatureCollection" else [document]:
        geometry = feature["geometry"] if feature["type"] == "Feature" else feature
        for part in geometry.get("geometries", [geometry]) if geometry else ():
            simple = part["type"].removeprefix("Multi")
            for coordinates in [part["coordinates"]] if simple == part["type"] else part["coordinates"]:
                yield {"type": simple, "coordinates": coordinates}, feature.get("properties") or {}


def read_geojson(document: dict[str, Any], mission: Mission) -> None:
    features = list(features_of(document))
    lines, areas, points = (
        [(str(p.get("name") or ""), (g["coordinates"], p)) for g, p in features if g["type"] == kind]
        for kind in ("LineString", "Polygon", "Point")
    )
    if areas and not lines:
        coordinates, own = mission.choose(
            [area for area in areas if area[0].casefold() == "flight geography"] or areas, "areas"
        )
        heights = own.get("min_height_m"), own.get("max_height_m", own.get("top_m"))
        mission.add_volume(
            outline_of(coordinates[0]), *heights, own.get("height_reference", "agl"), own.get("start"), own.get("end")
        )
        return
    for coordinates, own in [mission.choose(lines)] if lines else [([position], own) for _, (position, own) in points]:
        for index, (lon, lat, *z) in enumerate(coordinates):
            more = {
                name: own[name][index] if isinstance(own.get(name), list) else own.get(name)
                for name in ("speed_ms", "hold_s")
            }
            if own.get("height_m") is not None:
                mission.add(
                    lat,
                    lon,
                    own["height_m"],
                    own.get("height_reference") or mission.options.height_reference or "agl",
                    **more,
                )
            else:
                mission.add(lat, lon, z[0] if z else None, own.get("height_reference"), **more)


def volumes_in(document: Any) -> list[Any] | None:
    """An F3548 document's Volume4Ds, wherever its API puts them."""
    for _ in _WRAPPERS:
        document = next((document[name] for name in _WRAPPERS if isinstance(document.get(name), dict)), document)
    found = [
        volume
        for name in ("extents", "volumes", "area", "off_nominal_volumes")
        if isinstance(document.get(name), list)
        for volume in document[name]
    ]
    return found if found and all(isinstance(volume, dict) and "volume" in volume for volume in found) else None


def read_intent(volumes: list[Any], mission: Mission) -> None:
    for index, extent in enumerate(volumes, 1):
        space = extent["volume"]
        if bool(polygon := space.get("outline_polygon")) == bool(circle := space.get("outline_circle")):
            raise InputError(f"Volume {index} needs exactly one of outline_polygon and outline_circle.")
        if polygon:
            if polygon["vertices"][0] == polygon["vertices"][-1]:
                raise InputError(
                    f"Volume {index} repeats its first vertex at the end, which ASTM "
                    f"F3548 forbids. Remove the last vertex."
                )
            outline = outline_of([(vertex["lng"], vertex["lat"]) for vertex in polygon["vertices"]])
        else:
            outline = {
                "circle": {
                    "lat": circle["center"]["lat"],
                    "lon": circle["center"]["lng"],
                    "radius_m": _metres(circle["radius"]),
                }
            }
        low, high = space.get("altitude_lower"), space.get("altitude_upper")
        datums = {_datum(limit["reference"]) for limit in (low, high) if limit}
        if len(datums) > 1:
            raise InputError(f"Volume {index} has its two altitudes in different references. Give both in one.")
        start, end = ((extent.get(name) or {}).get("value") for name in ("time_start", "time_end"))
        if isinstance(start, str) and start < "1990":
            raise InputError(
                f"Volume {index} starts in {start[:4]}, so its time was never set. Give it the time of the flight."
            )
        mission.add_volume(outline, low and _metres(low), high and _metres(high), next(iter(datums), None), start, end)


def read_declaration(document: dict[str, Any], mission: Mission) -> None:
    """The declaration's own times count. Its features' times are often stale."""
    start, end = (document.get(f"{name}_datetime") or document.get(f"{name}_time") for name in ("start", "end"))
    mission.fields |= {
        ours: document[theirs]
        for ours, theirs in (("id", "flight_id"), ("operator", "originating_party"))
        if document.get(theirs)
    }
    for geometry, own in features_of(document["flight_declaration_geo_json"]):
        low, high = (own.get(name) or {} for name in ("min_altitude", "max_altitude"))
        floor, top = (limit.get("meters", limit.get("metres")) for limit in (low, high))
        datum = _datum(high["datum"]) if high.get("datum") else None
        if low.get("datum") and _datum(low["datum"]) != datum:
            raise InputError("min_altitude and max_altitude have different datums. Give both in one.")
        if (own.get("start_datetime") or own.get("start_time") or start) != start:
            mission.note("A feature's time contradicts the declaration's, and the declaration's is used.")
        if geometry["type"] == "Polygon":
            mission.add_volume(outline_of(geometry["coordinates"][0]), floor, top, datum, start, end)
        elif geometry["type"] == "LineString":
            mission.fields["start"] = start
            for lon, lat, *_ in geometry["coordinates"]:
                mission.add(lat, lon, top, datum)
        else:
            raise InputError(
                f"A {geometry['type'][:30]} in the declaration is no path. Give a LineString or a Polygon."
            )


def _datum(name: str) -> str:
    if name.lower() not in _DATUMS:
        raise InputError(f"The altitude reference '{name[:20]}' is not one of W84, SFC, AGL, AMSL and Takeoff.")
    return _DATUMS[name.lower()]


def _metres(quantity: dict[str, Any]) -> float:
    unit = quantity["units"].upper()
    if unit not in ("M", "FT"):
        raise InputError(f"The unit '{unit[:20]}' is not M.")
    return number(quantity["value"], "An altitude or radius") * (FEET if unit == "FT" else 1)
