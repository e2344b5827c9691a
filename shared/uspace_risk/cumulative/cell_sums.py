"""Many footprints added up exactly, in a form that can be stored, and counted against the people below."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from uspace_risk.arrays import Codes, Flags, Ints
from uspace_risk.geo.patches import PATCH, patch_bounds
from uspace_risk.hazard.footprint import Footprint

Box = tuple[float, float, float, float]  # west, south, east and north
_MANTISSA_BITS = 10


@dataclass(frozen=True, eq=False)
class CellSums:
    keys: Ints
    """The patches, in ascending order."""
    cells: Ints
    """[patch, cell], in the units of each patch's level."""

    @classmethod
    def of(cls, patches: Iterable[tuple[int, Ints]]) -> "CellSums":
        found = dict(patches)
        keys = sorted(found)
        return cls(np.array(keys, np.int64), np.array([found[key] for key in keys], np.int64).reshape(-1, PATCH**2))

    def patches(self) -> Iterable[tuple[int, Ints]]:
        return zip(self.keys.tolist(), self.cells, strict=True)

    def meeting(self, box: Box) -> "CellSums":
        west, south, east, north = patch_bounds(self.keys)
        return self._only((west <= box[2]) & (east >= box[0]) & (south <= box[3]) & (north >= box[1]))

    def without(self, other: "CellSums") -> tuple["CellSums", "CellSums"]:
        """What is left, which is never negative, and what was taken."""
        _, mine, theirs = np.intersect1d(self.keys, other.keys, assume_unique=True, return_indices=True)
        taken = np.minimum(self.cells[mine], other.cells[theirs])
        left = self.cells.copy()
        left[mine] -= taken
        return CellSums(self.keys, left)._only(left.max(axis=1) > 0), CellSums(self.keys[mine], taken)

    def as_footprints(self) -> tuple[Footprint, Footprint]:
        """Two, since a footprint keeps 11 bits of a cell. Together they are never less, nor a millionth more."""
        leading, kept = _rounded_down(self.cells)
        rest, exact = _rounded_down(self.cells - kept)
        return Footprint(self.keys, leading), Footprint(self.keys, rest + (exact + kept < self.cells))

    def _only(self, wanted: Flags) -> "CellSums":
        return CellSums(self.keys[wanted], self.cells[wanted])


def _rounded_down(cells: Ints) -> tuple[Codes, Ints]:
    """The largest codes that are not more, and their values."""
    # Shifted first, so that no number rounds up to the next power of two as it becomes a float.
    shift = np.frexp((cells >> (_MANTISSA_BITS + 1)).astype(np.float64))[1].astype(np.int64)
    leading = cells >> shift
    return (leading + (shift << _MANTISSA_BITS)).astype(np.uint16), leading << shift
