"""Each index gives what a plain loop over every zone gives."""

import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
import shapely

from tests.support.plans import NOON, QUAD, later, mapped, plan, zone
from tests.support.scenes import a_zone, scene
from uspace_risk import Ledger, Policy, Region, assess
from uspace_risk.cumulative import zone_shares
from uspace_risk.cumulative.budget import BudgetUse
from uspace_risk.cumulative.cover import ZoneCover
from uspace_risk.cumulative.tally import FLIGHTS, SIZE, fatalities, tally_in
from uspace_risk.decision.assessment import assess_flight
from uspace_risk.decision.verdict import decide
from uspace_risk.domain.base import content_digest
from uspace_risk.domain.zone import PEOPLE_ZONES, REGION_ZONE
from uspace_risk.geo.grid import Grid, Window
from uspace_risk.ground.placed_zones import PlacedZones

START = datetime.fromisoformat(NOON)
WITH_A_FLYAWAY = {name: value for name, value in QUAD.items() if name != "failure_modes"}
PEOPLE = mapped(lambda east, north: 400 + 390 * np.sin(east / 310) * np.cos(north / 470))


def a_square(chance, name, reach_m, **properties):
    (x, y), half = chance.uniform(-reach_m, reach_m, 2), 10 ** chance.uniform(0, 3.2)
    return zone(name, x - half, y - half, x + half, y + half, **properties)


def a_region_of_budgets(chance):
    """From limits that no flight nears to some that one flight passes."""
    zones, slack = [], chance.choice([1, 1e3, 1e6])
    for n in range(80):
        own = {"collective_risk_limit": slack * 10 ** chance.uniform(-12, -8)}
        if chance.uniform() < 0.1:
            own["kind"] = "land_use_restricted"
        elif chance.uniform() < 0.6:
            own["individual_risk_limit"] = min(0.01, slack * 10 ** chance.uniform(-11, -8))
        if chance.uniform() < 0.7:
            own["budget_mode"] = "monitor"
        zones.append(a_square(chance, f"zone-{n}", chance.choice([700, 7000]), **own))
    policy = {"fatality_rate_limit_per_hour": 1e-3} | chance.choice([{}, {"operator_share": 0.4}])
    return Region(PEOPLE, Policy.parse(policy), zones)


def a_flight(chance):
    aircraft, operator = chance.choice([QUAD, WITH_A_FLYAWAY]), str(chance.choice(["one", "other"]))
    way = chance.uniform(-700, 700, (2, 2)).tolist()
    return plan(*way, aircraft=aircraft, operator=operator, sail="IV", containment="high", start=NOON)


class PlainLedger(Ledger):
    """It looks at every zone that a flight reaches."""

    def uses(self, entry, *, alone_in_its_share=False):
        footprint, operator, uses = entry.booking.footprint, entry.booking.operator, []
        share, negligible, exempt = self.region.policy.operator_share, self.negligible_share(), self._restricted
        for name, tally in entry.tallies.items():
            budget, own = self.budgets[name], fatalities(tally)
            if budget.watches_individual:
                limit, small = budget.individual_limit, negligible * budget.individual_limit
                (risk, x, y), tail = self.grid.peak_under(footprint, budget.cover, exempt, limit, small)
                where, added = (self.region.grid.locate(x, y), footprint.at(x, y)) if risk else (None, 0.0)
                uses.append(BudgetUse("individual_risk", budget, risk, limit, added, "", where, (x, y), small, tail))
            sums = [("collective_risk", fatalities(self.totals[name]), budget.collective_limit, "")]
            if share:
                used = own if alone_in_its_share else fatalities(self.sums_of(operator)[name])
                sums.append(("operator_share", used, share * budget.collective_limit, operator))
            for check, value, limit, whose in sums if own or name == REGION_ZONE else ():
                small = 0.0 if name == REGION_ZONE else negligible * limit
                tail = own if value > limit and own <= small else 0.0
                uses.append(BudgetUse(check, budget, value, limit, own, whose, negligible=small, tail=tail))
        return uses


