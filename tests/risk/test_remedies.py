"""Each remedy is read out of the message, as a person would, and followed."""

import copy
import re
from itertools import product

import numpy as np
import pytest

from tests.support.plans import NOON, QUAD, WING, at, check, even, fields, later, mapped, plan, route, zone
from uspace_risk import Plan, Region, assess

SMALL = {"type": "multirotor", "mass_kg": 2, "dimension_m": 0.6, "max_speed_ms": 20, "cruise_speed_ms": 15}
NUMBER = r"([\d.,e+-]*\d)"


def said(pattern, message):
    found = re.search(pattern, message)
    assert found, message
    return found[1]


def number(pattern, message):
    return float(said(pattern.replace("#", NUMBER), message).replace(",", ""))


def judged(name, made, region):
    return check(assess(Plan.parse({k: v for k, v in made.items() if v is not None}), region), name)


def ways_at_the_same_sail(message, made, density, zones):
    """Each is a plan, a density and zones."""
    advice = message.partition(" would pass with ")[2]
    if found := re.search(r"residual_arc (\w)", advice):
        made = made | {"residual_arc": found[1], "residual_arc_zones": re.findall(r"'(\w+)'", advice)}
    if "residual_arc_ceiling_m" in advice:
        made = made | {"residual_arc_ceiling_m": number("residual_arc_ceiling_m #", advice)}
    if "atypical airspace" in advice:
        zones = [*zones, zone("segregated", -900, -900, 2400, 900, kind="airspace", airspace="atypical")]
        made = made | ({"residual_arc": None} if "no residual_arc" in advice else {})
    if "the mitigations" in advice:
        yield made | {"mitigations": dict(re.findall(r"(m\d\w?) (low|medium|high)", advice))}, density, zones
    if "a footprint with" in advice:
        fewer = 0.99 * number("fewer than #", advice) if "fewer than" in advice else density
        yield made, fewer, [one for one in zones if "no assembly" not in advice or one.id != "fair"]
    if advice and "final class" not in advice:
        yield made, density, zones


ZONES = {
    "none": [],
    "airport": [zone("ctr", 500, -500, 1000, 500, kind="airspace", airspace="airport_class_bcd")],
    "crowd": [zone("fair", 700, -100, 900, 100, kind="assembly", people=4000)],
}


@pytest.mark.parametrize("zones", ZONES)
@pytest.mark.parametrize("dimension_m", [0.9, 3, 9])
def test_every_way_that_the_sail_check_offers_passes_it(zones, dimension_m):
    followed = 0
    for density, sail, height_m in product((20, 400, 9000), ("I", "III", "IV"), (80, 200)):
        made = fields((0, 0), (1500, 0), height_m=height_m, sail=sail, mitigations={})
        made["residual_arc"] = "b" if density == 20 else None
        made["aircraft"] = QUAD | {"dimension_m": dimension_m}
        if (first := judged("sail", made, even(density, ZONES[zones]))).passed:
            continue
        ways = list(ways_at_the_same_sail(first.message, made, density, ZONES[zones]))
        if higher := re.search(r"An authorisation for SAIL (\w+)", first.message):
            ways.append((made | {"sail": higher[1]}, density, ZONES[zones]))
        assert ways or "a higher SAIL, or a smaller" in first.message
        for other, fewer, others in ways:
            assert judged("sail", other, even(fewer, others)).passed, (first.message, other, fewer)
        followed += len(ways)
    assert followed


def test_a_class_6_flight_is_told_of_its_ground_class_as_well_as_its_arc():
    message = check(assess(plan(mitigations={}, residual_arc=None), even(9000)), "sail").message
    assert all(words in message for words in ("SAIL V would pass", "residual_arc b", "a final class of 4"))


@pytest.mark.parametrize(
    ("dimension_m", "density", "people"), [(0.9, 100, 50_000), (2.5, 100, 500_000), (7, 30, 50_000)]
)
def test_every_way_that_the_containment_check_offers_passes_it(dimension_m, density, people):
    region = even(density, [zone("fair", 0, 900, 900, 1800, kind="assembly", people=people)])
    made = fields(sail="II", aircraft=QUAD | {"dimension_m": dimension_m}, mitigations={"m1a": "medium", "m2": "high"})
    for way in said("An authorisation for (.*) would pass", judged("containment", made, region).message).split(" or "):
        change = {"sail": re.findall(r"SAIL (\w+)", way), "containment": re.findall(r"(\w+) containment", way)}
        assert judged("containment", made | {name: new[0] for name, new in change.items() if new}, region).passed


