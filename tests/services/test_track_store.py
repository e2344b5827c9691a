"""What a monitor keeps in memory never stands in for the record."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from tests.services.test_live import aside, take_off
from tests.support.plans import even, zone
from uspace_platform.database.tables import flights
from uspace_platform.errors import UnavailableError
from uspace_platform.events.types import CloudEvent, TelemetryReceived
from uspace_risk.formats.telemetry import states_in
from uspace_services.monitor import track_store
from uspace_services.monitor.clear_squares import is_clear_of_geozones
from uspace_services.monitor.due_flights import DueFlights
from uspace_services.monitor.track_store import TrackStore


@pytest.fixture
def api(start):
    """The tests are its monitors."""
    with start(services=("gateway", "assessor", "ledger")) as running:
        yield running


def send(api, monitor, states):
    with api.storage.database.reading() as connection:
        key = connection.scalar(select(flights.c.key))
    event = TelemetryReceived(states={key: states_in(states)}, received_at=api.clock())
    body = event.encode("test", api.clock())
    return monitor.handle([(CloudEvent.model_validate_json(body), body)])


def test_monitors_that_take_turns_raise_one_alert_and_clear_it(api):
    planned, monitors = take_off(api), [TrackStore(api.storage), TrackStore(api.storage)]
    for n, state in enumerate([*planned[:3], *aside(planned[3:7], 3, 25), *planned[7:12]]):
        assert send(api, monitors[n // 2 % 2], [state]).states == 1
    [alert] = api.alerts("nonconformance")
    assert alert["cleared_at"]


def test_an_alert_whose_transaction_failed_is_raised_when_its_state_comes_again(api, monkeypatch):
    def fail(*_, **__):
        raise UnavailableError("The database is away.")

    planned, monitor = take_off(api), TrackStore(api.storage)
    send(api, monitor, planned[:3])
    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(track_store, "raise_alert", fail)
        send(api, monitor, [planned[3] | {"emergency": True}])
    send(api, monitor, [planned[3] | {"emergency": True}])
    send(api, monitor, planned[4:6])
    assert len(api.alerts("emergency")) == 1


async def test_a_flight_is_due_once_activated_and_then_when_its_finding_has_waited(api):
    due, monitor = DueFlights(api.storage), TrackStore(api.storage)
    assert await due.at(api.clock()) == []
    planned = take_off(api)
    [key] = await due.at(api.clock())
    send(api, monitor, planned[:3])
    assert await due.at(api.clock()) == []
    due.expect(send(api, monitor, aside(planned[3:4], 3, 25)).due_at)
    assert await due.at(api.clock() + timedelta(seconds=2)) == [key]


def test_no_place_in_a_geozone_is_taken_for_clear():
    region = even(zones=[zone("tiny", -101, 197, -97, 201, kind="prohibited")])
    for x, y in region.shapes["tiny"].exterior.coords:
        assert not is_clear_of_geozones(region, x, y)
    assert is_clear_of_geozones(region, x + 400, y)
