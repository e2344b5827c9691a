"""telemetry.received in; alerts, conformance and flight.flown out."""

import asyncio
import contextlib
import logging
from datetime import datetime

from uspace_platform.bus.base import Message
from uspace_platform.errors import UnavailableError
from uspace_platform.events.types import Topic, shard_number
from uspace_platform.observability.metrics import STAGE_SECONDS, STATES
from uspace_platform.runtime.consumer import Consumer
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.runtime.workers import WorkerPool
from uspace_services.monitor.due_flights import DueFlights
from uspace_services.monitor.track_store import TrackStore

log = logging.getLogger(__name__)

_GROUP = "monitor"
_TICK_S = 0.2
_CATCH_UP_S = 5.0


class Monitor:
    def __init__(self, runtime: Runtime) -> None:
        # In a cluster the monitor has its process to itself already.
        apart = runtime.sole_process and runtime.settings.monitor_worker
        shards = runtime.settings.monitor_processes if apart else 1
        self._shards = [WorkerPool(runtime, int(apart), TrackStore) for _ in range(shards)]
        self._runtime, self._due = runtime, DueFlights(runtime)

    async def run(self) -> None:
        consumer = Consumer(self._runtime, _GROUP, [Topic.TELEMETRY], self._handle, batch=128)
        try:
            await asyncio.gather(consumer.run(), self._runtime.every(_TICK_S, self._tick))
        finally:
            for shard in self._shards:
                shard.close()

    async def _handle(self, messages: list[Message]) -> None:
        with STAGE_SECONDS.labels("monitor").time():
            bodies = [await self._runtime.body_of(one) for one in messages]
            calls = (one.call(TrackStore.handle, bodies, n, len(self._shards)) for n, one in enumerate(self._shards))
            # All must have ended before a batch that failed in one is tried again.
            outcomes = await asyncio.gather(*calls, return_exceptions=True)
        for taken in outcomes:
            if isinstance(taken, BaseException):
                raise taken
            STATES.inc(taken.states)
            self._due.expect(taken.due_at)

    async def _tick(self) -> None:
        now = self._runtime.clock()
        if due := await self._due.at(now):
            with contextlib.suppress(TimeoutError):
                # Telemetry that waits on the bus, as after a restart, is not lost telemetry.
                await asyncio.wait_for(self._runtime.bus.await_group(Topic.TELEMETRY, _GROUP), _CATCH_UP_S)
                for n, shard in enumerate(self._shards):
                    if own := [key for key in due if shard_number(key, len(self._shards)) == n]:
                        await self._tick_shard(shard, own, now)

    async def _tick_shard(self, shard: WorkerPool[TrackStore], due: list[str], now: datetime) -> None:
        try:
            await shard.call(TrackStore.tick, due, now)
        except UnavailableError:
            raise
        except Exception:
            await self._tick_singly(shard, due)

    async def _tick_singly(self, shard: WorkerPool[TrackStore], due: list[str]) -> None:
        """One flight that cannot be watched must not blind the monitor to the others."""
        for key in due:
            try:
                await shard.call(TrackStore.tick, [key], self._runtime.clock())
            except UnavailableError:
                raise
            except Exception:
                log.exception("A flight cannot be monitored.", extra={"request": key})
        await self._runtime.rest(1.0)
