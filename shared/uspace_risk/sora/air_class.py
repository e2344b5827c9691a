"""The air risk class and the tactical mitigation that it needs (Main Body steps 4 to 6)."""

from collections.abc import Sequence
from typing import Literal

from shapely import union_all
from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.base import ARCS, Arc, Robustness
from uspace_risk.domain.zone import Airspace, ZoneProperties
from uspace_risk.geo.path import FlightPath

FEET_500_M = 152.4
FL600_M = 18_288.0
_CLEAREST_SIGHT_M = 0.3 * 5000

# fmt: off
ARC_OF_CATEGORY: dict[int, Arc] = {
    1: "d", 2: "d", 3: "d", 4: "c", 5: "c", 6: "c", 7: "c", 8: "c", 9: "c", 10: "b", 11: "b", 12: "a",
}
# fmt: on
TMPR: dict[Arc, Robustness | Literal["none"]] = {"a": "none", "b": "low", "c": "medium", "d": "high"}


def encounter_category(airspace: Airspace | None, height_m: float, urban: bool) -> int:
    """The Main Body's Figure 6. None is uncontrolled airspace, and exactly 500 ft counts as above."""
    high = height_m >= FEET_500_M
    if airspace == "atypical":
        return 12
    if height_m > FL600_M:
        return 11
    match airspace:
        case "airport_class_bcd":
            return 1
        case "airport_class_efg":
            return 6
        case "transponder":
            return 2 if high else 7
        case "controlled":
            return 3 if high else 8
    return (4 if urban else 5) if high else (9 if urban else 10)


def initial_arc(
    volume: BaseGeometry | None,
    top_m: float,
    path: FlightPath,
    zones: Sequence[tuple[ZoneProperties, BaseGeometry]],
    urban: bool,
) -> tuple[Arc, int | None]:
    """The highest class anywhere in the operational volume, and its category if the tree gave it.

    Atypical airspace and an official map lower the class only if they hold the whole volume, from
    the flight's lowest height up, for the whole flight.
    """
    met = [
        (zone, shape)
        for zone, shape in zones
        if zone.overlaps(path.start, path.end) and (zone.floor_m or 0) <= top_m and shape.intersects(volume)
    ]

    def held_by(chosen: list[tuple[ZoneProperties, BaseGeometry]]) -> bool:
        whole = [
            shape
            for zone, shape in chosen
            if zone.lasts_through(path.start, path.end)
            and (zone.floor_m or 0) <= path.bottom_m
            and (zone.ceiling_m or top_m) >= top_m
        ]
        return bool(whole) and bool(union_all(whole).covers(volume))

    if held_by([pair for pair in met if pair[0].airspace == "atypical"]):
        return "a", 12
    found: list[tuple[Arc, int | None]] = [(zone.arc, None) for zone, _ in met if zone.arc]
    if not held_by([pair for pair in met if pair[0].arc]):
        categories = [
            encounter_category(zone.airspace, min(top_m, zone.ceiling_m or top_m, FL600_M), urban)
            for zone, _ in met
            if zone.airspace not in (None, "atypical")
        ]
        categories.append(encounter_category(None, min(top_m, FL600_M), urban))
        found += [(ARC_OF_CATEGORY[category], category) for category in categories]
    return max(found, key=lambda pair: pair[0])


def within_sight(arc: Arc) -> Arc:
    """Visual line of sight lowers the class by one, but never to ARC-a."""
    return arc if arc == "a" else ARCS[max(1, ARCS.index(arc) - 1)]


def sight_range_m(aircraft: Aircraft) -> float:
    """How far a pilot can see the aircraft's attitude on the clearest day (EASA SORA 2.5, A.5.2)."""
    size = aircraft.dimension_m
    return min(_CLEAREST_SIGHT_M, 490 * size + 30 if aircraft.type == "fixed_wing" else 327 * size + 20)
