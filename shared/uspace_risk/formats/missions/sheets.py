"""Missions as CSV: Litchi's, UgCS's, and a plain list of points."""

import re
from itertools import islice, takewhile

from uspace_risk.domain.plan import MAX_WAYPOINTS
from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import COLUMN, CONTENT, LITCHI_ACTION
from uspace_risk.formats.missions.mission import FEET, Mission
from uspace_risk.formats.missions.unread import ORDINALS, could_matter, is_numbering, require_order
from uspace_risk.formats.tables import Table, number

LATITUDES, LONGITUDES = ("lat", "latitude"), ("lon", "longitude", "lng", "long")
_HEIGHT = re.compile(r"(height|alt|altitude)_?(?P<above>agl|amsl|msl)?_(?P<unit>m|ft)|altitude(?P<ugcs>agl|amsl)")
_SPEEDS_MS = {"speed_ms": 1.0, "speed_m_s": 1.0, "speed_kmh": 1 / 3.6, "speed_km_h": 1 / 3.6, "speed_mph": 0.44704}
_HOLD = re.compile(r"(hold|wait|hover|loiter)_?(time)?_(?P<unit>s|min)")
_WITHOUT_A_UNIT = ("height", "alt", "altitude", "altitude_agl", "altitude_amsl", "ele", "elevation", "speed", "hold")
_A_POSITION = re.compile(r"\W*-?\d+[.,]\d+\W+\d+[.,]\d+")
_STAY = 0  # Litchi's action for a hold, in milliseconds
_LITCHI_MODES = {None: "takeoff", 0.0: "takeoff", 1.0: "agl"}


def has_positions(names: list[str]) -> bool:
    return any(name in names for name in LATITUDES) and any(name in names for name in LONGITUDES)


class _Sheet:
    """Remembers which columns were read."""

    def __init__(self, table: Table) -> None:
        self.table, self.columns = table, table.columns
        self.rows = list(islice(table.rows(), MAX_WAYPOINTS + 1))
        self.used: set[int] = set()
        self._latitude = table.find(*LATITUDES) or 0

    def texts(self, *names: str) -> list[str]:
        if (column := self.table.find(*names)) is None:
            return [""] * len(self.rows)
        self.used.add(column)
        return [row[column].strip() for _, row in self.rows]

    def numbers(self, *names: str, scale: float = 1.0, needed: bool = False) -> list[float | None]:
        name = next((name for name in names if name in self.columns), "")
        return [
            number(text, f"Line {line}, {name},", row[self._latitude]) * scale if text or needed else None
            for text, (line, row) in zip(self.texts(*names), self.rows, strict=True)
        ]


def read_sheet(table: Table, lines: list[str], mission: Mission) -> None:
    if "time_millisecond" in table.columns:
        raise InputError("This is a flight log, not a mission. 'uspace-risk replay' takes it.")
    for n, line in enumerate(takewhile(lambda line: not Table([line], has_positions).columns, lines), 1):
        if _A_POSITION.match(line) and not line.lstrip().startswith("#"):
            raise InputError(f"Line {n} holds a point, and stands above the header. Move the header to the top.")
    sheet = _Sheet(table)
    litchi = any(name in sheet.columns for name in ("curvesize_m", "curvesize_ft", "altitudemode"))
    ugcs = any(name in sheet.columns for name in ("altitudeagl", "altitudeamsl"))
    mission.for_an_autopilot = litchi or ugcs
    lats, lons = sheet.numbers(*LATITUDES, needed=True), sheet.numbers(*LONGITUDES, needed=True)
    heights, references = _heights(sheet, litchi, mission)
    units = _SPEEDS_MS | ({"speed": 1.0} if ugcs else {})
    pace = next((name for name in units if name in sheet.columns), "speed_ms")
    speeds = sheet.numbers(pace, scale=units[pace])
    holds = [sheet.numbers("waittime")] if ugcs else []
    for found in filter(None, map(_HOLD.fullmatch, sheet.columns)):
        holds.append(sheet.numbers(found[0], scale=60 if found["unit"] == "min" else 1))
    holds += _litchi_stays(sheet, mission) if litchi else []
    if any((seconds or 0) < 0 for column in holds for seconds in column):
        raise InputError("A hold is negative. Give it in seconds, or 0.")
    _account_for_the_rest(sheet, mission)
    places, waits = list(zip(lats, lons, strict=True)), [any(row) for row in zip(*holds, [0] * len(lats), strict=True)]
    for n in range(1, len(heights) - 1) if any(heights) and not litchi else ():
        if heights[n] == 0 and places[n] not in (places[n - 1], places[n + 1]) and not waits[n]:
            remedy = (
                "It may be a filler. Give that point's height, or leave this out if the flight slopes to the ground."
            )
            mission.reading.leave_out(CONTENT, "filler", where=f"0 in line {sheet.rows[n][0]}", remedy=remedy)
    for n, height in enumerate(heights if litchi else mission.without_filler(heights)):
        hold_s = sum(column[n] or 0 for column in holds)
        mission.add(lats[n] or 0.0, lons[n] or 0.0, height, references[n], speed_ms=speeds[n], hold_s=hold_s)
    if litchi:
        mission.note("A Litchi CSV holds no take-off and no finish action, so neither is assessed.")


