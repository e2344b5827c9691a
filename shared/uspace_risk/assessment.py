"""One flight by itself: its SORA, its expected fatalities, and the checks on both."""

from dataclasses import dataclass
from datetime import UTC, datetime

from uspace_risk.air.risk import air_risk, air_risk_check
from uspace_risk.checks import containment_check, coverage_check, fatality_rate_check, sail_check
from uspace_risk.claims import claims_of, declaration_check, registry_check
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import RatePerHour, Result, Risk, Versions
from uspace_risk.errors import OffMapError
from uspace_risk.flight import Flight, fly
from uspace_risk.geozones import geozone_check, geozones_met
from uspace_risk.hazard.modes import failure_modes
from uspace_risk.hazard.shelley import score_flight
from uspace_risk.region import Region
from uspace_risk.routing.detour import detour_check
from uspace_risk.sora.steps import apply_sora
from uspace_risk.sora.volumes import Volumes

MODEL_VERSION = "1"  # goes up whenever the same inputs would give another figure


@dataclass(frozen=True)
class Assessment:
    """The result before any budget is checked. A flight far off the map has only that."""

    result: Result
    flight: Flight | None = None
    volumes: Volumes | None = None


def assess_flight(
    plan: Plan, region: Region, now: datetime | None = None, ussp: str | None = None, *, check_detour: bool = True
) -> Assessment:
    """`now` is the start of a plan that gives none. `ussp` is who submits it, for the registry."""
    now = now or datetime.now(UTC)
    try:
        flight = fly(plan, region, now)
    except OffMapError as error:
        return Assessment(Result.refusal(plan.id, "coverage", str(error)))
    policy = region.policy
    strongest = max(flight.wind, plan.wind or flight.wind, key=lambda wind: wind.speed_ms + 3 * wind.speed_sd_ms)
    found = apply_sora(plan, flight.path, strongest, region, flight.ground)
    risk = _risk(flight, region)
    geozones, doubts = geozones_met(found.volumes, region)
    air = air_risk(flight.path, plan.aircraft, region)
    warnings = [*plan.notes, *flight.warnings, *found.warnings, *doubts]
    if risk.unknown_ground_share > policy.unknown_share_warning:
        warnings.append(
            f"{risk.unknown_ground_share:.1%} of the impacts fall on unknown ground, "
            "taken to be as dense as the ground nearby."
        )
    result = Result(
        id=plan.id,
        decision="rejected",
        sora=found.sora,
        risk=risk,
        shelley=score_flight(
            plan.aircraft, flight.path.top_m, found.sora.max_density_per_km2, risk.failure_rate_per_hour
        ),
        air_risk=air,
        geozones=geozones,
        warnings=warnings,
        assumptions=_assumptions(flight, region),
        self_declared=[] if policy.registry_binding else claims_of(plan),
        start=flight.booking.start,
        end=flight.booking.end,
        versions=Versions(model=MODEL_VERSION, plan=plan.digest(), **region.versions),
    )
    checks = [
        coverage_check(found.unknown_at, region),
        sail_check(found.sora, plan),
        containment_check(found.sora, plan),
        fatality_rate_check(risk, policy),
        geozone_check(geozones),
    ]
    if policy.require_annex_iv or plan.declaration:
        checks.append(declaration_check(plan, risk, policy))
    if policy.registry_binding:
        checks.append(registry_check(plan, region.registry, ussp))
    if plan.wind and plan.wind != flight.wind:
        # A declared wind that the policy does not trust can still count against the flight.
        declared = fatality_rate_check(_risk(fly(plan, region, now, plan.wind), region), policy)
        checks.append(declared.model_copy(update={"name": "declared_wind"}))
    if policy.air_risk_limit_per_hour:
        checks.append(air_risk_check(air, policy.air_risk_limit_per_hour))
    if check_detour and policy.detour_limit and plan.purpose == "delivery" and plan.route:
        checks.append(detour_check(flight, region, policy.detour_limit))
    return Assessment(result.with_checks(checks), flight, found.volumes)


def _risk(flight: Flight, region: Region) -> Risk:
    hazard, duration_s = flight.hazard, flight.path.duration_s
    profile = hazard.profile
    top = int(profile.rate_per_hour.argmax())
    mean = hazard.expected_fatalities / duration_s * 3600
    return Risk(
        expected_fatalities=hazard.expected_fatalities,
        duration_s=duration_s,
        length_m=flight.path.length_m,
        rate_per_hour=RatePerHour(mean=mean, median=profile.median(), peak=max(mean, profile.rate_per_hour[top])),
        peak_at=region.grid.locate(profile.x[top], profile.y[top]),
        failure_rate_per_hour=sum(mode.rate_per_hour for mode in flight.modes),
        expected_fatalities_by_mode=hazard.by_mode,
        unknown_ground_share=hazard.unknown_share,
        seconds_above_rate_limit=flight.booking.seconds_above_limit,
    )


def _assumptions(flight: Flight, region: Region) -> list[str]:
    plan, policy = flight.plan, region.policy
    given = plan.model_fields_set
    notes = list(failure_modes(plan.aircraft, plan.sail, policy.lethality)[1])
    if plan.route and plan.start is None:
        notes.append("No start: the time of the request.")
    if plan.aircraft.cruise_speed_ms is None and (plan.volumes or not all(p.speed_ms for p in plan.route[:-1])):
        notes.append(f"No cruise_speed_ms: the maximum speed of {plan.aircraft.max_speed_ms:g} m/s.")
    if plan.wind != flight.wind:
        wind, why = policy.wind, "The registry is binding" if plan.wind else "No wind"
        source = "any direction" if wind.from_deg is None else f"{wind.from_deg:g}°"
        notes.append(f"{why}: the policy's {wind.speed_ms:g} ± {wind.speed_sd_ms:g} m/s from {source}.")
    defaults = {
        "height_reference": "above the ground",
        "sail": "I, the lowest",
        "containment": "low, the lowest",
        "contingency": "1 s to react, 7 m of position errors, a barometric altimeter and a 1:1 buffer",
    }
    if plan.route:
        defaults["corridor_half_width_m"] = f"{plan.corridor_half_width_m:g} m"
    else:
        notes.append("Time is spread evenly over each volume, on any heading, at its most dangerous height and speed.")
    notes += [f"No {name}: {default}." for name, default in defaults.items() if name not in given]
    if flight.booking.unsheltered:
        notes.append(
            f"By the lethality curve, shelter leaves {flight.booking.unsheltered:.1%} of the risk in the open."
        )
    elif policy.unsheltered_fraction is None and region.unsheltered_map is None:
        notes.append(f"{flight.ground.unsheltered:.0%} of the people have no shelter from an aircraft of this mass.")
    return notes
