"""Terrain and geoid rasters, cropped to a region."""

import math
from pathlib import Path

import numpy as np
import pyproj

from uspace_risk.errors import InputError
from uspace_risk.geo.grid import WGS84
from uspace_risk.geo.surface import Surface
from uspace_risk.population.files import TIFF, first_bytes
from uspace_risk.population.map import PopulationMap
from uspace_risk.population.sources import cropped, opened

MAX_CELLS = 60_000_000
_LOWEST_M, _HIGHEST_M = -500, 9000


def load_surface(path: str | Path, over: PopulationMap, name: str | None = None) -> Surface:
    """Heights in metres from a GeoTIFF, an ASCII grid or a GTX geoid grid, where the population map lies."""
    path = Path(path)
    name, start = name or path.name, first_bytes(path)
    driver = "GTiff" if start.startswith(TIFF) else "AAIGrid" if start.lower().startswith(b"ncols") else "GTX"
    west, south, east, north = over.extent.bounds
    lon, lat = over.grid.unproject(*np.meshgrid(np.linspace(west, east, 9), np.linspace(south, north, 9)))
    lon = lon % 360 if np.ptp(lon) > 180 else lon
    with opened(str(path.resolve()), driver, name, None) as whole:
        # Two cells more, so that a coarse geoid can be interpolated up to the region's edge.
        pad = 2 * abs(whole.transform.a) if whole.crs.is_geographic else 0.01
        raster = cropped(
            whole, (lon.min() - pad, max(-90, lat.min() - pad), lon.max() + pad, min(90, lat.max() + pad)), name
        )
        if raster.width * raster.height > MAX_CELLS:
            raise InputError(f"{name} has more than {MAX_CELLS:,} cells over the region. Resample it to coarser cells.")
        values = raster.read(0, 0, raster.width, raster.height).astype(np.float32)
    if (wrong := values[(values < _LOWEST_M) | (values > _HIGHEST_M)]).size:
        raise InputError(
            f"{name} holds {wrong[0]:g}, which is no height in metres. If it marks missing data, declare it as nodata."
        )
    corner = raster.native(np.array([0.0, 1, 0]), np.array([0.0, 0, 1]))
    lons, lats = pyproj.Transformer.from_crs(raster.crs, "EPSG:4326", always_xy=True).transform(*corner)
    cell_m = min(WGS84.inv(lons[0], lats[0], lons[k], lats[k])[2] for k in (1, 2))
    return Surface(
        values,
        raster.crs.to_string(),
        tuple((~raster.transform)[:6]),
        max(1.0, cell_m) if math.isfinite(cell_m) else 30.0,
    )
