"""The tallies of many zones at once. One flight can have a tally in every zone of a region."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from uspace_risk.arrays import Floats, Ints
from uspace_risk.cumulative.tally import FATALITY_UNIT, SIZE, SPECTRUM, TAILS

Key = TypeVar("Key")


def stacked(tallies: Iterable[Ints]) -> Ints:
    """A row for each."""
    rows = list(tallies)
    return np.concatenate(rows).reshape(-1, SIZE) if rows else np.zeros((0, SIZE), np.int64)


def fatalities_of(tallies: Iterable[Ints]) -> Floats:
    each: Floats = stacked(tallies)[:, SPECTRUM:TAILS].sum(axis=1) * FATALITY_UNIT
    return each


def empty_among(tallies: Sequence[Ints]) -> list[int]:
    if len(tallies) == 1:
        return [] if np.count_nonzero(tallies[0]) else [0]
    found: list[int] = np.flatnonzero(~stacked(tallies).any(axis=1)).tolist()
    return found


def add_each(sums: dict[Key, Ints], keys: Sequence[Key], changes: Sequence[Ints]) -> None:
    """In place. A new sum is a copy, so that it neither alters the change nor keeps the array that it lies in."""
    for key, held, change in zip(keys, map(sums.get, keys), changes, strict=True):
        if held is None:
            sums[key] = change.copy()
        else:
            np.add(held, change, held)


def over_or_fullest(zones: Sequence[str], own: Floats, values: Floats, limits: Floats) -> set[str]:
    """Of the zones that a flight adds to: each that is past its limit, and the first that is nearest to it."""
    counts = own != 0
    chosen = counts & (values > limits)
    fullest = np.where(counts, values / limits, -np.inf).argmax()
    chosen[fullest] |= counts[fullest]
    return {zones[n] for n in chosen.nonzero()[0].tolist()}
