"""MAVLink's mission items, and the order in which jumps have them carried out."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from uspace_risk.errors import InputError

WAYPOINT, LOITER_TURNS, LOITER_TIME, RETURN, LAND, TAKEOFF, LOITER_TO_ALT = 16, 18, 19, 20, 21, 22, 31
SPLINE, VTOL_TAKEOFF, VTOL_LAND, NAV_DELAY, PAYLOAD_PLACE, JUMP, CHANGE_SPEED = 82, 84, 85, 93, 94, 177, 178
LAND_START, AUXILIARY, TAG, JUMP_TO_TAG, RALLY_POINT, WINCH = 189, 218, 600, 601, 5100, 42600
FRAMES = {0: "amsl", 5: "amsl", 3: "takeoff", 6: "takeoff", 10: "agl", 11: "agl"}
ARDUPILOT = 3  # MAV_AUTOPILOT
_MOST_STEPS = 100_000


class Item(NamedTuple):
    number: int
    command: int
    frame: int
    params: list[float | None]
    continues: bool = True
    leaves_towards: tuple[float, float] | None = None
    """For a landing pattern's circle, which is left on the tangent."""


def as_flown(items: list[Item]) -> list[Item]:
    """Current ArduPilot resets a jump's counter once it has run out, and other autopilots do not. The longer counts."""
    shorter, longer = sorted((_steps(items, resets) for resets in (False, True)), key=len)
    if not set(pairwise(shorter)) <= set(pairwise(longer)):
        raise InputError("The mission's jumps (DO_JUMP) take other legs on other autopilots. Write the legs out.")
    return [items[index] for index in longer]


def _steps(items: list[Item], resets: bool) -> list[int]:
    at, taken, steps = 0, Counter[int](), list[int]()
    targets = {index: _target(item, items) for index, item in enumerate(items) if item.command in (JUMP, JUMP_TO_TAG)}
    for _ in range(_MOST_STEPS):
        if at == len(items):
            return steps
        if at not in targets:
            steps.append(at)
        elif taken[at] < int(items[at].params[1] or 0):
            taken[at], at = taken[at] + 1, targets[at]
            continue
        elif resets:
            taken[at] = 0
        at += 1
    raise InputError(f"The mission's jumps take more than {_MOST_STEPS:,} steps. Lower their repeats.")


def _target(jump: Item, items: list[Item]) -> int:
    target, repeats = (int(value or 0) for value in jump.params[:2])
    if jump.command == JUMP:
        found = [index for index, item in enumerate(items) if item.number == target]
    else:
        found = [index for index, item in enumerate(items) if item.command == TAG and item.params[0] == target]
    if repeats < 0 or len(found) != 1:
        missing = "is there twice" if found else "does not exist"
        fault = "repeats for ever" if repeats < 0 else f"goes to item {target}, which {missing}"
        raise InputError(f"Item {jump.number} (DO_JUMP) {fault}. Give it a target and a number of repeats.")
    return found[0]
