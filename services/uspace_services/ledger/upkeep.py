"""What a region's ledger does in the background: rechecks, restatements, expiry, and folding old flights."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TypeVar

from sqlalchemy import Connection, select

from uspace_platform.database.tables import regions
from uspace_platform.errors import FencedError, UnavailableError
from uspace_platform.observability.metrics import RESTATING_FOR
from uspace_platform.runtime.wiring import Runtime, StoppingError, Storage
from uspace_platform.runtime.workers import WorkerPool
from uspace_platform.store.restatements import pending_restatements, progress_of
from uspace_risk.cumulative.ledger import Ledger
from uspace_services.ledger import folding
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.expiry import expire_a_sum, expire_bookings
from uspace_services.ledger.recheck_sweeps import ON_THEIR_WAY, RecheckSweeper
from uspace_services.ledger.recounting import Recounter
from uspace_services.ledger.restatement_pages import RestatementPage, next_page
from uspace_services.ledger.restating import note_failure, store_page
from uspace_services.ledger.writer import LedgerWriter

log = logging.getLogger(__name__)

T = TypeVar("T")

_IDLE_S = 1.0
_BETWEEN_RECHECKS_S = 0.01
_FOLD_EVERY = timedelta(hours=1)
_FOLD_IMPORTS_EVERY_S = 5.0
_NICENESS = 19  # after the assessors, whom decisions wait for


class RecordReader:
    """The heavy part, which changes nothing. It runs in a worker."""

    def __init__(self, storage: Storage) -> None:
        self._storage, self._empty_ledger = storage, lru_cache(maxsize=2)(Ledger)

    def restatement_page(self, name: str) -> RestatementPage | None:
        with self._storage.database.reading(snapshot=True) as connection:
            recounter = self._recounter(connection, name)
            return next_page(recounter) if recounter.pending else None

    def folds(self, name: str, before: datetime) -> list[folding.Fold]:
        with self._storage.database.reading(snapshot=True) as connection:
            recounter = self._recounter(connection, name)
            return folding.survey(connection, recounter.people_zones, name, recounter.ledger.region, before)

    def folded(self, name: str, fold: folding.Fold) -> folding.Folded:
        with self._storage.database.reading(snapshot=True) as connection:
            return folding.add_up(connection, name, fold)

    def _recounter(self, connection: Connection, name: str) -> Recounter:
        state = connection.execute(select(regions).where(regions.c.name == name)).one()
        store = self._storage.regions
        store.note_epoch(name, state.epoch)
        ledger = self._empty_ledger(store.load(name, state.version))
        return Recounter(connection, store, name, state.version, ledger, pending_restatements(connection, name))


class BackgroundReader:
    """One for all regions. Its worker is started when there is first work for it."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._pool: WorkerPool[RecordReader] | None = None

    async def call(self, method: Callable[..., T], *arguments: object) -> T:
        if self._pool is None:
            self._pool = WorkerPool(self._runtime, int(self._runtime.settings.ledger_worker), RecordReader, _NICENESS)
        return await self._pool.call(method, *arguments)

    def close(self) -> None:
        if self._pool:
            self._pool.close()


class Upkeep:
    """Each step is a short transaction of the writer's. One that fails is tried again, while decisions go on."""

    def __init__(self, runtime: Runtime, writer: LedgerWriter, sweeper: RecheckSweeper, reader: BackgroundReader):
        self._runtime, self._writer, self._sweeper, self._reader = runtime, writer, sweeper, reader
        self._news = asyncio.Event(), asyncio.Event()
        self._folds: list[folding.Fold] = []
        self._surveyed: tuple[datetime, float, int] | None = None  # by the clock, by this process, and the counting

    def wake(self) -> None:
        for event in self._news:
            event.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for step, news in zip((self._recheck, self._keep_the_year), self._news, strict=True):
                tasks.create_task(self._repeat(step, news))

    async def _repeat(self, step: Callable[[], Awaitable[bool]], news: asyncio.Event) -> None:
        runtime = self._runtime
        while not runtime.stopping.is_set():
            news.clear()
            try:
                has_more = await runtime.persistently(step)
            except StoppingError:
                return
            except FencedError:
                raise
            except Exception:
                log.exception("Work in the background failed. Run 'uspace-risk ledger verify'.", extra=self._log)
                has_more = await runtime.rest(runtime.settings.lease_s)
            if not has_more:
                waits = [asyncio.create_task(event.wait()) for event in (news, runtime.stopping)]
                try:
                    await asyncio.wait(waits, timeout=_IDLE_S, return_when=asyncio.FIRST_COMPLETED)
                finally:
                    for wait in waits:
                        wait.cancel()

    @property
    def _log(self) -> dict[str, str]:
        return {"region": self._writer.region}

    async def _recheck(self) -> bool:
        if (room := await asyncio.to_thread(self._sweeper.room)) is None:
            return False
        if room >= ON_THEIR_WAY // 2:
            await self._write(lambda batch: self._sweeper.advance(batch, room))
        await asyncio.sleep(_BETWEEN_RECHECKS_S)
        return True

    async def _keep_the_year(self) -> bool:
        runtime, writer = self._runtime, self._writer
        countings = await asyncio.to_thread(writer.countings_so_far)
        progress = await runtime.read(lambda connection: progress_of(connection, writer.region))
        RESTATING_FOR.labels(writer.region).set((runtime.clock() - progress.since).total_seconds() if progress else 0)
        if progress:
            await self._restate(countings)
            return True
        if await asyncio.to_thread(lambda: expire_bookings(runtime, writer) or expire_a_sum(runtime, writer)):
            self._folds = []
            return True
        return await self._fold(countings)

    async def _restate(self, countings: int) -> None:
        try:
            page = await self._reader.call(RecordReader.restatement_page, self._writer.region)
            if page is not None:
                await self._write(lambda batch: store_page(batch, page), countings)
        except (FencedError, UnavailableError):
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"[:500]
            await self._write(lambda batch: note_failure(batch, reason))
            raise

    async def _fold(self, countings: int) -> bool:
        runtime, writer = self._runtime, self._writer
        if self._is_time_to_survey(countings):
            now, writer.has_booked_the_past, self._folds = runtime.clock(), False, []
            self._surveyed = now, time.monotonic(), countings
            before = now - timedelta(days=runtime.settings.fold_after_days)
            if await runtime.read(lambda connection: folding.may_be_worth_folding(connection, writer.region, before)):
                self._folds = (await self._reader.call(RecordReader.folds, writer.region, before))[::-1]
                writer.has_booked_the_past |= bool(self._folds)  # a survey takes only so many
        if not self._folds:
            return False
        folded = await self._reader.call(RecordReader.folded, writer.region, self._folds.pop())
        await self._write(lambda batch: folding.store_fold(batch, folded), countings)
        return True

    def _is_time_to_survey(self, countings: int) -> bool:
        if self._surveyed is None:
            return True
        by_the_clock, by_this_process, counted = self._surveyed
        if self._folds:
            return counted != countings
        has_rested = time.monotonic() - by_this_process > _FOLD_IMPORTS_EVERY_S
        return (self._writer.has_booked_the_past and has_rested) or self._runtime.clock() - by_the_clock > _FOLD_EVERY

    async def _write(self, change: Callable[[LedgerBatch], object], countings: int | None = None) -> None:
        """What was read at `countings` is dropped if flights are counted in another way by now."""

        def run() -> None:
            with self._writer.transaction() as batch:
                if countings in (None, self._writer.countings):
                    change(batch)

        await asyncio.to_thread(run)
