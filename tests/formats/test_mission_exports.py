"""An export commands what was assessed, and says what it loses."""

import json

import numpy as np
import pytest

from tests.support.plans import EARTH, HOME, NOON, even, plan, route, write_raster
from uspace_risk import Heights, load_surface
from uspace_risk.formats.missions.export import export_with_notes

HOP = (0, 0, 0), (0, 0, 60), (2000, 0, 60), (2000, 0, 0)


def exported(flight, heights=None):
    data, notes = export_with_notes(flight, "plan", heights or Heights())
    assert json.loads(data)["notes"] == notes
    return json.loads(data)["mission"], " ".join(notes)


def test_a_plan_commands_the_cruise_speed_after_its_take_off():
    mission, notes = exported(plan(*HOP, height_reference="takeoff"))
    assert [(item["command"], item["frame"]) for item in mission["items"]] == [(22, 3), (178, 2), (16, 3), (21, 3)]
    assert mission["items"][1]["params"][1] == 15
    assert "ArduPilot" not in notes


def test_heights_above_the_ground_with_no_terrain_are_for_ardupilot_alone():
    mission, notes = exported(plan(*HOP))
    assert (mission["firmwareType"], mission["items"][0]["frame"]) == (3, 10)
    assert "ArduPilot alone" in notes


def test_with_terrain_the_plan_is_above_sea_level_and_climbs_over_the_hill(tmp_path):
    def ground(east):
        return 100 + np.maximum(0, 50 - 0.1 * abs(east - 1050))

    crs = "+proj=aeqd +lat_0=52 +lon_0=5 +ellps=WGS84"
    path = write_raster(tmp_path / "dem.tif", np.tile(ground(np.arange(-4950, 5000, 100)), (100, 1)), crs, -5000, 5000)
    mission, notes = exported(plan(*HOP), Heights(load_surface(path, even().population)))
    flown = [item for item in mission["items"] if item["command"] in (16, 22)]
    east = [EARTH.inv(HOME[1], HOME[0], item["params"][5], item["params"][4])[2] for item in flown]
    along = np.arange(0, 2000, 25)
    # The raster is resampled to cells of 100 m, over half of which this slope rises 5 m.
    assert np.interp(along, east, [item["params"][6] for item in flown]) == pytest.approx(ground(along) + 60, abs=5)
    assert {item["frame"] for item in mission["items"]} == {0, 2}
    assert "ArduPilot" not in notes


def test_kml_says_in_the_file_what_it_drops():
    way = [point | {"hold_s": 45} for point in route((0, 0), (900, 0))]
    data, [note] = export_with_notes(plan(route=way, start=NOON), "kml", Heights())
    assert "speeds and holds (90 s in all) and start" in note
    assert note in data.decode()
