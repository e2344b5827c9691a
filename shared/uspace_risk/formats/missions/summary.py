"""What was read, in a sentence, so that a wrong shape, unit or time is plain."""

import math

from uspace_risk.domain.plan import Plan, Volume
from uspace_risk.geo.grid import WGS84
from uspace_risk.geo.size import size_of

_ABOVE = {"agl": "the ground", "takeoff": "take-off", "amsl": "sea level", "wgs84": "the ellipsoid"}
_WHEN = "%Y-%m-%dT%H:%M:%SZ"


def summary_of(plan: Plan) -> str:
    return _of_volumes(plan) if plan.volumes else _of_a_route(plan)


def _of_a_route(plan: Plan) -> str:
    heights: dict[str, list[float]] = {}
    for point in plan.route:
        heights.setdefault(point.height_reference or plan.height_reference, []).append(point.height_m)
    if heights.get("takeoff") and not any(heights.get("agl", [1])):
        heights["takeoff"] += heights.pop("agl")  # only the take-off and the landing
    # Without the terrain, the climb between two kinds of height is not known.
    unknown_climbs = len(heights) > 1 and not set(heights) <= {"agl", "takeoff"}
    level = tuple(point.model_copy(update={"height_m": 0.0}) for point in plan.route)
    size = size_of(plan.model_copy(update={"route": level}) if unknown_climbs else plan)
    bands = " and ".join(_band(values, reference) for reference, values in heights.items())
    return (
        f"a route of {_count(len(plan.route), 'point')} and {size.length_m:,.0f} m, {bands}, taking "
        f"{'at least ' * unknown_climbs}{size.duration_s / 60:,.1f} minutes from "
        f"{f'{plan.start:{_WHEN}}' if plan.start else 'now'}"
    )


def _of_volumes(plan: Plan) -> str:
    volumes = plan.volumes
    band = _band([height for one in volumes for height in (one.min_height_m, one.max_height_m)], plan.height_reference)
    return (
        f"an area of {_count(len(volumes), 'volume')} and {sum(map(_area_m2, volumes)) / 1e6:,.3f} km², {band}, "
        f"from {min(one.start for one in volumes):{_WHEN}} to {max(one.end for one in volumes):{_WHEN}}"
    )


def _area_m2(volume: Volume) -> float:
    if volume.circle:
        return math.pi * volume.circle.radius_m**2
    corners = volume.polygon or ()
    return abs(float(WGS84.polygon_area_perimeter([c.lon for c in corners], [c.lat for c in corners])[0]))


def _band(heights: list[float], reference: str) -> str:
    low, high = (f"{round(height, 1):g}" for height in (min(heights), max(heights)))
    return f"{high if low == high else f'{low} to {high}'} m above {_ABOVE[reference]}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
