"""How a zone stands: its budgets, its FN curve, its history, and who uses it."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Literal

from uspace_risk.arrays import Ints
from uspace_risk.cumulative.forecast import Forecast, forecast
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.cumulative.tally import FLIGHTS, MILLISECONDS_ABOVE, empty_tally, fatalities, fn_curve
from uspace_risk.domain.base import Record
from uspace_risk.domain.policy import BudgetMode
from uspace_risk.domain.result import Location
from uspace_risk.domain.zone import REGION_ZONE

_MOST_FN_POINTS = 2000


class Standing(Record):
    zone_id: str
    name: str | None
    kind: str
    budget_mode: BudgetMode
    flights: int
    collective_risk: float
    collective_risk_limit: float
    max_individual_risk: float
    """Restricted ground included."""
    limited_individual_risk: float
    """The highest where the individual limit applies."""
    limited_individual_risk_at: Location | None
    individual_risk_limit: float | None
    """Null in a restricted zone."""
    forecast: Forecast
    negligible_overshoot: float = 0.0
    """The most that negligible flights have added to any full place of the region, as a share of its limit."""
    collective_risk_at_most: float | None = None
    """Only while the zone's flights are being counted again. Decisions use it, and `collective_risk` is unfinished."""


class FnPoint(Record):
    n: int
    frequency: float
    """Of crashes that kill n or more, per year."""
    limit: float


class HistoryRow(Record):
    start: date
    flights: int
    collective_risk: float


class OperatorShare(Record):
    operator: str
    flights: int
    collective_risk: float
    share: float
    """Of the zone's collective risk."""
    hours_above_rate_limit: float | None
    """Counted for the region as a whole."""


def standing(ledger: Ledger, zone_id: str, today: date) -> Standing:
    budget, total = ledger.budgets[zone_id], ledger.totals[zone_id]
    own = ledger.region.placed_zones.properties.get(zone_id)
    limited = ledger.peak_in(budget)
    return Standing(
        zone_id=zone_id,
        name=own.name if own else None,
        kind=own.kind if own else REGION_ZONE,
        budget_mode=budget.mode,
        flights=int(total[FLIGHTS]),
        collective_risk=fatalities(total),
        collective_risk_limit=budget.collective_limit,
        max_individual_risk=ledger.peak_in(budget, restricted_too=True).risk,
        limited_individual_risk=limited.risk,
        limited_individual_risk_at=ledger.region.grid.locate(limited.x, limited.y) if limited.risk else None,
        individual_risk_limit=None if own and own.kind == "land_use_restricted" else budget.individual_limit,
        forecast=forecast(ledger, budget, limited.risk, today),
        negligible_overshoot=ledger.overshoot,
        collective_risk_at_most=ledger.collective_risk_at_most(zone_id) if zone_id in ledger.ceilings else None,
    )


def fn_points(ledger: Ledger, zone_id: str) -> list[FnPoint]:
    """The FN curve beside its limit line (Blom and Jiang, equations 2.3 and 3.2)."""
    policy = ledger.region.policy
    curve = fn_curve(ledger.totals[zone_id])[:_MOST_FN_POINTS].tolist()
    return [
        FnPoint(n=n, frequency=frequency, limit=policy.fn_constant / n**policy.fn_exponent)
        for n, frequency in enumerate(curve, 1)
        if n == 1 or frequency > 1e-12 * curve[0]
    ]


def history(ledger: Ledger, zone_id: str, by: Literal["day", "week", "month"] = "day") -> list[HistoryRow]:
    """What the flights of each UTC day, week from Monday or month add to the year. Empty periods are left out."""
    periods: defaultdict[date, Ints] = defaultdict(empty_tally)
    for day, _, tally in ledger.days_in(zone_id):
        periods[day - timedelta(days={"day": 0, "week": day.weekday(), "month": day.day - 1}[by])] += tally
    return [
        HistoryRow(start=day, flights=int(t[FLIGHTS]), collective_risk=fatalities(t))
        for day, t in sorted(periods.items())
    ]


def operator_shares(ledger: Ledger, zone_id: str) -> list[OperatorShare]:
    """Largest first."""
    total = fatalities(ledger.totals[zone_id])
    shares = [
        OperatorShare(
            operator=operator,
            flights=int(tally[FLIGHTS]),
            collective_risk=fatalities(tally),
            share=fatalities(tally) / total if total else 0.0,
            hours_above_rate_limit=tally[MILLISECONDS_ABOVE] / 3.6e6 if zone_id == REGION_ZONE else None,
        )
        for operator in ledger.operators
        if (tally := ledger.sums_of(operator)[zone_id])[FLIGHTS]
    ]
    return sorted(shares, key=lambda share: (-share.collective_risk, share.operator))
