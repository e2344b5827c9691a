"""Decisions that need no server."""

from collections.abc import Callable
from datetime import UTC, datetime

from uspace_risk.cumulative.budget import ShareShown
from uspace_risk.cumulative.budget_index import budget_index
from uspace_risk.cumulative.ledger import Ledger, LedgerEntry
from uspace_risk.decision.admission import admit
from uspace_risk.decision.assessment import Assessment, assess_flight
from uspace_risk.decision.better_hour import with_better_hour
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking


def assess(plan: Plan, region: Region, *, now: datetime | None = None) -> Result:
    """Judge a flight as if it were the year's only one. `now` is the start of a plan that gives none."""
    ledger, index = Ledger(region), budget_index(region)

    def entry_for(booking: Booking) -> LedgerEntry:
        return LedgerEntry(booking, index.deciding_alone(ledger.entry_for(booking).tallies))

    return _decided(assess_with_advice(plan, region, now), ledger, entry_for, book=False, share_shown="figures")


def assess_with_advice(plan: Plan, region: Region, now: datetime | None = None, ussp: str | None = None) -> Assessment:
    now = now or datetime.now(UTC)
    return with_better_hour(assess_flight(plan, region, now, ussp), region, now, ussp)


def decide(assessment: Assessment, ledger: Ledger, *, book: bool = True, share_shown: ShareShown = "figures") -> Result:
    """Add the budget checks, and book the flight if it is approved."""
    return _decided(assessment, ledger, ledger.entry_for, book=book, share_shown=share_shown)


def _decided(
    assessment: Assessment,
    ledger: Ledger,
    entry_for: Callable[[Booking], LedgerEntry],
    *,
    book: bool,
    share_shown: ShareShown,
) -> Result:
    if (flight := assessment.flight) is None:
        return assessment.result
    entry, plan = entry_for(flight.booking), flight.plan
    return admit(
        ledger,
        assessment.result,
        entry,
        book=book,
        special=plan.special_operation,
        stops=lambda: plan.stops,
        share_shown=share_shown,
        in_other_winds=[entry_for(booking) for booking in assessment.in_other_winds],
    )
