"""The cluster beside the embedded set-up, on the same cores and with the same load."""

import asyncio
import contextlib
import tempfile
import time
from typing import NamedTuple

import numpy as np
import pytest
import uvloop

from benchmarks.live import Fleet, hear_alerts
from benchmarks.load import Poster, as_fast_as_possible, at_a_pace, serving
from benchmarks.measuring import LENIENT, Figure, cologne, deliveries, ms
from tests.cluster.test_faults import writer
from tests.support import servers
from tests.support.cluster import Cluster
from tests.support.service import Api
from uspace_platform.settings import Settings

PLANS, PLANS_PER_S, AIRCRAFT, SECONDS = 1000, 20, 100, 30


class Speed(NamedTuple):
    per_s: float
    decision_s: float
    alert_s: float


async def load(url, port):
    post, heard = Poster(port), {}

    async def decide(plan):
        assert b'"approved"' in await post("/v1/flights", plan)

    await as_fast_as_possible(decide, deliveries(300, 1))
    per_s = await as_fast_as_possible(decide, deliveries(PLANS, 2))
    waits = await at_a_pace(decide, list(deliveries(300, 3)), PLANS_PER_S)
    await (fleet := Fleet(post, AIRCRAFT)).take_off()
    listening = asyncio.create_task(hear_alerts(url, heard))
    await fleet.fly(SECONDS)
    await asyncio.sleep(3)
    listening.cancel()
    delays = [heard.get(name, np.inf) - sent for name, sent in fleet.strays.items()]
    return Speed(per_s, np.percentile(waits, 99), np.percentile(delays, 99))


@contextlib.contextmanager
def running_cluster():
    """One broker, and one process for each service, with a standby for the ledger."""
    workers = Settings.model_fields["assessor_processes"].default
    with contextlib.ExitStack() as stack:
        try:
            kafka, postgres, redis = (
                stack.enter_context(s()) for s in (servers.kafka, servers.postgres, servers.redis)
            )
        except servers.NotHereError as reason:
            pytest.skip(str(reason))
        folder, database = stack.enter_context(tempfile.TemporaryDirectory()), servers.new_database(postgres)
        cluster = Cluster(folder, kafka, database, redis, cologne(), assessor_processes=workers, decision_wait_s=60)
        yield stack.enter_context(cluster).start(ledger=2)


def figures():
    with serving() as api:
        embedded = uvloop.run(load(api.url, api.server.port))
    with running_cluster() as cluster, Api(cluster.url) as api:
        api.put("/policy", LENIENT)
        apart = uvloop.run(load(cluster.url, cluster.processes["gateway"][0].port))
        writer(cluster).kill()
        killed = time.monotonic()
        assert api.client.submit(next(iter(deliveries(1, 4)))).decision == "approved"
        takeover_s, lease_s = time.monotonic() - killed, cluster.settings.lease_s
    yield Figure(
        "Plans decided a second, the cluster against the embedded set-up",
        f"{apart.per_s / embedded.per_s:.2f}: {apart.per_s:.0f} against {embedded.per_s:.0f}",
        "at least half",
        apart.per_s >= embedded.per_s / 2,
    )
    for name, ours, theirs in (
        (f"Submit to decision at {PLANS_PER_S} a second", apart.decision_s, embedded.decision_s),
        (f"State to alert with {AIRCRAFT} aircraft", apart.alert_s, embedded.alert_s),
    ):
        yield Figure(f"{name}, p99, the same", f"{ours / theirs:.1f}×: {ms(ours)} against {ms(theirs)}")
    yield Figure(
        "From killing the writer to the next decision",
        f"{takeover_s / lease_s:.2f} leases: {takeover_s:.1f} s",
        "two leases",
        takeover_s <= 2 * lease_s,
    )
