"""The year's ledger in memory (Blom and Jiang, equations 3.1 and 3.3)."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress

import numpy as np
import shapely

from uspace_risk.arrays import Floats, Ints
from uspace_risk.cumulative.budget import Budget, BudgetName, BudgetUse
from uspace_risk.cumulative.budget_index import budget_index
from uspace_risk.cumulative.cover import ZoneCover
from uspace_risk.cumulative.grid import Peak, RiskGrid
from uspace_risk.cumulative.many_tallies import fatalities_of, over_or_fullest, stacked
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
from uspace_risk.cumulative.zone_sums import ZoneSums
from uspace_risk.domain.base import Record
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.errors import CapacityError
from uspace_risk.geo.path import place
from uspace_risk.ground.people import Ground
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking

DayKey = tuple[str, date, str]  # zone, day, operator
_NOWHERE = ZoneCover(shapely.Polygon())
_NO_SUMS = ZoneSums()


class RiskSummary(Record):
    flights: int
    collective_risk: float
    """Expected fatalities in the year."""
    max_individual_risk: float
    """Per year, restricted zones included."""


class UnfinishedRiskSummary(RiskSummary):
    """While the year is counted again, and its `collective_risk` is not yet the whole of it."""

    collective_risk_at_most: float
    """Decisions use this."""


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
        self.totals = ZoneSums()
        self._by_operator: defaultdict[str, ZoneSums] = defaultdict(ZoneSums)
        self._by_day: defaultdict[tuple[date, str], ZoneSums] = defaultdict(ZoneSums)
        self.changed_days: defaultdict[tuple[date, str], set[str]] = defaultdict(set)
        """By day and operator, the zones whose tallies changed since this was last cleared."""
        self._days_by_zone: dict[str, list[tuple[date, str, Ints]]] | None = None
        self.ceilings: dict[str, float] = {}
        """For zones whose flights are being counted again: the most that their collective risk can be."""

    def adopt(self, region: Region) -> None:
        """Take new limits and zones. Tallies stay as they are until the caller restates them."""
        self.region, self._index = region, budget_index(region)
        self.budgets, self.restricted_area = self._index.budgets, self._index.restricted_area
        self._restricted = self._index.restricted

    def entry_for(
        self, booking: Booking, zones: Iterable[str] | None = None, *, people: Region | None = None
    ) -> LedgerEntry:
        """`people` is the region with the zones that were under the flight, if those are no longer its own."""
        ground = (people or self.region).ground_for(booking.start, booking.end, booking.mass_kg, booking.unsheltered)
        tallies = self.tallies_over(booking, ground, wanted := list(zones or ()) or None)
        if wanted is None or REGION_ZONE in wanted:
            whole = tallies[REGION_ZONE] if REGION_ZONE in tallies else empty_tally()
            whole[FLIGHTS], whole[MILLISECONDS_ABOVE] = 1, round(1000 * booking.seconds_above_limit)
            tallies = tallies if REGION_ZONE in tallies else {REGION_ZONE: whole} | tallies
        return LedgerEntry(booking, tallies)

    def tallies_over(self, booking: Booking, ground: Ground, zones: Sequence[str] | None) -> Tallies:
        """In those of the zones that it reaches. None stands for every budget."""
        found: Tallies = {}
        if zones is None or REGION_ZONE in zones:
            whole = tally_in(self.budgets[REGION_ZONE].cover, booking, ground)
            found = {} if whole is None else {REGION_ZONE: whole}
        if zones is None or any(name != REGION_ZONE for name in zones):
            found |= self._index.tallies(booking, ground)
        return found if zones is None else {name: found[name] for name in zones if name in found}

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
            return fatalities((self.totals if operator is None else self.sums_of(operator))[zone])
        if zone == REGION_ZONE:
            return self.ceilings[zone]
        return min(self.ceilings[zone], self.collective_risk_at_most(REGION_ZONE, operator))

    def _each_at_most(self, zones: Sequence[str], operator: str | None = None) -> Floats:
        if self.ceilings:
            return np.array([self.collective_risk_at_most(zone, operator) for zone in zones])
        return (self.totals if operator is None else self.sums_of(operator)).fatalities_in(zones)

    def days_in(self, zone: str) -> list[tuple[date, str, Ints]]:
        """Each day and operator with a tally there."""
        if self._days_by_zone is None:
            by_zone = defaultdict[str, list[tuple[date, str, Ints]]](list)
            for (name, day, operator), tally in self.days.items():
                by_zone[name].append((day, operator, tally))
            self._days_by_zone = by_zone
        return self._days_by_zone.get(zone, [])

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
        zones, rows, self._days_by_zone = list(tallies), stacked(tallies.values()), None
        own, that_day = self._by_operator[operator], self._by_day[day, operator]
        for sums in (self.totals, own, that_day):
            sums.add(zones, rows, times)
        if not own:
            del self._by_operator[operator]
        if not that_day:
            del self._by_day[day, operator]
        self.changed_days[day, operator].update(zones)

    @property
    def operators(self) -> list[str]:
        """Those that have any flight."""
        return list(self._by_operator)

    def sums_of(self, operator: str, day: date | None = None) -> ZoneSums:
        """One operator's, of one day or of the year. They are not to be changed."""
        sums = self._by_operator.get(operator) if day is None else self._by_day.get((day, operator))
        return sums or _NO_SUMS

    @property
    def days(self) -> dict[DayKey, Ints]:
        """A copy of every day's tallies."""
        return {(zone, *key): tally for key, sums in self._by_day.items() for zone, tally in sums.items()}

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
        """The budgets that a booked entry draws on: the region's, each that is past its limit, and the fullest.

        Other zones' may be left out. They come in the order of `budgets`.
        """
        footprint, operator = entry.booking.footprint, entry.booking.operator
        share, negligible = self.region.policy.operator_share, self.negligible_share()

        def individual(budget: Budget) -> BudgetUse:
            limit, small = budget.individual_limit, negligible * budget.individual_limit
            (risk, x, y), tail = self.grid.peak_under(footprint, budget.cover, self._restricted, limit, small)
            where = self.region.grid.locate(x, y) if risk else None
            added = footprint.at(x, y) if risk else 0.0
            return BudgetUse("individual_risk", budget, risk, limit, added, "", where, (x, y), small, tail)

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

        index, full, uses = self._index, {REGION_ZONE}, []
        watched = index.individual_uses(self.grid, footprint, individual)
        if len(zones := list(entry.tallies)) > 1:
            owns, limits = fatalities_of(entry.tallies.values()), index.collective_limits(zones)
            full |= over_or_fullest(zones, owns, self._each_at_most(zones), limits)
            if share:
                by_it = owns if alone_in_its_share else self._each_at_most(zones, operator)
                full |= over_or_fullest(zones, owns, by_it, share * limits)
        for zone in index.in_order(full.union(watched)):
            if zone in watched:
                uses.append(watched[zone])
            if zone in full:
                budget, own = self.budgets[zone], fatalities(entry.tallies[zone])
                limit = budget.collective_limit
                uses.append(summed("collective_risk", budget, self.collective_risk_at_most(zone), limit, own))
                if share:
                    used = own if alone_in_its_share else self.collective_risk_at_most(zone, operator)
                    uses.append(summed("operator_share", budget, used, share * limit, own))
        return uses

    def zones_that_may_reach(self, share_of_limit: float, among: Sequence[str]) -> set[str]:
        """Of those budgets, no other has used that share of a limit that it watches."""
        used = self.totals.fatalities_in(among) >= share_of_limit * self._index.collective_limits(among)
        by_place = self._index.watching_that_may_reach(share_of_limit, self.grid) | {REGION_ZONE}
        return {zone for zone, is_used in zip(among, used.tolist(), strict=True) if is_used or zone in by_place}

    def zones_where_it_has(self, share_of_limit: float, operator: str, among: Sequence[str]) -> list[str]:
        """Those of the budgets in which an operator has used that share of the collective limit."""
        used = self.sums_of(operator).fatalities_in(among)
        return list(compress(among, used >= share_of_limit * self._index.collective_limits(among)))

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
        summary = RiskSummary(
            flights=int(total[FLIGHTS]), collective_risk=fatalities(total), max_individual_risk=highest
        )
        most = self.ceilings.get(REGION_ZONE)
        return summary if most is None else UnfinishedRiskSummary(**dict(summary), collective_risk_at_most=most)

    def individual_risk_at(self, lat: float, lon: float) -> float:
        x, y, _ = place(self.region.grid, np.array([lon], float), np.array([lat], float), "point")
        return self.grid.at(x[0], y[0])