@pytest.mark.parametrize("seed", range(6))
def test_the_tallies_of_all_zones_at_once_are_those_of_each_by_itself(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(zone_shares, "_BYTES_KEPT", 0)
    chance = np.random.default_rng(seed)
    ledger = Ledger(region := a_region_of_budgets(chance))
    for _ in range(4):
        flight = assess_flight(a_flight(chance), region).flight
        each = {
            name: tally_in(ZoneCover(shape), flight.booking, flight.ground) for name, shape in region.shapes.items()
        }
        expected = {name: tally.tolist() for name, tally in each.items() if tally is not None}
        found = {name: tally.tolist() for name, tally in ledger.entry_for(flight.booking).tallies.items()}
        assert list(found) == [REGION_ZONE, *expected]
        assert found == expected | {REGION_ZONE: found[REGION_ZONE]}
        some = [*expected][:3]
        assert {k: t.tolist() for k, t in ledger.entry_for(flight.booking, some).tallies.items()} == {
            name: expected[name] for name in some
        }


@pytest.mark.parametrize("seed", range(12))
def test_a_decision_names_what_a_look_at_every_budget_names(seed):
    chance = np.random.default_rng([seed, 1])
    region = a_region_of_budgets(chance)
    ledger, plain = Ledger(region), PlainLedger(region)
    for shown in ("figures", "figures", "verdict", "if_decisive", "nothing", "figures"):
        assessment = assess_flight(flight := a_flight(chance), region)
        assert assess(flight, region) == decide(assessment, PlainLedger(region), book=False)
        assert decide(assessment, ledger, share_shown=shown) == decide(assessment, plain, share_shown=shown)
        for one in (ledger, plain):  # as a special operation would be, so that budgets are passed
            one.add(one.entry_for(assessment.flight.booking))
    assert ledger.overshoot == plain.overshoot


def test_threads_that_share_a_regions_index_decide_as_one_thread_does():
    chance = np.random.default_rng(3)
    region, flights = a_region_of_budgets(chance), [a_flight(chance) for _ in range(16)]
    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(lambda flight: assess(flight, region), flights))
    with_its_own_index = replace(region)
    assert together == [assess(flight, with_its_own_index) for flight in flights]


@pytest.mark.parametrize("seed", range(4))
def test_counts_in_many_zones_add_up_and_leave_nothing_when_taken_away(seed):
    chance, ledger, counted = np.random.default_rng(seed), Ledger(Region(PEOPLE)), []
    for _ in range(60):
        if counted and chance.uniform() < 0.4:
            ledger.count(*counted.pop(chance.integers(len(counted))), -1)
        else:
            tallies = {f"zone-{n}": chance.integers(1, 2**50, SIZE) for n in chance.choice(30, chance.integers(30))}
            counted.append((START.date() + timedelta(int(chance.integers(3))), f"o{chance.integers(3)}", tallies))
            ledger.count(*counted[-1])
        days, by_operator, totals = {}, {}, {}
        for day, operator, tallies in counted:
            for name, tally in tallies.items():
                for sums, key in ((days, (name, day, operator)), (by_operator, (name, operator)), (totals, name)):
                    sums[key] = sums.get(key, 0) + tally
        assert _listed(ledger.days) == _listed(days)
        held = {(name, who): tally for who in ledger.operators for name, tally in ledger.sums_of(who).items()}
        assert _listed(held) == _listed(by_operator)
        assert set(ledger.operators) == {who for _, who in by_operator}
        assert _listed({name: total for name, total in ledger.totals.items() if total[FLIGHTS]}) == _listed(totals)
        assert all(name in ledger.changed_days[day, who] for name, day, who in days)


def _listed(tallies):
    return {key: tally.tolist() for key, tally in tallies.items()}


@pytest.mark.parametrize("seed", range(30))
def test_a_flight_is_judged_alike_when_every_zone_counts_as_near(seed, monkeypatch):
    chance, drawn = np.random.default_rng([seed, 2]), scene(seed)
    kinds = ["assembly", "airspace", "controlled_ground_area", "prohibited"]
    zones = [a_zone(chance, drawn.points, f"near-{n}", str(kind)) for n, kind in enumerate(chance.choice(kinds, 3))]
    for n in range(8):
        zones.append(a_square(chance, f"crowd-{n}", 2500, kind="assembly", people=int(10 ** chance.uniform(2, 6))))
        zones.append(a_square(chance, f"air-{n}", 2500, kind="airspace", airspace="controlled"))
        zones.append(a_square(chance, f"yard-{n}", 2500, kind="controlled_ground_area"))
    more = {"declaration": {"category": "open"}} if seed % 3 == 0 else {}
    drawn = drawn.but(zones=zones, fields=more)
    indexed = drawn.judged()
    monkeypatch.setattr(PlacedZones, "near", lambda self, kinds, *_: self.of(kinds))
    assert drawn.judged() == indexed


