"""In the open category no assembly of people is overflown. The whole footprint counts, with its buffer."""

import math
from collections.abc import Iterator

from uspace_risk.decision.evidence import FlightEvidence
from uspace_risk.domain.result import Check


def check(evidence: FlightEvidence) -> Iterator[Check]:
    if not evidence.plan.is_open_category:
        return
    envelope = evidence.envelope
    gathered = (
        (path.flown_over.distance(shape), shape)
        for path in envelope.paths_from_takeoff
        for zone, shape in evidence.region.zones_near("assembly", path.flown_over, envelope.volumes.footprint_m + 1)
        if zone.overlaps(*envelope.span_of(path))
    )
    away_m, shape = min(gathered, key=lambda pair: pair[0], default=(math.inf, None))
    passed = away_m > envelope.volumes.footprint_m
    message, place = "The footprint touches no assembly that the region knows of.", None
    if shape is not None and not passed:
        place = evidence.region.grid.locate(*shape.representative_point().coords[0])
        message = (
            f"The flight comes within {away_m:,.0f} m of an assembly at {place}, which the open category may not "
            f"overfly. Keep {math.floor(envelope.volumes.footprint_m) + 1:,} m from it, or "
            f"{math.floor(envelope.time_s) + 1:,} s outside its hours."
        )
    yield Check(name="open_assemblies", passed=passed, message=message, at=place)
