"""Stored requests on their way to the bus, and their outcomes on the way back.

Each USSP has only a few requests on the bus at once. The rest wait here, so that one USSP's flood
stands in its own queue and not in everybody's.
"""

import asyncio
import contextlib
import time
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, select

from uspace_platform.bus.base import Message
from uspace_platform.database.tables import requests
from uspace_platform.events.views import Outcome
from uspace_platform.observability.metrics import BACKLOG
from uspace_platform.runtime.wiring import Runtime, StoppingError
from uspace_platform.store.requests import still_open
from uspace_services.gateway.http.problems import try_later

ON_THE_BUS = 48  # two batches for the assessor, and one for the ledger
MAX_BACKLOG_BYTES = 64 * 2**20
_SWEEP_S = 1.0
_AT_ONCE = 500
_OVERDUE = (
    select(requests)
    .where(requests.c.done_at.is_(None), requests.c.due_at < bindparam("now"))
    .order_by(requests.c.due_at)
    .limit(_AT_ONCE)
)

Lane = tuple[str, str]  # USSP and topic, so that a cancellation does not queue behind plans


class Dispatcher:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._resend_s = runtime, runtime.settings.resend_after_s
        self._queued: defaultdict[Lane, OrderedDict[str, Message]] = defaultdict(OrderedDict)
        self._sent: defaultdict[Lane, dict[str, float]] = defaultdict(dict)
        self._held: dict[str, tuple[Lane, int]] = {}
        self._count: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()
        self._waiters: defaultdict[str, set[asyncio.Future[Outcome | None]]] = defaultdict(set)
        self._wake = asyncio.Event()
        self._next_extension = 0.0

    @contextlib.contextmanager
    def room_for(self, ussp: str) -> Iterator[None]:
        """Hold a place in the USSP's backlog while its request is being stored."""
        if self._is_full(ussp):
            raise try_later(
                429, f"{self._count[ussp]:,} of your requests are still waiting. Send this one again later."
            )
        self._count[ussp] += 1
        try:
            yield
        finally:
            self._count[ussp] -= 1

    def send(self, row: Mapping[str, Any]) -> None:
        """`row` is in the table of requests."""
        key, lane = row["key"], (row["ussp"], row["topic"])
        if key not in self._held:
            self._held[key] = lane, len(row["body"])
            self._count[lane[0]] += 1
            self._bytes[lane[0]] += len(row["body"])
            BACKLOG.set(len(self._held))
        self._sent[lane].pop(key, None)
        self._queued[lane][key] = Message(row["topic"], row["partition_key"], row["body"])
        self._wake.set()

    @contextlib.contextmanager
    def awaiting(self, key: str) -> Iterator[asyncio.Future[Outcome | None]]:
        """A future for the outcome. It gives None if the request is done but its event was missed."""
        future: asyncio.Future[Outcome | None] = asyncio.get_running_loop().create_future()
        self._waiters[key].add(future)
        try:
            yield future
        finally:
            self._waiters[key].discard(future)
            if not self._waiters[key]:
                del self._waiters[key]

    def expects(self, key: str) -> bool:
        return key in self._held or key in self._waiters

    def completed(self, key: str, outcome: Outcome | None) -> None:
        for future in self._waiters.get(key, ()):
            if not future.done():
                future.set_result(outcome)
        self._release(key)

    def _release(self, key: str) -> None:
        if key in self._held:
            lane, size = self._held.pop(key)
            self._count[lane[0]] -= 1
            self._bytes[lane[0]] -= size
            self._queued[lane].pop(key, None)
            self._sent[lane].pop(key, None)
            BACKLOG.set(len(self._held))
            self._wake.set()

    async def run(self) -> None:
        await asyncio.gather(self._feed(), self._runtime.every(_SWEEP_S, self._sweep))

    def _is_full(self, ussp: str) -> bool:
        return self._count[ussp] >= self._runtime.settings.max_backlog or self._bytes[ussp] >= MAX_BACKLOG_BYTES

    async def _feed(self) -> None:
        runtime = self._runtime
        with contextlib.suppress(StoppingError):
            while not runtime.stopping.is_set():
                self._wake.clear()
                messages = []
                for lane, queue in self._queued.items():
                    while queue and len(self._sent[lane]) < ON_THE_BUS:
                        key, message = queue.popitem(last=False)
                        self._sent[lane][key] = time.monotonic()
                        messages.append(message)
                await runtime.persistently(lambda: runtime.publish(messages))  # noqa: B023
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(0.5):
                        await self._wake.wait()

    async def _sweep(self) -> None:
        """Make up for lost events, keep what is queued here, and take over what is overdue anywhere."""
        now = time.monotonic()
        slow = [key for sent in self._sent.values() for key, since in sent.items() if now - since > _SWEEP_S]
        if slow:
            for key in set(slow) - await self._runtime.read(lambda connection: still_open(connection, slow)):
                self.completed(key, None)
        if now > self._next_extension:
            self._next_extension = now + self._resend_s / 4
            await self._postpone([key for queue in self._queued.values() for key in queue])
        overdue = await self._runtime.read(_overdue)
        mine = [row for row in overdue if row["key"] in self._held or not self._is_full(row["ussp"])]
        await self._postpone([row["key"] for row in mine])
        for row in mine:
            self.send(row)
        # A slot whose request another gateway has taken over must not stay blocked.
        for sent in self._sent.values():
            for key in [key for key, since in sent.items() if now - since > 2 * self._resend_s]:
                self._release(key)

    async def _postpone(self, keys: list[str]) -> None:
        for first in range(0, len(keys), _AT_ONCE):
            # Rows that the ledger holds are about to be done, and waiting for them could deadlock.
            free = (
                select(requests.c.key)
                .where(requests.c.key.in_(keys[first : first + _AT_ONCE]))
                .with_for_update(skip_locked=True)
            )
            later = requests.update().where(requests.c.key.in_(free)).values(due_at=time.time() + self._resend_s)
            await self._runtime.write("gateway", lambda transaction: transaction.connection.execute(later))  # noqa: B023


def _overdue(connection: Connection) -> list[dict[str, Any]]:
    return [row._asdict() for row in connection.execute(_OVERDUE, {"now": time.time()})]
