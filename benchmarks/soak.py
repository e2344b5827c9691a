"""Ten minutes of mixed load: plans, cancellations, telemetry, reads, route searches and zone changes."""

import asyncio

import numpy as np
import uvloop

from benchmarks.live import Fleet
from benchmarks.load import Poster, at_a_pace, serving
from benchmarks.measuring import HUB, Figure, deliveries, megabytes, out_and_back
from tests.support.forked import cli
from tests.support.plans import feature
from tests.support.service import REGION

SECONDS, PLANS_PER_S = 600, 15
READS = ("/v1/flights", "/v1/live", "/v1/alerts", f"{REGION}/risk/zones", f"{REGION}/risk/contours")


async def load(api):
    post, memory = Poster(api.server.port), []
    fleet = Fleet(post, 200)
    await fleet.take_off()

    async def submit(plan):
        await post("/v1/flights", plan)
        if plan["id"].endswith("0"):
            await post(f"/v1/flights/{plan['id']}/cancel")

    async def read(turn):
        await asyncio.to_thread(api.get, READS[turn % len(READS)])
        memory.append(megabytes(api.server.process))

    async def redraw(turn):
        await asyncio.to_thread(
            api.put, "/zones/moving", feature(2500 + 10 * turn, 0, 3200, 300, HUB, budget_mode="monitor")
        )

    await asyncio.gather(
        fleet.fly(SECONDS),
        at_a_pace(submit, deliveries(SECONDS * PLANS_PER_S), PLANS_PER_S),
        at_a_pace(read, range(SECONDS), 1),
        at_a_pace(
            lambda plan: post("/v1/routes", plan | {"route": plan["route"][:2]}), out_and_back(SECONDS // 10, 1), 0.1
        ),
        at_a_pace(redraw, range(SECONDS // 100), 0.01),
    )
    for plan in fleet.plans:
        await post(f"/v1/flights/{plan['id']}/end")
    return memory


def figures():
    with serving() as api:
        _, middle, last = (part.mean() for part in np.array_split(uvloop.run(load(api)), 3))
        clean = all(cli(what, "verify", "--data", api.data).returncode == 0 for what in ("ledger", "audit"))
        flights = api.client.risk().flights
    yield Figure(
        "Ten minutes of mixed load: memory in the last third against the middle",
        f"{last / middle:.2f}× ({last:.0f} MB); {flights:,} flights booked; "
        f"ledger and audit {'clean' if clean else 'DIFFER'}",
        "flat, and clean",
        last < 1.05 * middle and clean,
    )
