"""The tables of the air risk class and of the tactical mitigation that it needs (Main Body steps 4 to 6)."""

from typing import Literal

from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.base import ARCS, Arc, Robustness
from uspace_risk.domain.zone import Airspace

FEET_500_M = 152.4
ANNEX_C_LIMIT_M = 150.0
FL600_M = 18_288.0
_CLEAREST_SIGHT_M = 0.3 * 5000

# fmt: off
ARC_OF_CATEGORY: dict[int, Arc] = {
    1: "d", 2: "d", 3: "d", 4: "c", 5: "c", 6: "c", 7: "c", 8: "c", 9: "c", 10: "b", 11: "b", 12: "a",
}
# fmt: on
TMPR: dict[Arc, Robustness | Literal["none"]] = {"a": "none", "b": "low", "c": "medium", "d": "high"}


def encounter_category(airspace: Airspace | None, height_m: float, urban: bool, high_from_m: float = FEET_500_M) -> int:
    """The Main Body's Figure 6. None is uncontrolled airspace, and exactly 500 ft counts as above."""
    high = height_m >= high_from_m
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


def within_sight(arc: Arc) -> Arc:
    """Visual line of sight lowers the class by one, but never to ARC-a."""
    return arc if arc == "a" else ARCS[max(1, ARCS.index(arc) - 1)]


def sight_range_m(aircraft: Aircraft) -> float:
    """How far a pilot can see the aircraft's attitude on the clearest day (EASA SORA 2.5, A.5.2)."""
    size = aircraft.dimension_m
    return min(_CLEAREST_SIGHT_M, 490 * size + 30 if aircraft.type == "fixed_wing" else 327 * size + 20)
