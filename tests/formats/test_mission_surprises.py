"""A part that is put into a good file is named, and the order of its parts changes nothing."""

import json
import random
from xml.etree.ElementTree import fromstring, tostring

import pytest

from tests.formats.test_mission_cases import AREA, drawn, kmz, square, text
from tests.formats.test_missions import FORMS, read
from uspace_risk import InputError

ROUNDS = 60
TIMES = {name: AREA[name] for name in ("start", "end")}
WORDS = ("zq_pause", "zq_top", "zqLaps", "zq_offset")
ALTITUDE = {"value": 90, "reference": "SFC", "units": "M"}
EXTENTS = [
    {
        "volume": {
            "outline_circle": {"center": {"lat": 52, "lng": lng}, "radius": {"value": 99, "units": "M"}},
            "altitude_upper": ALTITUDE,
        },
        **{f"time_{name}": {"value": time} for name, time in TIMES.items()},
    }
    for lng in (5, 5.01)
]
DECLARED = drawn(*(("Polygon", square(west), {"max_altitude": {"meters": 90, "datum": "agl"}}) for west in (5, 5.1)))
DECLARATION = {f"{name}_datetime": time for name, time in TIMES.items()}
LINE = "LineString", [[5, 52], [5.01, 52]], {"height_m": 50}


def objects_in(value):
    if isinstance(value, dict):
        yield value
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from objects_in(inner)


def a_member(data, rng):
    document, name = json.loads(data), rng.choice(WORDS)
    rng.choice(list(objects_in(document)))[name] = rng.choice([600, "20 min", [1, 2], {"metres": 150}, True])
    return json.dumps(document), name


def a_feature(data, rng):
    document = json.loads(data)
    kind, coordinates = rng.choice(
        [("Point", [6, 53]), ("MultiPoint", [[6, 53], [6, 54]]), ("LineString", [[6, 53], [6, 54]]), ("Curve", [])]
    )
    features = next(one["features"] for one in objects_in(document) if "features" in one)
    [feature] = json.loads(drawn((kind, coordinates, {"name": kind})))["features"]
    features.insert(rng.randint(0, len(features)), feature)
    return json.dumps(document), kind.removeprefix("Multi")


def a_command(rng):
    return rng.choice([17, 23, 30, 33, 92, 113, 176, 179, 186, 192, 208, 213, 217, 252, 300, 31010, 42702])


def an_item(data, rng):
    document, command = json.loads(data), a_command(rng)
    simple = {"type": "SimpleItem", "command": command, "frame": 3, "params": [1, 1, 1, 1, 53, 6, 150]}
    new, name = rng.choice([(simple, str(command)), ({"type": "ComplexItem", "complexItemType": "zqScan"}, "zqScan")])
    document["mission"]["items"].insert(rng.randint(0, len(document["mission"]["items"])), new)
    return json.dumps(document), name


def json_reordered(data, rng):
    def shuffled(value, name=""):
        if isinstance(value, dict):
            return {key: shuffled(value[key], key) for key in rng.sample(list(value), len(value))}
        if isinstance(value, list):
            inner = [shuffled(one) for one in value]
            return rng.sample(inner, len(inner)) if name in ("features", "extents", "points") else inner
        return value

    return json.dumps(shuffled(json.loads(data))), None


def an_element(data, rng):
    root, name = fromstring(data), rng.choice(WORDS)
    parent = rng.choice([element for element in root.iter() if len(element)])
    parent.insert(rng.randint(0, len(parent)), fromstring(f"<{name}>600</{name}>"))
    return tostring(root), name


def a_placemark(data, rng):
    root, coordinates = fromstring(data), "<coordinates>6,53,150 6,54,150 7,54,150 6,53,150</coordinates>"
    geometry, name = rng.choice(
        [
            (f"<LineString>{coordinates}</LineString>", "zq"),
            (f"<MultiGeometry><LinearRing>{coordinates}</LinearRing></MultiGeometry>", "zq"),
            (f"<Polygon><outerBoundaryIs><LinearRing>{coordinates}</LinearRing></outerBoundaryIs></Polygon>", "zq"),
            ("<Point><coordinates>6,53,150</coordinates></Point>", "zq"),
            ("<Model><Location><altitude>150</altitude></Location></Model>", "Model"),
        ]
    )
    parent = rng.choice([one for one in root.iter() if one.tag.endswith(("kml", "Document", "Folder"))])
    parent.insert(rng.randint(0, len(parent)), fromstring(f"<Placemark><name>zq</name>{geometry}</Placemark>"))
    return tostring(root), name


def a_dji_placemark(data, rng):
    changed, name = a_placemark(data, rng)
    return changed, (name, "Placemark", "LineString", "MultiGeometry", "Polygon")


