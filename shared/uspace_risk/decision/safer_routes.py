"""Routes as complete plans, with the figures of the real assessment, and the answer to a rejection."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.decision.assessment import Assessment, assess_flight
from uspace_risk.decision.route_gains import gains_over
from uspace_risk.decision.verdict import decide
from uspace_risk.decision.wording import rounded_down
from uspace_risk.domain.base import ARCS, ROBUSTNESS, SAILS, Arc, Record
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Alternative, PopulationSource, RatePerHour, Result
from uspace_risk.errors import InputError
from uspace_risk.ground.region import Region
from uspace_risk.hazard.flight import place_plan
from uspace_risk.hazard.kernel.modes import range_of
from uspace_risk.routing.field import BudgetFill, GroundToAvoid, budget_fill
from uspace_risk.routing.front import RouteStages, undominated
from uspace_risk.sora import ground_class
from uspace_risk.sora.sail import sail_for

MOST_ROUTES = 12
_SAFER_BY = 0.02
# The field's rate is an estimate, so its limit is tried from loose to strict.
_SHARES_OF_THE_LIMIT = (1.0, 0.75, 0.45)


class Route(Record):
    length_m: float
    expected_fatalities: float
    rate_per_hour: RatePerHour
    decision: str
    """What the route would get now."""
    failed_checks: list[str]
    plan: dict[str, Any]
    gains: list[str] = []
    """What it does better than the plan's own route, in words. Empty if it is not worth taking."""


class Routes(Record):
    routes: list[Route]
    """Shortest first."""
    message: str = ""
    population: PopulationSource | None = None
    """The credit and year of a map that was fetched."""


