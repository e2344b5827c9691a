"""All that a report says of a zone's year."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime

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
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.geo.boxes import square_around
from uspace_risk.geo.grid import Window
from uspace_risk.geo.patches import CELL_M, patch_bounds
from uspace_risk.ground.people import Bounds
from uspace_risk.ground.region import Region

_CELLS_ACROSS = 1200
FAINTEST = 1e-3  # of the individual limit, on the map


@dataclass(frozen=True)
class ZoneYear:
    """Copied from the ledger, so that drawing it holds nobody up."""

    region: Region
    now: datetime
    standing: Standing
    days: list[HistoryRow]
    operators: list[OperatorShare]
    fn_curve: list[FnPoint]
    contours: list[dict[str, float]]
    individual_limit: float
    view: Bounds
    window: Window
    individual_risk: Floats

    @classmethod
    def of(cls, ledger: Ledger, zone_id: str, now: datetime) -> "ZoneYear":
        limit = ledger.budgets[zone_id].individual_limit
        view = square_around(
            _traffic(ledger, limit) if zone_id == REGION_ZONE else ledger.region.shapes[zone_id].bounds
        )
        cell_m = next((cell for cell in CELL_M if view[2] - view[0] <= cell * _CELLS_ACROSS), CELL_M[-1])
        return cls(
            ledger.region,
            now,
            standing(ledger, zone_id, now.date()),
            history(ledger, zone_id),
            operator_shares(ledger, zone_id),
            fn_points(ledger, zone_id),
            [one["properties"] for one in contours(ledger, [10 * limit, limit, limit / 10], zone_id)["features"]],
            limit,
            view,
            window := Window.around(view, cell_m),
            ledger.grid.render(window, highest=True),
        )

    @property
    def months(self) -> list[HistoryRow]:
        days = defaultdict[date, list[HistoryRow]](list)
        for day in self.days:
            days[day.start.replace(day=1)].append(day)
        return [
            HistoryRow(
                start=month, flights=sum(d.flights for d in some), collective_risk=sum(d.collective_risk for d in some)
            )
            for month, some in days.items()
        ]


def _traffic(ledger: Ledger, limit: float) -> Bounds:
    keys = ledger.grid.occupied(FAINTEST * limit)
    if not len(keys):
        return ledger.region.population.extent.bounds
    west, south, east, north = patch_bounds(keys)
    return float(west.min()), float(south.min()), float(east.max()), float(north.max())