def a_track(data, rng):
    root, points = fromstring(data), '<{0} lat="53" lon="6"/><{0} lat="54" lon="6"/>'
    new = rng.choice(
        [
            f"<trk><name>zq</name><trkseg>{points.format('trkpt')}</trkseg></trk>",
            f"<rte><name>zq</name>{points.format('rtept')}</rte>",
            '<wpt lat="53" lon="6"><name>zq</name></wpt>',
        ]
    )
    root.insert(rng.randint(0, len(root)), fromstring(new))
    return tostring(root), "zq"


def xml_reordered(data, rng):
    root = fromstring(data)
    for element in [one for one in root.iter() if one.tag != "rte"]:  # a route's order is its meaning
        element[:] = rng.sample(list(element), len(element))
    return tostring(root), None


def a_column(data, rng):
    rows, name = [line.split(",") for line in data.split()], rng.choice(WORDS).lower()
    place, odd = rng.randint(0, len(rows[0])), rng.randrange(1, len(rows))
    for n, row in enumerate(rows):
        row.insert(place, name if n == 0 else rng.choice(["600", "00:20:00", "hover"]) if n == odd else "")
    return "\n".join(map(",".join, rows)), name


def columns_reordered(data, rng):
    columns = list(zip(*(line.split(",") for line in data.split()), strict=True))
    return "\n".join(map(",".join, zip(*rng.sample(columns, len(columns)), strict=True))), None


def header_moved(data, rng):
    header, *rows = data.split()
    rows.insert(rng.randint(1, len(rows)), header)
    return "\n".join(rows), "header"


def a_row(data, rng):
    header, *rows = (line.split("\t") for line in data.splitlines())
    command = str(a_command(rng))
    rows.insert(rng.randint(1, len(rows)), ["", "0", "3", command, *"1111", "53", "6", "150", "1"])
    return "\n".join([*header, *("\t".join([str(n), *row[1:]]) for n, row in enumerate(rows))]), command


def rows_reordered(data, rng):
    header, *rows = data.splitlines()
    return "\n".join([header, *rng.sample(rows, len(rows))]), "index"


IN_JSON, IN_XML = (a_member, json_reordered), (an_element, xml_reordered)
IN_A_SHEET = a_column, columns_reordered, header_moved
GOOD = {
    "our own": (text("plan-no-start.json"), {}, IN_JSON),
    "plan": (text("rally.plan"), {}, (*IN_JSON, an_item)),
    "landing pattern": (text("landing-pattern.plan"), {}, (*IN_JSON, an_item)),
    "wpl": (text("payload-place.waypoints"), {}, (a_row, rows_reordered)),
    "kml line": (FORMS["kml"], {}, (*IN_XML, a_placemark)),
    "kml area": (text("area-only.kml"), TIMES, (*IN_XML, a_placemark)),
    "kmz": (FORMS["kml"], {}, (*IN_XML, a_placemark)),
    "wpml": (text("dji-rth-150.wpml"), {}, (*IN_XML, a_dji_placemark)),
    "gpx": (FORMS["gpx"], {"height_reference": "agl"}, (*IN_XML, a_track)),
    "geojson line": (drawn(LINE), {}, (*IN_JSON, a_feature)),
    "geojson area": (drawn(("Polygon", square(5), {"max_height_m": 90})), TIMES, (*IN_JSON, a_feature)),
    "litchi": (FORMS["litchi"], {}, IN_A_SHEET),
    "ugcs": (text("ugcs.csv"), {}, IN_A_SHEET),
    "csv": (text("hold-column.csv"), {}, IN_A_SHEET),
    "f3548": (json.dumps({"operational_intent": {"details": {"extents": EXTENTS}}}), {}, IN_JSON),
    "flight blender": (
        json.dumps(DECLARATION | {"flight_declaration_geo_json": json.loads(DECLARED)}),
        {},
        (*IN_JSON, a_feature),
    ),
}


def flight_of(plan):
    return plan.route, set(plan.volumes), plan.height_reference, plan.start


@pytest.mark.parametrize(
    ("form", "change"),
    [(form, change) for form, (*_, changes) in GOOD.items() for change in changes],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_an_insertion_is_named_and_a_reordering_changes_nothing(form, change):
    """Every insertion here holds a figure or a place, so the same flight with nothing said would be a silent drop."""
    good, options, _ = GOOD[form]
    before = read(good, **options)
    for seed in range(ROUNDS):
        data, names = change(good, random.Random(seed))
        try:
            after = read(kmz(doc_kml=data) if form == "kmz" else data, **options)
        except InputError as error:
            after, said = None, str(error)
        else:
            said = " ".join(set(after.notes) - set(before.notes))
        if names is None or (change is rows_reordered and after):
            assert after, (seed, said)
            assert flight_of(after) == flight_of(before), seed
        elif not (change is a_feature and form == "flight blender" and "no height" in said):  # for the new line
            assert any(name in said for name in ([names] if isinstance(names, str) else names)), (seed, said, data)
