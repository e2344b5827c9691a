"""The map must know the ground under the whole SORA footprint."""

from collections.abc import Iterator

from uspace_risk.decision.evidence import FlightEvidence
from uspace_risk.domain.result import Check


def check(evidence: FlightEvidence) -> Iterator[Check]:
    unknown_at, region = evidence.sora.ground.survey.unknown_at, evidence.region
    if unknown_at is None:
        yield Check(name="coverage", passed=True, message="The map covers the whole footprint.")
        return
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
    yield Check(name="coverage", passed=False, message=message, at=place)
