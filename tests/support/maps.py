"""One small census in each of the formats that maps come in."""

import json
import zipfile

import numpy as np
import rasterio
import shapely
from pyogrio import raw

from tests.support.plans import ROOT

SAMPLES = ROOT / "tests/formats/maps"
WEST, NORTH = 3_970_000, 3_230_000
PEOPLE = [40, 60, 10, 90]
CORNERS = [(WEST + 100 * i, NORTH - 100 * (j + 1)) for j in (0, 1) for i in (0, 1)]
SQUARES = [shapely.box(x, y, x + 100, y + 100) for x, y in CORNERS]
IDS = [f"CRS3035RES100mN{y}E{x}" for x, y in CORNERS]


def write_csv(path, columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def write_geojson(path, columns, shapes=SQUARES):
    features = [
        {
            "type": "Feature",
            "geometry": shape and shapely.geometry.mapping(shape),
            "properties": {name: values[n] for name, values in columns.items()},
        }
        for n, shape in enumerate(shapes)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:3035"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def write_layer(path, columns, shapes=SQUARES, **options):
    """A GeoPackage or a shapefile, by the path's suffix."""
    values = [np.array(one, object if isinstance(one[0], str) else float) for one in columns.values()]
    kind = "Polygon" if path.suffix == ".shp" else "Unknown"
    raw.write(path, shapely.to_wkb(shapes), values, list(columns), geometry_type=kind, crs="EPSG:3035", **options)
    return path


def write_bands(path, bands, crs="EPSG:3035", **declared):
    """`declared` sets the dataset's descriptions, units, scales or offsets."""
    values = np.array(bands, np.float32).reshape(-1, 2, 2)
    shape = {"count": len(values), "height": 2, "width": 2, "dtype": "float32"}
    transform = declared.pop("transform", rasterio.Affine(100, 0, WEST, 0, -100, NORTH))
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **shape) as file:
        file.write(values)
        for name, value in declared.items():
            setattr(file, name, value)
    return path


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content if isinstance(content, str | bytes) else content.read_bytes())
    return path
