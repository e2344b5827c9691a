"""The operational volume must keep out of prohibited zones."""

import math
from collections.abc import Iterator

from uspace_risk.decision.evidence import FlightEvidence
from uspace_risk.domain.result import Check


def check(evidence: FlightEvidence) -> Iterator[Check]:
    met, envelope = evidence.geozones, evidence.envelope

    def named(kind: str) -> str:
        return ", ".join(
            f"'{zone.name or zone.id}' at {zone.at}" + ", beneath an end of the route" * zone.beneath_an_end
            for zone in met
            if zone.kind == kind
        )

    barred = next((zone for zone in met if zone.kind == "prohibited"), None)
    message = "The flight meets no prohibited zone."
    if barred:
        aside_m = math.floor(1.01 * (envelope.volumes.operational_m + envelope.path.widest_circle_m)) + 1
        above = "" if barred.beneath_an_end else f" {math.floor(envelope.margin_m) + 1:,} m above or below it,"
        message = (
            f"The operational volume enters prohibited airspace: {named('prohibited')}. Keep {aside_m:,} m to the "
            f"side of it,{above} or {math.floor(envelope.time_s) + 1:,} s outside its hours."
        )
    if zones := named("authorisation_required"):
        message += f" It needs authorisation for {zones}."
    if zones := named("conditional"):
        message += f" Conditions apply in {zones}."
    yield Check(
        name="geozone", passed=not barred, message=message, zone_id=barred and barred.id, at=barred and barred.at
    )
