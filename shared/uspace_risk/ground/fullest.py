"""Ground that is nowhere emptier than any of several."""

from collections.abc import Iterable, Sequence

import numpy as np

from uspace_risk.arrays import Singles
from uspace_risk.domain.zone import Zone
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import EXPOSED, DrawnPeople, Ground
from uspace_risk.ground.region import Region


class FullestGround(Ground):
    """Each cell takes the fullest of `grounds`, with `crowds` on top."""

    def __init__(self, grounds: Sequence[Ground], crowds: Ground) -> None:
        super().__init__(crowds.maps, 0.0)
        self._grounds, self._crowds = grounds, crowds

    def compose(self, window: Window) -> Singles:
        bands = np.zeros((3, window.height, window.width), np.float32)
        for ground in self._grounds:
            np.maximum(bands, ground.read(window), out=bands)
        if self._crowds.edits:
            bands[EXPOSED] += self._crowds.compose(window)[EXPOSED]
        return bands


def crowds_alone(region: Region, crowds: Iterable[tuple[Zone, int]]) -> Ground:
    """Each zone holds that many people in the open, and no resident is exposed."""
    shapes = [(region.grid.shape_of(zone.geometry), people) for zone, people in crowds]
    return Ground((region.population,), 0.0, tuple(DrawnPeople(shape, n / shape.area, True) for shape, n in shapes))
