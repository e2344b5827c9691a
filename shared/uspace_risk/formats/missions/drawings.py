"""Lines, areas and points, as KML, GPX and GeoJSON hold them: which is the flight, and what becomes of the rest."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

import numpy as np
import shapely

from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import CONTENT, MARKER, PROPERTY, SHAPE, SORA_AREA
from uspace_risk.formats.missions.mission import Mission, outline_of, which_of
from uspace_risk.formats.missions.unread import ORDINALS, account_for, is_numbering, require_order
from uspace_risk.formats.tables import number

_ON_THE_SHAPE_M = 10.0  # the default corridor
_METRES_PER_DEGREE = 111_320.0
_OF_A_ROUTE = ("height_m", "height_reference", "speed_ms", "hold_s", "start", "end")
_OF_AN_AREA = ("height_m", "min_height_m", "max_height_m", "top_m", "height_reference", "start", "end")
_A_FENCES_LIMITS = ("upper_limit", "lower_limit")
_A_TIME = re.compile(r"(start|begin|end)_?(date)?(time)?|timestamp", re.IGNORECASE)


@dataclass
class Shape:
    kind: Literal["route", "area", "point"]
    name: str
    positions: list[list[float]]
    """Longitude, latitude, and a height where there is one."""
    properties: dict[str, Any] = field(default_factory=dict)
    reference: str | None = None
    """Of the positions' heights."""
    notes: list[str] = field(default_factory=list)
    """For if it is flown."""
    times: tuple[str, list[str]] = ("", [])
    """What the format calls the positions' times, and those times."""

    @property
    def is_flight_geography(self) -> bool:
        return self.kind == "area" and self.name.casefold() == "flight geography"

    @property
    def top(self) -> float | None:
        return max((position[2] for position in self.positions if len(position) > 2), default=None)


def read_drawing(shapes: list[Shape], mission: Mission) -> None:
    for shape in shapes:
        if shape.name and mission.reading.ignores(shape.name):
            mission.reading.leave_out(SHAPE, shape.name)
    shapes = [shape for shape in shapes if not (shape.name and mission.reading.ignores(shape.name))]
    if not (flown := _the_flight(shapes, mission)):
        return
    for text in (text for shape in flown for text in shape.notes):
        mission.note(text)
    if flown[0].kind == "area":
        for shape in flown:
            _add_area(shape, mission)
    else:
        _add_route(flown, mission)


