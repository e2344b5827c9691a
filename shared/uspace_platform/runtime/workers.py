"""Processes for a service's heavy work. Threads would spend their time handing Python's lock to one another."""

import asyncio
import os
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

from prometheus_client import Counter

from uspace_platform.bus.base import Message
from uspace_platform.observability import logs
from uspace_platform.observability.metrics import ALERTS, TILE_READS
from uspace_platform.runtime.garbage import keep_collections_short
from uspace_platform.runtime.wiring import Runtime, Storage
from uspace_platform.runtime.worker_process import WorkerDiedError, WorkerProcess
from uspace_platform.settings import Settings
from uspace_risk.warm_up import warm_up

Own = TypeVar("Own")
T = TypeVar("T")
Counts = dict[tuple[str, ...], float]

_COUNTED = (TILE_READS, ALERTS)


class WorkerPool(Generic[Own]):
    """Each worker makes an object of its own from the record. With a count of 0, threads share one."""

    def __init__(self, runtime: Runtime, count: int, make: Callable[[Storage], Own], niceness: int = 0) -> None:
        self._runtime, self._here = runtime, make(runtime)
        self._workers = [WorkerProcess(_begin, runtime.settings, make, niceness) for _ in range(count)]
        # The one that worked last comes first, since its caches are warm.
        self._idle: asyncio.LifoQueue[WorkerProcess] = asyncio.LifoQueue()
        runtime.starting += [asyncio.create_task(self._use(worker, int)) for worker in self._workers]

    async def call(self, method: Callable[..., T], *arguments: object) -> T:
        """A worker that dies is replaced. Work that kills its successor too is given up."""
        if not self._workers:
            return await asyncio.to_thread(method, self._here, *arguments)
        result, messages, counts = await self._use(await self._idle.get(), _work, method, *arguments)
        self._runtime.committed(messages)
        for counter, by_labels in zip(_COUNTED, counts, strict=True):
            for labels, count in by_labels.items():
                counter.labels(*labels).inc(count)
        return cast(T, result)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    async def _use(self, worker: WorkerProcess, function: Callable[..., T], *arguments: object) -> T:
        try:
            return await worker.call(function, *arguments)
        except WorkerDiedError:
            return await worker.call(function, *arguments)
        finally:
            self._idle.put_nowait(worker)


_OWN: list[Any] = []
_UNSENT: list[Message] = []


class _WorkerStorage(Storage):
    def committed(self, messages: list[Message]) -> None:
        _UNSENT.extend(messages)


def _begin(settings: Settings, make: Callable[[Storage], object], niceness: int) -> None:
    logs.configure(settings.log_level)
    os.nice(niceness)
    _OWN.append(make(_WorkerStorage(settings)))
    warm_up()
    keep_collections_short()


def _work(method: Callable[..., T], *arguments: object) -> tuple[T, list[Message], list[Counts]]:
    """With the events and counts since the last call, which the parent sends and reports."""
    result, messages = method(_OWN[0], *arguments), _UNSENT.copy()
    _UNSENT.clear()
    return result, messages, [_taken_from(counter) for counter in _COUNTED]


def _taken_from(counter: Counter) -> Counts:
    samples = (sample for family in counter.collect() for sample in family.samples)
    counts = {tuple(sample.labels.values()): sample.value for sample in samples if sample.name.endswith("_total")}
    counter.clear()
    return counts
