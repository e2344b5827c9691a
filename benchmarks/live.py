"""A thousand aircraft at 1 Hz, while plans are still decided."""

import asyncio
import json
import time
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import uvloop

from benchmarks.load import Poster, as_fast_as_possible, at_a_pace, metric, serving
from benchmarks.measuring import HUB, Figure, deliveries, megabytes, ms
from tests.support.plans import fields
from tests.support.service import KEY, bearer

AIRCRAFT, BATCHES, SECONDS, PLANS_PER_S = 1000, 10, 120, 10
SPEED_MS = 8


class Fleet:
    """Parallel lanes northwards over the city, reported in batches through each second."""

    def __init__(self, post, count=AIRCRAFT, name="live"):
        self._post, self._began = post, None
        lanes = np.linspace(-4000, 4000, count)
        self.plans = [
            fields((x, -4000), (x, 4000), origin=HUB, id=f"{name}-{n}", sail="VI", containment="high")
            for n, x in enumerate(lanes)
        ]
        for plan in self.plans:
            plan["route"][0]["speed_ms"] = SPEED_MS
        self.strays = {}
        """By flight: when the state that confirms its straying was sent."""

    async def take_off(self):
        self._began = datetime.now(UTC) + timedelta(seconds=len(self.plans) / 30)

        async def launch(plan):
            await self._post("/v1/flights", plan | {"start": self._began.isoformat()})
            await self._post(f"/v1/flights/{plan['id']}/activate")

        await as_fast_as_possible(launch, self.plans)
        await asyncio.sleep((self._began - datetime.now(UTC)).total_seconds())

    async def fly(self, seconds):
        """From the tenth second on, two more aircraft climb out of their corridors every second."""

        async def report(turn):
            second, batch = divmod(turn, BATCHES)
            now, flights = self._began + timedelta(seconds=turn / BATCHES), []
            share = turn / BATCHES * SPEED_MS / 8000
            for n in range(batch, len(self.plans), BATCHES):
                (a, b), name, off = self.plans[n]["route"], self.plans[n]["id"], second - 10 - n // 2
                place = {axis: a[axis] + share * (b[axis] - a[axis]) for axis in ("lat", "lon")}
                flights.append(
                    {"id": name, "states": [place | {"time": now.isoformat(), "height_m": 95 if 0 <= off < 4 else 80}]}
                )
                if off == 1:
                    self.strays[name] = time.monotonic()
            await self._post("/v1/telemetry", {"flights": flights})

        await at_a_pace(report, range(seconds * BATCHES), BATCHES)


async def hear_alerts(url, heard):
    async with (
        httpx.AsyncClient(headers=bearer(KEY), trust_env=False, timeout=None) as http,
        http.stream("GET", f"{url}/v1/events") as reply,
    ):
        async for line in reply.aiter_lines():
            if (
                "alert.raised.v1" in line
                and (alert := json.loads(line[6:])["data"]["alert"])["type"] == "nonconformance"
            ):
                heard[alert["flight_id"]] = time.monotonic()


async def load(api):
    post, heard, samples = Poster(api.server.port), {}, []
    fleet = Fleet(post)
    await fleet.take_off()
    listening = asyncio.create_task(hear_alerts(api.url, heard))

    async def sample(_):
        lag = await asyncio.to_thread(metric, api.server, 'uspace_consumer_lag{group="monitor"')
        samples.append((lag, megabytes(api.server.process)))

    _, waits, _ = await asyncio.gather(
        fleet.fly(SECONDS),
        at_a_pace(lambda plan: post("/v1/flights", plan), deliveries(SECONDS * PLANS_PER_S), PLANS_PER_S),
        at_a_pace(sample, range(SECONDS // 2), 0.5),
    )
    await asyncio.sleep(3)
    listening.cancel()
    return [heard.get(name, np.inf) - sent for name, sent in fleet.strays.items()], waits, np.array(samples)


def figures():
    with serving() as api:
        delays, waits, samples = uvloop.run(load(api))
        taken = metric(api.server, "uspace_states_total")
    (_, _), (lag, memory), (last_lag, last_memory) = (part.mean(axis=0) for part in np.array_split(samples, 3))
    yield Figure(
        f"{AIRCRAFT:,} aircraft at 1 Hz for {SECONDS} s, with {PLANS_PER_S} plans a second: "
        "last third against the middle",
        f"{taken:,.0f} states taken; lag {last_lag:.0f} against {lag:.0f} messages; memory {last_memory / memory:.2f}× "
        f"({last_memory:.0f} MB); decisions p99 {ms(np.percentile(waits, 99))}",
        "no growing lag, flat memory",
        taken == AIRCRAFT * SECONDS and last_lag < lag + 48 and last_memory < 1.05 * memory,
    )
    p99 = np.percentile(delays, 99)
    yield Figure(
        f"From the confirming state to the alert on the event stream, p99 of {len(delays)}",
        ms(p99),
        "under 1 s",
        p99 < 1,
    )