def with_failure_rate(made, rate):
    made = copy.deepcopy(made)
    for mode in made["aircraft"]["failure_modes"].values():
        mode["rate_per_hour"] *= rate / 1e-3
    return made


@pytest.mark.parametrize("density", [2900, 7777, 60_000])
def test_fewer_people_a_lower_failure_rate_or_a_higher_sail_pass_the_rate_limit(density):
    message = judged("fatality_rate", fields(), even(density)).message
    assert judged("fatality_rate", fields(), even(density * number("with # %", message) / 100)).passed
    assert judged("fatality_rate", with_failure_rate(fields(), number("at most #", message)), even(density)).passed
    assert "SAIL" not in message
    bare = fields(aircraft=SMALL, sail="I")
    sail = said(r"ten times lower: SAIL (\w+) would", judged("fatality_rate", bare, even(density)).message)
    lower = {"III": "II", "IV": "III", "V": "IV"}[sail]
    assert [judged("fatality_rate", bare | {"sail": s}, even(density)).passed for s in (lower, sail)] == [False, True]


def test_a_narrower_corridor_or_another_time_is_offered_only_where_it_passes():
    river = Region(mapped(lambda _, north: np.where(abs(north) < 200, 0, 9000)))
    message = judged("fatality_rate", fields(corridor_half_width_m=300), river).message
    assert judged("fatality_rate", fields(corridor_half_width_m=number("half_width_m of #", message)), river).passed
    assert "between it and their time" not in message
    crowd = even(10, [zone("fair", 650, -100, 850, 100, kind="assembly", people=20_000, start=later(105))])
    message = judged("fatality_rate", fields(start=NOON, corridor_half_width_m=50), crowd).message
    assert judged("fatality_rate", fields(start=later(5 - number("with # s between", message))), crowd).passed
    assert "corridor_half_width_m" not in message


@pytest.mark.parametrize("name", ["individual_risk", "collective_risk"])
def test_a_flight_that_alone_is_too_much_for_a_budget_fits_at_the_rate_or_sail_that_is_offered(name):
    region, hover = even(2000, collective_risk_limit=1e-8), [at(0, 0) | {"height_m": 40, "hold_s": 3000}]
    rate = number("at most #", judged(name, fields(route=hover), region).message)
    assert judged(name, with_failure_rate(fields(route=hover), rate), region).passed
    bare = fields(route=hover, aircraft=SMALL)
    assert judged(name, bare | {"sail": said(r"SAIL (\w+) would", judged(name, bare, region).message)}, region).passed


@pytest.mark.parametrize("aircraft", [QUAD, WING])
def test_the_margins_that_the_geozone_check_names_are_enough(aircraft):
    limits = {"floor_m": 70, "ceiling_m": 90, "start": later(-600), "end": later(600)}
    region = even(1, [zone("ban", 600, -50, 900, 50, kind="prohibited", **limits)])
    message = judged("geozone", fields(aircraft=aircraft, start=NOON), region).message
    aside, above, seconds = (number(words, message) for words in ("Keep # m", "# m above", "# s outside"))
    for change in (
        {"route": route((0, 50 + aside), (1500, 50 + aside))},
        {"route": route((0, 0), (1500, 0), height_m=90 + above)},
        {"route": route((0, 0), (1500, 0), height_m=70 - above)},
        {"start": later(600 + seconds)},
    ):
        assert judged("geozone", fields(aircraft=aircraft, start=NOON) | change, region).passed, change


def test_less_wind_or_less_speed_passes_the_wind_check():
    storm = fields(aircraft=QUAD | {"max_wind_ms": 12}, wind={"speed_ms": 14})
    message = judged("wind", storm, even()).message
    calmer = {"speed_ms": number("limit is #", message) - 0.1}
    slow = storm["aircraft"] | {"cruise_speed_ms": number("at most # m/s less", message) - calmer["speed_ms"]}
    assert judged("wind", storm | {"wind": calmer, "aircraft": slow}, even()).passed
    against = fields(wind={"speed_ms": 18.3, "from_deg": 80})
    slower = QUAD | {"cruise_speed_ms": number("at most #", judged("wind", against, even()).message)}
    assert judged("wind", against | {"aircraft": slower}, even()).passed


def test_a_point_on_the_ground_at_each_end_passes_the_check_of_the_ends():
    region = even(airborne_ends="reject")
    assert "height_m 0 and height_reference agl at each end" in judged("airborne_ends", fields(), region).message
    assert judged("airborne_ends", fields((0, 0, 0), (0, 0), (1500, 0), (1500, 0, 0)), region).passed
