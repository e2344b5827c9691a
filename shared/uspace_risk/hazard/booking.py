"""What the ledger needs to know of a flight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from uspace_risk.geo.patches import patch_bounds
from uspace_risk.hazard.footprint import Footprint, merged

YEAR = timedelta(days=365)
_ROUNDING = 0.005


@dataclass(frozen=True)
class Booking:
    footprint: Footprint
    operator: str
    start: datetime
    end: datetime
    mass_kg: float
    harm_m2: float
    """Critical area × lethality of a crash."""
    seconds_above_limit: float
    """Time above the limit on the fatality rate."""
    unsheltered: float | None = None
    """In place of the region's share, where the lethality curve holds the shelter."""

    @staticmethod
    def highest_of(bookings: Sequence["Booking"]) -> "Booking":
        """Of one flight, modelled in several ways. It has the first one's times."""
        shares = {one.unsheltered for one in bookings}
        return replace(
            bookings[0],
            footprint=Footprint.highest_of([one.footprint for one in bookings]),
            harm_m2=max(one.harm_m2 for one in bookings),
            seconds_above_limit=max(one.seconds_above_limit for one in bookings),
            # Beside a share of its own, the region's counts as the most that it can be.
            unsheltered=None if shares == {None} else max(1.0 if share is None else share for share in shares),
        )

    def is_like(self, other: "Booking") -> bool:
        """The same time and the same risk, but for the last digits, in which processors differ."""
        if (self.start, self.end) != (other.start, other.end):
            return False
        one, two = self.footprint, other.footprint
        keys, difference = merged(
            [(one.keys, one.values().astype(np.float32)), (two.keys, -two.values().astype(np.float32))]
        )
        return not len(keys) or bool(np.abs(difference).max() <= _ROUNDING * one.values().max(initial=0.0))

    @property
    def box(self) -> tuple[float, float, float, float]:
        """West, south, east and north of its patches."""
        keys = self.footprint.keys
        west, south, east, north = patch_bounds(keys) if len(keys) else np.zeros((4, 1))
        return float(west.min()), float(south.min()), float(east.max()), float(north.max())

    @property
    def day(self) -> date:
        return self.start.date()

    @property
    def expires(self) -> datetime:
        return self.end + YEAR
