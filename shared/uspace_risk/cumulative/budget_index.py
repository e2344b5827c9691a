"""A region's budgets, arranged so that a decision does not visit each of them."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from numpy.typing import NDArray

from uspace_risk.arrays import Flags, Floats, Ints, compiled
from uspace_risk.cumulative.budget import Budget, BudgetUse, budgets_of
from uspace_risk.cumulative.cover import ZoneCover
from uspace_risk.cumulative.grid import RiskGrid
from uspace_risk.cumulative.many_tallies import fatalities_of, over_or_fullest
from uspace_risk.cumulative.tally import Tallies
from uspace_risk.cumulative.zone_shares import ZoneShares
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.geo.boxes import as_boxes
from uspace_risk.geo.patches import CELL_M, PATCH, patch_key, split_key
from uspace_risk.ground.people import Ground
from uspace_risk.ground.placed_zones import PlacedZones
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.footprint import Footprint

_ROUNDING = 0.999
_FEW_ZONES = 3  # to search these costs no more than to tighten the bound
_SHARE_STEP, _LEAST_SHARE = 3.0, 1e-9


class _Watching(NamedTuple):
    """Zones that watch individual risk, with limits that are alike."""

    least_limit: float
    ids: NDArray[np.object_]
    boxes: Floats

    def meeting(self, keys: Ints) -> "_Watching":
        """Those that may lie under some patches, whose keys ascend."""
        meets = _meet_a_patch(self.boxes, keys)
        return _Watching(self.least_limit, self.ids[meets], self.boxes.compress(meets, axis=1))

    def that_may_reach(self, share_of_limit: float, grid: RiskGrid) -> "_Watching":
        return self.meeting(np.sort(grid.occupied(_ROUNDING * share_of_limit * self.least_limit)))


class BudgetIndex:
    """It holds no flights, so every ledger of a region shares one."""

    def __init__(self, region: Region) -> None:
        self.budgets = budgets_of(region)
        restricted = [shape for _, shape in region.zones_of("land_use_restricted")]
        self.restricted_area = shapely.union_all(restricted)
        self.restricted = ZoneCover(self.restricted_area)
        drawn = [budget for name, budget in self.budgets.items() if name != REGION_ZONE]
        boxes = as_boxes(shapely.bounds(np.array([region.shapes[budget.zone_id] for budget in drawn], object)))
        self._ids = np.array([budget.zone_id for budget in drawn], object)
        self._shares = ZoneShares([budget.cover for budget in drawn], boxes)
        self._collective_limits = {name: budget.collective_limit for name, budget in self.budgets.items()}
        self._numbers = {name: number for number, name in enumerate(self.budgets)}
        self._operator_share = region.policy.operator_share
        by_decade: dict[int, list[int]] = {}
        for number, budget in enumerate(drawn):
            if budget.watches_individual:
                by_decade.setdefault(math.floor(math.log10(budget.individual_limit)), []).append(number)
        self._watching = [
            _Watching(min(drawn[number].individual_limit for number in some), self._ids[some], boxes.take(some, axis=1))
            for some in by_decade.values()
        ]

    def tallies(self, booking: Booking, ground: Ground) -> Tallies:
        """In each drawn zone that the flight puts any risk in, in the order of the budgets."""
        if not len(self._ids):
            return {}
        zones, tallies = self._shares.tallies(booking, ground)
        return dict(zip(self._ids[zones].tolist(), tallies, strict=True))

    def collective_limits(self, zones: Sequence[str]) -> Floats:
        return np.fromiter(map(self._collective_limits.__getitem__, zones), np.float64, len(zones))

    def in_order(self, zones: Iterable[str]) -> list[str]:
        return sorted(zones, key=self._numbers.__getitem__)

    def deciding_alone(self, tallies: Tallies) -> Tallies:
        """Those of a flight's tallies that a check can name, if it is the year's only one."""
        if len(zones := list(tallies)) == 1:
            return tallies
        own, limits = fatalities_of(tallies.values()), self.collective_limits(zones)
        kept = over_or_fullest(zones, own, own, limits) | {REGION_ZONE}
        if self._operator_share:
            kept |= over_or_fullest(zones, own, own, self._operator_share * limits)
        return {zone: tallies[zone] for zone in self.in_order(kept)}

    def watching_that_may_reach(self, share_of_limit: float, grid: RiskGrid) -> set[str]:
        """In no other drawn zone that watches individual risk does it reach that share of the limit."""
        return {zone for group in self._watching for zone in group.that_may_reach(share_of_limit, grid).ids.tolist()}

    def individual_uses(
        self, grid: RiskGrid, footprint: Footprint, use_of: Callable[[Budget], BudgetUse]
    ) -> dict[str, BudgetUse]:
        """By zone: the region's, and those of the zones that may be past their limit or be the fullest.

        Zones are searched from the highest bound down, until the rest cannot be either.
        """
        uses = {REGION_ZONE: (whole := use_of(self.budgets[REGION_ZONE]))}
        if not self._watching:
            return uses
        fullest = whole.value / whole.limit
        share = min(1.0, fullest)
        watching = [group.meeting(footprint.keys) for group in self._watching]
        steps = []
        while True:
            watching = [group.that_may_reach(share, grid) for group in watching if len(group.ids)]
            steps.append((share, zones := [zone for group in watching for zone in group.ids.tolist()]))
            if len(zones) <= _FEW_ZONES or share == 1:
                break
            share = min(1.0, max(_LEAST_SHARE, _SHARE_STEP * share))
        for share, zones in reversed(steps):
            for zone in zones:
                if zone not in uses:
                    use = uses[zone] = use_of(self.budgets[zone])
                    fullest = max(fullest, use.value / use.limit)
            if fullest >= share:
                break
        return uses


# By the placed zones, which a region shares only with its copies for other forecasts.
_indexes: WeakKeyDictionary[PlacedZones, BudgetIndex] = WeakKeyDictionary()


def budget_index(region: Region) -> BudgetIndex:
    if (index := _indexes.get(region.placed_zones)) is None:
        index = _indexes[region.placed_zones] = BudgetIndex(region)
    return index


@compiled
def _meet_a_patch(boxes: Floats, keys: Ints) -> Flags:
    """The keys ascend, and so go level by level and row by row."""
    meets, first = np.zeros(boxes.shape[1], np.bool_), 0
    while first < len(keys):
        level, _, bottom = split_key(keys[first])
        end = first + 1
        while end < len(keys) and split_key(keys[end])[0] == level:
            end += 1
        own, size, top = keys[first:end], PATCH * CELL_M[level], split_key(keys[end - 1])[2]
        for n in range(len(meets)):
            west, east = math.floor(boxes[0, n] / size), math.floor(boxes[2, n] / size)
            for y in range(max(bottom, math.floor(boxes[1, n] / size)), min(top, math.floor(boxes[3, n] / size)) + 1):
                at = np.searchsorted(own, patch_key(level, west, y))
                if at < len(own) and own[at] <= patch_key(level, east, y):
                    meets[n] = True
                    break
        first = end
    return meets
