"""The loop that every service runs: fetch, handle, acknowledge."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from uspace_platform.bus.base import Message, Subscription
from uspace_platform.errors import FencedError, UnavailableError
from uspace_platform.events.types import CloudEvent, MessageFailed, Topic
from uspace_platform.observability.metrics import CONSUMER_LAG, DEAD_LETTERS, MESSAGES
from uspace_platform.runtime.wiring import Runtime, StoppingError
from uspace_platform.store.dead_letters import bury
from uspace_platform.store.transaction import Transaction

log = logging.getLogger(__name__)

_WAIT_S = 0.5
_LAG_EVERY_S = 5.0


@dataclass
class Consumer:
    """A batch that fails because a server is away is tried until it is back.

    After any other failure its messages are handled one by one, and those that fail again become
    dead letters. So a handler must be idempotent.
    """

    runtime: Runtime
    group: str
    topics: Sequence[str]
    handle: Callable[[list[Message]], Awaitable[None]]
    batch: int = 64
    alone: bool = False
    gather_s: float = 0.0
    """A pause after a batch that was not full, for work that is not urgent and costs less in bulk."""
    at_once: int = 1
    """Batches in hand. With more than one they finish in any order, which Kafka's offsets do not allow."""

    async def run(self) -> None:
        """Until the process stops. The batches in hand are finished first."""
        runtime, alone = self.runtime, self.alone or self.runtime.sole_process
        with contextlib.suppress(StoppingError):
            subscription = await runtime.persistently(
                lambda: runtime.bus.subscribe(self.topics, self.group, alone=alone)
            )
            fetching = asyncio.Lock()
            try:
                await asyncio.gather(*(self._consume(subscription, fetching) for _ in range(self.at_once)))
            finally:
                await subscription.close()

    async def _consume(self, subscription: Subscription, fetching: asyncio.Lock) -> None:
        runtime, next_lag = self.runtime, 0.0
        with contextlib.suppress(StoppingError):
            while True:
                async with fetching:
                    if runtime.stopping.is_set():
                        return
                    messages = await runtime.persistently(lambda: subscription.fetch(self.batch, _WAIT_S))
                if messages:
                    await self._finish(subscription, messages)
                if time.monotonic() > next_lag:
                    with contextlib.suppress(UnavailableError, TimeoutError):
                        CONSUMER_LAG.labels(self.group).set(await asyncio.wait_for(subscription.lag(), 2))
                    next_lag = time.monotonic() + _LAG_EVERY_S

    async def _finish(self, subscription: Subscription, messages: list[Message]) -> None:
        await self._settle(messages)
        await self.runtime.persistently(lambda: subscription.acknowledge(messages))
        MESSAGES.labels(self.group).inc(len(messages))
        if self.gather_s and len(messages) < self.batch:
            await asyncio.sleep(self.gather_s)

    async def _settle(self, messages: list[Message]) -> None:
        try:
            await self.runtime.persistently(lambda: self.handle(messages))
        except (StoppingError, FencedError):
            raise
        except Exception as error:
            if len(messages) > 1:
                for message in messages:
                    await self._settle([message])
            else:
                reason = _reason(error)
                log.exception("A message cannot be handled: %s", reason, extra={"topic": messages[0].topic})
                DEAD_LETTERS.labels(self.group).inc()
                await self.runtime.persistently(
                    lambda: self.runtime.write(
                        self.group, lambda transaction: self._bury(transaction, messages[0], reason)
                    )
                )

    def _bury(self, transaction: Transaction, message: Message, reason: str) -> None:
        letter = bury(transaction, self.group, message, reason)
        request = region = None
        with contextlib.suppress(ValidationError):
            cloud_event = CloudEvent.model_validate_json(message.body)
            request, region = cloud_event.subject, cloud_event.region
        if message.topic != Topic.DEAD_LETTERS:
            transaction.emit(MessageFailed(dead_letter=letter, reason=reason, request=request, region=region))


def _reason(error: Exception) -> str:
    """Without the input's values, which may be personal."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"The event is malformed at '{'.'.join(map(str, first['loc']))}': {first['msg']}"[:500]
    return f"{type(error).__name__}: {error}".replace("\0", "")[:500]