@pytest.mark.parametrize("seed", range(4))
def test_the_people_zones_of_a_span_are_those_that_their_own_times_give(seed):
    """Times are whole minutes, so that spans often begin or end just as a zone does."""
    chance, zones = np.random.default_rng(seed), []
    for n in range(40):
        first, last = sorted(60 * chance.choice(30, 2, replace=False))
        times = {"start": later(int(first)), "end": later(int(last))}
        own = chance.choice([{"kind": "assembly", "people": 10}, {"kind": "controlled_ground_area"}])
        zones.append(
            a_square(chance, f"z{n:02}", 2000, **own, **{k: t for k, t in times.items() if chance.uniform() < 0.8})
        )
    region = Region(PEOPLE, zones=zones)
    for _ in range(600):
        start, end = (START + timedelta(seconds=30 * int(n)) for n in sorted(chance.integers(-2, 62, 2)))
        controlled = [
            z for z in zones if z.properties.kind == PEOPLE_ZONES[1] and z.properties.lasts_through(start, end)
        ]
        crowds = [z for z in zones if z.properties.kind == "assembly" and z.properties.overlaps(start, end)]
        assert region.people_zones(start, end) == (*controlled, *crowds)


@pytest.mark.parametrize("seed", range(4))
def test_ground_has_the_zones_whose_bounds_meet_a_window_and_is_the_same_from_its_tiles(seed):
    chance = np.random.default_rng(seed)
    zones = [a_square(chance, f"crowd-{n}", 5000, kind="assembly", people=500) for n in range(30)]
    ground = Region(PEOPLE, zones=zones).ground_for(START, START, 5)
    for _ in range(12):
        window = Window(10, *chance.integers(-600, 600, 2).tolist(), *chance.integers(1, 150, 2).tolist())
        box = shapely.box(*window.bounds)
        assert ground.edits_near(window.bounds) == [one for one in ground.edits if one.shape.envelope.intersects(box)]
        assert ground.read(window) == pytest.approx(ground.compose(window), rel=1e-5, abs=1e-12)


def test_the_next_version_of_a_region_places_only_its_new_zone(monkeypatch):
    chance, placed, shape_of = np.random.default_rng(0), [], Grid.shape_of
    *zones, new = [a_square(chance, f"zone-{n}", 2000, kind="prohibited") for n in range(20)]
    region = Region(PEOPLE, zones=zones)
    monkeypatch.setattr(Grid, "shape_of", lambda grid, area: placed.append(area) or shape_of(grid, area))
    following = replace(region, zones=[*zones, new])
    assert placed == [new.geometry]
    assert following.versions["zones"] == content_digest(sorted(one.digest() for one in following.zones))
    afresh = Region(PEOPLE, zones=pickle.loads(pickle.dumps(following.zones)))
    assert (afresh.shapes, afresh.versions) == (following.shapes, following.versions)


def test_a_zone_that_is_redrawn_or_put_on_another_grid_is_placed_anew():
    first = zone("one", 0, 0, 100, 100, kind="prohibited")
    region = Region(PEOPLE, zones=[first])
    moved = replace(region, zones=[first.model_copy(update={"geometry": zone("one", 500, 0, 600, 100).geometry})])
    assert moved.shapes["one"].bounds[0] == pytest.approx(500, abs=1)
    assert moved.versions["zones"] != region.versions["zones"]
    farther_north = Region(mapped(lambda *_: 1.0, origin=(52.01, 5.0)), zones=[first])
    assert farther_north.shapes["one"].bounds[1] == pytest.approx(-1113, abs=2)


def test_nothing_keeps_a_region_or_its_zones_alive():
    region = Region(PEOPLE, zones=[zone("one", 0, 0, 100, 100, kind="budget")])
    assess(plan(), region)
    gone = [weakref.ref(one) for one in (region, *region.zones, region.shapes["one"], Ledger(region).budgets["one"])]
    del region
    gc.collect()
    assert [one() for one in gone] == [None] * 4
