"""What only the bus on Redis Streams does."""

import asyncio

import pytest
from redis import Redis

from uspace_platform.bus.base import Message
from uspace_platform.bus.valkey import running_valkey
from uspace_platform.errors import UnavailableError
from uspace_platform.runtime.consumer import Consumer
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.settings import Settings


@pytest.fixture
async def runtime(tmp_path):
    with running_valkey(tmp_path / "valkey") as url:
        made = Runtime(Settings(database_url=f"sqlite:///{tmp_path}/record.sqlite", redis_url=url), sole_process=True)
        yield made
        await made.shut_down()


async def test_nothing_is_lost_when_the_server_closes_connections_that_rest(runtime):
    subscription, sent, found = await runtime.bus.subscribe(["topic"], "group"), [b"\r\n$-1\r\n", b"", b"\xff"], []
    with Redis.from_url(runtime.redis_url) as server:
        for body in sent:
            await runtime.bus.publish([Message("topic", "clé", body)])
            server.client_kill_filter(_type="normal", skipme=True)
            found += await runtime.persistently(lambda: subscription.fetch(10, 1))
            server.client_kill_filter(_type="normal", skipme=True)
            await subscription.acknowledge(found[-1:])
    assert [(message.key, message.body) for message in found] == [("clé", body) for body in sent]
    assert await runtime.persistently(subscription.lag) == 0


@pytest.mark.parametrize("count", [1, 3])
async def test_a_message_that_the_server_refuses_is_not_taken_for_sent(runtime, count):
    await runtime.bus.publish([Message("topic", "", b"")])
    with Redis.from_url(runtime.redis_url) as server:
        server.set("uspace.topic", "no stream")
    with pytest.raises(UnavailableError, match="WRONGTYPE"):
        await runtime.bus.publish([Message(topic, "", b"") for topic in ("topic", "other", "other")[:count]])


async def test_a_batch_that_overtakes_another_does_not_acknowledge_it(runtime):
    slow_may_end, handled = asyncio.Event(), asyncio.Queue()

    async def handle(messages):
        if messages[0].body == b"slow":
            await slow_may_end.wait()
        handled.put_nowait(messages[0].body)

    await runtime.bus.publish([Message("topic", "", body) for body in (b"slow", b"second", b"third")])
    running = asyncio.create_task(Consumer(runtime, "group", ["topic"], handle, batch=1, at_once=2).run())
    async with asyncio.timeout(60):
        assert [await handled.get(), await handled.get()] == [b"second", b"third"]
        successor = await runtime.bus.subscribe(["topic"], "group", alone=True)
        assert (await successor.fetch(1, 0.1))[0].body == b"slow"
        runtime.stopping.set()
        slow_may_end.set()
        await running
    assert (handled.get_nowait(), await successor.lag()) == (b"slow", 0)
