"""The checks on a flight by itself. A failure says where, by how much, and what would pass."""

from uspace_risk.domain.base import ROBUSTNESS, SAILS
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import Check, Risk, Sora
from uspace_risk.region import Region
from uspace_risk.sora.sail import sail_for


def coverage_check(unknown_at: tuple[float, float] | None, region: Region) -> Check:
    if unknown_at is None:
        return Check(name="coverage", passed=True, message="The map covers the whole footprint.")
    (x, y), (west, south, east, north) = unknown_at, region.population.extent.bounds
    place = region.grid.locate(x, y)
    if west < x < east and south < y < north:
        message = (
            f"The footprint touches unknown ground at {place}, where the map has no value. Move the route, "
            "or use a map that covers it. If cells without a value are uninhabited, import with --nodata empty."
        )
    else:
        centre = region.grid.locate((west + east) / 2, (south + north) / 2)
        message = (
            f"The footprint is off the map at {place}. The map is {(east - west) / 1000:.0f} by "
            f"{(north - south) / 1000:.0f} km around {centre}. Move the route, or use a map that covers it."
        )
        if abs(place.lon - centre.lat) + abs(place.lat - centre.lon) < abs(place.lat - centre.lat) / 2:
            message += " Latitude and longitude look swapped."
    return Check(name="coverage", passed=False, message=message)


def sail_check(sora: Sora, plan: Plan) -> Check:
    ground = f"{sora.max_density_per_km2:,.0f} people/km²"
    ground = "an assembly" if sora.over_assembly else "controlled ground" if sora.controlled_ground_area else ground
    ground += f" at {sora.max_density_at}" if sora.max_density_at else ""
    passed = sora.sail is not None and SAILS.index(sora.sail) <= SAILS.index(plan.sail)
    if passed:
        message = f"Needs SAIL {sora.sail}; authorised for {plan.sail}."
    elif sora.final_grc is None:
        message = (
            f"SORA has no ground risk class for an aircraft of this size and speed over {ground}. "
            "Use a smaller or slower aircraft, or emptier ground."
        )
    else:
        needs = f"needs SAIL {sora.sail}" if sora.sail else "is outside SORA (above 7)"
        fitting = [
            g for g in range(2, 8) if SAILS.index(sail_for(g, sora.residual_arc) or "VI") <= SAILS.index(plan.sail)
        ]
        remedy = (
            f"A final class of {max(fitting)} would pass: add mitigations or avoid that place."
            if fitting
            else f"ARC-{sora.residual_arc} alone needs more than SAIL {plan.sail}: it takes a lower residual_arc."
        )
        message = (
            f"Final ground risk class {sora.final_grc}, set by {ground}, with ARC-{sora.residual_arc} {needs}; "
            f"authorised for {plan.sail}. {remedy}"
        )
    return Check(name="sail", passed=passed, value=sora.sail, limit=plan.sail, message=message)


def containment_check(sora: Sora, plan: Plan) -> Check:
    needed = sora.containment
    passed = needed is not None and ROBUSTNESS.index(needed) <= ROBUSTNESS.index(plan.containment)
    around = f"{sora.adjacent_density_per_km2:,.0f} people/km² in the adjacent area"
    if sora.largest_adjacent_assembly:
        around += f" and an assembly of {sora.largest_adjacent_assembly:,} within 1 km"
    if passed:
        message = f"Needs {needed} containment; authorised for {plan.containment}."
    elif sora.sail is None:
        message = "Containment depends on the SAIL, and this flight has none. Lower its ground risk class first."
    elif needed is None:
        message = (
            f"With {around}, no containment is enough for this aircraft at SAIL {sora.sail}. "
            "Fly farther from people, or use a smaller aircraft."
        )
    else:
        message = (
            f"With {around}, SAIL {sora.sail} needs {needed} containment; authorised for {plan.containment}. "
            f"An authorisation for {needed} would pass."
        )
    return Check(name="containment", passed=passed, value=needed, limit=plan.containment, message=message)


def fatality_rate_check(risk: Risk, policy: Policy) -> Check:
    statistic, limit = policy.fatality_rate_statistic, policy.fatality_rate_limit_per_hour
    rate: float = getattr(risk.rate_per_hour, statistic)
    if rate <= limit:
        message = f"The {statistic} fatality rate is {rate:.2g} per hour, {percent(rate, limit)} of the limit."
    else:
        message = (
            f"The {statistic} fatality rate is {rate:.2g} per hour, {times(rate, limit)} the limit of {limit:g}; "
            f"it is highest at {risk.peak_at}. A route over fewer people would pass, or a failure rate of at "
            f"most {0.95 * risk.failure_rate_per_hour * limit / rate:.2g} per hour (now "
            f"{risk.failure_rate_per_hour:.2g})."
        )
    return Check(name="fatality_rate", passed=rate <= limit, value=rate, limit=limit, message=message)


def percent(value: float, limit: float) -> str:
    return "under 1 %" if value < 0.01 * limit else f"{100 * value / limit:.0f} %"


def times(value: float, limit: float) -> str:
    """How far a value is past its limit, in words that go before "the limit"."""
    ratio = value / limit
    return (
        f"{ratio:,.0f} times"
        if ratio >= 10
        else f"{ratio:.1f} times"
        if ratio >= 2
        else f"{100 * (ratio - 1):.2g} % over"
    )
