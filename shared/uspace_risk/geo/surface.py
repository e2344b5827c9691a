"""A raster of heights: terrain above sea level, or the geoid above the ellipsoid."""

import hashlib
import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj

from uspace_risk.arrays import Floats, Singles


@dataclass(frozen=True, eq=False)
class Surface:
    """It keeps the file's own grid. NaN is unknown."""

    values: Singles
    crs: str
    to_pixel: tuple[float, ...]
    """The six affine coefficients from the CRS to column and row."""
    cell_m: float

    def at(self, lon: Floats, lat: Floats) -> Floats:
        """Bilinear between the cells' centres. NaN outside, and over a cell without a value."""
        (a, b, c, d, e, f), (rows, columns) = self.to_pixel, self.values.shape
        x, y = (np.asarray(v) for v in self._transformer.transform(np.asarray(lon, float), np.asarray(lat, float)))
        if self._in_degrees:
            middle = (columns / 2 - c) / a
            x = middle + (x - middle + 180) % 360 - 180
        u, v = np.nan_to_num([a * x + b * y + c, d * x + e * y + f], nan=-1, posinf=-1, neginf=-1)
        inside = (u >= 0) & (u <= columns) & (v >= 0) & (v <= rows)
        u, v = (u - 0.5).clip(0, columns - 1), (v - 0.5).clip(0, rows - 1)
        i, j = u.astype(int), v.astype(int)
        total, known = np.zeros(u.shape), np.zeros(u.shape)
        for right, down in ((0, 0), (1, 0), (0, 1), (1, 1)):
            value = self.values[np.minimum(j + down, rows - 1), np.minimum(i + right, columns - 1)]
            weight = (1 - np.abs(u - i - right)) * (1 - np.abs(v - j - down)) * np.isfinite(value)
            total, known = total + weight * np.nan_to_num(value), known + weight
        inside &= np.isfinite(self.values[np.rint(v).astype(int), np.rint(u).astype(int)])
        return np.where(inside, total / np.maximum(known, 1e-9), np.nan)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, format=1, values=self.values, crs=self.crs, to_pixel=self.to_pixel, cell_m=self.cell_m
        )
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Surface":
        with np.load(io.BytesIO(data)) as stored:
            return cls(
                stored["values"], str(stored["crs"]), tuple(stored["to_pixel"].tolist()), float(stored["cell_m"])
            )

    def digest(self) -> str:
        return self._digest

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(
            repr((self.crs, self.to_pixel, self.values.shape)).encode() + self.values.tobytes()
        ).hexdigest()[:24]

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)

    @cached_property
    def _in_degrees(self) -> bool:
        return pyproj.CRS(self.crs).is_geographic and self.to_pixel[0] != 0
