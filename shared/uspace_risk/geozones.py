"""Which UAS geographical zones a flight meets. A doubt about a height counts as meeting the zone."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.result import Check, GeozoneMet
from uspace_risk.domain.zone import Zone
from uspace_risk.errors import InputError
from uspace_risk.region import Region
from uspace_risk.sora.volumes import Volumes


class Passage(NamedTuple):
    """Some ground, flown over between two heights above it and two times."""

    ground: BaseGeometry
    low_m: float
    high_m: float
    first: datetime
    last: datetime


def geozones_met(volumes: Volumes, region: Region) -> tuple[list[GeozoneMet], list[str]]:
    """The zones that the operational volume meets within the policy's tolerance in time, and any doubts."""
    met, doubts = [], []
    for zone in region.geozones_near(volumes.path.ground_track, volumes.operational_m):
        for passage in _passages(volumes, region.shapes[zone.id], region.policy.time_tolerance_s):
            inside, doubt = passes_through(passage, zone, region)
            if inside:
                own, at = zone.properties, region.grid.locate(*shapely.get_coordinates(passage.ground)[0])
                met.append(GeozoneMet(id=zone.id, name=own.name, kind=own.kind, reason=own.reason, at=at))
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


def _passages(volumes: Volumes, shape: BaseGeometry, tolerance_s: float) -> Iterator[Passage]:
    path, reach = volumes.path, volumes.operational_m
    margin = volumes.buffers.contingency_height_m - path.top_m

    def passage(ground: BaseGeometry, heights: tuple[float, float], first_s: float, last_s: float) -> Passage:
        first, last = (path.start + timedelta(seconds=s) for s in (first_s - tolerance_s, last_s + tolerance_s))
        return Passage(ground, min(heights) - margin, max(heights) + margin, first, last)

    for block in path.blocks:
        if not (part := block.outline.buffer(reach * 1.01).intersection(shape)).is_empty:
            yield passage(part, (block.low_m, block.high_m), block.start_s, block.end_s)
    for leg in path.legs:
        line = shapely.LineString([leg[:2], leg[3:5]]) if leg.length_m else shapely.Point(leg[:2])
        if shapely.dwithin(line, shape, reach) and not (part := line.buffer(reach * 1.01).intersection(shape)).is_empty:
            first, last = 0.0, 1.0
            if isinstance(line, shapely.LineString):
                along = shapely.line_locate_point(line, shapely.points(shapely.get_coordinates(part)))
                first, last = (
                    max(0.0, (along.min() - reach) / line.length),
                    min(1.0, (along.max() + reach) / line.length),
                )
            heights = leg.at(first)[2], leg.at(last)[2]
            yield passage(part, heights, leg.start_s + first * leg.duration_s, leg.start_s + last * leg.duration_s)


def geozone_check(met: list[GeozoneMet]) -> Check:
    def named(kind: str) -> str:
        return ", ".join(f"'{zone.name or zone.id}' at {zone.at}" for zone in met if zone.kind == kind)

    barred = next((zone for zone in met if zone.kind == "prohibited"), None)
    message = "The flight meets no prohibited zone."
    if barred:
        message = (
            f"The operational volume enters prohibited airspace: {named('prohibited')}. Fly "
            f"around it, or outside its heights or hours."
        )
    if zones := named("authorisation_required"):
        message += f" It needs authorisation for {zones}."
    if zones := named("conditional"):
        message += f" Conditions apply in {zones}."
    return Check(name="geozone", passed=not barred, message=message, zone_id=barred.id if barred else None)