@dataclass(frozen=True)
class Router:
    region: Region
    judge: Callable[[Assessment], Result]
    """Adds the budget checks, and books nothing."""
    fill: BudgetFill | None
    now: datetime
    ussp: str | None = None

    @classmethod
    def of(cls, region: Region, ledger: Ledger | None = None, now: datetime | None = None) -> "Router":
        year = ledger or Ledger(region)
        fill = (lambda window: budget_fill(year, window)) if ledger else None
        return cls(region, lambda assessment: decide(assessment, year, book=False), fill, now or datetime.now(UTC))

    def front(self, plan: Plan) -> Routes:
        stages = RouteStages(place_plan(plan, self.region, self.now), self.region)
        found, own = [], self._result(plan)
        for other, result in self._tried(stages, None):
            if result.risk and not {"coverage", "geozone"} & {check.name for check in result.failed_checks}:
                route = Route(
                    length_m=result.risk.length_m,
                    expected_fatalities=result.risk.expected_fatalities,
                    rate_per_hour=result.risk.rate_per_hour,
                    decision=result.decision,
                    failed_checks=list(dict.fromkeys(check.name for check in result.failed_checks)),
                    plan=other.to_dict(),
                    gains=gains_over(own, result),
                )
                found.append((route.length_m, route.expected_fatalities, route))
        # A route that the budgets refuse must not push out one that they allow.
        fitting = [point for point in found if not {"individual_risk", "collective_risk"} & set(point[2].failed_checks)]
        routes = [route for _, _, route in undominated(fitting or found, _SAFER_BY)]
        message = "" if routes else self._why_none(stages)
        return Routes(routes=routes, message=message, population=self.region.population.info.credited())

    def alternative(self, plan: Plan, rejected: Result) -> Alternative:
        """The shortest route that passes every check, or else what would pass on the plan's own route."""
        with contextlib.suppress(InputError):
            stages, policy = RouteStages(place_plan(plan, self.region, self.now), self.region), self.region.policy
            peak = policy.fatality_rate_limit_per_hour if policy.fatality_rate_statistic == "peak" else math.inf
            arc = max(arc for arc in ARCS if SAILS.index(sail_for(2, arc) or "VI") <= SAILS.index(plan.sail))
            sora = (math.inf, ARCS[-1]) if plan.is_open_category else (_densest_allowed(plan, rejected, arc), arc)
            for limits in dict.fromkeys(
                [*(GroundToAvoid(share * peak, *sora) for share in _SHARES_OF_THE_LIMIT), GroundToAvoid()]
            ):
                passing = [(r.risk, p) for p, r in self._tried(stages, limits) if r.approved and r.risk]
                for risk, other in sorted(passing, key=lambda pair: pair[0].length_m):
                    if self._result(other).approved:
                        return Alternative(
                            message=f"A route of {risk.length_m / 1000:.1f} km passes every check now.",
                            plan=other.to_dict(),
                            length_m=risk.length_m,
                            expected_fatalities=risk.expected_fatalities,
                        )
        remedies = list(self._remedies(plan, rejected))
        otherwise = (
            "On the same route, each of these would pass:"
            if remedies
            else "No lower failure rate, higher SAIL or mitigation helps either; see the checks."
        )
        return Alternative(message=f"No route was found that passes every check. {otherwise}", remedies=remedies)

    def _result(self, plan: Plan) -> Result:
        return self.judge(assess_flight(plan, self.region, self.now, self.ussp))

    def _tried(self, stages: RouteStages, limits: GroundToAvoid | None) -> Iterator[tuple[Plan, Result]]:
        for option in stages.options(MOST_ROUTES, limits, self.fill):
            plan = stages.plan_for(option)
            yield plan, self.judge(assess_flight(plan, self.region, self.now, self.ussp, from_the_route_search=True))

    def _why_none(self, stages: RouteStages) -> str:
        reach = range_of(stages.plan.aircraft)
        if stages.straight_m > reach:
            return (
                f"Even the straight route is {stages.straight_m / 1000:.1f} km, past the aircraft's range "
                f"of {reach / 1000:.1f} km (aircraft.range_m)."
            )
        failed = [
            c.message for c in self._result(stages.placed.plan).failed_checks if c.name in ("coverage", "geozone")
        ]
        return " ".join(["No route within reach keeps clear of prohibited zones and unknown ground.", *failed])

    def _remedies(self, plan: Plan, rejected: Result) -> Iterator[str]:
        """Each is tried. Under a binding registry they are what the operator would have to be granted."""
        if plan.is_open_category:
            return  # it has no SAIL or mitigations, and the policy sets its failure rate
        policy = self.region.policy
        free = self
        if policy.registry_binding:
            plan = plan.model_copy(update={"wind": None})
            free = replace(
                self, region=replace(self.region, policy=policy.model_copy(update={"registry_binding": False}))
            )
        base, words = plan.to_dict(), []
        excess = [
            c.value / c.limit
            for c in rejected.failed_checks
            if c.name in ("fatality_rate", "individual_risk", "collective_risk")
            and isinstance(c.value, float)
            and isinstance(c.limit, float)
        ]
        if excess and rejected.risk and plan.aircraft.failure_modes:
            most = rounded_down(0.95 / max(excess) * rejected.risk.failure_rate_per_hour)
            for mode in filter(None, base["aircraft"]["failure_modes"].values()):
                mode["rate_per_hour"] *= most / rejected.risk.failure_rate_per_hour
            words.append(f"a failure rate of at most {most:g} per hour")
        claimed = base.get("mitigations") or {}
        families: list[list[tuple[str, dict[str, Any]]]] = [
            [("", {})],
            [(f"SAIL {sail}", {"sail": sail}) for sail in SAILS[SAILS.index(plan.sail) + 1 :]],
            *(
                [(f"{name} at {level}", {"mitigations": claimed | {name: level}}) for level in levels]
                for name, levels in ground_class.CREDITS.items()
            ),
        ]
        for family in families:
            for label, change in family:
                with contextlib.suppress(InputError):
                    needed = free._result(Plan.parse(base | change | {"containment": "high"}))
                    if needed.approved:
                        level = next(check.value for check in needed.checks if check.name == "containment")
                        more = level in ROBUSTNESS[ROBUSTNESS.index(plan.containment) + 1 :]
                        parts = [*words, *filter(None, [label]), *[f"{level} containment"] * more]
                        if parts:
                            yield " and ".join(parts)
                        if not change:
                            return
                        break


def find_routes(plan: Plan, region: Region, *, ledger: Ledger | None = None, now: datetime | None = None) -> Routes:
    """The Pareto front of length against expected fatalities. With a ledger, it avoids places that are filling."""
    return Router.of(region, ledger, now).front(plan)


def _densest_allowed(plan: Plan, result: Result, highest_arc: Arc) -> float:
    """The density from which the iGRC table would ask for more than the plan's SAIL."""
    column = ground_class.column_for(plan.aircraft.dimension_m, plan.aircraft.max_speed_ms)
    if column is None or result.sora is None or result.sora.igrc_method == "very_small":
        return math.inf
    credit, allowed = sum(ground_class.credits_for(plan.mitigations).values()), 0.0
    arc = min(result.sora.residual_arc, highest_arc)
    for below, classes in ground_class.ROWS:
        igrc = classes[column]
        sail = None if igrc is None else sail_for(ground_class.final_grc(igrc, credit, column), arc)
        if sail and SAILS.index(sail) <= SAILS.index(plan.sail):
            allowed = below
    return allowed or math.inf
