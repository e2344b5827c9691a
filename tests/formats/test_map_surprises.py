"""With an unexpected part, or its parts in another order, a file gives the same or a stricter result, or names it."""

import json
import random

import numpy as np
import pytest
import shapely

from tests.support.maps import (
    IDS,
    NORTH,
    PEOPLE,
    SQUARES,
    WEST,
    write_bands,
    write_csv,
    write_geojson,
    write_layer,
    write_zip,
)
from tests.support.plans import write_raster
from uspace_risk import InputError, load_population, load_surface
from uspace_risk.formats.accounting.reading import Reading
from uspace_risk.formats.adsb import read_tracks
from uspace_risk.formats.telemetry import read_log

seeded = pytest.mark.parametrize("seed", range(12))
NAMES = ["T", "value", "count", "pop_2031", "pop_male", "z", "sex", "unit", "visitors", "density", "weight", "people"]


def shuffled(items, chance):
    return chance.sample(list(items), len(items))


def require_named(name, path):
    """A map that is read must also be the right one."""
    try:
        info = load_population(path).info
    except InputError as error:
        told = str(error)
    else:
        assert info.people == pytest.approx(sum(PEOPLE), rel=1e-3)
        told = " ".join(info.notes)
    assert name in told


def write_census(folder, form, columns, order):
    columns, shapes = (
        {name: [values[n] for n in order] for name, values in columns.items()},
        [SQUARES[n] for n in order],
    )
    if form == "csv":
        return write_csv(folder / "a.csv", columns)
    return (write_geojson if form == "geojson" else write_layer)(folder / f"a.{form}", columns, shapes)


@seeded
@pytest.mark.parametrize("form", ["csv", "geojson", "gpkg", "shp"])
def test_a_further_column(tmp_path, form, seed):
    chance, name = random.Random(f"{form}{seed}"), NAMES[seed]
    values = chance.choice(
        [[0] * 4, [chance.randrange(30) for _ in IDS], [chance.randrange(900) for _ in IDS], [*"abab"]]
    )
    columns = dict(shuffled({"GRD_ID": IDS, "population": PEOPLE, name: values}.items(), chance))
    require_named(name, write_census(tmp_path, form, columns, shuffled(range(4), chance)))


@pytest.mark.parametrize("form", ["csv", "geojson", "gpkg", "shp"])
def test_another_order(tmp_path, form):
    chance, cells = random.Random(form), []
    for n in range(4):
        (folder := tmp_path / str(n)).mkdir()
        columns = dict(shuffled({"GRD_ID": IDS, "population": PEOPLE, "men": [5] * 4}.items(), chance))
        found = load_population(write_census(folder, form, columns, shuffled(range(4), chance)))
        cells.append(found.read(found.extent))
    assert np.array(cells[1:]) == pytest.approx(np.array(cells[:1] * 3))


@seeded
@pytest.mark.parametrize("form", ["geojson", "gpkg"])
def test_a_geometry_of_another_type(tmp_path, form, seed):
    chance, point = random.Random(f"{form}{seed}"), shapely.Point(WEST, NORTH)
    odd = [
        point,
        SQUARES[0].exterior.envelope.boundary,
        shapely.MultiPoint([point]),
        shapely.GeometryCollection([point]),
        None,
    ][seed % 5]
    shapes, values = zip(
        *shuffled([*zip(SQUARES, PEOPLE, strict=True), (odd, chance.choice([0, 70]))], chance), strict=True
    )
    path = (write_geojson if form == "geojson" else write_layer)(tmp_path / f"a.{form}", {"population": values}, shapes)
    require_named(odd.geom_type if odd else "null", path)


@seeded
def test_a_further_band_or_layer(tmp_path, seed):
    chance, name = random.Random(seed), NAMES[seed]
    parts = dict(shuffled({"all": PEOPLE, name: [chance.randrange(200) for _ in IDS]}.items(), chance))
    require_named(name, write_bands(tmp_path / "a.tif", list(parts.values()), descriptions=tuple(parts)))
    with pytest.raises(InputError, match=name):
        load_surface(tmp_path / "a.tif", load_population(write_bands(tmp_path / "b.tif", PEOPLE)))
    for n, (layer, values) in enumerate(parts.items()):
        write_layer(tmp_path / "a.gpkg", {"population": values}, layer=layer, append=n > 0)
    require_named(name, tmp_path / "a.gpkg")


@seeded
@pytest.mark.parametrize("form", ["tif", "asc", "shp"])
def test_a_further_file(tmp_path, form, seed):
    chance = random.Random(f"{form}{seed}")
    (folder := tmp_path / "map").mkdir()
    if form == "shp":
        write_layer(folder / "cells.shp", {"population": PEOPLE})
    else:
        write_raster(
            folder / f"cells.{form}", np.reshape(PEOPLE, (2, 2)), driver="GTiff" if form == "tif" else "AAIGrid"
        )
    name = "more." + chance.choice(["csv", "geojson", "gpkg", "parquet", "txt", "nc", "zip", "xlsx", "csv.gz"])
    write_csv(folder / name, {"GRD_ID": IDS, "population": [1] * 4})
    archive = write_zip(tmp_path / "a.zip", {file.name: file for file in shuffled(sorted(folder.iterdir()), chance)})
    for path in (folder, archive):
        if not (form == "shp" and name.endswith("gpkg")):  # which is preferred, and read in its place
            require_named(name, path)
        assert load_population(path, ignore=[name]).info.people == pytest.approx(200, rel=1e-3)


def recording(rows, form, chance):
    names = shuffled(rows[0], chance)
    rows = [{name: row[name] for name in names} for row in shuffled(rows, chance)]
    lines = [names, *(row.values() for row in rows)]
    return (json.dumps(rows) if form == "json" else "\n".join(",".join(map(str, line)) for line in lines)).encode()


@seeded
@pytest.mark.parametrize("form", ["csv", "json"])
def test_a_further_column_of_adsb(form, seed):
    chance, reading = random.Random(seed), Reading()
    name = ["altitude", "geoaltitude", "alt_unit", "height", "x", "elevation"][seed % 6]
    rows = [
        {
            "icao24": "a",
            "time": n,
            "latitude": 50 + n,
            "longitude": 7,
            "baro_altitude": 150,
            name: chance.randrange(9000),
        }
        for n in range(4)
    ]
    try:
        (track,) = read_tracks(recording(rows, form, chance), 50, reading=reading)
    except InputError as error:
        reading.note(str(error))
    else:
        assert (track.lat.tolist(), track.height_m.tolist()) == ([50, 51, 52, 53], [100] * 4)
    assert f"'{name}'" in " ".join(reading.notes)


@seeded
@pytest.mark.parametrize("form", ["csv", "json"])
def test_a_further_column_of_a_log(form, seed):
    chance, reading = random.Random(seed), Reading()
    name = ["altitude", "height_ft", "flight_id", "emergency_code", "height_unit", "wind"][seed % 6]
    rows = [
        {"time": f"2027-01-01T00:00:0{n}Z", "lat": 50 + n, "lon": 7, "height_m": 30, name: chance.randrange(9000)}
        for n in range(4)
    ]
    try:
        states = read_log(recording(rows, form, chance), reading=reading)
    except InputError as error:
        reading.note(str(error))
    else:
        assert [(state.lat, state.height_m) for state in states] == [(50 + n, 30) for n in range(4)]
    assert name in " ".join(reading.notes)
