"""The year's ledger in memory (Blom and Jiang, equations 3.1 and 3.3)."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import shapely

from uspace_risk.arrays import Ints
from uspace_risk.cumulative.booking import Booking
from uspace_risk.cumulative.budget import Budget, Use, budgets_of
from uspace_risk.cumulative.cover import Cover
from uspace_risk.cumulative.grid import Peak, RiskGrid
from uspace_risk.cumulative.tally import (
    FLIGHTS,
    MILLISECONDS_ABOVE,
    MOST_FATALITIES,
    Tallies,
    empty_tally,
    fatalities,
    tally_in,
)
from uspace_risk.domain.base import Record
from uspace_risk.domain.result import Result
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.errors import CapacityError
from uspace_risk.geo.path import place
from uspace_risk.region import Region

DayKey = tuple[str, date, str]  # zone, day, operator

_NOWHERE = Cover(shapely.Polygon())


class RiskSummary(Record):
    flights: int
    collective_risk: float
    """Expected fatalities in the year."""
    max_individual_risk: float
    """Per year, restricted zones included."""


@dataclass(frozen=True)
class Entry:
    """A booking, with what it adds to each zone."""

    booking: Booking
    tallies: Tallies


class Ledger:
    """Not for several threads at once. The caller removes a flight when its year is over."""

    def __init__(self, region: Region) -> None:
        self.grid = RiskGrid()
        self.days: dict[DayKey, Ints] = {}
        self.totals: defaultdict[str, Ints] = defaultdict(empty_tally)
        self.by_operator: defaultdict[tuple[str, str], Ints] = defaultdict(empty_tally)
        self.changed_days: set[DayKey] = set()
        self.adopt(region)

    def adopt(self, region: Region) -> None:
        """Take new limits and zones. Tallies stay as they are until the caller restates them."""
        self.region, self.budgets = region, budgets_of(region)
        restricted = [shape for _, shape in region.zones_of("land_use_restricted")]
        self.restricted_area = shapely.union_all(restricted)
        self._restricted = Cover(self.restricted_area) if restricted else _NOWHERE

    def entry_for(self, booking: Booking, zones: Iterable[str] | None = None) -> Entry:
        ground = self.region.ground_for(booking.start, booking.end, booking.mass_kg, booking.unsheltered)
        found = {name: tally_in(self.budgets[name].cover, booking, ground) for name in zones or self.budgets}
        tallies = {name: tally for name, tally in found.items() if tally is not None}
        if REGION_ZONE in found:
            whole = tallies.setdefault(REGION_ZONE, empty_tally())
            whole[FLIGHTS], whole[MILLISECONDS_ABOVE] = 1, round(1000 * booking.seconds_above_limit)
        return Entry(booking, tallies)

    def add(self, entry: Entry, times: int = 1) -> None:
        """Book with no check. A negative `times` removes."""
        self._require_room(times * fatalities(entry.tallies[REGION_ZONE]))
        self.grid.add(entry.booking.footprint, times)
        self.count(entry.booking.day, entry.booking.operator, entry.tallies, times)

    def remove(self, entry: Entry) -> None:
        self.add(entry, -1)

    def merge(self, patches: Iterable[tuple[int, Ints]], days: dict[DayKey, Ints]) -> None:
        """Add the sums of another ledger of the same region."""
        self._require_room(sum(fatalities(tally) for key, tally in days.items() if key[0] == REGION_ZONE))
        for key, cells in patches:
            self.grid.add_patch(key, cells)
        for (zone, day, operator), tally in days.items():
            self.count(day, operator, {zone: tally})

    def _require_room(self, more: float) -> None:
        if fatalities(self.totals[REGION_ZONE]) + more > MOST_FATALITIES:
            raise CapacityError(f"The collective risk would pass {MOST_FATALITIES:g} a year, too much to record.")

    def clear_tallies(self) -> None:
        self.changed_days.update(self.days)
        for tallies in (self.days, self.totals, self.by_operator):
            tallies.clear()

    def count(self, day: date, operator: str, tallies: Tallies, times: int = 1) -> None:
        """Add to the zones' tallies alone."""
        for zone, tally in tallies.items():
            key, change = (zone, day, operator), tally * times
            self.totals[zone] += change
            self.by_operator[zone, operator] += change
            self.days[key] = self.days[key] + change if key in self.days else change
            if not self.days[key].any():
                del self.days[key]
                if not self.by_operator[zone, operator].any():
                    del self.by_operator[zone, operator]
            self.changed_days.add(key)

    def decide(
        self,
        result: Result,
        entry: Entry,
        *,
        book: bool = True,
        special: bool = False,
        room_returns: Callable[[Use], str] = lambda _: "",
    ) -> Result:
        """Check the budgets and book in one step. The entry stays only if `book` and the flight is approved."""
        self.add(entry)
        keep = False
        try:
            uses = self.uses(entry)
            checks, warnings = [], []
            for name in dict.fromkeys(use.name for use in uses):
                named = sorted((use for use in uses if use.name == name), key=lambda use: -use.value / use.limit)
                # Every budget that is over, or else the fullest.
                for use in [use for use in named if use.is_over] or named[:1]:
                    refused = use.is_over and not special and use.budget.mode == "enforce"
                    when = room_returns(use) if refused and use.own <= use.limit else ""
                    checks.append(use.check(special, when, result.risk))
                    if use.is_over and not refused:
                        warnings.append(checks[-1].message)
            result = result.with_checks(checks).model_copy(update={"warnings": [*result.warnings, *warnings]})
            keep = book and result.approved
        finally:
            if not keep:
                self.remove(entry)
        return result

    def uses(self, entry: Entry) -> list[Use]:
        """Each budget that a booked entry draws on."""
        footprint, operator, share = (
            entry.booking.footprint,
            entry.booking.operator,
            self.region.policy.operator_share,
        )
        uses = []
        for zone, tally in entry.tallies.items():
            budget, own = self.budgets[zone], fatalities(tally)
            if budget.watches_individual:
                risk, x, y = self.grid.peak(budget.cover, self._restricted, footprint)
                where = self.region.grid.locate(x, y) if risk else None
                uses.append(
                    Use(
                        "individual_risk",
                        budget,
                        risk,
                        budget.individual_limit,
                        footprint.at(x, y),
                        "",
                        where,
                        (x, y),
                    )
                )
            if own or zone == REGION_ZONE:
                uses.append(Use("collective_risk", budget, fatalities(self.totals[zone]), budget.collective_limit, own))
                if share:
                    used = fatalities(self.by_operator[zone, operator])
                    uses.append(Use("operator_share", budget, used, share * budget.collective_limit, own, operator))
        return uses

    def peak_in(self, budget: Budget, *, restricted_too: bool = False) -> Peak:
        """The highest individual risk in a zone, where its limit applies."""
        return self.grid.peak(budget.cover, _NOWHERE if restricted_too else self._restricted)

    def summary(self) -> RiskSummary:
        total = self.totals[REGION_ZONE]
        highest = self.peak_in(self.budgets[REGION_ZONE], restricted_too=True).risk
        return RiskSummary(flights=int(total[FLIGHTS]), collective_risk=fatalities(total), max_individual_risk=highest)

    def individual_risk_at(self, lat: float, lon: float) -> float:
        x, y, _ = place(self.region.grid, np.array([lon], float), np.array([lat], float), "point")
        return self.grid.at(x[0], y[0])
