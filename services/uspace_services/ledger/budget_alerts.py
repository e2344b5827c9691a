"""Alerts on a region's budgets: raised once at a threshold, and cleared well below it."""

import contextlib
import math
from typing import Any

from sqlalchemy import Connection, select

from uspace_platform.database.tables import alerts
from uspace_platform.observability.metrics import BUDGET_USE
from uspace_platform.store.alerts import clear_alert, raise_alert
from uspace_platform.store.keys import AUTHORITY
from uspace_platform.store.operators import sole_ussp_of
from uspace_risk.arrays import Ints
from uspace_risk.cumulative.budget import Budget
from uspace_risk.cumulative.contours import areas_of, contour, people_in
from uspace_risk.cumulative.grid import Peak
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.cumulative.tally import MILLISECONDS_ABOVE, fatalities
from uspace_risk.decision.wording import percent
from uspace_risk.domain.zone import REGION_ZONE
from uspace_services.ledger.batch import LedgerBatch

CLEARS_BELOW = 0.95  # of the threshold
_FEW_ZONES = 8
_GAUGES_AT_ONCE = 50
_HOURS = "hours_above_rate_limit"
_SHARE = "operator_share"
_TYPES = ("individual_risk", "collective_risk", _SHARE, _HOURS, "contour_reaches_people")


