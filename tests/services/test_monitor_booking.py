"""The booking of a flight that has ended: where it flew, and when."""

import numpy as np
import pytest

from tests.services.test_monitor_alerts import UP_AND_OVER, VOLUME, on_plan, standing, up_and_over
from tests.support.plans import NOON, even, later, mapped, plan, point_hazard, zone
from tests.support.watching import f3411, state, watched
from uspace_risk import Region

HAZARD = plan(start=NOON, aircraft=point_hazard(rate=1e-4, sd_m=20))
PER_S_AND_DENSITY = 1e-4 / 3600 * 1e-6 * 0.1  # one square metre, and a tenth of the people unsheltered


def moved(seconds, by_s):
    return [state(second + by_s, 15 * second) for second in seconds]


@pytest.mark.parametrize("by_s", [-280, 0, 280])
@pytest.mark.parametrize(
    "seconds",
    [range(101), range(5), range(95, 101), [*range(10), *range(80, 101)], range(0, 101, 25), [40]],
    ids=["all", "start", "end", "gap", "sparse", "one"],
)
def test_a_flight_is_booked_at_the_time_that_it_flew(seconds, by_s):
    start_s, end_s, flown = watched().send(moved(seconds, by_s)).booked()
    assert (start_s, end_s, flown.duration_s) == pytest.approx((by_s, by_s + 100, 100), abs=0.1)


def test_an_early_flight_meets_the_crowd_that_its_plan_missed():
    fair = zone("fair", 650, -100, 850, 100, kind="assembly", people=20_000, start=later(-7200), end=later(-5))
    flight = watched(HAZARD, even(1))
    flight.region = even(1, zones=[fair])
    expected = 1e-4 / 3600 * (200 / 15) * 20_000 / 200**2
    assert flight.send(moved(range(101), -280)).booked()[2].expected_fatalities == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("delay_s", [-40, 150])
def test_the_span_holds_a_gap_that_was_shorter_or_longer_than_planned(delay_s):
    start_s, end_s, flown = watched().send(moved(range(5), 0) + moved(range(95, 101), delay_s)).booked()
    assert (start_s, end_s, flown.duration_s) == pytest.approx((0, 100 + delay_s, 100 + max(0, delay_s)), abs=0.1)


def test_a_late_departure_on_a_route_that_comes_back_is_booked_once():
    flight = watched(plan((0, 0), (1500, 0), (0, 0), start=NOON))
    start_s, end_s, flown = flight.send(state(250 + s, 1500 - 15 * abs(s - 100)) for s in range(201)).booked()
    assert (start_s, end_s, flown.length_m) == pytest.approx((250, 450, 3000), abs=0.5)


@pytest.mark.parametrize("every_s", [1, 20, 50, 100])
def test_sparse_telemetry_far_off_the_plan_is_booked_where_it_was(every_s):
    flight = watched(HAZARD, Region(mapped(lambda east, north: np.where(north > 300, 5000.0, 10))))
    flown = flight.send(state(second, north=600) for second in range(0, 101, every_s)).booked()[2]
    assert flown.expected_fatalities == pytest.approx(100 * 5000 * PER_S_AND_DENSITY, rel=0.01)


@pytest.mark.parametrize(
    ("entries", "length_m"),
    [
        ([state(0), state(50, north=400), state(100)], 2 * 850),
        ([state(50, north=600)], 1500 + 2 * 600),
        ([state(0, north=90), state(150, 1500, 90)], 2 * 1500),
    ],
    ids=["one-corner", "one-fix", "time-to-go-back"],
)
def test_a_few_fixes_off_the_plan_count(entries, length_m):
    assert watched().send(entries).booked()[2].length_m == pytest.approx(length_m, abs=0.5)


def test_sparse_telemetry_beside_the_plan_keeps_its_corners_and_its_own_height():
    way = (0, 0), (750, 0), (750, 750)
    dense = [state(s, min(750, 15 * s), max(0, 15 * s - 750), 30) for s in range(101)]
    low, sparse = (watched(plan(*way, start=NOON)).send(some).booked()[2] for some in (dense, dense[::20]))
    assert (sparse.length_m, sparse.expected_fatalities) == pytest.approx((1500, low.expected_fatalities), rel=0.01)


@pytest.mark.parametrize("wrong_s", [-3e7, -400, 55, 400, 3e7])
@pytest.mark.parametrize("every_s", [1, 20])
def test_one_wild_time_does_not_stretch_the_booking(wrong_s, every_s):
    track = [state(s + wrong_s * (s == 20), 15 * s) for s in range(0, 101, every_s)]
    start_s, end_s, _ = watched().send(track, 100).booked()
    assert (start_s, end_s) == pytest.approx((0, 100), abs=0.1)


@pytest.mark.parametrize("wild", [0, 40, 100])
@pytest.mark.parametrize("every_s", [1, 20])
def test_one_wild_position_is_not_booked(wild, every_s):
    flown = watched().send(state(s, north=8000 * (s == wild)) for s in range(0, 101, every_s)).booked()[2]
    assert (flown.length_m, flown.duration_s) == pytest.approx((1500, 100), abs=0.5)


@pytest.mark.parametrize(
    "waiting",
    [standing, lambda first, last, east=0: [f3411(s, "Ground", east, height_m=None) for s in range(first, last)]],
    ids=["own", "f3411"],
)
def test_time_on_the_pad_is_not_flight(waiting):
    flight = watched(UP_AND_OVER).send(waiting(-200, 100) + up_and_over(100) + waiting(141, 400, 300))
    start_s, end_s, flown = flight.booked()
    assert (start_s, end_s, flown.duration_s) == pytest.approx((101, 139, 40), abs=0.1), "it is at 3 m at both times"


def test_a_flight_that_was_seen_only_on_its_pads_is_booked_between_them():
    flight = watched(UP_AND_OVER).send(standing(-300, -279))
    assert flight.observer.flown(list(flight.rows.values()), flight.region, [], None) is None
    start_s, end_s, flown = flight.send(standing(-230, -220, 300, on_ground=True)).booked()
    assert (start_s, end_s, flown.duration_s) == pytest.approx((-280, -230, 40), abs=0.1)


def test_a_volume_is_booked_for_its_flight_and_its_silence_but_not_its_wait():
    hover = [state(second, 0, height_m=30) for second in range(-100, 1)]
    start_s, end_s, flown = watched(VOLUME).send(standing(-200, -100) + hover + standing(1, 401)).booked()
    assert (start_s, end_s, flown.duration_s) == pytest.approx((-100, 600, 100 + 200), abs=0.1)


def test_predicted_positions_are_not_booked():
    predicted = [f3411(second, north=25, extrapolated=True) for second in range(20, 80)]
    assert watched().send(on_plan(0, 20) + predicted + on_plan(80, 101)).booked()[2].length_m == pytest.approx(
        1500, abs=0.5
    )
