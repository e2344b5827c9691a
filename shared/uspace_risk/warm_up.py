"""Loading the compiled code ahead of the first real flight."""

from functools import cache

import numpy as np

from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.decision.assessment import assess_flight
from uspace_risk.decision.safer_routes import find_routes
from uspace_risk.decision.verdict import decide
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.zone import Zone
from uspace_risk.geo.grid import Window
from uspace_risk.ground.descriptors import uniform_population
from uspace_risk.ground.land_use import BLOCK, COVERED, LEVELS_M, LandUse
from uspace_risk.ground.region import Region
from uspace_risk.ground.resample import spread
from uspace_risk.hazard.footprint import Footprint
from uspace_risk.tracking.conformance import Corridor, Fix
from uspace_risk.tracking.live_risk import live_risk


def _flight() -> tuple[Plan, Region]:
    people, all_over = uniform_population(100, 0, 0, radius_m=2000), np.ones((BLOCK, BLOCK), np.float32)
    block = Window(LEVELS_M[0], 0, 0, BLOCK, BLOCK), {COVERED: all_over, "park": all_over}
    land_use = LandUse.from_blocks([block], people.grid, {}, source="", credit="", time_zone="UTC")
    corner = {"type": "Polygon", "coordinates": [[[0, 0], [0.001, 0], [0.001, 0.001], [0, 0]]]}
    budget = Zone.parse({"id": "z", "geometry": corner, "properties": {"individual_risk_limit": 1e-6}})
    region = Region(people, zones=[budget], land_use=land_use)
    route = [{"lat": 0, "lon": lon, "height_m": height} for lon, height in ((0, 0), (0, 5), (0.001, 5))]
    aircraft = {"type": "vtol", "mass_kg": 2, "dimension_m": 1, "max_speed_ms": 10, "range_m": 1000}
    wind = {"speed_ms": 3, "from_deg": 30, "direction_sd_deg": 10}
    return Plan.parse({"aircraft": aircraft, "route": route, "wind": wind}), region


@cache
def warm_up() -> None:
    """The first call after an installation compiles, which takes most of a minute."""
    plan, region = _flight()
    assessment = assess_flight(plan, region)
    decide(assessment, ledger := Ledger(region), book=False)
    ledger.grid.render(Window.around((0, 0, 10, 10), 10, 10))  # for a rejection's hub zone
    ledger.grid.occupied()
    if (flight := assessment.flight) and assessment.volumes:
        Footprint.from_bytes(flight.booking.footprint.to_bytes()).values()
        Corridor(assessment.volumes, 10.0, 10.0).fit(Fix(0.0, 0.0, 0.0, 5.0))
        live_risk(flight.modes, flight.wind, flight.ground, 0.0, 0.0, 0.0, 5.0, (1.0, 0.0, 0.0))


@cache
def compile_everything() -> None:
    """With what only some commands need: the import of a map, and the route search."""
    warm_up()
    corners = np.mgrid[:2, :2].astype(np.float64)
    spread(np.ones((1, 1)), corners[1], corners[0], np.zeros((2, 1, 1), np.float32))
    find_routes(*_flight())
