"""One self-contained, printable page for an authority to check."""

import json

from uspace_risk.decision.assessment import MODEL_VERSION, Assessment
from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.ground.region import Region
from uspace_risk.report.drawing import as_data_uri
from uspace_risk.report.flight_figures import footprint_figure, rate_figure
from uspace_risk.report.pages import render_page
from uspace_risk.sora import critical_area as models
from uspace_risk.sora.sail import OSOS

_DEBRIS_RATIO = 4.0  # for the FAA model's column only; Annex F gives no value


def render_report(plan: Plan, result: Result, assessment: Assessment, region: Region) -> str:
    """The figures come from `assessment`, and every number from `result`, which may be a stored one."""
    flight, envelope, sora, risk = assessment.flight, assessment.envelope, result.sora, result.risk
    context: dict[str, object] = {"assessed": False}
    if flight and envelope and sora and risk:
        context = {
            "assessed": True,
            "model_changed": result.versions is not None and result.versions.model != MODEL_VERSION,
            "path": flight.path,
            "footprint_figure": as_data_uri(footprint_figure(envelope, region, result)),
            "rate_figure": as_data_uri(
                rate_figure(flight, risk, result.envelope, region.policy.fatality_rate_limit_per_hour)
            ),
            "areas": _critical_areas(plan.aircraft, flight.path.top_m),
            "impact": models.sora_impact(plan.aircraft),
            "deflagration": plan.aircraft.fuel_kg and models.deflagration_area_m2(plan.aircraft.fuel_kg),
            "edits": [
                zone
                for zone in region.zones
                if zone.properties.kind in ("map_correction", "controlled_ground_area", "assembly", "airspace")
                and zone.properties.overlaps(*envelope.span)
                and region.shapes[zone.id].intersects(envelope.volumes.adjacent_limit)
            ],
        }
    return render_page(
        "report.html",
        **context,
        plan=plan,
        result=result,
        sora=sora,
        risk=risk,
        region=region,
        oso_topics={number: topic for number, (_, topic) in OSOS.items()},
        debris_ratio=_DEBRIS_RATIO,
        plan_json=json.dumps(plan.to_dict(), ensure_ascii=False),
        policy_json=json.dumps(region.policy.model_dump(mode="json")),
    )


def _critical_areas(aircraft: Aircraft, height_m: float) -> dict[str, tuple[models.Impact, list[float]]]:
    return {
        name: (
            impact,
            [
                models.jarus_area_m2(impact),
                models.rcc_area_m2(impact, aircraft.dimension_m),
                models.rti_area_m2(impact),
                models.faa_area_m2(impact, _DEBRIS_RATIO),
                models.nawcad_area_m2(impact),
            ],
        )
        for name, impact in models.descent_scenarios(aircraft, height_m).items()
    }
