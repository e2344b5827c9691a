"""The commands that need no server, run as a user would."""

import json

import numpy as np
import pyproj
import pytest
import rasterio

from tests.support import blom
from tests.support.forked import cli
from tests.support.plans import COLOGNE, HOME, QUAD, ROOT, at, fields, point_hazard, shared_file, write_raster


def saved(path, document):
    path.write_text(json.dumps(document))
    return path


@pytest.fixture
def town(tmp_path):
    return write_raster(tmp_path / "town.tif", np.ones((200, 200)))


@pytest.mark.parametrize(
    ("name", "status", "fatalities", "within", "peak"),
    [("rhine", 0, 1.86e-9, 0.1, 5e-7), ("old-town", 3, 3.00e-7, 0.03, 1.3e-5)],
)
def test_the_examples_over_cologne(tmp_path, name, status, fatalities, within, peak):
    outputs = "--report", tmp_path / "report.html", "--volumes", tmp_path / "volumes.kml"
    done = cli(
        "assess", ROOT / f"examples/cologne-{name}.json", "--population", shared_file(COLOGNE), "--json", *outputs
    )
    result = json.loads(done.stdout)
    assert (done.returncode, [result["sora"][key] for key in ("igrc", "final_grc", "sail")]) == (status, [6, 4, "III"])
    assert result["risk"]["expected_fatalities"] == pytest.approx(fatalities, rel=within)
    assert result["risk"]["rate_per_hour"]["peak"] == pytest.approx(peak, rel=within)
    report = (tmp_path / "report.html").read_text()
    assert f">{result['decision']}<" in report
    assert 'src="http' not in report
    assert (tmp_path / "volumes.kml").read_text().count("<Placemark>") == 4


def test_what_was_read_and_what_an_export_loses_go_to_stderr(tmp_path):
    mission, template = tmp_path / "a.csv", saved(tmp_path / "template.json", fields())
    mission.write_text(
        "lat,lon,height_m,x1,x2\n" + "".join(f"{p['lat']},{p['lon']},80,1,2\n" for p in fields()["route"])
    )
    people = write_raster(tmp_path / "few.tif", np.full((200, 200), 0.1))
    where = "--template", template, "--population", people, "--save", tmp_path / "a.kml"
    done = cli("assess", mission, *where, "--ignore", "x1", "--ignore", "x2", "--json")
    assert "The column 'x2' is left out, as you asked." in json.loads(done.stdout)["warnings"]
    assert "Read a.csv: a route of 2 points and 1,500 m, 80 m above the ground, taking 1.7 minutes" in done.stderr
    assert "KML carries only the line" in done.stderr


def test_bloms_delivery_service_gives_equations_4_8_and_4_12(tmp_path):
    plans, people = blom.write_service(tmp_path, 1765)
    done = cli("accumulate", plans, "--population", people, "--out", tmp_path, "--repeat", 68, "--json")
    summary = json.loads(done.stdout)
    hours = blom.FLIGHTS * 4 * blom.RADIUS_M / 3 / blom.METRES_PER_HOUR
    assert summary["flights"] == blom.FLIGHTS
    assert summary["collective_risk"] == pytest.approx(
        hours * blom.FAILURES_PER_HOUR * 0.1 * blom.DENSITY_PER_M2, rel=0.01
    )
    with rasterio.open(tmp_path / "individual_risk.tif") as raster:
        risk, to_grid = raster.read(1), pyproj.Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True)
        for radius in (139, 300, 600, 1193, 2000, 2800):
            ring = [at(radius * np.cos(a), radius * np.sin(a)) for a in np.linspace(0, 2 * np.pi, 3000, endpoint=False)]
            cells = rasterio.transform.rowcol(
                raster.transform, *to_grid.transform(*zip(*((p["lon"], p["lat"]) for p in ring), strict=True))
            )
            passing = blom.FLIGHTS * (1 - (radius / blom.RADIUS_M) ** 2)
            expected = passing * blom.FAILURES_PER_HOUR / (np.pi * radius * blom.METRES_PER_HOUR)
            assert risk[cells].mean() == pytest.approx(expected, rel=0.03)
    areas = {
        f["properties"]["level"]: f["properties"]["area_m2"]
        for f in json.loads((tmp_path / "contours.geojson").read_text())["features"]
    }
    assert [np.sqrt(areas[level] / np.pi) for level in (1e-6, 1e-7)] == pytest.approx([139, 1193], rel=0.05)


