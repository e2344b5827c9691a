"""One flight's individual risk (Blom and Jiang, equation 2.8), in the ledger's fixed point.

A cell is stored as 16 bits: a 6-bit exponent and a 10-bit mantissa, which decode to an integer number
of its level's units. The rounding is at most 0.05 %. Sums of the integers are exact. A footprint is keys [patches] and
codes [patches, 256], and its expected fatalities = Σ cells: risk × exposed people per m² × the cell's area.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import zstandard

from uspace_risk.arrays import Codes, Floats, Ints, Octets, Singles, compiled
from uspace_risk.errors import CapacityError
from uspace_risk.geo.patches import CELL_M, LEVELS, PATCH, cells_at, split_key
from uspace_risk.ground.people import EXPOSED, UNKNOWN, Ground

# Coarser levels hold thinner risk, so their units are finer.
UNITS = tuple(2.0 ** (-56 - 3 * level) for level in range(LEVELS))

_CELLS = PATCH * PATCH
_LARGEST = 2.0**60
_HEADER = struct.Struct("<4sI")
_MAGIC = b"URF1"

Patches = tuple[Ints, Singles]


@dataclass(frozen=True, eq=False)
class Footprint:
    keys: Ints
    """The patches, in ascending order."""
    codes: Codes
    """[patch, cell], with cells row by row from the south-west."""

    @classmethod
    def of(cls, parts: Sequence[Patches]) -> "Footprint":
        keys, codes, fits = _encode(*merged(parts))
        if not fits:
            raise CapacityError(
                "The flight's individual risk is too large to record. Check rate_per_hour, critical_area_m2 and hold_s."
            )
        return cls(keys, codes)

    @classmethod
    def highest_of(cls, footprints: Sequence["Footprint"]) -> "Footprint":
        """Cell by cell, so no place has less than in any of them."""
        keys = np.unique(np.concatenate([one.keys for one in footprints]))
        codes = np.zeros((len(keys), _CELLS), np.uint16)
        for one in footprints:
            rows = np.searchsorted(keys, one.keys)
            codes[rows] = np.maximum(codes[rows], one.codes)  # a higher code is a higher value
        return cls(keys, codes)

    def to_bytes(self) -> bytes:
        body = np.diff(self.keys, prepend=0).astype("<i8").tobytes() + _to_planes(self.codes).tobytes()
        compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
        return _HEADER.pack(_MAGIC, len(self.keys)) + compressor.compress(body)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Footprint":
        try:
            magic, count = _HEADER.unpack_from(data)
            packed = data[_HEADER.size :]
            if magic != _MAGIC or zstandard.frame_content_size(packed) != count * (8 + 2 * _CELLS):
                raise ValueError("this is not a footprint of format 1")
            body = bytearray(zstandard.decompress(packed))
        except (struct.error, zstandard.ZstdError) as error:
            raise ValueError(f"the footprint is damaged: {error}") from None
        keys = np.cumsum(np.frombuffer(body, "<i8", count))
        if count and not (keys[0] >= 0 and split_key(keys[-1])[0] < LEVELS and np.all(keys[1:] > keys[:-1])):
            raise ValueError("the footprint is damaged: its patches are out of order")
        return cls(keys, _from_planes(np.frombuffer(body, np.uint8, offset=8 * count).reshape(2, count, _CELLS)))

    def values(self) -> Floats:
        """Individual risk as [patch, row, column]."""
        return _values(self.keys, self.codes).reshape(-1, PATCH, PATCH)

    @cached_property
    def lethal_area_m2(self) -> float:
        """Its integral: the expected fatalities where one person without shelter stands on every square metre."""
        sides = np.take(CELL_M, [split_key(key)[0] for key in self.keys.tolist()])
        return float(self.values().sum(axis=(1, 2)) @ sides.astype(np.float64) ** 2)

    def against(self, ground: Ground) -> Floats:
        """Per patch: expected fatalities (equation 2.7), the integral over unknown ground, the whole integral."""
        return _integrals(self.keys, self.codes, *ground.patches(self.keys))

    def at(self, x: float, y: float) -> float:
        """The individual risk at one place."""
        total = 0.0
        for level, (key, cell) in enumerate(cells_at(x, y)):
            row = int(np.searchsorted(self.keys, key))
            if row < len(self.keys) and self.keys[row] == key:
                total += decode(self.codes[row, cell]) * UNITS[level]
        return total


def merged(parts: Sequence[Patches]) -> Patches:
    """The sum of several sets of patches."""
    keys = np.concatenate([part_keys for part_keys, _ in parts])
    keys.sort()
    keys = _distinct(keys)
    values = np.zeros((len(keys), PATCH, PATCH), np.float32)
    for part_keys, part_values in parts:
        _add_rows(keys, values, part_keys, part_values)
    return keys, values


@compiled
def decode(code: int) -> int:
    """A cell's integer number of units."""
    value: int = np.int64(code)  # type: ignore[assignment]
    shift = max(0, (value >> 10) - 1)
    return int((value - (shift << 10)) << shift)


