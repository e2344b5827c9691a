"""How a budget's use is put as a check. The three checks of the year share it."""

from uspace_risk.cumulative.budget import BudgetUse
from uspace_risk.decision.evidence import YearEvidence
from uspace_risk.decision.wording import lower_failure_rate, percent, times
from uspace_risk.domain.result import Check


def worth_reporting(uses: list[BudgetUse]) -> list[BudgetUse]:
    """Every one that is over, or else the first."""
    return [use for use in uses if use.is_over] or uses[:1]


def subject_of(use: BudgetUse) -> str:
    whose = "This operator's" if use.name == "operator_share" else "The year's"
    return f"{whose} {'individual' if use.name == 'individual_risk' else 'collective'} risk in {use.budget.label}"


def budget_check(use: BudgetUse, evidence: YearEvidence, *, discreet: bool = False) -> Check:
    """`discreet` gives no figure that depends on other flights."""
    passed, subject = not use.refuses(bool(evidence.spared_as)), subject_of(use)
    where = f" at {use.place}" if use.place else ""
    if discreet:
        message = f"{subject} {'would pass' if use.is_over else 'stays within'} its share of {use.limit:.4g}."
    elif use.is_over:
        beyond = f"{times(use.value, use.limit)} the limit of {use.limit:.4g}"
        message = f"{subject} {'might' if use.is_ceiling else 'would'} reach {use.value:.3g}{where}, {beyond}."
    elif use.value > use.limit:
        message = f"{subject} is past its limit, but this flight adds a negligible {use.own:.2g}."
    else:
        message = f"{subject} reaches {use.value:.2g}{where}, {percent(use.value, use.limit)} of the limit."
    if use.is_ceiling:
        message += " That is the most that it can be while the year is counted again, after a change to the region."
    if not passed:
        message += f" {_remedy(use, evidence, discreet)}"
    elif use.is_over and evidence.spared_as:
        message += f" {evidence.spared_as} is booked all the same."
    elif use.is_over:
        message += " The limit is only monitored."
    value = None if discreet else use.value
    return Check(
        name=use.name,
        passed=passed,
        value=value,
        limit=use.limit,
        message=message,
        zone_id=use.budget.zone_id,
        own=use.own,
        at=None if passed else use.place,
    )


def _remedy(use: BudgetUse, evidence: YearEvidence, discreet: bool) -> str:
    if use.own <= use.limit and use.is_ceiling:
        return "The plan may pass once that is done. Send it again then, with a new id."
    if use.own <= use.limit:
        words = "A route over fewer people may pass."
        if use.place:
            words = (
                f"This flight adds {use.own:.2g} there. A route that adds at most {use.negligible:.2g} to each full "
                "place would pass."
            )
        return words if discreet else words + evidence.room_returns(use)
    words, risk = "This flight alone is too much, so it needs less time there or a safer aircraft.", evidence.risk
    if risk and not discreet and use.value - use.own < 0.01 * use.limit:  # or else others' flights decide
        excess = use.own / (0.99 * use.limit)
        words += " " + lower_failure_rate(risk.failure_rate_per_hour, risk.failure_rate_from_sail, excess)
    return words
