"""Missions as CSV: Litchi's, and a plain list of points."""

from uspace_risk.errors import InputError
from uspace_risk.formats.missions.mission import FEET, Mission
from uspace_risk.formats.tables import Table, number

LATITUDES, LONGITUDES = ("lat", "latitude"), ("lon", "longitude", "lng", "long")
_PLAIN = {*LATITUDES, *LONGITUDES, "height_m", "height_ft", "speed_ms", "speed_m_s", "hold_s", "height_reference"}
_BEAR_ON_THE_PATH = ("height", "alt", "ele", "speed", "hold")
_STAY = 0  # Litchi's action for a hold, in milliseconds


def has_positions(names: list[str]) -> bool:
    return any(name in names for name in LATITUDES) and any(name in names for name in LONGITUDES)


def read_sheet(table: Table, mission: Mission) -> None:
    if "time_millisecond" in table.columns:
        raise InputError("This is a flight log, not a mission. 'uspace-risk replay' takes it.")
    litchi = "curvesize_m" in table.columns or "curvesize_ft" in table.columns or "altitudemode" in table.columns
    if not litchi and (odd := [c for c in table.columns if c not in _PLAIN and c.startswith(_BEAR_ON_THE_PATH)]):
        raise InputError(
            f"The column '{odd[0]}' does not say its unit or meaning. Name it height_m, height_ft, speed_ms or hold_s."
        )
    mission.for_an_autopilot = litchi
    lat, lon = table.find(*LATITUDES), table.find(*LONGITUDES)
    height = table.find("altitude_m", "altitude_ft") if litchi else table.find("height_m", "height_ft")
    scale = FEET if height is not None and table.columns[height].endswith("ft") else 1.0
    speed, hold, mode, reference = (
        table.find(*names)
        for names in (("speed_ms", "speed_m_s"), ("hold_s",), ("altitudemode",), ("height_reference",))
    )
    actions = [(table.find(f"actiontype{n}"), table.find(f"actionparam{n}")) for n in range(1, 16)]
    for line, row in table.rows():

        def cell(column: int | None, needed: bool = False, line: int = line, row: list[str] = row) -> float | None:
            if column is None or not (needed or row[column].strip()):
                return None
            return number(row[column], f"Line {line}, {table.columns[column]},", row[lat or 0])

        datum = (
            (row[reference].strip().lower() if reference is not None else "")
            or mission.options.height_reference
            or "agl"
        )
        seconds, altitude = cell(hold), cell(height)
        if litchi:
            datum = "agl" if cell(mode) == 1 else "takeoff"
            seconds = sum((cell(time) or 0) / 1000 for kind, time in actions if cell(kind) == _STAY)
        mission.add(
            cell(lat, True) or 0.0,
            cell(lon, True) or 0.0,
            altitude and altitude * scale,
            datum,
            speed_ms=cell(speed),
            hold_s=seconds,
        )
    if litchi:
        mission.note("A Litchi CSV holds no take-off and no finish action, so neither is assessed.")
