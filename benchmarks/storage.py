"""What the record keeps for a flight, beside the first release."""

import contextlib
import sqlite3
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

from benchmarks.first_release import first_release
from benchmarks.load import serving
from benchmarks.measuring import Figure, cologne, deliveries
from benchmarks.service import at_full_load
from tests.support.old_flights import monday, wait_until_folded
from tests.support.service import running_service
from uspace_platform.bus.valkey import running_valkey
from uspace_platform.runtime.retention import delete_expired
from uspace_services.embedded import DATABASE_FILE

FLIGHTS = 2000  # in one week, as in a year of 100,000


def bytes_in(data, without=()):
    """Of the record's pages that are in use, with their indexes and their slack."""
    with contextlib.closing(sqlite3.connect(data / DATABASE_FILE, timeout=30, isolation_level=None)) as record:
        record.execute("BEGIN")
        for table in without:
            record.execute(f"DELETE FROM {table}")
        pages, free, size = (
            record.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
        record.execute("ROLLBACK")
    return (pages - free) * size


def _new_and_after_a_month(operators):
    with (
        tempfile.TemporaryDirectory() as name,
        running_valkey(Path(name)) as bus,
        running_service(data := Path(name), cologne(), redis_url=bus) as api,
        ThreadPoolExecutor(16) as threads,
    ):
        before, week = bytes_in(data), monday(api, -1)
        plans = [
            plan | {"operator": f"operator-{n % operators}", "start": (week + timedelta(minutes=5 * n)).isoformat()}
            for n, plan in enumerate(deliveries(FLIGHTS))
        ]
        assert all(flight.state == "approved" for flight in threads.map(api.client.submit, plans))
        new = bytes_in(data)
        api.clock.ahead += timedelta(days=44)
        wait_until_folded(api)
        delete_expired(api.storage)
        return (new - before) / FLIGHTS, (bytes_in(data) - before) / FLIGHTS


def figures():
    with serving(first_release()) as api:
        before = bytes_in(api.data)
        at_full_load(api, 600, 1)
        first = (bytes_in(api.data, without=("requests", "event_log")) - before) / 600
    for operators in (1, 10):
        new, old = _new_and_after_a_month(operators)
        yield Figure(
            f"Stored for a delivery that ended a month ago, with {FLIGHTS:,} a week by {operators} operators",
            f"{old / 1000:.1f} kB, and {new / 1000:.0f} kB while it is new. 0.1.0: {first / 1000:.0f} kB",
            "at most 5 kB",
            old <= 5000,
        )
