import json
import math
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.plans import plan, shared_file, write_raster
from uspace_risk import InputError, Region, assess, load_population

CELLS = np.random.default_rng(2).integers(0, 60, (30, 40)).astype(float)
WEST, NORTH = 3_970_000, 3_230_000
LISTED = [(WEST + 100 * i, NORTH - 100 * (j + 1), int(n)) for (j, i), n in np.ndenumerate(CELLS)]  # south-west corners


@pytest.mark.parametrize(
    ("name", "options", "people"),
    [
        ("cologne_zensus2011_100m.tif", {}, 1_473_630),
        ("cologne_zensus2022_100m.tif", {"nodata_value": -9}, 1_019_520),
        ("germany_zensus2022_1km.tif", {"nodata": "empty"}, 82_706_456),
        ("saopaulo_ghspop_250m.tif", {}, 21_684_740),
        ("abw_ppp_2020_UNadj_constrained.tif", {"nodata": "empty"}, 106_766),
        ("saomiguel_gpw411_count.tif", {}, 145_603),
        ("saomiguel_gpw411_density.tif", {"unit": "density"}, 203_586),
        ("helsinki_hsy_250m.gpkg", {}, 71_724),
    ],
)
def test_real_maps_keep_their_people(name, options, people):
    assert load_population(shared_file(f"population/{name}"), **options).info.people == pytest.approx(people, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cologne_zensus2022_100m.tif", "negative.*--nodata-value -9"),
        ("saomiguel_gpw411_density.tif", "--unit density"),
        ("saomiguel_eudem.tif", "terrain"),
    ],
)
def test_real_traps_are_named(name, words):
    with pytest.raises(InputError, match=words):
        load_population(shared_file(f"population/{name}"))


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (CELLS, {"crs": None}, "CRS.*--crs"),
        (CELLS - 9, {}, "negative"),
        (CELLS * np.nan, {}, "no "),
        (CELLS + 0.5, {}, None),
    ],
)
def test_a_raster_that_cannot_be_trusted_is_refused(tmp_path, values, options, words):
    with pytest.raises(InputError, match=words or "per km²"):
        load_population(write_raster(tmp_path / ("map.tif" if words else "pop_density.tif"), values, **options))