def _the_flight(shapes: list[Shape], mission: Mission) -> list[Shape]:
    """One line, the parts of one area, or the loose points. Where two could be meant, the user chooses."""
    shapes = [_as_meant(shape) for shape in shapes if shape.positions]
    lines, areas, points = ([shape for shape in shapes if shape.kind == kind] for kind in ("route", "area", "point"))
    if not lines and not areas:
        return points
    points = [point for point in points if not MARKER.is_harmless(point.name)]
    geography = [area for area in areas if area.is_flight_geography]
    buffers = [area for area in areas if geography and SORA_AREA.is_harmless(area.name)]
    others = [
        area for area in areas if not area.is_flight_geography and not (buffers and SORA_AREA.is_harmless(area.name))
    ]
    choices = [[line] for line in lines] + [geography] * bool(geography) + [[area] for area in others]
    beside = _points_beside(choices[0], points, mission.options.height_m)
    could_be_a_route = len(beside) > 1
    choices += [points] * could_be_a_route + [[area] for area in buffers if mission.options.select]
    names = ["points" if one is points else one[0].name for one in choices]
    found = [choices[n] for n in mission.selected(names)]
    parts_of_an_area = mission.options.select and found and all(one[0].kind == "area" for one in found)
    if len(found) != 1 and not parts_of_an_area:
        counts = Counter("set of points" if one[0].kind == "point" else one[0].kind for one in choices)
        if could_be_a_route and beside[0].name:
            names[names.index("points")] = f"points, such as {beside[0].name}"
        raise which_of(names, " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in counts.items()))
    flown = [shape for one in found for shape in one]
    taken = {id(shape) for shape in flown}
    _note_the_rest([shape for shape in (*lines, *areas, *points) if id(shape) not in taken], mission)
    near = _near(flown, points) if mission.options.select else range(len(points))
    for point in (points[n] for n in near if id(points[n]) not in taken):
        account_for(mission, PROPERTY, point.properties, ORDINALS, where="of a point beside the flight")
    return flown


def _as_meant(shape: Shape) -> Shape:
    """A flight geography that is drawn as a closed line is the area inside it."""
    area = replace(shape, kind="area")
    is_closed = len(shape.positions) > 3 and shape.positions[0][:2] == shape.positions[-1][:2]
    return area if is_closed and (area.is_flight_geography or SORA_AREA.is_harmless(shape.name)) else shape


def _points_beside(flight: list[Shape], points: list[Shape], height_m: float | None) -> list[Shape]:
    """Those that are off the flight or above it. The others only mark its waypoints."""
    near, top = set(_near(flight, points)), max(shape.top or 0 for shape in flight) or height_m or math.inf
    return [point for n, point in enumerate(points) if n not in near or (point.top or 0) > top + 1]


def _near(flight: list[Shape], points: list[Shape]) -> Sequence[int]:
    if not points:
        return []
    origin = np.array(flight[0].positions[0][:2])
    scale = _METRES_PER_DEGREE * np.array([math.cos(math.radians(origin[1])), 1])

    def drawn(shape: Shape) -> shapely.Geometry:
        xy = (np.array([position[:2] for position in shape.positions]) - origin) * scale
        if len(xy) == 1:
            return shapely.Point(xy[0])
        return shapely.Polygon(xy) if shape.kind == "area" and len(xy) > 3 else shapely.LineString(xy)

    with np.errstate(all="ignore"):
        tree = shapely.STRtree([drawn(shape) for shape in flight])
        return sorted(set(tree.query([drawn(point) for point in points], "dwithin", _ON_THE_SHAPE_M)[0].tolist()))


def _note_the_rest(shapes: list[Shape], mission: Mission) -> None:
    for kind in ("route", "area", "point"):
        names = Counter(
            f"'{shape.name[:40]}'" if shape.name else "one with no name" for shape in shapes if shape.kind == kind
        )
        listed = ", ".join(name if count == 1 else f"{name} ({count} times)" for name, count in names.items())
        for line in textwrap.wrap(listed, 160, max_lines=3, placeholder=" and more"):
            mission.note(f"These {'line' if kind == 'route' else kind}s are not assessed: {line}")


def _account_for_properties(shape: Shape, used: tuple[str, ...], mission: Mission) -> None:
    """A fence's limits have no unit, datum or time zone. The flags say how much of it is flown, and a note the rest."""
    options, rest = mission.options, {}
    times = {name: str(value) for name, value in shape.properties.items() if _A_TIME.fullmatch(name) and value}
    has_times = options.start and (options.end or shape.kind != "area")
    if shape.kind != "area" and has_times and len(times) > 1 and set(times) - set(used):
        mission.timing = list(times)[-1], span_of(list(times.values()))
    for name, value in shape.properties.items():
        is_a_fence = name in _A_FENCES_LIMITS and shape.kind == "area" and options.height_m is not None
        if (is_a_fence or (name in times and has_times)) and name not in used:
            mission.note(
                f"The property '{name}' is {str(value)[:40]}, and is not read. The flags are assessed instead."
            )
        else:
            rest[name] = value
    account_for(mission, PROPERTY, rest, used, remedy=f"These are read: {', '.join(_OF_A_ROUTE)}." * ("hold_s" in used))


def _number(shape: Shape, name: str, index: int = 0) -> float | None:
    value = shape.properties.get(name)
    if isinstance(value, list):
        needed = len(shape.positions) - (name == "speed_ms")
        if shape.kind == "area" or not needed <= len(value) <= len(shape.positions):
            raise InputError(f"The property {name} should be one number, or one for each point of a line.")
        value = value[index] if index < len(value) else None
    return None if value in (None, "") else number(value, f"The property {name}")


def _reference(shape: Shape, of_a_property: bool, mission: Mission) -> str | None:
    stated: str | None = shape.properties.get("height_reference") or None
    if stated and shape.reference not in (None, stated) and not of_a_property:
        raise InputError("The property height_reference and the altitudeMode disagree. Remove one.")
    return stated or (mission.given_reference() or "agl" if of_a_property else shape.reference)


def _add_area(shape: Shape, mission: Mission) -> None:
    _account_for_properties(shape, _OF_AN_AREA, mission)
    stated = [top for name in ("max_height_m", "top_m", "height_m") if (top := _number(shape, name)) is not None]
    if stated:
        _leave_out_z(shape, max(stated), mission)
    [top] = mission.without_filler([max(stated, default=shape.top)])
    low, own = _number(shape, "min_height_m"), shape.properties
    reference = _reference(shape, bool(stated), mission)
    if top is None and reference and low is None:
        reference = None
    mission.add_volume(outline_of(shape.positions), low, top, reference, own.get("start"), own.get("end"))


def _leave_out_z(shape: Shape, height_m: float, mission: Mission) -> None:
    if shape.top and shape.top != height_m:
        where = "of the coordinates, beside a property that gives the height,"
        mission.reading.leave_out(CONTENT, "z", where=where, could_matter=shape.top > height_m)


def _add_route(shapes: list[Shape], mission: Mission) -> None:
    points = []
    for shape in shapes:
        _account_for_properties(shape, _OF_A_ROUTE + ORDINALS * (shape.kind == "point"), mission)
        stated = [_number(shape, "height_m", index) for index in range(len(shape.positions))]
        if any(height is not None for height in stated):
            _leave_out_z(shape, max(height or 0 for height in stated), mission)
        positions = _without_stray_zeros(shape, mission)
        for index, ((lon, lat, *z), height) in enumerate(zip(positions, stated, strict=True)):
            more = {name: _number(shape, name, index) for name in ("speed_ms", "hold_s")}
            points.append((lat, lon, next(iter(z), None) if height is None else height, height, shape, more))
    heights = mission.without_filler([point[2] for point in points])
    for (lat, lon, _, of_a_property, shape, more), height in zip(points, heights, strict=True):
        mission.add(lat, lon, height, _reference(shape, of_a_property is not None, mission), **more)
        if height is None and (own := shape.properties.get("height_reference")):
            _note_unused_reference(own, mission)
    for name in dict.fromkeys((*ORDINALS, *shapes[0].properties)):
        values = [shape.properties.get(name) for shape in shapes]
        if name in ORDINALS or is_numbering(name, values):
            require_order(mission, PROPERTY, name, values)
    _read_times(shapes, mission)


def _without_stray_zeros(shape: Shape, mission: Mission) -> list[list[float]]:
    """An editor gives a vertex that is added later a z of 0. A landing is straight down, or has a hold."""
    found = list(shape.positions)
    if shape.top and not shape.properties.get("height_reference"):
        for n in range(1, len(found) - 1):
            apart = found[n][:2] not in (found[n - 1][:2], found[n + 1][:2])
            if found[n][2:] == [0] and apart and not _number(shape, "hold_s", n):
                found[n] = found[n][:2]
                mission.note("A height of 0 in the middle of the line is taken as no height.")
    return found


def _note_unused_reference(own: str, mission: Mission) -> None:
    if own != mission.route[-1]["height_reference"]:
        mission.note(f"The file has no heights for its height_reference '{str(own)[:20]}', which is not used.")


def _read_times(shapes: list[Shape], mission: Mission) -> None:
    starts, ends = ([one.properties[name] for one in shapes if one.properties.get(name)] for name in ("start", "end"))
    if starts:
        mission.fields["start"] = starts[0]
    if ends or len(set(starts)) > 1:
        mission.timing = "end" if ends else "start", span_of(starts + ends) if starts else math.inf
    elif times := [time for shape in shapes for time in shape.times[1]]:
        mission.timing = next(shape.times[0] for shape in shapes if shape.times[1]), span_of(times)


def span_of(times: list[str]) -> float:
    """In seconds, and endless if they cannot be read."""
    try:
        moments = [datetime.fromisoformat(time) for time in times]
        return (max(moments) - min(moments)).total_seconds()
    except (TypeError, ValueError):
        return math.inf
