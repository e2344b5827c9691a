"""Zones from our own GeoJSON, ED-269, ED-318, and plain GeoJSON or KML.

Where a geozone's limit or time cannot be read for sure, the zone is taken to be larger, and its `reason` says so.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np
import shapely

from uspace_risk.domain.hours import DAYS
from uspace_risk.domain.zone import GEOZONES, REGION_ZONE, Zone, ZoneKind, ZoneProperties
from uspace_risk.errors import InputError
from uspace_risk.formats import kml
from uspace_risk.formats.containers import parse_xml, shaped_as, unpacked
from uspace_risk.formats.missions.mission import FEET
from uspace_risk.formats.tables import number
from uspace_risk.formats.text import decode, naming, parse_json
from uspace_risk.geo.grid import REACH_M, WGS84, Grid

MAX_ZONES = 20_000
_KINDS: dict[str, ZoneKind] = {
    "PROHIBITED": "prohibited",
    "REQ_AUTHORISATION": "authorisation_required",
    "REQ_AUTHORIZATION": "authorisation_required",
    "CONDITIONAL": "conditional",
    "USPACE": "conditional",
    "NO_RESTRICTION": "information",
}
_NO_CEILING = 99_999
_CIRCLE_CORNERS = 64
_A_MONDAY = date(2024, 1, 1)
_OUR_FIELDS = set(ZoneProperties.model_fields) - {"name", "reason", "start", "end"}
_OF_A_LIMIT = re.compile("limit|floor|ceiling|alt|height|time|date", re.IGNORECASE)

Draft = tuple[str, dict[str, Any], dict[str, Any]]  # id, geometry, properties


def read_zones(data: bytes, kind: ZoneKind | None = None) -> list[Zone]:
    """`kind` is for plain GeoJSON and KML, which do not say what their areas mean."""
    data = unpacked(data, ("doc.kml", ".kml", ".geojson", ".json"))
    zones, drafts = [], []
    with shaped_as("a file of zones"):
        if decode(data).lstrip().startswith("<"):
            kml.refuse_links(root := parse_xml(data))
            for name, polygon in kml.shapes(root, "Polygon"):
                drafts.append(
                    _plain({"type": "Polygon", "coordinates": kml.rings(polygon)}, {"name": name}, None, kind)
                )
        else:
            document = parse_json(decode(data, names_matter=True))
            entries = (
                document
                if isinstance(document, list)
                else document.get("UASZoneList", document.get("features", [document]))
            )
            if len(entries) > MAX_ZONES:
                raise InputError(f"The file holds more than {MAX_ZONES:,} zones. Split it.")
            for position, entry in enumerate(entries, 1):
                own = entry.get("properties") or {}
                with naming(f"Zone {position}"):
                    if "restriction" in entry or "UASZone" in own or {"identifier", "type"} <= set(own):
                        drafts += _geozone(entry)
                    elif _OUR_FIELDS & set(own):
                        zones.append(Zone.parse(entry))
                    else:
                        drafts.append(_plain(entry.get("geometry", entry), own, entry.get("id"), kind))
        seen = Counter([REGION_ZONE])
        for name, geometry, properties in drafts:
            name = re.sub(r"[\x00-\x1f\x7f/]", "-", name)[:100].lstrip(". ") or "zone"
            seen[name] += 1
            with naming(f"Zone '{name}'"):
                given = {key: value for key, value in properties.items() if value not in (None, "", [])}
                zones.append(
                    Zone.parse(
                        {
                            "id": name if seen[name] == 1 else f"{name}~{seen[name]}",
                            "geometry": _area(geometry),
                            "properties": given,
                        }
                    )
                )
    if not zones:
        raise InputError("The file holds no zones.")
    return zones


def within_reach(zones: list[Zone], grid: Grid) -> list[Zone]:
    """Without the geozones that lie thousands of kilometres away, such as a country's overseas ones."""
    kept = [
        z
        for z in zones
        if z.properties.kind not in GEOZONES
        or np.hypot(*grid.project(*z.geometry.parts()[0][0][0][:2])) < 0.8 * REACH_M
    ]
    if zones and not kept:
        raise InputError(
            "Every zone lies far outside the region. Positions are [longitude, latitude]; are they swapped?"
        )
    return kept


