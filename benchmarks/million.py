"""A million deliveries by ten operators in one region's past year."""

import tempfile
import time
from pathlib import Path

from benchmarks.changes import budget_zone, fuller_map, quiet_decision, seconds_for, slowest_decision, until_in_force
from benchmarks.dashboard import timings
from benchmarks.load import serving
from benchmarks.loaded_year import load_year, storage_in
from benchmarks.measuring import Figure, megabytes, ms
from benchmarks.service import at_full_load
from benchmarks.storage import bytes_in
from benchmarks.year import slowest_figures
from tests.support.browser import chromium
from tests.support.service import REGION
from uspace_platform.store import audit
from uspace_services.ledger.repair import verify

FLIGHTS, OPERATORS = 1_000_000, 10


def _start_and_pace(data):
    """Seconds until the first decision, and decisions a second."""
    began = time.monotonic()
    with serving(data=data) as api:
        at_full_load(api, 1, 1)
        start_s = time.monotonic() - began
        at_full_load(api, 300, 2)
        return start_s, 1000 / at_full_load(api, 1000, 3).wall_s, megabytes(api.server.process)


def figures(count=FLIGHTS):
    with tempfile.TemporaryDirectory() as name:
        data = Path(name)
        yield Figure(f"Loading {count:,} flights", f"{seconds_for(lambda: load_year(data, count, OPERATORS)):.0f} s")
        yield from _figures_of(data, count)


def _figures_of(data, count):
    yield Figure("Their record", f"{bytes_in(data) / 1e9:.2f} GB")
    for figure, unit, empty, full in zip(
        ("From the start to the first decision", "Deliveries decided a second", "Memory"),
        (" s", "", " MB"),
        _start_and_pace(None),
        _start_and_pace(data),
        strict=True,
    ):
        yield Figure(f"{figure}, against an empty region", f"{full / empty:.2f}×: {full:,.1f}{unit}")
    with serving(data=data) as api:
        quiet = quiet_decision(api)
        with chromium() as browser:
            for page, seconds in timings(browser, api.url, "year-99999").items():
                yield Figure(f"Dashboard, {page}", ms(seconds))
        changes = {"a zone is drawn": budget_zone, "the map is replaced": fuller_map}
        yield Figure("A prohibited zone in force", ms(until_in_force(api, kind="prohibited")))
        yield Figure("An assembly in force", ms(until_in_force(api, kind="assembly", people=5000)))
        for change, prepare in changes.items():
            longest, restating = slowest_decision(api, prepare(api))
            yield from slowest_figures({change: (longest, quiet)}, f"with {count:,} flights")
            yield Figure(f"Restating when {change}", f"{restating.result():.1f} s")
        yield Figure("Memory after those changes", f"{megabytes(api.server.process):,.0f} MB")
        assert api.get(f"{REGION}/risk")["flights"] > count
    storage, reports = storage_in(data), []
    yield Figure("`ledger verify`", f"{seconds_for(lambda: reports.append(verify(storage, 'default'))):.0f} s")
    with storage.database.reading(snapshot=True) as connection:
        yield Figure("`audit verify`", f"{seconds_for(lambda: reports.append(audit.verify(connection))):.0f} s")
    assert reports[0].clean and reports[1].intact, reports
