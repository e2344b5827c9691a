"""Synthetic aircraft in the air, reporting once a second. One of them strays."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from uspace_risk.domain.plan import Plan
from uspace_risk.geo.path import FlightPath, lay_out
from uspace_services.demo.story import Story

IN_THE_AIR = 12
_STRAYS_BY_M, _STRAYS_FOR_S, _STRAYS_EVERY_S = 130.0, 50.0, 80.0


@dataclass(frozen=True)
class _Aircraft:
    id: str
    ussp: str
    path: FlightPath
    strays: bool

    def position(self, now: datetime) -> tuple[float, float, float]:
        seconds = (now - self.path.start).total_seconds()
        leg = next((leg for leg in self.path.legs if seconds < leg.start_s + leg.duration_s), self.path.legs[-1])
        x, y, height = leg.at(min(1.0, max(0.0, (seconds - leg.start_s) / leg.duration_s)))
        phase = min(1.0, seconds % _STRAYS_EVERY_S / _STRAYS_FOR_S) if self.strays else 0.0
        aside, outward = _STRAYS_BY_M * math.sin(math.pi * phase), max(self.path.legs, key=lambda one: one.length_m)
        return x - aside * math.sin(outward.direction), y + aside * math.cos(outward.direction), height


class Fleet:
    def __init__(self, story: Story) -> None:
        self._story, self._launched = story, 0
        self._flying: list[_Aircraft] = []

    def take_off(self) -> None:
        """The first aircraft are already under way, so that they are spread over the map."""
        for number in range(3 * IN_THE_AIR):
            if len(self._flying) < IN_THE_AIR:
                self._launch(timedelta(seconds=6 + 13 * (number % IN_THE_AIR)))
        self._report()

    def fly(self) -> None:
        """Until the demo stops."""
        while not self._story.stopped.wait(1.0):
            self._report()
            for aircraft in [one for one in self._flying if one.path.end < datetime.now(UTC)]:
                self._story.ussps[aircraft.ussp].end(aircraft.id)
                self._flying.remove(aircraft)
            if len(self._flying) < IN_THE_AIR and datetime.now(UTC).second % 10 == 0:
                self._launch(timedelta())

    def _launch(self, under_way: timedelta) -> None:
        traffic, self._launched = self._story.traffic, self._launched + 1
        hub, start = traffic.hubs[self._launched % 3], datetime.now(UTC) - under_way
        plan, client = traffic.delivery(f"live-{self._launched:03d}", hub, start=start), self._story.ussps[hub.ussp]
        if client.submit(plan).decision == "approved":
            client.activate(plan["id"])
            path = lay_out(Plan.parse(plan), traffic.region.grid, start)
            self._flying.append(_Aircraft(plan["id"], hub.ussp, path, not any(one.strays for one in self._flying)))

    def _report(self) -> None:
        now, batches = datetime.now(UTC), defaultdict[str, list[dict[str, Any]]](list)
        for aircraft in self._flying:
            x, y, height = aircraft.position(now)
            state = {"time": now.isoformat(), "height_m": height, **dict(self._story.traffic.region.grid.locate(x, y))}
            batches[aircraft.ussp].append({"id": aircraft.id, "states": [state]})
        for ussp, flights in batches.items():
            self._story.ussps[ussp].request("POST", "/v1/telemetry", json={"flights": flights})
