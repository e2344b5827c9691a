"""The SAIL and its operational safety objectives (Main Body steps 7 and 9)."""

from functools import cache

from uspace_risk.domain.base import ARCS, SAILS, Arc, Robustness, Sail
from uspace_risk.domain.policy import Edition

# fmt: off
SAIL_TABLE: dict[int, tuple[Sail, ...]] = {
    #   ARC-a  ARC-b  ARC-c  ARC-d
    2: ("I",   "II",  "IV",  "VI"),
    3: ("II",  "II",  "IV",  "VI"),
    4: ("III", "III", "IV",  "VI"),
    5: ("IV",  "IV",  "IV",  "VI"),
    6: ("V",   "V",   "V",   "VI"),
    7: ("VI",  "VI",  "VI",  "VI"),
}

OSOS = {
    #       SAIL I to VI
    "01": ("- L M H H H", "Operator competence"),
    "02": ("- - L M H H", "Manufacturer competence"),
    "03": ("L L M M H H", "Maintenance"),
    "04": ("- - - L M H", "Design standard"),
    "05": ("- - L M H H", "System safety and reliability"),
    "06": ("- L L M H H", "C3 link"),
    "07": ("L L M M H H", "Configuration conformity check"),
    "08": ("L M H H H H", "Operational procedures"),
    "09": ("L L M M H H", "Crew training"),
    "13": ("L L M H H H", "External services"),
    "16": ("L L M M H H", "Multi-crew coordination"),
    "17": ("L L M M H H", "Crew fitness"),
    "18": ("- - L M H H", "Flight envelope protection"),
    "19": ("- - L M M H", "Recovery from human error"),
    "20": ("- L L M M H", "Human factors"),
    "23": ("L L M M H H", "Environmental limits"),
    "24": ("- - M H H H", "Design for adverse conditions"),
}
_EASA_OSOS = {
    "04":  "- - - M H H",
}
# fmt: on

LEVELS: dict[str, Robustness] = {"L": "low", "M": "medium", "H": "high"}


def sail_for(final_grc: int, arc: Arc) -> Sail | None:
    """None above class 7, which belongs to the certified category."""
    row = SAIL_TABLE.get(max(2, final_grc))
    return row[ARCS.index(arc)] if row else None


def osos_for(sail: Sail, edition: Edition) -> dict[str, Robustness | None]:
    """The robustness of each of the 17 objectives. None is "not required"."""
    return dict(_osos(sail, edition))


@cache
def _osos(sail: Sail, edition: Edition) -> dict[str, Robustness | None]:
    changed = _EASA_OSOS if edition == "easa" else {}
    at = 2 * SAILS.index(sail)
    return {number: LEVELS.get(changed.get(number, row)[at]) for number, (row, _) in OSOS.items()}
