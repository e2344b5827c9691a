"""The year's ledger in memory (Blom and Jiang, equations 3.1 and 3.3)."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import shapely

from uspace_risk.arrays import Ints
from uspace_risk.cumulative.budget import Budget, BudgetName, BudgetUse, budgets_of
from uspace_risk.cumulative.cover import ZoneCover
from uspace_risk.cumulative.grid import Peak, RiskGrid
from uspace_risk.cumulative.tally import (
    FLIGHTS,
    MILLISECONDS_ABOVE,
    MOST_FATALITIES,
    TAIL_UNIT,
    TAILS,
    Tallies,
    empty_tally,
    fatalities,
    tally_in,
)
from uspace_risk.domain.base import Record
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.errors import CapacityError
from uspace_risk.geo.path import place
from uspace_risk.ground.people import Ground
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking

DayKey = tuple[str, date, str]  # zone, day, operator
_NOWHERE = ZoneCover(shapely.Polygon())


class RiskSummary(Record):
    flights: int
    collective_risk: float
    """Expected fatalities in the year."""
    max_individual_risk: float
    """Per year, restricted zones included."""


@dataclass(frozen=True)
class LedgerEntry:
    """A booking, with what it adds to each zone."""

    booking: Booking
    tallies: Tallies


class Ledger:
    """Not for several threads at once. The caller removes a flight when its year is over."""

    def __init__(self, region: Region) -> None:
        self._start_empty()
        self.adopt(region)

    def _start_empty(self) -> None:
        self.grid = RiskGrid()
        self.days: dict[DayKey, Ints] = {}
        self.totals: defaultdict[str, Ints] = defaultdict(empty_tally)
        self.by_operator: defaultdict[tuple[str, str], Ints] = defaultdict(empty_tally)
        self.changed_days: set[DayKey] = set()
        self.ceilings: dict[str, float] = {}
        """For zones whose flights are being counted again: the most that their collective risk can be."""

    def adopt(self, region: Region) -> None:
        """Take new limits and zones. Tallies stay as they are until the caller restates them."""
        self.region, self.budgets = region, budgets_of(region)
        restricted = [shape for _, shape in region.zones_of("land_use_restricted")]
        self.restricted_area = shapely.union_all(restricted)
        self._restricted = ZoneCover(self.restricted_area) if restricted else _NOWHERE

    def entry_for(
        self, booking: Booking, zones: Iterable[str] | None = None, *, people: Region | None = None
    ) -> LedgerEntry:
        """`people` is the region with the zones that were under the flight, if those are no longer its own."""
        ground = (people or self.region).ground_for(booking.start, booking.end, booking.mass_kg, booking.unsheltered)
        names = list(zones or self.budgets)
        tallies = self.tallies_over(booking, ground, names)
        if REGION_ZONE in names:
            whole = tallies.setdefault(REGION_ZONE, empty_tally())
            whole[FLIGHTS], whole[MILLISECONDS_ABOVE] = 1, round(1000 * booking.seconds_above_limit)
        return LedgerEntry(booking, tallies)

    def tallies_over(self, booking: Booking, ground: Ground, zones: Sequence[str]) -> Tallies:
        """In those of the zones that it reaches."""
        found = {name: tally_in(self.budgets[name].cover, booking, ground) for name in zones}
        return {name: tally for name, tally in found.items() if tally is not None}

    def restated(self, entry: LedgerEntry, people: Region | None = None) -> LedgerEntry:
        """Counted again, in the budgets as they are now."""
        again = self.entry_for(entry.booking, people=people)
        again.tallies[REGION_ZONE][TAILS] = entry.tallies[REGION_ZONE][TAILS]
        return again

    def add(self, entry: LedgerEntry, times: int = 1) -> None:
        """Book with no check. A negative `times` removes."""
        self._require_room(times * fatalities(entry.tallies[REGION_ZONE]))
        self.grid.add(entry.booking.footprint, times)
        self.count(entry.booking.day, entry.booking.operator, entry.tallies, times)
        for zone in self.ceilings.keys() & entry.tallies if self.ceilings else ():
            self.ceilings[zone] += times * fatalities(entry.tallies[zone])

    def remove(self, entry: LedgerEntry) -> None:
        self.add(entry, -1)

    def take_cells(self, patches: Iterable[tuple[int, Ints]]) -> None:
        """Off the grid alone."""
        for key, cells in patches:
            self.grid.add_patch(key, -cells)
            self.grid.changed.add(key)

    def collective_risk_at_most(self, zone: str, operator: str | None = None) -> float:
        """A zone's, or one operator's in it. This is the figure itself unless the zone has a ceiling."""
        if zone not in self.ceilings:
            return fatalities(self.totals[zone] if operator is None else self.by_operator[zone, operator])
        if zone == REGION_ZONE:
            return self.ceilings[zone]
        return min(self.ceilings[zone], self.collective_risk_at_most(REGION_ZONE, operator))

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

    def note_tail(self, entry: LedgerEntry, share: float) -> None:
        """A booked entry adds this share of a limit to a place that was full already."""
        noted = empty_tally()
        noted[TAILS] = math.ceil(share / TAIL_UNIT)
        self.count(entry.booking.day, entry.booking.operator, {REGION_ZONE: noted})
        entry.tallies[REGION_ZONE] += noted

    @property
    def overshoot(self) -> float:
        """The share of a limit that the year's negligible flights have, at most, added to any full place."""
        return int(self.totals[REGION_ZONE][TAILS]) * TAIL_UNIT

    def negligible_share(self, more_overshoot: float = 0.0) -> float:
        """It shrinks as the overshoot grows, so the policy's bound is never reached and the region never closes."""
        policy = self.region.policy
        left = policy.overshoot_share - self.overshoot - more_overshoot
        return max(0.0, min(left, policy.negligible_share * left / policy.overshoot_share))

    def uses(self, entry: LedgerEntry, *, alone_in_its_share: bool = False) -> list[BudgetUse]:
        """Each budget that a booked entry draws on."""
        footprint, operator = entry.booking.footprint, entry.booking.operator
        share, negligible, uses = self.region.policy.operator_share, self.negligible_share(), []

        def summed(name: BudgetName, budget: Budget, value: float, limit: float, own: float) -> BudgetUse:
            # A flight lies wholly in the region, so none is only a tail there.
            small = 0.0 if budget.zone_id == REGION_ZONE else negligible * limit
            tail = own if value > limit and own <= small else 0.0
            whose = operator if name == "operator_share" else ""
            return BudgetUse(
                name,
                budget,
                value,
                limit,
                own,
                whose,
                negligible=small,
                tail=tail,
                is_ceiling=budget.zone_id in self.ceilings,
            )

        for zone, tally in entry.tallies.items():
            budget, own = self.budgets[zone], fatalities(tally)
            if budget.watches_individual:
                limit, small = budget.individual_limit, negligible * budget.individual_limit
                (risk, x, y), tail = self.grid.peak_under(footprint, budget.cover, self._restricted, limit, small)
                where = self.region.grid.locate(x, y) if risk else None
                added = footprint.at(x, y) if risk else 0.0
                uses.append(BudgetUse("individual_risk", budget, risk, limit, added, "", where, (x, y), small, tail))
            if own or zone == REGION_ZONE:
                limit = budget.collective_limit
                uses.append(summed("collective_risk", budget, self.collective_risk_at_most(zone), limit, own))
                if share:
                    used = own if alone_in_its_share else self.collective_risk_at_most(zone, operator)
                    uses.append(summed("operator_share", budget, used, share * limit, own))
        return uses

    def emptied(self) -> "Ledger":
        """The same limits and zones, with no flights."""
        other = copy.copy(self)
        other._start_empty()
        return other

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
