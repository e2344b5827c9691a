"""No figure, report or list of alerts says that all is well when it is not, or is not yet known."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.services.test_flights import ONE_FLIGHT
from tests.services.test_restating import MANY, WEST, a_map, last_night
from tests.services.test_year import change, flight
from tests.support.forked import cli
from tests.support.old_flights import put_in_force, restatement_held
from tests.support.plans import even, feature
from tests.support.servers import eventually
from tests.support.service import KEY, REGION
from uspace_platform.database import tables


def report(api):
    return api.http.get(f"{REGION}/risk/zones/region/report").text


def command(api, *arguments):
    return cli(*arguments, env={"USPACE_URL": api.url, "USPACE_KEY": KEY, "COLUMNS": "150"})


def open_alerts(api, kind):
    return {(one["severity"], one["zone_id"], one["operator"]) for one in api.alerts(kind, active=True)}


def test_a_zone_that_is_being_counted_is_shown_as_unfinished_and_its_export_waits(service, monkeypatch, tmp_path):
    last_night(service)
    with ThreadPoolExecutor(1) as threads:
        with restatement_held(monkeypatch):
            put_in_force(service, "PUT", "/zones/west", json=feature(*WEST, collective_risk_limit=10 * ONE_FLIGHT))
            export = threads.submit(command, service, "zone", "export", "operators", tmp_path / "csv", "--zone", "west")
            page = report(service)
            assert "Unfinished" in page and "west" in page and "within its limits" not in page
            assert "at most 5.56e-10 (200%)" in command(service, "zone", "list").stdout  # 40 halves of 2.78e-11
            assert not export.done()
        assert export.result().returncode == 0
    assert (tmp_path / "csv").read_text().splitlines()[1].split(",")[1] == str(MANY)
    rows = {row.split()[0]: row for row in command(service, "zone", "list").stdout.splitlines()}
    assert "already full" in rows["west"] and "already full" not in rows["region"]


def test_the_summary_gives_its_ceiling_only_while_the_region_is_counted_again(service, monkeypatch):
    last_night(service)
    with restatement_held(monkeypatch):
        put_in_force(service, "PUT", "/population", content=a_map(service, 5.0))
        assert service.client.risk().collective_risk_at_most == pytest.approx(5 * MANY * ONE_FLIGHT, rel=5e-3)
    service.settle()
    assert set(service.get(f"{REGION}/risk")) == {"flights", "collective_risk", "max_individual_risk"}


def test_a_full_zone_that_is_redrawn_over_empty_ground_raises_no_alert(service, monkeypatch):
    last_night(service)
    service.put("/zones/west", feature(*WEST, collective_risk_limit=10 * ONE_FLIGHT))
    assert len(service.alerts("collective_risk", active=True)) == 1
    with restatement_held(monkeypatch):
        put_in_force(service, "DELETE", "/zones/west")
        elsewhere = feature(8000, 8000, 9000, 9000, collective_risk_limit=10 * ONE_FLIGHT)
        put_in_force(service, "PUT", "/zones/west", json=elsewhere)
        assert not service.alerts("collective_risk", active=True)


def test_an_operator_near_or_past_its_share_is_an_alert_for_the_authority_alone(start):
    policy = {"collective_risk_limit": 9 * ONE_FLIGHT, "operator_share": 0.25, "budget_mode": "monitor"}
    with start(even(**policy)) as api:
        ussp, expected = api.as_role("ussp", "a"), set()
        for n, severity in enumerate((None, "warning", "critical")):  # 44, 89 and 133 % of its share
            assert ussp.client.submit(flight(n, operator="big")).decision == "approved"
            expected |= {(severity, "region", "big")} if severity else set()
            assert open_alerts(api, "operator_share") == expected
        assert not ussp.alerts("operator_share")
        api.put("/zones/west", feature(*WEST, collective_risk_limit=5 * ONE_FLIGHT))  # 1.5 flights of its 1.25
        assert open_alerts(api, "operator_share") == expected | {("critical", "west", "big")}
        api.put("/policy", policy | {"operator_share": 0.35})
        assert open_alerts(api, "operator_share") == {("warning", zone, "big") for zone in ("region", "west")} | {
            ("critical", "region", "big")  # 95.2 % is not yet low enough to clear it
        }
        api.put("/policy", policy | {"operator_share": None})
        assert not open_alerts(api, "operator_share")


def test_a_share_that_was_exceeded_before_the_alert_existed_is_raised_at_the_start(start):
    with start(even(collective_risk_limit=2 * ONE_FLIGHT, operator_share=0.25, budget_mode="monitor")) as api:
        api.client.submit(flight("one", operator="big"))
        change(api, tables.alerts.delete())
    with start() as api:
        assert eventually(lambda: open_alerts(api, "operator_share")) == {("critical", "region", "big")}


def test_the_regions_report_lists_an_alert_that_belongs_to_no_zone(start):
    with start(even(fatality_rate_limit_per_hour=1e-12, hours_above_limit_alert=0.01)) as api:
        last_night(api, 1)
        assert len(api.alerts("hours_above_rate_limit", active=True)) == 1
        assert "hours this year above the limit" in report(api)
