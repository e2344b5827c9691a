"""Which UAS geographical zones a flight meets. A doubt about a height counts as meeting the zone."""

import shapely

from uspace_risk.domain.result import GeozoneMet
from uspace_risk.domain.zone import Zone
from uspace_risk.envelope.granted import Envelope, Passage
from uspace_risk.errors import InputError
from uspace_risk.ground.region import Region


def geozones_met(envelope: Envelope, region: Region) -> tuple[list[GeozoneMet], list[str]]:
    """The zones that the operational volume meets in the granted time, and any doubts."""
    met: list[GeozoneMet] = []
    doubts: list[str] = []
    if not region.has_geozones:
        return met, doubts
    for zone in region.geozones_near(envelope.flown_over, envelope.volumes.operational_m):
        for passage in envelope.passages(region.shapes[zone.id]):
            inside, doubt = passes_through(passage, zone, region)
            if inside:
                own, at = zone.properties, region.grid.locate(*shapely.get_coordinates(passage.ground)[0])
                about = {"name": own.name, "kind": own.kind, "reason": own.reason}
                met.append(GeozoneMet(id=zone.id, **about, at=at, beneath_an_end=passage.beneath_an_end))
                doubts += [doubt] if doubt else []
                break
    return met, doubts


def passes_through(passage: Passage, zone: Zone, region: Region) -> tuple[bool, str | None]:
    """For a passage over the zone's own ground."""
    own, doubt = zone.properties, None
    if not own.overlaps(passage.first, passage.last):
        return False, None
    for limit, reference, is_floor in (
        (own.floor_m, own.floor_reference, True),
        (own.ceiling_m, own.ceiling_reference, False),
    ):
        if limit is None:
            continue
        lowest = highest = 0.0
        if reference not in (None, "agl"):
            try:
                lowest, highest = region.heights.ground_range(
                    reference or "agl", region.grid.in_degrees(passage.ground)
                )
            except InputError:
                doubt = (
                    f"A limit of geozone '{zone.id}' is in {reference}, which the region cannot convert "
                    f"here, so it is taken to reach the flight."
                )
                continue
        if passage.high_m + highest < limit if is_floor else passage.low_m + lowest > limit:
            return False, None
    return True, doubt
