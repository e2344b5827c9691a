"""A zone's limits, and the checks of a flight against them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from uspace_risk.checks import lower_failure_rate, percent, times
from uspace_risk.cumulative.cover import Cover
from uspace_risk.domain.policy import BudgetMode
from uspace_risk.domain.result import Check, Location, Risk
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.region import Region

BudgetName = Literal["individual_risk", "collective_risk", "operator_share"]


@dataclass(frozen=True)
class Budget:
    zone_id: str
    cover: Cover
    individual_limit: float
    collective_limit: float
    mode: BudgetMode
    watches_individual: bool
    """False where the region's own check says all there is to say."""

    @property
    def label(self) -> str:
        return "the region" if self.zone_id == REGION_ZONE else f"zone '{self.zone_id}'"


def budgets_of(region: Region) -> dict[str, Budget]:
    """The region's limits hold everywhere. A zone's own limits come on top of them."""
    policy = region.policy
    limits = policy.individual_risk_limit, policy.collective_risk_limit, policy.budget_mode
    budgets = {REGION_ZONE: Budget(REGION_ZONE, Cover(None), *limits, watches_individual=True)}
    for zone in region.zones:
        own = zone.properties
        if own.kind in ("budget", "land_use_restricted"):
            budgets[zone.id] = Budget(
                zone.id,
                Cover(region.shapes[zone.id]),
                own.individual_risk_limit or limits[0],
                own.collective_risk_limit or limits[1],
                own.budget_mode or limits[2],
                own.kind == "budget" and bool(own.individual_risk_limit or own.budget_mode),
            )
    return budgets


class Use(NamedTuple):
    """One budget as it stands with a flight on the ledger."""

    name: BudgetName
    budget: Budget
    value: float
    limit: float
    own: float
    """The flight's part of the value."""
    operator: str = ""
    place: Location | None = None
    point: tuple[float, float] = (0.0, 0.0)

    @property
    def is_over(self) -> bool:
        return self.value > self.limit

    def check(self, special: bool, room_returns: str, risk: Risk | None) -> Check:
        passed = not self.is_over or special or self.budget.mode == "monitor"
        subject = {
            "individual_risk": f"The year's individual risk in {self.budget.label}",
            "collective_risk": f"The year's collective risk in {self.budget.label}",
            "operator_share": f"This operator's collective risk in {self.budget.label}",
        }[self.name]
        where = f" at {self.place}" if self.place else ""
        if not self.is_over:
            message = f"{subject} reaches {self.value:.2g}{where}, {percent(self.value, self.limit)} of the limit."
        else:
            message = (
                f"{subject} would reach {self.value:.3g}{where}, {times(self.value, self.limit)} the limit of "
                f"{self.limit:.4g}. "
            )
            if passed:
                message += "A special operation is booked all the same." if special else "The limit is only monitored."
            elif self.own > self.limit:
                message += "This flight alone is too much, so it needs less time there or a safer aircraft."
                if risk and self.value - self.own < 0.01 * self.limit:  # or else others' flights decide what fits
                    excess = self.own / (0.99 * self.limit)
                    message += " " + lower_failure_rate(risk.failure_rate_per_hour, risk.failure_rate_from_sail, excess)
            else:
                message += (
                    "A route clear of that place would pass." if self.place else "A route over fewer people may pass."
                )
                message += room_returns
        return Check(
            name=self.name,
            passed=passed,
            value=self.value,
            limit=self.limit,
            message=message,
            zone_id=self.budget.zone_id,
        )
