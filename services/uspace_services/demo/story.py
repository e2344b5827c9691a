"""What the demo does: a year of past flights, then today's requests."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from threading import Event

from uspace_services.client import Client, FlightView
from uspace_services.demo.traffic import AIRCRAFT, Hub, Traffic

_REGION = "/v1/regions/default"


class Story:
    def __init__(self, url: str, key: str, traffic: Traffic, stack: ExitStack, stopped: Event) -> None:
        self.traffic, self.stopped = traffic, stopped
        self.authority = stack.enter_context(Client(url, key))
        self.ussps = {}
        for name in sorted({hub.ussp for hub in traffic.hubs}):
            made = self.authority.command(
                "POST", "/v1/keys", json={"name": f"demo {name}", "role": "ussp", "ussp": name}
            )
            self.ussps[name] = stack.enter_context(Client(url, made["key"]))

    def draw_hubs(self) -> None:
        registry = self.authority.command("GET", f"{_REGION}/registry")  # the user may have given one
        registry["aircraft"] = AIRCRAFT | registry.get("aircraft", {})
        self.authority.command("PUT", f"{_REGION}/registry", json=registry)
        for hub in self.traffic.hubs:
            name = hub.operator.removeprefix("synthetic-")
            zone = self.traffic.circle(
                hub.place, 400, kind="land_use_restricted", name=f"{name.capitalize()} hub (synthetic)"
            )
            self.authority.command("PUT", f"{_REGION}/zones/{name}-hub", json=zone)

    def import_year(self, count: int, report: Callable[[int, int], None]) -> None:
        """Traffic that has grown through the year."""
        now, hubs = datetime.now(UTC), self.traffic.hubs
        flights = []
        for number in range(count):
            hub = hubs[(0, 1, 0, 2, 1)[number % 5]]
            start = now - timedelta(days=360 * (1 - math.pow(number / count, 0.7)), hours=1)
            flights.append((self.traffic.delivery(f"past-{number:05d}", hub, start=start), hub.ussp))
        with ThreadPoolExecutor(16) as threads:
            booked = threads.map(
                lambda flight: self.stopped.is_set() or self.authority.import_past_flight(*flight), flights
            )
            for done, _ in enumerate(booked, 1):
                report(done, count)

    def todays_requests(self) -> Iterator[FlightView]:
        """Deliveries from every hub. Then a small budget for the centre fills, and a rescue flight passes it."""
        traffic = self.traffic
        for number in range(9):
            yield self._submit(f"delivery-{number + 1}", traffic.hubs[number % 3])
        hub = traffic.hubs[2]
        zone = traffic.circle(traffic.centre, 1100, kind="budget", name="City centre (synthetic limit)")
        self.authority.command("PUT", f"{_REGION}/zones/centre", json=zone)
        yield self._submit("centre-1", hub, traffic.centre, special=True)
        before = self._collective_risk()
        yield self._submit("centre-2", hub, traffic.centre, special=True)
        each = self._collective_risk() - before
        zone["properties"]["collective_risk_limit"] = float(f"{max(before + 2.5 * each, 1e-15):.4g}")
        self.authority.command("PUT", f"{_REGION}/zones/centre", json=zone)
        for number in (3, 4):
            yield self._submit(f"centre-{number}", hub, traffic.centre)
        for number in (1, 2):
            yield self._submit(f"rescue-{number}", hub, traffic.centre, special=True)
        # A budget this small would refuse the user's own first flights, for their flyaways alone.
        zone["properties"]["budget_mode"] = "monitor"
        self.authority.command("PUT", f"{_REGION}/zones/centre", json=zone)

    def _collective_risk(self) -> float:
        return float(self.authority.command("GET", f"{_REGION}/risk/zones/centre")["collective_risk"])

    def _submit(
        self, flight_id: str, hub: Hub, to: tuple[float, float] | None = None, special: bool = False
    ) -> FlightView:
        plan = self.traffic.delivery(flight_id, hub, to=to)
        return self.ussps[hub.ussp].submit(plan | {"special_operation": special})
