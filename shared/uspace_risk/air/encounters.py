"""Traffic that is spread evenly: la Cour-Harbo's equation 2."""

import math

import numpy as np
from scipy.special import ndtr

from uspace_risk.domain.air_traffic import AirTraffic, TrafficType

_OFFSETS = np.linspace(-4, 4, 161)
_WEIGHTS = np.exp(-(_OFFSETS**2) / 2) / np.exp(-(_OFFSETS**2) / 2).sum()


def fatalities_per_hour(
    traffic: AirTraffic, kind: TrafficType, dimension_m: float, speed_ms: float, height_m: float
) -> float:
    """Horizontal meetings × the chance of the same height × the time below × mitigation × lethality."""
    airborne_per_m2 = kind.count * kind.hours_per_year / 8760 / (traffic.area_km2 * 1e6)
    # The root overstates the mean relative speed over random headings by at most 11 %.
    meetings = 3600 * 2 * (dimension_m / 2 + kind.radius_m) * airborne_per_m2 * math.hypot(speed_ms, kind.speed_ms)
    reach = ((traffic.drone_height_m or dimension_m / 2) + kind.height_m) / 2
    heights = (height_m + traffic.drone_altitude_sd_m * _OFFSETS).clip(0, traffic.ceiling_m)
    edges = np.stack([heights - reach, heights + reach, 0 * heights, 0 * heights + traffic.ceiling_m])
    low, high, ground, ceiling = ndtr((edges.clip(0, traffic.ceiling_m) - kind.altitude_mean_m) / kind.altitude_sd_m)
    same_height = float((_WEIGHTS * (high - low) / np.maximum(ceiling - ground, 1e-300)).sum())
    return meetings * same_height * kind.share_below * kind.mitigation * kind.lethality
