"""One flight by itself: its SORA, its expected fatalities, and the checks on both."""

from dataclasses import dataclass
from datetime import UTC, datetime

from uspace_risk.checks import containment_check, coverage_check, fatality_rate_check, sail_check
from uspace_risk.cumulative.booking import Booking
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import RatePerHour, Result, Risk, Versions
from uspace_risk.errors import InputError, OffMapError
from uspace_risk.geo.path import FlightPath, lay_out
from uspace_risk.hazard.flight import Hazard, flight_hazard
from uspace_risk.hazard.modes import failure_modes
from uspace_risk.population.ground import Ground
from uspace_risk.region import Region
from uspace_risk.sora.steps import apply_sora
from uspace_risk.sora.volumes import Volumes

MODEL_VERSION = "1"  # goes up whenever the same inputs would give another figure


@dataclass(frozen=True)
class Flight:
    """A plan laid over a region, with its hazard."""

    plan: Plan
    path: FlightPath
    ground: Ground
    hazard: Hazard
    booking: Booking
    warnings: list[str]


@dataclass(frozen=True)
class Assessment:
    """The result before any budget is checked. A flight far off the map has only that."""

    result: Result
    flight: Flight | None = None
    volumes: Volumes | None = None


def fly(plan: Plan, region: Region, now: datetime | None = None) -> Flight:
    """The quantitative model alone."""
    grounded, warnings = _above_the_ground(plan)
    path = lay_out(grounded, region.grid, now or datetime.now(UTC))
    policy, end = region.policy, path.end
    ground = region.ground_for(path.start, end, plan.aircraft.mass_kg)
    modes, _ = failure_modes(plan.aircraft, plan.sail, policy.lethality)
    hazard = flight_hazard(path, modes, plan.wind or policy.wind, ground)
    above = hazard.profile.seconds_above(policy.fatality_rate_limit_per_hour)
    booking = Booking(
        hazard.footprint, plan.operator or "", path.start, end, plan.aircraft.mass_kg, hazard.harm_m2, above
    )
    return Flight(plan, path, ground, hazard, booking, warnings)


def assess_flight(plan: Plan, region: Region, now: datetime | None = None) -> Assessment:
    """`now` is the start of a plan that gives none."""
    try:
        flight = fly(plan, region, now)
    except OffMapError as error:
        return Assessment(Result.refusal(plan.id, "coverage", str(error)))
    policy = region.policy
    found = apply_sora(plan, flight.path, plan.wind or policy.wind, region, flight.ground)
    risk = _risk(flight, region)
    warnings = [*flight.warnings, *found.warnings]
    if risk.unknown_ground_share > policy.unknown_share_warning:
        warnings.append(
            f"{risk.unknown_ground_share:.1%} of the impacts fall on unknown ground, "
            "taken to be as dense as the ground nearby."
        )
    result = Result(
        id=plan.id,
        decision="rejected",
        checks=[],
        sora=found.sora,
        risk=risk,
        warnings=warnings,
        assumptions=_assumptions(flight, region),
        start=flight.booking.start,
        end=flight.booking.end,
        versions=Versions(model=MODEL_VERSION, plan=plan.digest(), **region.versions),
    )
    checks = [
        coverage_check(found.unknown_at, region),
        sail_check(found.sora, plan),
        containment_check(found.sora, plan),
        fatality_rate_check(risk, policy),
    ]
    return Assessment(result.with_checks(checks), flight, found.volumes)


def _above_the_ground(plan: Plan) -> tuple[Plan, list[str]]:
    if plan.height_reference == "agl":
        return plan, []
    if plan.height_reference == "takeoff":
        return plan, ["Heights are above take-off and the region has no terrain, so the ground is taken as flat."]
    raise InputError.about(
        "height_reference",
        f"heights in {plan.height_reference} need a terrain model; give heights above the ground",
    )


def _risk(flight: Flight, region: Region) -> Risk:
    hazard, duration_s = flight.hazard, flight.path.duration_s
    profile = hazard.profile
    top = int(profile.rate_per_hour.argmax())
    mean = hazard.expected_fatalities / duration_s * 3600
    modes, _ = failure_modes(flight.plan.aircraft, flight.plan.sail, region.policy.lethality)
    return Risk(
        expected_fatalities=hazard.expected_fatalities,
        duration_s=duration_s,
        length_m=flight.path.length_m,
        rate_per_hour=RatePerHour(mean=mean, median=profile.median(), peak=max(mean, profile.rate_per_hour[top])),
        peak_at=region.grid.locate(profile.x[top], profile.y[top]),
        failure_rate_per_hour=sum(mode.rate_per_hour for mode in modes),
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
    if plan.wind is None:
        wind = policy.wind
        source = "any direction" if wind.from_deg is None else f"{wind.from_deg:g}°"
        notes.append(f"No wind: the policy's {wind.speed_ms:g} ± {wind.speed_sd_ms:g} m/s from {source}.")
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
    if policy.unsheltered_fraction is None and region.unsheltered_map is None:
        notes.append(f"{flight.ground.unsheltered:.0%} of the people have no shelter from an aircraft of this mass.")
    return notes