@settings(max_examples=12)
@given(
    st.sampled_from(["EPSG:4326", "EPSG:3857", "ESRI:54009", "EPSG:32631"]),
    st.floats(-60, 70),
    st.floats(30, 900),
    st.booleans(),
)
def test_people_are_conserved_in_any_crs(tmp_path_factory, crs, lat, cell_m, flipped):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(4, lat)
    cell = cell_m / 1e5 if crs == "EPSG:4326" else cell_m
    transform = rasterio.Affine(cell, 0, x, 0, cell if flipped else -cell, y)
    path = write_raster(tmp_path_factory.mktemp("map") / "map.tif", CELLS, crs, transform=transform)
    assert load_population(path).info.people == pytest.approx(CELLS.sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("crs", "origin"),
    [
        ("EPSG:3035", (52, 5)),
        ("EPSG:4326", (70, 25)),
        ("EPSG:4326", (-17, 179.99)),
        ("ESRI:54009", (-23, -46)),
        ("EPSG:3857", (60, 10)),
    ],
)
def test_one_town_gives_one_result_in_any_crs(tmp_path, crs, origin):
    """A round town, 2,000 people/km² at its middle with an sd of 600 m, as counts in cells of about 50 m."""
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*origin[::-1])
    cell = 50 / 111_000 if crs == "EPSG:4326" else 50
    local = pyproj.Proj(proj="laea", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
    east, north = local(*to_degrees(*np.meshgrid(x + cell * np.arange(-200, 201), y - cell * np.arange(-200, 201))))
    area = np.abs(
        np.diff(east, axis=1)[1:] * np.diff(north, axis=0)[:, 1:]
        - np.diff(east, axis=0)[:, 1:] * np.diff(north, axis=1)[1:]
    )
    middles = np.hypot(east[1:, 1:] + east[:-1, :-1], north[1:, 1:] + north[:-1, :-1]) / 2
    path = write_raster(
        tmp_path / "town.tif",
        2e-3 * np.exp(-((middles / 600) ** 2) / 2) * area,
        crs,
        x - 200 * cell,
        y + 200 * cell,
        cell,
    )
    mode = {"gaussian": {"rate_per_hour": 1e-4, "sd_m": 20, "critical_area_m2": 1, "fatality_probability": 1}}
    flight = plan((-2400, 0), (2400, 0), origin=origin, aircraft=plan().aircraft.to_dict() | {"failure_modes": mode})
    result = assess(flight, Region(load_population(path)))
    assert result.risk.expected_fatalities == pytest.approx(
        1e-4 / 3600 / 15 * 0.1 * 2e-3 * 600 * math.sqrt(2 * math.pi), rel=0.01
    )
    assert (result.sora.igrc, result.decision) == (5, "approved")


def as_tiles(folder):
    return [write_raster(folder / f"{n}.tif", CELLS[:, 20 * n : 20 * n + 20], west=WEST + 2000 * n) for n in (0, 1)]


def as_zip(folder):
    with zipfile.ZipFile(folder / "published.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.pdf", "text")
        for tile in as_tiles(folder):
            archive.write(tile, f"data/{tile.name}")
    return folder / "published.zip"


def as_text(text, encoding="utf-8"):
    def write(folder):
        (folder / "grid").write_bytes(text.encode(encoding))
        return folder / "grid"

    return write


def squares():
    ring = np.array([(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)])
    cells = [
        {
            "type": "Feature",
            "properties": {"population": n},
            "geometry": {"type": "Polygon", "coordinates": [(ring + np.array([x, y])).tolist()]},
        }
        for x, y, n in LISTED
    ]
    return json.dumps({"type": "FeatureCollection", "features": cells})


FORMS = {
    "tiles": as_tiles,
    "zip": as_zip,
    "ascii": lambda folder: write_raster(folder / "map.asc", CELLS, driver="AAIGrid"),
    "xy": as_text("x,y,count\n" + "".join(f"{x + 50},{y + 50},{n}\n" for x, y, n in LISTED)),
    "eurostat": as_text("GRD_ID,TOT_P\n" + "".join(f"CRS3035RES100mN{y}E{x},{n}\n" for x, y, n in LISTED)),
    "zensus": as_text(
        "Bevölkerung\r\nGitter_ID_100m;Einwohner\r\n"
        + "".join(f"100mN{y // 100}E{x // 100};{n},0\r\n" for x, y, n in LISTED),
        "utf-16",
    ),
    "geojson": as_text(squares()),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_population_is_the_same_in_every_format(tmp_path, form):
    whole = load_population(write_raster(tmp_path / "whole.tif", CELLS))
    other = load_population(FORMS[form](tmp_path), crs="EPSG:3035", grid=whole.grid)
    assert other.read(whole.extent)[0][::-1] * 1e4 == pytest.approx(CELLS, abs=0.3 if form == "geojson" else 1e-3)


def test_nodata_is_unknown_unless_it_is_said_to_be_empty_and_density_is_per_km2(tmp_path):
    path = write_raster(tmp_path / "map.tif", np.where(np.arange(40) < 10, -1, CELLS), nodata=-1)
    assert [load_population(path, nodata=word).info.unknown_share for word in ("unknown", "empty")] == pytest.approx(
        [0.25, 0]
    )
    assert load_population(path, unit="density").info.people == pytest.approx(CELLS[:, 10:].sum() / 100, rel=1e-3)


def test_a_map_of_the_world_is_cropped_without_being_read_whole(tmp_path):
    shape = {
        "width": 432_000,
        "height": 216_000,
        "count": 1,
        "dtype": "float32",
        "tiled": True,
        "sparse_ok": True,
        "BIGTIFF": "YES",
    }  # 370 GB
    transform = rasterio.Affine(1 / 1200, 0, -180, 0, -1 / 1200, 90)
    with rasterio.open(
        tmp_path / "world.tif", "w", driver="GTiff", crs="EPSG:4326", transform=transform, **shape
    ) as file:
        file.write(CELLS.astype("float32"), 1, window=((45_600, 45_630), (222_000, 222_040)))
    assert load_population(tmp_path / "world.tif", bounds=(4.9, 51.9, 5.1, 52.1)).info.people == pytest.approx(
        CELLS.sum(), rel=1e-3
    )
    with pytest.raises(InputError, match="--bounds"):
        load_population(tmp_path / "world.tif")
