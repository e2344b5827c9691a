"""Which winds a flight must pass in: the plan's, the policy's, and the forecast's at its places and hours."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from uspace_risk.arrays import Floats
from uspace_risk.domain.plan import Wind
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import Location
from uspace_risk.domain.weather import FlightWinds, ForecastStatus, ForecastUse, JudgedWind
from uspace_risk.geo.path import FlightPath
from uspace_risk.ground.forecast_wind import wind_up_to
from uspace_risk.ground.region import Region
from uspace_risk.ground.wind_forecast import STEP_REACH_S, WindForecast, WindProfile
from uspace_risk.hazard.distinct_winds import distinct_winds

_SAMPLE_MS, _SAMPLE_DEG = 0.6, 10.0  # by so much the wind may change from one sample in time to the next
_MOST_SAMPLES_A_STEP = 18
_SAMPLE_M = 1000.0
_SAMPLES_ACROSS = 30

_judged = lru_cache(maxsize=256)(JudgedWind.of)


def winds_for(
    declared: Wind | None, path: FlightPath, region: Region, as_of: datetime, granted: tuple[float, float] = (0.0, 0.0)
) -> FlightWinds:
    """`as_of` is when the flight is judged. `granted` is the metres of height and the seconds that it holds already."""
    policy, own = region.policy, (_judged(declared, "plan"),) if declared else ()
    usual = _judged(policy.wind, "policy")
    if region.forecast is None and policy.without_forecast != "reject":
        # A binding registry does not take the plan's word, but the plan's wind can still count against it.
        return FlightWinds(own if own and is_trusted(own[0], policy) else (usual, *own))
    if (forecast := region.forecast) is None:
        return FlightWinds((usual, *own), ForecastUse(status="absent", message="The region has no wind forecast."))
    if forecast.is_awaited:
        return FlightWinds(
            (usual, *own), _use(forecast, "absent", " ".join([forecast.summary(), *forecast.info.notes]))
        )
    above_m, time_s = map(max, granted, (policy.vertical_tolerance_m, policy.time_tolerance_s))
    profiles, gap = _profiles_along(path, time_s, forecast, region)
    top_m = path.top_m + above_m
    found, margin = distinct_winds([wind_up_to(top_m, profile, forecast, policy) for profile in profiles])
    if is_stale(forecast, policy, as_of) and path.end.timestamp() + time_s >= as_of.timestamp():
        message = (
            f"The forecast is stale: it is {forecast.age_s(as_of) / 3600:,.1f} hours old, and the policy allows "
            f"{policy.forecast_max_age_s / 3600:g}."
        )
        message += f" It had {found[0].speed_ms:g} m/s for this flight." if found else ""
        return FlightWinds((usual, *own), _use(forecast, "stale", message))
    highest_m = min((float(profile.heights_m[-1]) for profile in profiles), default=math.inf)
    use = _use(forecast, "not_covered" if gap else "used", gap or "The forecast covers the flight.")
    use = use.model_copy(
        update={"extrapolated_above_m": highest_m if top_m > highest_m else None, "untried_margin": margin}
    )
    return FlightWinds((*found, *([usual] if gap else []), *own), use)


def is_trusted(wind: JudgedWind, policy: Policy) -> bool:
    """Whether a flight may be booked in it."""
    return wind.source != "plan" or not policy.registry_binding or wind == _judged(policy.wind, "plan")


def forecast_wind_at(region: Region, place: Location, height_m: float, time: datetime) -> JudgedWind | None:
    """For an aircraft that is there now. None where the forecast is stale or says nothing."""
    forecast = region.forecast
    if forecast is None or is_stale(forecast, region.policy, time):
        return None
    number = int(forecast.nearest(place.lat, place.lon)[0])
    profile = forecast.profile(number, time.timestamp()) if number >= 0 else None
    return wind_up_to(height_m, profile, forecast, region.policy) if profile else None


def is_stale(forecast: WindForecast, policy: Policy, now: datetime) -> bool:
    return forecast.age_s(now) > policy.forecast_max_age_s


def _use(forecast: WindForecast, status: ForecastStatus, message: str) -> ForecastUse:
    info = forecast.info
    origin = {"source": info.source, "credit": info.credit or None, "issued": info.issued}
    return ForecastUse.model_validate(origin | {"status": status, "message": message, "version": forecast.version})


def _profiles_along(
    path: FlightPath, time_s: float, forecast: WindForecast, region: Region
) -> tuple[list[WindProfile], str | None]:
    """At each place of the forecast, for all the time that the flight may be nearest to it. With what is missing."""
    x, y, early, late = np.concatenate(list(_samples(path)), axis=1)
    lon, lat = region.grid.unproject(x, y)
    places, start = forecast.nearest(lat, lon), path.start.timestamp()
    profiles, gap = [], None
    if (outside := np.flatnonzero(places < 0)).size:
        gap = f"The forecast does not reach {Location(lat=lat[outside[0]], lon=lon[outside[0]])}."
    for place in np.unique(places[places >= 0]).tolist():
        first, last = start + early[places == place].min() - time_s, start + late[places == place].max() + time_s
        steps = forecast.times[(forecast.times > first) & (forecast.times < last)].tolist()
        times = [first, *steps, last]
        found = {time: forecast.profile(place, time) for time in times}
        for a, b in pairwise(times):
            count = max(_samples_between(found[a], found[b]), 1 + (b - a > 2 * STEP_REACH_S))
            found |= {time: forecast.profile(place, time) for time in np.linspace(a, b, count + 1)[1:-1].tolist()}
        for time, profile in sorted(found.items()):
            profiles += [profile] if profile else []
            if profile is None or profile.is_borrowed:
                gap = gap or f"The forecast has no wind for {datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%MZ}."
    return profiles, gap


def _samples_between(one: WindProfile | None, other: WindProfile | None) -> int:
    if one is None or other is None or len(one.heights_m) != len(other.heights_m):
        return 2
    turn = np.nan_to_num(np.abs((one.from_deg - other.from_deg + 180) % 360 - 180)).max()
    change = max(np.abs(one.speed_ms - other.speed_ms).max() / _SAMPLE_MS, turn / _SAMPLE_DEG)
    return min(_MOST_SAMPLES_A_STEP, math.ceil(change))


def _samples(path: FlightPath) -> Iterator[Floats]:
    """Rows of x, y, and the first and last second that the aircraft may be there."""
    for leg in path.legs:
        shares = np.linspace(0, 1, 2 + int(leg.length_m / _SAMPLE_M))
        around = shares + np.array([[-1], [1]]) * shares[1]
        places = leg.x0 + shares * (leg.x1 - leg.x0), leg.y0 + shares * (leg.y1 - leg.y0)
        yield np.vstack([*places, leg.start_s + around.clip(0, 1) * leg.duration_s])
    for block, _ in path.block_groups:
        west, south, east, north = block.outline.bounds
        step = max(_SAMPLE_M, max(east - west, north - south) / _SAMPLES_ACROSS)
        lattice = np.mgrid[west:east:step, south:north:step].reshape(2, -1)
        edge = shapely.get_coordinates(block.outline.segmentize(step)).T
        inside = np.hstack([edge, lattice[:, shapely.contains_xy(block.outline, *lattice)]])
        yield np.vstack([inside, np.tile([[block.start_s], [block.end_s]], inside.shape[1])])
