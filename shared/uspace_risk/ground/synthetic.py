"""A synthetic city, for trying the product without data. Nobody lives there."""

import numpy as np
from scipy import ndimage

from uspace_risk.domain.result import NamedPlace
from uspace_risk.geo.grid import Grid, Window
from uspace_risk.ground.population_map import PopulationMap

_CELL_M = 100
_HALF_CELLS = 100
# (east km, north km, radius km, people per km² at the middle)
_DISTRICTS = {
    "Centre": (-0.9, 0.3, 1.7, 13_000),
    "East bank": (2.1, 1.6, 1.2, 6_500),
    "South-west end": (-3.9, -2.6, 1.0, 4_500),
    "South-east end": (3.6, -3.0, 0.9, 3_800),
    "North-west end": (-3.2, 4.2, 0.8, 3_200),
    "North-east village": (6.0, 4.6, 0.5, 2_000),
    "West village": (-6.8, 1.0, 0.5, 1_800),
    "South village": (0.2, -6.2, 0.6, 2_400),
}
_SOURCE, _GRID = "synthetic city", Grid.centred_on(55.0, 3.0)


def synthetic_city(seed: int = 1) -> PopulationMap:
    """A 20 km square with a centre, suburbs, parks and a river, placed in the North Sea."""
    extent = Window(_CELL_M, -_HALF_CELLS, -_HALF_CELLS, 2 * _HALF_CELLS, 2 * _HALF_CELLS)
    north, east = (np.mgrid[-_HALF_CELLS:_HALF_CELLS, -_HALF_CELLS:_HALF_CELLS] + 0.5) * _CELL_M / 1000
    random = np.random.default_rng(seed)
    density = np.zeros(east.shape)
    for x, y, radius, peak in _DISTRICTS.values():
        density += peak * np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * radius**2))
    texture = ndimage.gaussian_filter(random.normal(size=east.shape), 2.2)
    texture /= texture.std()
    density = (density + 120) * np.exp(0.3 * texture) * random.uniform(0.7, 1.3, east.shape)
    density[(texture < -1.0) | (density < 190)] = 0
    density[np.abs(east - 0.9 - 0.9 * np.sin(north / 2.2)) < 0.27] = 0
    cells = np.stack([density / 1e6, np.ones(east.shape)]).astype(np.float32)
    return PopulationMap.from_cells(
        cells,
        _GRID,
        extent,
        source=_SOURCE,
        source_cell_m=_CELL_M,
        unknown_share=0,
    )


def synthetic_districts(population: PopulationMap) -> list[NamedPlace]:
    """None, unless the map is the synthetic city."""
    if (population.info.source, population.grid) != (_SOURCE, _GRID):
        return []
    return [NamedPlace(name=name, **dict(_GRID.locate(1000 * x, 1000 * y))) for name, (x, y, *_) in _DISTRICTS.items()]
