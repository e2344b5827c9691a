"""All that a report says of a zone's year."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from uspace_risk.arrays import Floats
from uspace_risk.cumulative.contours import contours
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.cumulative.standing import (
    FnPoint,
    HistoryRow,
    OperatorShare,
    Standing,
    fn_points,
    history,
    operator_shares,
    standing,
)
from uspace_risk.cumulative.tally import fatalities
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.geo.boxes import square_around
from uspace_risk.geo.grid import Window
from uspace_risk.geo.patches import CELL_M, patch_bounds
from uspace_risk.ground.people import Bounds
from uspace_risk.ground.region import Region

_CELLS_ACROSS = 1200
FAINTEST = 1e-3  # of the individual limit, on the map


class FullBudget(NamedTuple):
    zone_id: str
    what: str
    risk: float
    limit: float


@dataclass(frozen=True)
class ZoneYear:
    """Copied from the ledger, so that drawing it holds nobody up."""

    region: Region
    now: datetime
    standing: Standing
    days: list[HistoryRow]
    months: list[HistoryRow]
    operators: list[OperatorShare]
    fn_curve: list[FnPoint]
    contours: list[dict[str, float]]
    individual_limit: float
    view: Bounds
    window: Window
    individual_risk: Floats
    full_budgets: list[FullBudget]
    """Beside the zone's own limits: the region's lower ones, operators' shares and, for the region, every zone's."""
    unfinished: dict[str, float]
    """The zones in the report that are being counted again, each with the most that its collective risk can be."""

    @classmethod
    def of(cls, ledger: Ledger, zone_id: str, now: datetime) -> "ZoneYear":
        limit = min(ledger.budgets[zone].individual_limit for zone in (zone_id, REGION_ZONE))
        view = square_around(
            _traffic(ledger, limit) if zone_id == REGION_ZONE else ledger.region.shapes[zone_id].bounds
        )
        cell_m = next((cell for cell in CELL_M if view[2] - view[0] <= cell * _CELLS_ACROSS), CELL_M[-1])
        return cls(
            ledger.region,
            now,
            standing(ledger, zone_id, now.date()),
            history(ledger, zone_id),
            history(ledger, zone_id, "month"),
            operator_shares(ledger, zone_id),
            fn_points(ledger, zone_id),
            [one["properties"] for one in contours(ledger, [10 * limit, limit, limit / 10], zone_id)["features"]],
            limit,
            view,
            window := Window.around(view, cell_m),
            ledger.grid.render(window, highest=True),
            list(_full_budgets(ledger, zone_id)),
            {
                zone: ledger.collective_risk_at_most(zone)
                for zone in (ledger.budgets if zone_id == REGION_ZONE else [zone_id])
                if zone in ledger.ceilings
            },
        )


def _full_budgets(ledger: Ledger, zone_id: str) -> Iterator[FullBudget]:
    zones = ledger.budgets if zone_id == REGION_ZONE else {zone_id: ledger.budgets[zone_id]}
    own, whole = ledger.budgets[zone_id], ledger.budgets[REGION_ZONE]
    for what, risk, limit, own_limit in (
        ("collective", fatalities(ledger.totals[zone_id]), whole.collective_limit, own.collective_limit),
        ("individual", ledger.peak_in(own).risk, whole.individual_limit, own.individual_limit),
    ):
        if limit < own_limit and risk >= limit:
            yield FullBudget(zone_id, f"The region's {what} limit", risk, limit)
    for zone in sorted(ledger.zones_that_may_reach(1.0, [zone for zone in zones if zone != zone_id])):
        budget = zones[zone]
        if (risk := ledger.collective_risk_at_most(zone)) >= budget.collective_limit:
            yield FullBudget(zone, "Collective risk", risk, budget.collective_limit)
        if budget.watches_individual and (risk := ledger.peak_in(budget).risk) >= budget.individual_limit:
            yield FullBudget(zone, "Individual risk", risk, budget.individual_limit)
    if share := ledger.region.policy.operator_share:
        for operator in sorted(ledger.operators):
            for zone in ledger.zones_where_it_has(share, operator, list(zones)):
                risk = fatalities(ledger.sums_of(operator)[zone])
                yield FullBudget(zone, f"The share of {operator}", risk, share * zones[zone].collective_limit)


def _traffic(ledger: Ledger, limit: float) -> Bounds:
    keys = ledger.grid.occupied(FAINTEST * limit)
    if not len(keys):
        return ledger.region.population.extent.bounds
    west, south, east, north = patch_bounds(keys)
    return float(west.min()), float(south.min()), float(east.max()), float(north.max())
