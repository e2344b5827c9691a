"""Recorded ADS-B: the `traffic` library's JSON, and OpenSky's state vectors as JSON, CSV or Parquet."""

import io
from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from uspace_risk.air.intensity import Track
from uspace_risk.errors import InputError
from uspace_risk.formats.containers import shaped_as, unpacked
from uspace_risk.formats.missions.mission import FEET
from uspace_risk.formats.tables import Table, number
from uspace_risk.formats.text import decode, parse_json

MAX_BYTES = 512 * 2**20
MAX_ROWS = 5_000_000
_REST_COLUMNS = (
    "icao24",
    "callsign",
    "country",
    "lastposupdate",
    "time",
    "lon",
    "lat",
    "baroaltitude",
    "onground",
    *"1234",
    "geoaltitude",
)


def read_tracks(data: bytes, ground_elevation_m: float, geoid_m: float | None = None) -> list[Track]:
    """Geometric altitude is above the ellipsoid, so it is used only with a geoid offset.

    Otherwise it is the pressure altitude.
    """
    positions: defaultdict[str, dict[float, tuple[float, float, float]]] = defaultdict(dict)
    with shaped_as("recorded ADS-B"):
        for row in _rows(data):
            in_feet = "latitude" in row
            lat, lon, pressure, geometric = (
                _value(row, name)
                for name in (("latitude", "longitude", "altitude") if in_feet else ("lat", "lon", "baroaltitude"))
                + ("geoaltitude",)
            )
            if np.isnan(lat + lon) or str(row.get("onground")).lower() == "true":
                continue
            scale = FEET if in_feet else 1.0
            altitude = pressure * scale if geoid_m is None or np.isnan(geometric) else geometric * scale - geoid_m
            # The last position is repeated for some seconds, so its own time counts.
            times = [
                _value(row, name) for name in (("last_position", "timestamp") if in_feet else ("lastposupdate", "time"))
            ]
            seconds = next((time for time in times if not np.isnan(time)), None)
            if seconds is None or abs(lat) > 90 or abs(lon) > 180:
                raise InputError("A position has no time, or is no place on Earth.")
            positions[str(row["icao24"]).strip()][seconds / 1000 if seconds > 1e11 else seconds] = (
                lon,
                lat,
                altitude - ground_elevation_m,
            )
    if not positions:
        raise InputError(
            "The file holds no position in the air. It needs icao24, a time, a latitude, a longitude and an altitude."
        )
    return [Track(*np.array([(time, *place) for time, place in sorted(own.items())]).T) for own in positions.values()]


def _value(row: dict[str, Any], name: str) -> float:
    value = row.get(name)
    if isinstance(value, str) and value[4:5] == "-":
        value = datetime.fromisoformat(value.strip())
        value = value.replace(tzinfo=value.tzinfo or UTC)  # ADS-B keeps UTC
    value = value.timestamp() if value is not None and hasattr(value, "timestamp") else value
    latitude = str(row.get("latitude") or row.get("lat")) if isinstance(value, str) else ""
    return float("nan") if value is None or str(value).lower() in ("", "nan") else number(value, name, latitude)


def _rows(data: bytes) -> list[dict[str, Any]]:
    if data.startswith(b"PAR1"):
        return _parquet_rows(data)
    text = decode(unpacked(data, (".json", ".csv"), MAX_BYTES))
    if text.lstrip()[:1] in ("{", "["):
        document = parse_json(text)
        return (
            document
            if isinstance(document, list)
            else [dict(zip(_REST_COLUMNS, row, strict=False)) for row in document["states"]]
        )
    table = Table(text.splitlines(), lambda names: "icao24" in names)
    return [dict(zip(table.columns, row, strict=False)) for _, row in table.rows()] if table.columns else []


def _parquet_rows(data: bytes) -> list[dict[str, Any]]:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError("Reading Parquet needs pyarrow. Install it, or the extra uspace-risk[parquet].") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows > MAX_ROWS:
            raise InputError(f"The file has more than {MAX_ROWS:,} rows. Split it.")
        rows: list[dict[str, Any]] = file.read().to_pylist()
    except (ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged ({str(error)[:100]}). Fetch it again.") from None
    return rows
