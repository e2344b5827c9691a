"""What both buses do. Every method raises UnavailableError when the server cannot be reached."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

MAX_MESSAGE_BYTES = 900_000  # under Kafka's default of 1 MiB
UNREADABLE = b"\0unreadable\0"
"""Begins the body of a message that stands for records that could not be read. The reason follows."""


class Message(NamedTuple):
    topic: str
    key: str
    body: bytes
    position: Any = None
    """The bus's own mark, for acknowledging."""


class Subscription(Protocol):
    async def fetch(self, most: int, wait_s: float) -> list[Message]: ...

    async def acknowledge(self, messages: Sequence[Message]) -> None:
        """A group does not get these again."""

    async def lag(self) -> int:
        """The messages that this member's group has not acknowledged."""

    async def close(self) -> None: ...


class Bus(Protocol):
    async def prepare(self, topics: Sequence[str]) -> None:
        """Connect, and create the topics that are missing."""

    async def publish(self, messages: Sequence[Message]) -> None:
        """Returns once the server has them all."""

    async def subscribe(self, topics: Sequence[str], group: str | None, *, alone: bool = False) -> Subscription:
        """Members of a group share its messages, from the oldest unacknowledged on.

        A member that is known to be `alone` takes over at once from the one before it.
        Without a group, the subscriber gets whatever is published from now on.
        """

    async def await_group(self, topic: str, group: str) -> None:
        """Returns once the group has acknowledged all that was published before this call."""

    async def ping(self) -> None: ...

    async def close(self) -> None: ...
