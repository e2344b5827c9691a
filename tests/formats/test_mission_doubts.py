"""Where a mission can be read in two ways, the kinder one is never taken unasked."""

import json

import pytest

from tests.formats.test_mission_cases import AREA, drawn, noted, square, way
from tests.formats.test_missions import go, item, qgc, read
from tests.support.plans import WING, at, even, failed, fields, plan, zone
from uspace_risk import InputError, assess
from uspace_risk.formats.missions import read_plan
from uspace_risk.formats.missions.export_qgc import qgc_plan
from uspace_risk.geo.heights import Heights

LINE = [[5, 52], [5, 52.01]]
START = {"start": AREA["start"]}
TWO_HOURS = {"start_time": AREA["start"], "end_time": "2027-03-01T11:30:00Z"}
HIGH_KML = "<kml><Placemark><LineString><coordinates>5,52,150 5,52.01,150</coordinates></LineString></Placemark></kml>"


def wpl(*rows):
    return "QGC WPL 110\n" + "".join(f"{n} 0 {row} 1\n" for n, row in enumerate(rows))


@pytest.mark.parametrize(
    ("text", "options", "part"),
    [
        (
            drawn(("LineString", [[5, 52, 140], [5, 52.001, 140], [5, 52.02, 0]], {})),
            {"height_m": 140, "height_reference": "agl"},
            "heights",
        ),
        ("lat,lon,height_m\n52,5,140\n52.01,5,0\n52.02,5,140\n", {}, "filler"),
        ("wp_id,lat,lon,height_m\n1,52,5,60\n3,52.01,5,60\n2,52.02,5,60\n", {}, "wp_id"),
        (drawn(*(("Point", [5, 52 + n / 100], {"id": n}) for n in (1, 3, 2))), {"height_m": 60}, "id"),
        (drawn(("LineString", LINE, {"upper_limit": 150})), {"height_m": 60}, "upper_limit"),
        (drawn(("LineString", LINE, TWO_HOURS | {"height_m": 60})), START, "end_time"),
        (HIGH_KML, {"height_m": 60}, "z"),
        (
            drawn(("LineString", LINE, {"name": "way", "height_m": 60}), ("Point", LINE[1], {"hold_s": 1200})),
            {"select": "way"},
            "hold_s",
        ),
    ],
)
def test_a_part_that_asks_for_more_than_the_flags_is_a_question(text, options, part):
    with pytest.raises(InputError, match=f"--ignore '{part}'"):
        read(text, **options)
    assert noted(read(text, **options, ignore=[part, "end_time"]), f"'{part}'")


def test_a_return_never_descends_to_a_height_that_cannot_be_compared():
    mission = json.loads(qgc(go(0, 0, 200) | {"frame": 0}, go(900, 0, 200) | {"frame": 0}, item(20, frame=2)))
    assert [point[2] for point in way(read(json.dumps(mission), return_height_m=30))] == [200, 200, 200, 0]
    mission["mission"]["plannedHomePosition"][2] = 0
    with pytest.raises(InputError, match="never descends"):
        read(json.dumps(mission), return_height_m=30)


def test_ardupilots_list_climbs_at_home_whatever_the_take_offs_position():
    found = read(wpl("0 16 0 0 0 0 52 5 10", "3 22 0 0 0 0 52.005 5.01 60", "3 16 0 0 0 0 52.01 5 60"))
    assert way(found) == [(52, 5, 0), (52, 5, 60), (52.01, 5, 60)]


def test_the_templates_take_off_is_the_home_of_a_file_that_has_none():
    text = wpl("3 16 0 0 0 0 52.01 5 60", "3 20 0 0 0 0 0 0 0").encode()
    assert way(read_plan(text, fields(takeoff={"lat": 52, "lon": 5})))[-1] == (52, 5, 0)


def test_a_wing_circles_where_a_multirotors_file_would_hover():
    text = qgc(go(0, 0), go(2000, 0, command=19, params=(300, 0, 600, 0))).encode()
    assert max(point.lon for point in read_plan(text, fields(aircraft=WING)).route) > at(2550, 0)["lon"]


def test_the_way_from_a_stated_take_off_keeps_out_of_prohibited_zones():
    region = even(10, [zone("ban", -700, -100, -500, 100, kind="prohibited")])
    plans = (read(qgc(go(-1500, 0), go(-1500, 900))), plan(takeoff=at(-1000, 0)), plan(takeoff=at(0, -1000)))
    assert ["geozone" in failed(assess(one, region)) for one in plans] == [True, True, False]


def test_a_flight_geography_that_is_a_closed_line_is_the_area():
    named = {"name": "Flight Geography"}
    line, area = (
        read(drawn(one), **AREA) for one in (("LineString", square(5)[0], named), ("Polygon", square(5), named))
    )
    assert line.volumes == area.volumes != []


def test_the_take_offs_level_over_a_valley_is_exported_as_a_waypoint():
    over = plan((0, 0, 0), (0, 0, 30), (500, 0, 0), (900, 0, -20), height_reference="takeoff")
    moves = [one for one in qgc_plan(over, Heights())["mission"]["items"] if one["command"] != 178]
    assert [(one["command"], one["params"][6]) for one in moves] == [(22, 30), (16, 0.01), (16, -20)]
