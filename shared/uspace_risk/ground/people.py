"""The people under one flight: the map for its hours, the zones in force, and who has shelter."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from shapely.geometry.base import BaseGeometry

from uspace_risk.arrays import Floats, Ints, Singles
from uspace_risk.geo.boxes import as_boxes, boxes_meeting
from uspace_risk.geo.coverage import Outline
from uspace_risk.geo.grid import Window
from uspace_risk.geo.patches import CELL_M, PATCH, PatchCache, patch_window
from uspace_risk.geo.tiles import TILE, assembled, tile_window
from uspace_risk.ground.population_map import PopulationMap

# Bands: unsheltered people per m², the share of the cell that is unknown, and residents per m².
EXPOSED, UNKNOWN, DENSITY = 0, 1, 2

_ONE_BAND, _THREE_BANDS = np.zeros((), np.float32), np.zeros(3, np.float32)
_TILES_KEPT = 2048  # 100 MB for the whole process

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class DrawnPeople:
    """An area whose people the map does not give."""

    shape: BaseGeometry
    density_per_m2: float
    in_the_open: bool = False
    """An assembly: its people have no shelter, and come on top of the residents."""
    is_controlled: bool = False
    """Nobody may visit it either."""

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.shape)

    @cached_property
    def bounds(self) -> Bounds:
        return self.shape.bounds


class Ground:
    """Where several maps apply, each cell takes the fullest. Unknown ground takes the density nearby."""

    patches_kept = 16_000  # 32 MB

    def __init__(
        self,
        maps: tuple[PopulationMap, ...],
        unsheltered: float,
        edits: tuple[DrawnPeople, ...] = (),
        unsheltered_map: PopulationMap | None = None,
        least_unsheltered: float = 0.0,
    ) -> None:
        self.maps, self.unsheltered, self.edits = maps, unsheltered, edits
        self.unsheltered_map, self._least_unsheltered = unsheltered_map, least_unsheltered
        self._cell_m = int(np.gcd.reduce([m.info.cell_m for m in (*maps, unsheltered_map) if m]))
        self.map_cell_m = int(np.gcd.reduce([m.info.cell_m for m in maps]))
        self.source_cell_m = min(m.info.source_cell_m for m in maps)
        self._patches = PatchCache(
            self._patch,
            np.zeros((0, 2, PATCH, PATCH), np.float32),
            self.patches_kept,
        )

    def cell_for(self, bounds: Bounds, detail_m: float = 0, kernel_m: float = 0) -> int:
        """The widest cell that shows all there is within the bounds, or at least features of `detail_m`.

        `kernel_m` is the width of the kernel that will average the cells, if any.
        """
        widest = widest_cell(self._cell_m, detail_m)
        # A zone anywhere in one of those cells would be smeared over all of it.
        is_edited = self.edits and self.edits_near(Window.around(bounds, widest, 1.0).bounds)
        return cell_within(widest, detail_m) if is_edited else widest

    def edits_near(self, bounds: Bounds) -> list[DrawnPeople]:
        """In the order in which they apply."""
        return [self.edits[n] for n in boxes_meeting(self._boxes, bounds)] if self.edits else []

    @cached_property
    def _boxes(self) -> Floats:
        return as_boxes([edit.bounds for edit in self.edits])

    @cached_property
    def unedited(self) -> "Ground":
        return Ground(self.maps, self.unsheltered)

    def is_redrawn(self, bounds: Bounds) -> bool:
        """Whether a zone near the bounds replaces the residents of the map."""
        return any(not edit.in_the_open for edit in self.edits_near(bounds))

    def read(self, window: Window) -> Singles:
        """All three bands over a window."""
        return assembled(window, partial(_tile, self, window.cell_m), _THREE_BANDS)

    def exposed(self, window: Window) -> Singles:
        """The first band alone."""
        return assembled(window, lambda x, y: _tile(self, window.cell_m, x, y)[EXPOSED], _ONE_BAND)

    def patches(self, keys: Ints) -> tuple[Singles, Ints]:
        """The first two bands for the ledger's patches: a pool, and each key's row in it."""
        return self._patches.lookup(keys)

    def _patch(self, key: int) -> Singles:
        cell_m, column, row, width, height = patch_window(key)
        (x, left), (y, low) = divmod(column, TILE), divmod(row, TILE)
        return _tile(self, cell_m, x, y)[:DENSITY, low : low + height, left : left + width]

    def tile(self, window: Window) -> Singles:
        """Away from its zones it is the shared ground's, so a zone that begins costs only the tiles under it."""
        if not self.edits or self.edits_near(window.bounds):
            return self.compose(window)
        shared = shared_ground(self.maps, self.unsheltered, (), self.unsheltered_map, self._least_unsheltered)
        return _tile(shared, window.cell_m, window.column // TILE, window.row // TILE)

    def compose(self, window: Window) -> Singles:
        """As `read`, without the cache."""
        bands = np.zeros((3, window.height, window.width), np.float32)
        for population in self.maps:
            people, known = population.read(window)
            unknown = np.where(known > 0.9999, np.float32(0), 1 - known)
            if unknown.any():
                people += unknown * population.nearby_density(window)
            np.maximum(bands[DENSITY], people, out=bands[DENSITY])
            np.maximum(bands[UNKNOWN], unknown, out=bands[UNKNOWN])
        for edit in self.edits_near(window.bounds):
            share = edit.outline.coverage(window)
            if edit.in_the_open:
                bands[EXPOSED] += share * edit.density_per_m2
            else:
                bands[DENSITY] += share * (edit.density_per_m2 - bands[DENSITY])
                bands[UNKNOWN] *= 1 - share
        bands[EXPOSED] += bands[DENSITY] * self.unsheltered_share(window)
        return bands

    def unsheltered_share(self, window: Window) -> Singles | float:
        if self.unsheltered_map is None:
            return self.unsheltered
        per_m2, known = self.unsheltered_map.read(window)
        share: Singles = (per_m2 * 1e6 + (1 - known).clip(0) * self.unsheltered).clip(self._least_unsheltered)
        return share


# Ground that no zone edits is the same in every version of a region, so a new version keeps its caches.
shared_ground = lru_cache(maxsize=16)(Ground)


def widest_cell(least_m: int, detail_m: float) -> int:
    """Of the ledger's, the widest that shows features of `detail_m`, unless the map's own are wider."""
    fitting = bisect_right(CELL_M, detail_m)
    return max(least_m, CELL_M[fitting - 1]) if fitting else least_m


def cell_within(widest_m: int, detail_m: float) -> int:
    """Finer cells must fit into the map's, or adding a crowd would blur the residents."""
    if widest_m <= detail_m:
        return widest_m
    return next((cell for cell in range(int(detail_m), CELL_M[0], -1) if widest_m % cell == 0), CELL_M[0])


@lru_cache(maxsize=_TILES_KEPT)
def _tile(ground: Ground, cell_m: int, x: int, y: int) -> Singles:
    return ground.tile(tile_window(cell_m, x, y))
