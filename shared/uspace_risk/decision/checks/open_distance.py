"""Subcategory A3 keeps 150 m from residential, commercial, industrial and recreational areas (UAS.OPEN.040)."""

from collections.abc import Iterator
from dataclasses import replace

from uspace_risk.decision.evidence import FlightEvidence
from uspace_risk.decision.open_category import A3_DISTANCE_M, subcategory_of
from uspace_risk.domain.land_use import CLASSES, LandUseTable
from uspace_risk.domain.result import Check
from uspace_risk.geo.path import FlightPath
from uspace_risk.ground.class_densities import class_densities
from uspace_risk.sora.density import survey_density
from uspace_risk.sora.land_use_survey import survey_classes
from uspace_risk.sora.windows import WindowedTrack

_WINDOW_M = 100
# Every class that has a density for SORA is such an area. So is the one whose people SORA leaves to the census.
_BUILT_UP = LandUseTable(sora_density_per_km2={"low_urban": 1.0})


def check(evidence: FlightEvidence) -> Iterator[Check]:
    if not evidence.plan.is_open_category or subcategory_of(evidence.plan) != "A3":
        return
    found = [_along(path, evidence) for path in evidence.envelope.paths_from_takeoff]
    yield next((one for one in found if not one.passed), found[0])


def _along(path: FlightPath, evidence: FlightEvidence) -> Check:
    region, volumes, limit = evidence.region, evidence.envelope.volumes, evidence.policy.open_residential_per_km2
    buffers = volumes.buffers._replace(contingency_width_m=0.0, ground_risk_buffer_m=A3_DISTANCE_M)
    near = replace(volumes, path=path, buffers=buffers)
    # An area stays residential while its people are kept indoors or away.
    grounds = region.grounds_for_sora(*evidence.envelope.span_of(path), with_controlled_ground=False)
    parts = [WindowedTrack(track, 0.0, _WINDOW_M) for track in path.legs or (path.ground_track,)]
    people = survey_density(parts, near.footprint_m, path.length_m, grounds)
    land = survey_classes(near, class_densities(region.land_use, _BUILT_UP), None) if region.land_use else None
    found = at = None
    if people.highest >= limit:
        found, at = f"a residential area, with {people.highest:,.0f} people/km²", region.grid.locate(*people.highest_at)
    elif land and land.name:
        found, at = CLASSES[land.name].words, region.grid.locate(*land.highest_at)
    elif people.unknown_at:
        found, at = "unknown ground", region.grid.locate(*people.unknown_at)
    if found:
        message = (
            f"Subcategory A3 keeps {A3_DISTANCE_M:g} m from built-up and recreational areas, and the flight comes "
            f"closer to {found} at {at}. Move it, use an aircraft of class C0 to C2, or fly in the specific category."
        )
    elif land and not land.outside_share:
        message = f"The maps show no built-up or recreational area within {A3_DISTANCE_M:g} m."
    else:
        message = (
            f"The map shows no residential area within {A3_DISTANCE_M:g} m. Without land use for all of that ground, "
            "commercial, industrial and recreational areas are left to the pilot."
        )
    return Check(name="open_distance", passed=not found, value=people.highest, limit=limit, message=message, at=at)
