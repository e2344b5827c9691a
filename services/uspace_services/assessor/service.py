"""flight.submitted in, flight.assessed out."""

import asyncio
import logging
from itertools import chain

from uspace_platform.bus.base import Message
from uspace_platform.events.types import Topic
from uspace_platform.observability.metrics import STAGE_SECONDS
from uspace_platform.runtime.consumer import Consumer
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.runtime.workers import WorkerPool
from uspace_platform.store.requests import still_open
from uspace_services.assessor.worker import AssessorWorker

log = logging.getLogger(__name__)

_BATCH = 16


class Assessor:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, count = runtime, runtime.settings.assessor_processes
        # On shared cores the other services go first, since every plan waits for them.
        self._workers, self._shares = WorkerPool(runtime, count, AssessorWorker, niceness=10), max(1, count)

    async def run(self) -> None:
        # A second batch keeps the workers busy while the first one's last plan is assessed and sent.
        at_once = 2 if self._shares > 1 and not self._runtime.settings.kafka_servers else 1
        usual = Consumer(self._runtime, "assessor", [Topic.SUBMITTED], self._handle, batch=_BATCH, at_once=at_once)
        large = Consumer(self._runtime, "assessor.large", [Topic.SUBMITTED_LARGE], self._handle, batch=1)
        try:
            await asyncio.gather(usual.run(), large.run())
        finally:
            self._workers.close()

    async def _handle(self, messages: list[Message]) -> None:
        bodies = [await self._runtime.body_of(message) for message in messages]
        if len(messages) == _BATCH or messages[0].topic == Topic.SUBMITTED_LARGE:
            # Requests that wait long are sent again. Doing that work twice would make the others wait longer still.
            keys = [envelope.subject or "" for envelope, _ in bodies]
            waiting = await self._runtime.read(lambda connection: still_open(connection, keys))
            bodies = [body for key, body in dict(zip(keys, bodies, strict=True)).items() if key in waiting]
        shares = filter(None, (bodies[n :: self._shares] for n in range(self._shares)))
        done = list(
            chain(*await asyncio.gather(*(self._workers.call(AssessorWorker.assess, share) for share in shares)))
        )
        await self._runtime.publish([one.message for one in done])
        for one in done:
            STAGE_SECONDS.labels("assess").observe(one.seconds)
            log.info("Assessed.", extra=one.log)
