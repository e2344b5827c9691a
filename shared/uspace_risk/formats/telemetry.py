"""States in our own form or ASTM F3411's, and recorded flights. An operator's position and id are never read."""

from datetime import UTC, datetime, timedelta
from typing import Any

from uspace_risk.domain.telemetry import MAX_STATES, State
from uspace_risk.errors import InputError
from uspace_risk.formats.containers import shaped_as, unpacked
from uspace_risk.formats.missions.mission import FEET, Mission, MissionOptions
from uspace_risk.formats.missions.sheets import LATITUDES, LONGITUDES, has_positions
from uspace_risk.formats.tables import Table, number
from uspace_risk.formats.text import decode, naming, parse_json

_UNKNOWN = {"speed": 255, "track": 361, "vertical_speed": 63, "alt": -1000, "distance": -1000}
_REFERENCES = {"TakeoffLocation": "takeoff", "GroundLevel": "agl"}
_LISTS = ("states", "current_states", "telemetry")
_LOG_START = datetime(2000, 1, 1, tzinfo=UTC)  # for logs that only count from their own start
_LOG_HEIGHTS = {
    "height_m": (1.0, None),
    "height_above_takeoff_feet": (FEET, "takeoff"),
    "height_above_takeoff_meters": (1.0, "takeoff"),
}


def states_in(document: Any, most: int = MAX_STATES) -> list[State]:
    """A state whose position is unknown is left out, so it counts as silence."""
    entries = document
    if isinstance(document, dict):
        entries = next((document[name] for name in _LISTS if name in document), None)
        entries = [document["current_state"]] if "current_state" in document else entries
    if not isinstance(entries, list) or not 0 < len(entries) <= most:
        raise InputError.about(
            "states", f"should be a list of 1 to {most:,} states, each with time, lat, lon and height_m"
        )
    states = []
    for index, entry in enumerate(entries):
        try:
            fields = _from_f3411(entry) if isinstance(entry, dict) and "timestamp" in entry else entry
            states += [] if fields is None else [State.parse(fields)]
        except InputError as error:
            first = error.problems[0] if error.problems else None
            raise InputError.about(
                f"states[{index}].{first.field if first else ''}".rstrip("."), first.message if first else str(error)
            ) from None
    return states


def _from_f3411(state: dict[str, Any]) -> dict[str, Any] | None:
    def known(part: dict[str, Any], name: str) -> Any:
        return None if part.get(name) == _UNKNOWN[name] else part.get(name)

    with shaped_as("an ASTM F3411 state"):
        position, stamp = state["position"], state["timestamp"]
        if not position.get("lat") and not position.get("lng"):
            return None
        height = position.get("height") or state.get("height") or {}
        distance, reference = known(height, "distance"), _REFERENCES.get(height.get("reference", ""))
        if distance is None or reference is None:
            distance, reference = known(position, "alt"), "wgs84"
        return {
            "time": stamp["value"] if isinstance(stamp, dict) else stamp,
            "lat": position["lat"],
            "lon": position["lng"],
            "height_m": distance,
            "height_reference": reference,
            "speed_ms": known(state, "speed"),
            "track_deg": known(state, "track"),
            "climb_ms": known(state, "vertical_speed"),
            "emergency": state.get("operational_status") == "Emergency",
        }


def read_log(data: bytes, select: str | None = None) -> list[State]:
    """An AirData CSV, a CSV of time, lat, lon and height_m, or states in JSON. At most one state a second is kept."""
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
        kept += [state] if not kept or (state.time - kept[-1].time).total_seconds() >= 0.999 else []
    if len(kept) < 2:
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
