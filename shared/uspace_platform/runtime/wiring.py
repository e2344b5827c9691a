"""The one place that wires a process to its database, bus and cache."""

import asyncio
import contextlib
import json
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from sqlalchemy import Connection, select

from uspace_platform.bus.base import MAX_MESSAGE_BYTES, Bus, Message
from uspace_platform.database.engine import Database, insert_new
from uspace_platform.database.tables import blobs, outbox
from uspace_platform.errors import UnavailableError
from uspace_platform.events.types import OWN_TOPICS, CloudEvent, Event, Topic, decode, new_id, own_topic
from uspace_platform.observability.metrics import RETRIES
from uspace_platform.settings import Settings
from uspace_platform.store.maps import MapStore
from uspace_platform.store.regions import RegionStore
from uspace_platform.store.transaction import Transaction
from uspace_risk.errors import InputError

log = logging.getLogger(__name__)

Clock = Callable[[], datetime]
T = TypeVar("T")

_ORPHANED_AFTER_S = 5.0
_BATCH = 500
_STAND_ASIDE_S = 0.02


def real_time() -> datetime:
    return datetime.now(UTC)


def run_loop(settings: Settings, main: Coroutine[object, object, T]) -> T:
    """On uvloop, which is faster, unless the bus is Kafka.

    There a write to a connection that was just reset raises RuntimeError, which kills the aiokafka task that wrote.
    """
    import uvloop

    return asyncio.run(main) if settings.kafka_servers else uvloop.run(main)


class StoppingError(Exception):
    """The process is shutting down, and the work was left for whoever comes next."""


class Storage:
    """The database and what is kept in it. Commands that need no bus use this alone."""

    def __init__(self, settings: Settings, clock: Clock = real_time) -> None:
        if settings.database_url is None:
            raise InputError("No database is set. Give --data DIR, or set USPACE_RISK_DATABASE_URL.")
        self.settings, self.clock = settings, clock
        self.redis_url = settings.redis_url.get_secret_value() if settings.redis_url else None
        self.database = Database(settings.database_url.get_secret_value(), settings.lease_s)
        self.regions = RegionStore(self.database, MapStore(self.database, self.redis_url, settings.namespace))

    @contextlib.contextmanager
    def transaction(self, source: str) -> Iterator[Transaction]:
        with self.database.writing() as connection:
            transaction = Transaction(connection, source, self.clock())
            yield transaction
            messages = transaction.finish(_ORPHANED_AFTER_S)
        self.committed(messages)
        self.happened(transaction.events)

    def committed(self, messages: list[Message]) -> None:
        """With no bus here, a running service finds these in the outbox and sends them."""

    def happened(self, events: list[Event]) -> None:
        """The same events as objects, for whoever waits for them in this process."""

    def close(self) -> None:
        self.regions.maps.close()
        self.database.close()


