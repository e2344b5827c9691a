"""With an unexpected element, a good file gives the same or a stricter result, or the element is named.

Each element here states something, so that a reader which drops it must name it. Reordering changes nothing.
"""

import json
import random
from xml.etree import ElementTree

import pytest
import shapely

from tests.support.zone_files import (
    ED_269_LAYER,
    collection,
    ed_269,
    ed_318,
    kml,
    kml_line,
    kml_polygon,
    outline,
    plain,
    read,
    ring,
    said,
)
from uspace_risk import InputError

OTHER, ELSEWHERE = (0, 500, 300, 800), (2000, 2000, 2300, 2300)
SPAN = {"start": "2027-03-01T08:00:00Z", "end": "2027-03-09T18:00:00Z"}
HOURS = [{"day": ["MON", "SAT"], "startTime": "08:00Z", "endTime": "12:00Z"}]
PERIODS = [{"startDateTime": SPAN["start"], "endDateTime": SPAN["end"], "schedule": HOURS}]
CIRCLE = {"type": "Circle", "center": ring(OTHER)[0], "radius": 200}
LAYERED = {
    "type": "GeometryCollection",
    "geometries": [ed_318(outline(box))["geometry"] for box in (OTHER, (0, 0, 90, 90))],
}
IN_PROPERTIES = plain() | {"properties": {"identifier": "A", "restriction": "PROHIBITED", "geometry": ED_269_LAYER}}
PLACEMARKS = kml(f"<name>a</name>{kml_polygon()}", f"<name>b</name><MultiGeometry>{kml_polygon(OTHER)}</MultiGeometry>")
GOOD = {
    "ours": (
        collection(
            plain(kind="prohibited", ceiling_m=90) | {"id": "a"}, plain(outline(OTHER), kind="assembly", people=9)
        ),
        None,
    ),
    "plain": (collection(plain(name="a", **SPAN), plain(outline(OTHER))), "prohibited"),
    "plain, relaxing": (collection(plain(name="a", **SPAN), plain(outline(OTHER))), "controlled_ground_area"),
    "ED-269": ({"features": [ed_269(applicability=PERIODS), ed_269(CIRCLE, identifier="B")]}, None),
    "ED-269 in GeoJSON": (collection(IN_PROPERTIES), None),
    "ED-318": (collection(ed_318(limitedApplicability=PERIODS), ed_318(identifier="B") | {"geometry": LAYERED}), None),
    "KML": (PLACEMARKS, "prohibited"),
    "KML, relaxing": (PLACEMARKS, "controlled_ground_area"),
}
GEOMETRIES = {
    "Point": ring(ELSEWHERE)[0],
    "MultiPoint": ring(ELSEWHERE),
    "LineString": ring(ELSEWHERE)[:3],
    "MultiLineString": [ring(ELSEWHERE)[:2]],
    "Ellipse": ring(ELSEWHERE)[0],
}
VALUES = [500, 0, True, "ft", "on Sundays", [1, 2], {"a": 1}, outline(ELSEWHERE)]
NAMES = ["buffer", "unit", "zzz", "Höhe", "valid_to", "except", "active"]
ELEMENTS = [
    kml_line(ring(ELSEWHERE)[:1], "Point"),
    kml_line(ring(ELSEWHERE)[:3]),
    "<Track><coord>5.1 52.1 0</coord></Track>",
    "<Model><Location/></Model>",
    "<TimeSpan><end>2020-01-01</end></TimeSpan>",
    "<GroundOverlay><LatLonBox/></GroundOverlay>",
    "<zzz>500</zzz>",
]


def meaning(file):
    """Without ids, and whichever vertex a ring starts at."""
    return sorted(
        (shapely.geometry.shape(zone.geometry.to_dict()).normalize().wkt, zone.properties.digest())
        for zone in file.zones
    )


def nodes(value):
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from nodes(item)


def with_a_surprise(good, chance):
    """The document, and the name of what was put into it."""
    if isinstance(good, str):
        root, element = ElementTree.fromstring(good), ElementTree.fromstring(chance.choice(ELEMENTS))
        parent = chance.choice([one for one in root.iter() if len(one)])
        parent.insert(chance.randint(0, len(parent)), element)
        return ElementTree.tostring(root, "unicode"), element.tag
    document = json.loads(json.dumps(good))
    if chance.random() < 0.7:
        name = chance.choice(NAMES)
        chance.choice([node for node in nodes(document) if isinstance(node, dict)])[name] = chance.choice(VALUES)
        return document, name
    name = chance.choice(list(GEOMETRIES))
    geometry, twin = {"type": name, "coordinates": GEOMETRIES[name]}, json.loads(json.dumps(document["features"][0]))
    if isinstance(twin["geometry"], list):
        chance.choice(document["features"])["geometry"].append(ED_269_LAYER | {"horizontalProjection": geometry})
    elif chance.random() < 0.5:
        document["features"].insert(chance.randint(0, 1), twin | {"id": "new", "geometry": geometry})
    else:
        host = document["features"][0]
        host["geometry"] = {"type": "GeometryCollection", "geometries": chance.sample([geometry, host["geometry"]], 2)}
    return document, name


def reordered(value, chance, key=""):
    if isinstance(value, str) and not key:
        root = ElementTree.fromstring(value)
        for element in list(root.iter()):
            element[:] = chance.sample(list(element), len(element))
        return ElementTree.tostring(root, "unicode")
    if isinstance(value, dict):
        return {name: reordered(value[name], chance, name) for name in chance.sample(list(value), len(value))}
    if key == "coordinates" and isinstance(value[0], list):
        turn, corners = chance.randrange(4), value[0][:4][:: chance.choice((1, -1))]
        return [(corners * 3)[turn : turn + 5]]
    if isinstance(value, list) and key != "center":
        return [reordered(item, chance, key) for item in chance.sample(value, len(value))]
    return value


@pytest.mark.parametrize("form", GOOD)
def test_an_unexpected_element_is_named_and_takes_no_area_away(form):
    good, kind = GOOD[form]
    before = read(good, kind)
    assert before.reading.notes == []
    for seed in range(150):
        document, name = with_a_surprise(good, random.Random(seed))
        try:
            file = read(document, kind)
        except InputError as error:
            told = str(error)
        else:
            told = said(file)
            assert [shape for shape, _ in meaning(file)] == [shape for shape, _ in meaning(before)], seed
            assert limits(file) == limits(before), seed
        assert f"'{name}'" in told, (seed, told)


def limits(file):
    return sorted(zone.properties.model_dump_json(exclude={"reason"}) for zone in file.zones)


@pytest.mark.parametrize("form", GOOD)
def test_the_order_of_a_files_parts_changes_nothing(form):
    good, kind = GOOD[form]
    for seed in range(25):
        assert meaning(read(reordered(good, random.Random(seed)), kind)) == meaning(read(good, kind)), seed
