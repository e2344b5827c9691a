"""What one state means for one flight."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from uspace_platform.events import PackedBooking
from uspace_platform.models import Flown, Observation, Thresholds
from uspace_platform.store.flights import about_flight, plan_of
from uspace_risk.arrays import Floats
from uspace_risk.domain.result import Result
from uspace_risk.domain.telemetry import State
from uspace_risk.envelope import Passage
from uspace_risk.errors import InputError
from uspace_risk.flight import fly_in, set_out
from uspace_risk.geo.grid import REACH_M
from uspace_risk.geo.heights import takeoff_of
from uspace_risk.geozones import passes_through
from uspace_risk.region import Region
from uspace_risk.sora.buffers import Buffers
from uspace_risk.sora.volumes import Volumes
from uspace_risk.tracking.conformance import Corridor, Fit, Fix
from uspace_risk.tracking.flown import flown_path
from uspace_risk.tracking.live import moment
from uspace_services.monitor.track import NONCONFORMANCE, Finding, Sighting

_RATE_CLEARS_BELOW = 0.8  # of the limit


class Observer:
    """Made once for a flight in the air, whose plan can no longer change."""

    def __init__(self, flight: Any, approved_in: Region) -> None:
        result = Result.model_validate_json(flight.result)
        sora, thresholds = result.sora, Thresholds(**flight.authorisation["deviation_thresholds"])
        if sora is None:
            raise ValueError("a flight that was never assessed cannot be monitored")
        self.about, self._approved_in = about_flight(flight), approved_in
        self.setting = set_out(plan_of(flight), approved_in, flight.requested_at)
        buffers = Buffers(
            sora.contingency_manoeuvre, sora.contingency_width_m, sora.contingency_height_m, sora.ground_risk_buffer_m
        )
        path = self.setting.path
        self._corridor = Corridor(
            Volumes(path, thresholds.horizontal_m, buffers, sora.adjacent_distance_m),
            thresholds.vertical_m,
            thresholds.time_s,
        )
        self._north = (path.legs or path.blocks)[0].north
        self._expected_zones = {zone.id for zone in result.geozones}
        self.start, self.end = path.start.timestamp(), path.end.timestamp()
        self.max_speed_ms = self.setting.plan.aircraft.max_speed_ms

    def fix(self, state: State) -> Fix | None:
        """None for a position on another continent, which can only be a fault."""
        x, y = map(float, self._approved_in.grid.project(state.lon, state.lat))
        if not math.hypot(x, y) < REACH_M:
            return None
        plan, height = self.setting.plan, math.nan if state.height_m is None else state.height_m
        if (reference := state.height_reference or plan.height_reference) != "agl":
            try:
                ground = self._approved_in.heights.ground(
                    reference, np.array([state.lon]), np.array([state.lat]), takeoff_of(plan)
                )
                height -= float(ground[0])
            except InputError:
                height = math.nan
        return Fix(state.time.timestamp() - self.start, x, y, height)

    def sight(self, state: State, fix: Fix, before: Fix | None, region: Region) -> Sighting:
        """`region` is as it is now. `before` gives the velocity of a state that has none."""
        setting, fit = self.setting, self._corridor.fit(fix)
        height = fit.planned_height_m if math.isnan(fix.height_m) else max(0.0, fix.height_m)
        velocity = self._velocity(state, fix, before)
        ground = region.ground_for(state.time, state.time, setting.plan.aircraft.mass_kg, setting.unsheltered)
        now = moment(setting.modes, setting.wind, ground, self._north, fix.x, fix.y, height, velocity)
        lon, lat = region.grid.unproject(now.x, now.y)
        heading = math.degrees(self._north - math.atan2(velocity[1], velocity[0])) % 360
        observation = Observation(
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
        findings = [*self._off_plan(fit), *self._in_geozones(state, fix, height, region)]
        limit = region.policy.fatality_rate_limit_per_hour
        if now.rate_per_hour > _RATE_CLEARS_BELOW * limit:
            message = (
                f"puts {now.rate_per_hour:.2g} fatalities per hour on the people below, past the limit of {limit:g}."
            )
            findings.append(
                Finding(
                    type="fatality_rate",
                    severity="warning",
                    message=message,
                    value=now.rate_per_hour,
                    limit=limit,
                    begins=now.rate_per_hour > limit,
                )
            )
        return Sighting(fix=fix, observation=observation, findings=findings, emergency=state.emergency)

    def flown(self, rows: Sequence[Any]) -> tuple[PackedBooking, Flown] | None:
        """From the stored states. None if they show no stretch of flight."""
        if not rows:
            return None
        region, setting = self._approved_in, self.setting
        x, y = region.grid.project([row.lon for row in rows], [row.lat for row in rows])
        table: Floats = np.column_stack(
            [[row.time.timestamp() - self.start for row in rows], x, y, np.array([row.height_m for row in rows], float)]
        )
        path = flown_path([Fix(*values) for values in table.tolist()], self._corridor, self.max_speed_ms)
        if path is None:
            return None
        ground = region.ground_for(path.start, path.end, setting.plan.aircraft.mass_kg, setting.unsheltered)
        flight = fly_in(replace(setting, path=path, ground=ground), region.policy)
        summary = Flown(
            expected_fatalities=flight.hazard.expected_fatalities,
            duration_s=path.duration_s,
            length_m=path.length_m,
            states=len(rows),
        )
        return PackedBooking.of(flight.booking), summary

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

    def _off_plan(self, fit: Fit) -> list[Finding]:
        corridor = self._corridor
        if fit.aside_m > 0:
            how, value, limit = f"{fit.aside_m:,.0f} m outside its flight geography", fit.aside_m, 0.0
        elif fit.area != "flight_geography":
            how, value, limit = (
                f"{fit.off_height_m:,.0f} m off its planned height",
                fit.off_height_m,
                corridor.vertical_m,
            )
        elif fit.off_time_s > corridor.time_s:
            how, value, limit = f"{fit.off_time_s:,.0f} s off its planned time", fit.off_time_s, corridor.time_s
        else:
            return []
        where = {"flight_geography": "", "beyond": ", beyond its volumes"}.get(
            fit.area, f", in its {fit.area.replace('_', ' ')}"
        )
        return [Finding(type=NONCONFORMANCE, message=f"is {how}{where}.", value=value, limit=limit)]

    def _in_geozones(self, state: State, fix: Fix, height_m: float, region: Region) -> list[Finding]:
        """A zone that needs authorisation counts unless the approval listed it."""
        if not region.has_geozones:
            return []
        point, findings = shapely.Point(fix.x, fix.y), []
        for zone in region.geozones_near(point, 0.0):
            kind = zone.properties.kind
            restricts = kind == "prohibited" or (kind != "information" and zone.id not in self._expected_zones)
            if (
                restricts
                and passes_through(Passage(point, height_m, height_m, state.time, state.time), zone, region)[0]
            ):
                message = f"is in the geozone '{zone.properties.name or zone.id}' ({kind.replace('_', ' ')})."
                findings.append(Finding(type="geozone", message=message, zone_id=zone.id))
        return findings
