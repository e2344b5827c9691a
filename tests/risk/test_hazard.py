import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import accuracy, reference
from tests.support.plans import COLOGNE, HOME, QUAD, at, even, fields, mapped, plan, point_hazard, shared_file
from uspace_risk import Plan, Region, accumulate, assess
from uspace_risk.geo.grid import Window
from uspace_risk.hazard.flight import model_flight, place_plan
from uspace_risk.hazard.footprint import Footprint
from uspace_risk.hazard.kernel import impact_kernel
from uspace_risk.hazard.kernel.descent import fall
from uspace_risk.hazard.rate_map import RateMap
from uspace_risk.hazard.rate_profile import RateProfile
from uspace_risk.tracking.live_risk import live_risk

FOUR_MODES = QUAD | {"failure_modes": {name: mode for name, mode in accuracy.MODES.items() if name != "gaussian"}}


@pytest.fixture(scope="module")
def census():
    return reference.Census(shared_file(COLOGNE))


@pytest.mark.parametrize("case", accuracy.CASES, ids=lambda case: "-".join(map(str, case)))
def test_the_kernel_agrees_with_the_monte_carlo(cologne, census, case):
    fatalities, individual_risk, _ = accuracy.errors(accuracy.case(*case), cologne, census, 2**18)
    assert abs(fatalities) < 0.03
    assert individual_risk < 0.05


@pytest.mark.parametrize("wind", [{"speed_ms": 6, "speed_sd_ms": 2}, {"speed_ms": 8, "from_deg": 10}])
def test_all_modes_together_over_a_synthetic_edge_of_town(wind):
    made = fields((0, 0, 0), (0, 0, 60), (900, 100, 90), aircraft=FOUR_MODES, wind=wind)
    region = Region(mapped(lambda _, north: np.where(north < -100, 5000.0, 0), 20_000))
    expected, _ = reference.expected_fatalities(
        made, lambda lon, lat: 5e-3 * (region.grid.project(lon, lat)[1] < -100), 2**17, sobol=True
    )
    assert assess(Plan.parse(made), region).risk.expected_fatalities == pytest.approx(expected, rel=0.03)


@given(st.floats(2, 200), st.floats(0, 80), st.floats(-10, 10), st.floats(8, 120))
def test_the_compiled_fall_agrees_with_its_slow_twin(height, forward, sink, terminal):
    slow = reference.fall(*np.array([[height], [forward], [sink], [9.81 / terminal**2]]), step_s=0.01)[:, 0]
    assert fall(height, forward, sink, terminal) == pytest.approx(tuple(slow), rel=2e-3, abs=0.03)


@pytest.mark.parametrize("name", accuracy.MODES)
def test_the_footprints_integral_is_rate_by_time_by_area_by_lethality(name):
    mode = accuracy.MODES[name] | {"critical_area_m2": 7, "fatality_probability": 0.4}
    region = even()
    flight = model_flight(
        plan((0, 0, 0), (0, 0, 60), (800, 0, 140), (800, 900, 140), aircraft=QUAD | {"failure_modes": {name: mode}}),
        region,
    )
    seconds = 60 / 3 + (math.hypot(800, 80) + 900) / 15
    assert flight.booking.footprint.against(region.residents)[2].sum() == pytest.approx(
        mode["rate_per_hour"] * seconds / 3600 * 2.8, rel=1e-3
    )


def test_splitting_a_leg_changes_nothing():
    region = Region(mapped(lambda *_: np.random.default_rng(0).lognormal(5, 1, (160, 160))))
    whole, split = (
        plan(*((x, x / 3) for x in stops), aircraft=FOUR_MODES) for stops in ((0, 1500), (0, 7, 400, 401, 1111, 1500))
    )
    one, other = (assess(flight, region).risk for flight in (whole, split))
    assert other.expected_fatalities == pytest.approx(one.expected_fatalities, rel=2e-3)
    assert other.rate_per_hour.peak == pytest.approx(one.rate_per_hour.peak, rel=0.01)
    one, other = (accumulate([flight], region).grid.render(Window(10, -50, -50, 280, 150)) for flight in (whole, split))
    assert np.abs(one - other).max() < 0.01 * one.max()


def test_the_maps_cell_size_does_not_matter_over_uniform_people():
    found = [assess(plan(), Region(mapped(lambda *_: 700, 4000, cell))).risk for cell in (20, 100, 1000)]
    assert [(r.expected_fatalities, r.rate_per_hour.peak) for r in found] == [
        pytest.approx((found[0].expected_fatalities, found[0].rate_per_hour.mean), rel=1e-3)
    ] * 3


def test_threads_give_the_same_bits():
    flights, region = [plan((0, 0), (900, 90 * n), aircraft=FOUR_MODES) for n in range(12)], even()
    alone = [model_flight(flight, region).booking.footprint.to_bytes() for flight in flights]
    for cache in (impact_kernel._kernels, impact_kernel._passing_kernels, impact_kernel._shared_impacts):
        cache.clear()
    with ThreadPoolExecutor(4) as threads:
        assert (
            list(threads.map(lambda flight: model_flight(flight, region).booking.footprint.to_bytes(), flights))
            == alone
        )


def test_a_route_flown_100_000_times_has_no_false_peaks():
    risk = accumulate([plan((0, 0), (6000, 0))], even(), repeat=100_000).grid.render(Window(10, 100, -30, 400, 60))
    ridge = risk.max(axis=0)
    assert ridge.max() < 1.005 * ridge.min()
    across = np.diff(risk[:, 200][risk[:, 200] > 0.01 * ridge[200]])
    assert np.count_nonzero(np.diff(np.sign(across))) == 1


