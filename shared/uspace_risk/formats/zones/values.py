"""Values as publishers write them: one or a list, blank for absent, text in several languages."""

import re
from collections.abc import Iterator
from typing import Any

from uspace_risk.errors import InputError
from uspace_risk.formats.tables import number

_THOUSANDS_OR_DECIMALS = re.compile(r"\s*[1-9]\d{0,2}[.,]\d{3}\s*")


def is_blank(value: Any) -> bool:
    return value in (None, "", [], {})


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if is_blank(value) else [value]


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value inside, with the name that it stands under."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from leaves(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from leaves(item, key)
    else:
        yield key, value


def quantity(value: Any, where: str) -> float:
    if isinstance(value, str) and _THOUSANDS_OR_DECIMALS.fullmatch(value):
        raise InputError(f"{where} holds '{value.strip()}', which may be thousands. Write it as a plain number.")
    return number(value, where)


def words(value: Any, most: int) -> str:
    """From a string, a list of strings, or texts in several languages, of which English is preferred."""
    items = listed(value)
    if translations := [item for item in items if isinstance(item, dict)]:
        items = [
            next((t for t in translations if str(t.get("lang")).startswith("en")), translations[0]).get("text") or ""
        ]
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", ", ".join(map(str, items))).strip()[:most]


def label(noun: str, position: int, name: str) -> str:
    """How a message points to one entry of a file."""
    return f"{noun} {position}" + (f" ('{name[:40]}')" if name else "")
