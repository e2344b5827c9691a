"""One process that runs some of the services: all of them when embedded, one in a cluster."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from fastapi import FastAPI

from uspace_platform.runtime.health_server import HttpServer, operations_router
from uspace_platform.runtime.wiring import Runtime, StoppingError
from uspace_platform.store.keys import ensure_first_key
from uspace_risk.warm_up import compile_everything, warm_up
from uspace_services.assessor.service import Assessor
from uspace_services.gateway.context import Gateway
from uspace_services.gateway.service import run_gateway
from uspace_services.ledger.service import LedgerService
from uspace_services.monitor.service import Monitor
from uspace_services.notifier.service import Notifier

log = logging.getLogger(__name__)


class Worker(Protocol):
    async def run(self) -> None: ...


WORKERS: dict[str, Callable[[Runtime], Worker]] = {
    "assessor": Assessor,
    "ledger": LedgerService,
    "monitor": Monitor,
    "notifier": Notifier,
}
SERVICES = ("gateway", *WORKERS)
_DRAIN_S = 25.0
_LOG_EVERY_S = 1.0


@dataclass
class Process:
    runtime: Runtime
    services: Sequence[str]
    listener: socket.socket
    prepare: Callable[[Runtime], object] = lambda _: None
    """Runs in a thread once the schema is up to date, before any service starts."""
    ready: asyncio.Event = field(default_factory=asyncio.Event)
    first_key: str | None = None
    """Set if this process made one."""

    def __post_init__(self) -> None:
        self._stop = asyncio.Event()
        self._gateway = Gateway(self.runtime) if "gateway" in self.services else None
        if self._gateway:
            from uspace_services.gateway.app import create_app  # takes a second, which the other services save

            app = create_app(self._gateway, self.ready.is_set)
        else:
            app = FastAPI(openapi_url=None)
            app.include_router(operations_router(self.runtime, self.ready.is_set))
        self._server = HttpServer(app)

    @property
    def url(self) -> str:
        host, port = self.listener.getsockname()[:2]
        return (
            f"http://[{host}]:{port}" if ":" in host else f"http://{'127.0.0.1' if host == '0.0.0.0' else host}:{port}"
        )

    @property
    def is_stopping(self) -> bool:
        return self._stop.is_set()

    def stop(self) -> None:
        self._stop.set()

    async def run(self) -> None:
        """Until `stop`. Then requests in hand are answered, batches in hand finished, and the outbox sent."""
        serving = asyncio.create_task(self._server.serve([self.listener]))
        working, stopped = asyncio.create_task(self._work()), asyncio.create_task(self._stop.wait())
        try:
            await asyncio.wait([serving, working, stopped], return_when=asyncio.FIRST_COMPLETED)
        finally:
            stopped.cancel()
            self._server.should_exit = True
            if self._gateway:
                self._gateway.closing = True
                self._gateway.tell_listeners()
            await asyncio.wait([serving])
            self.runtime.stopping.set()
            await asyncio.wait([working], timeout=_DRAIN_S)
            working.cancel()
            await self.runtime.shut_down()
        with contextlib.suppress(asyncio.CancelledError, StoppingError):
            await working
        await serving

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator["Process"]:
        """Ready inside the block, and stopped after it."""
        task, ready = asyncio.create_task(self.run()), asyncio.create_task(self.ready.wait())
        try:
            await asyncio.wait([task, ready], return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                task.result()
                raise StoppingError
            self.ended = task
            yield self
        finally:
            ready.cancel()
            self.stop()
            await task

    async def _work(self) -> None:
        runtime = self.runtime
        await runtime.start()
        await asyncio.to_thread(self.prepare, runtime)
        await asyncio.to_thread(compile_everything if self._gateway else warm_up)
        listening = asyncio.Event()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(runtime.relay())
            if runtime.database.is_sqlite:
                tasks.create_task(
                    runtime.every(_LOG_EVERY_S, lambda: asyncio.to_thread(runtime.database.empty_the_log))
                )
            for name in self.services:
                if name in WORKERS:
                    tasks.create_task(WORKERS[name](runtime).run())
            if self._gateway:
                key = runtime.settings.admin_key.get_secret_value() if runtime.settings.admin_key else None
                self.first_key = await runtime.persistently(
                    lambda: runtime.write("gateway", lambda transaction: ensure_first_key(transaction, key))
                )
                tasks.create_task(run_gateway(self._gateway, listening))
                while not listening.is_set() and await runtime.rest(0.01):
                    pass
            await asyncio.gather(*runtime.starting, return_exceptions=True)  # a worker that died is replaced on use
            self.ready.set()
            log.info("Ready at %s: %s.", self.url, ", ".join(self.services))
