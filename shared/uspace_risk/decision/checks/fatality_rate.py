"""The fatality rate of the worst flight inside the envelope must keep to the policy's limit."""

import math
from collections.abc import Iterator

from uspace_risk.decision.evidence import FlightEvidence
from uspace_risk.decision.rates import FlightRates
from uspace_risk.decision.wording import lower_failure_rate, percent, rounded_down, times
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import Check
from uspace_risk.hazard.flight import sail_behind_the_rate

_USUAL_HALF_WIDTH_M: float = Plan.model_fields["corridor_half_width_m"].default


def check(evidence: FlightEvidence) -> Iterator[Check]:
    yield rate_check("fatality_rate", evidence.rates)


def is_only_monitored(plan: Plan, policy: Policy) -> bool:
    return plan.is_open_category and policy.open_rate_mode == "monitor"


def rate_check(name: str, rates: FlightRates) -> Check:
    policy, rate = rates.region.policy, rates.worst.gated
    statistic, limit = policy.fatality_rate_statistic, policy.fatality_rate_limit_per_hour
    message = f"The {statistic} fatality rate is {rate:.2g} per hour at worst, "
    is_spared = is_only_monitored(rates.flight.plan, policy)
    if rate <= limit:
        message += f"{percent(rate, limit)} of the limit."
    elif is_spared:
        message += f"{times(rate, limit)} the limit of {limit:g}. In the open category that limit is only monitored."
    else:
        message += f"{times(rate, limit)} the limit of {limit:g}; it is highest at {rates.worst.at}. "
        message += _remedies(rates, rate / limit)
    passed = rate <= limit or is_spared
    return Check(
        name=name, passed=passed, value=rate, limit=limit, message=message, at=None if passed else rates.worst.at
    )


def _remedies(rates: FlightRates, excess: float) -> str:
    flight, policy, granted = rates.flight, rates.region.policy, rates.tolerances
    limit, planned = policy.fatality_rate_limit_per_hour, getattr(rates.planned, policy.fatality_rate_statistic)
    failures, words = sum(mode.rate_per_hour for mode in flight.modes), []
    if planned <= limit:
        words.append(f"The route as given has {planned:.2g}, but the approval reaches further.")
        narrower = granted._replace(half_width_m=_USUAL_HALF_WIDTH_M)
        if granted.half_width_m > _USUAL_HALF_WIDTH_M and rates.worst_within(narrower).gated <= limit:
            words.append(f"A corridor_half_width_m of {_USUAL_HALF_WIDTH_M:g} would pass.")
        on_time = granted._replace(ground=flight.ground)
        if granted.ground is not flight.ground and rates.worst_within(on_time).gated <= limit:
            words.append(
                f"More people are there within {rates.envelope.time_s:g} s of the flight: it would pass with "
                f"{math.floor(rates.envelope.time_s) + 1} s between it and their time."
            )
    words.append(f"Ground with {rounded_down(95 / excess):g} % as many people would pass.")
    words.append(lower_failure_rate(failures, sail_behind_the_rate(flight.plan), excess))
    if flight.plan.is_open_category:
        words.append("In the open category the policy sets the least failure rate.")
    return " ".join(words)
