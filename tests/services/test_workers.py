"""Work in other processes."""

import asyncio
import os
import signal
import time

import pytest
from prometheus_client import REGISTRY

from uspace_platform.events.types import MessageRefused
from uspace_platform.observability.metrics import ALERTS
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.runtime.worker_process import WorkerDiedError
from uspace_platform.runtime.workers import WorkerPool
from uspace_platform.settings import Settings


class Job:
    def __init__(self, storage):
        self.storage = storage

    def announce(self):
        with self.storage.transaction("test") as transaction:
            transaction.emit(MessageRefused(ussp="a", message_key="k", status=422, detail="a test"))
        return os.getpid()

    def fail(self):
        raise ArithmeticError("a fault in the job")

    def count(self):
        ALERTS.labels("counted_by_a_worker").inc()

    def echo(self, value, after_s=0):
        time.sleep(after_s)
        return value

    def die(self):
        os._exit(1)


@pytest.fixture
async def runtime(tmp_path, valkey):
    made = Runtime(Settings(database_url=f"sqlite:///{tmp_path}/record.sqlite", redis_url=valkey))
    made.database.migrate()
    yield made
    await made.shut_down()


@pytest.fixture
async def workers(runtime):
    made = WorkerPool(runtime, 1, Job)
    yield made
    made.close()


async def test_a_workers_events_counts_and_errors_reach_its_parent_and_a_killed_worker_is_replaced(runtime, workers):
    runtime.committed = (heard := []).extend
    first = await workers.call(Job.announce)
    with pytest.raises(ArithmeticError, match="a fault in the job"):
        await workers.call(Job.fail)
    assert first != os.getpid()
    await asyncio.gather(workers.call(Job.count), workers.call(Job.count))
    assert REGISTRY.get_sample_value("uspace_alerts_total", {"type": "counted_by_a_worker"}) == 2
    os.kill(first, signal.SIGKILL)
    assert await workers.call(Job.announce) != first
    assert len({message.position for message in heard}) == len(heard) == 2


async def test_each_call_gets_its_own_answer_whatever_became_of_the_one_before(workers):
    large = os.urandom(10_000_000)
    assert await asyncio.gather(workers.call(Job.echo, large), workers.call(Job.echo, 1)) == [large, 1]
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(workers.call(Job.echo, "given up", 600), 0.2)
    assert await workers.call(Job.echo, 2) == 2
    with pytest.raises(WorkerDiedError):
        await workers.call(Job.die)
