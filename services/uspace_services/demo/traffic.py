"""Synthetic operators, hubs and deliveries, placed to suit any map."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from uspace_risk.arrays import Floats
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import DENSITY, UNKNOWN
from uspace_risk.ground.region import Region

Point = tuple[float, float]

_CELL_M = 160
_REACH_M = 3200.0
_WIND = {"speed_ms": 4, "speed_sd_ms": 1.5, "from_deg": 250, "direction_sd_deg": 15}


def _quadcopter(name: str, mass_kg: float, rate: float) -> dict[str, Any]:
    chute = {"area_m2": 0.7 * mass_kg, "drag_coefficient": {"mean": 1.2, "sd": 0.2}, "delay_s": 1.0}
    return {
        "name": name,
        "type": "multirotor",
        "mass_kg": mass_kg,
        "dimension_m": 0.95,
        "max_speed_ms": 22,
        "cruise_speed_ms": 15,
        "frontal_area_m2": 0.1,
        "drag_coefficient": {"mean": 0.8, "sd": 0.2},
        "range_m": 20_000,
        "failure_modes": {
            "ballistic": {"rate_per_hour": 0.4 * rate},
            "parachute": {"rate_per_hour": 0.6 * rate, **chute},
        },
    }


AIRCRAFT = {
    aircraft["name"]: aircraft
    for aircraft in (
        _quadcopter("parcel-quad", 6, 1e-3),
        _quadcopter("courier-quad", 5, 2.5e-4),
        _quadcopter("medical-quad", 4, 1e-4),
    )
}


@dataclass(frozen=True)
class Hub:
    operator: str
    ussp: str
    aircraft: str
    place: Point
    customers: Floats


class Traffic:
    """Three hubs on the emptiest ground around the map's densest district."""

    def __init__(self, region: Region, seed: int = 7) -> None:
        self.region, self._random = region, np.random.default_rng(seed)
        ground = region.residents
        overview = Window.around(region.population.extent.bounds, 640)
        bands = ground.compose(overview)
        smooth = ndimage.gaussian_filter(bands[DENSITY] * (bands[UNKNOWN] == 0), 1.5, mode="constant")
        self.centre = overview.centre_of(*map(int, np.unravel_index(smooth.argmax(), smooth.shape)))
        window = Window.around((*self.centre, *self.centre), _CELL_M, 7000)
        bands = ground.read(window)
        y, x = np.mgrid[: window.height, : window.width]
        x, y = (window.column + x + 0.5) * _CELL_M, (window.row + y + 0.5) * _CELL_M
        usable = ndimage.maximum_filter(bands[UNKNOWN], 5) == 0
        crowding = ndimage.gaussian_filter(bands[DENSITY], 1.3) + np.where(usable, 0, 1)
        self.hubs = []
        names = (
            ("synthetic-parcels", "ussp-a", "parcel-quad"),
            ("synthetic-couriers", "ussp-b", "courier-quad"),
            ("synthetic-medical", "ussp-a", "medical-quad"),
        )
        for (operator, ussp, aircraft), angle, distance in zip(
            names, (-0.5, 1.9, 3.8), (3600, 2800, 2200), strict=True
        ):
            away = np.hypot(
                x - self.centre[0] - distance * math.cos(angle),
                y - self.centre[1] - distance * math.sin(angle),
            )
            best = int(np.argmin(crowding + 1e-4 * (away / 1000) ** 4))
            place = float(x.flat[best]), float(y.flat[best])
            reach = np.hypot(x - place[0], y - place[1])
            weights = (
                (np.sqrt(bands[DENSITY]) + 1e-6) * (usable + 1e-9) * ((reach > 900) & (reach < _REACH_M))
            ).ravel()
            chosen = self._random.choice(weights.size, 14, p=weights / weights.sum())
            self.hubs.append(Hub(operator, ussp, aircraft, place, np.column_stack([x.flat[chosen], y.flat[chosen]])))

    def delivery(
        self, flight_id: str, hub: Hub, *, to: Point | None = None, start: datetime | None = None
    ) -> dict[str, Any]:
        """Take-off, cruise, a drop of 30 s from 20 m, and the way back to the landing."""
        x, y = to or hub.customers[self._random.integers(len(hub.customers))] + self._random.normal(0, 90, 2)
        lon, lat = (
            values.round(6).tolist() for values in self.region.grid.unproject([hub.place[0], x], [hub.place[1], y])
        )
        home, customer = ({"lat": lat[i], "lon": lon[i], "height_m": 70} for i in (0, 1))
        pad, drop = home | {"height_m": 0}, customer | {"height_m": 20, "hold_s": 30}
        return {
            "id": flight_id,
            "operator": hub.operator,
            "aircraft": AIRCRAFT[hub.aircraft],
            "sail": "III" if hub.aircraft == "parcel-quad" else "IV",
            "containment": "medium",
            "residual_arc": "b",
            "mitigations": {"m1a": "low", "m2": "medium"},
            "wind": _WIND,
            "route": [pad, home, customer, drop, customer, home, pad],
            **({"start": start.isoformat()} if start else {}),
        }

    def circle(self, place: Point, radius_m: float, **properties: object) -> dict[str, Any]:
        geometry = self.region.grid.geojson(shapely.Point(place).buffer(radius_m, quad_segs=12))
        return {"type": "Feature", "geometry": geometry, "properties": properties}
