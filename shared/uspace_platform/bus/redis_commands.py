"""The commands that every message needs, sent without the client's layers, which cost more than the commands."""

import asyncio
from typing import Any

from redis.asyncio import ConnectionPool
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import RedisError, ResponseError

Command = tuple[str | bytes | int, ...]

_TIMEOUT_S = 10.0
_MOST_CONNECTIONS = 100


class RedisCommands:
    """Replies come as the server gives them, in lists and bytes."""

    def __init__(self, url: str) -> None:
        self._pool: Any = ConnectionPool.from_url(url, protocol=2, socket_timeout=None, socket_connect_timeout=3)
        self._idle: list[Any] = []
        self._turns = asyncio.Semaphore(_MOST_CONNECTIONS)
        self._is_closed = False

    async def send(self, *commands: Command, repeatable: bool = True) -> Any:
        """Several take effect at one moment, and their replies come as a list.

        Raises the client's errors, or an OSError.
        """
        if are_several := len(commands) > 1:
            commands = ("MULTI",), *commands, ("EXEC",)
        try:
            async with asyncio.timeout(_TIMEOUT_S), self._turns:
                replies = await self._on_a_connection(commands, repeatable)
        except (RedisError, OSError):
            await self._drop_the_idle()  # or else each would have to fail in its turn
            raise
        for reply in [*replies, *(replies[-1] if are_several and isinstance(replies[-1], list) else ())]:
            if isinstance(reply, ResponseError):
                raise reply
        return replies[-1]

    async def close(self) -> None:
        self._is_closed = True
        await self._drop_the_idle()

    async def _on_a_connection(self, commands: tuple[Command, ...], repeatable: bool) -> list[Any]:
        connection = self._idle.pop() if self._idle else self._pool.make_connection()
        has_rested = connection.is_connected
        try:
            replies = await _exchange(connection, commands)
        except RedisConnectionError:
            if not (has_rested and repeatable):
                raise
            replies = await _exchange(connection, commands)  # the server may have closed it long ago
        self._idle.append(connection)
        if self._is_closed:
            await self._drop_the_idle()
        return replies

    async def _drop_the_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)


async def _exchange(connection: Any, commands: tuple[Command, ...]) -> list[Any]:
    """It connects if it must."""
    replies = []
    try:
        await connection.send_packed_command(b"".join(map(_packed, commands)), check_health=False)
        for _ in commands:
            try:
                replies.append(await connection.read_response())
            except ResponseError as error:
                replies.append(error)
    except BaseException as error:
        await connection.disconnect(nowait=True)  # or else the next sender would read what is left
        if isinstance(error, RuntimeError):  # as uvloop tells of a write to a connection that was reset
            raise RedisConnectionError(str(error)) from error
        raise
    return replies


def _packed(command: Command) -> bytes:
    parts = [part if isinstance(part, bytes) else str(part).encode() for part in command]
    return b"*%d\r\n%b" % (len(parts), b"".join([b"$%d\r\n%b\r\n" % (len(part), part) for part in parts]))
