import json
import math

import pytest

from tests.support.plans import at, check, even, failed, feature, plan, shared_file, zone
from uspace_risk import InputError, assess, load_zones
from uspace_risk.formats.zones import read_zones

WEEKDAY_MORNINGS = {"day": ["MON", "TUE", "WED", "THU", "FRI"], "startTime": "08:00+02:00", "endTime": "12:00:00+02:00"}
CENTRE = list(at(700, 0).values())[::-1]
ED_269 = {
    "features": [
        {
            "identifier": "A",
            "restriction": "PROHIBITED",
            "applicability": [{"permanent": "NO", "schedule": [WEEKDAY_MORNINGS]}],
            "geometry": [
                {
                    "uomDimensions": "FT",
                    "lowerLimit": 0,
                    "upperLimit": 500,
                    "upperVerticalReference": "AGL",
                    "horizontalProjection": {"type": "Circle", "center": CENTRE, "radius": 300 / 0.3048},
                }
            ],
        }
    ]
}
ED_318 = {
    "type": "Feature",
    "properties": {"identifier": "A", "type": "PROHIBITED", "limitedApplicability": [{"schedule": [WEEKDAY_MORNINGS]}]},
    "geometry": {
        "type": "Point",
        "coordinates": CENTRE,
        "extent": {"radius": 300},
        "layer": {"uom": "m", "upper": 152.4, "upperReference": "AGL"},
    },
}


@pytest.mark.parametrize("document", [ED_269, ED_318])
def test_a_prohibited_circle_bars_a_flight_in_its_hours_and_below_its_ceiling(document):
    region = even(10, read_zones(json.dumps(document).encode("utf-8-sig")))
    assert region.shapes["A"].area == pytest.approx(math.pi * 300**2, rel=2e-3)

    def barred(start="2027-06-01T07:00:00Z", *points, **more):
        return "geozone" in failed(assess(plan(*points, start=start, **more), region))

    assert (barred(), barred("2027-06-01T11:00:00Z"), barred("2027-06-05T07:00:00Z"), barred(height_m=200)) == (
        True,
        False,
        False,
        False,
    )
    assert [barred("2027-06-01T07:00:00Z", (0, y), (1500, y)) for y in (330, 360)] == [True, False]  # 43.5 m of volume


def test_a_zone_that_needs_authorisation_is_reported_and_passes():
    result = assess(plan(), even(10, [zone("ctr", 0, -99, 99, 99, kind="authorisation_required")]))
    assert (result.approved, [one.id for one in result.geozones]) == (True, ["ctr"])
    assert "needs authorisation for 'ctr'" in check(result, "geozone").message


def test_a_limit_that_cannot_be_converted_counts_as_met():
    result = assess(
        plan(), even(10, [zone("high", 0, -99, 99, 99, kind="prohibited", floor_m=900, floor_reference="amsl")])
    )
    assert failed(result) == {"geozone"}
    assert any("cannot convert" in warning for warning in result.warnings)


def test_plain_zones_need_their_kind():
    ring = " ".join(f"{x},{y}" for x, y in feature(0, 0, 200, 100)["geometry"]["coordinates"][0])
    kml = f"""<kml><Placemark><name>z</name><Polygon><outerBoundaryIs><LinearRing>
    <coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"""
    for text in (kml, json.dumps(feature(0, 0, 200, 100, name="z"))):
        assert even(10, read_zones(text.encode(), "prohibited")).shapes["z"].area == pytest.approx(20_000, rel=1e-3)
        with pytest.raises(InputError, match="--zone-kind"):
            read_zones(text.encode())


@pytest.mark.parametrize(
    ("name", "count", "zone_id", "expected"),
    [
        ("ed269/france_reunion_extract.json", 6, "3242:2", ("authorisation_required", 50, 120, "agl")),
        ("ed269/interuss_che_circles.json", 10, "Gantrisch Nature Park", ("information", None, 250 * 0.3048, "agl")),
        ("ed269/interuss_uaszonelist.json", 1, "LSXX", ("authorisation_required", None, None, None)),
        ("ed269/mock_lu.json", 2, "LU-T-002", ("authorisation_required", None, 50, "amsl")),
        ("ed318/eurocontrol_example_circle.json", 1, "ABC1234", ("prohibited", 50, 150, "agl")),
        ("ed318/eurocontrol_example_two_layers.json", 2, "NFZ6547:1", ("authorisation_required", 50, 150, "agl")),
        ("ed318/foca_test_dataset_extract.json", 3, "LSZB003", ("authorisation_required", 60, None, None)),
        ("ed318/mock_ie.json", 4, "U901", ("authorisation_required", None, 2500 * 0.3048, "amsl")),
        ("geojson/openutm_geofence.geojson", 1, "Geofence 1", ("prohibited", None, None, None)),
    ],
)
def test_real_zones(name, count, zone_id, expected):
    path = shared_file(f"formats/{name}")
    zones = {one.id: one for one in load_zones(path, "prohibited")}
    text, own = path.read_text("utf-8-sig"), zones[zone_id].properties
    volumes = text.count('"horizontalProjection"') or sum(
        text.count(f'"{kind}"') for kind in ("Polygon", "MultiPolygon", "Point")
    )
    assert (len(zones), volumes, (own.kind, own.floor_m, own.ceiling_m, own.ceiling_reference)) == (
        count,
        count,
        expected,
    )
