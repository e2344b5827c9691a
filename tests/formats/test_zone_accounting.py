"""Each part of a file of zones is used, named in a note, or refused."""

import io
import math
import zipfile
from datetime import datetime

import pytest

from tests.support.plans import at, even, shared_file
from tests.support.zone_files import (
    ED_269_LAYER,
    ED_318_LAYER,
    as_bytes,
    collection,
    ed_269,
    ed_318,
    kml,
    kml_line,
    kml_polygon,
    only,
    outline,
    plain,
    read,
    ring,
    said,
)
from uspace_risk import InputError, Zone, load_zones

CENTRE = list(at(700, 0).values())[::-1]
POINT = {"type": "Point", "coordinates": CENTRE}
AFTERNOON = {"start": "2026-06-01T12:00:00Z", "end": "2026-06-01T16:00:00Z"}
BOX_M2 = 400 * 200


def area(document, kind=None, ignore=()):
    return sum(shape.area for shape in even(10, read(document, kind, ignore).zones).shapes.values())


def applies(properties, time):
    return properties.overlaps(*[datetime.fromisoformat(time)] * 2)


def test_the_given_kind_keeps_a_features_limits():
    prison = only(plain(ceiling_m=120, town="Utrecht"), "prohibited")
    assert (prison.kind, prison.ceiling_m) == ("prohibited", 120)
    race = only(plain(**AFTERNOON), "controlled_ground_area")
    assert [applies(race, f"2026-06-01T{hour}:00Z") for hour in (11, 13, 17)] == [False, True, False]
    data = "".join(f'<Data name="{k}"><value>{v}</value></Data>' for k, v in (AFTERNOON | {"people": 900}).items())
    fair = only(kml(f"<ExtendedData>{data}</ExtendedData>{kml_polygon()}"), "assembly")
    assert (fair.people, fair.end.hour) == (900, 16)


def test_a_kind_that_cannot_apply_is_noted_or_refused():
    file = read(collection(plain(kind="information"), plain(kind=None), ed_318(type="CONDITIONAL")), "prohibited")
    assert [zone.properties.kind for zone in file.zones] == ["information", "prohibited", "conditional"]
    assert "--zone-kind prohibited does not apply to feature 1 and 1 more" in said(file)
    assert "has no effect" in said(read(ed_269(), "prohibited"))
    with pytest.raises(InputError, match="kind prohibited has no collective_risk_limit"):
        read(plain(collective_risk_limit=1e-4), "prohibited")
    assert only(plain(collective_risk_limit=1e-4)).kind == "budget"
    assert only(plain(restriction="CONDITIONAL"), "prohibited").kind == "prohibited"


def test_a_zone_of_ours_is_read_as_it_is_written():
    ours = plain(outline() | {"bbox": [4, 51, 6, 53]}, kind="prohibited", name="a  b") | {
        "id": "x",
        "bbox": [1, 2, 3, 4],
    }
    assert read(ours).zones[0].digest() == Zone.parse(ours).digest()
    with pytest.raises(InputError, match="share an id"):
        read(collection(ours, ours))


@pytest.mark.parametrize(
    ("document", "kind", "name"),
    [
        (plain(buffer_m=500), "prohibited", "buffer_m"),
        (plain(ceiling_m=120, Einheit="ft"), "prohibited", "Einheit"),
        (plain(ceiling_m=120, Obergrenze=500), "prohibited", "Obergrenze"),
        (plain(more={"type": "Polygon", "coordinates": [ring()]}), "prohibited", "more"),
        (plain(status="Prohibited"), "information", "status"),
        (plain(kind="prison"), "prohibited", "kind"),
        (plain(kind="prohibited", celing_m=120), None, "celing_m"),
        (plain(bis="Montag"), "controlled_ground_area", "bis"),
        (plain(bis="Montag"), "land_use_restricted", "bis"),
        (plain(airspace="atypical", top=30), "airspace", "top"),
        (
            plain({"type": "Polygon", "coordinates": [[[*p, 30] for p in ring()]]}, airspace="atypical"),
            "airspace",
            "altitude",
        ),
        (collection(plain(), valid_until="2020"), "controlled_ground_area", "valid_until"),
        (collection(plain(), annex=[plain()]), "prohibited", "annex"),
        (collection(plain(), plain(POINT)), "prohibited", "Point"),
        (collection(plain(), plain({"type": "LineString", "coordinates": ring()[:3]})), "prohibited", "LineString"),
        (collection(plain(), plain() | {"geometry": None}), "prohibited", "empty"),
        (ed_269(layer={"upperMargin": 50}), None, "upperMargin"),
        (ed_269(applicability=[{"endDateTime": "2020-01-01T00:00Z", "yearly": True}]), None, "yearly"),
        (ed_318(extendedProperties={"bufferM": 50}), None, "bufferM"),
        (ed_318(outline() | {"extent": {"radius": 50}}), None, "extent"),
        (kml(kml_polygon(), "<Model/>"), "prohibited", "Model"),
        (kml(kml_polygon(), beside="<GroundOverlay><LatLonBox/></GroundOverlay>"), "prohibited", "GroundOverlay"),
        (kml(kml_polygon(), beside="<TimeSpan><end>2020</end></TimeSpan>"), "controlled_ground_area", "TimeSpan"),
        (kml(kml_polygon(), kml_line(ring((600, -50, 700, 50)))), "controlled_ground_area", "LineString"),
    ],
)
def test_what_could_shrink_a_restriction_or_enlarge_a_relaxation_is_a_question(document, kind, name):
    with pytest.raises(InputError, match=f"'{name}' of .* could change the decision.* --ignore '{name}'"):
        read(document, kind)
    assert f"'{name}' of" in said(read(document, kind, [name]))
    assert area(document, kind, [name]) == pytest.approx(BOX_M2, rel=1e-3)


