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


def test_f3411s_status_and_accuracies_are_read():
    entry = f3411(accuracy_h="HA005NM", accuracy_v="VA45m", extrapolated=True)
    more = {"operational_status": "Ground", "speed_accuracy": "SA03mps", "timestamp_accuracy": 0.2}
    said, unsaid = states_in([entry | more, f3411(accuracy_h="HAUnknown")])
    assert (said.horizontal_accuracy_m, said.vertical_accuracy_m) == (pytest.approx(92.6), 45)
    assert (said.speed_accuracy_ms, said.time_accuracy_s, said.on_ground, said.extrapolated) == (0.3, 0.2, True, True)
    assert states_in([said.to_dict()]) == [said]
    first_release = {"lat", "lon", "time", "height_m", "height_reference", "speed_ms", "track_deg", "climb_ms"}
    assert set(unsaid.model_dump()) == first_release | {"emergency"}


def test_thinning_a_log_keeps_its_emergency():
    times = [f"2027-01-01T00:00:0{tenths / 10}Z" for tenths in range(21)]
    log = [{"time": time, "lat": 52, "lon": 5, "emergency": n == 3} for n, time in enumerate(times)]
    assert [state.emergency for state in read_log(json.dumps(log).encode())] == [False, True, False]
