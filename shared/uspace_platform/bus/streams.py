"""The bus on Redis Streams."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.exceptions import RedisError, ResponseError

from uspace_platform.bus.base import Message, Subscription
from uspace_platform.bus.redis_commands import Command, RedisCommands
from uspace_platform.errors import UnavailableError
from uspace_platform.events.types import new_id

_KEPT_MS = 10_000  # after every group is done with a message, for subscribers without a group
_TRIM_EVERY_S = 5.0
MAX_STREAM_BYTES = 512 * 2**20


@contextmanager
def _reaching_redis() -> Iterator[None]:
    try:
        yield
    except (RedisError, OSError) as error:
        raise UnavailableError(f"Redis is unavailable: {str(error) or 'it does not answer'}") from error


class StreamBus:
    def __init__(self, url: str, namespace: str, lease_s: float) -> None:
        pool = BlockingConnectionPool.from_url(
            url, max_connections=100, timeout=10, protocol=2, socket_timeout=10, socket_connect_timeout=3
        )
        self._redis: Any = Redis.from_pool(pool)
        self._commands = RedisCommands(url)
        self._prefix, self._lease_s = f"{namespace}.", lease_s
        self._trimmed: dict[str, float] = {}

    async def prepare(self, topics: Sequence[str]) -> None:
        await self.ping()

    async def publish(self, messages: Sequence[Message]) -> None:
        with _reaching_redis():
            for topic in {message.topic for message in messages}:
                if time.monotonic() - self._trimmed.get(topic, -_TRIM_EVERY_S) >= _TRIM_EVERY_S:
                    await self._trim(self._prefix + topic)
                    self._trimmed[topic] = time.monotonic()
            if messages:  # together, or else a reader that waits would make a batch of the first few
                await self._commands.send(
                    *(("XADD", self._prefix + m.topic, "*", "key", m.key, "body", m.body) for m in messages)
                )

    async def await_group(self, topic: str, group: str) -> None:
        stream = self._prefix + topic
        with _reaching_redis():
            newest = await self._redis.xrevrange(stream, count=1)
            while newest:
                mark = _ordinal(newest[0][0])
                groups = {g["name"].decode(): g for g in await self._redis.xinfo_groups(stream)}
                if group in groups and _ordinal(groups[group]["last-delivered-id"]) >= mark:
                    oldest = (await self._redis.xpending(stream, group))["min"]
                    if oldest is None or _ordinal(oldest) > mark:
                        return
                await asyncio.sleep(0.05)

    async def subscribe(self, topics: Sequence[str], group: str | None, *, alone: bool = False) -> Subscription:
        streams = {self._prefix + topic: topic for topic in topics}
        with _reaching_redis():
            if group is None:
                newest = [await self._redis.xrevrange(stream, count=1) for stream in streams]
                return _Tail(self._commands, streams, [found[0][0] if found else b"0" for found in newest])
            member = _Member(self._redis, self._commands, streams, group, "only" if alone else new_id(), self._lease_s)
            await member.join()
            return member

    async def ping(self) -> None:
        with _reaching_redis():
            await self._redis.ping()

    async def close(self) -> None:
        await self._commands.close()
        await self._redis.aclose()

    async def _trim(self, stream: str) -> None:
        """Redis holds a stream in memory, so one that its consumers leave to grow takes no more."""
        if not await self._redis.exists(stream):
            return
        oldest = (await self._redis.time())[0] * 1000 - _KEPT_MS
        for group in await self._redis.xinfo_groups(stream):
            pending = await self._redis.xpending(stream, group["name"])
            oldest = min(oldest, _ordinal(pending["min"] or group["last-delivered-id"])[0])
        await self._redis.xtrim(stream, minid=oldest, approximate=False)
        if (await self._redis.memory_usage(stream) or 0) > MAX_STREAM_BYTES:
            raise UnavailableError(f"The backlog of {stream} is past {MAX_STREAM_BYTES // 2**20} MB.")


def _ordinal(entry_id: bytes) -> tuple[int, ...]:
    """Milliseconds, and a count within them."""
    return tuple(map(int, entry_id.split(b"-")))


def _reading(after: dict[bytes, bytes], most: int, wait_s: float | None) -> Command:
    wait = () if wait_s is None else ("BLOCK", max(1, int(wait_s * 1000)))
    return "COUNT", most, *wait, "STREAMS", *after, *after.values()


def _messages(streams: dict[str, str], reply: Any) -> list[Message]:
    """The server gives an entry's fields as a list of names and values, and none if the entry was deleted."""
    return [
        _message(streams, stream, entry_id, dict(zip(fields[::2], fields[1::2], strict=True)) if fields else None)
        for stream, entries in reply or ()
        for entry_id, fields in entries
    ]


