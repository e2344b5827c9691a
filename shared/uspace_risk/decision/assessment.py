"""One flight by itself: its SORA, its expected fatalities, and the checks on both."""

from dataclasses import dataclass
from datetime import UTC, datetime

from uspace_risk.air.risk import air_risk
from uspace_risk.decision import checks
from uspace_risk.decision.aircraft_source import aircraft_assumptions, aircraft_warnings, judged_aircraft
from uspace_risk.decision.assumptions import assumptions_for, claims_of, forecast_warnings
from uspace_risk.decision.evidence import FlightEvidence
from uspace_risk.decision.flyability import flyability_warnings
from uspace_risk.decision.open_category import CEILING_M, open_category_of
from uspace_risk.decision.rates import FlightRates
from uspace_risk.decision.visitors import land_use_findings, visitor_warnings
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import GrantedEnvelope, Result, Risk, Versions
from uspace_risk.domain.weather import FlightWinds
from uspace_risk.envelope.geozones import geozones_met
from uspace_risk.envelope.granted import Envelope, envelope_of
from uspace_risk.envelope.volumes import Volumes
from uspace_risk.errors import OffMapError
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.flight import Flight, in_each_wind, place_plan, sail_behind_the_rate
from uspace_risk.hazard.shelley import score_flight
from uspace_risk.sora.air_step import scope_of
from uspace_risk.sora.steps import apply_sora

MODEL_VERSION = "4"  # goes up whenever the same inputs would give another figure


@dataclass(frozen=True)
class Assessment:
    """The result before any budget is checked. A flight far off the map has only that."""

    result: Result
    flight: Flight | None = None
    envelope: Envelope | None = None
    in_other_winds: tuple[Booking, ...] = ()
    """Where forecasts count, the year must have room for each of these too. They follow `result.other_winds`."""

    @property
    def volumes(self) -> Volumes | None:
        return self.envelope.volumes if self.envelope else None


def assess_flight(
    plan: Plan,
    region: Region,
    now: datetime | None = None,
    ussp: str | None = None,
    *,
    from_the_route_search: bool = False,
    granted: tuple[float, float] = (0.0, 0.0),
    as_of: datetime | None = None,
    winds: FlightWinds | None = None,
) -> Assessment:
    """`now` is the start of a plan that gives none. `ussp` is who submits it, for the registry.

    `granted` is the tolerance in height and in time that an earlier approval gave it. `as_of` is when it is judged, if
    that is later than `now`. `winds` are those of an earlier decision, to make it again.
    """
    now = now or datetime.now(UTC)
    try:
        flight, *others = in_each_wind(place_plan(plan, region, now, winds, as_of=as_of, granted=granted), region)
    except OffMapError as error:
        return Assessment(Result.refusal(plan.id, "coverage", str(error)))
    policy, envelope = region.policy, envelope_of(flight, region, granted)
    scope = scope_of(plan, region.registry, ussp)
    rates, found = FlightRates(flight, envelope, region), apply_sora(envelope, region, scope)
    risk = _risk(rates)
    geozones, doubts = geozones_met(envelope, region)
    aircraft = judged_aircraft(plan, region.registry)
    warnings = [*plan.notes, *aircraft_warnings(plan), *flight.warnings, *flyability_warnings(flight, policy)]
    warnings += [*(found.ground.warnings() if plan.is_open_category else found.warnings), *doubts]
    land_use = land_use_findings(flight, found.ground, region)
    warnings += [*visitor_warnings(land_use, found.ground, region), *forecast_warnings(flight, policy)]
    if envelope.leg_in and envelope.leg_in.length_m > envelope.volumes.operational_m:
        warnings.append(
            f"The takeoff is {envelope.leg_in.length_m:,.0f} m from where the plan begins. The risk of the way from "
            "there is not booked, nor is its rate checked."
        )
    if envelope.relief_m > envelope.vertical_tolerance_m:
        warnings.append(
            f"Across the corridor the ground rises or falls by {envelope.relief_m:,.0f} m. The checks allow for that, "
            "but the monitor holds the flight to its planned height above the ground. Narrow the corridor."
        )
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
        envelope=_granted(rates),
        aircraft=aircraft,
        open_category=open_category_of(plan, policy),
        land_use=land_use,
        wind=flight.wind,
        other_winds=[one.wind for one in others],
        forecast=flight.forecast,
        population=region.population.info.credited(),
        shelley=score_flight(
            plan.aircraft, flight.path.top_m, found.ground.counted_density, risk.failure_rate_per_hour
        ),
        air_risk=air_risk(flight.path, plan.aircraft, region),
        geozones=geozones,
        warnings=warnings,
        assumptions=[*aircraft_assumptions(aircraft), *assumptions_for(flight, region, scope)],
        self_declared=[] if policy.registry_binding else claims_of(plan),
        start=flight.booking.start,
        end=flight.booking.end,
        versions=Versions(model=MODEL_VERSION, plan=plan.digest(), **region.versions),
    )
    evidence = FlightEvidence(
        flight, envelope, region, found, rates, geozones, now, ussp, granted, from_the_route_search, others
    )
    result = result.with_checks(one for check in checks.OF_THE_FLIGHT for one in check(evidence))
    return Assessment(result, flight, envelope, tuple(one.booking for one in others) if flight.forecast else ())


def _risk(rates: FlightRates) -> Risk:
    flight, hazard = rates.flight, rates.flight.hazard
    return Risk(
        expected_fatalities=hazard.expected_fatalities,
        duration_s=flight.path.duration_s,
        length_m=flight.path.length_m,
        rate_per_hour=rates.planned,
        peak_at=rates.region.grid.locate(*hazard.profile.highest()[1:]),
        failure_rate_per_hour=sum(mode.rate_per_hour for mode in flight.modes),
        expected_fatalities_by_mode=hazard.by_mode,
        unknown_ground_share=hazard.unknown_share,
        seconds_above_rate_limit=flight.booking.seconds_above_limit,
        failure_rate_from_sail=sail_behind_the_rate(flight.plan),
    )


def _granted(rates: FlightRates) -> GrantedEnvelope:
    envelope, buffers = rates.envelope, rates.envelope.volumes.buffers
    return GrantedEnvelope(
        horizontal_m=envelope.half_width_m,
        vertical_m=envelope.vertical_tolerance_m,
        time_s=envelope.time_s,
        contingency_height_m=buffers.contingency_height_m,
        ground_risk_buffer_m=buffers.ground_risk_buffer_m,
        worst_rate_per_hour=rates.worst.peak,
        worst_rate_at=rates.worst.at,
        ceiling_m=CEILING_M if envelope.plan.is_open_category else None,
    )
