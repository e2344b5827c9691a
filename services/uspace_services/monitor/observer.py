"""What one state means for one flight."""

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uspace_platform.events.types import PackedBooking
from uspace_platform.events.views import Flown, Observation, Thresholds
from uspace_platform.store.flights import about_flight, plan_of
from uspace_risk.arrays import Floats
from uspace_risk.domain.plan import Wind
from uspace_risk.domain.result import Location, Result
from uspace_risk.domain.telemetry import State
from uspace_risk.domain.weather import JudgedWind
from uspace_risk.envelope.buffers import Buffers
from uspace_risk.envelope.volumes import Volumes
from uspace_risk.errors import InputError
from uspace_risk.geo.grid import REACH_M
from uspace_risk.geo.heights import has_level_tops, takeoff_of
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.distinct_winds import unlike_winds
from uspace_risk.hazard.flight import place_plan, with_hazard
from uspace_risk.hazard.winds import forecast_wind_at, is_trusted, winds_for
from uspace_risk.tracking.booked_as import BookedAs, BookedTrack, MetWind, RegionAt
from uspace_risk.tracking.conformance import Corridor, Fix, PlanFit
from uspace_risk.tracking.flown import flown_path
from uspace_risk.tracking.live_risk import live_risk
from uspace_risk.tracking.pads import Pads
from uspace_services.monitor import findings
from uspace_services.monitor.sighting import Sighting
from uspace_services.monitor.track import Track

log = logging.getLogger(__name__)

_NEEDED_FOR = {"takeoff": "terrain", "amsl": "terrain", "wgs84": "terrain or geoid"}


