"""A flight that was booked from its track is corrected by that track, after it has been folded too."""

from datetime import timedelta

import pytest

from tests.services.test_flights import ONE_FLIGHT
from tests.services.test_folding import THE_SUMS
from tests.services.test_past import CROWD, WHOLE, year_is
from tests.services.test_restating import LENIENT, MANY, OVER_CROWDS, last_night
from tests.services.test_year import change, flight
from tests.support.old_flights import count, monday, wait_until_folded
from tests.support.plans import QUAD, at, even, feature, route
from tests.support.servers import eventually
from tests.support.service import REGION
from uspace_platform.database import tables
from uspace_services.ledger import folding
from uspace_services.ledger.repair import rebuild


@pytest.fixture
def at_noon(start):
    with start(even(**LENIENT)) as api:
        api.noon = monday(api, -1) + timedelta(hours=12)
        api.clock.ahead += api.noon - api.clock()
        yield api


def fly(api, name, place_at, seconds, contingent=False, **more):
    start, before = api.client.submit(flight(name, **OVER_CROWDS, **more)).start, count(api, tables.telemetry)
    api.client.activate(name)
    if contingent:
        api.client.command("POST", f"/v1/flights/{name}/contingent")
    api.clock.ahead += timedelta(seconds=seconds + 1)
    times = {t: (start + timedelta(seconds=t)).isoformat() for t in range(seconds + 1)}
    api.client.send_states(name, [at(*place_at(t)) | {"height_m": 80, "time": time} for t, time in times.items()])
    eventually(lambda: count(api, tables.telemetry) > before + seconds)
    assert api.client.end(name).flown


def fold(api):
    api.clock.ahead += timedelta(days=3)
    wait_until_folded(api)


def correct_at_noon(api, *box, **properties):
    span = {name: (api.noon + timedelta(hours=hours)).isoformat() for name, hours in (("start", -1), ("end", 1))}
    api.put("/zones/late", feature(*box, **properties, **span))
    api.client.command("POST", f"{REGION}/risk/corrections", json={"zones": ["late"], "reason": "Late"} | span)


def lingering(seconds):
    """For 200 s at 750 m east. Its plan crosses a market of 200 m there in 13⅓ s."""
    return 15 * min(seconds, max(50, seconds - 200)), 0


def test_a_late_crowd_counts_for_as_long_as_the_flight_lingered_over_it(at_noon):
    last_night(at_noon)
    fly(at_noon, "slow", lingering, 300)
    fold(at_noon)
    correct_at_noon(at_noon, 650, -100, 850, 100, kind="assembly", people=40)
    year_is(at_noon, (MANY + 3) * ONE_FLIGHT + 16 * CROWD)


def test_a_late_crowd_counts_where_a_contingent_flight_went(at_noon):
    last_night(at_noon)
    fly(at_noon, "north", lambda seconds: (0, 15 * seconds), 100, contingent=True)
    fold(at_noon)
    before = at_noon.client.risk().collective_risk
    correct_at_noon(at_noon, -100, 650, 100, 850, kind="assembly", people=40)
    year_is(at_noon, before + CROWD)


def test_flights_that_skipped_their_hold_take_no_other_flights_risk_out_of_a_sum(at_noon):
    way = route((0, 0), (150, 0), (300, 0))
    way[1]["hold_s"] = 250
    last_night(at_noon, route=way)
    for n in range(3):
        fly(at_noon, f"quick-{n}", lambda seconds: (15 * seconds, 0), 20, route=way)
    fold(at_noon)
    correct_at_noon(at_noon, *WHOLE, kind="controlled_ground_area")
    year_is(at_noon, MANY * 2.7 * ONE_FLIGHT)


def test_a_lost_sum_is_rebuilt_from_the_track(at_noon):
    last_night(at_noon)
    fly(at_noon, "slow", lingering, 300)
    fold(at_noon)
    change(at_noon, tables.blobs.delete().where(THE_SUMS))
    report = rebuild(at_noon.storage, "default")
    assert (report.clean, report.summary.collective_risk) == (True, pytest.approx((MANY + 3) * ONE_FLIGHT, rel=2e-3))


def test_a_flight_that_a_new_policy_booked_anew_in_the_air_is_corrected_as_that_policy_modelled_it(
    at_noon, monkeypatch
):
    monkeypatch.setattr(folding, "FEWEST_IN_A_SUM", 1)
    plan = flight("rebooked", aircraft=QUAD, **OVER_CROWDS)
    approved = at_noon.client.submit(plan).risk.expected_fatalities
    at_noon.client.activate("rebooked")
    at_noon.put("/policy", LENIENT | {"critical_area_model": "steep_fall"})
    at_noon.settle()
    at_noon.client.end("rebooked")
    assert at_noon.client.risk().collective_risk > 1.1 * approved
    # It shares the sum and is not corrected, so the other must be taken out.
    earlier = {"id": "earlier", "start": (at_noon.noon - timedelta(hours=11)).isoformat()}
    before = at_noon.client.import_past_flight(plan | earlier).risk.expected_fatalities
    highest = at_noon.client.risk().max_individual_risk
    fold(at_noon)
    correct_at_noon(at_noon, 650, -100, 850, 100, kind="assembly", people=40)
    at_noon.put("/zones/late", feature(650, -100, 850, 100, kind="assembly", people=40))
    year_is(at_noon, before + at_noon.client.assess(plan).risk.expected_fatalities)
    assert at_noon.client.risk().max_individual_risk == pytest.approx(highest, rel=1e-3)
