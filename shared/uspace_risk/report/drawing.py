"""What every figure shares. Figures are built without pyplot, so that threads can draw them."""

import base64
import io
import math

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter
from shapely.geometry.base import BaseGeometry

from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import DENSITY, UNKNOWN, Bounds, Ground

INK, BLUE, RED, GREEN, AMBER = "#1d2733", "#0072b2", "#cc3311", "#228833", "#e69f00"
_PIXELS = 900


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), dpi=130, layout="constrained")


def as_data_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e3e7ec", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8)


def draw_population(axes: Axes, ground: Ground, bounds: Bounds) -> AxesImage:
    """Residents in grey, unknown ground in pale violet, and a scale bar."""
    west, south, east, north = bounds
    window = Window.around(bounds, ground.cell_for(bounds, (east - west) / _PIXELS * 4))
    bands = ground.read(window)
    left, bottom, right, top = window.bounds
    unknown = bands[UNKNOWN] > 0.5
    density = np.ma.MaskedArray(bands[DENSITY] * 1e6, unknown | (bands[DENSITY] < 1e-9))
    image = axes.imshow(
        density,
        "Greys",
        LogNorm(5, 500_000),
        origin="lower",
        extent=(left, right, bottom, top),
        interpolation="nearest",
    )
    tint = np.where(unknown[..., None], (0.55, 0.45, 0.85, 0.22), 0.0)
    axes.imshow(tint, origin="lower", extent=(left, right, bottom, top), interpolation="nearest")
    axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[])
    power = 10 ** math.floor(math.log10((east - west) / 4))
    bar = max(step * power for step in (1, 2, 5) if step * power <= (east - west) / 4)
    x, y = west + 0.04 * (east - west), south + 0.04 * (north - south)
    axes.plot([x, x + bar], [y, y], color=INK, linewidth=2.5, solid_capstyle="butt")
    label = f"{bar / 1000:g} km" if bar >= 1000 else f"{bar:g} m"
    axes.annotate(
        label,
        (x, y),
        (0, 5),
        textcoords="offset points",
        fontsize=8,
        bbox={"fc": "white", "ec": "none", "pad": 1},
    )
    return image


def population_key(figure: Figure, image: AxesImage, axes: Axes | list[Axes]) -> None:
    key = figure.colorbar(
        image,
        ax=axes,
        shrink=0.75,
        ticks=[5, 50, 500, 5000, 50_000],
        format=FuncFormatter(lambda v, _: f"{v:,.0f}"),
    )
    key.set_label("people per km² (violet: unknown)", fontsize=8)
    key.ax.tick_params(labelsize=8)
    key.minorticks_off()


def draw_outline(axes: Axes, shape: BaseGeometry, colour: str, label: str | None = None, width: float = 1.3) -> None:
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        axes.plot(*shapely.get_coordinates(ring).T, color=colour, linewidth=width, label=label)
        label = None
