"""`--population ghs-pop` on the command line and through the service."""

import json

import pytest

from tests.support.forked import cli
from tests.support.ghs_pop import LYON, per_km2
from tests.support.plans import fields
from tests.support.servers import eventually
from tests.support.service import NO_WORKERS, Api, Command

GHS_POP = ("--population", "ghs-pop")
BOX = "4.82,45.73,4.88,45.77"


@pytest.fixture
def plan_file(tmp_path):
    (path := tmp_path / "plan.json").write_text(json.dumps(fields(origin=LYON)))
    return path


def test_a_plan_gets_its_map_and_the_credit_goes_into_the_result_and_the_report(ghs_pop, plan_file, tmp_path):
    ghs_pop.publish_around(*LYON, 1.0, 20_000, epoch=2020)
    done = cli("assess", plan_file, *GHS_POP, "--epoch", 2020, "--json", "--report", tmp_path / "report.html")
    result = json.loads(done.stdout)
    assert (done.returncode, result["population"]["epoch"]) == (0, 2020)
    assert result["sora"]["adjacent_density_per_km2"] == pytest.approx(per_km2(1, LYON[0]), rel=1e-3)
    assert "Fetching GHS-POP tile R4_C19" in done.stderr
    for text in (result["population"]["credit"], (tmp_path / "report.html").read_text()):
        assert "Joint Research Centre, CC BY 4.0" in text
    assert "GHS-POP 2020" in (tmp_path / "report.html").read_text()


def test_other_commands_take_it_too(ghs_pop, plan_file, tmp_path):
    ghs_pop.publish_around(*LYON, 1.0, 30_000)
    (plans := tmp_path / "plans.jsonl").write_text(
        "\n".join(json.dumps(fields(origin=(lat, 4.8))) for lat in (45.7, 45.8))
    )
    year = cli("accumulate", plans, *GHS_POP, "--out", tmp_path / "year", "--json", "--workers", 1)
    assert "unknown ground" not in year.stderr
    hub = cli("hub", *GHS_POP, "--at", "45.75,4.85", "--radius", 300, "--json")
    for done in (year, hub, cli("route", plan_file, *GHS_POP, "--json")):
        assert json.loads(done.stdout)["population"]["epoch"] == 2025
    town = json.loads(cli("population", "ghs-pop", "--place", "Lyon", "--place-radius", 5000, "--json").stdout)
    assert town["people"] == pytest.approx(100 * per_km2(1, LYON[0]), rel=0.01)
    rates = cli("rate-map", plan_file, "--height", 80, "--out", tmp_path / "rates.tif", *GHS_POP, "--bounds", BOX)
    assert rates.returncode == 0
    assert ghs_pop.asked == ["R4_C19"]


def test_a_failed_download_gives_no_verdict(ghs_pop, plan_file):
    done = cli("assess", plan_file, *GHS_POP, "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert "there is land in that tile" in done.stderr


def test_nothing_is_fetched_unasked_and_no_flag_is_ignored(ghs_pop, plan_file):
    for flags, words in (
        ((), "--population ghs-pop"),
        (("--place", "Lyon"), "--place is only for the map ghs-pop"),
        (("--population", "people.tif", "--epoch", 2020), "--epoch is only for"),
        ((*GHS_POP, "--population", "people.tif"), "no file beside it"),
        ((*GHS_POP, "--unit", "density"), "would misread it"),
        ((*GHS_POP, "--place", "Lyon", "--bounds", BOX), "Give one"),
        ((*GHS_POP, "--place", "Springfield", "--field", "T"), '"Springfield, Illinois, United States"'),
    ):
        done = cli("assess", plan_file, *flags)
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert "--field has no effect on GHS-POP" in done.stderr
    assert "Say where" in cli("study", *GHS_POP).stderr
    assert ghs_pop.asked == []


def test_an_authority_has_the_service_fetch_a_map(ghs_pop, start):
    ghs_pop.publish_around(*LYON, 1.0, 20_000).publish_around(*LYON, 1.0, 20_000, epoch=2030)
    path, wanted = "/v1/regions/lyon/population/ghs-pop", {"place": "Lyon", "place_radius_m": 8000}
    with start() as api:
        assert api.as_role("ussp", "one").http.put(path, json=wanted).status_code == 403
        assert api.http.put(path, json=wanted | {"url": ghs_pop.url}).json()["errors"][0]["field"] == "url"
        assert "Portland, Maine" in api.http.put(path, json={"place": "Portland"}).json()["detail"]
        assert ghs_pop.asked == []

        def command(*flags):
            return cli(
                "region", "population", "ghs-pop", *flags, "--region", "lyon", "--url", api.url, "--key", api.key
            )

        failed = command("--bounds", BOX, "--epoch", 2020)
        assert (failed.returncode, "there is land" in failed.stderr, len(ghs_pop.asked)) == (1, True, 1)
        assert api.http.put(path, json=wanted | {"epoch": 2020}).status_code == 502
        assert api.http.get("/v1/regions/lyon").status_code == 404

        assert api.http.put(path, json=wanted).status_code == 201
        flight = api.client.submit(fields(origin=LYON, region="lyon"))
        assert (flight.decision, flight.population.epoch) == ("approved", 2025)
        assert "version 2" in command("--place", "Lyon", "--place-radius", 8000, "--epoch", 2030).stdout
        assert api.get("/v1/regions/lyon")["population"]["epoch"] == 2030


def test_the_demo_runs_at_a_place(ghs_pop, tmp_path):
    ghs_pop.publish_around(*LYON, 10.0)
    arguments = ["demo", *GHS_POP, "--place", "Lyon", "--past-flights", 5]
    with Command(arguments, tmp_path / "log", NO_WORKERS) as demo, Api(demo.wait_until_ready().url) as api:
        eventually(lambda: "Ctrl-C" in demo.log.read_text(), 120)
        assert api.get("/v1/regions/default")["population"]["source"] == "GHS-POP 2025 around Lyon, France"
        assert "APPROVED" in demo.log.read_text()
