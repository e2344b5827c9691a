"""The floor and ceiling of a volume of ED-269 or ED-318. A limit that is in doubt is widened or left out."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from uspace_risk.errors import InputError
from uspace_risk.formats.missions.mission import FEET
from uspace_risk.formats.zones.values import is_blank, quantity

_SIDES = {"floor": "lower", "ceiling": "upper"}
_UNIT_KEYS = ("uomDimensions", "uom")
LAYER_KEYS = frozenset(
    [f"{side}{end}" for side in _SIDES.values() for end in ("", "Limit", "Meters", "Reference", "VerticalReference")]
) | set(_UNIT_KEYS)
_UNITS = {"M": 1.0, "FT": FEET}
_DATUMS = {"agl": "agl", "amsl": "amsl", "msl": "amsl", "wgs84": "wgs84"}
_NO_CEILING = 99_999
_NO_LIMIT = ("SFC", "GND", "UNL", "UNLIMITED")
_IN_WORDS = re.compile(r"(\d+) ?(M|FT) ?(AGL|A?MSL)|FL ?(\d+)")
_ROUNDING_M = 1.0


class _Limit(NamedTuple):
    metres: float
    datum: str | None


def radius_unit_m(layers: list[dict[str, Any]]) -> float | None:
    """ED-269 gives a circle in its volume's unit. With none, metres make it largest. None for an unknown unit."""
    units = {str(layer["uomDimensions"]).strip().upper() for layer in layers if layer.get("uomDimensions")}
    return max((_UNITS[unit] for unit in units), default=1.0) if units <= set(_UNITS) else None


def limits_of(layers: list[dict[str, Any]], properties: dict[str, Any], doubts: list[str]) -> dict[str, Any]:
    """Publishers may state the limits in several layers, and again among the properties. The widest stands."""
    limits: dict[str, Any] = {}
    unit = {key: properties[key] for key in _UNIT_KEYS if not is_blank(properties.get(key))}
    layers = [layer if any(layer.get(key) for key in _UNIT_KEYS) else layer | unit for layer in layers]
    for ours, side in _SIDES.items():
        stated = [one for layer in layers for one in list(_stated(layer, ours, doubts)) or [None]]
        stated += _stated(properties, ours, doubts)
        found = [one for one in stated if one]
        datums = {one.datum for one in found if one.datum}
        if not found:
            continue
        if not datums:
            doubts.append(f"Its {ours} has no unit or datum, and is left out.")
        elif len(found) < len(stated) or len(datums) > 1:
            doubts.append(f"Its {ours} is stated in ways that disagree, and is left out.")
        else:
            metres = (min if side == "lower" else max)(one.metres for one in found)
            if any(abs(one.metres - metres) > _ROUNDING_M for one in found):
                doubts.append(f"Its {ours} is stated in ways that disagree, and the wider is taken.")
            limits |= {f"{ours}_m": metres, f"{ours}_reference": datums.pop()}
    if (
        limits.get("floor_reference") == limits.get("ceiling_reference", "")
        and limits["floor_m"] >= limits["ceiling_m"]
    ):
        doubts.append("Its floor is not below its ceiling, so it applies at all heights.")
        return {}
    return limits


def _stated(layer: dict[str, Any], ours: str, doubts: list[str]) -> Iterator[_Limit | None]:
    """None stands for no limit."""
    side = _SIDES[ours]
    units = {str(layer[key]).strip().upper() for key in _UNIT_KEYS if layer.get(key) is not None}
    datums = {str(layer.get(side + end) or "").strip().lower() for end in ("VerticalReference", "Reference")} - {""}
    datum = _DATUMS.get(datums.pop()) if len(datums) == 1 else None
    unit = _UNITS.get(next(iter(units))) if len(units) == 1 else None
    # ED-318's `uom` defaults to metres. ED-269's `uomDimensions` has no default.
    for key, scale in ((f"{side}Limit", unit), (side, unit if units else 1.0), (f"{side}Meters", 1.0)):
        if is_blank(value := layer.get(key)):
            continue
        if (text := " ".join(str(value).upper().split())) in _NO_LIMIT:
            yield None
        elif written := _IN_WORDS.fullmatch(text):
            metres = int(written[4]) * 100 * FEET if written[4] else int(written[1]) * _UNITS[written[2]]
            # A flight level is a pressure, and only confirms a limit whose datum is given elsewhere.
            yield _Limit(metres, None if written[4] else _DATUMS[written[3].lower()]) if metres else None
        else:
            try:
                amount = quantity(value, key)
            except InputError:
                doubts.append(f"Its {ours} is not a plain number, and is left out.")
                amount = 0
            if not 0 < amount < _NO_CEILING:  # a ceiling of 0 is how one publisher writes that there is none
                if amount <= 0 and ours == "ceiling":
                    doubts.append("It has no ceiling above 0, and so applies at any height.")
                yield None
            elif scale and (datum or key.endswith("Meters")):
                yield _Limit(amount * scale, datum)
            else:
                doubts.append(f"Its {ours} has no unit or datum, and is left out.")
                yield None
