"""Flights in the air."""

import asyncio
import json
from collections import Counter
from datetime import datetime, timedelta

import httpx
import numpy as np
import pytest
from redis import Redis
from sqlalchemy import select
from websockets.sync.client import connect

from tests.support import reference
from tests.support.plans import COLOGNE, at, even, example, feature, fields, route, shared_file, states
from tests.support.servers import eventually
from tests.support.service import bearer
from uspace_platform.database.tables import flights
from uspace_services.client import ApiError
from uspace_services.ledger.repair import verify


def take_off(api, plan=None):
    """The states of the flight as planned."""
    plan = plan or fields()
    assert api.client.submit(plan).decision == "approved"
    return states(plan["route"], api.client.activate(plan["id"]).start)


def aside(some, first_second, north_m):
    return [state | at(15 * (first_second + n), north_m) for n, state in enumerate(some)]


def taken(api, count, flight="flight"):
    return eventually(lambda: len(found := api.get(f"/v1/flights/{flight}/telemetry")["items"]) >= count and found)


def becomes(api, state, flight="flight"):
    eventually(lambda: api.client.flight(flight).state == state)


def test_illegal_steps_are_refused(service):
    def status(step):
        return service.http.post(f"/v1/flights/flight/{step}").status_code

    approval = service.client.submit(fields())
    assert approval.authorisation.deviation_thresholds.model_dump() == {
        "horizontal_m": 10,
        "vertical_m": 10,
        "time_s": 300,
    }
    assert approval.authorisation.number != service.client.submit(fields(id="other")).authorisation.number
    early = service.http.post(
        "/v1/flights/flight/telemetry", json={"states": states(fields()["route"], approval.start)}
    )
    assert (early.status_code, status("end"), status("contingent")) == (409, 409, 409)
    assert [status(step) for step in ("activate", "activate", "cancel", "contingent")] == [200, 200, 409, 200]
    booked = service.client.risk()
    assert [status(step) for step in ("end", "end", "activate", "cancel")] == [200, 200, 409, 409]
    assert service.client.risk() == booked, "silence never lowers risk"
    service.clock.ahead = timedelta(hours=1)
    with pytest.raises(ApiError, match="counts as flown"):
        service.client.cancel("other")


def test_activation_checks_again_in_the_newer_wind(start, cologne):
    with start(cologne) as api:
        api.client.submit(example("rhine"))
        booked = api.client.risk()
        with pytest.raises(ApiError, match=r"may not start now.*fatality rate"):
            api.client.activate("cologne-rhine", {"speed_ms": 18, "from_deg": 90})
        assert (api.client.flight("cologne-rhine").state, api.client.risk()) == ("approved", booked)
        assert api.client.activate("cologne-rhine", {"speed_ms": 1}).state == "activated"
        assert api.client.risk().collective_risk < booked.collective_risk


def test_a_new_prohibited_zone_withdraws_what_is_to_come_and_alerts_what_flies(service):
    take_off(service)
    service.client.submit(fields(id="later"))
    service.client.submit(fields((0, 5000), (1500, 5000), id="elsewhere"))
    service.put("/zones/fire", feature(700, -100, 800, 100, kind="prohibited"))
    becomes(service, "withdrawn", "later")
    assert eventually(lambda: service.alerts("recheck_failed"))[0]["flight_id"] == "flight"
    assert (service.client.flight("elsewhere").state, service.client.risk().flights) == ("approved", 2)
    service.client.send_states("flight", states(fields()["route"], service.client.flight("flight").start)[:52])
    assert eventually(lambda: service.alerts("geozone"))[0]["zone_id"] == "fire"


@pytest.mark.parametrize(("step", "is_alerted"), [("activation", True), ("recheck", True), ("amendment", False)])
def test_only_an_amendment_approves_a_flight_for_a_zone_that_was_drawn_since(service, step, is_alerted):
    plan = {name: value for name, value in fields().items() if name != "wind"}
    service.client.submit(plan)
    service.put("/zones/ask", feature(600, -200, 900, 200, kind="authorisation_required"))
    service.settle()
    if step == "recheck":
        service.put("/policy", {"wind": {"speed_ms": 2}})
        service.settle()
    elif step == "amendment":
        service.client.amend(plan)
    active = service.client.activate("flight", None if step == "recheck" else {"speed_ms": 2})
    assert any("now meets the geozone 'ask'" in warning for warning in active.warnings) == is_alerted
    service.client.send_states("flight", states(plan["route"], active.start))
    assert service.client.end("flight").flown
    assert bool(service.alerts("geozone")) == is_alerted


