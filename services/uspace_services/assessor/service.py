"""flight.submitted in, flight.assessed out."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor

from uspace_platform.consumer import Consumer, of_events
from uspace_platform.events import Event, FlightAssessed, FlightSubmitted, PackedBooking, Topic
from uspace_platform.metrics import STAGE_SECONDS
from uspace_platform.models import Thresholds
from uspace_platform.runtime import Runtime
from uspace_platform.store.requests import still_open
from uspace_risk.assessment import assess_flight
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.errors import InputError
from uspace_risk.region import Region
from uspace_risk.sora.containment import ASSEMBLIES_WITHIN_M

log = logging.getLogger(__name__)


class Assessor:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._threads = ThreadPoolExecutor(runtime.settings.assessor_threads + 1, "assessor")

    async def run(self) -> None:
        runtime = self._runtime
        usual = Consumer(runtime, "assessor", [Topic.SUBMITTED], of_events(runtime, self._handle), batch=16)
        large = Consumer(runtime, "assessor.large", [Topic.SUBMITTED_LARGE], of_events(runtime, self._if_open), batch=1)
        try:
            await asyncio.gather(usual.run(), large.run())
        finally:
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def _if_open(self, events: list[Event]) -> None:
        """A request that takes long is sent again meanwhile, and is not worth the work twice."""
        keys = [event.request for event in events if isinstance(event, FlightSubmitted)]
        waiting = await self._runtime.read(lambda connection: still_open(connection, keys))
        if waiting or not keys:
            await self._handle(events)

    async def _handle(self, events: list[Event]) -> None:
        versions = await asyncio.to_thread(self._runtime.regions.versions)
        outcomes = await asyncio.gather(*(self._assess(event, versions) for event in events), return_exceptions=True)
        if errors := [outcome for outcome in outcomes if outcome is not None]:
            raise errors[0]

    async def _assess(self, event: Event, versions: dict[str, int]) -> None:
        if not isinstance(event, FlightSubmitted) or event.region not in versions:
            raise ValueError(f"the assessor takes flight.submitted for a region that exists, not this {event.name}")
        version = versions[event.region]
        assessed = await asyncio.get_running_loop().run_in_executor(
            self._threads,
            lambda: assess_submission(event, self._runtime.regions.load(event.region, version), version),
        )
        await self._runtime.announce("assessor", [assessed])
        log.info("Assessed.", extra=event.log)


@STAGE_SECONDS.labels("assess").time()
def assess_submission(event: FlightSubmitted, region: Region, version: int) -> FlightAssessed:
    known = event.submission() | {"region_version": version}
    try:
        assessment = assess_flight(Plan.parse(event.plan), region, event.now, event.ussp)
    except InputError as error:
        return FlightAssessed(**known, result=Result.refusal(event.plan.get("id"), "plan", str(error)))
    if assessment.flight is None or (volumes := assessment.volumes) is None:
        return FlightAssessed(**known, result=assessment.result)
    path, policy = assessment.flight.path, region.policy
    margin = max(volumes.footprint_m, volumes.operational_m + ASSEMBLIES_WITHIN_M)
    west, south, east, north = path.bounds
    return FlightAssessed(
        **known,
        result=assessment.result,
        booking=PackedBooking.of(assessment.flight.booking),
        thresholds=Thresholds(
            horizontal_m=volumes.half_width_m,
            vertical_m=min(policy.vertical_tolerance_m, volumes.buffers.contingency_height_m - path.top_m),
            time_s=policy.time_tolerance_s,
        ),
        bounds=(west - margin, south - margin, east + margin, north + margin),
    )
