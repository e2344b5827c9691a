"""What can be wrong with one state of an aircraft in the air."""

import math
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime

import shapely

from uspace_platform.store.alerts import EMERGENCY
from uspace_risk.domain.telemetry import State
from uspace_risk.envelope.buffers import SLOWEST_MS
from uspace_risk.envelope.geozones import passes_through
from uspace_risk.envelope.granted import Passage
from uspace_risk.ground.region import Region
from uspace_risk.tracking.conformance import Corridor, Fix, PlanFit
from uspace_services.monitor.clear_squares import is_clear_of_geozones
from uspace_services.monitor.sighting import NONCONFORMANCE, Finding
from uspace_services.monitor.track import MARK_EVERY_S

IN_EMERGENCY = Finding(type=EMERGENCY, message="reports an emergency.")
REMOTE_ID_FAILED = Finding(
    type="remote_id_failure", severity="warning", message="reports that its remote identification has failed."
)

_RATE_CLEARS_BELOW = 0.8  # of the limit
_ACCURATE_ENOUGH_M = 10.0  # for a corridor of any width, and for a volume
_POSITION_NOISE_M = 5.0
_SPEED_NOISE_MS, _SPEED_NOISE_SHARE = 2.0, 0.1
# No claim of a poor accuracy excuses more than these.
_WORST_POSITION_M, _WORST_SPEED_MS, _WORST_TIME_S = 30.0, 10.0, 1.5


def off_plan(state: State, fix: Fix, fit: PlanFit, corridor: Corridor) -> Iterator[Finding]:
    """The stated accuracy excuses a deviation, but never one that leaves the contingency volume."""
    if fit.area == "flight_geography" and fit.off_time_s <= corridor.time_s:
        return
    volumes, vertical_m, time_s = corridor.volumes, corridor.vertical_m, corridor.time_s
    rise_m = volumes.buffers.contingency_height_m - volumes.path.top_m
    is_aside = fit.aside_m > min(state.horizontal_accuracy_m or 0.0, volumes.buffers.contingency_width_m)
    is_off_height = fix.height_m > volumes.buffers.contingency_height_m or fit.off_height_m > max(
        vertical_m, min(vertical_m + (state.vertical_accuracy_m or 0.0), rise_m)
    )
    where = {"flight_geography": "", "beyond": ", beyond its volumes"}.get(
        fit.area, f", in its {fit.area.replace('_', ' ')}"
    )
    if is_aside:
        message = f"is {fit.aside_m:,.0f} m outside its flight geography{where}."
        yield Finding(type=NONCONFORMANCE, message=message, value=fit.aside_m, limit=0.0)
    elif is_off_height:
        message = f"is {fit.off_height_m:,.0f} m off its planned height{where}."
        yield Finding(type=NONCONFORMANCE, message=message, value=fit.off_height_m, limit=vertical_m, rests_on="height")
    elif fix.height_m > corridor.ceiling_m + min(state.vertical_accuracy_m or 0.0, rise_m):
        message = f"is {fix.height_m:,.1f} m above the ground, past its ceiling of {corridor.ceiling_m:g} m."
        yield Finding(
            type=NONCONFORMANCE, message=message, value=fix.height_m, limit=corridor.ceiling_m, rests_on="height"
        )
    elif fit.off_time_s > time_s:
        message = f"is {fit.off_time_s:,.0f} s off its planned time{where}."
        if (early_s := -fix.seconds - time_s) > 0:
            message = f"is in the air {early_s:,.0f} s before it may leave the ground{where}."
        yield Finding(type=NONCONFORMANCE, message=message, value=fit.off_time_s, limit=time_s, rests_on="time")
    else:
        yield Finding(type=NONCONFORMANCE, message=f"may be off its plan{where}.", begins=False)


