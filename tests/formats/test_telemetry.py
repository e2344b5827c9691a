import json

import pytest

from tests.support.plans import shared_file
from uspace_risk import InputError
from uspace_risk.formats.telemetry import read_log, states_in


def f3411(**position):
    stamp = {"value": "2027-01-01T01:00:00+01:00", "format": "RFC3339"}
    return {
        "timestamp": stamp,
        "position": {"lat": 52, "lng": 5, "alt": -1000} | position,
        "speed": 255,
        "track": 361,
        "vertical_speed": 63,
    }


def test_f3411s_unknown_values_stay_unknown():
    blind, above, ellipsoid = states_in(
        [f3411(), f3411(lat=0, lng=0), f3411(height={"distance": 30, "reference": "GroundLevel"}), f3411(alt=99)]
    )
    assert (blind.height_m, blind.speed_ms, blind.track_deg, blind.climb_ms, blind.time.hour) == (
        None,
        None,
        None,
        None,
        0,
    )
    assert [(state.height_m, state.height_reference) for state in (above, ellipsoid)] == [(30, "agl"), (99, "wgs84")]


def test_a_bad_state_is_named():
    with pytest.raises(InputError, match=r"states\[1\].lat"):
        states_in({"states": [f3411(), {"time": "2027-01-01T00:00:00Z", "lat": "north", "lon": 5}]})


@pytest.mark.parametrize(
    ("name", "select", "count"),
    [("blender_bern", None, 30), ("interuss_zurich", "1", 17), ("interuss_zurich", "2", 13)],
)
def test_real_f3411_states(name, select, count):
    data = shared_file(f"formats/f3411/{name}_states.json").read_bytes()
    states = read_log(data, select)
    assert len(states) == count
    assert all(f'"lng": {state.lon}' in json.dumps(json.loads(data)) for state in states)


def test_a_real_log_is_read_in_metres_by_its_own_clock():
    path = shared_file("formats/flight-logs/airdata_dji_mavic.csv")
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    feet, states = [name.strip() for name in header].index("height_above_takeoff(feet)"), read_log(path.read_bytes())
    assert (states[-1].time - states[0].time).total_seconds() == pytest.approx(int(rows[-1][0]) / 1000, abs=1.5)
    assert max(state.height_m for state in states) == pytest.approx(
        0.3048 * max(float(row[feet]) for row in rows), abs=1
    )
