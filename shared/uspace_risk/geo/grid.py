"""A region's equal-area plane, and windows of square cells on it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from uspace_risk.arrays import Floats
from uspace_risk.domain.geometry import MultiPolygon, Polygon, unwrapped
from uspace_risk.domain.result import Location
from uspace_risk.errors import InputError

WGS84 = pyproj.Geod(ellps="WGS84")
REACH_M = 3_000_000.0  # nothing farther from the origin is placed on the plane
_EDGE_STEP_DEG = 0.02  # GeoJSON edges are straight in degrees, so long ones bend on the plane
_REACH_DEG = 40.0  # of arc: beyond the corners of the square that REACH_M spans
_LEAP_M = 100_000.0
_INVERSE = pyproj.enums.TransformDirection.INVERSE

Shape = TypeVar("Shape", bound=BaseGeometry)


class Window(NamedTuple):
    """A block of cells. Cell (column, row) starts at (column, row) × cell_m; rows run northwards."""

    cell_m: int
    column: int
    row: int
    width: int
    height: int

    @classmethod
    def around(cls, bounds: tuple[float, float, float, float], cell_m: int, margin_m: float = 0) -> "Window":
        """The smallest window that holds (west, south, east, north) and a margin."""
        west, south, east, north = bounds
        column, row = math.floor((west - margin_m) / cell_m), math.floor((south - margin_m) / cell_m)
        last_column, last_row = math.floor((east + margin_m) / cell_m), math.floor((north + margin_m) / cell_m)
        return cls(cell_m, column, row, last_column - column + 1, last_row - row + 1)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        cell, column, row, width, height = self
        return column * cell, row * cell, (column + width) * cell, (row + height) * cell

    def centre_of(self, row: int, column: int) -> tuple[float, float]:
        """The centre of the cell at an index into the window's array."""
        return (self.column + column + 0.5) * self.cell_m, (self.row + row + 0.5) * self.cell_m


@dataclass(frozen=True)
class Grid:
    """Metres east and north of an origin, in an equal-area projection."""

    crs: str
    origin_x: float = 0.0
    origin_y: float = 0.0

    @classmethod
    def centred_on(cls, lat: float, lon: float) -> "Grid":
        lon = (lon + 180) % 360 - 180
        return cls(f"+proj=laea +lat_0={lat:.4f} +lon_0={lon:.4f} +datum=WGS84 +units=m +no_defs")

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        return _operation_onto(self)

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        x, y = self._transformer.transform(np.asarray(lon, float), np.asarray(lat, float))
        return np.asarray(x) - self.origin_x, np.asarray(y) - self.origin_y

    def unproject(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes and latitudes."""
        lon, lat = self._transformer.transform(
            np.asarray(x, float) + self.origin_x, np.asarray(y, float) + self.origin_y, direction="INVERSE"
        )
        return np.asarray(lon), np.asarray(lat)

    def locate(self, x: float, y: float) -> Location:
        lon, lat = self._transformer.transform(float(x) + self.origin_x, float(y) + self.origin_y, direction=_INVERSE)
        return Location(lat=round(lat, 6), lon=round(lon, 6))

    def shape_of(self, area: Polygon | MultiPolygon) -> BaseGeometry:
        """The part of an area that is within reach. There must be one."""
        shape, is_clipped = self.within_reach(area)
        if is_clipped and shape.is_empty:
            raise InputError.about(
                "geometry", "lies far outside the region; GeoJSON positions are [longitude, latitude]"
            )
        return shape

    def within_reach(self, area: Polygon | MultiPolygon) -> tuple[BaseGeometry, bool]:
        """An area on the plane, and whether any of it was cut off. No flight or map lies where it is cut."""
        parts, is_clipped = [], False
        for rings in area.parts():
            shell, *holes = unwrapped([[(p[0], p[1]) for p in ring] for ring in rings])
            degrees = shapely.Polygon(shell, holes)
            part = self._projected(degrees)
            if np.all(np.abs(part.bounds) < REACH_M):
                parts.append(_valid(part))
            else:
                parts += self._clipped(degrees)
                is_clipped = True
        return shapely.union_all(parts), is_clipped

    def _projected(self, degrees: BaseGeometry) -> BaseGeometry:
        edges = shapely.segmentize(degrees, _EDGE_STEP_DEG)
        return shapely.transform(edges, lambda points: np.column_stack(self.project(*points.T)))

    def _clipped(self, degrees: shapely.Polygon) -> list[BaseGeometry]:
        """Cut in degrees first, since the far side of the Earth has no true place on the plane."""
        lon, lat = map(float, self.unproject(0, 0))
        half = 180.0
        if abs(lat) + _REACH_DEG < 90:
            half = math.degrees(math.asin(math.sin(math.radians(_REACH_DEG)) / math.cos(math.radians(lat))))
        south, north = max(-90, lat - _REACH_DEG), min(90, lat + _REACH_DEG)
        boxes = [shapely.box(lon + turn - half, south, lon + turn + half, north) for turn in (-360, 0, 360)]
        pieces = [self._projected(one) for one in shapely.get_parts(shapely.intersection(degrees, boxes)) if one.area]
        if not all(map(_is_untorn, pieces)):
            raise InputError.about("geometry", "reaches beyond the map's projection; cut it to the region")
        square = shapely.box(-REACH_M, -REACH_M, REACH_M, REACH_M)
        return [one for piece in pieces for one in shapely.get_parts(_valid(piece) & square) if one.area >= 1]

    def in_degrees(self, shape: Shape) -> Shape:
        """A shape in WGS 84, with outer rings anticlockwise. Past the date line longitudes exceed 180."""

        def convert(points: Floats) -> Floats:
            lon, lat = self.unproject(points[:, 0], points[:, 1])
            if lon.size and np.ptp(lon) > 180:
                lon = lon % 360
            return np.column_stack([lon, lat]).round(7)

        oriented: Shape = shapely.orient_polygons(shapely.transform(shape, convert))
        return oriented

    def geojson(self, shape: BaseGeometry) -> dict[str, Any]:
        """A GeoJSON geometry. Areas are cut at the date line, as RFC 7946 asks."""
        degrees = self.in_degrees(shape)
        if degrees.area and degrees.bounds[2] > 180:
            whole = shapely.make_valid(degrees)
            west, east = (whole.intersection(shapely.box(a, -90, a + 180, 90)) for a in (0, 180))
            halves = [west, shapely.transform(east, lambda points: points - (360, 0))]
            parts = [part for part in shapely.get_parts(halves) if isinstance(part, shapely.Polygon)]
            degrees = shapely.orient_polygons(shapely.MultiPolygon(parts))
        return dict(degrees.__geo_interface__)


def _is_untorn(projected: BaseGeometry) -> bool:
    """A census's own projection may have a seam, across which a short edge leaps."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(projected)]
    return all(np.all(np.isfinite(ring)) and np.abs(np.diff(ring, axis=0)).max() < _LEAP_M for ring in rings)


def _valid(shape: BaseGeometry) -> BaseGeometry:
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


@lru_cache(maxsize=64)
def _operation_onto(grid: Grid) -> pyproj.Transformer:
    """The one that PROJ chooses at the origin. Each thread, and each new map, would otherwise search for it again."""
    search = pyproj.Transformer.from_crs("EPSG:4326", grid.crs, always_xy=True)
    search.transform(*search.transform(grid.origin_x, grid.origin_y, direction="INVERSE"))
    is_single = search.definition.startswith("proj=")
    return pyproj.Transformer.from_pipeline((search if is_single else search.get_last_used_operation()).definition)
