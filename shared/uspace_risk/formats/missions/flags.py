"""A flag that the reader had no use for still takes effect, or is noted with the reason, or is refused."""

from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter, ValidationError

from uspace_risk.domain.base import Time
from uspace_risk.domain.plan import Plan
from uspace_risk.errors import InputError
from uspace_risk.formats.accounting.harmless_in_missions import CONTENT
from uspace_risk.formats.accounting.reading import flag_of, unusable
from uspace_risk.formats.missions.drawings import span_of
from uspace_risk.formats.missions.mission import Mission
from uspace_risk.geo.size import size_of

Fields = dict[str, Any]
_OVER_THE_GROUND = {"agl", "takeoff"}
_AS_LONG = 1.05
_TIME: TypeAdapter[datetime] = TypeAdapter(Time)


def settle_flags(fields: Fields, mission: Mission, parse: Callable[[Fields], Plan]) -> list[str]:
    """Changes the plan's fields in place, and gives the notes on the flags."""
    flags = _Flags(fields, mission, parse)
    steps = {
        "select": flags.select,
        "height_m": flags.height,
        "height_reference": flags.height_reference,
        "speed_ms": flags.speed,
        "return_height_m": flags.return_height,
        "start": flags.start,
        "end": flags.end,
    }
    for name, step in steps.items():
        if (value := getattr(mission.options, name)) is not None:
            step(value)  # type: ignore[operator]
    flags.account_for_timing()
    return flags.notes


def _time(value: object, name: str) -> datetime:
    try:
        return _TIME.validate_python(value)
    except ValidationError:
        raise InputError.about(name, "write the time as RFC 3339, such as 2027-03-01T09:30:00Z") from None


