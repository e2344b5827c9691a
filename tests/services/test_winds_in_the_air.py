"""A flight in the air keeps, at each place, the highest risk of any wind that it has met."""

import json
from datetime import timedelta

import pytest

from tests.services.test_folded_tracks import fold
from tests.services.test_folding import THE_SUMS
from tests.services.test_past import hours
from tests.services.test_year import change, flight
from tests.support.old_flights import standing
from tests.support.plans import QUAD, feature, states
from tests.support.service import REGION
from tests.support.weather import reply, this_midnight
from uspace_platform.database import tables
from uspace_services.ledger import folding
from uspace_services.ledger.repair import rebuild, verify
from uspace_services.monitor import track_store

CALM = {"speed_ms": 1, "speed_sd_ms": 0.3, "from_deg": 180, "direction_sd_deg": 10}
GALE = CALM | {"speed_ms": 12}
CANOPY = {"area_m2": 9, "drag_coefficient": 1.3, "delay_s": 1, "critical_area_m2": 1, "fatality_probability": 1}
AIRCRAFT = QUAD | {"failure_modes": {"parachute": CANOPY | {"rate_per_hour": 1e-6}}}
ONE = 1e-6 * (100 / 3600) * 100e-6 * 0.1  # rate × hours × 1 m² × people per m² × the unsheltered share
NEAR, DOWNWIND = (-500, -300, 2000, 250), (-500, 250, 2000, 1500)  # where it falls in the calm, and in the gale
CROWD = feature(0, 400, 1500, 900, kind="assembly", people=20_000)


def plan(api, name, **more):
    return flight(name, aircraft=AIRCRAFT, height_m=110, start=hours(api, 0.02), sail="VI", containment="high", **more)


def take_off(api, name, **more):
    sent = plan(api, name, **more)
    view = api.client.submit(sent)
    api.client.activate(name)
    return states(sent["route"], view.start)


def report(api, name, wind):
    api.http.post(f"/v1/flights/{name}/activate", json={"wind": wind})


def forecast(api, speed_ms):
    api.client.command("PUT", f"{REGION}/weather", content=json.dumps(reply(speed_ms, 180, first=this_midnight())))
    api.settle()


def send_track(api, name, track):
    api.clock.ahead += timedelta(seconds=180)
    api.client.send_states(name, track)


def risk_in(api, *zones):
    return [standing(api, zone)["collective_risk"] for zone in zones]


def test_a_wind_that_moves_the_risk_and_not_its_total_fills_the_budget_downwind(service):
    service.put("/zones/downwind", feature(*DOWNWIND, collective_risk_limit=1.5 * ONE))
    for name in "ab":
        take_off(service, name, wind=CALM)
        report(service, name, GALE)
        service.client.end(name)
    assert risk_in(service, "downwind") == pytest.approx([2 * ONE], rel=5e-3, abs=0)
    assert service.alerts("flown_past_limit") and service.alerts("collective_risk", active=True)
    assert service.client.submit(plan(service, "next", wind=GALE)).decision == "rejected"


@pytest.mark.parametrize("has_track", [False, True])
@pytest.mark.parametrize("winds", [(CALM, GALE), (GALE, CALM), (CALM, GALE, CALM)])
def test_each_wind_stays_on_its_ground_when_the_flight_ends_is_folded_and_is_rebuilt(
    service, monkeypatch, winds, has_track
):
    monkeypatch.setattr(folding, "FEWEST_IN_A_SUM", 1)
    for name, box in {"near": NEAR, "downwind": DOWNWIND}.items():
        service.put(f"/zones/{name}", feature(*box))
    track, both = take_off(service, "a", wind=winds[0]), pytest.approx([ONE, ONE], rel=5e-3, abs=0)
    for wind in winds[1:]:
        report(service, "a", wind)
    assert risk_in(service, "near", "downwind") == both
    if has_track:
        send_track(service, "a", track)
    assert bool(service.client.end("a").flown) == has_track
    assert risk_in(service, "near", "downwind") == both
    fold(service)
    change(service, tables.blobs.delete().where(THE_SUMS))
    assert rebuild(service.storage, "default").clean
    assert risk_in(service, "near", "downwind") == both


def test_a_wind_that_is_booked_while_the_monitor_sums_up_the_track_stays(service, monkeypatch):
    monkeypatch.setattr(track_store, "winds_met_by", lambda _: [])  # as it was a moment before
    for name, box in {"near": NEAR, "downwind": DOWNWIND}.items():
        service.put(f"/zones/{name}", feature(*box))
    track = take_off(service, "a", wind=CALM)
    report(service, "a", GALE)
    send_track(service, "a", track)
    assert service.client.end("a").flown
    assert risk_in(service, "near", "downwind") == pytest.approx([ONE, ONE], rel=5e-3, abs=0)


def test_the_same_wind_again_leaves_the_booking_as_it_is(service):
    take_off(service, "a", wind=GALE)
    before = service.client.risk()
    report(service, "a", GALE | {"speed_ms": 12.01})
    assert service.client.risk() == before


@pytest.mark.parametrize("after_landing", ["a calm is reported", "a calm is forecast", "the crowd is deleted"])
def test_the_track_keeps_the_crowd_that_a_gale_put_at_risk(service, after_landing):
    service.put("/zones/crowd", CROWD)
    if after_landing == "a calm is forecast":
        forecast(service, 1)
        track = take_off(service, "a")
        forecast(service, 12)
    else:
        track = take_off(service, "a", wind=CALM)
        report(service, "a", GALE)
    in_the_air = service.client.risk().collective_risk
    assert in_the_air > 100 * ONE
    send_track(service, "a", track)
    if after_landing == "a calm is forecast":
        forecast(service, 1)
    elif after_landing == "a calm is reported":
        report(service, "a", CALM)
    else:
        service.client.command("DELETE", f"{REGION}/zones/crowd")
    assert service.client.end("a").flown
    assert service.client.risk().collective_risk == pytest.approx(in_the_air, rel=5e-3, abs=0)
    assert verify(service.storage, "default").clean
