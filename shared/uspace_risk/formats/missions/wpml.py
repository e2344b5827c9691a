"""DJI's WPML: the route in waylines.wpml, and the take-off point in template.kml."""

from xml.etree.ElementTree import Element

from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import DJI_ACTION, DJI_SETTING
from uspace_risk.formats.kml import positions, text_of
from uspace_risk.formats.missions.manoeuvres import GROUND, Autopilot, Level, Position
from uspace_risk.formats.missions.mission import Mission
from uspace_risk.formats.missions.unread import account_for_elements
from uspace_risk.formats.tables import number

_MODES = {"WGS84": "wgs84", "EGM96": "amsl", "relativeToStartPoint": "takeoff", "realTimeFollowSurface": "agl"}
_HEIGHTS = ("takeoffsecurityheight", "globalrthheight")
_SETTINGS = (*_HEIGHTS, "flytowaylinemode", "finishaction", "globaltransitionalspeed", "takeoffrefpoint")
_ACTIONS = ("actiongroup", "startactiongroup")
_CHILDREN = {
    "kml": ("document", "missionconfig", "folder"),
    "document": ("missionconfig", "folder"),
    "missionconfig": _SETTINGS,
    "folder": ("placemark", "executeheightmode", "autoflightspeed", "waylineid", *_ACTIONS),
    "placemark": (
        "point", "index", "executeheight", "waypointspeed", "waypointturnparam", "usestraightline", *_ACTIONS,
    ),
    "point": ("coordinates",),
    "waypointturnparam": ("waypointturnmode", "waypointturndampingdist"),
    "actiongroup": (
        "action", "actiongroupid", "actiongroupstartindex", "actiongroupendindex", "actiongroupmode", "actiontrigger",
    ),
    "startactiongroup": ("action",),
    "action": ("actionid", "actionactuatorfunc", "actionactuatorfuncparam"),
}  # fmt: skip
_REPEATED = ("folder", "placemark", "action", *_ACTIONS)


def is_wpml(root: Element) -> bool:
    return any(root.find(f".//{tag}") is not None for tag in ("missionConfig", "executeHeight"))


def read_wpml(root: Element, template: Element | None, mission: Mission) -> None:
    """`template` is the template.kml that came with it."""
    if root.find(".//Folder/Placemark/executeHeight") is None:
        raise InputError(
            "This DJI file holds settings, and no route to fly. Give the whole .kmz, or its waylines.wpml."
        )
    _account_for(root, mission)
    for config in template.iter("missionConfig") if template is not None else ():
        _account_for(config, mission)
    settings, pilot = _settings(root, template, mission), Autopilot(mission)
    transit = _optional(settings, "globaltransitionalspeed")
    folders = [folder for folder in root.iter("Folder") if folder.find("Placemark") is not None]
    folders.sort(key=lambda folder: number(text_of(folder, "waylineId") or 0, "wpml:waylineId"))
    waylines = [(folder, _in_order(folder)) for folder in folders]
    if len(waylines) > 1:
        mission.note(f"The file's {len(waylines)} waylines are flown one after another.")
    first = _waypoint(waylines[0][0], waylines[0][1][0])
    home = _home(settings, pilot) or pilot.templates_home()
    pilot.speed = transit
    _take_off(pilot, settings, home, *first)
    for folder, marks in waylines:
        for n, mark in enumerate(marks):
            pilot.go(*_waypoint(folder, mark))
            pilot.hold(_hovering_s(mark, mission) + (0 if n else _hovering_s(folder, mission)))
            speed = text_of(mark, "waypointSpeed") or text_of(folder, "autoFlightSpeed")
            pilot.speed = number(speed, "The speed") if speed else None
            _note_curves(mark, mission)
        pilot.speed = transit or pilot.speed
    _finish(pilot, settings, home, *first)


def _account_for(element: Element, mission: Mission) -> None:
    if (known := _CHILDREN.get(element.tag.lower())) is None:
        return
    account_for_elements(mission, DJI_SETTING, element, known)
    once = [child.tag.lower() for child in element if child.tag.lower() in known and child.tag.lower() not in _REPEATED]
    for child in (child for child in element if child.tag.lower() in known):
        if once.count(child.tag.lower()) > 1:
            raise InputError(f"A {element.tag} gives {child.tag} twice. Keep one.")
        _account_for(child, mission)


def _settings(root: Element, template: Element | None, mission: Mission) -> dict[str, str]:
    """By their names in lower case. The template supplies what the waylines lack, and any greater height."""
    settings: dict[str, str] = {}
    for setting in (one for file in (root, template) if file is not None for one in file.findall(".//missionConfig/*")):
        name, text = setting.tag.lower(), (setting.text or "").strip()
        if name not in _SETTINGS or not text or settings.setdefault(name, text) == text:
            continue
        if name in _HEIGHTS:
            settings[name] = str(max(number(settings[name], setting.tag), number(text, setting.tag)))
        else:
            mission.note(f"template.kml has another {setting.tag} than waylines.wpml, whose own is flown.")
    return settings


def _optional(settings: dict[str, str], name: str) -> float | None:
    return number(settings[name], f"wpml:{name}") if name in settings else None


def _in_order(folder: Element) -> list[Element]:
    marks = folder.findall("Placemark")
    numbered = {number(text_of(mark, "index"), "A Placemark's wpml:index"): mark for mark in marks}
    if len(numbered) < len(marks):
        raise InputError("Two waypoints have the same wpml:index. Export the file again.")
    return [numbered[index] for index in sorted(numbered)]


