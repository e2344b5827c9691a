"""A zone's limits, and how much of them is used."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from uspace_risk.cumulative.cover import ZoneCover
from uspace_risk.domain.policy import BudgetMode
from uspace_risk.domain.result import Location
from uspace_risk.domain.zone import BUDGET_ZONES, REGION_ZONE
from uspace_risk.ground.region import Region

BudgetName = Literal["individual_risk", "collective_risk", "operator_share"]
BUDGET_CHECKS: tuple[BudgetName, ...] = get_args(BudgetName)
# What the caller may learn of an operator's year: its figures, whether a flight fits in its share, or nothing.
# A USSP that is not known to be the operator's gets the verdict only where it alone decides.
ShareShown = Literal["figures", "verdict", "if_decisive", "nothing"]


@dataclass(frozen=True)
class Budget:
    zone_id: str
    cover: ZoneCover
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
    budgets = {REGION_ZONE: Budget(REGION_ZONE, ZoneCover(None), *limits, watches_individual=True)}
    for zone in region.placed_zones.of(BUDGET_ZONES):
        own = zone.properties
        budgets[zone.id] = Budget(
            zone.id,
            ZoneCover(region.shapes[zone.id]),
            own.individual_risk_limit or limits[0],
            own.collective_risk_limit or limits[1],
            own.budget_mode or limits[2],
            own.kind == "budget" and bool(own.individual_risk_limit or own.budget_mode),
        )
    return budgets


class BudgetUse(NamedTuple):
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
    negligible: float = 0.0
    """The most that a flight may add where the budget is full."""
    tail: float = 0.0
    """What this one adds where it is full, if that is no more."""
    is_ceiling: bool = False
    """The year is being counted again, and the value is the most that it can be."""

    @property
    def is_over(self) -> bool:
        """By more than the flight's negligible part."""
        return self.value > self.limit and (self.name == "individual_risk" or self.own > self.negligible)

    def binds(self, special: bool) -> bool:
        return not special and self.budget.mode == "enforce"

    def refuses(self, special: bool) -> bool:
        return self.is_over and self.binds(special)
