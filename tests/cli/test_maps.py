"""The command line and the API say what they read of a map, and ignore no flag."""

import json

import numpy as np
import pytest

from tests.support.forked import cli
from tests.support.maps import SAMPLES
from tests.support.plans import fields, write_raster
from tests.support.service import NO_WORKERS, Command


def test_what_was_read_goes_to_stderr():
    done = cli("population", SAMPLES / "pop-long.csv", "--json", "--nodata-value", -9)
    assert json.loads(done.stdout)["field"] == "OBS_VALUE"
    for words in ("4,000 people", "'OBS_VALUE' as people per cell", "'STAT' is EMP, F, M", "--nodata-value has no"):
        assert words in done.stderr


def test_an_empty_map_is_a_question_and_described_ground_takes_no_flags_of_a_map(tmp_path):
    (plan := tmp_path / "plan.json").write_text(json.dumps(fields()))
    empty = ["assess", plan, "--population", write_raster(tmp_path / "map.tif", np.zeros((200, 200)))]
    assert [cli(*empty).returncode, cli(*empty, "--allow-empty").returncode] == [2, 0]
    assert (
        "--unit, --bounds have no effect"
        in cli("assess", plan, "--ground", "remote", "--unit", "count", "--bounds", "1,2,3,4").stderr
    )
    assert cli("assess", plan, "--ground", "remote", "--terrain-unit", "ft").returncode == 2


def test_an_upload_says_what_was_read(service, tmp_path):
    path, body = "/v1/regions/other/population", (SAMPLES / "pop-field-t.geojson").read_bytes()
    assert "--field" in service.http.put(path, content=body).json()["detail"]
    for status, headers in ((201, {}), (200, {}), (202, {"Prefer": "respond-async"})):
        reply = service.http.put(path, content=body, params={"field": "B"}, headers=headers)
        read = reply.json()["map"]
        assert (reply.status_code, reply.headers["content-type"]) == (status, "application/json")
        assert (read["field"], read["unit"], read["people"]) == ("B", "count", pytest.approx(9e6, rel=1e-3))
        assert read["notes"] == ["The column 'T' is not read."]

    def region(*arguments):
        return cli("region", *arguments, "--url", service.url, "--key", service.key)

    empty = write_raster(tmp_path / "map.tif", np.zeros((200, 200)))
    assert "--allow-empty" in region("population", empty).stderr
    assert "HOLDS NO PEOPLE" in region("population", empty, "--allow-empty").stderr
    hill = write_raster(tmp_path / "hill.tif", np.full((200, 200), 1000))
    assert "305 to 305 m. Read 'band 1' in ft" in region("attach", "terrain", hill, "--terrain-unit", "ft").stderr
    assert "no geoid does" in region("attach", "geoid", hill).stderr
    assert service.http.put("/v1/regions/default/geoid?offset_m=4", content=b"grid").status_code == 422


def test_serve_names_the_flags_that_an_existing_region_does_not_take(tmp_path):
    population = write_raster(tmp_path / "map.tif", np.ones((20, 20)))
    serve = ["serve", "--data", tmp_path / "data", "--population", population, "--unit", "count"]
    for log in ("first", "second"):
        with Command(serve, tmp_path / log, NO_WORKERS) as server:
            server.wait_until_ready()
        assert ("--unit, --population have no effect" in (tmp_path / log).read_text()) == (log == "second")
