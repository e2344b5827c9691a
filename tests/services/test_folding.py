"""Old flights give up their footprints, and the year stays what it was."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from tests.services.test_flights import ONE_FLIGHT
from tests.services.test_past import CROWD, year_is
from tests.services.test_restating import WEST, a_map
from tests.services.test_year import change, flight
from tests.support.forked import cli
from tests.support.old_flights import count, import_flights, monday, standing, wait_until_folded
from tests.support.plans import at, check, even, feature, route
from tests.support.servers import eventually
from tests.support.service import REGION
from uspace_platform.database import tables
from uspace_platform.runtime.retention import delete_expired
from uspace_platform.store import audit
from uspace_services.ledger.repair import rebuild, verify

REPORTS = (
    "risk",
    "risk/point?lat=52&lon=5.01",
    *(f"risk/zones/region/{name}" for name in ("history", "fn", "operators")),
)
THE_SUMS = tables.blobs.c.key.startswith("sum/")


def a_week(api, weeks_ago=5, flights=42, **more):
    """One every four hours from Monday 01:00."""
    import_flights(api, [monday(api, weeks_ago) + timedelta(hours=1 + 4 * n) for n in range(flights)], **more)


def test_folding_changes_no_figure_and_leaves_no_footprint(start):
    with start(fold_after_days=400) as api:
        api.put("/zones/west", feature(*WEST))
        a_week(api)
        a_week(api, name="other", operator="other")
        a_week(api, 6, 5, name="few")
        before = [api.http.get(f"{REGION}/{path}").json() for path in REPORTS], standing(api, "west")
    with start() as api:
        wait_until_folded(api, left=5)
        assert (count(api, tables.week_sums), count(api, tables.blobs, ~tables.blobs.c.key.contains("/"))) == (2, 5)
    with start() as api:
        assert ([api.http.get(f"{REGION}/{path}").json() for path in REPORTS], standing(api, "west")) == before
        assert verify(api.storage, "default").clean
        assert "the same result" in cli("audit", "replay", "old-7", "--data", api.folder).stdout
        with api.storage.database.reading(snapshot=True) as connection:
            assert audit.verify(connection).intact
        import_flights(api, [monday(api, 5) + timedelta(hours=2)], "late")
        wait_until_folded(api, left=5)
        assert count(api, tables.week_sums) == 2
        year_is(api, 90 * ONE_FLIGHT)


def test_a_zone_and_a_map_that_come_later_see_the_folded_year(service):
    a_week(service)
    a_week(service, name="north", operator="other", route=route((0, 3000), (1500, 3000)))
    curve = service.get(f"{REGION}/risk/zones/region/fn")["items"]
    wait_until_folded(service)
    service.put("/zones/west", feature(*WEST))
    west = f"{REGION}/risk/zones/west"
    days = service.get(f"{west}/history")["items"]
    assert [(day["flights"], day["collective_risk"]) for day in days] == [
        (6, pytest.approx(3 * ONE_FLIGHT, rel=2e-3))
    ] * 7
    assert [(one["operator"], one["flights"]) for one in service.get(f"{west}/operators")["items"]] == [
        ("operator", 42)
    ]
    for half, whole in zip(service.get(f"{west}/fn")["items"], curve, strict=True):
        assert half["frequency"] == pytest.approx(whole["frequency"] / 4, rel=5e-3)
    service.client.command("PUT", f"{REGION}/population", content=a_map(service, 3.0))
    year_is(service, 3 * 84 * ONE_FLIGHT)
    service.client.command("DELETE", f"{REGION}/zones/west")
    service.settle()
    assert (
        count(service, tables.ledger_days, tables.ledger_days.c.zone == "west", tables.ledger_days.c.tally != b"") == 0
    )


def test_a_folded_flight_stays_its_year_and_less_than_a_week_more_and_leaves_nothing(service):
    a_week(service)
    wait_until_folded(service)
    last = monday(service, 5) + timedelta(hours=1 + 4 * 41, seconds=100, days=365)
    service.put("/policy", {"collective_risk_limit": 42.5 * ONE_FLIGHT, "individual_risk_limit": 42.5 * 3.544e-11})
    refused = service.client.submit(flight("more"))
    assert str(last.date() + timedelta(days=1)) in check(refused, "collective_risk").message
    assert f"there on {last.date()}" in check(refused, "individual_risk").message
    service.clock.ahead += last - service.clock() - timedelta(minutes=5)
    assert service.client.submit(flight("still")).state == "rejected"
    service.clock.ahead += timedelta(minutes=6)
    eventually(lambda: dict(service.client.risk()) == {"flights": 0, "collective_risk": 0, "max_individual_risk": 0})
    assert (
        count(service, tables.flights, tables.flights.c.booking.is_not(None)) + count(service, tables.blobs, THE_SUMS)
        == 0
    )
    assert verify(service.storage, "default").clean


def test_folded_flights_keep_their_crowd_and_a_correction_reaches_only_those_of_its_time(service):
    week = monday(service, 5)

    def market(first_h, last_h):
        times = {
            "start": (week + timedelta(hours=first_h)).isoformat(),
            "end": (week + timedelta(hours=last_h)).isoformat(),
        }
        return feature(650, -100, 850, 100, kind="assembly", people=40, **times)

    def correct(zone):
        span = {"start": week.isoformat(), "end": (week + timedelta(days=7)).isoformat()}
        return service.client.command(
            "POST", f"{REGION}/risk/corrections", json={"zones": [zone], "reason": "Late"} | span
        )

    service.put("/zones/fair", market(0, 168))
    a_week(service)
    wait_until_folded(service)
    on_the_line = service.get(f"{REGION}/risk/point", **at(750, 1))
    service.client.command("DELETE", f"{REGION}/zones/fair")
    service.put("/policy", {"unsheltered_fraction": 0.2})
    year_is(service, 42 * (2 * ONE_FLIGHT + CROWD))
    assert correct("fair")["flights"] == 42
    year_is(service, 42 * 2 * ONE_FLIGHT)
    service.put("/zones/market", market(24, 36))
    done = correct("market")
    assert done["flights"] == 3
    year_is(service, 42 * 2 * ONE_FLIGHT + 3 * CROWD)
    assert done["collective_risk"] - done["collective_risk_before"] == pytest.approx(3 * CROWD, rel=5e-3)
    assert (service.client.risk().flights, service.get(f"{REGION}/risk/point", **at(750, 1))) == (42, on_the_line)


def test_a_layer_that_comes_later_counts_for_a_whole_sum_and_one_that_was_there_for_its_own_hours(service):
    def put_layer(people_a_cell):
        hours = {"start": "00:00", "end": "12:00", "time_zone": "UTC"}
        service.client.command("PUT", f"{REGION}/layers/morning", params=hours, content=a_map(service, people_a_cell))

    a_week(service)
    wait_until_folded(service)
    put_layer(3.0)
    year_is(service, 42 * 3 * ONE_FLIGHT)
    for name in ("a", "b"):
        a_week(service, 7, name=name)
    wait_until_folded(service)
    put_layer(5.0)
    year_is(service, (42 * 5 + 42 * 5 + 42) * ONE_FLIGHT)


@pytest.mark.parametrize(
    "damage",
    [
        tables.blobs.delete().where(THE_SUMS),
        tables.blobs.update().where(THE_SUMS).values(data=b"URS1" + bytes(40)),
        tables.week_sums.delete(),
        tables.week_sums.update().values(tallies="{}"),
        tables.flights.update().where(tables.flights.c.id == "old-3").values(booking=None),
    ],
    ids=["lost cells", "broken cells", "lost row", "wrong tallies", "a flight lets go"],
)
def test_verify_finds_a_damaged_sum_and_rebuild_repairs_it(service, damage):
    a_week(service)
    wait_until_folded(service)
    held = service.client.risk()
    change(service, damage)
    assert not verify(service.storage, "default").clean
    assert rebuild(service.storage, "default").problems == []
    assert dict(service.client.risk()) == pytest.approx(dict(held), rel=1e-5)


def test_only_flights_that_are_over_are_folded(start):
    with start(even(telemetry_lost_after_s=3600), services=["gateway", "assessor", "ledger"]) as api:
        noon = monday(api, -1) + timedelta(hours=12)
        api.clock.ahead = noon - api.clock()
        for n in range(34):
            api.client.submit(flight(n))
        api.client.activate("0")
        api.client.submit(flight("to-come", start=(noon + timedelta(days=4)).isoformat()))
        api.clock.ahead += timedelta(days=3)
        wait_until_folded(api, left=2)
        assert api.http.post("/v1/flights/1/cancel").status_code == 409
        api.client.cancel("to-come")
        year_is(api, 34 * ONE_FLIGHT)
        with api.storage.database.reading() as connection:
            assert connection.scalars(select(tables.week_sums.c.flights)).all() == [33]


def test_the_file_gives_back_the_room_of_what_is_deleted(service):
    def megabytes():
        with service.storage.database.reading() as connection:
            return connection.exec_driver_sql("PRAGMA page_count").scalar_one() * 4096 / 1e6

    before = megabytes()
    change(service, tables.blobs.insert().values(key="large", data=bytes(10**7), expires_at=service.clock()))
    assert megabytes() > before + 9
    delete_expired(service.storage)
    assert megabytes() < 1.2 * before