def test_bad_input_names_its_cause_and_remedy_and_is_never_approved(tmp_path, town):
    good, holes = saved(tmp_path / "good.json", fields()), np.full((200, 200), np.nan)
    holes[:20] = 1
    (broken := tmp_path / "broken.json").write_text('{"aircraft": ')
    for plan, population, status, words in (
        (broken, town, 2, ["broken.json", "line 1"]),
        (saved(tmp_path / "typo.json", fields(sial="II")), town, 2, ["sial", "did you mean 'sail'"]),
        (saved(tmp_path / "far.json", fields((30_000, 0), (31_000, 0))), town, 3, ["off the map", "Move the route"]),
        (good, write_raster(tmp_path / "holes.tif", holes, nodata=np.nan), 3, ["unknown ground", "--nodata empty"]),
        (good, write_raster(tmp_path / "nowhere.tif", holes, crs=None), 2, ["nowhere.tif", "--crs"]),
        (good, write_raster(tmp_path / "minus.tif", np.full((9, 9), -9)), 2, ["negative", "--nodata-value -9"]),
    ):
        done = cli("assess", plan, "--population", population)
        said = " ".join((done.stderr if status == 2 else done.stdout).split())
        assert (done.returncode, [word for word in words if word not in said]) == (status, []), said


def test_route_saves_a_mission_that_assess_then_approves(tmp_path):
    template = ROOT / "examples/cologne-rhine.json"
    (tmp_path / "way.csv").write_text("lat,lon,height_m\n50.985,6.95,80\n50.895,6.95,80\n")
    where = "--template", template, "--population", shared_file(COLOGNE)
    done = cli(
        "route",
        tmp_path / "way.csv",
        *where,
        "--json",
        "--plot",
        tmp_path / "front.png",
        "--save",
        tmp_path / "best.plan",
    )
    routes = json.loads(done.stdout)["routes"]
    assert len(routes) >= 5
    assert routes[-1]["expected_fatalities"] < routes[0]["expected_fatalities"] / 5
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")
    assert cli("assess", tmp_path / "best.plan", *where).stdout.startswith("APPROVED")


def test_the_rate_map_over_even_people_is_the_closed_form(tmp_path, town):
    plan = saved(tmp_path / "plan.json", fields(aircraft=point_hazard()))
    assert cli("rate-map", plan, "--height", 80, "--population", town, "--out", tmp_path / "rate.tif").returncode == 0
    with rasterio.open(tmp_path / "rate.tif") as raster:
        assert raster.read(1)[50:150, 50:150] == pytest.approx(1e-4 * 0.1 * 1e-4, rel=2e-3)


def test_a_simulated_hub_agrees_with_the_formulas_and_its_zone_can_be_loaded(tmp_path):
    _, people = blom.write_service(tmp_path, 1)
    fewer = "--deliveries", 0.01, "--failure-rate", 100 * blom.FAILURES_PER_HOUR  # the same risk, in less time
    found = json.loads(
        cli("hub", "--population", people, "--at", "{},{}".format(*HOME), *fewer, "--out", tmp_path, "--json").stdout
    )
    assert found["formulas"]["collective_risk"] == pytest.approx(7.086e-4, rel=2e-3)
    assert found["simulated"]["collective_risk"] == pytest.approx(7.086e-4, rel=0.01)
    hover = fields(aircraft=point_hazard(1e-2), route=[at(0, 0) | {"height_m": 80, "hold_s": 3600}])
    assess = "assess", saved(tmp_path / "hover.json", hover), "--population", people, "--json"
    for zones, passes in (((), False), (("--zones", tmp_path / "restricted_zone.geojson"), True)):
        checks = json.loads(cli(*assess, *zones).stdout)["checks"]
        assert next(one["passed"] for one in checks if one["name"] == "individual_risk") == passes


def test_the_study_finds_town_worse_than_country_by_both_methods(tmp_path):
    done = cli("study", "--population", shared_file(COLOGNE), "--json", "--plot", tmp_path / "study.png")
    scenarios = json.loads(done.stdout)["scenarios"]
    urban, rural = ([one for one in scenarios if one["route"] == name] for name in ("urban", "rural"))
    assert len(urban) == len(rural) == 12
    for figure in ("rate_per_hour", "final_grc"):
        assert min(one[figure] for one in urban) > max(one[figure] for one in rural)


def test_recorded_tracks_turn_air_risk_from_not_assessed_to_a_figure(tmp_path):
    tracks = shared_file("formats/adsb/zurich_rega_helicopter.json.gz")
    area = "--around", "47.39,8.6", "--radius", 10_000, "--hours", 1, "--ground-elevation", 430
    assert cli("air-map", tracks, *area, "--site", "47.37,8.56", "--out", tmp_path).returncode == 0
    way = [{"lat": lat, "lon": 8.53, "height_m": 150} for lat in (47.35, 47.38)]
    assess = "assess", saved(tmp_path / "plan.json", {"aircraft": QUAD, "route": way}), "--ground", "suburban", "--json"
    assert json.loads(cli(*assess).stdout)["air_risk"]["status"] == "not assessed"
    assert (
        json.loads(cli(*assess, "--air-intensity", tmp_path / "intensity.npz").stdout)["air_risk"]["conflicts_per_hour"]
        > 0
    )
