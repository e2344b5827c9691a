"""Whatever USSPs, the authority and the clock do, in any order, against the running services.

`USPACE_TEST_HISTORIES=200` tries more.
"""

import itertools
import json
import os
from datetime import timedelta
from functools import lru_cache

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run
from sqlalchemy import select

from tests.support.plans import QUAD, feature, fields, point_hazard, states, write_raster
from uspace_platform.database import tables
from uspace_platform.events.views import IN_THE_AIR
from uspace_platform.store.flights import WITH_DECISION
from uspace_platform.store.ledgers import unpack_tallies
from uspace_risk import Plan, assess
from uspace_risk.cumulative.tally import fatalities
from uspace_services.ledger import editor
from uspace_services.ledger.repair import verify

LANES = st.sampled_from([0, 0, 600])
ZONES = st.sampled_from(
    [
        {"kind": "assembly", "people": 3000},
        {"kind": "assembly", "people": 5},
        {"kind": "prohibited"},
        {"kind": "airspace", "arc": "d"},
        {"kind": "controlled_ground_area"},
        {"kind": "map_correction", "density_per_km2": 0, "reason": "A lake"},
        {"kind": "map_correction", "density_per_km2": 20_000, "reason": "New flats"},
        {"kind": "budget", "collective_risk_limit": 1e-12},
    ]
)
POLICIES = st.sampled_from(
    [{}, {"fatality_rate_limit_per_hour": 1e-8}, {"unsheltered_fraction": 0.05}, {"time_tolerance_s": 1800}]
)
PICK = st.integers(0, 9)
REGIONS = itertools.count()


