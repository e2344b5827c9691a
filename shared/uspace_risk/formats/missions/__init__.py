"""Plans from the files that planners write, recognised by their content."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.plan import Plan
from uspace_risk.errors import InputError
from uspace_risk.formats.containers import parse_xml, shaped_as, unpacked
from uspace_risk.formats.missions import markup, mavlink, sheets, utm
from uspace_risk.formats.missions.mission import Mission, MissionOptions
from uspace_risk.formats.tables import Table
from uspace_risk.formats.text import decode, parse_json
from uspace_risk.hazard.profiles import PROFILES

_GEOJSON = (
    "FeatureCollection",
    "Feature",
    "LineString",
    "MultiLineString",
    "Polygon",
    "MultiPolygon",
    "GeometryCollection",
)
_UNKNOWN = (
    "The format is not recognised. A plan is our own JSON, a QGroundControl .plan, QGC "
    "WPL 110, KML, KMZ, DJI WPML, GPX, GeoJSON, "
    "an ASTM F3548 intent, a Flight Blender declaration, a Litchi CSV, or a CSV with the columns lat, lon and height_m."
)


def read_plan(
    data: bytes,
    template: Mapping[str, Any] | None = None,
    options: MissionOptions | None = None,
    aircraft: Mapping[str, Aircraft] | None = None,
) -> Plan:
    """`aircraft` are the registered ones, which a plan may give by name."""
    return parse_plan(plan_fields(data, template, options), aircraft)


def parse_plan(fields: Any, aircraft: Mapping[str, Aircraft] | None = None) -> Plan:
    if isinstance(fields, dict) and isinstance(name := fields.get("aircraft"), str):
        if not (known := (aircraft or {}).get(name) or PROFILES.get(name)):
            raise InputError.about(
                "aircraft", f"no aircraft is registered as '{name[:80]}'; give its type, mass, size and speed"
            )
        fields = fields | {"aircraft": known.to_dict() | {"name": name}}
    return Plan.parse(fields)


def plan_fields(data: bytes, template: Mapping[str, Any] | None = None, options: MissionOptions | None = None) -> Any:
    """What the file holds, then what the options add, then the rest of the template."""
    base, options = dict(template or {}), options or MissionOptions()
    stated = base.get("height_reference") if options.height_reference is None else None
    mission = Mission(MissionOptions.parse(options.to_dict() | {"height_reference": stated}) if stated else options)
    data = unpacked(data, (".wpml", "doc.kml", ".kml", ".gpx", ".plan"))
    text = decode(data).lstrip()
    if text[:1] in ("{", "["):
        document = parse_json(decode(data, names_matter=True))
        if not _read_foreign_json(document, mission):
            own = {name: value for name, value in base.items() if name not in ("route", "volumes")}
            return own | document if isinstance(document, dict) else document
    elif text.startswith("<"):
        with shaped_as("a mission in XML"):
            markup.read_xml(parse_xml(data), mission)
    elif text[:7].upper() == "QGC WPL":
        with shaped_as("QGC WPL 110"):
            kind = base.get("aircraft")
            mavlink.read_wpl(text, mission, isinstance(kind, dict) and kind.get("type") in ("fixed_wing", "vtol"))
    elif (table := Table(decode(data).splitlines(), sheets.has_positions)).columns:
        sheets.read_sheet(table, mission)
    else:
        raise InputError(_UNKNOWN if text else "The document is empty. It should hold a plan.")
    return _merged(mission, base)


def _read_foreign_json(document: Any, mission: Mission) -> bool:
    if not isinstance(document, dict) or "route" in document:
        return False
    if document.get("fileType") == "Plan" or "mission" in document:
        with shaped_as("a QGroundControl plan"):
            mavlink.read_qgc_plan(document, mission)
    elif "flight_declaration_geo_json" in document:
        with shaped_as("a Flight Blender declaration"):
            utm.read_declaration(document, mission)
    elif volumes := utm.volumes_in(document):
        with shaped_as("an ASTM F3548 operational intent"):
            utm.read_intent(volumes, mission)
    elif document.get("type") in _GEOJSON:
        with shaped_as("GeoJSON"):
            mission.for_an_autopilot = False
            utm.read_geojson(document, mission)
    else:
        return False
    return True


def _merged(mission: Mission, template: dict[str, Any]) -> dict[str, Any]:
    if not mission.route and not mission.volumes:
        raise InputError("The file holds no route and no area.")
    if "aircraft" not in template:
        raise InputError.about(
            "aircraft",
            "a mission file does not hold it. Give a plan that does as --template, or as template through the API.",
        )
    fields = {
        name: value
        for name, value in template.items()
        if name not in ("route", "volumes", "height_reference", "notes", "autopilot_speeds")
    }
    # A flight's id and operator are the submitter's to choose.
    fields = fields | mission.fields | {name: fields[name] for name in ("id", "operator") if name in fields}
    fields |= {"notes": mission.notes} if mission.notes else {}
    if mission.volumes:
        fields.pop("start", None)
        return fields | {"volumes": mission.volumes} | ({"route": mission.route} if mission.route else {})
    main = Counter(str(point["height_reference"]) for point in mission.route).most_common(1)[0][0]
    pace = {"speed_ms": mission.options.speed_ms} if mission.options.speed_ms else {}
    route = [pace | {k: v for k, v in point.items() if (k, v) != ("height_reference", main)} for point in mission.route]
    start = {"start": mission.options.start} if mission.options.start else {}
    if pace or (mission.for_an_autopilot and any("speed_ms" in point for point in route)):
        fields["autopilot_speeds"] = True
    return fields | start | {"route": route, "height_reference": main}
