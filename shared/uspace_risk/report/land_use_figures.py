"""Land use as SORA sees it, and the people that it gives by day and by night."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from uspace_risk.geo.boxes import square_around
from uspace_risk.geo.grid import Window
from uspace_risk.ground.base_map import features_within
from uspace_risk.ground.class_densities import class_densities
from uspace_risk.ground.land_use import LEVELS_M, LandUse
from uspace_risk.ground.people import DENSITY, Bounds
from uspace_risk.ground.region import Region
from uspace_risk.report.drawing import BLUE, draw_population, new_figure, population_key

_MOST_CELLS_ACROSS = 900


def land_use_figure(region: Region, land_use: LandUse) -> Figure:
    figure, bounds = new_figure(12, 4.3), square_around(land_use.info.bounds, 0.0)
    classes, *hours = figure.subplots(1, 3)
    draw_population(classes, region.residents, bounds)
    draw_classes(classes, region, land_use, bounds)
    classes.set_title("For SORA: the census or the class", fontsize=10, loc="left")
    for axes, hour in zip(hours, (12, 3), strict=True):
        image = draw_population(axes, region.people_at(hour), bounds)
        axes.set_title(f"People at {hour}:00", fontsize=10, loc="left")
    for axes in (classes, *hours):
        draw_water(axes, land_use, bounds)
    population_key(figure, image, [classes, *hours])
    figure.supxlabel(land_use.info.credit, fontsize=7, x=0.01, ha="left")
    return figure


def draw_classes(axes: Axes, region: Region, land_use: LandUse, bounds: Bounds) -> None:
    """Over the population, in its greys, wherever a class is denser."""
    cell_m = next((m for m in LEVELS_M if bounds[2] - bounds[0] <= m * _MOST_CELLS_ACROSS), LEVELS_M[-1])
    window = Window.around(bounds, cell_m)
    densities = class_densities(land_use, region.policy.land_use_table).highest(window)
    shown = np.ma.MaskedArray(densities, densities <= region.residents.compose(window)[DENSITY] * 1e6)
    west, south, east, north = window.bounds
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.imshow(
        shown, "Greys", LogNorm(5, 500_000), origin="lower", extent=(west, east, south, north), interpolation="nearest"
    )
    axes.set(**limits)


def draw_water(axes: Axes, land_use: LandUse, bounds: Bounds) -> None:
    shapes = [one.shape for one in features_within(land_use, bounds) if one.kind in ("water", "waterway")]
    parts = shapely.get_parts(np.array(shapes, object))
    lines = [*shapely.get_rings(parts), *parts[shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING]]
    axes.add_collection(
        LineCollection([shapely.get_coordinates(one) for one in lines], colors=BLUE, linewidths=0.5), False
    )
