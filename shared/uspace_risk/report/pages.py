"""What the printable pages share: their style sheet, and one way of writing numbers."""

import re
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

STYLE = files("uspace_risk.report").joinpath("templates/report.css").read_text("utf-8")

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# What is in quotes is a user's name for something, and a pair with five decimals is a place.
_NUMBERS = re.compile(
    r"(?<!\w)'[^']*'|-?\d+\.\d{5}, -?\d+\.\d{5}|(?<![\w.-])(\d(?:\.\d+)?e-\d+|0\.00\d+)(?![\w-])|(?<=\d)(%)"
)


def as_a_power(value: float, digits: int = 3) -> str:
    """Such as 4.8×10⁻⁶."""
    if not value:
        return "0"
    leading, exponent = f"{value:.{digits - 1}e}".split("e")
    power = f"10{str(int(exponent)).translate(_RAISED)}"
    return power if float(leading) == 1 else f"{float(leading):g}×{power}"


def with_powers(text: str) -> str:
    """A message, with its small numbers and percentages written as a page writes its own."""
    return _NUMBERS.sub(lambda at: as_a_power(float(at[1]), 6) if at[1] else "\u00a0%" if at[2] else at[0], text)


def _or_none(value: object, text: str = "outside SORA") -> object:
    return text if value is None else value


_FILTERS: dict[str, Callable[..., object]] = {
    "sci": as_a_power,
    "prose": with_powers,
    "whole": lambda value: f"{value:,.0f}",
    "tenths": lambda value: f"{value:,.1f}",
    "percent": lambda share: "under 1 %" if 0 < share < 0.01 else f"{100 * share:,.0f} %",
    "or_none": _or_none,
    "words": lambda name: name.replace("_", " "),
}
_TEMPLATES = Environment(
    loader=PackageLoader("uspace_risk.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(_FILTERS)


def render_page(template: str, **context: object) -> str:
    return _TEMPLATES.get_template(template).render(context, style=STYLE, software=version("uspace-risk"))
