"""Importing a population raster onto an equal-area grid."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window as RasterWindow

from uspace_risk.arrays import Floats
from uspace_risk.errors import PopulationError
from uspace_risk.geo.grid import WGS84, Grid, Window
from uspace_risk.geo.patches import CELL_M
from uspace_risk.population.map import KNOWN, PopulationMap
from uspace_risk.population.resample import cell_areas, spread

Unit = Literal["count", "density"]
Nodata = Literal["unknown", "empty"]
Progress = Callable[[int, int], None]

MAX_SPAN_M = 2_000_000.0  # corner to corner; distances on the plane then err by under 0.4 %
MAX_CELLS = 60_000_000
_PREFERRED_CELLS = 25_000_000
_CELLS_PER_SOURCE_CELL = 5  # along a side, so that resampling hardly blurs the edge of a town
_STRIP_CELLS = 500_000
_MAX_DENSITY_PER_M2 = 10.0
_FINEST_M = CELL_M[0]


def load_population(
    path: str | Path,
    *,
    unit: Unit | None = None,
    nodata: Nodata = "unknown",
    nodata_value: float | None = None,
    grid: Grid | None = None,
    name: str | None = None,
    progress: Progress | None = None,
) -> PopulationMap:
    """Import a single-band GeoTIFF in any coordinate system, conserving its people.

    `unit` is people per cell or per km². `nodata` says what cells without a value mean, and
    `nodata_value` marks more of them where the file fails to. `grid` puts the map on an existing
    region's plane.
    """
    unit = unit or "count"
    if unit not in ("count", "density") or nodata not in ("unknown", "empty"):
        raise PopulationError("unit must be count or density, and nodata must be unknown or empty")
    path = Path(path)
    with _opened(path) as dataset:
        source = _Source(dataset, name or path.name, unit, nodata, nodata_value)
        grid, extent, source_cell_m = _choose_grid(source, grid)
        cells = np.zeros((2, extent.height, extent.width), np.float32)
        to_plane = source.projector(grid)
        unknown = 0
        step = max(1, _STRIP_CELLS // dataset.width)
        for top in range(0, dataset.height, step):
            rows = min(step, dataset.height - top)
            x, y = to_plane(*np.meshgrid(np.arange(dataset.width + 1.0), np.arange(top, top + rows + 1.0)))
            density = source.density(top, rows, cell_areas(x, y))
            unknown += int(np.isnan(density).sum())
            spread(density, x / extent.cell_m - extent.column, y / extent.cell_m - extent.row, cells)
            if progress:
                progress(top + rows, dataset.height)
        unknown_share = unknown / (dataset.width * dataset.height)
    if unknown_share == 1:
        raise PopulationError(f"{path.name} has no cell with a value. If that means nobody, use --nodata empty.")
    cells[KNOWN][cells[KNOWN] > 0.9999] = 1
    return PopulationMap.from_cells(
        cells,
        grid,
        extent,
        source=name or path.name,
        source_cell_m=source_cell_m,
        unknown_share=unknown_share,
    )


def load_unsheltered(path: str | Path, grid: Grid) -> PopulationMap:
    """A raster of the share of people without shelter, from 0 to 1. It is held as if it were a density."""
    shares = load_population(path, unit="density", grid=grid, name="the map of unsheltered shares")
    if (highest := shares.info.peak_density_per_km2) > 1.001:
        raise PopulationError(
            f"The map of unsheltered shares holds {highest:.3g}. Give shares from 0 to 1, not percentages."
        )
    return shares


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    if not path.is_file():
        raise PopulationError(f"The population file {path} does not exist. Check the path.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # Only this driver: others, such as VRT, can point at further files and hosts.
            with rasterio.open(path.resolve(), driver="GTiff") as dataset:
                yield dataset
    except (RasterioError, pyproj.exceptions.ProjError) as error:
        raise PopulationError(
            f"{path.name} cannot be read as a GeoTIFF ({error}). If it is another format, convert it "
            "with gdal_translate; if it is damaged, fetch it again."
        ) from None


@dataclass
class _Source:
    dataset: Any
    name: str
    unit: Unit
    nodata: Nodata
    nodata_value: float | None

    def __post_init__(self) -> None:
        if not self.dataset.crs or not (self.dataset.crs.is_projected or self.dataset.crs.is_geographic):
            raise PopulationError(
                f"{self.name} has no coordinate reference system (CRS), so its place on Earth is unknown. "
                f"Assign the publisher's, for example: rio edit-info --crs EPSG:3035 {self.name}"
            )
        if self.dataset.transform.is_identity or self.dataset.transform.is_degenerate:
            raise PopulationError(f"{self.name} has no geotransform. Export it again with its georeferencing.")
        if self.dataset.count != 1:
            raise PopulationError(
                f"{self.name} has {self.dataset.count} bands, and a population map has one. "
                "Extract the right one, for example with: rio stack --bidx 1"
            )
        self.crs = pyproj.CRS.from_wkt(self.dataset.crs.to_wkt())

    def native(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        t = self.dataset.transform
        return t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f

    def degrees(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        transformer = pyproj.Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
        lon, lat = transformer.transform(*self.native(columns, rows))
        return lon, lat

    def projector(self, grid: Grid) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        transformer = pyproj.Transformer.from_crs(self.crs, grid.crs, always_xy=True)

        def to_plane(columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
            x, y = transformer.transform(*self.native(columns, rows))
            return x - grid.origin_x, y - grid.origin_y

        return to_plane

    def density(self, top: int, rows: int, area_m2: Floats) -> Floats:
        """People per m² in a strip of rows, NaN where unknown."""
        band = self.dataset.read(1, window=RasterWindow(0, top, self.dataset.width, rows), masked=True)
        values: Floats = band.astype(np.float64).filled(np.nan)
        if self.nodata_value is not None:
            values[np.isclose(values, self.nodata_value, rtol=1e-6, atol=0)] = np.nan
        if (negative := values[values < 0]).size:
            raise PopulationError(
                f"{self.name} holds negative values, such as {negative[0]:g}, that it does not declare as "
                f"nodata. If they mark missing data, add --nodata-value {negative[0]:g}. Those cells then "
                "count as unknown ground; add --nodata empty only if nobody lives in any of them."
            )
        values = values * self.dataset.scales[0] + self.dataset.offsets[0]
        density: Floats = values / (area_m2 if self.unit == "count" else 1e6)
        if (wrong := density[(density > _MAX_DENSITY_PER_M2) | (density < 0)]).size:
            raise PopulationError(
                f"{self.name} gives {wrong[0]:.3g} people per m², which cannot be. If it holds people per "
                "km², add --unit density; if that value marks missing data, name it with --nodata-value."
            )
        return np.nan_to_num(density, nan=0.0) if self.nodata == "empty" else density


def _choose_grid(source: _Source, grid: Grid | None) -> tuple[Grid, Window, float]:
    """The plane, the cells that the map needs on it, and the side of the map's own cells."""
    width, height = source.dataset.width, source.dataset.height
    columns, rows = np.meshgrid(np.linspace(0, width, 33), np.linspace(0, height, 33))
    lon, lat = source.degrees(columns, rows)
    centre_lon, centre_lat = np.full_like(lon, lon[16, 16]), np.full_like(lat, lat[16, 16])
    if not np.all(np.abs(lat) <= 90) or not np.all(WGS84.inv(centre_lon, centre_lat, lon, lat)[2] < MAX_SPAN_M / 2):
        raise PopulationError(
            f"{source.name} spans more than {MAX_SPAN_M / 1000:,.0f} km, or its CRS does not fit its "
            "coordinates. Crop it to your region, for example with: rio clip --geographic --bounds"
        )
    grid = grid or _own_grid(source, lon, lat) or Grid.centred_on(lat[16, 16], lon[16, 16])
    x, y = source.projector(grid)(columns, rows)
    if not np.all(np.hypot(x, y) < MAX_SPAN_M):
        raise PopulationError(f"{source.name} lies far outside the region. Make a new region for it.")
    source_cell_m = math.sqrt(cell_areas(x, y).sum() / (width * height))
    bounds = (x.min(), y.min(), x.max(), y.max())
    cell_m = round(source_cell_m / _FINEST_M) * _FINEST_M
    if cell_m and _lines_up(source, grid, cell_m):
        extent = Window.around(bounds, cell_m, margin_m=-0.5)
    else:
        affordable = math.sqrt(np.ptp(x) * np.ptp(y) / _PREFERRED_CELLS)
        cell_m = _FINEST_M * max(1, round(max(source_cell_m / _CELLS_PER_SOURCE_CELL, affordable) / _FINEST_M))
        extent = Window.around(bounds, cell_m, margin_m=cell_m + 1e-4 * np.ptp(x))
    if extent.width * extent.height > MAX_CELLS or cell_m > max(100, 1.5 * source_cell_m):
        raise PopulationError(
            f"{source.name} is too large for one region at its resolution. "
            "Crop it, for example with: rio clip --geographic --bounds"
        )
    return grid, extent, source_cell_m


