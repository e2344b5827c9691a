"""What a mission file holds, and what the user must add to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from uspace_risk.domain.aircraft import Speed
from uspace_risk.domain.base import Document, Text, Time
from uspace_risk.domain.plan import MAX_WAYPOINTS, Height, HeightReference
from uspace_risk.errors import InputError

T = TypeVar("T")
FEET = 0.3048


class MissionOptions(Document):
    """For what a mission file lacks. None of it replaces a value that the file has."""

    height_m: Height | None = None
    height_reference: HeightReference | None = None
    speed_ms: Speed | None = None
    return_height_m: Height | None = None
    """Above take-off, for a return to launch."""
    select: Text | None = None
    """The name or number of one route, where the file has several."""
    start: Time | None = None
    end: Time | None = None


def lacking(name: str, what: str) -> InputError:
    flag = "--" + name.removesuffix("_ms").removesuffix("_m").replace("_", "-")
    return InputError.about(name, f"{what}. Give {flag}, or {name} through the API.")


@dataclass
class Mission:
    options: MissionOptions
    route: list[dict[str, Any]] = field(default_factory=list)
    volumes: list[dict[str, Any]] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)
    """Further fields of the plan."""
    notes: list[str] = field(default_factory=list)
    for_an_autopilot: bool = True
    """Its speeds say nothing of how fast the aircraft climbs. Only our own columns and properties do."""

    def add(self, lat: float, lon: float, height_m: float | None, reference: str | None, **more: float | None) -> None:
        """None is a height, or a reference, that the file does not give."""
        if len(self.route) >= MAX_WAYPOINTS:
            raise InputError.about("route", f"has more than {MAX_WAYPOINTS:,} points; simplify or split it")
        height_m, reference = self.height(height_m, reference, f"point {len(self.route) + 1}")
        point = {"lat": lat, "lon": lon, "height_m": height_m, "height_reference": reference}
        self.route.append(point | {name: value for name, value in more.items() if value})

    def height(self, height_m: float | None, reference: str | None, where: str) -> tuple[float, str]:
        if height_m is None:
            if self.options.height_m is None:
                raise lacking("height_m", f"the file gives no height for {where}")
            return self.options.height_m, self.options.height_reference or "agl"
        if not (reference := reference or self.options.height_reference):
            raise lacking(
                "height_reference", "the file does not say what its heights are above (agl, takeoff, amsl or wgs84)"
            )
        return height_m, reference

    def add_volume(
        self,
        outline: dict[str, Any],
        low: float | None,
        high: float | None,
        reference: str | None,
        start: object = None,
        end: object = None,
    ) -> None:
        high, reference = self.height(high, reference, "the area")
        if self.fields.setdefault("height_reference", reference) != reference:
            raise InputError("The volumes' heights have different references. Give them all one.")
        times = {"start": start or self.options.start, "end": end or self.options.end}
        for name in (name for name, value in times.items() if not value):
            raise lacking(name, f"the file gives no {name} for the area")
        self.volumes.append(
            {**outline, "min_height_m": min(0.0, high) if low is None else low, "max_height_m": high, **times}
        )

    def choose(self, named: Sequence[tuple[str, T]], what: str = "routes") -> T:
        wanted = (self.options.select or "").casefold()
        found = [item for n, (name, item) in enumerate(named, 1) if wanted in ("", str(n), name.casefold())]
        if len(found) != 1:
            listed = ", ".join(f"{n} '{name[:40]}'" if name else str(n) for n, (name, _) in enumerate(named[:20], 1))
            raise lacking("select", f"the file holds {len(named)} {what} ({listed}), and one must be chosen")
        return found[0]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def outline_of(ring: Sequence[Sequence[float]]) -> dict[str, Any]:
    """From longitudes and latitudes, closed or not."""
    corners = ring[:-1] if ring[0][:2] == ring[-1][:2] else ring
    return {"polygon": [{"lat": corner[1], "lon": corner[0]} for corner in corners]}
