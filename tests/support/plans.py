"""Plans, zones and maps for tests. Places are metres east and north of an origin."""

import json
import math
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

from uspace_risk import Plan, Policy, Region, Zone
from uspace_risk.geo.grid import Grid, Window
from uspace_risk.ground.descriptors import uniform_population
from uspace_risk.ground.population_map import PopulationMap

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
COLOGNE = "population/cologne_zensus2011_100m.tif"
HOME = (52.0, 5.0)
OLD_TOWN = (50.9375, 6.95)
NOON = "2027-06-01T12:00:00Z"
EARTH = pyproj.Geod(ellps="WGS84")


def shared_file(name):
    if not (DATA / name).exists():
        pytest.skip("the real data files are not in ../shared/data")
    return DATA / name


def example(name):
    return json.loads((ROOT / "examples" / f"cologne-{name}.json").read_text())


QUAD = example("rhine")["aircraft"]
WING = {"type": "fixed_wing", "mass_kg": 12, "dimension_m": 2.5, "max_speed_ms": 30, "cruise_speed_ms": 22}


def point_hazard(rate=1e-4, sd_m=20):
    """Blom and Jiang's aircraft: every crash kills whoever is in one square metre."""
    mode = {"rate_per_hour": rate, "sd_m": sd_m, "critical_area_m2": 1, "fatality_probability": 1}
    return QUAD | {"failure_modes": {"gaussian": mode}}


def at(east, north, origin=HOME):
    lon, lat, _ = EARTH.fwd(origin[1], origin[0], math.degrees(math.atan2(east, north)), math.hypot(east, north))
    return {"lat": lat, "lon": lon}


def route(*points, height_m=80, origin=HOME):
    """Each point is (east, north) or (east, north, height)."""
    return [at(*p[:2], origin) | {"height_m": p[2] if len(p) > 2 else height_m} for p in points]


def fields(*points, height_m=80, origin=HOME, **more):
    """The example's aircraft and authorisation. With no points, 1.5 km eastwards, which takes 100 s."""
    way = route(*(points or ((0, 0), (1500, 0))), height_m=height_m, origin=origin)
    return example("rhine") | {"id": "flight", "operator": "operator", "route": way} | more


def plan(*points, **more):
    return Plan.parse({name: value for name, value in fields(*points, **more).items() if value is not None})


def feature(west, south, east, north, origin=HOME, **properties):
    corners = [at(x, y, origin) for x, y in ((west, south), (east, south), (east, north), (west, north), (west, south))]
    geometry = {"type": "Polygon", "coordinates": [[[c["lon"], c["lat"]] for c in corners]]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def zone(name, *box, **properties):
    return Zone.parse(feature(*box, **properties) | {"id": name})


def even(density=100, zones=(), origin=HOME, **policy):
    return Region(uniform_population(density, *origin, radius_m=30_000), Policy.parse(policy), list(zones))


def mapped(density_at, half_m=8000, cell_m=100, origin=HOME):
    """`density_at(east, north)` gives people per km², and NaN for unknown ground."""
    count = half_m // cell_m
    north, east = (np.mgrid[-count:count, -count:count] + 0.5) * cell_m
    density = np.broadcast_to(density_at(east, north), east.shape)
    cells = np.stack([np.nan_to_num(density) / 1e6, np.isfinite(density)]).astype(np.float32)
    extent = Window(cell_m, -count, -count, 2 * count, 2 * count)
    return PopulationMap.from_cells(
        cells, Grid.centred_on(*origin), extent, source="synthetic", source_cell_m=cell_m, unknown_share=0
    )


def write_raster(path, values, crs="EPSG:3035", west=3_970_000.0, north=3_230_000.0, cell=100.0, **options):
    """The default corner puts 200 cells a side around HOME."""
    values = np.asarray(values, np.float32)
    transform = options.pop("transform", rasterio.Affine(cell, 0, west, 0, -cell, north))
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", **{"driver": "GTiff"} | options, crs=crs, transform=transform, **shape) as file:
        file.write(values, 1)
    return path


def states(way, start, speed_ms=15.0):
    """One a second along a route, and one at its end."""
    lengths = [EARTH.inv(a["lon"], a["lat"], b["lon"], b["lat"])[2] for a, b in pairwise(way)]
    times = np.concatenate([[0], np.cumsum(np.hypot(lengths, np.diff([p["height_m"] for p in way]))) / speed_ms])
    return [
        {"time": (start + timedelta(seconds=float(t))).isoformat()}
        | {name: float(np.interp(t, times, [p[name] for p in way])) for name in ("lat", "lon", "height_m")}
        for t in [*np.arange(0, times[-1] - 0.01), times[-1]]
    ]


def later(seconds):
    return (datetime.fromisoformat(NOON) + timedelta(seconds=seconds)).isoformat()


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def check(result, name):
    return next(one for one in result.checks if one.name == name)


def failed(result):
    return {one.name for one in result.checks if not one.passed}
