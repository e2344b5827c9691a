"""The operator must hold the SAIL that the flight needs. Each remedy that is named has been worked out for it."""

from collections.abc import Iterator

from uspace_risk.decision.evidence import FlightEvidence
from uspace_risk.domain.base import ARCS, SAILS, Arc, Sail
from uspace_risk.domain.plan import RESIDUAL_ARC_CEILING_M, Plan
from uspace_risk.domain.result import Check
from uspace_risk.sora.sail import SAIL_TABLE, sail_for
from uspace_risk.sora.steps import SoraFindings


def check(evidence: FlightEvidence) -> Iterator[Check]:
    plan, sora = evidence.plan, evidence.sora.sora
    if plan.is_open_category:
        return
    if sora.sail and _covers(plan.sail, sora.sail):
        message = f"Needs SAIL {sora.sail}; authorised for {plan.sail}."
        yield Check(name="sail", passed=True, value=sora.sail, limit=plan.sail, message=message)
        return
    ground = f"{sora.max_density_per_km2:,.0f} people/km²"
    ground = "an assembly" if sora.over_assembly else "controlled ground" if sora.controlled_ground_area else ground
    ground += f" ({sora.density_source})" if evidence.sora.ground.deciding_land_use else ""
    ground += f" at {sora.max_density_at}" if sora.max_density_at else ""
    if sora.certified_category:
        cause = (
            f"An aircraft of 3 m or more over {ground} belongs to the certified category, which SORA does not cover."
        )
    elif sora.final_grc is None:
        cause = f"SORA has no ground risk class for an aircraft of this size and speed over {ground}."
    else:
        needs = f"needs SAIL {sora.sail}" if sora.sail else "is outside SORA, in the certified category"
        cause = (
            f"Final ground risk class {sora.final_grc}, set by {ground}, with ARC-{sora.residual_arc} {needs}; "
            f"authorised for {plan.sail}."
        )
    remedies = [f"An authorisation for SAIL {sora.sail} would pass."] if sora.sail else []
    remedies += _at_the_plans_sail(evidence.sora, plan)
    otherwise = f"It takes {'a higher SAIL, or ' * (plan.sail != 'VI')}a smaller or slower aircraft."
    message = " ".join([cause, *(remedies or [otherwise])])
    yield Check(name="sail", passed=False, value=sora.sail, limit=plan.sail, message=message, at=sora.max_density_at)


def _at_the_plans_sail(found: SoraFindings, plan: Plan) -> Iterator[str]:
    """The least change to the air class, with the ground class that must go with it."""
    sora, needs = found.sora, []
    arc, grc = max(
        (arc, grc)
        for arc in ARCS
        for grc in SAIL_TABLE
        if arc <= sora.residual_arc and _covers(plan.sail, sail_for(grc, arc) or "VI")
    )
    if arc < sora.residual_arc:
        needs.append(_lower_arc(found, arc))
    if sora.certified_category or sora.final_grc is None or sora.final_grc > grc:
        mitigations = None if sora.certified_category else found.ground.mitigations_for(grc)
        ways = []
        if mitigations is not None:
            ways.append("the mitigations " + " + ".join(f"{name} {level}" for name, level in mitigations if level))
        if densest := found.ground.densest_for(grc):
            people = [f"fewer than {densest:,.0f} people/km²"] * (densest <= found.ground.highest_without_crowds)
            ways.append(f"a footprint with {' and '.join(['no assembly'] * sora.over_assembly + people)}")
        if not ways:
            return
        needs.append(f"a final class of {grc}, from {' or from '.join(ways)}")
    yield f"SAIL {plan.sail} would pass with {', and with '.join(needs)}."


def _lower_arc(found: SoraFindings, arc: Arc) -> str:
    if arc == "a":
        unclaimed = ", and no residual_arc" * (found.ground.envelope.plan.residual_arc not in (None, "a"))
        return f"ARC-a, in atypical airspace that holds the whole flight{unclaimed}"
    ceiling_m, zones = found.air.scope_for(arc)
    scope = [f"residual_arc_zones {', '.join(map(repr, zones))}"] if zones else []
    if ceiling_m > RESIDUAL_ARC_CEILING_M or ceiling_m > found.air.scope.ceiling_m:
        scope.append(f"residual_arc_ceiling_m {ceiling_m:g}")
    return f"an authorisation for residual_arc {arc}" + (f" ({'; '.join(scope)})" if scope else "")


def _covers(held: Sail, needed: Sail) -> bool:
    return SAILS.index(needed) <= SAILS.index(held)