def _plain(geometry: dict[str, Any], own: dict[str, Any], zone_id: object, kind: ZoneKind | None) -> Draft:
    if kind is None:
        raise InputError.about(
            "kind",
            "the file does not say what its areas are. Give --zone-kind, such as prohibited, or kind through the API.",
        )
    name, unread = _words(own.get("name") or own.get("Name"), 200), [key for key in own if _OF_A_LIMIT.search(key)]
    reason = (
        f"Applies at all heights and times: the file gives no unit, datum or time zone for {', '.join(unread)[:300]}."
    )
    return (
        str(zone_id or name),
        geometry,
        {"kind": kind, "name": name, "reason": _words(reason, 2000) if unread else None},
    )


def _geozone(entry: dict[str, Any]) -> Iterator[Draft]:
    own = entry.get("properties") or entry
    own = own.get("UASZone", own)
    restriction = str(own.get("restriction") or own.get("type")).upper()
    if restriction not in _KINDS:
        raise InputError(f"its restriction '{restriction[:40]}' is not one of {', '.join(_KINDS)}.")
    notes = [_words(own.get("reason"), 200), _words(own.get("restrictionConditions"), 1200)]
    periods = [_period(item, notes) for item in _listed(own.get("applicability") or own.get("limitedApplicability"))]
    common = {
        "kind": _KINDS[restriction],
        "name": _words(own.get("name"), 200),
        "periods": periods if all(periods) else None,
    }
    geometry = entry["geometry"]
    if isinstance(geometry, list):
        volumes = [(volume["horizontalProjection"], volume) for volume in geometry]
    else:
        volumes = [
            (part, part.get("layer") or geometry.get("layer") or own) for part in geometry.get("geometries", [geometry])
        ]
    if not volumes:
        raise InputError("it has no geometry.")
    for index, (outline, layer) in enumerate(volumes, 1):
        said = list(notes)
        limits = _limits(layer, said)
        name = f"{own.get('identifier') or common['name']}" + (f":{index}" if len(volumes) > 1 else "")
        yield name, outline, common | limits | {"reason": " ".join(dict.fromkeys(filter(None, said)))[:2000]}


