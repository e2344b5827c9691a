"""Decisions that need no server."""

from datetime import datetime

from uspace_risk.assessment import Assessment, assess_flight
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.region import Region


def assess(plan: Plan, region: Region, *, now: datetime | None = None) -> Result:
    """Judge a flight as if it were the year's only one. `now` is the start of a plan that gives none."""
    return decide(assess_flight(plan, region, now), Ledger(region), book=False)


def decide(assessment: Assessment, ledger: Ledger, *, book: bool = True) -> Result:
    """Add the budget checks, and book the flight if it is approved."""
    if (flight := assessment.flight) is None:
        return assessment.result
    entry = ledger.entry_for(flight.booking)
    return ledger.decide(assessment.result, entry, book=book, special=flight.plan.special_operation)