class Runtime(Storage):
    """`sole_process` says that no other process runs services on this record, so none is waited for."""

    def __init__(self, settings: Settings, clock: Clock = real_time, *, sole_process: bool = False) -> None:
        super().__init__(settings, clock)
        self.sole_process = sole_process
        self.bus = _bus_for(settings, self.redis_url)
        self.stopping = asyncio.Event()
        self.starting: list[Awaitable[object]] = []
        """What the process must wait for before it says that it is ready."""
        self.listeners: list[Callable[[list[Event]], None]] = []
        """Called in the event loop with what this process has committed, ahead of the bus."""
        self._loop = asyncio.get_running_loop()
        self._threads = ThreadPoolExecutor()
        self._unsent: deque[Message] = deque()
        self._sent: list[str] = []
        self._wake = asyncio.Event()
        self._next_sweep = 0.0

    async def start(self) -> None:
        """Waits for the servers, however long they take."""
        topics = [own_topic(ussp, name) for ussp in self.settings.kafka_ussps for name in OWN_TOPICS]
        await self.persistently(lambda: asyncio.to_thread(self.database.migrate))
        await self.persistently(lambda: self.bus.prepare([*Topic, *topics]))

    async def check(self) -> None:
        await asyncio.gather(asyncio.to_thread(self.database.ping), self.bus.ping())

    async def read(self, query: Callable[[Connection], T]) -> T:
        def run() -> T:
            with self.database.reading() as connection:
                return query(connection)

        return await asyncio.to_thread(run)

    async def write(self, source: str, change: Callable[[Transaction], T]) -> T:
        return await asyncio.to_thread(self.write_now, source, change)

    def write_now(self, source: str, change: Callable[[Transaction], T]) -> T:
        with self.transaction(source) as transaction:
            return change(transaction)

    async def standing_aside(self, work: Callable[[], T]) -> T:
        """In a thread, for the short transactions that every plan waits for. A caller has one at a time.

        Where one process is every service, the event loop pauses for a moment meanwhile. Otherwise the two would hand
        Python's lock to and fro at each of the thread's calls, which costs more than the pause.
        """
        running = self._threads.submit(work)
        if self.sole_process and self.database.is_sqlite and wait([running], _STAND_ASIDE_S).done:
            return running.result()
        return await asyncio.wrap_future(running)

    async def rest(self, seconds: float) -> bool:
        """Sleep. Returns False, at once, if the process is stopping."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.stopping.wait()
        return not self.stopping.is_set()

    async def persistently(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Try until the servers are back."""
        delay = 0.05
        while True:
            try:
                return await attempt()
            except UnavailableError as error:
                RETRIES.inc()
                log.warning("%s Trying again.", str(error).rstrip(".") + ".")
                if not await self.rest(delay):
                    raise StoppingError from error
                delay = min(2.0, 2 * delay)

    async def every(self, seconds: float, chore: Callable[[], Awaitable[object]]) -> None:
        """Until the process stops."""
        with contextlib.suppress(StoppingError):
            await self.persistently(chore)
            while await self.rest(seconds):
                await self.persistently(chore)

    async def publish(self, messages: Sequence[Message]) -> None:
        """A message that is too large for the bus stays in the record, and travels by reference."""
        if any(len(message.body) > MAX_MESSAGE_BYTES for message in messages):
            messages = await asyncio.to_thread(lambda: [self._by_reference(message) for message in messages])
        if messages:
            await self.bus.publish(messages)

    async def announce(self, source: str, events: Sequence[Event]) -> None:
        """Publish events that go with no change to the record."""
        now = self.clock()
        await self.publish([Message(event.destination, event.key, event.encode(source, now)) for event in events])

    async def body_of(self, message: Message) -> tuple[CloudEvent, bytes]:
        """Raises ValueError if the message is not an event."""
        cloud_event = CloudEvent.model_validate_json(message.body)
        if cloud_event.dataref is None:
            return cloud_event, message.body
        body = await self.read(lambda c: c.scalar(select(blobs.c.data).where(blobs.c.key == cloud_event.dataref)))
        if body is None:
            raise ValueError("the event's data is no longer in the record")
        return cloud_event, body

    async def event_in(self, message: Message) -> Event:
        return decode(*await self.body_of(message))

    def committed(self, messages: list[Message]) -> None:
        if messages:
            self._unsent.extend(messages)
            self._loop.call_soon_threadsafe(self._wake.set)

    def happened(self, events: list[Event]) -> None:
        for listener in self.listeners if events else ():
            self._loop.call_soon_threadsafe(listener, events)

    async def relay(self) -> None:
        """Send what this process commits, and what a process that died left in the outbox."""
        with contextlib.suppress(StoppingError):
            while not self.stopping.is_set():
                await self.persistently(self.flush)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(0.5):
                        await self._wake.wait()
                self._wake.clear()

    async def flush(self) -> None:
        while self._unsent:
            batch = [self._unsent.popleft() for _ in range(min(_BATCH, len(self._unsent)))]
            try:
                await self.publish(batch)
            except UnavailableError:
                self._unsent.clear()  # they are in the outbox, and memory must not grow during an outage
                raise
            self._sent += [message.position for message in batch]
        if self.stopping.is_set() or len(self._sent) >= _BATCH or time.monotonic() > self._next_sweep:
            while orphans := await asyncio.to_thread(self._sweep):
                await self.publish(orphans)
                self._sent += [message.position for message in orphans]
            self._next_sweep = time.monotonic() + 1

    async def shut_down(self) -> None:
        self.stopping.set()
        if self._next_sweep:  # or else the relay never ran, and the tables may not exist
            with contextlib.suppress(UnavailableError, TimeoutError):
                await asyncio.wait_for(self.flush(), 5)
        await self.bus.close()
        await asyncio.to_thread(self._threads.shutdown)
        self.close()

    def _sweep(self) -> list[Message]:
        """Forget what was sent, and return what has waited too long."""
        while sent := self._sent[:_BATCH]:
            with self.database.writing() as connection:
                connection.execute(outbox.delete().where(outbox.c.id.in_(sent)))
            del self._sent[: len(sent)]
        overdue = select(outbox).where(outbox.c.due_at < time.time()).order_by(outbox.c.due_at).limit(_BATCH)
        with self.database.reading() as connection:
            return [Message(row.topic, row.partition_key, row.body, row.id) for row in connection.execute(overdue)]

    def _by_reference(self, message: Message) -> Message:
        if len(message.body) <= MAX_MESSAGE_BYTES:
            return message
        key = f"event/{new_id()}"
        expires = self.clock() + timedelta(hours=self.settings.kafka_retention_hours + 24)
        with self.database.writing() as connection:
            insert_new(connection, blobs, [{"key": key, "data": message.body, "expires_at": expires}])
        cloud_event = {name: value for name, value in json.loads(message.body).items() if name != "data"}
        return message._replace(body=json.dumps(cloud_event | {"dataref": key}).encode())


def _bus_for(settings: Settings, redis_url: str | None) -> Bus:
    if settings.kafka_servers:
        from uspace_platform.bus.kafka import KafkaBus

        return KafkaBus(settings)
    if redis_url is None:
        raise InputError("No bus is set. Set USPACE_RISK_KAFKA_SERVERS, or USPACE_RISK_REDIS_URL.")
    from uspace_platform.bus.streams import StreamBus

    return StreamBus(redis_url, settings.namespace, settings.lease_s)
