"""The services under test: in a thread of this process, or as the command that users run."""

import asyncio
import contextlib
import os
import secrets
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from sqlalchemy import func, select

from tests.support.plans import even
from tests.support.servers import eventually, free_port
from uspace_platform.database.tables import recheck_sweeps, requests, restatements
from uspace_platform.runtime.health_server import listen
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.settings import Settings
from uspace_services.client import Client
from uspace_services.process import SERVICES, Process

KEY = "the-tests-own-authority-key"
REGION = "/v1/regions/default"
COMMAND = str(Path(sys.executable).with_name("uspace-risk"))
NO_WORKERS = {"USPACE_RISK_ASSESSOR_PROCESSES": "0", "USPACE_RISK_MONITOR_WORKER": "false"}  # starts sooner
_CERTIFICATES = httpx.create_ssl_context(trust_env=False)  # slow to load


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


class Clock:
    def __init__(self):
        self.ahead = timedelta()

    def __call__(self):
        return datetime.now(UTC) + self.ahead


class Api(contextlib.ExitStack):
    """`http` is for looking at replies, and `client` for getting things done. Both are the authority's."""

    def __init__(self, url, key=KEY):
        super().__init__()
        self.url, self.key = url, key
        self.http = self.enter_context(
            httpx.Client(base_url=url, headers=bearer(key), timeout=120, trust_env=False, verify=_CERTIFICATES)
        )
        self.client = self.enter_context(Client(url, key))

    def as_role(self, role, ussp=None):
        made = self.client.command("POST", "/v1/keys", json={"name": ussp or role, "role": role, "ussp": ussp})
        return self.enter_context(Api(self.url, made["key"]))

    def get(self, path, **params):
        return self.client.request("GET", path, params=params).json()

    def put(self, path, document):
        return self.client.command("PUT", REGION + path, json=document)

    def alerts(self, kind, **params):
        return self.get("/v1/alerts", type=kind, **params)["items"]


@contextlib.contextmanager
def running_service(folder, region=None, services=SERVICES, clock=None, **options):
    defaults = {
        "database_url": f"sqlite:///{folder}/record.sqlite",
        "namespace": f"test-{secrets.token_hex(4)}",
        "admin_key": KEY,
        "decision_wait_s": 60,
        "assessor_processes": 0,
        "monitor_worker": False,
        "ledger_worker": False,
    }
    settings, clock, started = Settings(**defaults | options), clock or Clock(), Future()

    def prepare(runtime):
        if "default" not in runtime.regions.versions():
            runtime.regions.create_from(region or even(), "default", lambda: runtime.transaction("test"), "test")

    async def main():
        with listen("127.0.0.1", 0) as listener:
            process = Process(Runtime(settings, clock, sole_process=True), services, listener, prepare)
            async with process.running():
                started.set_result((process, asyncio.get_running_loop()))
                await asyncio.wait([process.ended])

    def run():
        try:
            asyncio.run(main())
        except BaseException as error:
            if started.done():
                raise
            started.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    process, loop = started.result(300)
    try:
        with Api(process.url) as api:
            api.clock, api.storage, api.folder = clock, process.runtime, folder
            api.settle = lambda: eventually(lambda: not _unfinished(process.runtime), every_s=0.01)
            yield api
    finally:
        if thread.is_alive():
            loop.call_soon_threadsafe(process.stop)
        thread.join(60)


def _unfinished(storage):
    """Requests with no outcome yet, such as the rechecks that follow a change, and the ledger's work on one."""
    counts = (
        select(func.count()).where(requests.c.done_at.is_(None)),
        *(select(func.count()).select_from(table) for table in (restatements, recheck_sweeps)),
    )
    with storage.database.reading(snapshot=True) as connection:
        return sum(map(connection.scalar, counts))


class Command:
    """A command that serves on a port of its own. Leaving the block stops it."""

    def __init__(self, arguments, log, env=None, command=COMMAND, **options):
        self.port, self.log, self._options = free_port(), Path(log), options
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [command, *map(str, arguments)]
        self._env = os.environ | {"USPACE_RISK_ADMIN_KEY": KEY, "USPACE_RISK_ASSESSOR_PROCESSES": "1"} | (env or {})
        self._env |= {"USPACE_RISK_HOST": "127.0.0.1", "USPACE_RISK_PORT": str(self.port)}
        self.process = None

    def start(self):
        with self.log.open("ab") as output:
            self.process = subprocess.Popen(
                self._command, stdout=output, stderr=output, env=self._env, start_new_session=True, **self._options
            )
        return self

    def wait_until_ready(self):
        def is_ready():
            assert self.process.poll() is None, self.log.read_text()[-3000:]
            with contextlib.suppress(httpx.HTTPError):
                return httpx.get(f"{self.url}/readyz", trust_env=False, verify=False).status_code == 200

        eventually(is_ready, 240, 0.4)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Its exit status."""
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        try:
            return self.process.wait(45)
        finally:
            self.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
