"""For each region: stand by until its lease is free, then write its ledger until fenced or stopped."""

import asyncio
import contextlib
import logging

from uspace_platform.bus.base import Message
from uspace_platform.errors import FencedError, UnavailableError
from uspace_platform.events.types import Topic
from uspace_platform.observability.metrics import BUDGET_USE, LEDGER_WRITER, RESTATING_FOR
from uspace_platform.runtime.consumer import Consumer
from uspace_platform.runtime.retention import delete_expired
from uspace_platform.runtime.wiring import Runtime, StoppingError
from uspace_platform.store.leases import Lease
from uspace_services.ledger.editor import RegionEdit, RegionEditor
from uspace_services.ledger.forecast_polling import ForecastPoller
from uspace_services.ledger.recheck_sweeps import RecheckSweeper
from uspace_services.ledger.upkeep import BackgroundReader, Upkeep
from uspace_services.ledger.writer import LedgerWriter

log = logging.getLogger(__name__)

_TOPICS = (Topic.ASSESSED, Topic.COMMANDS, Topic.DEAD_LETTERS)
_LOOK_EVERY_S = 0.5
_TIDY_EVERY_S = 1.0
_DELETE_EVERY_S = 600.0


class LedgerService:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._reader = runtime, BackgroundReader(runtime)

    async def run(self) -> None:
        with contextlib.closing(self._reader):
            await self._keep_all()

    async def _keep_all(self) -> None:
        runtime = self._runtime
        known: set[str] = set()
        async with asyncio.TaskGroup() as tasks:

            async def find_regions() -> None:
                for name in (await asyncio.to_thread(runtime.regions.versions)).keys() - known:
                    known.add(name)
                    if name in runtime.settings.ledger_regions or not runtime.settings.ledger_regions:
                        tasks.create_task(self._keep(name))

            tasks.create_task(runtime.every(_LOOK_EVERY_S, find_regions))
            tasks.create_task(runtime.every(_DELETE_EVERY_S, lambda: asyncio.to_thread(delete_expired, runtime)))

    async def _keep(self, region: str) -> None:
        runtime, seize = self._runtime, self._runtime.sole_process
        LEDGER_WRITER.labels(region).set(0)
        while not runtime.stopping.is_set():
            try:
                lease = await asyncio.to_thread(
                    Lease.acquire, runtime.database, region, runtime.settings.lease_s, seize=seize
                )
                if lease is not None:
                    seize = False
                    await self._write(lease)
            except* (FencedError, UnavailableError, StoppingError) as errors:
                log.warning("Standing by. %s", errors.exceptions[0], extra={"region": region})
            except* Exception:
                # Nothing is approved meanwhile. Other regions go on.
                log.exception("The ledger cannot be kept. Run 'uspace-risk ledger verify'.", extra={"region": region})
                await runtime.rest(runtime.settings.lease_s)
            await runtime.rest(_LOOK_EVERY_S)

    async def _write(self, lease: Lease) -> None:
        runtime, region = self._runtime, lease.region
        writer, sweeper = LedgerWriter(runtime, lease), RecheckSweeper(runtime, region)
        editor, upkeep = RegionEditor(runtime, writer, sweeper), Upkeep(runtime, writer, sweeper, self._reader)

        async def handle(messages: list[Message]) -> None:
            # Every region's writer sees every message, and takes its own.
            events = [await runtime.event_in(message) for message in messages if message.key == region]
            if events := [event for event in events if not isinstance(event, RegionEdit)]:
                await runtime.standing_aside(lambda: writer.handle(events))

        async def edit(messages: list[Message]) -> None:
            for message in messages:
                try:
                    event = await runtime.event_in(message) if message.key == region else None
                except ValueError:
                    continue  # the other consumer makes a dead letter of it
                if isinstance(event, RegionEdit):
                    await asyncio.to_thread(editor.handle, event)
                    upkeep.wake()

        async def work() -> None:
            await runtime.persistently(lambda: asyncio.to_thread(writer.tidy))
            log.info("Writing the ledger, with epoch %d.", lease.epoch, extra={"region": region})
            tasks.create_task(runtime.every(_TIDY_EVERY_S, lambda: asyncio.to_thread(writer.tidy)))
            tasks.create_task(ForecastPoller(runtime, writer, region).run())
            tasks.create_task(upkeep.run())
            tasks.create_task(Consumer(runtime, f"ledger.{region}.edits", [Topic.COMMANDS], edit, alone=True).run())
            await Consumer(runtime, f"ledger.{region}", _TOPICS, handle, batch=128, alone=True).run()

        LEDGER_WRITER.labels(region).set(1)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(
                    runtime.every(
                        lease.seconds / 3,
                        lambda: runtime.write("ledger", lambda w: lease.renew(w.connection)),
                    )
                )
                tasks.create_task(work())
        finally:
            LEDGER_WRITER.labels(region).set(0)
            for gauge in (BUDGET_USE, RESTATING_FOR):
                gauge.remove_by_labels({"region": region})
            with contextlib.suppress(UnavailableError):
                await runtime.write("ledger", lambda w: lease.release(w.connection))
