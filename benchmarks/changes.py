"""An authority's changes to a region, and how long they and the decisions beside them take."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import rasterio
from rasterio.io import MemoryFile

from benchmarks.measuring import HUB, deliveries
from tests.support.plans import COLOGNE, feature, fields, shared_file
from tests.support.service import REGION

_WATCHED_S = 20
_numbers = itertools.count(1)


def seconds_for(work):
    began = time.monotonic()
    work()
    return time.monotonic() - began


def _change(api, method, path, **options):
    """Until its outcome, which is asked for more often than the client would."""
    reply = api.http.request(method, REGION + path, **options)
    outcome = reply.headers.get("Location")
    while reply.status_code == 202:
        time.sleep(0.05)
        reply = api.http.get(outcome)
    assert reply.status_code == 200 and reply.json().get("status", "done") == "done", reply.text


def budget_zone(api):
    """Over the hub, so that it reaches every flight. Returns the change, to be made."""
    n = next(_numbers)
    zone = feature(-1500 - n, -1500, 1500, 1500, origin=HUB, kind="budget", collective_risk_limit=100)
    return lambda: _change(api, "PUT", f"/zones/district-{n}", json=zone)


def fuller_map(api):
    """The census, with a few more people in every cell. Returns the change, to be made."""
    with rasterio.open(shared_file(COLOGNE)) as census, MemoryFile() as file:
        people = census.read(1, masked=True).astype("float32") * (1 + next(_numbers) / 1000)
        with file.open(**census.profile | {"dtype": "float32"}) as fuller:
            fuller.write(people.filled(census.nodata or 0), 1)
        content = file.read()
    return lambda: _change(api, "PUT", "/population", content=content)


def _waits(api):
    """For deliveries that are submitted one after another."""
    for plan in deliveries(100_000, 1000 + next(_numbers)):
        time.sleep(0.02)
        began = time.monotonic()
        assert api.client.submit(plan).state == "approved"
        yield time.monotonic() - began


def quiet_decision(api):
    """Take it before any change, whose rechecks would slow it."""
    return np.median(list(itertools.islice(_waits(api), 60)))


def slowest_decision(api, change):
    """In the change's first 20 s. Also returns a future of the seconds that the whole change takes."""
    thread, until, longest = ThreadPoolExecutor(1), time.monotonic() + _WATCHED_S, 0.0
    took, was_done = thread.submit(seconds_for, change), False
    thread.shutdown(wait=False)
    for wait in _waits(api):
        longest = max(longest, wait)
        if was_done or time.monotonic() > until:
            break
        was_done = took.done()
    if took.done():
        took.result()  # which raises if the change failed
    return longest, took


def until_in_force(api, **properties):
    """The median seconds to draw a zone among the routes. A plan that it forbids is then refused."""
    times = []
    for _ in range(7):
        n, (east, north) = next(_numbers), (2600, 0)
        zone = feature(east - 40, north - 40, east + 40, north + 40, origin=HUB, **properties)
        over = fields((east, north - 300), (east, north + 300), origin=HUB, sail="IV", containment="high")
        assert api.client.assess(over).approved
        times.append(seconds_for(lambda: _change(api, "PUT", f"/zones/closed-{n}", json=zone)))  # noqa: B023
        assert not api.client.assess(over).approved
        _change(api, "DELETE", f"/zones/closed-{n}")
        time.sleep(0.5)
    return np.median(times)
