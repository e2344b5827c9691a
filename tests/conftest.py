import os
import socket
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from tests.support import servers
from tests.support.ghs_pop import TileHost
from tests.support.plans import COLOGNE, shared_file
from tests.support.service import running_service
from uspace_platform.bus.valkey import running_valkey
from uspace_platform.runtime.garbage import keep_collections_short
from uspace_risk import Region, load_population

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"In CI a skipped test is a failure: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if reasons:
        counts = "; ".join(f"{count} because {reason}" for reason, count in reasons.most_common())
        terminalreporter.write_line(f"Skipped {len(skipped)} tests: {counts}.", yellow=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("cluster"):
            item.add_marker(pytest.mark.xdist_group("cluster"))  # so that only one worker starts the servers


def pytest_collection_finish():
    keep_collections_short()  # or every full collection walks all that the tests have imported


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings(tmp_path_factory):
    """A developer's own settings must not lead a test to a real record, nor the defaults to a real host."""
    with pytest.MonkeyPatch.context() as patch, socket.socket() as deaf:
        for name in [name for name in os.environ if name.startswith("USPACE_") and not name.startswith("USPACE_TEST_")]:
            patch.delenv(name)
        deaf.bind(("127.0.0.1", 0))  # it never listens, so every connection is refused
        patch.setenv("USPACE_RISK_GHS_POP_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        patch.setenv("USPACE_RISK_CACHE_DIR", str(tmp_path_factory.mktemp("downloads")))
        patch.setenv("no_proxy", ",".join(filter(None, ("127.0.0.1", os.environ.get("no_proxy")))))
        yield


@pytest.fixture
def ghs_pop(tmp_path, monkeypatch):
    """A host of GHS-POP's tiles on loopback, with none yet, and an empty cache. The environment names both."""
    with TileHost(tmp_path / "downloads") as host:
        monkeypatch.setenv("USPACE_RISK_GHS_POP_URL", host.url)
        monkeypatch.setenv("USPACE_RISK_CACHE_DIR", str(host.cache))
        yield host


@pytest.fixture(scope="session")
def cologne():
    return Region(load_population(shared_file(COLOGNE)))


@pytest.fixture(scope="session")
def valkey(tmp_path_factory):
    with running_valkey(tmp_path_factory.mktemp("valkey")) as url:
        yield url


def _server(start):
    try:
        with start() as server:
            yield server
    except servers.NotHereError as reason:
        pytest.skip(str(reason))


@pytest.fixture(scope="session")
def kafka():
    yield from _server(servers.kafka)


@pytest.fixture(scope="session")
def postgres():
    yield from _server(servers.postgres)


@pytest.fixture(scope="session")
def redis():
    yield from _server(servers.redis)


@pytest.fixture
def start(tmp_path, valkey):
    """Starts every service in this process, on SQLite and Redis Streams, with a clock that the test can move."""
    return lambda region=None, **options: running_service(tmp_path, region, **{"redis_url": valkey} | options)


@pytest.fixture
def service(start):
    with start() as running:
        yield running
