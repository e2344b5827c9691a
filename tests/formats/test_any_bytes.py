"""Whatever a file holds, a reader gives a result or our own error."""

import contextlib
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats import test_missions, test_population, test_telemetry, test_zones
from tests.support.plans import feature, fields, write_raster
from uspace_risk import InputError, Policy, load_population
from uspace_risk.formats.adsb import read_tracks
from uspace_risk.formats.documents import read_fields
from uspace_risk.formats.telemetry import read_log
from uspace_risk.formats.zones import read_zones

ODD = [
    b"",
    b"null",
    b"[]",
    b"{}",
    b"-1",
    b"0",
    b"1e999",
    b"NaN",
    b'""',
    b"true",
    b"9" * 30,
    b"1e30",
    b'"x"',
    b"\x00",
    b"\xff",
]


@st.composite
def damaged(draw, samples):
    sample = draw(st.sampled_from(samples))
    data = sample if isinstance(sample, bytes) else (sample if isinstance(sample, str) else json.dumps(sample)).encode()
    for _ in range(draw(st.integers(1, 3))):
        spans = [found.span() for found in re.finditer(rb'-?[\d.]+|"[^"]*"|\[[^][]*\]|\{[^{}]*\}|\w+|.', data, re.S)]
        start, end = draw(st.sampled_from(spans or [(0, 0)]))
        data = data[:start] + draw(st.sampled_from(ODD) | st.binary(max_size=4)) + data[end:]
    return data


READERS = {
    "missions": (
        lambda data: test_missions.read(data, height_reference="agl"),
        [*test_missions.FORMS.values(), fields()],
    ),
    "zones": (lambda data: read_zones(data, "prohibited"), [test_zones.ED_269, test_zones.ED_318, feature(0, 0, 9, 9)]),
    "logs": (read_log, [[test_telemetry.f3411()] * 2, "time(millisecond),lat,lon,height_m\n0,52,5,1\n2000,52,5,2"]),
    "tracks": (
        lambda data: read_tracks(data, 0),
        [
            "time,icao24,lat,lon,baroaltitude\n1,a,52,5,99",
            "timestamp,icao24,latitude,longitude\n2026-03-04T10:00:00Z,a,52,5",
        ],
    ),
    "policies": (lambda data: Policy.parse(read_fields(data)), ['budget_mode = "monitor"\n[wind]\nspeed_ms = 3']),
}


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=500)
@given(data=st.data())
def test_readers(name, data):
    read, samples = READERS[name]
    with contextlib.suppress(InputError):
        assert read(data.draw(damaged(samples) | st.binary(max_size=30))) is not None


@pytest.mark.filterwarnings("ignore")
def test_population_maps(tmp_path):
    samples = [
        write_raster(tmp_path / "sample.tif", test_population.CELLS[:3, :3]).read_bytes(),
        "ncols 2\nnrows 2\nxllcorner 3970000\nyllcorner 3230000\ncellsize 100\n1 2\n3 4\n",
        "x,y,count\n3970050,3230050,1\n3970150,3230150,2\n",
        "GRD_ID,TOT_P\nCRS3035RES1000mN2689000E4337000,5\n",
        {"features": json.loads(test_population.squares())["features"][:2]},
    ]

    @settings(max_examples=200)
    @given(damaged(samples))
    def read(data):
        (tmp_path / "map").write_bytes(data)
        with contextlib.suppress(InputError):
            assert load_population(tmp_path / "map", crs="EPSG:3035").info.people >= 0

    read()
