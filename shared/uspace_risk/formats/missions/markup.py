"""Missions in XML: KML, DJI WPML and GPX."""

from xml.etree.ElementTree import Element

from uspace_risk.errors import InputError
from uspace_risk.formats.kml import positions, refuse_links, rings, shapes, text_of
from uspace_risk.formats.missions.mission import Mission, outline_of
from uspace_risk.formats.tables import number

_KML_MODES = {"relativetoground": "agl", "absolute": "amsl"}
_WPML_MODES = {"WGS84": "wgs84", "EGM96": "amsl", "relativeToStartPoint": "takeoff", "realTimeFollowSurface": "agl"}


def read_xml(root: Element, mission: Mission) -> None:
    if root.tag == "gpx":
        _read_gpx(root, mission)
    elif root.find(".//missionConfig") is not None:
        _read_wpml(root, mission)
    elif root.tag in ("kml", "Document"):
        _read_kml(root, mission)
    else:
        raise InputError(f"The XML's root is <{root.tag[:40]}>. Missions in XML are KML, DJI WPML and GPX.")


def _read_kml(root: Element, mission: Mission) -> None:
    refuse_links(root)
    lines, areas = list(shapes(root, "LineString", "Track")), list(shapes(root, "Polygon"))
    if areas and not lines:
        geography = [area for area in areas if area[0].casefold() == "flight geography"]
        area = mission.choose(geography or areas, "areas")
        outer, reference = rings(area)[0], _KML_MODES.get(text_of(area, "altitudeMode").lower())
        top = max((position[2] for position in outer if len(position) > 2), default=None) if reference else None
        mission.add_volume(outline_of(outer), None, top, reference)
        return
    for geometry in [mission.choose(lines)] if lines else [point for _, point in shapes(root, "Point")]:
        # Clamped to the ground, which is the default, a geometry has no heights whatever its coordinates say.
        reference = _KML_MODES.get(text_of(geometry, "altitudeMode").lower())
        for lon, lat, *height in positions(geometry):
            mission.add(lat, lon, height[0] if height and reference else None, reference)


def _read_wpml(root: Element, mission: Mission) -> None:
    folders = [folder for folder in root.iter("Folder") if folder.find("Placemark/executeHeight") is not None]
    if not folders:
        raise InputError(
            "This DJI file holds settings, and no route to fly. Give the whole .kmz, or its waylines.wpml."
        )
    for folder in folders:
        mode = text_of(folder, "executeHeightMode")
        if mode not in _WPML_MODES:
            raise InputError(f"The executeHeightMode '{mode[:40]}' is not one of {', '.join(_WPML_MODES)}.")
        for mark in sorted(folder.iter("Placemark"), key=lambda mark: number(text_of(mark, "index"), "wpml:index")):
            lon, lat = positions(mark)[0][:2]
            speed = text_of(mark, "waypointSpeed") or text_of(folder, "autoFlightSpeed")
            hold = sum(number(time.text, "wpml:hoverTime") for time in mark.iter("hoverTime"))
            height = number(text_of(mark, "executeHeight"), "wpml:executeHeight")
            mission.add(
                lat, lon, height, _WPML_MODES[mode], speed_ms=number(speed, "The speed") if speed else None, hold_s=hold
            )
    first, last = mission.route[0], mission.route[-1]
    home: tuple[float, ...] = first["lat"], first["lon"]
    if reference := text_of(root, ".//takeOffRefPoint"):  # latitude first
        home = tuple(number(value, "wpml:takeOffRefPoint") for value in reference.split(",")[:2])
        mission.fields["takeoff"] = {"lat": home[0], "lon": home[1]}
    finish, transit = text_of(root, ".//finishAction"), text_of(root, ".//globalTransitionalSpeed")
    if finish in ("goHome", "gotoFirstWaypoint"):
        last |= {"speed_ms": number(transit, "wpml:globalTransitionalSpeed")} if transit else {}
        target = home if finish == "goHome" else (first["lat"], first["lon"])
        given = mission.options.return_height_m
        mission.add(*target, *((last["height_m"], last["height_reference"]) if given is None else (given, "takeoff")))
        if finish == "goHome" and not reference:
            mission.note("The mission ends by going home, which the file does not place. The first waypoint stands in.")
    mission.note("The take-off and the way to the first waypoint are not in the file, and are not assessed.")


def _read_gpx(root: Element, mission: Mission) -> None:
    lines = [
        (text_of(line, "name"), list(line.iter(point)))
        for tag, point in (("rte", "rtept"), ("trk", "trkpt"))
        for line in root.iter(tag)
    ]
    lines = [line for line in lines if line[1]]
    for point in mission.choose(lines) if lines else root.iter("wpt"):
        height = text_of(point, "ele")
        lat, lon = (number(point.get(name), f"A point's {name}") for name in ("lat", "lon"))
        mission.add(lat, lon, number(height, "A point's ele") if height else None, None)
