"""The intrinsic and final ground risk class (Main Body steps 2 and 3; Annex F 1.8.4 and 4.8)."""

import math
from bisect import bisect_left, bisect_right
from functools import lru_cache
from typing import NamedTuple

from uspace_risk.domain.plan import Mitigations
from uspace_risk.domain.policy import Edition

# fmt: off
DIMENSIONS_M =       (1,  3,  8,    20,   40)
SPEEDS_MS =          (25, 35, 75,   120,  200)
AREAS_M2 =           (6.5, 65, 650, 6500, 65_000)  # EASA SORA 2.5, Table B.8
CONTROLLED =         (1,  1,  2,    3,    3)
ROWS = (  # people per km², strictly below
    (5,              (2,  3,  4,    5,    6)),
    (50,             (3,  4,  5,    6,    7)),
    (500,            (4,  5,  6,    7,    8)),
    (5_000,          (5,  6,  7,    8,    9)),
    (50_000,         (6,  7,  8,    9,    10)),
    (math.inf,       (7,  8,  None, None, None)),
)

CREDITS = {
    "m1a": {"low": 1, "medium": 2},
    "m1b": {          "medium": 1, "high": 2},
    "m1c": {"low": 1},
    "m2":  {          "medium": 1, "high": 2},
}
# fmt: on


_EDGES = tuple(below for below, _ in ROWS[:-1])


class Scaling(NamedTuple):
    """Factors on the table's limits."""

    density: float = 1.0
    dimension: float = 1.0
    speed: float = 1.0


AS_PRINTED = Scaling()
TRADE_OFFS = {  # Annex F, Table 13
    "T1": Scaling(density=0.5, speed=1.4),
    "T2": Scaling(density=0.5, dimension=2),
    "T3": Scaling(dimension=0.5, density=2),
    "T4": Scaling(dimension=0.5, speed=1.4),
    "T5": Scaling(speed=0.75, density=1.7),
    "T6": Scaling(speed=0.75, dimension=1.7),
}


@lru_cache(maxsize=1024)
def column_for(dimension_m: float, max_speed_ms: float, scaling: Scaling = AS_PRINTED) -> int | None:
    """The leftmost column that holds both the size and the speed."""
    for column, (dimension, speed) in enumerate(zip(DIMENSIONS_M, SPEEDS_MS, strict=True)):
        if dimension_m <= dimension * scaling.dimension + 1e-9 and max_speed_ms <= speed * scaling.speed + 1e-9:
            return column
    return None


def row_for(density_per_km2: float) -> int:
    return bisect_right(_EDGES, density_per_km2)


def igrc_by_table(
    dimension_m: float, max_speed_ms: float, density_per_km2: float | None, scaling: Scaling = AS_PRINTED
) -> int | None:
    """Table 2. A density of None is a controlled ground area; an infinite one is an assembly."""
    column = column_for(dimension_m, max_speed_ms, scaling)
    if column is None:
        return None
    if density_per_km2 is None:
        return CONTROLLED[column]
    for below, row in ROWS:
        if density_per_km2 < below * scaling.density:
            return row[column]
    return ROWS[-1][1][column]


def igrc_by_critical_area(critical_area_m2: float, density_per_km2: float) -> int | None:
    """Table 2, in the leftmost column that holds the area."""
    column = bisect_left(AREAS_M2, critical_area_m2)
    return ROWS[row_for(density_per_km2)][1][column] if column < len(AREAS_M2) else None


def igrc_by_formula(critical_area_m2: float, density_per_km2: float) -> int:
    """Section 1.8.4, without the 0.5 concession. Ground with no residents counts as 5 people per km²."""
    struck = max(density_per_km2, ROWS[0][0]) / 1e6 * critical_area_m2
    return max(1, math.ceil(7 + math.log10(struck) - 1e-12))


def is_very_small(mass_kg: float, max_speed_ms: float, over_assembly: bool, edition: Edition) -> bool:
    """Whether the 250 g rule gives class 1. EASA withholds it over assemblies."""
    return mass_kg <= 0.25 and max_speed_ms <= 25 and not (over_assembly and edition == "easa")


def credits_for(mitigations: Mitigations) -> dict[str, int]:
    return {name: credits[level] for name, credits in CREDITS.items() if (level := getattr(mitigations, name))}


def final_grc(igrc: int, credit: int, column: int) -> int:
    """The column's controlled-area value is the floor, after M2 as well as after M1."""
    return max(igrc - credit, min(igrc, CONTROLLED[column]))