def _limits(layer: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    scale = {"M": 1.0, "FT": FEET}.get(str(layer.get("uomDimensions") or layer.get("uom")).upper())
    limits: dict[str, Any] = {}
    for ours, theirs in (("floor", "lower"), ("ceiling", "upper")):
        value = layer.get(f"{theirs}Limit", layer.get(theirs))
        datum = str(layer.get(f"{theirs}VerticalReference") or layer.get(f"{theirs}Reference")).lower()
        # A ceiling of 0 is how one publisher writes that there is none.
        if value in (None, "") or not 0 < (value := number(value, f"Its {theirs} limit")) < _NO_CEILING:
            continue
        if scale and datum in ("agl", "amsl", "wgs84"):
            limits |= {f"{ours}_m": value * scale, f"{ours}_reference": datum}
        else:
            notes.append(f"Its {ours} has no unit or datum, and is left out.")
    if (
        limits.get("floor_reference") == limits.get("ceiling_reference", "")
        and limits["floor_m"] >= limits["ceiling_m"]
    ):
        notes.append("Its floor is not below its ceiling, so it applies at all heights.")
        return {}
    return limits


def _period(item: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Empty if the zone always applies."""
    times = {name: _moment(item.get(f"{name}DateTime")) for name in ("start", "end")}
    hours = [_hours(daily, notes) for daily in _listed(item.get("schedule") or item.get("dailyPeriod"))]
    return {name: value for name, value in (times | {"hours": hours if all(hours) else None}).items() if value}


def _moment(text: str | None) -> datetime | None:
    """Both standards give times in UTC. Years such as 9999 stand for no limit."""
    moment = datetime.fromisoformat(text.strip().upper()) if text else None
    return moment.replace(tzinfo=moment.tzinfo or UTC) if moment and 1990 <= moment.year <= 2200 else None


def _hours(daily: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    named = [str(day).lower()[:3] for day in _listed(daily.get("day"))]
    days = [DAYS.index(day) for day in named] if named and set(named) <= set(DAYS) else list(range(7))
    if not (daily.get("startTime") and daily.get("endTime")):
        if daily.get("startEvent") or daily.get("endEvent"):
            notes.append("Its hours follow daylight, and are taken to be the whole day.")
            days = [
                day + shift for day in days for shift in (-1, 0, 1)
            ]  # a night, or a local day, overlaps its neighbours
        if len({day % 7 for day in days}) == 7:
            return {}
        daily = {"startTime": "00:00Z", "endTime": "00:00Z"}
    clocks = (time.fromisoformat(daily[name].strip().upper()) for name in ("startTime", "endTime"))
    start, end = (datetime.combine(_A_MONDAY, clock, clock.tzinfo or UTC).astimezone(UTC) for clock in clocks)
    shift = (start.date() - _A_MONDAY) // timedelta(days=1)
    return {
        "start": start.time(),
        "end": end.time(),
        "time_zone": "UTC",
        "days": sorted({DAYS[(day + shift) % 7] for day in days}),
    }


def _area(geometry: dict[str, Any]) -> dict[str, Any]:
    """A circle becomes the polygon around it, and an outline that crosses itself is mended."""
    if geometry["type"] in ("Circle", "Point"):
        lon, lat = (number(value, "Its centre") for value in (geometry.get("center") or geometry["coordinates"])[:2])
        radius = number(geometry.get("radius") or (geometry.get("extent") or {}).get("radius"), "Its radius")
        if not (abs(lat) <= 90 and 0 < radius < 1e6):
            raise InputError("its circle needs a centre as [longitude, latitude], and a radius in metres.")
        count = _CIRCLE_CORNERS
        around = WGS84.fwd(
            [lon] * count, [lat] * count, -np.arange(count) * 360 / count, [radius / math.cos(math.pi / count)] * count
        )
        polygons = [[list(zip(*around[:2], strict=True))]]
    elif geometry["type"] in ("Polygon", "MultiPolygon"):
        polygons = geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
    else:
        raise InputError(f"a {str(geometry['type'])[:30]} is not an area.")
    parts = []
    for polygon in polygons:
        shell, *holes = (np.array([position[:2] for position in ring], float) for ring in polygon)
        if not all(np.all(np.abs(ring) <= (180, 90)) for ring in (shell, *holes)):
            raise InputError("its positions are not [longitude, latitude] in WGS 84. Are they swapped, or in metres?")
        for ring in (*holes, shell):
            ring[:, 0] += 360 * np.rint((shell[0, 0] - ring[:, 0]) / 360)
        mended = shapely.make_valid(shapely.Polygon(shell, holes), method="structure", keep_collapsed=False)
        parts += [
            [[(x - 360 * round(x / 360), y) for x, y in ring.coords] for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(mended)
            if part.area
        ]
    if not parts:
        raise InputError("its outline encloses nothing.")
    return (
        {"type": "Polygon", "coordinates": parts[0]}
        if len(parts) == 1
        else {"type": "MultiPolygon", "coordinates": parts}
    )


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value] if value else []


def _words(value: Any, most: int) -> str:
    """From a string, a list of strings, or texts in several languages, of which English is preferred."""
    items = _listed(value)
    if translations := [item for item in items if isinstance(item, dict)]:
        items = [
            next((t for t in translations if str(t.get("lang")).startswith("en")), translations[0]).get("text") or ""
        ]
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", ", ".join(map(str, items))).strip()[:most]
