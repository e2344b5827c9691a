"""Census cells: CSV grids, and polygons in a GeoPackage or GeoJSON."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from rasterio.transform import Affine

from uspace_risk.arrays import Floats
from uspace_risk.errors import PopulationError
from uspace_risk.formats.containers import shaped_as
from uspace_risk.formats.tables import Table, column_name, number
from uspace_risk.formats.text import decode, parse_json
from uspace_risk.population.sources import Degrees, Raster, native_box, parse_crs

MAX_ROWS = 20_000_000
MAX_POLYGONS = 1_000_000
_COUNT = re.compile(
    r"(pop|population|people|count|einwohner|inhabitants|residents|obs_value|tot_p|t|value|z|density)(_\w+)?"
)
_LONG_ID = re.compile(r"CRS(\d+)RES(\d+)MN(\d+)E(\d+)")  # the south-west corner, in metres
_SHORT_ID = re.compile(r"(\d+)(K?)MN(\d+)E(\d+)")  # the same, without the zeros that the cell's size implies
_IDS = re.compile(r"grd_id|gitter_id\w*|grid_?id|spatial|cell_?code|inspire_?id|cell_?id")
_X, _Y = re.compile(r"x|x_mp\w*|lon|longitude|easting"), re.compile(r"y|y_mp\w*|lat|latitude|northing")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NO_VALUE = ("", "-", "–", ":", "na", "nan", "null")


class Polygons(NamedTuple):
    crs: pyproj.CRS
    shapes: Any
    values: Floats
    field: str


def count_field(names: Sequence[str], wanted: str | None) -> int:
    plain = [column_name(name) for name in names]
    found = [n for n, name in enumerate(plain) if (name == column_name(wanted) if wanted else _COUNT.fullmatch(name))]
    if len(found) != 1:
        raise PopulationError(
            f"It is not plain which field holds the people. Give --field with one of: {', '.join(names[:30])[:400]}."
        )
    return found[0]


def _matching(pattern: re.Pattern[str], names: list[str]) -> int | None:
    return next((n for n, name in enumerate(names) if pattern.fullmatch(name)), None)


def _is_a_grid(names: list[str]) -> bool:
    return _matching(_IDS, names) is not None or None not in (_matching(_X, names), _matching(_Y, names))


def read_grid(
    lines: Iterable[str], crs: str | None, field: str | None, bounds: Degrees | None, nodata_value: float | None
) -> Raster:
    """x and y are the cells' centres. Cells that are not listed have no value."""
    table = Table(lines, _is_a_grid)
    if not table.columns:
        raise PopulationError(
            "The format is not recognised. A population map is a GeoTIFF, an ASCII grid, a GeoPackage, "
            "GeoJSON, a CSV with x, y and count or with INSPIRE cell ids, or a zip of these."
        )
    count, ids, at_x, at_y = count_field(table.columns, field), *(_matching(p, table.columns) for p in (_IDS, _X, _Y))
    if ids is None and not crs and table.columns[at_x or 0] not in ("lon", "longitude"):
        raise PopulationError(
            "A CSV of x and y does not say its coordinate reference system (CRS). Give it, such as --crs EPSG:3035."
        )
    xs, ys, values, side, box = array("d"), array("d"), array("d"), 0.0, None
    doubtful, decimals = "", False
    for line, row in table.rows():
        if ids is None:
            x, y = number(row[at_x or 0], f"Line {line}, x,"), number(row[at_y or 0], f"Line {line}, y,")
        elif row[ids].strip().upper().endswith("UNALLOCATED"):
            continue
        else:
            crs, size, x, y = _inspire_cell(row[ids], line)
            if side not in (0, size):
                raise PopulationError(
                    f"Line {line} is a cell of {size:g} m among cells of {side:g} m. Give one resolution."
                )
            side = size
        if bounds and box is None:
            box = [(v.min(), v.max()) if len(v) else (0, 0) for v in native_box(parse_crs(crs or "EPSG:4326"), bounds)]
        if box and not (box[0][0] - side <= x <= box[0][1] + side and box[1][0] - side <= y <= box[1][1] + side):
            continue
        text = row[count].strip()
        if not text.isdigit():
            doubtful = doubtful or (f"Line {line} holds {text}" if _THOUSANDS.fullmatch(text) else "")
            decimals |= bool(re.search("[.,]", text)) and not _THOUSANDS.fullmatch(text)
        value = math.nan if text.lower() in _NO_VALUE else number(text, f"Line {line}, {table.columns[count]},")
        xs.append(x)
        ys.append(y)
        values.append(math.nan if value == nodata_value else value)
        if len(xs) > MAX_ROWS:
            raise PopulationError(f"The file has more than {MAX_ROWS:,} cells. Crop it with --bounds.")
    if doubtful and not decimals:
        raise PopulationError(
            f"{doubtful}, which may be thousands or decimals. Save the counts without a thousands mark."
        )
    if not xs:
        raise PopulationError("The file lists no cell" + (" within the bounds." if bounds else "."))
    return _on_a_lattice(
        np.array(xs), np.array(ys), np.array(values), side, parse_crs(crs or "EPSG:4326"), table.columns[count]
    )


