"""Flights keep the people who were under them."""

import json
from datetime import timedelta

import pytest
from sqlalchemy import select

from tests.services.test_flights import ONE_FLIGHT
from tests.services.test_year import change, flight
from tests.support.forked import cli
from tests.support.plans import QUAD, even, feature, point_hazard, states
from tests.support.servers import eventually
from tests.support.service import REGION
from uspace_platform.database import tables
from uspace_platform.store import audit
from uspace_services.ledger import editor
from uspace_services.ledger.repair import verify

# Rate × the time over 200 m × 1 m² × 40 people in 200 m by 200 m, none of them sheltered.
CROWD = 1e-4 * (200 / 15 / 3600) * 40 / 200**2
WHOLE = (-1000, -1000, 2500, 1000)


def hours(api, count):
    return (api.clock() + timedelta(hours=count)).isoformat()


def market(api, in_hours, people=40):
    times = {"start": hours(api, in_hours - 1), "end": hours(api, in_hours + 1)}
    return feature(650, -100, 850, 100, kind="assembly", people=people, **times)


def year_is(api, expected):
    assert api.client.risk().collective_risk == pytest.approx(expected, rel=5e-3, abs=1e-20)
    assert verify(api.storage, "default").clean


def correct(api, *zones):
    asked = {"zones": zones, "start": hours(api, -48), "end": hours(api, 0), "reason": "It was rained off."}
    return api.http.post(f"{REGION}/risk/corrections", json=asked)


def test_moving_or_deleting_a_market_leaves_its_past_and_a_correction_is_on_record(service):
    service.put("/zones/market", market(service, -24))
    service.client.import_past_flight(flight(1, start=hours(service, -24)))
    service.put("/zones/market", market(service, 6 * 24))
    year_is(service, ONE_FLIGHT + CROWD)
    service.client.command("DELETE", f"{REGION}/zones/market")
    service.put("/zones/middle", feature(550, -500, 950, 500))
    year_is(service, ONE_FLIGHT + CROWD)
    in_the_middle = service.get(f"{REGION}/risk/zones/middle")["collective_risk"]
    assert in_the_middle == pytest.approx(CROWD + ONE_FLIGHT * 400 / 1500, rel=5e-3)
    service.put("/policy", {"unsheltered_fraction": 0.2})
    year_is(service, 2 * ONE_FLIGHT + CROWD)

    assert correct(service, "makret").status_code == 422
    assert service.as_role("ussp", "a").http.post(f"{REGION}/risk/corrections", json={}).status_code == 403
    assert correct(service, "market").json()["flights"] == 1
    year_is(service, 2 * ONE_FLIGHT)
    with service.storage.database.reading(snapshot=True) as connection:
        log = tables.audit_log.c
        entry = json.loads(connection.scalar(select(log.detail).where(log.action == "ledger.corrected")))
        assert audit.verify(connection).intact
    assert (entry["reason"], entry["zones"]) == ("It was rained off.", ["market"])
    assert entry["collective_risk_before"] - entry["collective_risk"] == pytest.approx(CROWD, rel=5e-3)


@pytest.mark.parametrize(
    "properties",
    [{"kind": "controlled_ground_area"}, {"kind": "map_correction", "density_per_km2": 0, "reason": "A lake"}],
    ids=lambda properties: properties["kind"],
)
def test_ground_emptied_today_is_empty_for_flights_to_come_and_for_the_past_only_by_a_correction(service, properties):
    service.client.import_past_flight(flight("past", start=hours(service, -24)))
    service.client.submit(flight("to-come", start=hours(service, 2)))
    service.put("/zones/field", feature(*WHOLE, **properties))
    year_is(service, ONE_FLIGHT)
    done = cli(
        *("zone", "correct", "field", "--start", hours(service, -48), "--end", hours(service, 0)),
        *("--reason", "It was always so.", "--url", service.url, "--key", service.key),
    )
    assert "1 flights changed" in done.stdout, done.stderr
    year_is(service, 0)


def test_a_flight_that_is_reported_late_has_the_people_of_its_day(service):
    service.put("/zones/market", market(service, 1))
    start = hours(service, 1)
    service.clock.ahead = timedelta(days=1)
    service.client.command("DELETE", f"{REGION}/zones/market")
    service.put("/zones/fence", feature(*WHOLE, kind="controlled_ground_area"))
    service.client.import_past_flight(flight(1, start=start))
    year_is(service, ONE_FLIGHT + CROWD)


def test_a_crowd_that_comes_and_goes_during_a_flight_was_under_it(service):
    planned = service.client.submit(flight(1))
    service.client.activate("1")
    service.put("/zones/market", market(service, 0, people=10))
    service.put("/zones/market", market(service, 0))
    service.client.command("DELETE", f"{REGION}/zones/market")
    service.put("/zones/fence", feature(*WHOLE, kind="controlled_ground_area"))
    year_is(service, ONE_FLIGHT + CROWD)
    service.client.send_states("1", states(flight(1)["route"], planned.start))
    assert service.client.end("1").flown.expected_fatalities == pytest.approx(ONE_FLIGHT + CROWD, rel=0.01)
    assert verify(service.storage, "default").clean


