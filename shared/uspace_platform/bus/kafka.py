"""The bus on Apache Kafka."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from functools import partial
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    KafkaError,
    TopicAlreadyExistsError,
    for_code,
)
from aiokafka.helpers import create_ssl_context

from uspace_platform.bus.aiokafka_mends import MendedConsumer
from uspace_platform.bus.base import Message, Subscription
from uspace_platform.errors import UnavailableError
from uspace_platform.settings import Settings
from uspace_risk.errors import InputError

log = logging.getLogger(__name__)

_TIMEOUT_S = 10.0
# A partition that was just handed its records waits for the fetch under way for the others. So fetches are
# short while records come, and long when none do, since fifty a second would keep an idle cluster busy.
_BUSY_FETCH_MS, _IDLE_FETCH_MS = 20, 250
_HEADERS = [("content-type", b"application/cloudevents+json; charset=UTF-8")]


@contextlib.asynccontextmanager
async def _reaching_kafka(timeout_s: float = _TIMEOUT_S) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(timeout_s):
            yield
    except (KafkaError, OSError) as error:
        raise UnavailableError(f"Kafka is unavailable: {error!r}") from error


async def _stop(client: Any) -> None:
    try:
        async with _reaching_kafka(3):
            await client.stop()
    except Exception as error:  # that of a task which had died is raised here
        log.warning("A Kafka client did not stop cleanly: %r", error)


def connection_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "bootstrap_servers": settings.kafka_servers,
        "security_protocol": settings.kafka_security_protocol,
        "client_id": "uspace-risk",
    }
    if settings.kafka_security_protocol.endswith("SSL"):
        try:
            options["ssl_context"] = create_ssl_context(
                cafile=settings.kafka_ca_file,
                certfile=settings.kafka_certificate_file,
                keyfile=settings.kafka_key_file,
            )
        except OSError as error:
            raise InputError(
                f"A certificate or key for Kafka cannot be read: {error}. Check USPACE_RISK_KAFKA_*_FILE."
            ) from None
    if settings.kafka_security_protocol.startswith("SASL"):
        if not (settings.kafka_username and settings.kafka_password):
            raise InputError("SASL needs USPACE_RISK_KAFKA_USERNAME and USPACE_RISK_KAFKA_PASSWORD.")
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        options["sasl_plain_username"] = settings.kafka_username
        options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
    return options


class KafkaBus:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._prefix = settings, f"{settings.namespace}."
        self._options = connection_options(settings)
        self._producer: Any = None
        self._connecting = asyncio.Lock()
        self._observers: dict[str, Any] = {}

    async def prepare(self, topics: Sequence[str]) -> None:
        settings = self._settings
        config = {
            "retention.ms": str(settings.kafka_retention_hours * 3_600_000),
            "min.insync.replicas": str(min(2, settings.kafka_replication)),
        }
        async with self._admin() as admin:
            missing = {self._prefix + topic for topic in topics} - set(await admin.list_topics())
            new = [
                NewTopic(name, settings.kafka_partitions, settings.kafka_replication, topic_configs=config)
                for name in missing
            ]
            for _, code, *detail in (await admin.create_topics(new)).topic_errors if new else ():
                if code not in (0, TopicAlreadyExistsError.errno):
                    raise for_code(code)(*detail)
        await self._connected()

    async def publish(self, messages: Sequence[Message]) -> None:
        producer = await self._connected()
        try:
            async with _reaching_kafka():
                sent = [
                    await producer.send(self._prefix + m.topic, m.body, m.key.encode(), headers=_HEADERS)
                    for m in messages
                ]
                await asyncio.gather(*sent)
        except UnavailableError:
            # After some failures an idempotent producer refuses all further work, so start a new one.
            if self._producer is producer:
                self._producer = None
                await _stop(producer)
            raise

    async def subscribe(self, topics: Sequence[str], group: str | None, *, alone: bool = False) -> Subscription:
        start = partial(self._new_consumer, [self._prefix + topic for topic in topics], group, alone)
        return _Consumer(await start(), start, self._prefix, in_a_group=group is not None)

    async def _new_consumer(self, names: list[str], group: str | None, alone: bool) -> Any:
        # Members that share partitions need the broker to balance them. Others take all of them at once.
        shares = group is not None and not alone
        session_ms = max(6000, int(self._settings.lease_s * 1000))
        consumer = MendedConsumer(
            *(names if shares else ()),
            **self._options,
            group_id=group and self._prefix + group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 6,
            max_partition_fetch_bytes=4 * 2**20,
            fetch_max_bytes=16 * 2**20,
            fetch_max_wait_ms=_BUSY_FETCH_MS,
        )
        try:
            async with _reaching_kafka(3 * _TIMEOUT_S + session_ms / 1000):
                await consumer.start()
                if not shares:
                    producer = await self._connected()
                    partitions = [TopicPartition(n, p) for n in names for p in await producer.partitions_for(n)]
                    consumer.assign(partitions)
                    for partition, end in (await consumer.end_offsets(partitions)).items() if group is None else ():
                        consumer.seek(partition, end)
        except BaseException:
            await _stop(consumer)
            raise
        return consumer

    async def await_group(self, topic: str, group: str) -> None:
        name, producer = self._prefix + topic, await self._connected()
        if group in self._observers and self._observers[group].lost_task():
            await _stop(self._observers.pop(group))
        async with _reaching_kafka():
            if group not in self._observers:
                # It has no subscription, so it reads the group's offsets without joining it.
                new = MendedConsumer(**self._options, group_id=self._prefix + group, enable_auto_commit=False)
                try:
                    await new.start()
                except BaseException:
                    await _stop(new)
                    raise
                self._observers[group] = new
            observer = self._observers[group]
            partitions = [TopicPartition(name, number) for number in await producer.partitions_for(name)]
            first, ends = await observer.beginning_offsets(partitions), await observer.end_offsets(partitions)
        for partition in partitions:
            while True:
                async with _reaching_kafka():
                    if max(first[partition], await observer.committed(partition) or 0) >= ends[partition]:
                        break
                await asyncio.sleep(0.05)

    async def ping(self) -> None:
        producer = await self._connected()
        async with _reaching_kafka(3):
            await producer.client.fetch_all_metadata()

    async def close(self) -> None:
        for client in filter(None, (self._producer, *self._observers.values())):
            await _stop(client)

    @contextlib.asynccontextmanager
    async def _admin(self) -> AsyncIterator[Any]:
        admin = AIOKafkaAdminClient(**self._options)
        try:
            async with _reaching_kafka():
                await admin.start()
                yield admin
        finally:
            await admin.close()

    async def _connected(self) -> Any:
        async with self._connecting:
            if self._producer is None:
                producer = AIOKafkaProducer(**self._options, acks="all", enable_idempotence=True)
                try:
                    async with _reaching_kafka():
                        await producer.start()
                except BaseException:
                    await _stop(producer)
                    raise
                self._producer = producer
            return self._producer


class _Consumer:
    """A client that has lost one of its tasks would keep its partitions and read nothing, so it is replaced."""

    def __init__(self, consumer: Any, start: Callable[[], Awaitable[Any]], prefix: str, in_a_group: bool) -> None:
        self._consumer, self._start, self._prefix, self._in_a_group = consumer, start, prefix, in_a_group

    async def fetch(self, most: int, wait_s: float) -> list[Message]:
        if lost := self._consumer.lost_task():
            log.error("A Kafka consumer has lost its task %s, and is replaced.", lost)
            await _stop(self._consumer)
            self._consumer = await self._start()
        async with _reaching_kafka(wait_s + _TIMEOUT_S):
            batches = await self._consumer.getmany(timeout_ms=wait_s * 1000, max_records=most)
        self._consumer.wait_for_records(_BUSY_FETCH_MS if batches else _IDLE_FETCH_MS)
        return [
            Message(
                record.topic.removeprefix(self._prefix),
                (record.key or b"").decode(errors="replace"),
                record.value or b"",
                (partition, record.offset),
            )
            for partition, records in batches.items()
            for record in records
        ]

    async def acknowledge(self, messages: Sequence[Message]) -> None:
        mine = self._consumer.assignment()
        offsets = {partition: offset + 1 for partition, offset in (m.position for m in messages) if partition in mine}
        if offsets and self._in_a_group:
            async with _reaching_kafka():
                # After a rebalance the new owner does the work again, and handlers are idempotent.
                with contextlib.suppress(CommitFailedError, IllegalStateError):
                    await self._consumer.commit(offsets)

    async def lag(self) -> int:
        partitions = list(self._consumer.assignment())
        if not partitions or not self._in_a_group:
            return 0
        async with _reaching_kafka():
            first, ends = (
                await self._consumer.beginning_offsets(partitions),
                await self._consumer.end_offsets(partitions),
            )
            return sum([ends[p] - max(first[p], await self._consumer.committed(p) or 0) for p in partitions])

    async def close(self) -> None:
        await _stop(self._consumer)
