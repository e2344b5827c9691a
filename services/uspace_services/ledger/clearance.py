"""What an activation tells the operator."""

from datetime import timedelta
from typing import Any

from sqlalchemy import Connection

from uspace_platform.events.views import Authorisation
from uspace_platform.store.flights import MEETS_A_NEW_GEOZONE, geozones_approved_for
from uspace_risk.domain.result import Result
from uspace_risk.ground.region import Region


def with_times(authorisation: Authorisation, result: Result) -> Authorisation:
    tolerance = timedelta(seconds=authorisation.deviation_thresholds.time_s)
    times = {
        "takeoff_from": result.start and result.start - tolerance,
        "land_by": result.end and result.end + tolerance,
    }
    return authorisation.model_copy(update=times)


def new_geozones(connection: Connection, flight: Any, result: Result) -> list[str]:
    """A note for each zone that restricts the flight without failing it, and that its approval did not list as such."""
    listed = geozones_approved_for(connection, flight) if result.geozones else set()
    return [
        f"{MEETS_A_NEW_GEOZONE} '{zone.name or zone.id}' ({zone.kind.replace('_', ' ')}), which its "
        "approval did not list. Meet that zone's conditions, and amend the plan before it is activated."
        for zone in result.geozones
        if (zone.id, zone.kind) not in listed and zone.kind not in ("information", "prohibited")
    ]


def cleared_for_take_off(stored: dict[str, Any], result: Result, region: Region, news: list[str]) -> Authorisation:
    granted, heights = with_times(Authorisation(**stored), result), region.heights
    notes = [f"The flight may leave the ground from {granted.takeoff_from:%Y-%m-%dT%H:%M:%SZ}.", *news]
    if heights.terrain is None or heights.geoid is None:
        lacks = " or ".join(["terrain"] * (heights.terrain is None) + ["geoid"] * (heights.geoid is None))
        above = "sea level or the ellipsoid" if heights.terrain is None else "the ellipsoid"
        notes.append(
            f"The region has no {lacks}, so a height above {above} is not monitored. Send heights above the ground "
            "or take-off."
        )
    return granted.model_copy(update={"notes": notes})