def fly_and_wait(api, late_s, wait_s):
    left = api.client.flight("1").start + timedelta(seconds=late_s)
    api.client.send_states("1", states(flight(1)["route"], left))
    api.clock.ahead += timedelta(seconds=wait_s)


def test_a_crowd_that_only_the_late_flight_met_stays_under_it_when_it_is_deleted(service):
    service.client.submit(flight(1))
    service.client.activate("1")
    service.clock.ahead = timedelta(seconds=210)
    service.put("/zones/market", feature(650, -100, 850, 100, kind="assembly", people=40, start=hours(service, 0)))
    fly_and_wait(service, 200, 900)
    service.client.command("DELETE", f"{REGION}/zones/market")
    assert service.client.end("1").flown.expected_fatalities == pytest.approx(ONE_FLIGHT + CROWD, rel=0.01)


def test_a_clock_that_is_an_hour_behind_takes_no_crowd_away(service):
    service.client.submit(flight(1))
    service.client.activate("1")
    service.put("/zones/market", feature(650, -100, 850, 100, kind="assembly", people=40, start=hours(service, -0.2)))
    fly_and_wait(service, -3600, 100)
    assert service.client.end("1").flown.expected_fatalities == pytest.approx(ONE_FLIGHT + CROWD, rel=0.01)
    assert verify(service.storage, "default").clean


def test_a_map_correction_entered_just_before_take_off_counts(service):
    service.client.submit(flight(1, start=hours(service, 0.05)))
    service.client.activate("1")
    service.put("/zones/estate", feature(*WHOLE, kind="map_correction", density_per_km2=300, reason="New"))
    fly_and_wait(service, 0, 300)
    assert service.client.end("1").flown.expected_fatalities == pytest.approx(3 * ONE_FLIGHT, rel=0.01)


@pytest.mark.parametrize(("late_s", "expected"), [(0, 0), (1000, ONE_FLIGHT)])
def test_controlled_ground_that_is_deleted_before_the_end_counts_if_the_flight_was_down(service, late_s, expected):
    service.put("/zones/fence", feature(*WHOLE, kind="controlled_ground_area"))
    service.client.submit(flight(1))
    service.client.activate("1")
    fly_and_wait(service, late_s, 900)
    service.client.command("DELETE", f"{REGION}/zones/fence")
    assert service.client.end("1").flown.expected_fatalities == pytest.approx(expected, rel=0.01, abs=1e-20)


def test_a_booking_of_the_first_release_gets_its_zones_before_they_change(start):
    with start() as api:
        api.put("/zones/market", market(api, -24))
        api.client.import_past_flight(flight(1, start=hours(api, -24)))
        change(api, tables.bookings.update().values(people_zones=None))
    with start() as api:
        api.client.command("DELETE", f"{REGION}/zones/market")
        year_is(api, ONE_FLIGHT + CROWD)


def test_heavy_flights_that_the_first_release_sheltered_are_counted_again(start):
    heavy = flight(1, aircraft=point_hazard() | {"mass_kg": 30})
    with start(even(unsheltered_fraction=0.2, unsheltered_fraction_heavy=0.2)) as api:
        api.client.import_past_flight(heavy | {"start": hours(api, -24)})
        year_is(api, 2 * ONE_FLIGHT)
        # As 0.1.0 left it: counted with 0.2, under a policy that has no share for heavy aircraft.
        config = api.storage.regions.config("default", 1).model_dump()
        del config["policy"]["unsheltered_fraction_heavy"]
        change(api, tables.region_versions.update().values(config=json.dumps(config)))
        change(api, tables.bookings.update().values(people_zones=None))
    with start() as api:
        eventually(lambda: api.client.risk().collective_risk > 3 * ONE_FLIGHT)
        year_is(api, 10 * ONE_FLIGHT)


@pytest.mark.parametrize(
    "ground",
    [{"kind": "assembly", "people": 20_000}, {"kind": "map_correction", "density_per_km2": 9e4, "reason": "New"}],
)
def test_a_wider_footprint_in_a_newer_wind_meets_the_people_that_the_old_one_did_not_reach(
    service, monkeypatch, ground
):
    monkeypatch.setattr(editor, "FEW_BOOKINGS", 0)  # as in a busy region
    calm = {"speed_ms": 1, "speed_sd_ms": 0.3, "from_deg": 180, "direction_sd_deg": 10}
    gale = calm | {"speed_ms": 12}
    canopy = {"rate_per_hour": 1e-6, "area_m2": 9, "drag_coefficient": 1.3, "delay_s": 1}
    aircraft = QUAD | {"failure_modes": {"parachute": canopy | {"critical_area_m2": 1, "fatality_probability": 1}}}
    plan = flight("blown", aircraft=aircraft, height_m=110, wind=calm, start=hours(service, 0.5))
    plan |= {"sail": "VI", "containment": "high"}
    in_the_calm = service.client.submit(plan).risk.expected_fatalities
    service.client.activate("blown")
    service.put("/zones/downwind", feature(0, 400, 1500, 900, **ground))
    service.settle()
    service.http.post("/v1/flights/blown/activate", json={"wind": gale})
    in_the_gale = service.client.assess(plan | {"wind": gale}).risk.expected_fatalities
    assert in_the_gale > 100 * in_the_calm
    year_is(service, in_the_gale)
