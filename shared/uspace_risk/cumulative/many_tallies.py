"""The tallies of many zones at once. One flight can have a tally in every zone of a region."""

from collections.abc import Iterable, Sequence

import numpy as np

from uspace_risk.arrays import Floats, Ints
from uspace_risk.cumulative.tally import FATALITY_UNIT, SIZE, SPECTRUM, TAILS


def stacked(tallies: Iterable[Ints]) -> Ints:
    """A row for each."""
    return np.array(list(tallies), np.int64).reshape(-1, SIZE)


def fatalities_of(tallies: Iterable[Ints]) -> Floats:
    each: Floats = stacked(tallies)[:, SPECTRUM:TAILS].sum(axis=1) * FATALITY_UNIT
    return each


def over_or_fullest(zones: Sequence[str], own: Floats, values: Floats, limits: Floats) -> set[str]:
    """Of the zones that a flight adds to: each that is past its limit, and the first that is nearest to it."""
    counts = own != 0
    chosen = counts & (values > limits)
    fullest = np.where(counts, values / limits, -np.inf).argmax()
    chosen[fullest] |= counts[fullest]
    return {zones[n] for n in chosen.nonzero()[0].tolist()}
