import csv
import io
import json
import re
import zipfile
from itertools import pairwise

import numpy as np
import pytest

from tests.support.plans import EARTH, ROOT, at, even, fields, mapped, plan, route, shared_file, write_raster
from uspace_risk import Heights, InputError, Region, assess, load_plan, load_surface
from uspace_risk.formats.missions import read_plan
from uspace_risk.formats.missions.export import export_route
from uspace_risk.formats.missions.mission import MissionOptions
from uspace_risk.geo.heights import FLAT_GROUND, above_the_ground

TEMPLATE = ROOT / "examples" / "cologne-rhine.json"
WAY = route((0, 0, 40), (900, 0, 60), (900, 700, 60))
REGION = Region(mapped(lambda *_: np.random.default_rng(0).lognormal(4, 1, (160, 160))))


def read(data, **options):
    return read_plan(data.encode() if isinstance(data, str) else data, fields(), MissionOptions.parse(options))


def each(line, between="\n"):
    return between.join(line.format(n=n + 1, **point) for n, point in enumerate(WAY))


def zipped(name, text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return buffer.getvalue()


def item(command, *params, frame=3):
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": [*params, *[0] * (7 - len(params))]}


def go(east, north, height=50, command=16, params=(0, 0, 0, 0)):
    return item(command, *params, *at(east, north).values(), height)


def qgc(*items):
    numbered = [one | {"doJumpId": n} for n, one in enumerate(items, 1)]
    mission = {"vehicleType": 2, "hoverSpeed": 15, "plannedHomePosition": [*at(0, 0).values(), 10], "items": numbered}
    return json.dumps({"fileType": "Plan", "mission": mission})


KML = f"""<kml><Placemark><name>Köln</name><LineString><altitudeMode>relativeToGround</altitudeMode>
<coordinates>{each("{lon},{lat},{height_m}", " ")}</coordinates></LineString></Placemark></kml>"""
MARKS = each("""<Placemark><Point><coordinates>{lon},{lat}</coordinates></Point>
<w:index>{n}</w:index><w:executeHeight>{height_m}</w:executeHeight></Placemark>""")
WPML = f"""<kml xmlns:w="x"><w:missionConfig/>
<Folder><w:executeHeightMode>relativeToStartPoint</w:executeHeightMode>{MARKS}</Folder></kml>"""
CSV = "lat,lon,height_m\n" + each("{lat},{lon},{height_m}")
FORMS = {
    "plan": qgc(*(item(16, 0, 0, 0, 0, *point.values(), frame=10) for point in WAY)),
    "wpl": "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t52\t5\t10\t1\n"
    + each("{n}\t0\t3\t16\t0\t0\t0\t0\t{lat}\t{lon}\t{height_m}\t1"),
    "kml": KML,
    "kmz": zipped("doc.kml", KML),
    "wpml": zipped("wpmz/waylines.wpml", WPML),
    "gpx": "<gpx><rte>" + each('<rtept lat="{lat}" lon="{lon}"><ele>{height_m}</ele></rtept>') + "</rte></gpx>",
    "geojson": '{"type": "LineString", "coordinates": [' + each("[{lon}, {lat}, {height_m}]", ",") + "]}",
    "litchi": "latitude,longitude,altitude(ft),altitudemode,speed(m/s)\n"
    + "\n".join(f"{p['lat']},{p['lon']},{p['height_m'] / 0.3048},1,0" for p in WAY),
    "csv": CSV,
    "csv with a mark": b"\xef\xbb\xbf" + CSV.upper().replace("\n", "\r\n").encode(),
    "csv from a German spreadsheet": ("Flug über Köln\n\n" + CSV.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "kml in UTF-16": KML.encode("utf-16"),
    "kml in Latin-1": b'<?xml version="1.0" encoding="ISO-8859-1"?>' + KML.encode("latin-1"),
    "our own in UTF-16": json.dumps(fields(route=WAY)).encode("utf-16"),
    **{f"exported {form}": export_route(plan(route=WAY), form, Heights()) for form in ("plan", "kml", "geojson")},
}


@pytest.mark.parametrize("form", FORMS)
def test_one_flight_gives_one_result_in_every_format(form):
    expected, found = assess(plan(route=WAY), REGION), assess(read(FORMS[form], height_reference="agl"), REGION)
    assert (found.risk.expected_fatalities, found.risk.duration_s) == pytest.approx(
        (expected.risk.expected_fatalities, expected.risk.duration_s), rel=1e-4
    )
    assert found.sora.igrc == expected.sora.igrc


def test_an_intent_and_a_declaration_give_the_same_volume_whatever_the_time_offset():
    corners, start, end = [at(0, 0), at(500, 0), at(0, 400)], "2027-06-01T14:00:00+02:00", "2027-06-01T12:10:00Z"
    limits = {
        f"altitude_{name}": {"value": value, "reference": "SFC", "units": "M"}
        for name, value in (("lower", 20), ("upper", 90))
    }
    space = {"outline_polygon": {"vertices": [{"lat": c["lat"], "lng": c["lon"]} for c in corners]}} | limits
    intent = {"extents": [{"volume": space, "time_start": {"value": start}, "time_end": {"value": end}}]}
    shape = {"type": "Polygon", "coordinates": [[[c["lon"], c["lat"]] for c in [*corners, corners[0]]]]}
    own = {"min_altitude": {"meters": 20, "datum": "agl"}, "max_altitude": {"metres": 90, "datum": "agl"}}
    declaration = {
        "start_datetime": start,
        "end_datetime": end,
        "flight_declaration_geo_json": {"type": "Feature", "geometry": shape, "properties": own},
    }
    ours = plan(
        route=None,
        volumes=[
            {"polygon": corners, "min_height_m": 20, "max_height_m": 90, "start": "2027-06-01T12:00:00Z", "end": end}
        ],
    )
    assert read(json.dumps(intent)).volumes == read(json.dumps(declaration)).volumes == ours.volumes


def test_jumps_speed_changes_loiters_and_the_return_are_flown():
    mission = qgc(
        go(0, 0, command=22),
        go(300, 0),
        go(300, 150),
        item(177, 2, 2),
        item(178, 1, 5),
        go(300, 400, command=19, params=(30, 0, 0, 0)),
        item(20),
    )
    risk = assess(read(mission), even()).risk
    assert (risk.length_m, risk.duration_s) == pytest.approx(
        (300 + 5 * 150 + 250 + 500, 50 / 3 + 1050 / 15 + 30 + (250 + 500) / 5 + 50 / 3), rel=1e-4
    )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (qgc(go(0, 0), go(9, 9, command=17)), "Item 2.*LOITER_UNLIM"),
        (qgc(go(0, 0), item(177, 1, -1)), "repeats for ever"),
        (qgc(go(0, 0), item(16, 0, 0, 0, 0, None, 5, 50)), "only one of latitude and longitude"),
        (FORMS["gpx"], "--height-reference"),
        ("lat,lon\n52,5\n52,5.1", "--height"),
        ("lat,lon,altitude\n52,5,1\n52,5.1,1", "does not say its unit"),
        ("lat,lon,height_m\n151,-33,1\n151,-33.1,1", "swapped"),
        ('<!DOCTYPE k [<!ENTITY e SYSTEM "other.kml">]><kml>&e;</kml>', "never followed"),
        ("<kml><NetworkLink><Link><href>other.kml</href></Link></NetworkLink></kml>", "NetworkLink"),
        ("<kml>" + "<a>" * 100, "nested"),
        ("[" * 100_000, "nested"),
        ("lat,lon,height_m\n" + "52,5,1\n" * 10_001, "more than 10,000"),
        (zipped("doc.kml", " " * 40_000_000), "unpacks to more"),
        (b"\x89PNG\r\n", "not recognised"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_a_path_is_refused_by_name(data, words):
    with pytest.raises(InputError, match=words):
        read(data)


def length_of(places):
    return EARTH.line_length([float(p[1]) for p in places], [float(p[0]) for p in places])


def in_qgc(text, home):
    mission = json.loads(text)["mission"]
    items = [
        inner for one in mission["items"] for inner in one.get("TransectStyleComplexItem", {"Items": [one]})["Items"]
    ]
    places, ends = (
        [one["params"][4:6] for one in items if one["command"] in (16, 22)],
        [mission["plannedHomePosition"]] * home,
    )
    return ends + places + ends


def to_the_nearest_rally_point(text):
    *way, home = in_qgc(text, 1)
    ends = [home, *json.loads(text)["rallyPoints"]["points"]]
    return [*way, min(ends, key=lambda end: length_of([way[-1], end]))]


def and_back(places):
    return [*places, places[0]]


def pairs(pattern, text):
    return [pair[::-1] for pair in re.findall(pattern, text)]


# Each file's positions, picked out without the product's readers.
REAL = {
    "qgc-plan/mavsdk_simple_rtl.plan": (lambda text: in_qgc(text, 1), 50, "takeoff"),
    "qgc-plan/mavsdk_python_null_home_alt.plan": (to_the_nearest_rally_point, 50, "takeoff"),
    "qgc-plan/mavsdk_survey.plan": (lambda text: in_qgc(text, 0), 50, "takeoff"),
    "wpl/qgc_missionplanner.waypoints": (
        lambda text: [line.split()[8:10] for line in text.splitlines()[2:]],
        100,
        "takeoff",
    ),
    "dji-wpml/waygen_relative/wpmz/waylines.wpml": (
        lambda text: and_back(pairs(r"<coordinates>\s*([-\d.]+),([-\d.]+)", text)),
        50,
        "takeoff",
    ),
    "gpx/gpxpy_route.gpx": (lambda text: re.findall(r'<rtept lat="(.*?)" lon="(.*?)"', text), 60, "agl"),
    "litchi/litchi_wp_waypoints.csv": (lambda text: list(csv.reader(text.splitlines()))[1:], 100, "agl"),
    "geojson/openutm_bern_route.geojson": (lambda text: pairs(r"\[\s*([\d.]+),\s*([\d.]+)\s*\]", text), 60, "agl"),
    "kml/interuss_zurich_flights.kml": (
        lambda text: pairs(r"([\d.]+),([\d.]+),", re.search(r"<LineString>.*?</LineString>", text, re.S)[0]),
        60,
        "agl",
    ),
}


@pytest.mark.parametrize("name", REAL)
def test_real_missions_have_their_own_length_and_height(name):
    path, (places, top, reference) = shared_file(f"formats/{name}"), REAL[name]
    flight = load_plan(path, TEMPLATE, height_m=60, select="1")
    risk = assess(flight, even(origin=(flight.route[0].lat, flight.route[0].lon))).risk
    assert risk.length_m == pytest.approx(length_of(places(path.read_text())), rel=1e-4)
    assert (max(point.height_m for point in flight.route), flight.height_reference) == (top, reference)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("qgc-plan/mavsdk_structure_scan.plan", "StructureScan"),
        ("qgc-plan/qgc_mixed_frames.plan", "sea level need a terrain raster"),
        ("wpl/dronekit_amsl_below_ground.txt", "under the ground"),
        ("dji-wpml/waygen_relative/wpmz/template.kml", "no route"),
        ("kml/interuss_zurich_flights.kml", "2 routes.*--select"),
        ("f3548/interuss_op_request_closed_ring.json", "repeats its first vertex"),
        ("f3548/interuss_op_request_multi_volume.json", "starts in 1969"),
        ("flight-logs/airdata_dji_mavic.csv", "flight log"),
    ],
)
def test_real_files_that_cannot_be_assessed_name_the_true_cause(name, words):
    with pytest.raises(InputError, match=words):
        assess(load_plan(shared_file(f"formats/{name}"), TEMPLATE), even())


def test_a_real_vtol_mission_circles_and_does_not_fly_to_its_landing_marker():
    path = shared_file("formats/qgc-plan/px4_vtol_land_start.plan")
    items, way = json.loads(path.read_text())["mission"]["items"], load_plan(path, TEMPLATE).route
    lat, lon = next(one["params"][4:6] for one in items if one["command"] == 31)
    assert sum(abs(EARTH.inv(lon, lat, p.lon, p.lat)[2] - 40) < 0.01 for p in way) == 13
    assert (way[0].height_m, way[-1].height_m, [way[-1].lat, way[-1].lon]) == (0, 0, items[-1]["params"][4:6])


def test_a_real_declaration_takes_its_own_times():
    path = shared_file("formats/flight-blender/declaration_bern.json")
    [volume] = load_plan(path, TEMPLATE).volumes
    assert (volume.min_height_m, volume.max_height_m, (volume.end - volume.start).seconds) == (102.4, 152.4, 300)


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    """100 m above sea level at HOME, rising 2 m in 100 m eastwards."""
    crs = "+proj=aeqd +lat_0=52 +lon_0=5 +ellps=WGS84"
    path = write_raster(
        tmp_path_factory.mktemp("terrain") / "dem.tif",
        np.tile(100 + 0.02 * np.arange(-4950, 5000, 100), (100, 1)),
        crs,
        -5000,
        5000,
    )
    return load_surface(path, even().population)


@pytest.mark.parametrize(("reference", "height"), [("takeoff", 80), ("amsl", 180), ("wgs84", 223.5)])
def test_every_reference_comes_to_the_same_heights_above_the_ground(slope, reference, height):
    way = above_the_ground(plan(height_m=height, height_reference=reference), Heights(slope, 43.5))[0].route
    assert [way[0].height_m, way[-1].height_m] == pytest.approx([80, 50], abs=0.1)


def test_a_conversion_says_what_it_lacks_and_a_hill_is_an_error(slope):
    assert FLAT_GROUND in assess(plan(height_reference="takeoff"), even()).warnings
    for heights, flight, words in (
        (Heights(), plan(height_reference="amsl"), "--terrain"),
        (Heights(slope), plan(height_reference="wgs84"), "--geoid"),
        (Heights(slope), plan(height_m=20, height_reference="takeoff"), "10 m under the ground"),
        (Heights(slope), plan((0, 0), (-7000, 0), height_reference="takeoff"), "no value"),
    ):
        with pytest.raises(InputError, match=words):
            above_the_ground(flight, heights)


def test_a_level_flight_over_sao_miguel_meets_its_mountain():
    heights = Heights(
        load_surface(shared_file("population/saomiguel_eudem.tif"), even(origin=(37.8, -25.4)).population)
    )

    def across(height_m):
        way = [{"lat": 37.76, "lon": lon, "height_m": height_m} for lon in (-25.62, -25.4)]
        return above_the_ground(plan(route=way, height_reference="amsl"), heights)[0].route

    assert all(139 <= point.height_m <= 1200 and point.lon < after.lon for point, after in pairwise(across(1200)))
    with pytest.raises(InputError, match="under the ground"):
        across(600)
