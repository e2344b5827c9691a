"""MAVLink missions: QGroundControl's .plan and QGC WPL 110. The command decides what an item is."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from uspace_risk.errors import InputError
from uspace_risk.formats.missions.mission import Mission, lacking
from uspace_risk.formats.tables import number
from uspace_risk.geo.grid import WGS84

WAYPOINT, LOITER_TURNS, LOITER_TIME, RETURN, LAND, TAKEOFF, LOITER_TO_ALT = 16, 18, 19, 20, 21, 22, 31
SPLINE, VTOL_TAKEOFF, VTOL_LAND, NAV_DELAY, JUMP, CHANGE_SPEED = 82, 84, 85, 93, 177, 178
FRAMES = {0: "amsl", 5: "amsl", 3: "takeoff", 6: "takeoff", 10: "agl", 11: "agl"}
# Commands that move nothing: conditions, servos, cameras, gimbals, regions of interest, markers and transitions.
_WITHOUT_MOTION = frozenset((
    80, 112, 114, 115, 181, 182, 183, 184, 187, 188, 189, 195, 196, 197, 200, 201, 202, 203, 204, 205, 206, 207, 211,
    214, 216, 530, 531, 532, 534, 600, 1000, 1001, 2000, 2001, 2003, 2500, 2501, 3000,
))  # fmt: skip
_NAMES = {
    17: "LOITER_UNLIM, which never ends",
    30: "CONTINUE_AND_CHANGE_ALT",
    92: "GUIDED_ENABLE",
    94: "PAYLOAD_PLACE",
    179: "DO_SET_HOME",
    601: "DO_JUMP_TAG",
}
_ON_A_WING = (1, *range(19, 26))  # MAV_TYPE: fixed wing, and the VTOLs
_MOST_STEPS = 100_000
_CIRCLE_STEPS = 12


class Item(NamedTuple):
    number: int
    command: int
    frame: int
    params: list[float | None]


def read_qgc_plan(document: dict[str, Any], mission: Mission) -> None:
    body = document["mission"]
    winged = body.get("vehicleType") in _ON_A_WING
    speed = body.get("cruiseSpeed" if winged else "hoverSpeed")
    home = [_optional(value, "plannedHomePosition") for value in body.get("plannedHomePosition") or ()]
    _Flight(mission, home, _optional(speed, "The mission's speed"), winged).fly(list(_items(body["items"])))


def read_wpl(text: str, mission: Mission, winged: bool) -> None:
    items = []
    for line_number, line in enumerate(text.split("\n"), 1):
        cells = line.partition("#")[0].split()
        if not cells or cells[0].upper() == "QGC":
            continue
        if len(cells) != 12:
            raise InputError(f"Line {line_number} has {len(cells)} columns, and QGC WPL 110 has 12.")
        values = [None if cell.lower() == "nan" else number(cell, f"Line {line_number}") for cell in cells]
        items.append(Item(int(values[0] or 0), int(values[3] or 0), int(values[2] or 0), values[4:11]))
    has_home = bool(items) and items[0][:3] == (0, WAYPOINT, 0)
    _Flight(mission, items[0].params[4:] if has_home else [], None, winged).fly(items[has_home:])


def _optional(value: object, where: str) -> float | None:
    return None if value is None else number(value, where)


def _items(entries: list[Any]) -> Iterator[Item]:
    for index, entry in enumerate(entries, 1):
        if entry.get("type") == "ComplexItem":
            if not (inner := entry.get("TransectStyleComplexItem", {}).get("Items")):
                raise InputError(
                    f"Item {index} is a {str(entry.get('complexItemType'))[:40]}, whose "
                    f"waypoints the file does not hold. "
                    "Upload the mission to a vehicle and download it again, or give the area as a volume."
                )
            yield from _items(inner)
            continue
        params = [_optional(value, f"Item {index}") for value in (*entry["params"], *entry.get("coordinate", ()))]
        frame = entry["frame"]
        if entry.get("AltitudeMode") == 3 and entry.get("Altitude") is not None and params[6] is None:
            frame, params[6] = 10, number(entry["Altitude"], f"Item {index}")  # the sea-level value was never computed
        yield Item(entry.get("doJumpId", index), int(entry["command"]), int(frame), params)


class _Flight:
    def __init__(self, mission: Mission, home: list[float | None], speed: float | None, winged: bool) -> None:
        self.mission, self.route, self.winged = mission, mission.route, winged
        self.default_speed = self.speed = speed
        self.home = (home[0] or 0.0, home[1] or 0.0) if any(home[:2]) else None
        if self.home:
            elevation = {"elevation_m": home[2]} if len(home) > 2 and home[2] is not None else {}
            mission.fields["takeoff"] = {"lat": self.home[0], "lon": self.home[1], **elevation}

    def fly(self, items: list[Item]) -> None:
        at, jumps = 0, Counter[int]()
        places = {item.number: index for index, item in enumerate(items)}
        for _ in range(_MOST_STEPS):
            if at == len(items):
                break
            item, at = items[at], at + 1
            if item.command != JUMP:
                self._carry_out(item)
                continue
            target, repeats = (int(value or 0) for value in item.params[:2])
            if repeats < 0 or target not in places:
                fault = "repeats for ever" if repeats < 0 else f"goes to item {target}, which does not exist"
                raise InputError(f"Item {item.number} (DO_JUMP) {fault}. Give it a target and a number of repeats.")
            if jumps[at] < repeats:
                jumps[at], at = jumps[at] + 1, places[target]
        else:
            raise InputError(f"The mission's jumps take more than {_MOST_STEPS:,} steps. Lower their repeats.")
        if self.route and (self.route[0]["height_m"] or self.route[-1]["height_m"]):
            self.mission.note("The mission begins or ends in the air. The way there and back is not assessed.")

    def _carry_out(self, item: Item) -> None:
        command, (first, second, third, *_) = item.command, item.params
        if command in _WITHOUT_MOTION:
            return
        if command == CHANGE_SPEED:
            if (first or 0) < 2 and second:  # 2 and 3 are the climb and descent rates
                self.speed = self.default_speed if second == -2 else second if second > 0 else self.speed
        elif command == NAV_DELAY and (first or 0) >= 0:
            self._hold(first)
        elif command == RETURN:
            self._return(item)
        elif command in (TAKEOFF, VTOL_TAKEOFF):
            place, height = self._place(item), self._height(item)
            if not self.route:
                self._go(self.home or place, (0.0, "agl"))
            if command == VTOL_TAKEOFF or not self.winged:
                self._go(self._here(item), height)
            self._go(place, height)
        elif command in (LAND, VTOL_LAND):
            place = self._place(item)
            if self.route and (command == VTOL_LAND or not self.winged):
                self._go(place, self._level())
            self._go(place, (0.0, "agl"))
        elif command in (WAYPOINT, SPLINE):
            self._go(self._place(item), self._height(item))
            self._hold(first)
            if command == SPLINE:
                self.mission.note("Splines are taken as straight legs. Widen the corridor to hold their curves.")
        elif command in (LOITER_TURNS, LOITER_TIME, LOITER_TO_ALT):
            self._loiter(item, first or 0.0, (second if command == LOITER_TO_ALT else third) or 0.0)
        else:
            name = f" ({_NAMES[command]})" if command in _NAMES else ""
            raise InputError(
                f"Item {item.number} has the command {command}{name}, and cannot be "
                f"turned into a path. Replace or remove it."
            )

    def _loiter(self, item: Item, amount: float, radius: float) -> None:
        centre, height = self._place(item), self._height(item)
        if item.command != LOITER_TURNS and not self.winged:
            self._go(centre, height)
            self._hold(amount if item.command == LOITER_TIME else 0)
            return
        if not radius:
            raise InputError(
                f"Item {item.number} circles at the vehicle's own radius, which the file does not hold. Give it one."
            )
        turns = {LOITER_TURNS: amount, LOITER_TO_ALT: 1.0}.get(item.command)
        if turns is None:
            if not (speed := self.speed or self.mission.options.speed_ms):
                raise lacking("speed_ms", f"item {item.number} circles for a time, and the file gives no speed")
            turns = amount * speed / (math.tau * abs(radius))
        if item.command == LOITER_TO_ALT:
            self.mission.note("A loiter to altitude is taken as one turn, since the climb rate is not in the file.")
        entry = WGS84.inv(centre[1], centre[0], *self._here(item)[::-1])[0] if self.route else 0.0
        steps = max(1, math.ceil(abs(turns) * _CIRCLE_STEPS))
        for step in range(steps + 1):
            lon, lat, _ = WGS84.fwd(
                centre[1], centre[0], entry + math.copysign(360 * turns * step / steps, radius), abs(radius)
            )
            self._go((lat, lon), height)

    def _return(self, item: Item) -> None:
        if not self.route:
            return
        home, height = self.home or (self.route[0]["lat"], self.route[0]["lon"]), self._level()
        if (given := self.mission.options.return_height_m) is None:
            self.mission.note(
                "The return to launch is taken at the last height, since the file has none. --return-height sets it."
            )
        elif height[1] != "takeoff" or given > height[0]:
            self._go(self._here(item), height := (given, "takeoff"))
        self._go(home, height)
        self._go(home, (0.0, "agl"))

    def _here(self, item: Item) -> tuple[float, float]:
        if place := (self.route[-1]["lat"], self.route[-1]["lon"]) if self.route else self.home:
            return place
        raise InputError(f"Item {item.number} has no position, and the mission has no home. Give it one.")

    def _place(self, item: Item) -> tuple[float, float]:
        lat, lon = item.params[4:6]
        return (lat or 0.0, lon or 0.0) if lat or lon else self._here(item)

    def _level(self) -> tuple[float, str]:
        return self.route[-1]["height_m"], self.route[-1]["height_reference"]

    def _height(self, item: Item) -> tuple[float, str]:
        if item.frame not in FRAMES:
            raise InputError(
                f"Item {item.number} has the frame {item.frame}, which is no place on Earth. Use a global frame."
            )
        if item.params[6] == 0 and self.route and item.command not in (TAKEOFF, VTOL_TAKEOFF) and self._level()[0]:
            self.mission.note("A waypoint's altitude of 0 is taken to mean that the height is kept.")
            return self._level()
        return self.mission.height(item.params[6], FRAMES[item.frame], f"item {item.number}")

    def _go(self, place: tuple[float, float], height: tuple[float, str]) -> None:
        if self.route:
            last = self.route[-1]
            if (last["lat"], last["lon"], *self._level()) == (*place, *height):
                return
            last |= {"speed_ms": self.speed} if self.speed else {}
        self.mission.add(*place, *height)

    def _hold(self, seconds: float | None) -> None:
        if self.route and seconds and seconds > 0:
            self.route[-1]["hold_s"] = self.route[-1].get("hold_s", 0.0) + seconds
