"""The dashboard with 100,000 flights booked and 1,000 in the air, against the same with 1,000 and 10."""

import asyncio
import threading
import time

import uvloop

from benchmarks.live import Fleet
from benchmarks.load import Poster, as_fast_as_possible, serving
from benchmarks.measuring import Figure, deliveries, ms
from tests.support.browser import chromium, dashboard
from tests.support.plans import point_hazard
from tests.support.service import KEY

FRAMES = """() => new Promise((done) => { const times = [];
    (function tick() { times.push(performance.now()) < 240 ? requestAnimationFrame(tick)
        : done(times.slice(1).map((time, n) => time - times[n]).sort((a, b) => a - b)[227] / 1000); })(); })"""
TILES_PAINTED = """() => document.querySelector(".leaflet-tile-loaded")
    && !document.querySelector(".leaflet-tile:not(.leaflet-tile-loaded)")"""


def timings(browser, url, flight="1-999"):
    found, began = {}, time.monotonic()
    with dashboard(browser, url, KEY) as page:
        page.get_by_text("The whole region").wait_for()
        page.locator(".leaflet-tooltip").first.wait_for(state="attached")
        page.wait_for_function(TILES_PAINTED)
        found["opening the map"] = time.monotonic() - began
        found["a frame (p95)"] = page.evaluate(FRAMES)
        for name, address, awaited in (
            ("the list of flights", "flights", "Older"),
            ("a search", f"flights?search={flight}", flight),
            ("a zone's page", "zones/region", "Shares by operator"),
        ):
            began = time.monotonic()
            page.goto(f"/#/{address}")
            page.locator("#panel").get_by_text(awaited, exact=True).wait_for()
            found[name] = time.monotonic() - began
    return found


def with_traffic(api, browser, seed, more_flights, in_the_air):
    flying, measured = threading.Event(), threading.Event()

    async def traffic():
        post = Poster(api.server.port)
        plans = deliveries(more_flights, seed, aircraft=point_hazard(1e-3))
        await as_fast_as_possible(lambda plan: post("/v1/flights", plan), plans)
        fleet = Fleet(post, in_the_air, f"live{seed}")
        await fleet.take_off()
        flight = asyncio.create_task(fleet.fly(300))
        await asyncio.sleep(10)
        flying.set()
        await asyncio.to_thread(measured.wait, 280)
        flight.cancel()

    thread = threading.Thread(target=lambda: uvloop.run(traffic()))
    thread.start()
    try:
        while not flying.wait(1):
            assert thread.is_alive()
        return timings(browser, api.url)
    finally:
        measured.set()
        thread.join()


def figures():
    with serving() as api, chromium() as browser:
        few, many = with_traffic(api, browser, 1, 1000, 10), with_traffic(api, browser, 2, 99_000, 1000)
    for name in few:
        yield Figure(
            f"Dashboard, {name}: 100,000 flights and 1,000 in the air, against 1,000 and 10",
            f"{many[name] / few[name]:.1f}×: {ms(many[name])}",
        )