def _heights(sheet: _Sheet, litchi: bool, mission: Mission) -> tuple[list[float | None], list[str | None]]:
    """Our own height_m is above the ground unless told. Another program's altitude could be above anything."""
    columns = [
        found for name in sheet.columns if (found := _HEIGHT.fullmatch(name)) and not mission.reading.ignores(name)
    ]
    stated = [text.lower() for text in sheet.texts("height_reference")]
    if not columns:
        return [None] * len(stated), [None] * len(stated)
    found = min(columns, key=lambda found: (found[1] != "height", found[0]))
    heights = sheet.numbers(found[0], scale=FEET if found["unit"] == "ft" else 1.0)
    above = found["above"] or found["ugcs"]
    own = ["amsl" if above == "msl" else above] * len(stated)
    if litchi and not above:
        modes = sheet.numbers("altitudemode")
        if any(mode not in _LITCHI_MODES for mode in modes):
            raise InputError("The column altitudemode should hold 0, above take-off, or 1, above the ground.")
        own = [_LITCHI_MODES[mode] for mode in modes]
    if any(one and other and one != other for one, other in zip(own, stated, strict=True)):
        raise InputError(f"The columns height_reference and {found[0]} disagree on what heights are above. Keep one.")
    references = [one or other or None for one, other in zip(own, stated, strict=True)]
    if found[1] == "height" and None in references:
        references = [one or mission.given_reference() or "agl" for one in references]
    return heights, references


def _litchi_stays(sheet: _Sheet, mission: Mission) -> list[list[float | None]]:
    stays = []
    for name in (name for name in sheet.columns if re.fullmatch(r"actiontype\d+", name)):
        kinds, amounts = sheet.numbers(name), sheet.numbers(name.replace("type", "param"))
        for kind in sorted({kind for kind in kinds if kind}):
            mission.reading.leave_out(LITCHI_ACTION, f"{kind:g}", where=f"in {name}")
        stays.append([(ms or 0) / 1000 if kind == _STAY else None for kind, ms in zip(kinds, amounts, strict=True)])
    radii = sheet.numbers("curvesize_m") + sheet.numbers("curvesize_ft", scale=FEET)
    if (widest := max((abs(radius or 0) for radius in radii), default=0)) > 1:
        mission.note(
            f"Curves of up to {widest:,.0f} m (curvesize) are taken as corners. Widen the corridor to hold them."
        )
    return stays


def _account_for_the_rest(sheet: _Sheet, mission: Mission) -> None:
    for column, name in enumerate(sheet.columns):
        values = [row[column].strip() for _, row in sheet.rows]
        counts = values in ([str(n + first) for n in range(len(values))] for first in (0, 1))
        if column in sheet.used or (not name and (counts or not any(values))):
            continue
        if name in ORDINALS or is_numbering(name, values):
            require_order(mission, COLUMN, name, values)
            continue
        remedy = "These are read: height_m, height_ft, height_reference, speed_ms and hold_s."
        mission.reading.leave_out(
            COLUMN,
            name or f"column {column + 1}",
            could_matter=could_matter(name, values),
            remedy=f"It does not say its unit or meaning. {remedy}" if name in _WITHOUT_A_UNIT else remedy,
        )
