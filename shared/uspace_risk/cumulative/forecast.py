"""When a budget fills, when room returns, and how many more flights fit."""

from collections import defaultdict
from datetime import date, timedelta

from uspace_risk.cumulative.budget import Budget, BudgetUse, ShareShown
from uspace_risk.cumulative.ledger import Ledger, LedgerEntry
from uspace_risk.cumulative.tally import fatalities
from uspace_risk.domain.base import Record
from uspace_risk.errors import CapacityError
from uspace_risk.hazard.booking import YEAR

PACE_DAYS = 28
MOST_COUNTED = 10**9
_DAY = timedelta(days=1)


class Projection(Record):
    day: date
    collective_risk: float


class Forecast(Record):
    """At the last 28 days' pace, with old flights expiring. Null dates mean that the limit is never reached."""

    collective_risk_per_day: float
    collective_limit_reached: date | None
    individual_limit_reached: date | None
    """Assumes that flights keep to the same places, so that the peak grows with the collective risk."""
    weeks: list[Projection]


class Capacity(Record):
    flights: int
    """How many more of one flight fit today, counted up to a billion."""
    limited_by: str | None
    zone_id: str | None


def forecast(ledger: Ledger, budget: Budget, peak: float, today: date) -> Forecast:
    by_day = _by_day(ledger, budget.zone_id)
    now = level = fatalities(ledger.totals[budget.zone_id])
    days = max(1, min(PACE_DAYS, (today - min(by_day, default=today)).days + 1))
    pace = sum(value for day, value in by_day.items() if 0 <= (today - day).days < days) / days
    # After a year only the pace is left, so the level is steady from then on.
    levels = [(today, now)]
    for ahead in range(1, YEAR.days + 1):
        day = today + ahead * _DAY
        # Flights that are booked already are part of that day's pace.
        level += max(0.0, pace - by_day.get(day, 0.0)) - by_day.get(day - YEAR, 0.0)
        levels.append((day, max(0.0, level)))
    return Forecast(
        collective_risk_per_day=pace,
        collective_limit_reached=next((day for day, value in levels if value >= budget.collective_limit), None),
        individual_limit_reached=next(
            (day for day, value in levels if peak * (value / now if now else 1) >= budget.individual_limit),
            None,
        ),
        weeks=[Projection(day=day, collective_risk=value) for day, value in levels[::7]],
    )


def day_with_room(ledger: Ledger, use: BudgetUse) -> date | None:
    """The first day by which enough flights have expired to bring a collective budget under its limit."""
    excess = use.value - use.limit
    for day, value in sorted(_by_day(ledger, use.budget.zone_id, use.operator or None).items()):
        if (excess := excess - value) <= 0:
            return day + YEAR + _DAY
    return None


def capacity(ledger: Ledger, entry: LedgerEntry, share_shown: ShareShown = "figures") -> Capacity:
    """By bisection on the ledger's own checks. Monitored budgets count too. The ledger is left as it was.

    A count that an operator's share limits would give away that operator's year. So unless its figures may be shown,
    the count is made as if the operator had no other flight.
    """

    def is_over(use: BudgetUse, times: int) -> bool:
        if use.name == "operator_share" and share_shown != "figures":
            return times * use.own > use.limit
        return use.is_over or use.tail / use.limit > ledger.negligible_share((times - 1) * use.tail / use.limit)

    def first_over(times: int) -> tuple[str, str | None] | None:
        try:
            ledger.add(entry, times)
        except CapacityError:
            return "capacity", None
        try:
            return next(((use.name, use.budget.zone_id) for use in ledger.uses(entry) if is_over(use, times)), None)
        finally:
            ledger.add(entry, -times)

    fits, too_many, reason = 0, MOST_COUNTED + 1, None
    while too_many - fits > 1:
        middle = (fits + too_many) // 2
        if over := first_over(middle):
            too_many, reason = middle, over
        else:
            fits = middle
    return Capacity(flights=fits, limited_by=reason[0] if reason else None, zone_id=reason[1] if reason else None)


def _by_day(ledger: Ledger, zone_id: str, only_operator: str | None = None) -> dict[date, float]:
    totals: defaultdict[date, float] = defaultdict(float)
    for day, operator, tally in ledger.days_in(zone_id):
        if only_operator in (None, operator):
            totals[day] += fatalities(tally)
    return totals
