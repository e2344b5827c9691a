"""Thousands of aircraft at 1 Hz while plans are still decided, beside the first release."""

import asyncio
import json
import time
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import httpx
import numpy as np
import uvloop

from benchmarks.first_release import first_release
from benchmarks.load import Poster, as_fast_as_possible, at_a_pace, cpu_seconds, metric, serving
from benchmarks.measuring import HUB, Figure, deliveries, megabytes, ms
from tests.support.plans import ROOT, fields
from tests.support.service import KEY, bearer

AIRCRAFT, BATCHES, SECONDS, PLANS_PER_S = 3000, 10, 36, 10
SPEED_MS, EARLY_S, STRAYS_PER_S = 8, 240, 5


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
        """They leave once the last is activated. That is early, and within their threshold in time."""
        start = datetime.now(UTC) + timedelta(seconds=EARLY_S)

        async def launch(plan):
            await self._post("/v1/flights", plan | {"start": start.isoformat()})
            await self._post(f"/v1/flights/{plan['id']}/activate")

        await as_fast_as_possible(launch, self.plans)
        self._began = datetime.now(UTC)

    async def fly(self, seconds, strays_per_s=2):
        """From the tenth second on, some more aircraft climb out of their corridors every second."""
        began = datetime.now(UTC)

        async def report(turn):
            second, batch = divmod(turn, BATCHES)
            now, flights = began + timedelta(seconds=turn / BATCHES), []
            share = (now - self._began).total_seconds() * SPEED_MS / 8000
            for n in range(batch, len(self.plans), BATCHES):
                (a, b), name, off = self.plans[n]["route"], self.plans[n]["id"], second - 10 - n // strays_per_s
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


class Run(NamedTuple):
    taken: float
    cpu_s: float
    alerts_s: list[float]
    """Infinite for one that had not come when the run ended."""
    decisions_s: list[float]
    samples: np.ndarray
    """Of the lag and the memory."""


async def load(api, count):
    post, heard, samples = Poster(api.server.port), {}, []
    fleet = Fleet(post, count)
    await fleet.take_off()
    await as_fast_as_possible(lambda plan: post("/v1/flights", plan), deliveries(50, 1))  # fills the workers' caches
    listening = asyncio.create_task(hear_alerts(api.url, heard))

    async def sample(_):
        lag = await asyncio.to_thread(metric, api.server, 'uspace_consumer_lag{group="monitor"')
        samples.append((lag, await asyncio.to_thread(megabytes, api.server.process)))

    plans, cpu_before = list(deliveries(SECONDS * PLANS_PER_S)), cpu_seconds(api.server)
    _, waits, _ = await asyncio.gather(
        fleet.fly(SECONDS, STRAYS_PER_S),
        at_a_pace(lambda plan: post("/v1/flights", plan), plans, PLANS_PER_S),
        at_a_pace(sample, range(SECONDS // 2), 0.5),
    )
    await asyncio.sleep(2)
    listening.cancel()
    delays = [heard.get(name, np.inf) - sent for name, sent in fleet.strays.items()]
    taken = metric(api.server, "uspace_states_total")
    return Run(taken, cpu_seconds(api.server) - cpu_before, delays, waits, np.array(samples))


def run_of(source):
    # One key stands for all the USSPs, so it has the allowance of several.
    with serving(source, states_per_s=2 * AIRCRAFT) as api:
        return uvloop.run(load(api, AIRCRAFT))


def figures():
    for version, source in (("this version", ROOT), ("0.1.0", first_release())):
        run, has_targets = run_of(source), source == ROOT
        _, (lag, memory), (last_lag, last_memory) = (part.mean(axis=0) for part in np.array_split(run.samples, 3))
        keeps_up = run.taken == AIRCRAFT * SECONDS and last_lag < lag + 48 and last_memory < 1.05 * memory
        yield Figure(
            f"{AIRCRAFT:,} aircraft at 1 Hz for {SECONDS} s, with {PLANS_PER_S} plans a second, on {version}: "
            "last third against the middle",
            f"{run.taken:,.0f} of {AIRCRAFT * SECONDS:,} states taken, on {run.cpu_s / SECONDS:.2f} cores; "
            f"lag {last_lag:.0f} against {lag:.0f} messages; memory {last_memory / memory:.2f}× "
            f"({last_memory:.0f} MB); decisions p99 {ms(np.percentile(run.decisions_s, 99))}",
            *(("no growing lag, flat memory", keeps_up) if has_targets else ()),
        )
        median, p99 = np.percentile(run.alerts_s, [50, 99], method="higher")
        missing = int(np.isinf(run.alerts_s).sum())
        yield Figure(
            f"From the confirming state to the alert on the event stream, p99 of {len(run.alerts_s)}, on {version}",
            f"{missing} had not come 2 s after the last state" if missing else f"{ms(p99)}; median {ms(median)}",
            *(("under 1 s", p99 < 1 and not missing) if has_targets else ()),
        )