def test_what_can_only_be_read_too_strictly_is_one_note_and_styles_and_contacts_are_none():
    harmless = {"fill": "#f00", "description": "x", "email": "ann@example.org"}
    file = read(collection(*(plain(name=f"n{n}", upper=50, warden="Ann", **harmless) for n in range(30))), "prohibited")
    assert file.reading.notes == [
        f"The property '{name}' of feature 1 ('n0') and 29 more is not read." for name in ("upper", "warden")
    ]
    assert read(plain(**harmless), "controlled_ground_area").reading.notes == []
    assert only(plain(start="spring", end="2020-01-01T00:00:00Z"), "prohibited").end is None
    with pytest.raises(InputError, match="start"):
        read(plain(start="spring"), "controlled_ground_area")


def test_a_marker_is_named_and_one_that_labels_its_own_area_is_no_question():
    with pytest.raises(InputError, match=r"'Point' of feature 2 \('airfield'\)"):
        read(collection(plain(), plain(POINT, title="airfield")), "prohibited")
    assert read(collection(plain(), plain(POINT)), "prohibited", ["point"]).left_out == 1
    labelled = kml(f"<MultiGeometry>{kml_line([CENTRE], 'Point')}{kml_polygon()}</MultiGeometry>")
    assert "'Point' of placemark 1 is not read." in said(read(labelled, "prohibited"))


@pytest.mark.parametrize(
    "document",
    [
        kml(kml_line(ring())),
        kml(kml_line(ring()[:4], "LinearRing")),
        {"type": "MultiLineString", "coordinates": [ring()]},
        collection(collection(plain({"type": "GeometryCollection", "geometries": [outline()]}))),
        {"features": [], "UASZoneList": [ed_269()]},
    ],
)
def test_an_area_is_found_however_it_is_drawn_or_wrapped(document):
    assert area(document, "prohibited") == pytest.approx(BOX_M2, rel=1e-3)


def test_a_ring_that_is_no_hole_takes_nothing_from_a_restriction():
    swapped = plain({"type": "Polygon", "coordinates": [ring((600, -50, 700, 50)), ring()]})
    overlapping = plain({"type": "Polygon", "coordinates": [ring(), ring((800, -50, 1000, 50))]})
    assert [area(one, "prohibited") for one in (swapped, overlapping)] == pytest.approx([80_000, 90_000], rel=1e-3)
    with pytest.raises(InputError, match="not a simple area"):
        read(overlapping, "controlled_ground_area")


def test_a_circles_unit_and_the_side_that_its_polygon_errs_on():
    circle, point = {"type": "Circle", "center": CENTRE, "radius": 1000}, POINT | {"extent": {"radius": 1000}}
    assert area(ed_269(circle, {"uomDimensions": "FT"})) == pytest.approx(math.pi * 304.8**2, rel=1e-3)
    assert area(ed_318(point, ED_318_LAYER | {"uom": "ft"})) == pytest.approx(math.pi * 1e6, rel=1e-3)
    assert area(point, "controlled_ground_area") < math.pi * 1e6 < area(point, "prohibited")
    for wrong in (ed_269(circle, {"uomDimensions": "NM"}), ed_269(circle | {"radius": "1,000"})):
        with pytest.raises(InputError, match="radius"):
            read(wrong)


def estonian(**more):
    return plain() | {
        "properties": {"identifier": "A", "type": "COMMON", "restriction": "PROHIBITED", "geometry": ED_269_LAYER}
        | more
    }


@pytest.mark.parametrize(
    ("document", "limits"),
    [
        (ed_318(layer={"upper": 120, "upperReference": "AGL"}), (None, 120)),
        (ed_318(layer=ED_318_LAYER | {"uom": ""}), (None, None)),
        (ed_269(layer={"uomDimensions": None}), (None, None)),
        (ed_269(layer={"upperLimit": "1,200"}), (30, None)),
        (ed_269(layer={"lowerLimit": 0, "upperLimit": 0}), (None, None)),
        (estonian(lower="30 M AGL", upper="120 M AGL", upperMeters=120), (30, 120)),
        (estonian(lower="SFC", upper="500 FT AGL"), (None, pytest.approx(152.4))),
        (estonian(upper="120 M AMSL"), (30, None)),
    ],
)
def test_the_widest_reading_of_a_layer_stands(document, limits):
    assert (only(document).floor_m, only(document).ceiling_m) == limits


