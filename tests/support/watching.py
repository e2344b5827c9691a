"""The monitor's Observer and Track for one flight, with no service around them. Times are seconds after its start."""

import json
from datetime import datetime, timedelta
from types import SimpleNamespace

from tests.support.plans import NOON, at, even, later, plan
from uspace_risk import Result
from uspace_risk.decision.assessment import assess_flight
from uspace_risk.formats.telemetry import states_in
from uspace_risk.tracking.booked_as import BookedAs
from uspace_services.monitor.episodes import AlertToClear, AlertToRaise
from uspace_services.monitor.observer import FlightObserver
from uspace_services.monitor.track import Track

START = datetime.fromisoformat(NOON)
LOST_AFTER_S = 10


def observer_of(flight_plan=None, region=None):
    """By default 1.5 km eastwards at 80 m and 15 m/s, within 10 m and 300 s."""
    flight_plan, region = flight_plan or plan(start=NOON), region or even()
    result = assess_flight(flight_plan, region).result
    thresholds = {"horizontal_m": 10 * bool(flight_plan.route), "vertical_m": 10, "time_s": 300}
    row = SimpleNamespace(
        id="flight",
        region="default",
        ussp="ussp",
        operator="operator",
        plan=json.dumps(flight_plan.to_dict()),
        result=result.model_dump_json(),
        authorisation={"deviation_thresholds": thresholds | {"ceiling_m": result.envelope.ceiling_m}},
        requested_at=START,
        region_version=1,
    )
    return FlightObserver(
        row, region, {(zone.id, zone.kind) for zone in Result.model_validate_json(row.result).geozones}
    )


def state(seconds, east=None, north=0, height_m=80, **more):
    """On the default plan unless told otherwise."""
    place = at(15 * seconds if east is None else east, north)
    return {"time": later(seconds), **place, "height_m": height_m} | more


def f3411(seconds, status="Airborne", east=None, north=0, height_m=80, speed=255, climb=63, **position):
    place = at(15 * seconds if east is None else east, north)
    height = {} if height_m is None else {"height": {"distance": height_m, "reference": "GroundLevel"}}
    return {
        "timestamp": {"value": later(seconds), "format": "RFC3339"},
        "operational_status": status,
        "position": {"lat": place["lat"], "lng": place["lon"], **height} | position,
        "speed": speed,
        "vertical_speed": climb,
    }


class Watched:
    """The track goes through its stored form at every step, as it does in the service."""

    def __init__(self, observer, region, activated_s=-3000):
        self.observer, self.region, self.now_s = observer, region, activated_s
        self.track = Track(heard_at=observer.start + activated_s)
        self.findings, self.open, self.rows = [], {}, {}

    @property
    def raised(self):
        return [finding.type for finding in self.findings]

    @property
    def still_open(self):
        return sorted(self.open.values())

    def send(self, entries, at_s=None):
        """Each at its own time, or all together at `at_s`."""
        for one in states_in(list(entries)):
            self.wait_until((one.time - START) / timedelta(seconds=1) if at_s is None else at_s)
            if seen := self.observer.observe(one, self.track, self.region, self.observer.start + self.now_s):
                self.rows.setdefault(seen.time, seen)
            self._store()
        return self

    def wait_until(self, seconds):
        start, self.now_s = self.observer.start, max(self.now_s, seconds)
        if self.track.due_at(LOST_AFTER_S, start) <= start + self.now_s:
            self.track.tick(start + self.now_s, LOST_AFTER_S, start)
            self._store()
        return self

    def booked(self):
        """The booking's start and end, and the summary. What is kept of the track must give that booking again."""
        booking, flown, kept = self.observer.flown(list(self.rows.values()), self.region, [], lambda _: self.region)
        stored = BookedAs.model_validate_json(kept.model_dump_json())
        again = stored.booking(self.observer.placed.plan, self.region, START, None, lambda _: self.region)
        assert again.is_like(booking.unpacked())
        return (booking.start - START).total_seconds(), (booking.end - START).total_seconds(), flown

    def _store(self):
        for news in self.track.news:
            if isinstance(news, AlertToRaise):
                self.findings.append(news.finding)
                self.open[news.alert] = news.finding.type
            elif isinstance(news, AlertToClear):
                del self.open[news.alert]
        self.track = Track.model_validate_json(self.track.model_dump_json())


def watched(flight_plan=None, region=None):
    region = region or even()
    return Watched(observer_of(flight_plan, region), region)