def test_a_flight_flown_as_planned_keeps_its_risk_and_a_detour_raises_it_as_the_reference_says(start, cologne):
    with start(cologne) as api:
        plan = example("rhine")
        flown = take_off(api, plan)
        planned = api.client.risk()
        api.client.send_states(plan["id"], flown)
        assert api.client.end(plan["id"]).flown.states == len(flown)
        after = api.client.risk()
        assert after.collective_risk == pytest.approx(planned.collective_risk, rel=0.02)
        assert after.max_individual_risk == pytest.approx(planned.max_individual_risk, rel=0.02)
        assert api.get("/v1/alerts")["items"] == []

        api.put("/policy", {"collective_risk_limit": 1e-8})
        take_off(api, plan | {"id": "detour"})
        way = [*plan["route"][:3], {"lat": 50.938, "lon": 6.95, "height_m": 80}, *plan["route"][4:]]
        api.client.send_states("detour", states(way, api.client.flight("detour").start))
        api.client.end("detour")
        census = reference.Census(shared_file(COLOGNE))
        expected, _ = reference.expected_fatalities(plan | {"route": way}, census, 2**16, sobol=True)
        assert api.client.risk().collective_risk - after.collective_risk == pytest.approx(expected, rel=0.03)
        assert {a.type for a in api.client.alerts(flight_id="detour")} == {
            "nonconformance",
            "fatality_rate",
            "flown_past_limit",
        }
        assert verify(api.storage, "default").clean


def test_gaps_count_as_planned(service):
    flown = take_off(service)
    planned = service.client.risk().collective_risk
    service.client.send_states("flight", flown[:20] + flown[70:80])
    service.client.end("flight")
    assert service.client.risk().collective_risk == pytest.approx(planned, rel=0.02)


def test_one_alert_for_each_episode_and_then_it_clears(service):
    flown, send = take_off(service), lambda some: service.client.send_states("flight", some)
    send(flown[:10] + aside(flown[10:12], 10, 25))
    becomes(service, "nonconforming")
    send(aside(flown[12:20], 12, 25) + flown[20:30])
    becomes(service, "activated")
    (alert,) = service.alerts("nonconformance")
    assert (alert["value"], bool(alert["cleared_at"])) == (pytest.approx(15, abs=0.5), True)
    send([state | {"height_m": 95} for state in flown[30:95]])
    becomes(service, "contingent")
    assert len(service.alerts("nonconformance")) == 2
    seen = taken(service, 95)
    assert [seen[n]["area"] for n in (5, 15, 50)] == ["flight_geography", "contingency_volume", "contingency_volume"]
    assert seen[5]["impact_lon"] > seen[5]["lon"], "thrown forwards, and blown the same way"
    assert seen[5]["rate_per_hour"] == pytest.approx(service.client.flight("flight").risk.rate_per_hour.mean, rel=0.05)


def test_disorder_repeats_skew_and_one_jump_do_no_harm(service):
    flown = take_off(service)
    planned = service.client.risk().collective_risk
    flown = [s | {"time": (datetime.fromisoformat(s["time"]) + timedelta(seconds=40)).isoformat()} for s in flown]
    flown[50] |= at(750, 3000)
    for batch in (flown[:10], flown[15:30], flown[10:20], flown[:30], flown[30:][::-1]):
        service.client.send_states("flight", batch)
    assert service.client.end("flight").flown.states == len(flown)
    assert service.get("/v1/alerts")["items"] == []
    assert service.client.risk().collective_risk == pytest.approx(planned, rel=0.02)


def test_lost_telemetry_is_told_once_and_a_silent_flight_is_ended(service):
    flown = take_off(service)
    service.client.send_states("flight", flown[:5])
    taken(service, 5)
    service.clock.ahead = timedelta(seconds=11)
    eventually(lambda: service.alerts("telemetry_lost", active=True))
    service.client.send_states("flight", flown[5:15])
    eventually(lambda: service.alerts("telemetry_lost", active=False))
    assert service.get("/v1/live")["items"][0]["latest"]["lon"] == flown[14]["lon"]
    service.clock.ahead = timedelta(hours=1)
    becomes(service, "ended")
    assert (service.get("/v1/live")["items"], service.client.risk().flights) == ([], 1)


def test_two_monitor_workers_share_the_flights_of_a_batch_and_miss_nothing(start):
    with start(even(telemetry_lost_after_s=60), monitor_worker=True, monitor_processes=2) as api:
        flown = {name: take_off(api, fields(id=name)) for name in map(str, range(24))}
        batch = [{"id": name, "states": own[:3] + aside(own[3:7], 3, 30)} for name, own in flown.items()]
        api.client.request("POST", "/v1/telemetry", json={"flights": batch})
        api.clock.ahead = timedelta(seconds=70)
        for kind in ("nonconformance", "telemetry_lost"):
            eventually(lambda kind=kind: len(api.alerts(kind)) >= len(flown))
            assert sorted(alert["flight_id"] for alert in api.alerts(kind)) == sorted(flown)
        assert {api.client.end(name).flown.states for name in flown} == {7}


