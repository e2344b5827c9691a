"""A zone laid over the ledger's patches."""

from functools import cached_property
from threading import Lock

import numpy as np
from shapely.geometry.base import BaseGeometry

from uspace_risk.arrays import Ints, Singles
from uspace_risk.geo.coverage import Outline
from uspace_risk.geo.patches import PATCH, patch_bounds, patch_window, with_room

OUTSIDE, INSIDE = 0, 1
_NONE_AND_ALL = np.array([[0] * PATCH**2, [1] * PATCH**2], np.float32)  # a pool is copied before it grows
_lock = Lock()  # the ledgers of one region share its covers


class ZoneCover:
    """The share of each cell that lies in a shape. Only patches on its edge take up room."""

    def __init__(self, shape: BaseGeometry | None) -> None:
        """None covers everything."""
        self._shape = shape
        self._rows: dict[int, int] = {}
        self._used = 2
        self.pool: Singles = _NONE_AND_ALL

    @cached_property
    def outline(self) -> Outline | None:
        """None if it covers everything or nothing."""
        return None if self._shape is None or self._shape.is_empty else Outline(self._shape)

    def rows(self, keys: Ints) -> Ints:
        """Each patch's row in `pool`."""
        if (outline := self.outline) is None:
            return np.full(len(keys), INSIDE if self._shape is None else OUTSIDE)
        west, south, east, north = patch_bounds(keys)
        left, bottom, right, top = outline.bounds
        near = np.flatnonzero((west < right) & (east > left) & (south < top) & (north > bottom))
        rows = np.zeros(len(keys), np.int64)
        with _lock:
            known = self._rows
            rows[near] = [known[key] if key in known else self._add(key, outline) for key in keys[near].tolist()]
        return rows

    def _add(self, key: int, outline: Outline) -> int:
        shares = outline.coverage(patch_window(key))
        row = OUTSIDE if not shares.any() else INSIDE if shares.min() == 1 else self._used
        if row == self._used:
            self._used += 1
            self.pool = with_room(self.pool, self._used)
            self.pool[row] = shares.ravel()
        self._rows[key] = row
        return row