def _inspire_cell(text: str, line: int) -> tuple[str, float, float, float]:
    """The CRS, the side and the centre. Eurostat puts the country before the id."""
    text = text.strip().upper().rpartition("_")[2][:60]
    if found := _LONG_ID.fullmatch(text):
        code, side, scale = found[1], int(found[2]), 1
    elif found := _SHORT_ID.fullmatch(text):
        code, side = "3035", int(found[1]) * (1000 if found[2] else 1)
        scale = 10 ** (len(str(side)) - len(str(side).rstrip("0")))
    if not found or not side:
        raise PopulationError(
            f"Line {line} has no INSPIRE cell id, such as CRS3035RES1000mN2689000E4337000 or 1kmN2689E4337."
        )
    return f"EPSG:{code}", side, int(found[4]) * scale + side / 2, int(found[3]) * scale + side / 2


def _on_a_lattice(x: Floats, y: Floats, values: Floats, side: float, crs: pyproj.CRS, field: str) -> Raster:
    if crs.is_geographic and np.ptp(x) > 180:
        x = x % 360
    gaps = [np.diff(np.unique(v)) for v in (x, y)]
    if not side and not all(len(gap) for gap in gaps):
        raise PopulationError("The cells' size cannot be told from one row or column. Give a grid.")
    # The span over a whole number of steps, since positions in degrees are rounded.
    step_x, step_y = (side or gap.sum() / np.rint(gap / gap.min()).sum() for gap in gaps)
    u, v = (x - x.min()) / step_x, (y.max() - y) / step_y
    if not (
        np.abs(u - u.round()).max() <= 0.05 and np.abs(v - v.round()).max() <= 0.05 and u.max() < 1e6 and v.max() < 1e6
    ):
        raise PopulationError(
            "The positions are not the centres of a regular grid. Give the cells as polygons, or as a raster."
        )
    order = np.argsort(v.round(), kind="stable")
    columns, rows, values = u.round().astype(int)[order], v.round().astype(int)[order], values[order]
    repeats = np.ones(1) if side else np.unique(np.column_stack([columns, rows]), axis=0, return_counts=True)[1]
    if repeats.max() > 1:
        raise PopulationError(
            f"{int((repeats > 1).sum()):,} of {len(repeats):,} cells are listed more than once. Keep one row for each."
        )

    def read(left: int, top: int, width: int, height: int) -> Floats:
        """A cell on a border is listed once for each country, so its rows are added."""
        first, last = np.searchsorted(rows, (top, top + height))
        i, j, found = columns[first:last] - left, rows[first:last] - top, values[first:last]
        kept = (i >= 0) & (i < width) & ~np.isnan(found)
        out = np.full((height, width), np.nan)
        out[j[kept], i[kept]] = 0
        np.add.at(out, (j[kept], i[kept]), found[kept])
        return out

    transform = Affine(step_x, 0, x.min() - step_x / 2, 0, -step_y, y.max() + step_y / 2)
    return Raster(crs, transform, int(columns.max()) + 1, int(rows.max()) + 1, read, field)


def read_geopackage(path: Path, crs: str | None, field: str | None, bounds: Degrees | None) -> Polygons:
    import pyogrio  # slow to import
    from pyogrio import errors, raw

    try:
        layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
        if len(layers) != 1:
            raise PopulationError(
                f"The GeoPackage has {len(layers)} layers of geometry. Export the one with the cells."
            )
        info = pyogrio.read_info(path, layer=layers[0])
        if not (info["crs"] or crs):
            raise PopulationError("The GeoPackage has no coordinate reference system (CRS). Give it with --crs.")
        system, name = parse_crs(str(info["crs"] or crs)), info["fields"][count_field(list(info["fields"]), field)]
        x, y = native_box(system, bounds) if bounds else (None, None)
        box = None if x is None or y is None else (x.min(), y.min(), x.max(), y.max())
        _, _, shapes, (values,) = raw.read(
            path, layer=layers[0], columns=[name], bbox=box, max_features=MAX_POLYGONS + 1
        )
        return Polygons(system, shapely.from_wkb(shapes), _numbers(values.tolist(), name), name)
    except (errors.DataSourceError, errors.DataLayerError, shapely.errors.ShapelyError, ValueError) as error:
        raise PopulationError(
            f"The file cannot be read as a GeoPackage ({str(error)[:200]}). Fetch it again."
        ) from None


def read_geojson_cells(data: bytes, crs: str | None, field: str | None) -> Polygons:
    document = parse_json(decode(data))
    with shaped_as("census cells in GeoJSON"):
        features = document["features"]
        names = list(features[0]["properties"])
        name, stated = names[count_field(names, field)], (document.get("crs") or {}).get("properties", {}).get("name")
        try:
            shapes = np.array([shapely.geometry.shape(feature["geometry"]) for feature in features])
        except shapely.errors.ShapelyError as error:
            raise ValueError(error) from None
        values = _numbers([feature["properties"].get(name) for feature in features], name)
        return Polygons(parse_crs(stated or crs or "EPSG:4326"), shapes, values, name)


def _numbers(values: list[Any], name: str) -> Floats:
    return np.array(
        [math.nan if str(value).lower() in (*_NO_VALUE, "none") else number(value, name) for value in values]
    )
