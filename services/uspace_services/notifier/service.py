"""Each public event becomes a row for each subscriber. Each receiver then has a sender of its own."""

import asyncio
import contextlib
import json
import logging
import time
from datetime import timedelta
from typing import Any

import httpx
from sqlalchemy import bindparam, select

from uspace_platform.bus.base import Message
from uspace_platform.database.engine import insert_new
from uspace_platform.database.tables import deliveries, webhooks
from uspace_platform.errors import UnavailableError
from uspace_platform.events.types import EVENT_TYPES, Topic, decode, own_topic
from uspace_platform.observability.metrics import DELIVERIES
from uspace_platform.runtime.consumer import Consumer
from uspace_platform.runtime.wiring import Runtime
from uspace_platform.store.audit import text_digest
from uspace_platform.store.transaction import Transaction
from uspace_services.notifier.sending import TIMEOUT_S, send

log = logging.getLogger(__name__)

RETRY_AFTER_S = (1, 5, 30, 120, 600, 1800, 3600, 7200, 21_600)
GIVEN_UP_AFTER = timedelta(days=1)
_LOOK_EVERY_S = 0.2
_ROUND_S = 5.0
_HOOKS = select(webhooks)
_WITH_WORK = _HOOKS.where(
    webhooks.c.busy_until < bindparam("now"),
    select(deliveries.c.id)
    .where(deliveries.c.webhook == webhooks.c.id, deliveries.c.due_at <= bindparam("now"))
    .exists(),
)
_RECORD = deliveries.update().where(deliveries.c.id == bindparam("delivery"))


class Notifier:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._senders: dict[str, asyncio.Task[None]] = {}

    async def run(self) -> None:
        runtime = self._runtime
        consumer = Consumer(runtime, "notifier", [Topic.DECIDED, Topic.ALERTS], self._fan_out, batch=256, gather_s=0.1)
        # A connection is never kept: it was checked, and its certificate verified, for one host only.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        async with httpx.AsyncClient(trust_env=False, timeout=TIMEOUT_S, limits=limits) as client:
            try:
                await asyncio.gather(consumer.run(), runtime.every(_LOOK_EVERY_S, lambda: self._start_senders(client)))
                if self._senders:
                    await asyncio.wait(self._senders.values(), timeout=2)
            finally:
                for task in self._senders.values():
                    task.cancel()

    async def _fan_out(self, messages: list[Message]) -> None:
        runtime, ussps = self._runtime, self._runtime.settings.kafka_ussps
        hooks = await runtime.read(lambda connection: connection.execute(_HOOKS).all())
        if not hooks and not ussps:
            return
        forwarded, rows = [], []
        for message in messages:
            envelope, body = await runtime.body_of(message)
            event, sent_at = decode(envelope, body), json.loads(body)["time"]
            if not EVENT_TYPES[envelope.type].public:
                continue
            forwarded += [
                Message(own_topic(ussp, "events"), event.key, body) for ussp in ussps if event.owner in (None, ussp)
            ]
            rows += [
                {
                    "id": text_digest(hook.id, envelope.id)[:32],
                    "webhook": hook.id,
                    "event": event.name,
                    "body": body,
                    "created_at": runtime.clock(),
                    "status": "pending",
                    "attempts": 0,
                    "due_at": time.time(),
                }
                for hook in hooks
                if (hook.sees_all or event.owner in (None, hook.ussp))
                and event.name in hook.events
                and sent_at >= hook.created_at.isoformat()
            ]
        if rows:
            await runtime.write("notifier", lambda transaction: insert_new(transaction.connection, deliveries, rows))
        await runtime.publish(forwarded)

    async def _start_senders(self, client: httpx.AsyncClient) -> None:
        self._senders = {hook: task for hook, task in self._senders.items() if not task.done()}
        for hook in await self._runtime.read(
            lambda connection: connection.execute(_WITH_WORK, {"now": time.time()}).all()
        ):
            if hook.id not in self._senders:
                self._senders[hook.id] = asyncio.create_task(self._send_round(client, hook))

    async def _send_round(self, client: httpx.AsyncClient, hook: Any) -> None:
        """What is due, oldest first, until one fails."""
        runtime, began = self._runtime, time.time()
        mine = webhooks.update().where(webhooks.c.id == hook.id)
        due = select(deliveries).where(deliveries.c.webhook == hook.id, deliveries.c.due_at <= began)

        def claim(transaction: Transaction) -> list[Any]:
            free = mine.where(webhooks.c.busy_until < began).values(busy_until=began + _ROUND_S + 2 * TIMEOUT_S)
            if not transaction.connection.execute(free).rowcount:
                return []
            stale = (
                deliveries.c.webhook == hook.id,
                deliveries.c.due_at.is_not(None),
                deliveries.c.created_at < transaction.now - GIVEN_UP_AFTER,
            )
            transaction.connection.execute(deliveries.update().where(*stale).values(status="failed", due_at=None))
            return list(transaction.connection.execute(due.order_by(deliveries.c.due_at).limit(200)))

        def release(transaction: Transaction) -> None:
            transaction.connection.execute(
                mine.values(busy_until=time.time() + (outcomes[-1]["status"] != "delivered"))
            )
            transaction.connection.execute(_RECORD, outcomes)

        outcomes: list[dict[str, Any]] = []
        with contextlib.suppress(UnavailableError):  # the claim runs out, and the round is made again
            for row in await runtime.write("notifier", claim):
                delivered, answer = await send(
                    client, runtime.settings.webhook_networks, hook.url, hook.secret, row.id, row.body
                )
                status = "delivered" if delivered else "pending" if row.attempts < len(RETRY_AFTER_S) else "failed"
                again = time.time() + RETRY_AFTER_S[row.attempts] if status == "pending" else None
                outcomes.append(
                    {
                        "delivery": row.id,
                        "status": status,
                        "attempts": row.attempts + 1,
                        "last_answer": answer,
                        "due_at": again,
                    }
                )
                DELIVERIES.labels("delivered" if delivered else "failed").inc()
                if not delivered or time.time() > began + _ROUND_S or runtime.stopping.is_set():
                    break
            if outcomes:
                await runtime.write("notifier", release)