class History(RuleBasedStateMachine):
    """Each run has a region of its own. A step may be refused: the invariants must hold all the same."""

    def __init__(self, api, maps):
        super().__init__()
        self.api, self.maps, self.name = api, maps, f"r{next(REGIONS)}"
        self.path, self.plans, self.zones = f"/v1/regions/{self.name}", {}, set()
        self.flown, self.tracked, self.may_fall = {}, set(), False
        self.passes = lru_cache(None)(self._passes)
        self.send("PUT", f"{self.path}/population", content=maps[0])

    def send(self, method, path, **options):
        reply = self.api.http.request(method, path, **options)
        assert reply.status_code in (200, 201, 202, 409), reply.text
        return reply.json()

    def at(self, seconds):
        return (self.api.clock() + timedelta(seconds=seconds)).isoformat()

    def plan(self, name, lane, in_s, aircraft=QUAD):
        return fields((0, lane), (1500, lane), id=name, region=self.name, start=self.at(in_s), aircraft=aircraft)

    def pick(self, number):
        return list(self.plans)[-1 - number % len(self.plans)]

    @initialize()
    def begin_with_one_flight_of_each_kind(self):
        self.report_a_past_flight(0)
        self.submit(0, 4000, QUAD)
        self.submit(0, 0, point_hazard())
        self.activate(0, None)

    @rule(lane=LANES, in_s=st.sampled_from([0, 200, 4000]), aircraft=st.sampled_from([QUAD, point_hazard()]))
    def submit(self, lane, in_s, aircraft):
        name = f"{self.name}-{len(self.plans)}"
        self.plans[name] = self.plan(name, lane, in_s, aircraft)
        self.send("POST", "/v1/flights", json=self.plans[name])

    @rule(lane=LANES)
    def report_a_past_flight(self, lane):
        name = f"{self.name}-{len(self.plans)}"
        self.plans[name] = self.plan(name, lane, -1000)
        self.send("POST", "/v1/past-flights", json=self.plans[name])

    @rule(number=PICK, lane=LANES)
    def amend(self, number, lane):
        name = self.pick(number)
        self.send("PUT", f"/v1/flights/{name}", json=self.plan(name, lane, 100))

    @rule(number=PICK, wind=st.sampled_from([None, None, {"speed_ms": 2}, {"speed_ms": 40}]))
    def activate(self, number, wind):
        self.send("POST", f"/v1/flights/{self.pick(number)}/activate", json={"wind": wind} if wind else None)

    @rule(number=PICK, step=st.sampled_from(["cancel", "end", "end"]))
    def cancel_or_end(self, number, step):
        self.send("POST", f"/v1/flights/{self.pick(number)}/{step}")

    @rule(number=PICK, lane=LANES, seconds=st.sampled_from([5, 101]))
    def send_telemetry(self, number, lane, seconds):
        name = self.pick(number)
        track = states(fields((0, lane), (1500, lane))["route"], self.api.clock() - timedelta(seconds=seconds))
        if "accepted" in self.send("POST", f"/v1/flights/{name}/telemetry", json={"states": track[:seconds]}):
            self.tracked.add(name)

    @rule(name=st.sampled_from("ab"), properties=ZONES, lane=LANES, begins_s=st.sampled_from([None, -2000, 3000]))
    def draw_a_zone(self, name, properties, lane, begins_s):
        box = (600, lane - 100, 800, lane + 100)
        if properties["kind"] in ("controlled_ground_area", "map_correction"):
            box = (-500, lane - 400, 2000, lane + 400)
        if begins_s and properties["kind"] not in ("map_correction", "budget"):
            properties = properties | {"start": self.at(begins_s), "end": self.at(begins_s + 3000)}
        self.send("PUT", f"{self.path}/zones/{name}", json=feature(*box, **properties))
        self.zones.add(name)

    @precondition(lambda self: self.zones)
    @rule()
    def delete_a_zone(self):
        self.send("DELETE", f"{self.path}/zones/{min(self.zones)}")
        self.zones.remove(min(self.zones))

    @rule(number=PICK)
    def change_the_map(self, number):
        self.send("PUT", f"{self.path}/population", content=self.maps[number % len(self.maps)])
        self.may_fall = True

    @rule(policy=POLICIES)
    def change_the_policy(self, policy):
        self.send("PUT", f"{self.path}/policy", json=policy)
        self.may_fall = True

    @rule(name=st.sampled_from("ab"))
    def correct_the_past(self, name):
        asked = {"zones": [name], "start": self.at(-86_400), "end": self.at(0), "reason": "A test"}
        self.may_fall = self.api.http.post(f"{self.path}/risk/corrections", json=asked).is_success

    @rule(seconds=st.sampled_from([60, 60, 500, 500, 4000, 366 * 86_400]))
    def wait(self, seconds):
        self.api.clock.ahead += timedelta(seconds=seconds)

    def _passes(self, plan, version, requested_at):
        region = self.api.storage.regions.load(self.name, version)
        return assess(Plan.parse(json.loads(plan)), region, now=requested_at).approved

    @invariant()
    def all_is_well(self):
        api, c = self.api, tables.flights.c
        api.settle()
        now, version = api.clock(), api.storage.regions.versions()[self.name]
        query = WITH_DECISION.add_columns(tables.bookings.c.tallies).where(c.region == self.name)
        open_alerts = select(tables.alerts.c.flight_id).where(
            tables.alerts.c.type == "recheck_failed", tables.alerts.c.cleared_at.is_(None)
        )
        with api.storage.database.reading(snapshot=True) as connection:
            rows = connection.execute(query.outerjoin(tables.bookings, tables.bookings.c.key == c.booking)).all()
            alerted = set(connection.scalars(open_alerts))
        for row in rows:
            slack = timedelta(seconds=row.authorisation["deviation_thresholds"]["time_s"] if row.authorisation else 0)
            if row.state in IN_THE_AIR or (row.state == "approved" and now < row.end_at + slack):
                assert row.id in alerted or self.passes(row.plan, version, row.requested_at), f"{row.id} fails untold"
            risk = fatalities(unpack_tallies(row.tallies)["region"]) if row.tallies else 0.0
            booking, before = self.flown.get(row.id, (None, 0.0))
            by_its_track = row.id in self.tracked and row.state == "ended" and booking != row.booking
            expired = row.end_at < now - timedelta(days=365)
            assert risk >= before or self.may_fall or by_its_track or expired, f"{row.id} fell from {before} to {risk}"
            has_begun = row.state == "ended" or (row.state in IN_THE_AIR and now >= row.start_at)
            if has_begun or (row.state == "approved" and now > row.end_at + slack):
                self.flown[row.id] = row.booking, risk
        self.may_fall = False
        assert verify(api.storage, self.name).problems == []


@pytest.mark.parametrize("at_once", [editor.FEW_BOOKINGS, 0], ids=["restated at once", "restated in the background"])
def test_no_history_leaves_a_failing_plan_untold_or_lowers_the_past(service, monkeypatch, at_once):
    monkeypatch.setattr(editor, "FEW_BOOKINGS", at_once)

    def a_map(people_a_cell):
        return write_raster(service.folder / "map.tif", np.full((200, 200), people_a_cell)).read_bytes()

    maps, histories = [a_map(1), a_map(0.5), a_map(300)], int(os.environ.get("USPACE_TEST_HISTORIES", 10))
    options = settings(max_examples=histories, stateful_step_count=25, phases=[Phase.generate])
    run(lambda: History(service, maps), settings=options)
