"""Missions are flown as the autopilot flies them, and the right shape of a drawing is the flight."""

import io
import json
import math
import zipfile
from pathlib import Path

import pytest

from tests.formats.test_missions import TEMPLATE, go, item, length_of, qgc, read
from tests.support.plans import EARTH, WING, at, even, failed, fields, shared_file, zone
from uspace_risk import InputError, assess, load_plan
from uspace_risk.formats.missions import read_plan
from uspace_risk.formats.missions.summary import summary_of
from uspace_risk.geo.size import size_of

FILES = Path(__file__).parent / "mission_files"
AREA = {"height_m": 100, "start": "2027-03-01T09:30:00Z", "end": "2027-03-01T10:00:00Z"}
COLOGNE = (50.925, 6.97)


def load(name, **options):
    return load_plan(FILES / name, TEMPLATE, **options)


def text(name):
    return (FILES / name).read_text()


def way(plan):
    return [(round(p.lat, 6), round(p.lon, 6), round(p.height_m, 6)) for p in plan.route]


def noted(plan, words):
    return any(words in note for note in plan.notes)


def north(*latitudes):
    return length_of([(lat, 6.97) for lat in latitudes])


def test_a_runway_does_not_stand_in_for_the_flight_geography():
    with pytest.raises(InputError, match=r"1 route and 1 area.*Runway.*Flight Geography.*--select"):
        load("area-with-line.kml", **AREA)
    for answer in ({"select": "flight geography"}, {"select": "2"}, {"ignore": "Runway"}):
        chosen = load("area-with-line.kml", **AREA, **answer)
        assert chosen.volumes == load("area-only.kml", **AREA).volumes
        assert noted(chosen, "'Runway'")