class BudgetAlerts:
    def __init__(self, connection: Connection, region: str) -> None:
        self._region = region
        query = select(alerts).where(
            alerts.c.region == region, alerts.c.type.in_(_TYPES), alerts.c.cleared_at.is_(None)
        )
        self._open = {(row.type, row.severity, row.zone_id, row.operator): row.id for row in connection.execute(query)}
        self._contour_is_stale = True
        self._stale_gauges: set[str] = set()
        self._gauges_in_turn: list[str] = []

    def review(self, batch: LedgerBatch) -> None:
        """The zones and operators that a transaction touched."""
        ledger = batch.ledger
        for zone in batch.touched - ledger.budgets.keys():
            self._forget_zone(batch, zone)
        if len(due := batch.touched & ledger.budgets.keys()) > _FEW_ZONES:
            self._stale_gauges |= due
            alerted = due & {zone for _, _, zone, _ in self._open if zone}
            due = alerted | ledger.zones_that_may_reach(ledger.region.policy.warning_share, list(due))
        for zone in due:
            self._review_zone(batch, ledger.budgets[zone])
        self._review_shares(batch)
        limit = ledger.region.policy.hours_above_limit_alert
        for operator in batch.operators:
            hours = ledger.sums_of(operator)[REGION_ZONE][MILLISECONDS_ABOVE] / 3.6e6
            about = {"operator": operator}
            if hours >= limit and (_HOURS, "warning", None, operator) not in self._open:
                batch.flush()
                # The hours are of all its flights, so a USSP is told only if they were all its own.
                about["ussp"] = sole_ussp_of(batch.transaction.connection, self._region, operator) or AUTHORITY
                about["message"] = (
                    f"Operator '{operator}' has flown {hours:.2f} hours this year above the limit on the fatality rate."
                )
            self._track(batch, _HOURS, "warning", hours, limit, limit, **about)
        self._contour_is_stale |= bool(batch.touched) or batch.people_moved

    def set_some_gauges(self, ledger: Ledger) -> None:
        """Of the zones that a review passed over, since they were far from any alert."""
        if not self._gauges_in_turn:
            self._gauges_in_turn, self._stale_gauges = list(self._stale_gauges), set()
        some, self._gauges_in_turn = self._gauges_in_turn[:_GAUGES_AT_ONCE], self._gauges_in_turn[_GAUGES_AT_ONCE:]
        for zone in ledger.budgets.keys() & some:
            self._measure(ledger, ledger.budgets[zone])

    def contour_news(self, ledger: Ledger) -> float | None:
        """The people in the limit's contour, outside restricted zones, if its alert must be raised or cleared.

        This is slow, so it runs between transactions.
        """
        if not self._contour_is_stale:
            return None
        self._contour_is_stale = False
        budget = ledger.budgets[REGION_ZONE]
        is_open = ("contour_reaches_people", "critical", REGION_ZONE, None) in self._open
        level = budget.individual_limit * (CLEARS_BELOW if is_open else 1)
        people = 0.0
        if ledger.peak_in(budget).risk >= level:
            outside = areas_of(contour(ledger.grid, level).difference(ledger.restricted_area))
            people = people_in(outside, ledger.region.residents)
        return None if is_open == (people >= 1) else people if people >= 1 else 0.0

    def report_contour(self, batch: LedgerBatch, people: float) -> None:
        limit = batch.ledger.budgets[REGION_ZONE].individual_limit
        message = f"The {limit:g} contour holds {people:,.0f} people who live outside any restricted zone."
        self._track(batch, "contour_reaches_people", "critical", people, 1, 1, zone_id=REGION_ZONE, message=message)

    def _measure(self, ledger: Ledger, budget: Budget) -> tuple[Peak, float]:
        """The highest individual risk, and the collective risk. The gauges are set to them."""
        zone, peak = budget.zone_id, ledger.peak_in(budget)
        collective = _surely_in(ledger, zone, ledger.totals[zone])
        BUDGET_USE.labels(self._region, zone, "individual_risk").set(peak.risk / budget.individual_limit)
        BUDGET_USE.labels(self._region, zone, "collective_risk").set(collective / budget.collective_limit)
        return peak, collective

    def _review_zone(self, batch: LedgerBatch, budget: Budget) -> None:
        ledger, zone = batch.ledger, budget.zone_id
        peak, collective = self._measure(ledger, budget)
        # Where a zone has no individual limit of its own, the region's alert says it all.
        individual = peak.risk if budget.watches_individual else 0.0
        warning_share = ledger.region.policy.warning_share
        for name, value, limit in (
            ("individual_risk", individual, budget.individual_limit),
            ("collective_risk", collective, budget.collective_limit),
        ):
            about: dict[str, Any] = {"zone_id": zone}
            if value >= warning_share * limit:
                subject = f"The year's {name.replace('_', ' ')} in {budget.label}"
                about["message"] = f"{subject} is {value:.3g}, {percent(value, limit)} of the limit of {limit:.4g}."
                if name == "individual_risk":
                    about |= dict(ledger.region.grid.locate(peak.x, peak.y))
            self._track_both(batch, name, value, limit, **about)

    def _review_shares(self, batch: LedgerBatch) -> None:
        """These go to the authority alone, since an operator's flights may have come through several USSPs."""
        ledger, policy, zones = batch.ledger, batch.ledger.region.policy, batch.touched & batch.ledger.budgets.keys()
        due = {(str(zone), str(operator)) for kind, _, zone, operator in self._open if kind == _SHARE and zone in zones}
        if policy.operator_share:
            for operator in ledger.operators if batch.people_moved else batch.operators:
                near = ledger.zones_where_it_has(policy.warning_share * policy.operator_share, operator, list(zones))
                due.update((zone, operator) for zone in near)
        for zone, operator in sorted(due):
            budget, tally = ledger.budgets[zone], ledger.sums_of(operator)[zone]
            value = _surely_in(ledger, zone, tally) if policy.operator_share else 0.0
            limit = (policy.operator_share or 1.0) * budget.collective_limit
            message = (
                f"Operator '{operator}' has {value:.3g} of the year's collective risk in {budget.label}, "
                f"{percent(value, limit)} of its share of {limit:.4g}."
            )
            about = {"zone_id": zone, "operator": operator, "ussp": AUTHORITY, "message": message}
            self._track_both(batch, _SHARE, value, limit, **about)

    def _track_both(self, batch: LedgerBatch, kind: str, value: float, limit: float, **about: Any) -> None:
        """A flight that jumps past both thresholds raises only the graver alert."""
        if value < limit or (kind, "warning", about["zone_id"], about.get("operator")) in self._open:
            warned_at = batch.ledger.region.policy.warning_share * limit
            self._track(batch, kind, "warning", value, warned_at, limit, **about)
        self._track(batch, kind, "critical", value, limit, limit, **about)

    def _forget_zone(self, batch: LedgerBatch, zone: str) -> None:
        for key in [key for key in self._open if key[2] == zone]:
            clear_alert(batch.transaction, self._open.pop(key))
        for name in ("individual_risk", "collective_risk"):
            with contextlib.suppress(KeyError):
                BUDGET_USE.remove(self._region, zone, name)

    def _track(
        self,
        batch: LedgerBatch,
        kind: str,
        severity: str,
        value: float,
        threshold: float,
        limit: float,
        **about: Any,
    ) -> None:
        key = kind, severity, about.get("zone_id"), about.get("operator")
        if key not in self._open and value >= threshold:
            fields = {
                "type": kind,
                "severity": severity,
                "region": self._region,
                "value": value,
                "limit": limit,
            }
            self._open[key] = raise_alert(batch.transaction, **fields, **about).id
        elif key in self._open and value < CLEARS_BELOW * threshold:
            if kind in ("collective_risk", _SHARE) and key[2] in batch.ledger.ceilings:
                return  # the value is not yet the whole of it
            clear_alert(batch.transaction, self._open.pop(key))


def _surely_in(ledger: Ledger, zone: str, tally: Ints) -> float:
    """Until a redrawn zone is counted again, its tallies are still those of its old outline."""
    return min(fatalities(tally), ledger.ceilings.get(zone, math.inf))