@pytest.mark.parametrize("origin", [HOME, (70, 25), (-34, -58), (-17, 179.995)])
def test_the_wind_is_true_and_the_result_the_same_anywhere_on_earth(origin):
    chute = {
        "rate_per_hour": 1e-3,
        "area_m2": 3,
        "drag_coefficient": 1.2,
        "delay_s": 0,
        "critical_area_m2": 1,
        "fatality_probability": 1,
    }
    flight = plan(
        aircraft=QUAD | {"failure_modes": {"parachute": chute}}, wind={"speed_ms": 10, "from_deg": 0}, origin=origin
    )
    ledger = accumulate([flight], even(origin=(origin[0], origin[1] - 0.2)))
    drift = 10 * 80 / math.sqrt(2 * 6 * 9.81 / (1.225 * 1.2 * 3))
    across = [ledger.individual_risk_at(**at(700, -metres, origin)) for metres in range(100, 210)]
    assert np.average(range(100, 210), weights=across) == pytest.approx(drift, abs=1.5)
    assert sum(across) == pytest.approx(1e-3 / 3600 / 15, rel=0.02)


def test_shelter_follows_the_mass_the_policy_or_the_lethality_curve():
    def share(mass=6, **policy):
        return (
            assess(plan(aircraft=point_hazard() | {"mass_kg": mass}), even(1000, **policy)).risk.rate_per_hour.mean
            / 1e-7
        )

    assert (share(), share(25), share(unsheltered_fraction=0.3)) == pytest.approx((0.1, 1, 0.3), rel=1e-3)
    heavy = [{"unsheltered_fraction": 0.2}, {"unsheltered_fraction_heavy": 0.5}, {"unsheltered_fraction_heavy": 0.05}]
    assert [share(25, **policy) for policy in heavy] == pytest.approx([1, 0.5, 0.1], rel=1e-3)
    flight = plan(
        aircraft=QUAD | {"failure_modes": {"gaussian": {"rate_per_hour": 1e-4, "sd_m": 20, "critical_area_m2": 1}}}
    )
    sheltered = (
        assess(flight, even(1000, lethality="dalamagkidis_2008", shelter_factor=0.3)).risk.rate_per_hour.mean / 1e-7
    )
    assert 1 <= sheltered * (1 + math.sqrt(1e6 / 34) * (34 / 1452) ** (1 / 1.2)) < 1.1


@given(st.lists(st.tuples(st.floats(1e-9, 1e-3), st.floats(0.1, 100)), min_size=1, max_size=30))
def test_sedovs_median_halves_the_area_under_the_rate(samples):
    rates, seconds = np.array(samples).T.copy()
    median = RateProfile(seconds, seconds, seconds, seconds, rates).median()
    assert (np.minimum(rates, median) * seconds).sum() == pytest.approx((rates * seconds).sum() / 2, rel=1e-6)


def test_a_footprint_survives_storage_and_damage_shows():
    footprint = model_flight(plan(aircraft=FOUR_MODES), even()).booking.footprint
    data = footprint.to_bytes()
    assert np.array_equal(Footprint.from_bytes(data).values(), footprint.values())
    with pytest.raises(ValueError, match="damaged"):
        Footprint.from_bytes(data[:100] + bytes([data[100] ^ 1]) + data[101:])


def test_the_highest_of_several_footprints_has_the_highest_value_in_each_cell():
    chance, expected = np.random.default_rng(1), np.zeros((12, 16, 16))
    parts = [np.sort(chance.choice(12, 6, replace=False)) for _ in range(3)]
    footprints = [Footprint.of([(keys, 10 ** chance.uniform(-18, -3, (6, 16, 16)).astype("f4"))]) for keys in parts]
    for one in footprints:
        expected[one.keys] = np.maximum(expected[one.keys], one.values())
    highest = Footprint.highest_of(footprints)
    assert np.array_equal(highest.keys, np.flatnonzero(expected.any(axis=(1, 2))))
    assert np.array_equal(highest.values(), expected[highest.keys])


def test_the_rate_map_and_the_live_rate_follow_the_closed_form_at_an_edge_of_town():
    region = Region(mapped(lambda east, _: np.where(east > 0, 1000.0, 0)))
    placed = place_plan(plan(aircraft=point_hazard(sd_m=60)), region)
    expected = [1e-8 * (1 + math.erf(x / 60 / math.sqrt(2))) / 2 for x in (-50, 50, 150)]
    rates = RateMap(placed.modes, placed.wind, math.pi / 2, 15, 80, 100, placed.ground).over(Window(100, -1, 0, 3, 1))
    assert rates[0] == pytest.approx(expected, rel=0.01)
    live = [
        live_risk(placed.modes, placed.wind, placed.ground, math.pi / 2, x, 0, 80, (15, 0, 0)) for x in (-50, 50, 150)
    ]
    assert [one.rate_per_hour for one in live] == pytest.approx(expected, rel=0.03)


def test_the_live_rate_and_place_of_impact_agree_with_the_monte_carlo():
    region, made = even(1000), fields((0, 0), (0, 15))
    placed = place_plan(Plan.parse(made), region)
    live = live_risk(placed.modes, placed.wind, placed.ground, math.pi / 2, 0, 7.5, 80, (0, 15, 0))
    lon, lat, weight = np.concatenate(
        [reference.impacts(made, name, 2**14, sobol=True) for name in QUAD["failure_modes"]], axis=1
    )
    assert live.rate_per_hour == pytest.approx(weight.sum() * 1e-4 * 3600, rel=0.05)
    assert (live.x, live.y) == pytest.approx(
        [np.average(v, weights=weight) for v in region.grid.project(lon, lat)], abs=3
    )
