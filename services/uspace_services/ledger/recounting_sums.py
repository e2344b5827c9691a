"""Counting a sum of old flights again. This only reads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, false, or_, true

from uspace_platform.database.tables import week_sums
from uspace_platform.store.flights import booking_modelled_again, meeting
from uspace_platform.store.restatements import Scope
from uspace_platform.store.week_sums import extent_of, pack_daily, read_sum, unpack_daily
from uspace_risk.cumulative import people_under
from uspace_risk.cumulative.cell_sums import CellSums
from uspace_risk.cumulative.ledger import LedgerEntry
from uspace_risk.cumulative.tally import TAILS, fatalities
from uspace_risk.cumulative.week_sum import DailyTallies, WeekSum, add_tallies, fatalities_in
from uspace_risk.domain.zone import REGION_ZONE, Zone
from uspace_risk.errors import InputError
from uspace_services.ledger.recounting import Recounter

_TAKEN_OUT_AT_ONCE = 50


class TakenOut(NamedTuple):
    """A flight that has a booking of its own again."""

    flight: str
    entry: LedgerEntry
    footprint: bytes
    zones: list[str]


@dataclass
class RecountedSum:
    key: str
    operator: str
    old_tallies: str
    columns: dict[str, Any]
    zones: list[str]
    corrections: list[str] = field(default_factory=list)
    flights_corrected: int = 0
    risk_gained: float = 0.0
    taken_out: list[TakenOut] = field(default_factory=list)
    cells_taken: CellSums | None = None
    data: bytes | None = None
    """If flights were taken out. The sum is then to be looked at again."""


def sums_in_scope(scope: Scope) -> ColumnElement[bool]:
    c, reached = week_sums.c, list[ColumnElement[bool]]([true() if scope.everywhere else false()])
    if scope.budgets_box:
        reached.append(meeting(week_sums, [scope.budgets_box]))
    if scope.correction:
        reached.append((c.end_at >= scope.correction.start) & (c.start_at <= scope.correction.end))
    return or_(*reached)


def recount_sum(recounter: Recounter, row: Any) -> RecountedSum:
    """A correction that reaches only some of its flights takes those out of it."""
    store, week = recounter.people_zones, read_sum(recounter.connection, row.key)
    so_far = store.under(row, recounter.ledger.region)
    each, corrections = _zones_under_each(recounter, week, so_far)
    names = [store.name_of(zones) for zones in each]
    if not corrections:
        return _counted_with(recounter, row, week, so_far)
    staying = row.people_zones if row.people_zones in names else Counter(names).most_common(1)[0][0]
    if leaving := [n for n, name in enumerate(names) if name != staying]:
        try:
            chosen = {n: each[n] for n in leaving[:_TAKEN_OUT_AT_ONCE]}
            return replace(_without(recounter, row, week, so_far, chosen), corrections=corrections)
        except InputError:  # today's model refuses a plan, so every flight is counted with every crowd
            zones = so_far
            for other in dict(zip(names, each, strict=True)).values():
                zones = people_under.while_flying(zones, other)
    else:
        zones = each[0]
    found = _counted_with(recounter, row, week, zones)
    gained = fatalities_in(unpack_daily(found.columns["tallies"])) - fatalities_in(unpack_daily(row.tallies))
    return replace(found, corrections=corrections, flights_corrected=row.flights * bool(gained), risk_gained=gained)


def daily_tallies(
    recounter: Recounter, row: Any, week: WeekSum, under: Sequence[Zone], zones: list[str]
) -> DailyTallies:
    """Where people move through the day, each place has the most that it had while any of the flights flew."""
    people = recounter.people_zones.region_with_only(recounter.ledger.region, under)
    return week.counted(recounter.ledger, people.fullest_ground(week.busy_spans, row.mass_kg, row.unsheltered), zones)


def _counted_with(recounter: Recounter, row: Any, week: WeekSum, under: Sequence[Zone]) -> RecountedSum:
    """Only in the budgets that have changed, since the others still hold their flights' own tallies."""
    store, scopes, budgets = recounter.people_zones, [one.scope for one in recounter.pending], recounter.ledger.budgets
    is_the_same = store.name_of(under) == row.people_zones and len(week.roster) == row.flights
    stale = {zone for scope in scopes for zone in scope.budgets}
    if not is_the_same or any(scope.everywhere for scope in scopes):
        stale.update(budgets)
    daily = daily_tallies(recounter, row, week, under, [zone for zone in budgets if zone in stale])
    for day, tallies in unpack_daily(row.tallies).items():
        add_tallies(daily, day, {zone: t for zone, t in tallies.items() if zone in budgets and zone not in stale})
    columns = {"tallies": pack_daily(daily), "revision": row.revision + 1}
    if store.name_of(under) != row.people_zones:
        columns["likeness"] = ""  # so that no flight joins it
    return RecountedSum(row.key, row.operator, row.tallies, columns, store.digests(under))


def _zones_under_each(
    recounter: Recounter, week: WeekSum, so_far: Sequence[Zone]
) -> tuple[list[Sequence[Zone]], list[str]]:
    """And the corrections that change any."""
    each: list[Sequence[Zone]] = []
    corrections, name_of = [], recounter.people_zones.name_of
    for one in recounter.pending:
        if one.scope.correction:
            pairs = list(zip(each or [so_far] * len(week.roster), week.spans(), strict=True))
            each = [recounter.corrected(one, zones, *span) for zones, span in pairs]
            if any(name_of(new) != name_of(old) for new, (old, _) in zip(each, pairs, strict=True)):
                corrections.append(one.request)
    return each, corrections


def _without(
    recounter: Recounter, row: Any, week: WeekSum, so_far: Sequence[Zone], leaving: dict[int, Sequence[Zone]]
) -> RecountedSum:
    keys, spans, taken_out, gains = week.flights, week.spans(), [], []
    for n, zones in leaving.items():
        before, entry = _entries(recounter, keys[n], week.roster[n], spans[n], so_far, zones)
        gains.append(fatalities(entry.tallies[REGION_ZONE]) - fatalities(before.tallies[REGION_ZONE]))
        footprint = entry.booking.footprint.to_bytes()
        taken_out.append(TakenOut(keys[n], entry, footprint, recounter.people_zones.digests(zones)))
    rest, cells = week.without([(one.flight, one.entry) for one in taken_out])
    found = _counted_with(recounter, row, rest, so_far)
    now = fatalities_in(unpack_daily(found.columns["tallies"]))
    now += sum(fatalities(one.entry.tallies[REGION_ZONE]) for one in taken_out)
    return replace(
        found,
        columns=found.columns | extent_of(rest),
        flights_corrected=sum(map(bool, gains)),
        risk_gained=now - fatalities_in(unpack_daily(row.tallies)),
        taken_out=taken_out,
        cells_taken=cells,
        data=rest.to_bytes(),
    )


def _entries(
    recounter: Recounter, flight: str, line: Any, span: tuple[datetime, datetime], *choices: Sequence[Zone]
) -> list[LedgerEntry]:
    """One for each choice of zones."""
    ledger, again = recounter.ledger, booking_modelled_again(recounter.connection, recounter.regions, flight)[0]
    booking = replace(again, start=span[0], end=span[1], seconds_above_limit=int(line["milliseconds_above"]) / 1000)
    regions = [recounter.people_zones.region_with(ledger.region, zones, booking) for zones in choices]
    entries = [ledger.entry_for(booking, people=people) for people in regions]
    for entry in entries:
        entry.tallies[REGION_ZONE][TAILS] = line["tails"]
    return entries