class FlightObserver:
    """Made once for a flight in the air. Of its plan, only the wind can still change."""

    def __init__(self, flight: Any, approved_in: Region, geozones: Collection[tuple[str, str]]) -> None:
        """`geozones` are those that it was approved for."""
        result = Result.model_validate_json(flight.result)
        sora, thresholds = result.sora, Thresholds(**flight.authorisation["deviation_thresholds"])
        if sora is None:
            raise ValueError("a flight that was never assessed cannot be monitored")
        self.about, self._approved_in, self._requested_at = about_flight(flight), approved_in, flight.requested_at
        self._approved_version = flight.region_version
        self.placed = place_plan(plan_of(flight), approved_in, flight.requested_at, result.winds)
        buffers = Buffers(
            sora.contingency_manoeuvre, sora.contingency_width_m, sora.contingency_height_m, sora.ground_risk_buffer_m
        )
        plan, path = self.placed.plan, self.placed.path
        self._corridor = Corridor(
            Volumes(path, thresholds.horizontal_m, buffers, sora.adjacent_distance_m),
            thresholds.vertical_m,
            thresholds.time_s,
            thresholds.ceiling_m or math.inf,
            [volume.max_height_m for volume in plan.volumes] if has_level_tops(plan, approved_in.heights) else (),
        )
        pad = takeoff_of(self.placed.plan)
        x, y = map(float, approved_in.grid.project(pad.lon, pad.lat))
        self._pads = Pads(path, thresholds.horizontal_m, (x, y))
        self._north = (path.legs or path.blocks)[0].north
        self._expected_zones = geozones
        self.start, self.end = path.start.timestamp(), path.end.timestamp()
        self.max_speed_ms = self.placed.plan.aircraft.max_speed_ms
        self.reported_wind: Wind | None = None
        self._forecast_wind: tuple[object, JudgedWind | None] = None, None

    def observe(self, state: State, track: Track, region: Region, received_at: float) -> Observation | None:
        """Brings the track forward. `region` is as it is now. None if the state shows no position."""
        sighting = None
        try:
            sighting = self._sight(state, track, region, received_at) if state.is_measured else None
        except (ArithmeticError, IndexError, InputError, ValueError):
            # It then counts as silence, and takes neither its own emergency nor other states with it.
            log.exception("A state cannot be judged.", extra=self.about)
        if sighting:
            track.take(sighting, received_at, self.max_speed_ms)
        else:
            track.take_unplaced(state.on_ground, received_at, self.start)
        if state.emergency or state.remote_id_failure:
            seconds = state.time.timestamp() - self.start
            at = sighting.observation if sighting and sighting is not track.suspect else None
            if state.emergency:
                track.declare(findings.IN_EMERGENCY, seconds, at)
            if state.remote_id_failure:
                track.declare(findings.REMOTE_ID_FAILED, seconds, at)
        return sighting.observation if sighting else None

    def flown(
        self, rows: Sequence[Any], region: Region, met: Sequence[MetWind], region_at: RegionAt
    ) -> tuple[PackedBooking, Flown, BookedAs] | None:
        """From the stored states, in each wind that it has met. None if they show no flight."""
        if not rows:
            return None
        placed = self.placed
        x, y = self._approved_in.grid.project([row.lon for row in rows], [row.lat for row in rows])
        table: Floats = np.column_stack(
            [[row.time.timestamp() - self.start for row in rows], x, y, np.array([row.height_m for row in rows], float)]
        )
        fixes = [Fix(*values) for values in table.tolist()]
        on_pad = {fix.seconds for fix, row in zip(fixes, rows, strict=True) if self._was_on_pad(row, fix)}
        if (path := flown_path(fixes, self._corridor, self.max_speed_ms, on_pad)) is None:
            return None
        ground = region.ground_for(path.start, path.end, placed.plan.aircraft.mass_kg, placed.unsheltered)
        newest = winds_for(self.reported_wind or placed.plan.wind, path, region, path.end).winds
        winds = list(dict.fromkeys([placed.wind, *(one for one in newest if is_trusted(one, region.policy))]))
        flight = max(
            (
                with_hazard(replace(placed, path=path, ground=ground, wind=wind), self._approved_in.policy)
                for wind in winds
            ),
            key=lambda one: one.hazard.expected_fatalities,
        )
        summary = Flown(
            expected_fatalities=flight.hazard.expected_fatalities,
            duration_s=path.duration_s,
            length_m=path.length_m,
            states=len(rows),
        )
        # The wind that a plan only assumed is no evidence of what the flight met, unless it was booked in it.
        likely = [one for one in winds if one.source != "plan" or self.reported_wind or one == placed.wind]
        further = unlike_winds(likely, [flight.wind, *(one.wind for one in met)])
        met = [*met, *(MetWind(wind=wind, region_version=self._approved_version) for wind in further)]
        in_the_others = [one.booking(placed.plan, self._requested_at, region_at, path) for one in met]
        return (
            PackedBooking.of(Booking.highest_of([flight.booking, *in_the_others])),
            summary,
            BookedAs(met=met, track=BookedTrack.of(path, placed.path, flight.wind)),
        )

    def _wind_at(self, state: State, height_m: float, region: Region) -> Wind:
        """The stronger of the operator's newest and the forecast's, for which the policy's stands in."""
        declared = None if region.policy.registry_binding else self.reported_wind or self.placed.plan.wind
        if region.forecast:
            top_m, minute = 10.0 * math.ceil(height_m / 10), state.time.replace(second=0, microsecond=0)
            place = round(state.lat, 2), round(state.lon, 2)
            if (asked := (region, place, top_m, minute)) != self._forecast_wind[0]:
                self._forecast_wind = (
                    asked,
                    forecast_wind_at(region, Location(lat=place[0], lon=place[1]), top_m, minute),
                )
            forecast = self._forecast_wind[1] or region.policy.wind
            return declared if declared and declared.speed_ms > forecast.speed_ms else forecast
        return region.policy.wind_for(declared)

    def _sight(self, state: State, track: Track, region: Region, received_at: float) -> Sighting | None:
        """None for a position on another continent, which can only be a fault."""
        x, y = map(float, self._approved_in.grid.project(state.lon, state.lat))
        if not math.hypot(x, y) < REACH_M:
            return None
        state = self._with_its_surer_height(state, region)
        height_m, why_no_height = self._height(state, region)
        fix = Fix(state.time.timestamp() - self.start, x, y, height_m)
        before = track.before(fix, self.max_speed_ms)
        found = [findings.REMOTE_ID_FAILED.model_copy(update={"begins": False})] if state.remote_id_failure else []
        flown_s = None if track.left_ground_s is None else fix.seconds - track.left_ground_s
        if on_pad := self._pads.hold(state, fix, before, track.rest, has_flown=flown_s is not None):
            observation = _on_pad(state, fix)
        else:
            corridor, fit = self._corridor, self._corridor.fit(fix, altitude_m=self._altitude(state, height_m))
            observation = self._in_the_air(state, fix, fit, before, region)
            marks = () if track.suspect and before is track.suspect.fix else track.marks  # a jump is not a speed
            found += [
                *findings.off_plan(state, fix, fit, corridor),
                *findings.not_monitored(state, why_no_height, corridor),
                *findings.overspeed(state, fix, marks, self.placed.path.top_speed_ms),
                *findings.in_geozones(state, fix, region, self._expected_zones, received_at),
                *findings.past_rate_limit(observation.rate_per_hour, region.policy.fatality_rate_limit_per_hour),
            ]
        if on_pad and track.last and track.last.on_pad:
            arrived = track.last.arrived  # waiting does not finish a flight
        else:
            arrived = on_pad and flown_s is not None and self._pads.is_arrival(fix, flown_s, track.airborne_until(fix))
        return Sighting(
            fix=fix,
            observation=observation,
            findings=found,
            on_pad=on_pad,
            arrived=arrived,
            reported_height_m=state.height_m,
        )

    def _with_its_surer_height(self, state: State, region: Region) -> State:
        """Under volumes, a take-off that the plan does not state may be at any elevation."""
        plan, heights = self.placed.plan, region.heights
        is_unknown = (
            plan.volumes and not plan.takeoff and (state.height_reference or plan.height_reference) == "takeoff"
        )
        if not is_unknown or state.wgs84_height_m is None or heights.terrain is None or heights.geoid is None:
            return state
        return state.model_copy(update={"height_m": state.wgs84_height_m, "height_reference": "wgs84"})

    def _height(self, state: State, region: Region) -> tuple[float, str | None]:
        """Above the ground, or NaN and the reason."""
        if state.height_m is None:
            return math.nan, "its states give none"
        plan = self.placed.plan
        if (reference := state.height_reference or plan.height_reference) == "agl":
            return state.height_m, None
        try:
            ground = region.heights.ground(reference, np.array([state.lon]), np.array([state.lat]), takeoff_of(plan))
        except InputError:
            return math.nan, f"the region lacks the {_NEEDED_FOR[reference]} to convert a height in {reference} here"
        return state.height_m - float(ground[0]), None

    def _altitude(self, state: State, height_m: float) -> float:
        """In the plan's own reference, if its volumes have level tops. Otherwise NaN."""
        if not self._corridor.level_tops_m:
            return math.nan
        plan, lon, lat = self.placed.plan, np.array([state.lon]), np.array([state.lat])
        if state.height_m is not None and state.height_reference in (None, plan.height_reference):
            return state.height_m
        try:
            return height_m + float(self._approved_in.heights.ground(plan.height_reference, lon, lat, plan.takeoff)[0])
        except InputError:  # off the terrain, and so outside the volumes
            return math.nan

    def _in_the_air(self, state: State, fix: Fix, fit: PlanFit, before: Fix | None, region: Region) -> Observation:
        placed = self.placed
        height = fit.planned_height_m if math.isnan(fix.height_m) else max(0.0, fix.height_m)
        velocity = self._velocity(state, fix, before)
        ground = region.ground_for(state.time, state.time, placed.plan.aircraft.mass_kg, placed.unsheltered)
        wind = self._wind_at(state, height, region)
        now = live_risk(placed.modes, wind, ground, self._north, fix.x, fix.y, height, velocity)
        lon, lat = region.grid.unproject(now.x, now.y)
        heading = math.degrees(self._north - math.atan2(velocity[1], velocity[0])) % 360
        return Observation(
            time=state.time,
            lat=state.lat,
            lon=state.lon,
            height_m=None if math.isnan(fix.height_m) else fix.height_m,
            track_deg=round(heading, 1) if math.hypot(*velocity[:2]) > 0.5 else None,
            area=fit.area,
            aside_m=round(fit.aside_m, 1),
            off_height_m=round(fit.off_height_m, 1),
            off_time_s=round(fit.off_time_s, 1),
            rate_per_hour=now.rate_per_hour,
            impact_lat=round(float(lat), 6),
            impact_lon=round(float(lon), 6),
            impact_radius_m=round(now.radius_m, 1),
        )

    def _was_on_pad(self, row: Any, fix: Fix) -> bool:
        """A stored state says so by having no risk and no place of impact."""
        return bool(row.rate_per_hour == row.impact_radius_m == 0) and self._pads.include(fix)

    def _velocity(self, state: State, fix: Fix, before: Fix | None) -> tuple[float, float, float]:
        east = north = up = 0.0
        if before is not None:
            seconds = fix.seconds - before.seconds
            east, north, up = ((now - then) / seconds for now, then in zip(fix[1:], before[1:], strict=True))
        if state.speed_ms is not None and state.track_deg is not None:
            angle = self._north - math.radians(state.track_deg)
            east, north = state.speed_ms * math.cos(angle), state.speed_ms * math.sin(angle)
        up = state.climb_ms if state.climb_ms is not None else 0.0 if math.isnan(up) else up
        # Two fixes a moment apart can give any speed.
        scale = min(1.0, 2 * self.max_speed_ms / max(1e-9, math.hypot(east, north, up)))
        return east * scale, north * scale, up * scale


def _on_pad(state: State, fix: Fix) -> Observation:
    return Observation(
        time=state.time,
        lat=state.lat,
        lon=state.lon,
        height_m=None if math.isnan(fix.height_m) else fix.height_m,
        track_deg=None,
        area="flight_geography",
        aside_m=0.0,
        off_height_m=0.0,
        off_time_s=0.0,
        rate_per_hour=0.0,
        impact_lat=state.lat,
        impact_lon=state.lon,
        impact_radius_m=0.0,
    )
