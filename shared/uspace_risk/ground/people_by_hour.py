"""The people under one flight, after land use has moved them for its hours."""

from functools import lru_cache

import numpy as np

from uspace_risk.arrays import Floats, Singles, compiled
from uspace_risk.geo.grid import Window
from uspace_risk.ground.daily_movement import DailyMovement
from uspace_risk.ground.people import DENSITY, EXPOSED, Bounds, Ground, cell_within

_CELLS_ACROSS_A_KERNEL = 10
# Shares of a cell: of its people without shelter, of its ground that no zone redraws, and that is not controlled.
_UNSHELTERED, _AS_MAPPED, _OPEN_TO_VISITORS = range(3)


class GroundByHour(Ground):
    """`mapped` is the ground by the maps and zones. Each cell takes the fullest of the hours, or else `floor`."""

    patches_kept = 3000  # there may be one of these for each hour

    def __init__(self, mapped: Ground, floor: Ground | None, movement: DailyMovement, hours: tuple[int, ...]) -> None:
        super().__init__(mapped.maps, mapped.unsheltered, mapped.edits, mapped.unsheltered_map)
        self._mapped, self._floor, self._movement = mapped, floor, movement
        self._shares = movement.shares_at(hours)

    def cell_for(self, bounds: Bounds, detail_m: float = 0, kernel_m: float = 0) -> int:
        """Land use is not as sharp as a drawn zone, so a few cells across a kernel are enough."""
        mapped_m = self._mapped.cell_for(bounds, detail_m)
        west, south, east, north = bounds
        if not self._movement.land_use.is_near((west - mapped_m, south - mapped_m, east + mapped_m, north + mapped_m)):
            return mapped_m
        return cell_within(mapped_m, max(detail_m, kernel_m / _CELLS_ACROSS_A_KERNEL))

    def tile(self, window: Window) -> Singles:
        """Its people move whether or not a zone is near."""
        return self.compose(window)

    def compose(self, window: Window) -> Singles:
        bands = self._mapped.read(window)
        if not self._movement.land_use.is_near(window.bounds):
            return bands
        floor = bands if self._floor is self._mapped else self._floor.read(window) if self._floor else 0 * bands
        factors = np.ones((3, window.height, window.width), np.float32)
        factors[_UNSHELTERED] = self._mapped.unsheltered_share(window)
        for edit in self._mapped.edits_near(window.bounds):
            if not edit.in_the_open:
                outside = 1 - edit.outline.coverage(window)
                factors[_AS_MAPPED] *= outside
                factors[_OPEN_TO_VISITORS] *= outside if edit.is_controlled else 1
        _move(bands, floor, factors, self._movement.over(window), self._shares)
        return bands


@compiled
def _move(bands: Singles, floor: Singles, factors: Singles, movement: Singles, shares: Floats) -> None:
    """Changes `bands` in place. The last destination is out of doors, and the others give the usual shelter."""
    width = bands.shape[2]
    people, exposed, visitors = np.empty(width), np.empty(width), np.empty(width)
    for j in range(bands.shape[1]):
        mapped, unsheltered, allowed = bands[DENSITY, j], factors[_UNSHELTERED, j], factors[_OPEN_TO_VISITORS, j]
        for i in range(width):
            people[i], exposed[i] = floor[DENSITY, j, i], floor[DENSITY, j, i] * unsheltered[i]
        for hour in shares:
            visitors[:] = 0
            for k in range(1, len(movement) - 1):
                for i in range(width):
                    visitors[i] += hour[k] * movement[k, j, i]
            for i in range(width):
                away = (1 - hour[0]) * movement[0, j, i] * factors[_AS_MAPPED, j, i]
                covered = max(0.0, mapped[i] - away) + visitors[i] * allowed[i]
                in_the_open = hour[-1] * movement[-1, j, i] * allowed[i]
                people[i] = max(people[i], covered + in_the_open)
                exposed[i] = max(exposed[i], covered * unsheltered[i] + in_the_open)
        for i in range(width):
            crowds = max(0.0, bands[EXPOSED, j, i] - mapped[i] * unsheltered[i])
            mapped[i], bands[EXPOSED, j, i] = people[i], crowds + exposed[i]


ground_by_hour = lru_cache(maxsize=64)(GroundByHour)
