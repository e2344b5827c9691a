"""What the gateway does between requests: feed the bus, and listen for outcomes."""

import asyncio
import contextlib
import logging
from functools import partial

from uspace_platform.bus.base import Message, Subscription
from uspace_platform.errors import UnavailableError
from uspace_platform.events.types import Event, FlightDecided, RequestCompleted, Topic
from uspace_platform.events.views import Outcome
from uspace_platform.runtime.wiring import StoppingError
from uspace_risk.domain.base import Record
from uspace_services.gateway.context import Gateway
from uspace_services.gateway.incoming.kafka_topics import read_own_topics

log = logging.getLogger(__name__)


class _Answering(Record):
    request: str | None = None


class _Outline(Record):
    data: _Answering | None = None
    """Null if the event travels by reference."""


async def run_gateway(gateway: Gateway, listening: asyncio.Event) -> None:
    runtime = gateway.runtime
    with contextlib.suppress(StoppingError):
        outcomes = await runtime.persistently(
            lambda: runtime.bus.subscribe([Topic.DECIDED, Topic.REPLIES, Topic.ALERTS], None)
        )
        runtime.listeners.append(partial(_complete, gateway))
        listening.set()
        try:
            await asyncio.gather(gateway.dispatcher.run(), _listen(gateway, outcomes), read_own_topics(gateway))
        finally:
            await outcomes.close()


async def _listen(gateway: Gateway, outcomes: Subscription) -> None:
    """This only saves time. Whatever is missed here is found in the record."""
    runtime = gateway.runtime
    with contextlib.suppress(StoppingError):
        while not runtime.stopping.is_set():
            messages = await runtime.persistently(lambda: outcomes.fetch(500, 0.5))
            for message in messages:
                try:
                    if message.topic != Topic.ALERTS and _may_be_awaited(gateway, message):
                        _complete(gateway, [await runtime.event_in(message)])
                except (ValueError, UnavailableError):
                    log.warning("An outcome cannot be read, and is passed over.", extra={"topic": message.topic})
            if messages:
                gateway.tell_listeners()


def _may_be_awaited(gateway: Gateway, message: Message) -> bool:
    """Most outcomes are another gateway's, or were heard at their commit, and a result takes long to read."""
    data = _Outline.model_validate_json(message.body).data
    return data is None or (data.request is not None and gateway.dispatcher.expects(data.request))


def _complete(gateway: Gateway, events: list[Event]) -> None:
    for event in events:
        if isinstance(event, FlightDecided):
            gateway.dispatcher.completed(event.request, Outcome(flight=event.flight))
        elif isinstance(event, RequestCompleted):
            gateway.dispatcher.completed(event.request, event.outcome)
