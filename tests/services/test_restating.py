"""A change is in force at once, and its year is counted again while decisions go on."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest
from prometheus_client import REGISTRY
from sqlalchemy import select

from tests.risk.test_ledger import RIDGE
from tests.services.test_flights import ONE_FLIGHT
from tests.services.test_past import CROWD, WHOLE, hours, market, year_is
from tests.services.test_year import change, flight
from tests.support.old_flights import (
    count,
    import_flights,
    monday,
    put_in_force,
    restatement_held,
    standing,
)
from tests.support.plans import QUAD, check, even, failed, feature, fields, point_hazard, write_raster
from tests.support.servers import eventually
from tests.support.service import NO_WORKERS, REGION, Api, Clock, Command
from uspace_platform.database import tables
from uspace_services.ledger import editor, folding, recheck_sweeps, restatement_pages
from uspace_services.ledger.repair import rebuild, verify

MANY = 40
OVER_CROWDS = {"sail": "VI", "containment": "high"}
LENIENT = {"fatality_rate_limit_per_hour": 1, "individual_risk_limit": 0.1}
WEST = (-500, -500, 750, 500)  # half of a flight


def last_night(api, flights=MANY, **more):
    import_flights(api, [api.clock() - timedelta(hours=5, minutes=n) for n in range(flights)], **more)


def submit_many(api, flights=MANY, **more):
    with ThreadPoolExecutor(8) as threads:
        assert all(
            one.state == "approved"
            for one in threads.map(api.client.submit, (flight(n, **more) for n in range(flights)))
        )


def a_map(api, people_a_cell):
    return write_raster(api.folder / "map.tif", np.broadcast_to(people_a_cell, (200, 200))).read_bytes()


def test_a_new_budget_holds_its_limit_before_any_flight_is_counted_in_it(service, monkeypatch):
    last_night(service)
    with restatement_held(monkeypatch):
        outcome = put_in_force(
            service, "PUT", "/zones/west", json=feature(*WEST, collective_risk_limit=20.7 * ONE_FLIGHT)
        )
        west = standing(service, "west")
        assert west["collective_risk"] == 0
        assert west["collective_risk_at_most"] == pytest.approx(20 * ONE_FLIGHT, rel=2e-3)
        assert service.http.get(outcome).status_code == 202
        assert service.get(REGION)["restatement"]["changes"] == 1
        assert service.client.command("POST", "/v1/capacity", json=flight("any"))["flights"] == 1
        assert service.client.submit(flight("fits")).decision == "approved"
        refusal = check(service.client.submit(flight("too-many")), "collective_risk")
        assert (refusal.passed, refusal.zone_id) == (False, "west")
        assert "while the year is counted again" in refusal.message
        service.client.cancel("fits")
        assert service.client.submit(flight("in-its-place")).decision == "approved"
        assert verify(service.storage, "default").restating
    service.settle()
    assert service.http.get(outcome).json()["region_version"] == 2
    west = standing(service, "west")
    assert (west["collective_risk"], west["collective_risk_at_most"]) == (
        pytest.approx(20.5 * ONE_FLIGHT, rel=2e-3),
        None,
    )
    assert service.get(REGION)["restatement"] is None
    year_is(service, 41 * ONE_FLIGHT)


def test_among_many_zones_a_ceiling_is_checked_and_each_alert_is_raised(service, monkeypatch):
    """Neither the search for the fullest zone nor the one for alerts may pass over a zone that matters."""
    for n in range(12):
        limits = {3: {"collective_risk_limit": 3 * ONE_FLIGHT}, 7: {"individual_risk_limit": 40 * RIDGE}}.get(n, {})
        strip = feature(100 * n + 100, -500, 100 * n + 200, 500, budget_mode="monitor", **limits)
        service.put(f"/zones/strip-{n}", strip)
    last_night(service)
    raised = {(one["type"], one["zone_id"]) for one in service.get("/v1/alerts", active=True)["items"]}
    assert raised == {("collective_risk", "strip-3"), ("individual_risk", "strip-7")}
    with restatement_held(monkeypatch):
        put_in_force(service, "PUT", "/zones/west", json=feature(*WEST, collective_risk_limit=20.2 * ONE_FLIGHT))
        refused = service.client.submit(flight("too-many"))
        assert [(one.name, one.zone_id) for one in refused.failed_checks] == [("collective_risk", "west")]
    gauge = {"region": "default", "zone": "strip-5", "budget": "collective_risk"}
    use = standing(service, "strip-5")["collective_risk"] / standing(service, "strip-5")["collective_risk_limit"]
    eventually(lambda: REGISTRY.get_sample_value("uspace_budget_use", gauge) == use)


def test_a_fuller_map_counts_for_decisions_at_once_and_its_progress_outlasts_a_restart(start, monkeypatch):
    monkeypatch.setattr(restatement_pages, "_BOOKINGS", 15)
    with restatement_held(monkeypatch) as pages:
        with start(even(collective_risk_limit=100 * ONE_FLIGHT)) as api:
            last_night(api)
            outcome = put_in_force(api, "PUT", "/population", content=a_map(api, 3.0))
            assert failed(api.client.submit(flight(1))) == {"collective_risk"}
            pages.release()
            eventually(lambda: api.get(REGION)["restatement"]["flights_done"] == 15)
        with start() as api:
            assert api.get(REGION)["restatement"]["flights"] == MANY
            assert standing(api)["collective_risk"] == pytest.approx((25 + 3 * 15) * ONE_FLIGHT, rel=2e-3)
            assert failed(api.client.submit(flight(2))) == {"collective_risk"}
            pages.release(2)
            eventually(lambda: api.http.get(outcome).status_code == 200)
            year_is(api, 3 * MANY * ONE_FLIGHT)
            assert api.alerts("collective_risk", active=True)


def test_a_killed_service_finishes_its_restatement(tmp_path):
    people = write_raster(tmp_path / "first.tif", np.ones((200, 200)))
    serve = Command(["serve", "--data", tmp_path / "data", "--population", people], tmp_path / "log", NO_WORKERS)
    with serve, Api(serve.wait_until_ready().url) as api:
        api.clock = Clock()
        last_night(api)
        asked = api.http.put(f"{REGION}/zones/west", json=feature(*WEST), headers={"Prefer": "respond-async"})
        eventually(lambda: api.get(REGION)["restatement"], every_s=0.01)  # its worker has yet to start
        serve.kill()
        serve.start().wait_until_ready()
        assert api.client.outcome_of(asked)["region_version"] == 2
        assert standing(api, "west")["collective_risk"] == pytest.approx(20 * ONE_FLIGHT, rel=2e-3)


def test_a_prohibited_zone_and_a_crowd_do_not_wait_for_a_map(service, monkeypatch):
    service.put("/policy", LENIENT)
    submit_many(service, start=hours(service, 2), **OVER_CROWDS)
    with restatement_held(monkeypatch):
        put_in_force(service, "PUT", "/population", content=a_map(service, 2.0))
        assert service.http.put(f"{REGION}/zones/market", json=market(service, 2)).status_code == 200
        at_most = standing(service)["collective_risk_at_most"]
        assert at_most == pytest.approx(MANY * (2 * ONE_FLIGHT + CROWD), rel=5e-3)
        assert (
            service.http.put(f"{REGION}/zones/no", json=feature(0, 500, 99, 700, kind="prohibited")).status_code == 200
        )
        assert failed(service.client.submit(fields((0, 600), (1500, 600), id="through"))) == {"geozone"}
    service.settle()
    year_is(service, MANY * (2 * ONE_FLIGHT + CROWD))


def test_a_flight_that_ends_before_its_turn_keeps_the_crowd_that_came(service, monkeypatch):
    service.put("/policy", LENIENT)
    submit_many(service, **OVER_CROWDS)
    service.client.activate("0")
    with restatement_held(monkeypatch):
        service.put("/zones/market", market(service, 0))
        service.client.end("0")
        service.client.cancel("1")
        assert standing(service)["collective_risk_at_most"] == pytest.approx(39 * (ONE_FLIGHT + CROWD), rel=5e-3)
        service.client.command("DELETE", f"{REGION}/zones/market")
    service.settle()
    year_is(service, 39 * ONE_FLIGHT + CROWD)


def test_a_pending_correction_does_not_undo_a_later_crowd(service, monkeypatch):
    def market_of(people):
        return feature(650, -100, 850, 100, kind="assembly", people=people, start=hours(service, -1))

    service.put("/policy", LENIENT | {"collective_risk_limit": 100 * ONE_FLIGHT})
    last_night(service)
    service.put("/zones/market", market_of(1))
    service.client.submit(flight("over", **OVER_CROWDS))
    service.client.activate("over")
    with restatement_held(monkeypatch):
        span = {"start": hours(service, -48), "end": hours(service, 0)}
        put_in_force(service, "POST", "/risk/corrections", json={"zones": ["market"], "reason": "Late"} | span)
        put_in_force(service, "PUT", "/zones/market", json=market_of(400))
        service.client.end("over")
    service.settle()
    year_is(service, 41 * ONE_FLIGHT + 10 * CROWD)
    assert "collective_risk" in failed(service.client.submit(fields((0, 3000), (1500, 3000), id="next")))


def test_a_flight_that_takes_off_before_its_turn_has_the_people_of_when_it_did(service, monkeypatch):
    service.put("/policy", LENIENT)
    last_night(service)
    service.client.submit(flight("soon", start=hours(service, 0.1), **OVER_CROWDS))
    with restatement_held(monkeypatch):
        put_in_force(service, "PUT", "/population", content=a_map(service, 1.0))
        service.put("/zones/far", feature(5000, 5000, 5100, 5100, kind="assembly", people=5))
        service.clock.ahead += timedelta(minutes=2)
        service.put("/zones/estate", feature(*WHOLE, kind="map_correction", density_per_km2=2000, reason="New"))
        service.client.activate("soon")
    service.settle()
    year_is(service, (MANY + 20) * ONE_FLIGHT)


def test_a_limit_that_changes_alone_counts_no_flight_again(service, monkeypatch):
    last_night(service)
    service.put("/zones/west", feature(*WEST))
    with restatement_held(monkeypatch):
        service.put("/zones/west", feature(*WEST, collective_risk_limit=10 * ONE_FLIGHT))
        assert service.get(REGION)["restatement"] is None
        assert service.alerts("collective_risk", active=True)


def test_an_alert_stays_open_while_its_zone_is_half_counted(service, monkeypatch):
    last_night(service)
    service.put("/zones/west", feature(*WEST, collective_risk_limit=10 * ONE_FLIGHT))
    service.client.command("PUT", f"{REGION}/population", content=a_map(service, 0.1))
    assert not service.alerts("collective_risk", active=True)
    service.client.command("PUT", f"{REGION}/population", content=a_map(service, 1.0))
    (raised,) = service.alerts("collective_risk", active=True)
    with restatement_held(monkeypatch):
        put_in_force(service, "PUT", "/zones/west", json=feature(*WEST[:3], 600, collective_risk_limit=10 * ONE_FLIGHT))
    service.settle()
    assert raised["id"] in [alert["id"] for alert in service.alerts("collective_risk", active=True)]


def test_a_restatement_that_fails_says_why_keeps_its_ceiling_and_ends_after_a_rebuild(start):
    with start(checkpoint_every=1, lease_s=1) as api:
        last_night(api)
        one = select(tables.bookings.c.key).limit(1).scalar_subquery()
        change(api, tables.blobs.delete().where(tables.blobs.c.key == one))
        put_in_force(api, "PUT", "/population", content=a_map(api, 2.0))
        assert "lost a booking's footprint" in eventually(lambda: api.get(REGION)["restatement"]["error"])
        assert standing(api)["collective_risk_at_most"] >= 0.998 * 2 * MANY * ONE_FLIGHT
        assert api.client.submit(flight(1)).decision == "approved"
        assert rebuild(api.storage, "default").clean
        api.settle()
        year_is(api, 2 * 41 * ONE_FLIGHT)


def test_rechecks_go_a_few_at_a_time_reach_every_flight_and_outlast_a_restart(start):
    waiting = tables.requests.c.done_at.is_(None)
    with start() as api:
        submit_many(api)
        api.client.activate(str(MANY - 1))
    with start(services=["gateway", "ledger"], resend_after_s=1) as api:
        api.put("/zones/no", feature(*WEST, kind="prohibited"))
        assert count(api, tables.requests, waiting) == recheck_sweeps.ON_THEIR_WAY
        with api.storage.database.reading() as connection:
            bodies = connection.scalars(select(tables.requests.c.body).where(waiting)).all()
        assert any(b'"id":"39"' in body for body in bodies)  # which is in the air, and ends last
    with start() as api:
        api.settle()
        assert count(api, tables.flights, tables.flights.c.state == "withdrawn") == MANY - 1
        assert count(api, tables.decisions, tables.decisions.c.purpose == "recheck") == MANY
        assert [alert["flight_id"] for alert in api.alerts("recheck_failed", active=True)] == ["39"]


def _any_change(api, chance, then):
    """Method, path and options."""
    west, south = chance.uniform(-600, 1200), chance.uniform(-300, 0)
    box, patchy = (west, south, west + chance.uniform(50, 900), south + 400), chance.gamma(0.5, 4, (200, 200))
    times = {"start": then.isoformat(), "end": (then + timedelta(hours=chance.uniform(1, 30))).isoformat()}
    layer = {"start": "06:00", "end": "14:00", "time_zone": "UTC"}
    correction = {"zones": ["crowd", "ground"], "reason": "A test"} | times
    ground = [{"kind": "controlled_ground_area"}, {"kind": "map_correction", "density_per_km2": 900, "reason": "New"}]
    choices = [
        ("PUT", f"/zones/{chance.choice(['a', 'b'])}", {"json": feature(*box)}),
        ("PUT", "/population", {"content": a_map(api, patchy)}),
        ("PUT", "/layers/day", {"content": a_map(api, patchy), "params": layer}),
        ("PUT", "/policy", {"json": LENIENT | {"unsheltered_fraction": chance.uniform(0.05, 0.9)}}),
        ("PUT", "/zones/crowd", {"json": feature(*box, kind="assembly", people=int(chance.integers(1, 90)), **times)}),
        ("PUT", "/zones/ground", {"json": feature(*box, **ground[chance.integers(2)])}),
        ("POST", "/risk/corrections", {"json": correction}),
    ]
    return choices[chance.integers(len(choices))]


@pytest.mark.parametrize("seed", range(4))
def test_whatever_changes_no_decision_sees_less_than_the_year_turns_out_to_hold(start, monkeypatch, seed):
    for module, name, value in ((editor, "FEW_BOOKINGS", 0), (folding, "FEWEST_IN_A_SUM", 2)):
        monkeypatch.setattr(module, name, value)
    chance, heavy = np.random.default_rng(seed), point_hazard() | {"mass_kg": 30}
    with start(even(**LENIENT)) as api:
        week = monday(api, 3)
        api.put("/zones/crowd", feature(650, -100, 850, 100, kind="assembly", people=40, end=week.isoformat()))
        api.put("/zones/ground", feature(*WHOLE[:2], 300, 1000, kind="controlled_ground_area"))
        for name, aircraft in enumerate((point_hazard(), heavy, QUAD)[: 1 + seed]):
            import_flights(api, [week + timedelta(hours=4.5 * n) for n in range(-3, 6)], name, aircraft=aircraft)
        for n in range(3):
            api.client.submit(flight(n, start=hours(api, 3 + 6 * n), **OVER_CROWDS))
        api.clock.ahead += timedelta(hours=2)
        eventually(lambda: count(api, tables.week_sums) >= 2)
        for _ in range(4):
            with restatement_held(monkeypatch) as pages:
                for _ in range(3):
                    method, path, options = _any_change(api, chance, (week, api.clock())[chance.integers(2)])
                    put_in_force(api, method, path, **options)
                    pages.release(int(chance.integers(1, 3)))
                eventually(lambda: not count(api, tables.recheck_sweeps))
                seen = {one["zone_id"]: one for one in api.get(f"{REGION}/risk/zones")["items"]}
            api.settle()
            for one in api.get(f"{REGION}/risk/zones")["items"]:
                used = seen[one["zone_id"]]["collective_risk_at_most"] or seen[one["zone_id"]]["collective_risk"]
                assert used >= one["collective_risk"] * (1 - 1e-6), one["zone_id"]
            assert verify(api.storage, "default").problems == []