def _own_grid(source: _Source, lon: Floats, lat: Floats) -> Grid | None:
    """The raster's own plane, if that is equal-area and true to shape here. Census grids then stay exact."""
    if not source.crs.is_projected or source.crs.axis_info[0].unit_conversion_factor != 1:
        return None
    factors = pyproj.Proj(source.crs).get_factors(lon[::8, ::8].ravel(), lat[::8, ::8].ravel())
    method = source.crs.coordinate_operation.method_name if source.crs.coordinate_operation else ""
    if "Equal Area" not in method or not np.allclose(factors.tissot_semimajor, 1, atol=2e-3):
        return None
    x, y = source.native(np.array([0.0, source.dataset.width]), np.array([0.0, source.dataset.height]))
    return Grid(source.dataset.crs.to_string(), float(x.min()), float(y.min()))


def _lines_up(source: _Source, grid: Grid, cell_m: int) -> bool:
    width, height = source.dataset.width, source.dataset.height
    corners = source.projector(grid)(np.array([0.0, 1, 0, width]), np.array([0.0, 0, 1, height]))
    x, y = np.array(corners) / cell_m
    steps = np.abs([x[1] - x[0], y[2] - y[0], x[3] - x[0], y[3] - y[0]])
    on_lines = np.allclose([x, y], np.round([x, y]), rtol=0, atol=1e-5)
    return on_lines and np.allclose(steps, [1, 1, width, height], rtol=0, atol=1e-5)
