"""A process that runs one call at a time. The event loop itself talks to it, so a call wakes no thread."""

import asyncio
import multiprocessing
import os
import pickle
import signal
import socket
import struct
import threading
import traceback
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import TypeVar, cast

T = TypeVar("T")

_LENGTH = struct.Struct("!Q")
_BUFFER_BYTES = 2**22


class WorkerDiedError(Exception):
    """The next call starts another."""


class WorkerProcess:
    """The process starts with the first call, and runs `begin` before it."""

    def __init__(self, begin: Callable[..., None], *arguments: object) -> None:
        self._beginning = begin, arguments
        self._running: tuple[BaseProcess, asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def call(self, function: Callable[..., T], *arguments: object) -> T:
        """One at a time. A call that is cancelled ends the process, whose answer would reach the next caller."""
        question = _framed((function, arguments))
        _, reader, writer = self._running = self._running or await self._start()
        try:
            writer.write(question)
            answer = await reader.readexactly(*_LENGTH.unpack(await reader.readexactly(_LENGTH.size)))
        except BaseException as error:
            self.close()
            # uvloop raises RuntimeError for a write to a connection that was reset.
            if isinstance(error, EOFError | OSError | RuntimeError):
                raise WorkerDiedError("A worker process has died.") from error
            raise
        result, failure, trace = pickle.loads(answer)
        if failure is not None:
            raise failure from RuntimeError(f"In the worker process:\n{trace}")
        return cast(T, result)

    def close(self) -> None:
        """What it has not committed is done again, as after any kill."""
        if self._running:
            (process, _, writer), self._running = self._running, None
            writer.close()
            process.kill()

    async def _start(self) -> tuple[BaseProcess, asyncio.StreamReader, asyncio.StreamWriter]:
        ours, theirs = socket.socketpair()
        with theirs:
            spawn = multiprocessing.get_context("spawn")
            process = spawn.Process(target=_serve, args=(theirs, *self._beginning), daemon=True)
            process.start()
        return process, *await asyncio.open_connection(sock=ours, limit=_BUFFER_BYTES)


def _framed(value: object) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(data)) + data


def _serve(parent: socket.socket, begin: Callable[..., None], beginning: tuple[object, ...]) -> None:
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # the parent drains, and then ends its workers
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    begin(*beginning)
    with parent.makefile("rb") as questions:
        while length := questions.read(_LENGTH.size):
            question = questions.read(*_LENGTH.unpack(length))
            try:
                function, arguments = pickle.loads(question)
                answer = _framed((function(*arguments), None, ""))
            except Exception as error:
                answer = _framed((None, error, traceback.format_exc()))
            parent.sendall(answer)


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