def not_monitored(state: State, why_no_height: str | None, corridor: Corridor) -> Iterator[Finding]:
    """A state that cannot show a deviation must not pass for one that conforms."""
    value = limit = None
    if why_no_height is None and (state.vertical_accuracy_m or 0.0) > corridor.vertical_m:
        value, limit = state.vertical_accuracy_m, corridor.vertical_m
        why_no_height = f"it is known to {value:,.0f} m, and may deviate by {limit:,.0f} m"
    if why_no_height:
        message = f"is not monitored in height: {why_no_height}."
        yield Finding(type="height_not_monitored", severity="warning", message=message, value=value, limit=limit)
    value, limit = state.horizontal_accuracy_m or 0.0, max(_ACCURATE_ENOUGH_M, corridor.volumes.half_width_m)
    if value > limit:
        message = f"is not monitored in position: it is known to {value:,.0f} m, and {limit:,.0f} m is needed."
        yield Finding(type="position_not_monitored", severity="warning", message=message, value=value, limit=limit)


def overspeed(state: State, fix: Fix, marks: Sequence[Fix], top_speed_ms: float) -> Iterator[Finding]:
    """By the reported speed, or by the way made from two earlier fixes, since one of them may be wrong."""
    limit = max(SLOWEST_MS, top_speed_ms)
    noise = max(_SPEED_NOISE_MS, _SPEED_NOISE_SHARE * limit)
    speed = state.speed_ms or 0.0
    begins = reported = speed > limit + max(noise, min(state.speed_accuracy_ms or 0.0, _WORST_SPEED_MS))
    ways = [
        (math.hypot(fix.x - mark.x, fix.y - mark.y), seconds)
        for mark in marks
        if (seconds := fix.seconds - mark.seconds) >= MARK_EVERY_S
    ]
    if not reported and len(ways) > 1:
        error_m = 2 * max(_POSITION_NOISE_M, min(state.horizontal_accuracy_m or 0.0, _WORST_POSITION_M))
        error_s = 2 * min(state.time_accuracy_s or 0.0, _WORST_TIME_S)
        begins = all((metres - error_m) / (seconds + error_s) > limit + noise for metres, seconds in ways[-2:])
        speed = max(speed, min(metres / seconds for metres, seconds in ways[-2:]))
    if speed > limit + noise:
        yield Finding(
            type="overspeed",
            message=f"flies at {speed:.1f} m/s, and its buffers are sized for {limit:.1f} m/s.",
            value=speed,
            limit=limit,
            begins=begins,
            needs="no_denial" if reported else "second_state",
        )


def in_geozones(
    state: State, fix: Fix, region: Region, approved_for: Collection[tuple[str, str]], received_at: float
) -> Iterator[Finding]:
    """A zone that needs authorisation counts unless the approval listed it as such. An unknown height may be any."""
    if is_clear_of_geozones(region, fix.x, fix.y):
        return
    point, has_height = shapely.Point(fix.x, fix.y), not math.isnan(fix.height_m)
    low_m, high_m = (max(0.0, fix.height_m),) * 2 if has_height else (0.0, math.inf)
    for zone in region.geozones_near(point, 0.0):
        own = zone.properties
        restricts = own.kind == "prohibited" or (own.kind != "information" and (zone.id, own.kind) not in approved_for)
        if restricts and passes_through(Passage(point, low_m, high_m, state.time, state.time), zone, region)[0]:
            is_sure = has_height or (not own.floor_m and own.ceiling_m is None)
            now = datetime.fromtimestamp(received_at, UTC)
            message = f"{'is' if is_sure else 'may be'} in the geozone '{own.name or zone.id}'"
            yield Finding(
                type="geozone",
                message=f"{message} ({own.kind.replace('_', ' ')}).",
                zone_id=zone.id,
                needs="nothing" if own.kind == "prohibited" and is_sure else "no_denial",
                rests_on="place" if own.overlaps(now, now) else "time",
            )


def past_rate_limit(rate_per_hour: float, limit: float) -> Iterator[Finding]:
    if rate_per_hour > _RATE_CLEARS_BELOW * limit:
        yield Finding(
            type="fatality_rate",
            severity="warning",
            message=f"puts {rate_per_hour:.2g} fatalities per hour on the people below, past the limit of {limit:g}.",
            value=rate_per_hour,
            limit=limit,
            begins=rate_per_hour > limit,
        )
