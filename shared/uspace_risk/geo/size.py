"""How large a flight may be. These need no map, so the service can refuse a plan before it is stored."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uspace_risk.domain.plan import FEW_VOLUMES, MAX_DURATION_S, MAX_VOLUMES_DURATION_S, Plan
from uspace_risk.errors import InputError
from uspace_risk.geo.grid import WGS84

MAX_LENGTH_M = 1_000_000.0
MAX_CLIMB_M = 50_000.0  # up and down together; the work grows with it
MAX_VOLUME_SPAN_M = 60_000.0
MAX_SQUARES_KM2 = 20_000.0  # around each of many volumes, added up; the work grows with it


class Size(NamedTuple):
    length_m: float
    climb_m: float
    duration_s: float


def size_of(plan: Plan, legs: list[Size] | None = None) -> Size:
    """`legs` are its `leg_sizes`, if those are at hand."""
    if plan.volumes:
        lasts = max(volume.end for volume in plan.volumes) - min(volume.start for volume in plan.volumes)
        return Size(0.0, 0.0, lasts.total_seconds())
    length_m, climb_m, seconds = map(sum, zip((0.0, 0.0, 0.0), *(legs or leg_sizes(plan)), strict=True))
    return Size(length_m, climb_m, seconds + sum(point.hold_s for point in plan.route))


def leg_sizes(plan: Plan) -> list[Size]:
    route = plan.route
    lengths = WGS84.line_lengths([p.lon for p in route], [p.lat for p in route]) if len(route) > 1 else []
    return [
        Size(length, abs(b.height_m - a.height_m), a.seconds_on(plan, length, b.height_m - a.height_m))
        for (a, b), length in zip(pairwise(route), lengths, strict=True)
    ]


def require_within_limits(plan: Plan, legs: list[Size] | None = None) -> None:
    size, field = size_of(plan, legs), "volumes" if plan.volumes else "route"
    if size.length_m > MAX_LENGTH_M:
        raise InputError.about(field, f"is longer than {MAX_LENGTH_M / 1000:,.0f} km; look for a mistyped position")
    if size.climb_m > MAX_CLIMB_M:
        raise InputError.about(field, f"climbs and descends more than {MAX_CLIMB_M / 1000:g} km; split the flight")
    squares_km2 = 0.0
    for index, volume in enumerate(plan.volumes):
        span = 2 * volume.circle.radius_m if volume.circle else 0.0
        if volume.polygon:
            lon, lat = np.array([(corner.lon, corner.lat) for corner in volume.polygon]).T
            azimuth, _, distance = WGS84.inv(np.full_like(lon, lon[0]), np.full_like(lat, lat[0]), lon, lat)
            span = max(np.ptp(distance * part(np.radians(azimuth))) for part in (np.sin, np.cos))
        if span > MAX_VOLUME_SPAN_M:
            raise InputError.about(
                f"volumes[{index}]", f"is more than {MAX_VOLUME_SPAN_M / 1000:g} km across; split it"
            )
        squares_km2 += (span / 1000) ** 2
    if len(plan.volumes) > FEW_VOLUMES and squares_km2 > MAX_SQUARES_KM2:
        raise InputError.about(
            field,
            f"are too large for their number: the squares around them add up to {squares_km2:,.0f} km², and may reach "
            f"{MAX_SQUARES_KM2:,.0f}. Merge those that overlap, or split the flight",
        )
    if size.duration_s <= 0:
        raise InputError.about(field, "takes no time; give two different points, or a hold_s")
    if size.duration_s > (longest_s := MAX_VOLUMES_DURATION_S if plan.volumes else MAX_DURATION_S):
        raise InputError.about(field, f"lasts more than {longest_s / 3600:g} hours; split the flight")
