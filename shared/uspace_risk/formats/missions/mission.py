"""What a mission file holds, and what the user must add to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from uspace_risk.domain.aircraft import Speed
from uspace_risk.domain.base import Document, Text, Time
from uspace_risk.domain.plan import MAX_WAYPOINTS, Height, HeightReference
from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import CONTENT
from uspace_risk.formats.accounting.reading import Reading, flag_of

T = TypeVar("T")
FEET = 0.3048
MOST_IGNORED = 100


class MissionOptions(Document):
    """For what a mission file lacks. Where the file has its own value, `flags.py` settles which counts."""

    height_m: Height | None = None
    height_reference: HeightReference | None = None
    speed_ms: Speed | None = None
    return_height_m: Height | None = None
    """Above take-off, for a return to launch."""
    select: Text | None = None
    """The name or number of one route or area, where the file has several."""
    start: Time | None = None
    end: Time | None = None
    ignore: Annotated[
        tuple[Text, ...],
        BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
        Field(max_length=MOST_IGNORED),
    ] = ()
    """The names of parts of the file that may be left out."""


def lacking(name: str, what: str) -> InputError:
    return InputError.about(name, f"{what}. Give {flag_of(name)}, or {name} through the API.")


@dataclass
class Mission:
    options: MissionOptions
    template: dict[str, Any] = field(default_factory=dict)
    route: list[dict[str, Any]] = field(default_factory=list)
    volumes: list[dict[str, Any]] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)
    """Further fields of the plan."""
    for_an_autopilot: bool = False
    """It is flown as it stands, whatever a flag says, and its speeds say nothing of how fast the aircraft climbs."""
    flags_used: set[str] = field(default_factory=set)
    """The options that have supplied something."""
    timing: tuple[str, float] | None = None
    """The name of a part that says how long the route takes, and those seconds."""
    reading: Reading = field(init=False)

    def __post_init__(self) -> None:
        self.reading = Reading(self.options.ignore)

    def add(self, lat: float, lon: float, height_m: float | None, reference: str | None, **more: float | None) -> None:
        """None is a height, or a reference, that the file does not give."""
        if len(self.route) >= MAX_WAYPOINTS:
            raise InputError.about("route", f"has more than {MAX_WAYPOINTS:,} points; simplify or split it")
        height_m, reference = self.height(height_m, reference, f"point {len(self.route) + 1}")
        point = {"lat": lat, "lon": lon, "height_m": height_m, "height_reference": reference}
        self.route.append(point | {name: value for name, value in more.items() if value})

    def given_reference(self) -> str | None:
        """For heights that the file gives no reference for."""
        self.flags_used.add("height_reference")
        return self.options.height_reference or self.template.get("height_reference")

    def height(self, height_m: float | None, reference: str | None, where: str) -> tuple[float, str]:
        if height_m is not None:
            if reference := reference or self.given_reference():
                return height_m, reference
            if self.options.height_m is None:
                raise lacking(
                    "height_reference", "the file does not say what its heights are above (agl, takeoff, amsl or wgs84)"
                )
            self.give_up_heights("To use the file's, remove --height and give --height-reference.")
        if self.options.height_m is None:
            raise lacking("height_m", f"the file gives no height for {where}")
        self.flags_used.add("height_m")
        return self.options.height_m, self.given_reference() or "agl"

    def give_up_heights(self, remedy: str) -> None:
        """Asks before --height replaces the file's own."""
        self.reading.leave_out(CONTENT, "heights", where="of the file, which --height would replace,", remedy=remedy)

    def without_filler(self, heights: Sequence[float | None]) -> Sequence[float | None]:
        """Editors write 0 where there is no height."""
        if any(heights) or 0 not in heights:
            return heights
        self.note("Every height in the file is 0, which is taken as no height.")
        return [None] * len(heights)

    def add_volume(
        self,
        outline: dict[str, Any],
        low: float | None,
        high: float | None,
        reference: str | None,
        start: object = None,
        end: object = None,
    ) -> None:
        high, above = self.height(high, reference, "the area")
        if self.fields.setdefault("height_reference", above) != above or (low and reference not in (None, above)):
            raise InputError("The volumes' heights have different references. Give them all one.")
        times = {"start": start, "end": end}
        for name in [name for name, value in times.items() if not value]:
            self.flags_used.add(name)
            times[name] = getattr(self.options, name) or (self.template.get(name) if name == "start" else None)
            if not times[name]:
                raise lacking(name, f"the file gives no {name} for the area")
        self.volumes.append(
            {**outline, "min_height_m": min(0.0, high) if low is None else low, "max_height_m": high, **times}
        )

    def choose(self, named: Sequence[tuple[str, T]], what: str = "routes") -> T:
        found = self.selected([name for name, _ in named])
        if len(found) != 1:
            raise which_of([name for name, _ in named], f"{len(named)} {what}")
        return named[found[0]][1]

    def selected(self, names: Sequence[str]) -> list[int]:
        """The places of the names that --select means. With no --select, all."""
        self.flags_used.add("select")
        wanted = (self.options.select or "").casefold()
        return [n for n, name in enumerate(names) if wanted in ("", str(n + 1), name.casefold())]

    def note(self, text: str) -> None:
        self.reading.note(text)


def which_of(names: Sequence[str], what: str) -> InputError:
    shown = ("".join(c if c.isprintable() else " " for c in name[:40]) for name in names[:20])
    listed = ", ".join(f"{n} '{name}'" if name else str(n) for n, name in enumerate(shown, 1))
    return lacking("select", f"the file holds {what} ({listed}), and one must be chosen")


def outline_of(ring: Sequence[Sequence[float]]) -> dict[str, Any]:
    """From longitudes and latitudes, closed or not."""
    corners = ring[:-1] if ring[0][:2] == ring[-1][:2] else ring
    return {"polygon": [{"lat": corner[1], "lon": corner[0]} for corner in corners]}
