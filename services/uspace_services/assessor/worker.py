"""Submissions in and assessments out, as bytes, so that another process can do all of the work."""

import time
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from uspace_platform.bus.base import Message
from uspace_platform.events.types import CloudEvent, FlightAssessed, FlightSubmitted, PackedBooking, decode
from uspace_platform.events.views import Thresholds
from uspace_platform.runtime.wiring import Storage
from uspace_risk.decision.assessment import assess_flight
from uspace_risk.decision.better_hour import with_better_hour
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.errors import InputError
from uspace_risk.ground.region import Region
from uspace_risk.hazard.winds import winds_for
from uspace_risk.sora.containment import ASSEMBLIES_WITHIN_M

Submission = tuple[CloudEvent, bytes]


class AssessedMessage(NamedTuple):
    message: Message
    seconds: float
    log: dict[str, Any]


class AssessorWorker(NamedTuple):
    storage: Storage

    def assess(self, submissions: list[Submission]) -> list[AssessedMessage]:
        heads, done = self.storage.regions.heads(), []
        for submission in submissions:
            began, event = time.perf_counter(), decode(*submission)
            if not isinstance(event, FlightSubmitted) or event.region not in heads:
                raise ValueError(f"the assessor takes flight.submitted for a region that exists, not this {event.name}")
            head = heads[event.region]
            assessed = assess_submission(event, self.storage.regions.at(head), head.version, self.storage.clock())
            message = Message(assessed.destination, assessed.key, assessed.encode("assessor", self.storage.clock()))
            done.append(AssessedMessage(message, time.perf_counter() - began, event.log))
        return done


def assess_submission(event: FlightSubmitted, region: Region, version: int, as_of: datetime) -> FlightAssessed:
    known = event.submission() | {
        "region_version": version,
        "forecast_version": region.forecast and region.forecast.version,
    }
    try:
        granted = (event.granted.vertical_m, event.granted.time_s) if event.granted else (0.0, 0.0)
        assessment = assess_flight(Plan.parse(event.plan), region, event.now, event.ussp, granted=granted, as_of=as_of)
        if event.purpose == "recheck" and region.forecast and (late := assessment.flight) and as_of > late.path.end:
            # It is overdue, and flies in the wind of now.
            winds = winds_for(late.plan.wind, replace(late.path, start=as_of), region, as_of, granted)
            assessment = assess_flight(late.plan, region, event.now, event.ussp, granted=granted, winds=winds)
        elif event.purpose != "import":
            assessment = with_better_hour(assessment, region, event.now, event.ussp, as_of)
    except InputError as error:
        return FlightAssessed(**known, result=Result.refusal(event.plan.get("id"), "plan", str(error)))
    if assessment.flight is None or (envelope := assessment.envelope) is None:
        return FlightAssessed(**known, result=assessment.result)
    path, volumes = envelope.path, envelope.volumes
    margin = max(volumes.footprint_m, volumes.operational_m + ASSEMBLIES_WITHIN_M)
    west, south, east, north = path.bounds
    return FlightAssessed(
        **known,
        result=assessment.result,
        booking=PackedBooking.of(assessment.flight.booking),
        in_other_winds=[PackedBooking.of(booking) for booking in assessment.in_other_winds],
        thresholds=Thresholds(
            horizontal_m=envelope.half_width_m,
            vertical_m=envelope.vertical_tolerance_m,
            time_s=envelope.time_s,
            ceiling_m=assessment.result.envelope.ceiling_m if assessment.result.envelope else None,
        ),
        bounds=(west - margin, south - margin, east + margin, north + margin),
    )
