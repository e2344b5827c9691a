"""A population raster as it is read: one or more tiles on one grid, of which only a window may be wanted."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window as RasterWindow

from uspace_risk.arrays import Floats
from uspace_risk.errors import PopulationError

Degrees = tuple[float, float, float, float]  # west, south, east, north; across the date line west is the greater


@dataclass(frozen=True)
class Raster:
    crs: pyproj.CRS
    transform: Any
    width: int
    height: int
    read: Callable[[int, int, int, int], Floats]
    """Of (column, row, width, height). NaN is no value."""
    described: str = ""
    """The file's own words on what it holds."""

    def native(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        t = self.transform
        return t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f

    def part(self, column: int, row: int, width: int, height: int) -> "Raster":
        def read(left: int, top: int, columns: int, rows: int) -> Floats:
            return self.read(column + left, row + top, columns, rows)

        return replace(
            self, transform=self.transform @ Affine.translation(column, row), width=width, height=height, read=read
        )

    def a_turn_east(self, turns: int = 1) -> "Raster":
        return replace(self, transform=Affine.translation(360 * turns, 0) @ self.transform)


def parse_crs(text: str) -> pyproj.CRS:
    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise PopulationError(f"'{text[:60]}' is not a coordinate reference system. Write it like EPSG:3035.")
    return crs


@contextmanager
def opened(path: str, driver: str, name: str, crs: str | None, nodata_value: float | None = None) -> Iterator[Raster]:
    """Only the named driver is tried: others, such as VRT, can point at further files and hosts."""
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=128 * 2**20):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver=driver) as dataset:
                yield _raster_of(dataset, name, crs, nodata_value)
    except (RasterioError, pyproj.exceptions.ProjError, UnicodeError) as error:
        raise PopulationError(
            f"{name} cannot be read as a raster ({str(error)[:200]}). If it is damaged, fetch it again."
        ) from None


def _raster_of(dataset: Any, name: str, crs: str | None, nodata_value: float | None) -> Raster:
    own = dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic)
    if not own and not crs:
        raise PopulationError(
            f"{name} has no coordinate reference system (CRS), so its place on Earth is unknown. "
            f"Give the publisher's, such as --crs EPSG:3035."
        )
    if dataset.transform.is_identity or dataset.transform.is_degenerate or not np.isfinite(dataset.transform[:6]).all():
        raise PopulationError(f"{name} has no geotransform. Export it again with its georeferencing.")
    if dataset.count != 1:
        raise PopulationError(
            f"{name} has {dataset.count} bands, and should have one. Extract the right "
            f"one, for example with: rio stack --bidx 1"
        )

    def read(*window: int) -> Floats:
        values: Floats = dataset.read(1, window=RasterWindow(*window), masked=True).astype(np.float64).filled(np.nan)
        if nodata_value is not None:
            values[np.isclose(values, nodata_value, rtol=1e-6, atol=0)] = np.nan
        return values * float(dataset.scales[0]) + float(dataset.offsets[0])

    words = " ".join(str(text) for text in (*dataset.descriptions, *dataset.units, dataset.tags().get("units")) if text)
    system = pyproj.CRS.from_user_input(dataset.crs.to_string()) if own else parse_crs(crs or "")
    return Raster(system, dataset.transform, dataset.width, dataset.height, read, words)


def mosaic(tiles: list[Raster], name: str) -> Raster:
    """Where tiles overlap, the higher value stands."""
    first = tiles[0]
    if len(tiles) == 1:
        return first
    places = []
    for tile in tiles:
        if first.crs.is_geographic and first.transform.a * first.width < 359:
            tile = tile.a_turn_east(round((first.transform.c - tile.transform.c) / 360))
        relative = ~first.transform @ tile.transform
        column, row = round(relative.c), round(relative.f)
        if tile.crs != first.crs or not np.allclose(
            relative[:6], (1, 0, column, 0, 1, row), rtol=0, atol=[1e-6, 1e-6, 0.02] * 2
        ):
            raise PopulationError(f"The tiles of {name} are not on one grid. Give tiles of one product and resolution.")
        places.append((column, row, tile))

    def read(left: int, top: int, width: int, height: int) -> Floats:
        values = np.full((height, width), np.nan)
        for column, row, tile in places:
            west, north = max(left, column), max(top, row)
            east, south = min(left + width, column + tile.width), min(top + height, row + tile.height)
            if west < east and north < south:
                into = values[north - top : south - top, west - left : east - left]
                np.fmax(into, tile.read(west - column, north - row, east - west, south - north), out=into)
        return values

    left, top = min(place[0] for place in places), min(place[1] for place in places)
    right, bottom = max(c + tile.width for c, _, tile in places), max(r + tile.height for _, r, tile in places)
    return replace(first, read=read).part(left, top, right - left, bottom - top)


def native_box(crs: pyproj.CRS, bounds: Degrees) -> tuple[Floats, Floats]:
    """Points all over a box in degrees, in another system. Longitudes run on past 180."""
    west, south, east, north = bounds
    if not (-90 <= south < north <= 90 and abs(west) <= 360 and abs(east) <= 360 and west != east):
        raise PopulationError("Bounds are WEST,SOUTH,EAST,NORTH in degrees.")
    lon, lat = np.meshgrid(np.linspace(west, east if east > west else east + 360, 21), np.linspace(south, north, 21))
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(lon.ravel(), lat.ravel())
    x = x + 360 * np.rint((lon.ravel() - x) / 360) if crs.is_geographic else x
    return x[np.isfinite(x + y)], y[np.isfinite(x + y)]


def cropped(raster: Raster, bounds: Degrees, name: str) -> Raster:
    x, y = native_box(raster.crs, bounds)
    parts = []
    for turned in (raster.a_turn_east(turns) for turns in ((-1, 0, 1) if raster.crs.is_geographic else (0,)) if len(x)):
        columns, rows = replace(turned, transform=~turned.transform).native(x, y)
        left, top = max(0, math.floor(columns.min())), max(0, math.floor(rows.min()))
        right, bottom = min(raster.width, math.ceil(columns.max())), min(raster.height, math.ceil(rows.max()))
        parts += [turned.part(left, top, right - left, bottom - top)] if left < right and top < bottom else []
    if not parts:
        raise PopulationError(f"{name} does not reach the place that is wanted. Bounds are WEST,SOUTH,EAST,NORTH.")
    return mosaic(parts, name)
