"""The embedded service as its own process, and a client that takes little of the cores that it shares with it."""

import asyncio
import contextlib
import json
import re
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.first_release import environment_of
from benchmarks.measuring import LENIENT
from tests.support.cluster import metrics
from tests.support.plans import COLOGNE, ROOT, shared_file
from tests.support.service import KEY, Api, Command
from uspace_platform.settings import PREFIX, Settings


@contextlib.contextmanager
def serving(source=ROOT, data=None, **settings):
    """`source` is the folder of the version to run. Without `data`, the record is new and is thrown away."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data = data or folder / "data"
        serve = ["serve", "--data", data, "--population", shared_file(COLOGNE)]
        settings = {"assessor_processes": Settings.model_fields["assessor_processes"].default} | settings
        variables = {PREFIX + name.upper(): str(value) for name, value in settings.items()}
        with (
            Command(serve, folder / "log", environment_of(source) | variables) as server,
            Api(server.wait_until_ready().url) as api,
        ):
            api.put("/policy", LENIENT)
            api.server, api.data = server, data
            yield api


class Poster:
    """HTTP/1.1 on kept connections."""

    def __init__(self, port):
        self._port, self._idle = port, []

    async def __call__(self, path, document=None):
        while self._idle and self._idle[-1][0].at_eof():  # the server closes those that rest too long
            self._idle.pop()
        reader, writer = self._idle.pop() if self._idle else await asyncio.open_connection("127.0.0.1", self._port)
        body = b"" if document is None else json.dumps(document).encode()
        head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {KEY}\r\nContent-Length: {len(body)}\r\n\r\n"
        writer.write(head.encode() + body)
        head = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
        self._idle.append((reader, writer))
        assert head[9:10] == b"2", reply
        return reply


async def as_fast_as_possible(work, items, at_once=48):
    """Items a second."""
    items, began = list(items), time.monotonic()
    queue = iter(items)

    async def worker():
        for item in queue:
            await work(item)

    await asyncio.gather(*(worker() for _ in range(at_once)))
    return len(items) / (time.monotonic() - began)


async def at_a_pace(work, items, per_s):
    """Each item's seconds from when it was due, whether or not the ones before it are done."""
    began = time.monotonic()

    async def timed(item, due):
        await work(item)
        return time.monotonic() - due

    tasks = []
    for n, item in enumerate(items):
        await asyncio.sleep(began + n / per_s - time.monotonic())
        tasks.append(asyncio.create_task(timed(item, began + n / per_s)))
    return await asyncio.gather(*tasks)


def cpu_seconds(server):
    """Of the command, its workers and Valkey together."""
    parent = psutil.Process(server.process.pid)
    return sum(sum(one.cpu_times()[:2]) for one in (parent, *parent.children(recursive=True)))


def metric(server, name):
    return sum(map(float, re.findall(rf"^{re.escape(name)}\S* (\S+)$", metrics(server), re.MULTILINE)))
