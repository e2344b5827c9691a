"""What flights add to a zone, as integers that can be summed and taken away again.

A tally is [flights, milliseconds above the rate limit, spectrum..., tails]. The spectrum divides the expected
fatalities by how many people the crash kills on average, in steps of two. It adds up to the
collective risk, and gives the FN curve. `tails` is the share of a limit that flights added to places
which were full already. The layout is part of the stored format.
"""

import math
from collections.abc import Sequence

import numpy as np

from uspace_risk.arrays import Codes, Floats, Ints, Singles, compiled
from uspace_risk.cumulative.cover import OUTSIDE, ZoneCover
from uspace_risk.errors import CapacityError
from uspace_risk.geo.patches import CELL_M, PATCH, split_key
from uspace_risk.ground.people import EXPOSED, Ground
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.footprint import UNITS, decode

FLIGHTS, MILLISECONDS_ABOVE, SPECTRUM = 0, 1, 2
FATALITY_UNIT = 2.0**-52
_LOWEST_POWER, _BINS = -14, 28
MEAN_CASUALTIES: Floats = np.array([2.0**power for power in range(_LOWEST_POWER, _LOWEST_POWER + _BINS)])
TAILS = SPECTRUM + _BINS
SIZE = TAILS + 1
TAIL_UNIT = 2.0**-56
MOST_FATALITIES = 1000.0
NO_CEILING = 1e9  # stands for a collective risk that cannot be bounded

Tallies = dict[str, Ints]  # by zone


def empty_tally() -> Ints:
    return np.zeros(SIZE, np.int64)


def padded(values: Sequence[int] | Ints) -> Ints:
    """A tally that was stored without the zeros at its end."""
    tally = empty_tally()
    tally[: len(values)] = values
    return tally


def fatalities(tally: Ints) -> float:
    return int(tally[SPECTRUM:TAILS].sum()) * FATALITY_UNIT


def tally_in(cover: ZoneCover, booking: Booking, ground: Ground) -> Ints | None:
    """A flight's tally in a zone, or None if it puts no risk there."""
    footprint = booking.footprint
    rows = cover.rows(footprint.keys)
    if len(rows) and not rows.any():
        return None
    spectrum, reached = _spectrum(
        footprint.keys, footprint.codes, *ground.patches(footprint.keys), cover.pool, rows, booking.harm_m2
    )
    if not spectrum.sum() < MOST_FATALITIES:
        raise CapacityError("The flight's expected fatalities are too many to record. Check its failure modes.")
    tally = empty_tally()
    tally[FLIGHTS], tally[SPECTRUM:TAILS] = 1, np.rint(spectrum / FATALITY_UNIT)
    return tally if reached else None


def fn_curve(tally: Ints, up_to: int | None = None) -> Floats:
    """The yearly number of crashes that kill n or more, from n = 1 (Blom and Jiang, equation 3.2).

    People are scattered at random within a cell, so the deaths in one crash follow a Poisson law.
    The whole curve adds up to the collective risk (equation 3.4).
    """
    from scipy.special import gammainc  # slow to import, and few callers need it

    used = tally[SPECTRUM:TAILS] > 0
    means, crashes = MEAN_CASUALTIES[used], (tally[SPECTRUM:TAILS] * FATALITY_UNIT / MEAN_CASUALTIES)[used]
    largest = means.max(initial=0.0)
    counts = np.arange(1, (up_to or int(largest + 8 * math.sqrt(largest)) + 8) + 1)
    curve: Floats = (gammainc(counts[:, None], means) * crashes).sum(axis=1)
    return curve


@compiled
def _spectrum(
    keys: Ints, codes: Codes, pool: Singles, slots: Ints, shares: Singles, rows: Ints, harm_m2: float
) -> tuple[Floats, bool]:
    spectrum, reached = np.zeros(_BINS), False
    for n in range(len(keys)):
        if rows[n] == OUTSIDE:
            continue
        density, share, source = pool[slots[n], EXPOSED].reshape(-1), shares[rows[n]], codes[n]
        whole = first = second = 0.0
        for k in range(PATCH * PATCH):
            value = float(decode(source[k])) * share[k]
            whole += value
            first += value * density[k]
            second += value * density[k] * density[k]
        reached |= whole > 0
        if first > 0:
            level = split_key(keys[n])[0]
            # Shared between the two nearest steps, in such a way that the mean is kept.
            steps = min(2.0 ** (_BINS - 1), max(1.0, harm_m2 * second / first / 2.0**_LOWEST_POWER))
            low = min(_BINS - 2, int(math.log2(steps)))
            expected, upper = first * UNITS[level] * CELL_M[level] ** 2, steps / (1 << low) - 1
            spectrum[low] += expected * (1 - upper)
            spectrum[low + 1] += expected * upper
    return spectrum, reached
