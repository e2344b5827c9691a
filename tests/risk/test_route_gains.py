"""Another route is worth listing only for what it gains."""

import pytest

from tests.support.plans import even, mapped, plan
from uspace_risk import Region, assess, find_routes
from uspace_risk.decision.route_gains import gains_over
from uspace_risk.domain.result import Check


@pytest.fixture(scope="module")
def result_with():
    passing = assess(plan(), even())

    def made(fatalities, length_m, *failed):
        risk = passing.risk.model_copy(update={"expected_fatalities": fatalities, "length_m": length_m})
        checks = [Check(name=name, passed=False, message="") for name in failed]
        return passing.model_copy(update={"risk": risk}).with_checks(checks)

    return made


@pytest.mark.parametrize(
    ("own", "other", "gains"),
    [
        ((4, 1000, "sail"), (5, 1200, "sail"), []),
        ((4, 1000, "sail", "geozone"), (5, 900, "sail"), []),
        ((4, 1000), (1, 900, "sail"), []),
        ((4, 1000), (3.99, 1000), []),
        ((4, 1000, "geozone"), (5, 1200), ["passes every check"]),
        (
            (4, 1000, "sail", "geozone"),
            (3, 1200, "geozone"),
            ["no longer fails on SAIL", "25 % fewer expected fatalities"],
        ),
        ((4, 1000), (4, 800), ["200 m shorter"]),
    ],
)
def test_what_a_route_gains(result_with, own, other, gains):
    assert gains_over(result_with(*own), result_with(*other)) == gains


def test_over_a_village_the_straight_route_gains_nothing_and_a_way_round_does():
    village = Region(mapped(lambda east, north: 10 + 4000 * ((abs(east - 1500) < 300) & (abs(north) < 300))))
    flight = plan((0, 0), (3000, 0))
    straight, *_, farthest = find_routes(flight, village).routes
    assert (straight.gains, farthest.gains[0]) == ([], "passes every check")
    place = assess(flight, village).failed_checks[0].at
    assert village.grid.project(place.lon, place.lat) == pytest.approx((1500, 0), abs=350)
