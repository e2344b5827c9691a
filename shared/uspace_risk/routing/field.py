"""What it costs to fly over each cell, and where flight is barred."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import shapely
from scipy import ndimage

from uspace_risk.arrays import Flags, Floats
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.domain.base import Arc
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.envelope.geozones import passes_through
from uspace_risk.envelope.granted import Envelope, Passage, envelope_of
from uspace_risk.geo.coverage import coverage
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import DENSITY, UNKNOWN
from uspace_risk.ground.region import Region
from uspace_risk.hazard.area import grown, under_stencil
from uspace_risk.hazard.flight import PlacedPlan
from uspace_risk.hazard.rate_map import RateMap
from uspace_risk.sora.air_class import ARC_OF_CATEGORY, encounter_category
from uspace_risk.sora.air_step import scope_of
from uspace_risk.sora.windows import window_for

BudgetFill = Callable[[Window], Floats]
"""The share of its budgets that each cell of a window has used."""

_FEELS_FROM = 0.3
_AT_THE_LIMIT = 300.0  # metres of detour that are worth one metre over a place that is full
_MOST_MARGIN = 150  # cells


@dataclass(frozen=True)
class GroundToAvoid:
    """Ground to keep off, beside prohibited zones and unknown ground."""

    rate_per_hour: float = math.inf
    density_per_km2: float = math.inf
    highest_arc: Arc = "d"


def budget_fill(ledger: Ledger, window: Window) -> Floats:
    risk = ledger.grid.render(window, highest=True)
    if not ledger.restricted_area.is_empty:
        risk *= coverage(ledger.restricted_area, window) < 1
    fill = risk / ledger.budgets[REGION_ZONE].individual_limit
    for zone, budget in ledger.budgets.items():
        if zone != REGION_ZONE:
            own = np.maximum(
                risk / budget.individual_limit, ledger.collective_risk_at_most(zone) / budget.collective_limit
            )
            fill = np.maximum(fill, own * (coverage(ledger.region.shapes[zone], window) > 0))
    return fill


def cost_field(
    placed: PlacedPlan,
    region: Region,
    window: Window,
    height_m: float,
    speed_ms: float,
    ends: Floats,
    limits: GroundToAvoid,
    fill: BudgetFill | None,
) -> Floats:
    """[cost in metres, expected fatalities] for one cell's width of flight. `ends` are points that must be reached."""
    cell, north, envelope = window.cell_m, placed.path.legs[0].north, envelope_of(placed, region)
    rates = RateMap(placed.modes, placed.wind, north, speed_ms, height_m, cell, envelope.ground, along_track=True)
    rate, length = rates.over(window), np.full((window.height, window.width), float(cell))
    too_high = rate > limits.rate_per_hour
    if too_high.any() and envelope.half_width_m >= cell:
        too_high = np.asarray(ndimage.distance_transform_edt(~too_high)) <= envelope.half_width_m / cell
    barred = _barred(envelope, region, window, height_m, limits) | too_high
    if fill is not None and rates.harm.any():
        # The price rises long before a place is full, so that traffic spreads before anyone is refused.
        pressure = (
            (fill(grown(window, len(rates.harm) // 2)).clip(_FEELS_FROM, 1.05) - _FEELS_FROM) / (1 - _FEELS_FROM)
        ) ** 6
        price = _AT_THE_LIMIT * under_stencil(pressure, rates.harm / rates.harm.sum())
        # It goes on both costs, or the front's safe end would run through the fullest places.
        length, rate = length * (1 + price), rate + rate.mean() * price
    # The field is coarser and more cautious than the real checks, which have the last word at a fixed point.
    rows, columns = np.ogrid[: window.height, : window.width]
    for x, y in ends.tolist():
        near = np.hypot(columns + window.column + 0.5 - x / cell, rows + window.row + 0.5 - y / cell) < 2.5
        length[near & barred] *= 3
        barred &= ~near
    return np.stack([np.where(barred, np.inf, length), rate * cell / speed_ms / 3600])


def _barred(envelope: Envelope, region: Region, window: Window, height_m: float, limits: GroundToAvoid) -> Flags:
    plan, path, cell = envelope.plan, envelope.path, window.cell_m
    operational, footprint = envelope.volumes.operational_m, envelope.volumes.footprint_m
    margin = min(_MOST_MARGIN, math.ceil(footprint / cell) + 3)
    wide = grown(window, margin)
    bands = region.grounds_for_sora(*envelope.span)[-1].read(wide)
    ground, airspace = bands[UNKNOWN] > 0, np.zeros((wide.height, wide.width), bool)
    # A route that is longer than the plan's also lasts longer.
    first, last = envelope.span[0], envelope.span[1] + timedelta(seconds=2 * path.duration_s)
    if limits.density_per_km2 < math.inf:
        side = max(1, round(window_for(max(0.0, height_m - envelope.vertical_m), region.policy.edition) / cell))
        ground |= ndimage.uniform_filter(bands[DENSITY], side) * 1e6 >= 0.97 * limits.density_per_km2
        if classes := region.class_densities:
            ground |= classes.highest(wide) >= limits.density_per_km2
        for assembly, shape in region.zones_of("assembly"):
            if assembly.overlaps(first, last):
                ground |= coverage(shape, wide) > 0
    box, up = shapely.box(*wide.bounds), envelope.margin_m
    for zone in region.geozones_near(box, 0.0):
        shape = region.shapes[zone.id]
        if (
            zone.properties.kind == "prohibited"
            and passes_through(Passage(shape, height_m - up, height_m + up, first, last), zone, region)[0]
        ):
            airspace |= coverage(shape, wide) > 0
    if limits.highest_arc < "d":
        scope = scope_of(plan, region.registry)
        for zone in region.airspace_zones:
            own, shape = zone.properties, region.shapes[zone.id]
            granted = plan.residual_arc and zone.id in scope.zones
            arc = own.arc or ARC_OF_CATEGORY[encounter_category(own.airspace, height_m + up, urban=False)]
            passage = Passage(shape, height_m - up, height_m + up, first, last)
            if arc > limits.highest_arc and not granted and passes_through(passage, zone, region)[0]:
                airspace |= coverage(shape, wide) > 0
    barred = np.zeros(ground.shape, bool)
    for cells, reach in ((ground, footprint), (airspace, operational)):
        if cells.any():
            barred |= np.asarray(ndimage.distance_transform_edt(~cells)) < 1.01 * reach / cell + math.sqrt(2)
    return barred[margin:-margin, margin:-margin]
