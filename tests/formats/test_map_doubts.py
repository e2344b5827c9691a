"""Figures that may not be all the people, or not people at all, are never taken unasked."""

import zipfile

import numpy as np
import pytest
import rasterio

from tests.formats.test_map_accounting import asks, people
from tests.support.plans import even, write_raster
from uspace_risk import InputError, load_surface

CELLS = "CRS3035RES1000mN3094000E4107000", "CRS3035RES1000mN3094000E4108000"


def census(folder, header, *rows, name="census.csv", title=""):
    (path := folder / name).write_text(
        f"{title}GRD_ID,{header}\n" + "".join(f"{cell},{row}\n" for cell, row in zip(CELLS, rows, strict=False))
    )
    return path


def zipped(folder, *files):
    with zipfile.ZipFile(path := folder / "map.zip", "w") as archive:
        for file in files:
            archive.write(file, file.name)
    return path


def test_a_comma_in_a_quoted_heading_shifts_no_column(tmp_path):
    assert people(census(tmp_path, '"Name, code",population,vacant', "a,900,3")) == 900


def test_a_districts_key_is_no_rival_for_the_people(tmp_path):
    assert people(census(tmp_path, "Einwohner,AGS", "90,05315000")) == 90


@pytest.mark.parametrize(
    ("header", "row", "title", "words"),
    [
        ("SCALAR_FACTOR,VALUE", "thousands,9", "", "SCALAR_FACTOR"),
        ("population,magnitude", "9,thousands", "", "magnitude"),
        ("population", "9", "Population in thousands\n", "'scale'"),
        ("AGE_CLASS,OBS_VALUE", "Y_GE85,30", "", "AGE_CLASS"),
        ("group,population", "Y_GE85,30", "", "group"),
        ("Geschlecht,Einwohner", "weiblich,30", "", "Geschlecht"),
    ],
)
def test_a_scale_or_a_subgroup_is_a_question(tmp_path, header, row, title, words):
    asks(words, census(tmp_path, header, row, title=title))


@pytest.mark.parametrize(("flag", "mark"), [("OBS_FLAG", "c"), ("suppressed", "1"), ("POPULATED", "True")])
def test_a_withheld_count_is_blank_and_not_nobody(tmp_path, flag, mark):
    assert people(census(tmp_path, f"population,{flag}", "50,", f"0,{mark}"), nodata_density=7) == 57


@pytest.mark.parametrize("tags", [{"long_name": "people per hectare"}, {"long_name": "log10"}, {"scale_factor": 1000}])
def test_a_raster_that_states_a_scale_is_a_question(tmp_path, tags):
    with rasterio.open(path := write_raster(tmp_path / "map.tif", np.ones((9, 9))), "r+") as file:
        file.update_tags(**tags)
    asks("'scale'", path, unit="density")


def test_a_zip_loses_no_finer_map_no_table_and_no_tile(tmp_path):
    def tile(name, west=3_970_000.0):
        return write_raster(tmp_path / name, np.ones((10, 10)), west=west)

    asks("pop_100m.csv", zipped(tmp_path, tile("pop_1km.tif"), census(tmp_path, "pop", "9", name="pop_100m.csv")))
    asks("city.txt", zipped(tmp_path, tile("land.tif"), census(tmp_path, "pop", "9", "9", name="city.txt")))
    assert people(zipped(tmp_path, tile("pop_E3970km.tif"), tile("pop_E3971km.tif", 3_971_000.0))) == 200


def test_terrain_in_feet_by_its_prj_or_its_description(tmp_path):
    (grid := tmp_path / "dem.asc").write_text(
        "ncols 2\nnrows 2\nxllcorner 4\nyllcorner 51\ncellsize 1\n100 100\n100 100\n"
    )
    grid.with_suffix(".prj").write_text("Projection GEOGRAPHIC\nDatum WGS84\nZunits FEET\nUnits DD\nSpheroid WGS84\n")
    assert load_surface(grid, even().population, crs="EPSG:4326").values.max() == pytest.approx(30.48)
    with rasterio.open(path := write_raster(tmp_path / "dem.tif", np.ones((200, 200))), "r+") as file:
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION="Elevation in feet")
    with pytest.raises(InputError, match="in feet"):
        load_surface(path, even().population)