def daily(start, end, day="MON"):
    return {"schedule": [{"day": [day], "startTime": start, "endTime": end}]}


@pytest.mark.parametrize(
    ("period", "inside", "outside"),
    [  # 1 March 2027 is a Monday
        ({"permanent": "YES", "endDateTime": "2024-01-01T00:00Z"} | daily("08:00Z", "09:00Z"), "02T12:00Z", None),
        ({"startDateTime": "2028-01-01T00:00Z", "endDateTime": "2026-01-01T00:00Z"}, "01T12:00Z", None),
        (daily("00:00Z", "24:00Z"), "01T23:59:30Z", "02T00:01Z"),
        (daily("18:00+02:00", "24:00:00+02:00"), "01T21:59Z", "01T22:01Z"),
        (daily("24:00Z", "06:00Z"), "02T05:00Z", "01T05:00Z"),
        (daily("08:00Z", "09:00Z", "HOL"), "03T08:30Z", "03T10:00Z"),
        (daily("22:00Z", None), "02T03:00Z", "04T12:00Z"),
        ({"endDateTime": "2027-03-01T24:00:00Z"}, "01T23:59Z", "02T00:01Z"),
        ({"endDateTime": "2027-03-01"}, "01T23:59Z", "03T00:00Z"),
    ],
)
def test_when_a_geozone_applies(period, inside, outside):
    own = only(ed_269(applicability=[period]))
    assert applies(own, f"2027-03-{inside}")
    assert own.periods is None if outside is None else not applies(own, f"2027-03-{outside}")


def test_our_own_hours_may_end_at_24():
    own = only(plain(kind="prohibited", periods=[{"hours": [{"start": "18:00", "end": "24:00", "time_zone": "UTC"}]}]))
    assert [applies(own, time) for time in ("2027-03-01T23:59:30Z", "2027-03-02T00:01Z")] == [True, False]


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ('<m:AIXMBasicMessage xmlns:m="urn:x"/>', "AIXM, which is not read"),
        ("* a comment\nAC P\nAN Test\nDC 0.5\n", "OpenAir, which is not read"),
        ({"type": "Topology"}, "TopoJSON"),
        ({"features": [{"attributes": {}, "geometry": {"rings": [ring()]}}]}, "Esri JSON"),
        (zipped(zones_shp=""), "a shapefile"),
        (zipped(doc_kml=kml(kml_polygon()), more_kml="", icon_png=""), "file 'more.kml' of the archive"),
        (collection(plain(), crs={"properties": {"name": "EPSG:4230"}}), "crs is not WGS 84"),
        (collection(plain(), properties={"exceededTransferLimit": True}), "cut this file short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_whole_is_refused_with_its_cause(document, cause):
    with pytest.raises(InputError, match=cause):
        read(document, "prohibited")


def test_the_library_takes_an_answer_and_reports(tmp_path):
    (path := tmp_path / "zones.json").write_bytes(as_bytes(collection(plain(), plain(POINT))))
    lines = []
    assert len(load_zones(path, "prohibited", ignore=["Point", "Pont"], report=lines.append)) == 1
    assert lines[0] == "Zones: 1 kept (1 prohibited), 0 clipped, 1 left out."
    assert lines[-1] == "--ignore-in-zones 'Pont' matches nothing."


def test_real_geozones_leave_only_a_geoid_unread():
    paths = [*shared_file("formats/ed269").iterdir(), *shared_file("formats/ed318").iterdir()]
    notes = [note for path in paths for note in read(path.read_bytes()).reading.notes]
    assert notes == ["The member 'otherGeoid' of the file's metadata is not read."]


def test_a_unit_among_the_properties_is_that_of_a_layer_without_one():
    layer = {name: value for name, value in ED_318_LAYER.items() if name != "uom"}
    assert only(ed_318(layer=layer, uom="ft")).floor_m == pytest.approx(30 * 0.3048)
    assert only(ed_318(uom="ft")).floor_m == 30


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (ed_318(POINT | {"extent": {"subType": "Circle", "radius": 2}}, {}, uom="km"), "'uom'"),
        (plain(POINT | {"radius": 2}, unit="NM"), "'unit'"),
        (plain(**AFTERNOON, status="extended until further notice"), "'status'"),
        (plain(floor_m=100, altitudeMode="absolute"), "'altitudeMode'"),
        (collection(plain(), numberMatched=5000, numberReturned=1), "one page"),
        (collection(plain(), links=[{"rel": "next", "href": "items?offset=1"}]), "one page"),
    ],
)
def test_what_could_make_a_zone_larger_longer_or_one_of_more_stops_the_reading(document, words):
    with pytest.raises(InputError, match=words):
        read(document, "prohibited")


def test_a_complete_reply_and_a_buffer_of_nothing_are_read():
    assert area(collection(plain(buffer_m=0), numberMatched=1), "prohibited") == pytest.approx(BOX_M2, rel=1e-3)
