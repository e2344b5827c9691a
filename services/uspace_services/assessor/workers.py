"""Processes that assess. Threads would spend most of their time handing Python's lock to one another."""

import asyncio
import gc
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from uspace_platform import logs
from uspace_platform.metrics import TILE_READS
from uspace_platform.runtime import Records
from uspace_platform.settings import Settings
from uspace_risk.warm_up import warm_up
from uspace_services.assessor.work import Assessed, Submission, assess_all


class Workers:
    def __init__(self, records: Records) -> None:
        self._records, self._count = records, records.settings.assessor_processes
        self._pool = self._new_pool() if self._count else None

    async def assess(self, submissions: list[Submission]) -> list[Assessed]:
        if not self._count:
            return await asyncio.to_thread(assess_all, self._records, submissions)
        shares = filter(None, (submissions[n :: self._count] for n in range(self._count)))
        return [one for share in await asyncio.gather(*map(self._hand_over, shares)) for one in share]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)

    async def _hand_over(self, submissions: list[Submission], again: bool = True) -> list[Assessed]:
        """A worker that dies is replaced. Work that kills its successor too is given up."""
        pool = self._pool
        try:
            done, tile_reads = await asyncio.get_running_loop().run_in_executor(pool, _work, submissions)
        except BrokenProcessPool:
            if self._pool is pool:
                self._pool = self._new_pool()
            if not again:
                raise
            return await self._hand_over(submissions, again=False)
        for source, count in tile_reads.items():
            TILE_READS.labels(source).inc(count)
        return done

    def _new_pool(self) -> ProcessPoolExecutor:
        pool = ProcessPoolExecutor(self._count, multiprocessing.get_context("spawn"), _begin, (self._records.settings,))
        for _ in range(self._count):
            pool.submit(int)  # starts them now, and not with the first plan
        return pool


_OWN: list[Records] = []


def _begin(settings: Settings) -> None:
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # the parent drains, and then ends its workers
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    logs.configure(settings.log_level)
    os.nice(10)  # on shared cores the gateway and the ledger go first, since every plan waits for them
    _OWN.append(Records(settings))
    warm_up()
    gc.freeze()


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


def _work(submissions: list[Submission]) -> tuple[list[Assessed], dict[str, float]]:
    """With the tile reads since the last call, which the parent reports."""
    done = assess_all(_OWN[0], submissions)
    samples = (sample for family in TILE_READS.collect() for sample in family.samples)
    reads = {sample.labels["source"]: sample.value for sample in samples if sample.name.endswith("_total")}
    TILE_READS.clear()
    return done, reads
