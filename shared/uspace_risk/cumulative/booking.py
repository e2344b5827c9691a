"""What the ledger needs to know of a flight."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from uspace_risk.hazard.footprint import Footprint

YEAR = timedelta(days=365)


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

    @property
    def day(self) -> date:
        return self.start.date()

    @property
    def expires(self) -> datetime:
        return self.end + YEAR
