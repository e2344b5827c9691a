"""telemetry.received in; alerts, conformance and flight.flown out."""

import asyncio
import contextlib
import logging

from uspace_platform.consumer import Consumer, of_events
from uspace_platform.errors import UnavailableError
from uspace_platform.events import EndRequested, Event, TelemetryReceived, Topic
from uspace_platform.runtime import Runtime
from uspace_services.monitor.desk import Desk

log = logging.getLogger(__name__)

_GROUP = "monitor"
_TICK_S = 0.2
_CATCH_UP_S = 5.0


class Monitor:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._desk = runtime, Desk(runtime)

    async def run(self) -> None:
        runtime = self._runtime
        consumer = Consumer(runtime, _GROUP, [Topic.TELEMETRY], of_events(runtime, self._handle), batch=128)
        await asyncio.gather(consumer.run(), runtime.every(_TICK_S, self._tick))

    async def _handle(self, events: list[Event]) -> None:
        if strange := [event for event in events if not isinstance(event, TelemetryReceived | EndRequested)]:
            raise ValueError(f"the monitor does not take {strange[0].name}")
        if states := [event for event in events if isinstance(event, TelemetryReceived)]:
            await asyncio.to_thread(self._desk.take, states)
        for event in events:
            if isinstance(event, EndRequested):
                await asyncio.to_thread(self._desk.end, event)

    async def _tick(self) -> None:
        now = self._runtime.clock()
        if due := await asyncio.to_thread(self._desk.due, now):
            with contextlib.suppress(TimeoutError):
                # Telemetry that waits on the bus, as after a restart, is not lost telemetry.
                await asyncio.wait_for(self._runtime.bus.await_group(Topic.TELEMETRY, _GROUP), _CATCH_UP_S)
                try:
                    await asyncio.to_thread(self._desk.tick, due, now)
                except UnavailableError:
                    raise
                except Exception:
                    await self._tick_singly(due)

    async def _tick_singly(self, due: list[str]) -> None:
        """One flight that cannot be watched must not blind the monitor to the others."""
        for key in due:
            try:
                await asyncio.to_thread(self._desk.tick, [key], self._runtime.clock())
            except UnavailableError:
                raise
            except Exception:
                log.exception("A flight cannot be monitored.", extra={"request": key})
        await self._runtime.rest(1.0)