def drawn(*geometries):
    features = [
        {"type": "Feature", "properties": own, "geometry": {"type": kind, "coordinates": coordinates}}
        for kind, coordinates, own in geometries
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def square(west):
    return [[[west, 52], [west + 0.01, 52], [west + 0.01, 52.01], [west, 52.01], [west, 52]]]


def test_every_part_of_a_flight_geography_is_flown_and_its_buffers_are_noted():
    areas = drawn(
        ("Polygon", square(4.9), {"name": "Ground Risk Buffer"}),
        ("MultiPolygon", [square(5), square(5.1)], {"name": "Flight Geography"}),
    )
    plan = read(areas, **AREA)
    assert [volume.polygon[0].lon for volume in plan.volumes] == [5, 5.1]
    assert noted(plan, "Ground Risk Buffer")


def test_points_off_a_line_could_be_the_route_and_points_on_it_only_mark_it():
    line = "LineString", [[5, 52], [5.01, 52]], {}
    on, off = ([("Point", [lon, lat], {}) for lon in (5, 5.01)] for lat in (52, 52.01))
    assert way(read(drawn(line, *on), height_m=50)) == [(52, 5, 50), (52, 5.01, 50)]
    with pytest.raises(InputError, match="set of points"):
        read(drawn(line, *off), height_m=50)
    assert way(read(drawn(line, *off), height_m=50, select="points")) == [(52.01, 5, 50), (52.01, 5.01, 50)]


def test_a_filler_z_is_no_height():
    assert way(load("line-z0.geojson", height_m=140, height_reference="agl")) == [
        (50.92, 6.97, 140),
        (50.93, 6.97, 140),
    ]
    with pytest.raises(InputError, match="--height,"):
        load("line-z0.geojson", height_reference="agl")


def test_a_vertex_that_an_editor_added_has_no_height_and_a_landing_has():
    line = [[5, 52, 60], [5.01, 52, 0], [5.02, 52, 60], [5.02, 52, 0], [5.02, 52, 60]]
    plan = read(drawn(("LineString", line, {})), height_m=70, height_reference="agl")
    assert [point.height_m for point in plan.route] == [60, 70, 60, 0, 60]


def test_the_numbers_in_a_question_are_those_that_select_takes():
    names = "Adjacent Area", "Field", "Flight Geography"
    areas = drawn(*(("Polygon", square(5 + n), {"name": name}) for n, name in enumerate(names)))
    with pytest.raises(InputError, match="1 'Flight Geography', 2 'Field'"):
        read(areas, **AREA)
    assert read(areas, **AREA, select="2").volumes[0].polygon[0].lon == 6


def test_dji_climbs_to_its_return_height_before_it_goes_home():
    a, b = (50.92, 6.97), (50.93, 6.97)
    plan = load("dji-rth-150.wpml", return_height_m=100)
    assert way(plan) == [(*a, 0), (*a, 60), (*b, 60), (*b, 150), (*a, 150), (*a, 0)]
    assert noted(plan, "globalRTHHeight is higher")
    above = zone("above", -900, -900, 900, 900, origin=COLOGNE, kind="prohibited", floor_m=120)
    low = read(text("dji-rth-150.wpml").replace(">150<", ">30<"))
    region = even(1, [above], origin=COLOGNE)
    assert max(point.height_m for point in low.route) == 60
    assert failed(assess(plan, region)) > failed(assess(low, region))


DJI_TEMPLATE = """<kml xmlns:w="x"><Document><w:missionConfig>
<w:takeOffRefPoint>50.91,6.96,90</w:takeOffRefPoint></w:missionConfig></Document></kml>"""


def kmz(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr("wpmz/" + name.replace("_", "."), content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("mode", "security_m", "climb"),
    [
        ("safely", 20, [(50.91, 6.96, 60)]),
        ("pointToPoint", 20, [(50.91, 6.96, 20)]),
        ("safely", 130, [(50.91, 6.96, 130), (50.92, 6.97, 130)]),
        ("pointToPoint", 130, [(50.91, 6.96, 130), (50.92, 6.97, 130)]),
    ],
)
def test_dji_takes_off_from_the_point_in_its_template(mode, security_m, climb, tmp_path):
    waylines = text("dji-rth-150.wpml").replace("safely", mode).replace(">20<", f">{security_m}<")
    rest = [(50.92, 6.97, 60), (50.93, 6.97, 60), (50.93, 6.97, 150), (50.91, 6.96, 150), (50.91, 6.96, 0)]
    (tmp_path / "waylines.wpml").write_text(waylines)
    (tmp_path / "template.kml").write_text(DJI_TEMPLATE)
    packed = read(kmz(template_kml=DJI_TEMPLATE, waylines_wpml=waylines))
    assert way(packed) == way(load_plan(tmp_path / "waylines.wpml", TEMPLATE)) == [(50.91, 6.96, 0), *climb, *rest]


def test_a_return_height_is_compared_with_ellipsoid_heights_through_the_take_off_point():
    waylines = text("dji-rth-150.wpml").replace("relativeToStartPoint", "WGS84")
    for height, top in ((230, (150, "takeoff")), (250, (250, "wgs84"))):  # 140 and 160 m above the take-off point
        plan = read(kmz(template_kml=DJI_TEMPLATE, waylines_wpml=waylines.replace(">60<", f">{height}<")))
        assert (plan.route[-2].height_m, plan.route[-2].height_reference or plan.height_reference) == top
    with pytest.raises(InputError, match="globalRTHHeight"):
        read(waylines)


def test_a_second_mission_in_an_archive_is_a_question():
    with pytest.raises(InputError, match=r"wpmz/other\.kml"):
        read(kmz(doc_kml=text("area-only.kml"), other_kml=text("area-only.kml")), **AREA)


def test_a_return_goes_to_the_nearest_of_home_and_the_rally_points():
    assert way(load("rally.plan"))[-2:] == [(50.925, 6.97, 60), (50.925, 6.97, 0)]
    assert way(load("rally.plan", ignore=["rallyPoints"]))[-1] == (50.91, 6.97, 0)
    document = json.loads(text("rally.plan"))
    document["rallyPoints"]["points"] = [[50.95, 6.97, 60], [50.94, 6.97, 90]]
    assert way(read(json.dumps(document)))[-1] == (50.91, 6.97, 0)
    document["mission"]["vehicleType"] = 20
    assert way(read(json.dumps(document)))[-3:] == [(50.92, 6.97, 90), (50.94, 6.97, 90), (50.94, 6.97, 0)]


@pytest.mark.parametrize("reference", [3, 10, 0])
def test_a_return_never_descends_to_its_height(reference):
    high = go(300, 0, 110 if reference == 0 else 100) | {"frame": reference}  # home is 10 m above the sea
    plan = read(qgc(go(0, 0, command=22), high, item(20)), return_height_m=40)
    assert plan.route[-2].height_m == high["params"][6]


def test_nested_jumps_start_the_inner_count_again():
    lap = [50.92, *[50.921, 50.926] * 5]
    assert size_of(load("nested-jumps.waypoints")).length_m == pytest.approx(north(*lap * 5))
    assert round(north(*lap * 5)) == 28_257


@pytest.mark.parametrize("clockwise", [True, False])
@pytest.mark.parametrize("kind", ["fwLandingPattern", "vtolLandingPattern"])
def test_a_landing_pattern_circles_down_and_leaves_on_the_tangent(kind, clockwise):
    document = json.loads(text("landing-pattern.plan"))
    document["mission"]["items"][-1] |= {"complexItemType": kind, "loiterClockwise": clockwise}
    plan = read_plan(json.dumps(document).encode(), fields(aircraft=WING))
    circle = [p for p in plan.route if abs(EARTH.inv(6.975, 50.915, p.lon, p.lat)[2] - 75) < 0.01]
    assert len(circle) > 12
    assert (circle[0].height_m, circle[-1].height_m) == (60, 40)
    glide = EARTH.inv(circle[-1].lon, circle[-1].lat, 6.97, 50.91)[2]
    assert math.hypot(glide, 75) == pytest.approx(EARTH.inv(6.975, 50.915, 6.97, 50.91)[2], abs=0.01)
    assert (circle[-1].lon > 6.975) == clockwise  # heading south-west, so the centre is on the right from the east
    assert way(plan)[-1] == (50.91, 6.97, 0)
    assert (way(plan)[-2] == (50.91, 6.97, 40)) == (kind == "vtolLandingPattern")


def test_deliveries_are_a_descent_and_a_hold_or_move_nothing():
    plain = 2 * north(50.92, 50.93) / 15 + 2 * 60 / 3
    for name, more_s in (("aux", 0), ("winch", 0), ("payload-place", 2 * 60 / 3 + 10)):
        assert size_of(load(f"{name}.waypoints")).duration_s == pytest.approx(plain + more_s)
    assert (50.93, 6.97, 35) in way(read(text("payload-place.waypoints").replace("94\t60", "94\t25")))
    with pytest.raises(InputError, match="auxiliary function '4'"):  # a return to launch
        read(text("aux.waypoints").replace("218\t28", "218\t4"))


def test_a_commanded_descent_rate_and_a_delay_before_take_off_take_their_time():
    plan = read(qgc(item(93, 40), go(0, 0, 60, 22), go(300, 0, 60), item(178, 3, 0.5), go(300, 0, 0, 21)))
    assert size_of(plan).duration_s == pytest.approx(40 + 60 / 3 + 300 / 15 + 60 / 0.5)


def test_a_multirotor_climbs_first_after_a_landing():
    plan = read(qgc(go(0, 0, 60, 22), go(300, 0, 0, 21), go(600, 0, 60)))
    assert way(plan)[-2] == (*(round(value, 6) for value in at(300, 0).values()), 60)


def test_a_wait_column_is_a_hold_and_an_unknown_one_is_a_question():
    assert size_of(load("wait-column.csv")).duration_s == pytest.approx(north(50.92, 50.931) / 15 + 1200)
    sheet = text("wait-column.csv").replace("wait_s", "Wartezeit")
    with pytest.raises(InputError, match="--ignore 'wartezeit'"):
        read(sheet)
    assert noted(read(sheet, ignore=["Wartezeit"]), "left out, as you asked")


def test_a_stated_unit_leaves_only_the_reference_to_ask_for():
    with pytest.raises(InputError, match="--height-reference"):
        load("altitude-m.csv")
    assert load("altitude-m.csv", height_reference="amsl").height_reference == "amsl"
    ugcs = read(text("ugcs.csv").replace(",5,0", ",5,30", 1))
    assert (ugcs.height_reference, way(ugcs)) == ("agl", way(load("route.csv")))
    assert size_of(ugcs).duration_s == pytest.approx(north(50.92, 50.93) / 5 + 30)


def test_a_tracks_times_are_a_question_if_they_make_it_last_longer():
    points = "".join(
        f'<trkpt lat="{lat}" lon="6.97"><time>2027-03-01T09:{minute}:00Z</time></trkpt>'
        for lat, minute in ((50.92, 30), (50.93, 40))
    )
    track, options = f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>", {"height_m": 60, "start": AREA["start"]}
    with pytest.raises(InputError, match="'time'"):
        read(track, **options)
    assert noted(read(track, **options, speed_ms=1.8), "'time'")  # 1,112 m in 618 s


def test_the_summary_gives_the_shape_the_heights_and_the_time():
    assert summary_of(load("hold-column.csv", start=AREA["start"])) == (
        "a route of 3 points and 1,224 m, 60 m above the ground, taking 21.4 minutes from 2027-03-01T09:30:00Z"
    )
    km2 = north(50.92, 50.93) * length_of([(50.925, 6.96), (50.925, 6.98)]) / 1e6
    assert summary_of(load("area-only.kml", **AREA)) == (
        f"an area of 1 volume and {km2:.3f} km², 0 to 100 m above the ground, from {AREA['start']} to {AREA['end']}"
    )


def test_a_real_fence_is_an_area_once_flags_give_its_height_and_times():
    plan = load_plan(shared_file("formats/geojson/openutm_geofence.geojson"), TEMPLATE, **AREA)
    assert plan.volumes[0].max_height_m == 100
    assert noted(plan, "'upper_limit' is 500")