def _message(streams: dict[str, str], stream: bytes, entry_id: bytes, fields: dict[bytes, bytes] | None) -> Message:
    key, body = (fields.get(b"key", b""), fields.get(b"body", b"")) if fields else (b"", b"")
    return Message(streams[stream.decode()], key.decode(errors="replace"), body, (stream, entry_id))


class _Tail:
    def __init__(self, commands: RedisCommands, streams: dict[str, str], positions: list[bytes]) -> None:
        self._commands, self._streams = commands, streams
        self._positions = {stream.encode(): at for stream, at in zip(streams, positions, strict=True)}

    async def fetch(self, most: int, wait_s: float) -> list[Message]:
        with _reaching_redis():
            reply = await self._commands.send(("XREAD", *_reading(self._positions, most, wait_s)))
        messages = _messages(self._streams, reply)
        self._positions.update(message.position for message in messages)
        return messages

    async def acknowledge(self, messages: Sequence[Message]) -> None:
        """Without a group there is nobody to tell."""

    async def lag(self) -> int:
        return 0

    async def close(self) -> None:
        """The connection is the bus's."""


class _Member:
    def __init__(
        self, redis: Any, commands: RedisCommands, streams: dict[str, str], group: str, name: str, lease_s: float
    ) -> None:
        self._redis, self._commands, self._streams = redis, commands, streams
        self._group, self._name, self._lease_s = group, name, lease_s
        self._next_claim = 0.0
        # Where to go on in what this name was given before, and never acknowledged. None once that is read.
        self._owed: dict[bytes, bytes] | None = None

    async def join(self) -> None:
        self._owed = {stream.encode(): b"0" for stream in self._streams}
        for stream in self._streams:
            try:
                await self._redis.xgroup_create(stream, self._group, id="0", mkstream=True)
            except ResponseError as error:
                if "BUSYGROUP" not in str(error):
                    raise

    async def fetch(self, most: int, wait_s: float) -> list[Message]:
        with _reaching_redis():
            try:
                return await self._fetch(most, wait_s)
            except ResponseError as error:
                if "NOGROUP" not in str(error) and "UNBLOCKED" not in str(error):
                    raise
                await self.join()  # Redis was emptied
                return []
            except (RedisError, OSError):
                self._owed = {stream.encode(): b"0" for stream in self._streams}  # a reply may have been lost
                raise

    async def _fetch(self, most: int, wait_s: float) -> list[Message]:
        if self._owed is not None:
            if messages := await self._read(self._owed, most):
                self._owed.update(message.position for message in messages)
                return messages
            self._owed = None
        if time.monotonic() > self._next_claim:
            for stream in self._streams:
                idle_ms = int(self._lease_s * 1000)
                _, entries, *_ = await self._redis.xautoclaim(stream, self._group, self._name, idle_ms, count=most)
                if entries:
                    return [_message(self._streams, stream.encode(), *entry) for entry in entries]
            self._next_claim = time.monotonic() + self._lease_s / 2
        return await self._read({stream.encode(): b">" for stream in self._streams}, most, wait_s)

    async def _read(self, after: dict[bytes, bytes], most: int, wait_s: float | None = None) -> list[Message]:
        """It is never repeated unseen, since what a lost reply held is then owed."""
        command = ("XREADGROUP", "GROUP", self._group, self._name, *_reading(after, most, wait_s))
        return _messages(self._streams, await self._commands.send(command, repeatable=False))

    async def acknowledge(self, messages: Sequence[Message]) -> None:
        by_stream = defaultdict(list)
        for stream, entry_id in (message.position for message in messages):
            by_stream[stream].append(entry_id)
        with _reaching_redis():
            if by_stream:
                await self._commands.send(*(("XACK", stream, self._group, *ids) for stream, ids in by_stream.items()))

    async def lag(self) -> int:
        with _reaching_redis():
            groups = [group for stream in self._streams for group in await self._redis.xinfo_groups(stream)]
        return sum(g["pending"] + (g["lag"] or 0) for g in groups if g["name"].decode() == self._group)

    async def close(self) -> None:
        """What is still pending passes to another member once it has been idle for a lease."""
