"""States in our own form or ASTM F3411's, and recorded flights. An operator's position and id are never read."""

from datetime import UTC, datetime, timedelta
from typing import Any

from uspace_risk.domain.telemetry import MAX_STATES, NO_POSITION, State
from uspace_risk.errors import InputError
from uspace_risk.formats.containers import shaped_as, unpacked
from uspace_risk.formats.missions.mission import FEET, Mission, MissionOptions
from uspace_risk.formats.missions.sheets import LATITUDES, LONGITUDES, has_positions
from uspace_risk.formats.tables import Table, number
from uspace_risk.formats.text import decode, naming, parse_json

_UNKNOWN = {"speed": 255, "track": 361, "vertical_speed": 63, "alt": -1000, "distance": -1000}
_REFERENCES = {"TakeoffLocation": "takeoff", "GroundLevel": "agl"}
_ON_GROUND = {"Ground": True, "Airborne": False}
_NM = 1852.0
# A class that ends in Plus has no upper bound, and is taken as twice its lower one.
_ACCURACIES = {
    **{"HA1m": 1.0, "HA3m": 3.0, "HA10m": 10.0, "HA30m": 30.0},
    **{"HA005NM": 0.05 * _NM, "HA01NM": 0.1 * _NM, "HA03NM": 0.3 * _NM, "HA05NM": 0.5 * _NM},
    **{"HA1NM": _NM, "HA2NM": 2 * _NM, "HA4NM": 4 * _NM, "HA10NM": 10 * _NM, "HA10NMPlus": 20 * _NM},
    **{"VA1m": 1.0, "VA3m": 3.0, "VA10m": 10.0, "VA25m": 25.0, "VA45m": 45.0, "VA150m": 150.0, "VA150mPlus": 300.0},
    **{"SA03mps": 0.3, "SA1mps": 1.0, "SA3mps": 3.0, "SA10mps": 10.0, "SA10mpsPlus": 20.0},
}
_LISTS = ("states", "current_states", "telemetry")
_LOG_START = datetime(2000, 1, 1, tzinfo=UTC)  # for logs that only count from their own start
_LOG_HEIGHTS = {
    "height_m": (1.0, None),
    "height_above_takeoff_feet": (FEET, "takeoff"),
    "height_above_takeoff_meters": (1.0, "takeoff"),
}


def states_in(document: Any, most: int = MAX_STATES) -> list[State]:
    """An F3411 state with neither a position nor a status says nothing, and is left out."""
    entries = _entries(document)
    if not isinstance(entries, list) or not 0 < len(entries) <= most:
        raise InputError.about(
            "states", f"should be a list of 1 to {most:,} states, each with time, lat, lon and height_m"
        )
    states = []
    for index, entry in enumerate(entries):
        try:
            fields = entry
            if isinstance(entry, dict) and "timestamp" in entry:
                fields = _from_f3411(entry)
            elif _is_emergency(entry) and entry.get("lat") is None and entry.get("lon") is None:
                fields = entry | NO_POSITION
            states += [] if fields is None else [State.parse(fields)]
        except InputError as error:
            first = error.problems[0] if error.problems else None
            raise InputError.about(
                f"states[{index}].{first.field if first else ''}".rstrip("."), first.message if first else str(error)
            ) from None
    return states


def reports_emergency(document: Any) -> bool:
    """Whether any of its states does, even if they cannot be read."""
    entries = _entries(document)
    return any(map(_is_emergency, entries if isinstance(entries, list) else [entries, document]))


def _entries(document: Any) -> Any:
    if not isinstance(document, dict):
        return document
    if "current_state" in document:
        return [document["current_state"]]
    return next((document[name] for name in _LISTS if name in document), None)


def _is_emergency(entry: Any) -> bool:
    return isinstance(entry, dict) and (
        str(entry.get("emergency")).lower() in ("true", "1", "1.0", "yes")
        or str(entry.get("operational_status")).lower() == "emergency"
    )