def test_the_websocket_takes_f3411_states_of_ones_own_flights(service):
    ours, theirs = service.as_role("ussp", "a"), service.as_role("ussp", "b")
    flown = take_off(ours)
    take_off(theirs, fields(id="theirs", route=route((0, 0), (900, 0))))
    remote_id = [
        {
            "timestamp": {"value": state["time"], "format": "RFC3339"},
            "position": {"lat": state["lat"], "lng": state["lon"], "alt": -1000},
            "height": {"distance": 80, "reference": "GroundLevel"},
            "track": 361,
            "speed": 255,
            "vertical_speed": 63,
        }
        for state in flown[:6]
    ]
    with connect(
        f"{service.url.replace('http', 'ws')}/v1/telemetry", additional_headers=bearer(ours.key), proxy=None
    ) as socket:
        socket.send(
            json.dumps({"flights": [{"id": name, "states": remote_id} for name in ("flight", "theirs", "none")]})
        )
        receipt = json.loads(socket.recv())
        socket.send("{")
        assert json.loads(socket.recv())["status"] == 400
    assert (receipt["accepted"], [one["status"] for one in receipt["refused"]]) == (6, [404, 404])
    last = taken(ours, 6)[-1]
    assert (last["height_m"], last["area"], np.round(last["track_deg"])) == (80, "flight_geography", 90)


def test_an_emergency_is_an_alert_even_with_no_position_or_in_a_batch_that_is_refused(start):
    with start(states_per_s=1) as api:
        flown = {name: take_off(api, fields(id=name)) for name in ("blind", "unreadable", "too-many")}
        stamp = {"value": flown["blind"][5]["time"], "format": "RFC3339"}
        blind = {"timestamp": stamp, "operational_status": "Emergency", "position": {"lat": 0, "lng": 0}}
        assert api.client.send_states("blind", [*flown["blind"][:5] * 100, blind]) == 501
        unreadable = {"id": "unreadable", "states": [{"time": "1970-01-01T00:00:00Z", "emergency": True}]}
        assert api.http.post("/v1/telemetry", json=unreadable).json()["refused"][0]["status"] == 422
        api.client.send_states("too-many", flown["too-many"][:1] * 10_000)  # half of what may come at once
        too_many = {"id": "too-many", "states": [flown["too-many"][0] | {"emergency": True}] * 10_000}
        assert api.http.post("/v1/telemetry", json=too_many).status_code == 429
        for name in flown:
            becomes(api, "contingent", name)
        alerts = {alert["flight_id"]: alert for alert in api.alerts("emergency", active=True)}
        assert (set(alerts), alerts["blind"]["lon"]) == (set(flown), flown["blind"][4]["lon"])
        assert api.client.end("blind").flown.states == 5
        assert len(api.alerts("emergency", active=True)) == 2


def test_an_emergency_is_an_alert_in_a_batch_of_the_wrong_shape(service):
    shapes = {
        "neighbour": lambda state: [{"id": "neighbour", "states": [state]}, {"id": None, "states": []}],
        "no-list": lambda state: [{"id": "no-list", "states": state}],
        "bare": lambda state: [{"id": "bare", **state}],
        "one-flight": lambda state: {"id": "one-flight", "states": [state]},
        "17": lambda state: [{"id": 17, "states": [state]}],
        "one": lambda state: [{"id": "one", "states": [state | {"emergency": 1}]}],
    }
    for name, shape in shapes.items():
        state = take_off(service, fields(id=name))[0] | {"emergency": True}
        assert not service.http.post("/v1/telemetry", json={"flights": shape(state)}).json().get("accepted")
        becomes(service, "contingent", name)


async def test_four_hundred_posts_at_once_wait_for_the_bus(service, valkey):
    body = {"states": take_off(service)[:1]}
    many = {"headers": bearer(service.key), "limits": httpx.Limits(max_connections=400), "timeout": 60}
    async with httpx.AsyncClient(base_url=service.url, trust_env=False, **many) as http:
        with Redis.from_url(valkey) as server:
            server.client_pause(2000)
        replies = await asyncio.gather(*(http.post("/v1/flights/flight/telemetry", json=body) for _ in range(400)))
    assert Counter(reply.status_code for reply in replies) == {202: 400}


def test_a_flight_waits_on_its_pad_leaves_early_and_is_booked_then(service):
    left = service.clock()
    plan = fields(start=(left + timedelta(seconds=280)).isoformat())
    take_off(service, plan)
    pad = [{"time": (left - timedelta(seconds=s)).isoformat(), **at(0, 0), "height_m": 0} for s in range(1, 71)]
    service.client.send_states("flight", pad)
    assert {state["rate_per_hour"] for state in taken(service, 70)} == {0}
    service.client.send_states("flight", states(plan["route"], left))
    taken(service, 171)
    assert service.get("/v1/alerts")["items"] == []
    service.clock.ahead = timedelta(seconds=11)
    eventually(lambda: service.alerts("telemetry_lost"))
    assert service.client.end("flight").flown.duration_s == pytest.approx(100, abs=0.1)
    with service.storage.database.reading() as connection:
        assert (connection.scalar(select(flights.c.end_at)) - left).total_seconds() == pytest.approx(100, abs=0.1)
