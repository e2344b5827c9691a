"""A flight in the air keeps, at each place, the highest risk of any wind that it has met."""

import json
from datetime import timedelta

import numpy as np
import pytest

from tests.services.test_folded_tracks import fold
from tests.services.test_folding import THE_SUMS
from tests.services.test_past import hours
from tests.services.test_year import change, flight
from tests.support.old_flights import standing
from tests.support.plans import QUAD, at, feature, mapped, states
from tests.support.service import REGION
from tests.support.weather import reply, this_midnight
from uspace_platform.database import tables
from uspace_risk import Policy, Region
from uspace_services.ledger import folding
from uspace_services.ledger.repair import rebuild, verify
from uspace_services.monitor import track_store

CALM = {"speed_ms": 1, "speed_sd_ms": 0.3, "from_deg": 180, "direction_sd_deg": 17}
GALE = CALM | {"speed_ms": 12, "direction_sd_deg": 10}
# With it a forecast of 1 m/s is CALM at any hour: atan(0.3 / 1) is 17°. Two unlike calms would tie for the worst.
STEADY_SPREAD = {"speed_sd_ms": 0.3, "speed_sd_per_day_ms": 0, "direction_sd_deg": 0, "direction_sd_per_day_deg": 0}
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


def thinner_downwind(far_east=80.0):
    """People per km². The gale has the fewer fatalities, unless the flight goes on past the end of its plan."""
    people = mapped(lambda east, north: np.where(north < 250, 100.0, np.where(east < 1550, 80.0, far_east)))
    return Region(people, policy=Policy(forecast_spread=STEADY_SPREAD))


@pytest.mark.parametrize("has_track", [False, True])
@pytest.mark.parametrize("news", ["reported", "forecast", "reported as it was planned"])
def test_under_a_forecast_a_wind_with_fewer_fatalities_in_all_still_fills_its_zone(start, monkeypatch, news, has_track):
    monkeypatch.setattr(folding, "FEWEST_IN_A_SUM", 1)
    with start(thinner_downwind()) as api:
        api.put("/zones/downwind", feature(*DOWNWIND, collective_risk_limit=1.2 * ONE))
        forecast(api, 1)
        tracks = {name: take_off(api, name, wind=GALE if "planned" in news else CALM) for name in "ab"}
        api.put("/zones/near", feature(*NEAR))
        api.settle()
        assert risk_in(api, "downwind") < [1e-3 * ONE], "a recheck in the same winds books nothing more"
        if news == "forecast":
            forecast(api, 12)
        for name, track in tracks.items():
            if news != "forecast":
                report(api, name, GALE)
            if has_track:
                send_track(api, name, track)
        in_the_air = risk_in(api, "near", "downwind")
        assert in_the_air == pytest.approx([2 * ONE, 2 * 0.8 * ONE], rel=5e-3, abs=0)
        assert [bool(api.client.end(name).flown) for name in tracks] == [has_track] * 2
        assert api.alerts("flown_past_limit") and api.alerts("collective_risk", active=True)
        refused = api.client.submit(plan(api, "next", wind=GALE)).checks
        assert ("collective_risk", "downwind") in {(one.name, one.zone_id) for one in refused if not one.passed}
        fold(api)
        change(api, tables.blobs.delete().where(THE_SUMS))
        assert rebuild(api.storage, "default").clean
        assert risk_in(api, "near", "downwind") == pytest.approx(in_the_air, rel=5e-3, abs=0)


@pytest.mark.parametrize("far_east", [80.0, 400.0])
def test_a_track_keeps_the_wind_of_its_take_off_and_the_one_reported_before_it(start, monkeypatch, far_east):
    monkeypatch.setattr(folding, "FEWEST_IN_A_SUM", 1)
    with start(thinner_downwind(far_east)) as api:
        api.put("/zones/near", feature(-500, -300, 4000, 250))
        api.put("/zones/downwind", feature(-500, 250, 4000, 1500))
        forecast(api, 1)
        began = api.client.submit(plan(api, "a", wind=CALM)).start
        report(api, "a", GALE)
        send_track(api, "a", states([at(east, 0) | {"height_m": 110} for east in (0, 1800)], began))
        assert api.client.end("a").flown
        near, downwind = booked = risk_in(api, "near", "downwind")
        assert near == pytest.approx(1.2 * ONE, rel=5e-3, abs=0)
        assert downwind >= 0.995 * 1.2 * 0.8 * ONE
        fold(api)
        change(api, tables.blobs.delete().where(THE_SUMS))
        assert rebuild(api.storage, "default").clean
        assert risk_in(api, "near", "downwind") == pytest.approx(booked, rel=5e-3, abs=0)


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