def _from_f3411(state: dict[str, Any]) -> dict[str, Any] | None:
    def known(part: dict[str, Any], name: str) -> Any:
        return None if part.get(name) == _UNKNOWN[name] else part.get(name)

    with shaped_as("an ASTM F3411 state"):
        status, stamp, emergency = str(state.get("operational_status")), state["timestamp"], _is_emergency(state)
        position = (state.get("position") or {}) if emergency else state["position"]
        said = {
            "time": stamp["value"] if isinstance(stamp, dict) else stamp,
            "emergency": emergency,
            "on_ground": _ON_GROUND.get(status),
            "remote_id_failure": status == "RemoteIDSystemFailure",
        }
        if not position.get("lat") and not position.get("lng"):
            return said | NO_POSITION if emergency or said["remote_id_failure"] or status in _ON_GROUND else None
        height = position.get("height") or state.get("height") or {}
        distance, reference = known(height, "distance"), _REFERENCES.get(height.get("reference", ""))
        if distance is None or reference is None:
            distance, reference = known(position, "alt"), "wgs84"
        seconds = state.get("timestamp_accuracy")
        return said | {
            "lat": position["lat"],
            "lon": position["lng"],
            "height_m": distance,
            "height_reference": reference,
            "speed_ms": known(state, "speed"),
            "track_deg": known(state, "track"),
            "climb_ms": known(state, "vertical_speed"),
            "extrapolated": position.get("extrapolated") is True,
            "horizontal_accuracy_m": _ACCURACIES.get(str(position.get("accuracy_h"))),
            "vertical_accuracy_m": _ACCURACIES.get(str(position.get("accuracy_v"))),
            "speed_accuracy_ms": _ACCURACIES.get(str(state.get("speed_accuracy"))),
            "time_accuracy_s": float(min(seconds, 3600)) if isinstance(seconds, int | float) and seconds > 0 else None,
        }


def read_log(data: bytes, select: str | None = None) -> list[State]:
    """An AirData CSV, a CSV of time, lat, lon and height_m, or states in JSON.

    One state a second is kept, and the first of an emergency, of a failure, and of measured positions.
    """
    text = decode(unpacked(data, (".csv", ".json")))
    if text.lstrip()[:1] in ("{", "["):
        document = parse_json(text)
        if isinstance(document, dict) and isinstance(flights := document.get("flights"), list) and flights:
            document = Mission(MissionOptions.parse({"select": select})).choose(
                [("", flight) for flight in flights], "flights"
            )
        states = states_in(document, 1_000_000)
    else:
        states = _from_table(Table(text.splitlines(), has_positions))
    kept: list[State] = []
    for state in sorted(states, key=lambda state: state.time):
        if (
            not kept
            or (state.time - kept[-1].time).total_seconds() >= 0.999
            or state.emergency > kept[-1].emergency
            or state.remote_id_failure > kept[-1].remote_id_failure
            or state.is_measured > kept[-1].is_measured
        ):
            kept.append(state)
    if sum(state.has_position for state in kept) < 2:
        raise InputError("The log holds fewer than two positions.")
    return kept


def _from_table(table: Table) -> list[State]:
    lat, lon, clock, height = (
        table.find(*LATITUDES),
        table.find(*LONGITUDES),
        table.find("time_millisecond", "time"),
        table.find(*_LOG_HEIGHTS),
    )
    if lat is None or lon is None or clock is None or height is None:
        raise InputError(
            "A flight log is an AirData CSV, a CSV with the columns time, lat, lon and height_m, or states in JSON."
        )
    (scale, reference), states = _LOG_HEIGHTS[table.columns[height]], []
    for line, row in table.rows():
        if not (row[lat].strip() and row[lon].strip()):
            continue  # no fix
        with naming(f"Line {line}"):
            place = {"lat": number(row[lat], "The latitude"), "lon": number(row[lon], "The longitude")}
            time: object = row[clock].strip()
            if table.columns[clock] != "time":
                time = _LOG_START + timedelta(milliseconds=min(1e11, abs(number(time, "The time"))))
            if any(place.values()):  # zeros come before the first fix
                metres = number(row[height], "The height", row[lat]) * scale if row[height].strip() else None
                states.append(State.parse({"time": time, **place, "height_m": metres, "height_reference": reference}))
    return states