class _Flags:
    def __init__(self, fields: Fields, mission: Mission, parse: Callable[[Fields], Plan]) -> None:
        self.fields, self.mission, self.parse, self.used = fields, mission, parse, mission.flags_used
        self.route: list[Fields] = fields.get("route") or []
        self.volumes: list[Fields] = fields.get("volumes") or []
        self.notes: list[str] = []

    def _without_effect(self, name: str, why: str) -> None:
        self.notes.append(f"{flag_of(name)} has no effect, since {why}.")

    def _references(self) -> set[str]:
        main = self.fields.get("height_reference") or "agl"
        return {point.get("height_reference") or main for point in self.route} or {main}

    def _seconds(self) -> float:
        """How long the route takes, and 0 where the aircraft is not known here."""
        try:
            return size_of(self.parse(self.fields)).duration_s
        except InputError:
            return 0.0

    def select(self, wanted: str) -> None:
        if "select" in self.used:
            return
        if wanted not in ("1", self.fields.get("id")):
            raise unusable("select", "the file holds one flight")
        self._without_effect("select", "the file holds one flight")

    def height(self, height_m: float) -> None:
        """An autopilot flies its file's heights. A drawing's give way only if the user says so."""
        parts, name = (self.route, "height_m") if self.route else (self.volumes, "max_height_m")
        if "height_m" in self.used:
            if any(part[name] not in (0, height_m) for part in parts):
                self.notes.append("--height holds only where the file gives no height.")
            return
        if self.mission.for_an_autopilot:
            self._without_effect("height_m", "the autopilot flies the file's own heights")
            return
        level_legs = [(a, b) for a, b in pairwise(self.route) if (a["lat"], a["lon"]) != (b["lat"], b["lon"])]
        tops = [min(a[name], b[name]) for a, b in level_legs] or [part[name] for part in parts]
        given = self.mission.options.height_reference or self.mission.template.get("height_reference") or "agl"
        comparable = self._references() <= _OVER_THE_GROUND or self._references() == {given}
        if comparable and min(tops) >= height_m and not self.mission.reading.ignores("heights"):
            self._without_effect("height_m", "the file has its own heights, which are no lower")
            return
        self.mission.give_up_heights("To use the file's, remove --height.")
        for part in parts:
            part[name] = height_m
            part.pop("height_reference" if self.route else "min_height_m", None)
        self.fields["height_reference"] = self.mission.given_reference() or "agl"

    def height_reference(self, reference: str) -> None:
        if (own := self._references()) == {reference}:
            return
        why = f"the file says that its heights are {' and '.join(sorted(own))}"
        if "height_reference" in self.used and reference in own:
            self.notes.append("--height-reference holds only where the file does not say what a height is above.")
        elif self.mission.for_an_autopilot or (own <= _OVER_THE_GROUND and reference not in _OVER_THE_GROUND):
            self._without_effect("height_reference", why)
        else:
            raise unusable("height_reference", why)

    def speed(self, speed_ms: float) -> None:
        if not self.route:
            self._without_effect("speed_ms", "an area is assessed at the aircraft's own speeds")
            return
        legs = self.route[:-1]
        if any(point.get("speed_ms") is None for point in legs):
            self.used.add("speed_ms")
            self.fields.setdefault("autopilot_speeds", True)
        for point in self.route:
            if point.get("speed_ms") is None and "speed_ms" in self.used:
                point["speed_ms"] = speed_ms
        if not legs:
            self._without_effect("speed_ms", "the route is one point")
        elif any(point["speed_ms"] != speed_ms for point in legs):
            if "speed_ms" in self.used:
                self.notes.append("--speed holds only on the legs that have no speed of their own.")
            else:
                self._without_effect("speed_ms", "every leg has a speed of its own")

    def return_height(self, _: float) -> None:
        if "return_height_m" in self.used:
            return
        if not self.route or self.route[-1]["height_m"]:
            raise unusable("return_height_m", "the file holds no return to launch, and none is assessed")
        self._without_effect("return_height_m", "the route lands with no return to launch")

    def start(self, start: datetime) -> None:
        if self.route:
            own = self.mission.fields.get("start")
            if own and span_of([own, start.isoformat()]):
                self.notes.append(f"--start replaces the file's own start, {str(own)[:40]!a}.")
            self.fields["start"] = start
            return
        times = [{name: _time(volume[name], name) for name in ("start", "end")} for volume in self.volumes]
        if "start" in self.used:
            if any(own["start"] != start for own in times):
                self.notes.append("--start holds only for the volumes that have no start of their own.")
        elif shift := start - min(own["start"] for own in times):
            self.notes.append(f"--start moves the file's own times, which begin at {start - shift:%Y-%m-%dT%H:%M:%SZ}.")
            for volume, own in zip(self.volumes, times, strict=True):
                volume |= {"start": own["start"] + shift, "end": own["end"] + shift * ("end" not in self.used)}

    def end(self, end: datetime) -> None:
        if self.route:
            why, start = "a route ends when it has been flown", self.fields.get("start")
            if not start or end > _time(start, "start") + timedelta(seconds=self._seconds() * _AS_LONG):
                raise unusable("end", f"{why}, and no later time is assessed")
            self._without_effect("end", why)
            return
        ends = {_time(volume["end"], "end") for volume in self.volumes}
        if "end" in self.used:
            if ends != {end}:
                self.notes.append("--end holds only for the volumes that have no end of their own.")
        elif max(ends) != end:
            if len(ends) > 1:
                raise unusable("end", "the file's volumes end at times of their own")
            self.notes.append("--end replaces the file's own end.")
            for volume in self.volumes:
                volume["end"] = end

    def account_for_timing(self) -> None:
        """Times along a route are not flown by. They matter if they are its only start, or make it last longer."""
        if self.mission.timing:
            name, seconds = self.mission.timing
            self.mission.reading.leave_out(
                CONTENT,
                name,
                where="of the route",
                could_matter=seconds > 0 and (not self.fields.get("start") or seconds > self._seconds() * _AS_LONG),
                remedy="Give --start, and a --speed at which the route takes as long as the file says.",
            )
