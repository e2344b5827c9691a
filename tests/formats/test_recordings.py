"""Recorded ADS-B and flight logs say what they read."""

import json

import numpy as np
import pytest

from tests.support.maps import SAMPLES, write_zip
from uspace_risk import InputError
from uspace_risk.formats.accounting.reading import Reading
from uspace_risk.formats.adsb import read_tracks
from uspace_risk.formats.telemetry import read_log, reports_emergency

OPENSKY = SAMPLES / "adsb-opensky-api.csv"


def test_openskys_api_columns_are_in_metres():
    reading = Reading()
    (track,) = read_tracks(OPENSKY.read_bytes(), 50, 47, reading)
    assert (track.seconds[:2].tolist(), set(track.height_m)) == ([1_700_000_000, 1_700_000_005], {100})
    assert "'baro_altitude' in m" in reading.read[0]
    assert reading.notes == ["--geoid has no effect: the file has no geometric altitude."]


def test_openskys_arrays_are_read_by_position():
    row = ["a", "X", "CH", 10, 14, 8.5, 47.4, 600, False, 50, 90, 0, None, 700, "7000", False, 0]
    data = json.dumps({"time": 15, "states": [row]}).encode()
    assert [np.ravel(read_tracks(data, 400, geoid)[0]).tolist() for geoid in (None, 50)] == [
        [10, 8.5, 47.4, 200],
        [10, 8.5, 47.4, 250],
    ]


def test_an_altitude_without_a_unit_counts_at_every_height_and_no_position_replaces_another():
    (track,) = read_tracks(b"icao24,time,latitude,longitude,altitude\na,1,47,8,900\na,1,48,8,900", 0)
    assert (track.lat.tolist(), np.isnan(track.height_m).all()) == ([47, 48], True)


def test_a_second_recording_in_a_zip_is_a_question(tmp_path):
    data = write_zip(tmp_path / "a.zip", {"monday.json": "[]", "tuesday.csv": OPENSKY}).read_bytes()
    with pytest.raises(InputError, match=r"tuesday\.csv"):
        read_tracks(data, 0)


def test_a_logs_emergency_and_reference_are_read():
    rows = [
        "2027-01-01T00:00:00Z,52,5,100,AMSL,no",
        "2027-01-01T00:00:01Z,,,,,TRUE",
        "2027-01-01T00:00:02Z,52,5,0,agl,",
    ]
    reading = Reading()
    states = read_log("\n".join(["time,lat,lon,height_ft,height_reference,emergency", *rows]).encode(), "2", reading)
    assert [(s.height_m, s.height_reference, s.emergency) for s in states] == [
        (pytest.approx(30.48), "amsl", False),
        (None, None, True),
        (0, "agl", False),
    ]
    assert reading.notes == ["--select has no effect: the log holds one flight."]


def test_no_list_of_states_hides_another():
    assert reports_emergency({"current_state": {}, "states": [{"emergency": True}]})
