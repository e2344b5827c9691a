"""The squares of a region that no geozone comes near. A state in one needs no search of the zones."""

import math
from weakref import WeakKeyDictionary

import shapely

from uspace_risk.ground.region import Region

_SIDE_M = 100.0
_MOST_KEPT = 250_000
_IS_CLEAR: WeakKeyDictionary[Region, dict[tuple[int, int], bool]] = WeakKeyDictionary()


def is_clear_of_geozones(region: Region, x: float, y: float) -> bool:
    """False does not mean that the place is in one."""
    if not region.has_geozones:
        return True
    known, square = _IS_CLEAR.setdefault(region, {}), (math.floor(x / _SIDE_M), math.floor(y / _SIDE_M))
    if (is_clear := known.get(square)) is None:
        if len(known) >= _MOST_KEPT:
            known.clear()
        centre = shapely.Point((square[0] + 0.5) * _SIDE_M, (square[1] + 0.5) * _SIDE_M)
        is_clear = known[square] = not region.geozones_near(centre, _SIDE_M)  # past its corners
    return is_clear
