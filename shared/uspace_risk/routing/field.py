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
from uspace_risk.cumulative.tally import fatalities
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.flight import Setting
from uspace_risk.geo.coverage import coverage
from uspace_risk.geo.grid import Window
from uspace_risk.geozones import Passage, passes_through
from uspace_risk.hazard.area import grown, under_stencil
from uspace_risk.hazard.rate_map import RateMap
from uspace_risk.population.ground import DENSITY, UNKNOWN
from uspace_risk.region import Region
from uspace_risk.sora.buffers import size_buffers
from uspace_risk.sora.density import window_for

BudgetUse = Callable[[Window], Floats]
"""The share of its budgets that each cell of a window has used."""

_FEELS_FROM = 0.3
_AT_THE_LIMIT = 300.0  # metres of detour that are worth one metre over a place that is full
_MOST_MARGIN = 150  # cells


@dataclass(frozen=True)
class Limits:
    """Ground to keep off, beside prohibited zones and unknown ground."""

    rate_per_hour: float = math.inf
    density_per_km2: float = math.inf


def budget_use(ledger: Ledger, window: Window) -> Floats:
    risk = ledger.grid.render(window, highest=True)
    if not ledger.restricted_area.is_empty:
        risk *= coverage(ledger.restricted_area, window) < 1
    use = risk / ledger.budgets[REGION_ZONE].individual_limit
    for zone, budget in ledger.budgets.items():
        if zone != REGION_ZONE:
            own = np.maximum(risk / budget.individual_limit, fatalities(ledger.totals[zone]) / budget.collective_limit)
            use = np.maximum(use, own * (coverage(ledger.region.shapes[zone], window) > 0))
    return use


def cost_field(
    setting: Setting,
    region: Region,
    window: Window,
    height_m: float,
    speed_ms: float,
    ends: Floats,
    limits: Limits,
    use: BudgetUse | None,
) -> Floats:
    """[cost in metres, expected fatalities] for one cell's width of flight. `ends` are points that must be reached."""
    cell, leg = window.cell_m, setting.path.legs[0]
    rates = RateMap(setting.modes, setting.wind, leg.north, speed_ms, height_m, cell, setting.ground, along_track=True)
    rate, length = rates.over(window), np.full((window.height, window.width), float(cell))
    barred = _barred(setting, region, window, height_m, speed_ms, limits) | (rate > limits.rate_per_hour)
    if use is not None and rates.harm.any():
        # The price rises long before a place is full, so that traffic spreads before anyone is refused.
        pressure = (
            (use(grown(window, len(rates.harm) // 2)).clip(_FEELS_FROM, 1.05) - _FEELS_FROM) / (1 - _FEELS_FROM)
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


def _barred(
    setting: Setting, region: Region, window: Window, height_m: float, speed_ms: float, limits: Limits
) -> Flags:
    plan, path, wind, cell = setting.plan, setting.path, setting.wind, window.cell_m
    buffers = size_buffers(
        plan.aircraft,
        plan.contingency,
        max(speed_ms, path.top_speed_ms),
        path.top_m,
        wind.speed_ms + 3 * wind.speed_sd_ms,
    )
    operational = plan.corridor_half_width_m + buffers.contingency_width_m
    footprint = operational + buffers.ground_risk_buffer_m
    margin = min(_MOST_MARGIN, math.ceil(footprint / cell) + 3)
    wide = grown(window, margin)
    bands = setting.ground.read(wide)
    ground, airspace = bands[UNKNOWN] > 0, np.zeros((wide.height, wide.width), bool)
    # A route that is longer than the plan's also lasts longer.
    slack = timedelta(seconds=region.policy.time_tolerance_s)
    first, last = path.start - slack, path.end + slack + timedelta(seconds=2 * path.duration_s)
    if limits.density_per_km2 < math.inf:
        side = max(1, round(window_for(path.top_m) / cell))
        ground |= ndimage.uniform_filter(bands[DENSITY], side) * 1e6 >= 0.97 * limits.density_per_km2
        for assembly, shape in region.zones_of("assembly"):
            if assembly.overlaps(first, last):
                ground |= coverage(shape, wide) > 0
    box, up = shapely.box(*wide.bounds), buffers.contingency_height_m - path.top_m
    for zone in region.geozones_near(box, 0.0):
        shape = region.shapes[zone.id]
        if (
            zone.properties.kind == "prohibited"
            and passes_through(Passage(shape, height_m - up, height_m + up, first, last), zone, region)[0]
        ):
            airspace |= coverage(shape, wide) > 0
    barred = np.zeros(ground.shape, bool)
    for cells, reach in ((ground, footprint), (airspace, operational)):
        if cells.any():
            barred |= np.asarray(ndimage.distance_transform_edt(~cells)) < 1.01 * reach / cell + math.sqrt(2)
    return barred[margin:-margin, margin:-margin]