@compiled
def _distinct(ordered: Ints) -> Ints:
    kept, count = np.empty_like(ordered), 0
    for n in range(len(ordered)):
        if n == 0 or ordered[n] != ordered[n - 1]:
            kept[count] = ordered[n]
            count += 1
    return kept[:count]


@compiled
def _add_rows(keys: Ints, values: Singles, more_keys: Ints, more_values: Singles) -> None:
    rows, more_rows = values.reshape(len(keys), _CELLS), more_values.reshape(len(more_keys), _CELLS)
    for n in range(len(more_keys)):
        into, source = rows[np.searchsorted(keys, more_keys[n])], more_rows[n]
        for k in range(_CELLS):
            into[k] += source[k]


@compiled
def _encode(keys: Ints, values: Singles) -> tuple[Ints, Codes, bool]:
    kept, codes = np.empty_like(keys), np.empty((len(keys), _CELLS), np.uint16)
    units = np.empty(_CELLS, np.float32)
    bits = units.view(np.int32)
    count, misfits = 0, 0
    for n in range(len(keys)):
        scale, source, out = np.float32(1 / UNITS[split_key(keys[n])[0]]), values[n].reshape(-1), codes[count]
        for k in range(_CELLS):
            units[k] = source[k] * scale
            misfits += not 0 <= units[k] < _LARGEST
        used = 0
        for k in range(_CELLS):
            # From 1,024 up the code is the float's own exponent and leading bits, rounded.
            code = ((bits[k] + 0x1000) >> 13) - (136 << 10) if units[k] >= 1024 else int(units[k] + 0.5)
            out[k] = code
            used |= code
        if used:
            kept[count] = keys[n]
            count += 1
    return kept[:count], codes[:count], misfits == 0


@compiled
def _values(keys: Ints, codes: Codes) -> Floats:
    values = np.empty(codes.shape)
    for n in range(len(keys)):
        unit = UNITS[split_key(keys[n])[0]]
        for k in range(_CELLS):
            values[n, k] = decode(codes[n, k]) * unit
    return values


@compiled
def _integrals(keys: Ints, codes: Codes, pool: Singles, slots: Ints) -> Floats:
    sums = np.empty((3, len(keys)))
    for n in range(len(keys)):
        level = split_key(keys[n])[0]
        exposed, unknown = pool[slots[n], EXPOSED].reshape(-1), pool[slots[n], UNKNOWN].reshape(-1)
        row = codes[n]
        fatalities = unseen = whole = 0.0
        for k in range(_CELLS):
            value = float(decode(row[k]))
            fatalities += value * exposed[k]
            unseen += value * unknown[k]
            whole += value
        scale = UNITS[level] * CELL_M[level] ** 2
        sums[0, n], sums[1, n], sums[2, n] = fatalities * scale, unseen * scale, whole * scale
    return sums


@compiled
def _to_planes(codes: Codes) -> Octets:
    """Each code less the one to its south, folded to be positive, low bytes then high: these pack well."""
    planes = np.empty((2, len(codes), _CELLS), np.uint8)
    for n in range(len(codes)):
        row, low, high = codes[n], planes[0, n], planes[1, n]
        for k in range(_CELLS):
            step = np.int16(row[k] - (row[k - PATCH] if k >= PATCH else 0))
            folded = (step << 1) ^ (step >> 15)
            low[k], high[k] = folded & 0xFF, (folded >> 8) & 0xFF
    return planes


@compiled
def _from_planes(planes: Octets) -> Codes:
    codes = np.empty((planes.shape[1], _CELLS), np.uint16)
    for n in range(len(codes)):
        row, low, high = codes[n], planes[0, n], planes[1, n]
        for k in range(_CELLS):
            folded = np.int64(low[k]) | (np.int64(high[k]) << 8)
            row[k] = (folded >> 1) ^ -(folded & 1)
        for k in range(PATCH, _CELLS):
            row[k] += row[k - PATCH]
    return codes
