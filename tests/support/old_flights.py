"""A year with flights in it, and a restatement that waits until a test lets it go on."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from sqlalchemy import func, select

from tests.support.plans import fields, point_hazard
from tests.support.servers import eventually
from tests.support.service import REGION
from uspace_platform.database import tables
from uspace_services.ledger.upkeep import RecordReader


def monday(api, weeks_ago):
    """At midnight, UTC."""
    today = api.clock().replace(hour=0, minute=0, second=0, microsecond=0)
    return today - timedelta(days=today.weekday(), weeks=weeks_ago)


def import_flights(api, starts, name="old", **more):
    """Each is 1.5 km eastwards, and kills `ONE_FLIGHT`, unless `more` says otherwise."""
    plans = [
        fields(**{"id": f"{name}-{n}", "aircraft": point_hazard(), "start": start.isoformat()} | more)
        for n, start in enumerate(starts)
    ]
    with ThreadPoolExecutor(8) as threads:
        assert {one.state for one in threads.map(api.client.import_past_flight, plans)} == {"ended"}


def count(api, table, *conditions):
    with api.storage.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table).where(*conditions))


def wait_until_folded(api, left=0):
    """Until only so many flights have footprints of their own."""
    api.clock.ahead += timedelta(minutes=61)
    eventually(lambda: count(api, tables.bookings, tables.bookings.c.removed.is_(None)) == left)


@contextlib.contextmanager
def restatement_held(monkeypatch):
    """Gives a semaphore. Each release lets one page be read."""
    pages, is_over, read = threading.Semaphore(0), threading.Event(), RecordReader.restatement_page

    def when_let(reader, name):
        return read(reader, name) if pages.acquire(timeout=0.05) or is_over.is_set() else None

    monkeypatch.setattr(RecordReader, "restatement_page", when_let)
    try:
        yield pages
    finally:
        is_over.set()


def put_in_force(api, method, path, **options):
    """A change to the region, without waiting for its restatement. Returns where its outcome will be."""
    location = api.http.request(method, REGION + path, headers={"Prefer": "respond-async"}, **options).headers[
        "Location"
    ]
    taken = tables.requests.c.key == location.rpartition("/")[2], tables.requests.c.done_at.is_not(None)
    eventually(lambda: count(api, tables.requests, *taken), every_s=0.01)
    return location


def standing(api, zone="region"):
    return api.get(f"{REGION}/risk/zones/{zone}")