def _waypoint(folder: Element, mark: Element) -> tuple[Position, Level]:
    if (mode := text_of(folder, "executeHeightMode")) not in _MODES:
        raise InputError(f"The executeHeightMode '{mode[:40]}' is not one of {', '.join(_MODES)}.")
    if (point := mark.find("Point")) is None or len(found := positions(point)) != 1:
        raise InputError("A waypoint's Placemark should hold one Point. Export the file again.")
    return (found[0][1], found[0][0]), (number(text_of(mark, "executeHeight"), "wpml:executeHeight"), _MODES[mode])


def _home(settings: dict[str, str], pilot: Autopilot) -> Position | None:
    if "takeoffrefpoint" not in settings:
        return None
    lat, lon, *height = (number(value, "wpml:takeOffRefPoint") for value in settings["takeoffrefpoint"].split(","))
    if not lat and not lon:
        return None
    if any(height):
        pilot.takeoff_heights["wgs84"] = height[0]
    pilot.mission.fields["takeoff"] = {"lat": lat, "lon": lon}
    return lat, lon


def _take_off(pilot: Autopilot, settings: dict[str, str], home: Position | None, first: Position, level: Level) -> None:
    """`safely` climbs to the first waypoint's height, and `pointToPoint` slopes up. Both clear the security height."""
    mission, mode = pilot.mission, settings.get("flytowaylinemode")
    security_m = _optional(settings, "takeoffsecurityheight")
    if not home and not mode and not security_m:
        mission.note("The take-off and the way to the first waypoint are not in the file, and are not assessed.")
        return
    if mode not in (None, "safely", "pointToPoint"):
        mission.reading.leave_out(DJI_SETTING, "flyToWaylineMode", where=f"with the value '{str(mode)[:30]}'")
    if not home:
        mission.note(
            "The file has no takeOffRefPoint, so the take-off is taken under the first waypoint. "
            "The way from anywhere else is not assessed."
        )
    start = home or first
    cruise = pilot.no_lower_than(security_m, level) if security_m else level
    pilot.go(start, GROUND)
    if security_m and (cruise is None or mode == "pointToPoint"):
        pilot.go(start, (security_m, "takeoff"))
    if cruise is None and home:
        mission.note("The first waypoint is taken to be above takeOffSecurityHeight. The file does not say if it is.")
    if mode != "pointToPoint" or not security_m:
        pilot.go(start, cruise or level)
    pilot.go(first, cruise or level)


def _finish(pilot: Autopilot, settings: dict[str, str], home: Position | None, first: Position, level: Level) -> None:
    mission, finish = pilot.mission, settings.get("finishaction", "noAction")
    own_m = _optional(settings, "globalrthheight")
    if finish == "goHome":
        if own_m and pilot.above_takeoff(pilot.level) is None and mission.options.return_height_m is None:
            remedy = (
                "It is above take-off, and the waypoints are not. Give the whole .kmz with its take-off point, or "
                "--return-height with the higher of the two, and --ignore last_height."
            )
            mission.reading.leave_out(DJI_SETTING, "globalRTHHeight", remedy=remedy)
            own_m = None
        pilot.return_to(home or first, pilot.return_height(own_m, "globalRTHHeight"))
        if not home:
            mission.note("The mission ends by going home, which the file does not place. The first waypoint stands in.")
        return
    if own_m:
        mission.note("The mission does not end by going home, so a return at globalRTHHeight is not assessed.")
    if finish == "autoLand":
        pilot.go(pilot.here, GROUND)
        return
    if finish == "gotoFirstWaypoint":
        higher = max(level, pilot.level) if level[1] == pilot.level[1] else pilot.level
        for place, height in ((pilot.here, higher), (first, higher), (first, level)):
            pilot.go(place, height)
    elif finish != "noAction":
        mission.reading.leave_out(DJI_SETTING, "finishAction", where=f"with the value '{finish[:30]}'")
    mission.note("The mission ends in the air. The way back is not assessed.")


def _hovering_s(owner: Element, mission: Mission) -> float:
    """Of a waypoint's or a wayline's own actions. A group that spans waypoints hovers at each, and counts here."""
    seconds = 0.0
    for group in (child for child in owner if child.tag.lower() in _ACTIONS):
        for name in filter(None, (text_of(action, "actionActuatorFunc") for action in group.iter("action"))):
            if name != "hover":
                mission.reading.leave_out(DJI_ACTION, name)
        once = sum(max(0.0, number(time.text, "wpml:hoverTime")) for time in group.iter("hoverTime"))
        start, end = (
            number(text_of(group, f"actionGroup{end}Index") or 0, "An action's index") for end in ("Start", "End")
        )
        if once and (trigger := text_of(group, ".//actionTriggerType")) not in ("", "reachPoint"):
            mission.reading.leave_out(DJI_SETTING, trigger, where="that repeats a hover")
        if once and end > start:
            mission.note("A hover that is repeated over several waypoints is counted at the first of them.")
        seconds += once * max(1.0, end - start + 1)
    return seconds


def _note_curves(mark: Element, mission: Mission) -> None:
    mode = text_of(mark, ".//waypointTurnMode")
    if mode not in ("", "toPointAndStopWithDiscontinuityCurvature") and (
        mode == "coordinateTurn" or text_of(mark, "useStraightLine") != "1"
    ):
        mission.note("Curved turns (waypointTurnMode) are taken as straight legs. Widen the corridor to hold them.")
