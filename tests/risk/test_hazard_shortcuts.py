"""Each fast path of the hazard model beside a closed form or a slow, obvious twin."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import truncnorm

from tests.support import reference
from tests.support.plans import QUAD, even, mapped, plan, point_hazard
from uspace_risk import Region
from uspace_risk.geo.blocks import Block
from uspace_risk.geo.patches import CELL_M, PATCH, PatchCache, patch_bounds, split_keys
from uspace_risk.hazard import columns
from uspace_risk.hazard.circles import Stretch
from uspace_risk.hazard.flight import model_flight, place_plan, with_hazard
from uspace_risk.hazard.flyaway import flyaway
from uspace_risk.hazard.footprint import merged
from uspace_risk.hazard.kernel import impact_kernel as kernels
from uspace_risk.hazard.kernel.descent import falls_at
from uspace_risk.hazard.kernel.impact_kernel import FlightState, ImpactKernel, impact_kernel
from uspace_risk.hazard.kernel.quadrature import normal, positive_normal
from uspace_risk.hazard.kernel.sized_cache import SizedCache
from uspace_risk.hazard.kernel.summed_tables import along_track_sums, area_sums, least_and_most, thinned
from uspace_risk.hazard.kernel.sweep import fatalities_per_failure, swept_footprint
from uspace_risk.hazard.legs import leg_hazards, state_on
from uspace_risk.hazard.rate_profile import sampled_legs

NODES = np.random.default_rng(0).uniform([[-20], [0], [0]], [[70], [40], [1]], (3, 500))
USUAL_MODES = {name: value for name, value in QUAD.items() if name != "failure_modes"}


def centres(keys):
    """Of each patch's cells, as x and y."""
    west, south, east, _ = (edge[:, None, None] for edge in patch_bounds(keys))
    steps = (np.arange(PATCH) + 0.5) * (east - west) / PATCH
    return np.broadcast_arrays(west + steps, south + steps.swapaxes(1, 2))


def descent_of(name):
    return next(mode.descent for mode in place_plan(plan(), even()).modes if mode.name == name)


def cruising(wind_to_deg, speed_sd_ms=2.0):
    wind_to = normal(math.radians(wind_to_deg), math.radians(10))
    return FlightState(15.0, 0.0, 80.0, 80.0, positive_normal(5.0, speed_sd_ms), wind_to)


@pytest.mark.parametrize("angle", [0.0, 0.7, -2.5])
def test_a_table_holds_the_harm_to_the_south_west_of_each_point(angle):
    sums, x, y, step_x, step_y = area_sums(NODES, angle, 5.0, False)
    places = (NODES[0] + 1j * NODES[1]) * np.exp(1j * angle)
    west = ndtr((x + step_x * np.arange(sums.shape[0])[:, None] - places.real) / 5)
    south = ndtr((y + step_y * np.arange(sums.shape[1])[:, None] - places.imag) / 5)
    assert sums == pytest.approx(west * NODES[2] @ south.T / NODES[2].sum(), abs=1e-3)


@pytest.mark.parametrize("length", [3, 60, 200, 1500])
@pytest.mark.parametrize("angle", [0.0, 0.7, -2.5])
def test_a_sweep_is_the_sum_of_its_impacts_normals_along_the_line(angle, length):
    start, along = 33 - 71j, np.exp(1j * angle)
    line = start.real, start.imag, (start + length * along).real, (start + length * along).imag
    keys, values = swept_footprint(along_track_sums(NODES, 6.0, 6.0), 0, angle, line, 1.0)
    x, y = centres(keys)
    away = ((x + 1j * y - start) / along)[..., None] - NODES[0] - 1j * NODES[1]
    across = np.exp(-0.5 * (away.imag / 6) ** 2) / (6 * math.sqrt(math.tau))
    expected = (across * (ndtr(away.real / 6) - ndtr((away.real - length) / 6))) @ NODES[2] / NODES[2].sum() / length
    assert expected.sum() * CELL_M[0] ** 2 == pytest.approx(1, rel=1e-3)
    assert np.abs(values - expected).max() < 0.015 * expected.max()


def test_thinning_leaves_the_centre_of_mass_of_each_box():
    boxes = ((NODES[:2] - NODES[:2].min(axis=1, keepdims=True)) // [[9], [7]]).T @ [100, 1]
    members = [NODES[:, boxes == box] for box in np.unique(boxes)]
    expected = [(*np.average(one[:2], axis=1, weights=one[2]), one[2].sum()) for one in members]
    assert np.array(sorted(thinned(NODES, 9.0, 7.0).T.tolist())) == pytest.approx(np.array(sorted(expected)))


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=100))
def test_floats_that_are_compared_by_their_bits_keep_their_order(values):
    assert least_and_most(np.array(values)) == (min(values), max(values))


@pytest.mark.parametrize("bad", [math.nan, -math.nan, math.inf, -math.inf])
def test_an_impact_at_no_place_makes_no_table(bad):
    nodes = NODES.copy()
    nodes[1, 7] = bad
    for table in (lambda: area_sums(nodes, 0.3, 5.0, False), lambda: along_track_sums(nodes, 6.0, 6.0)):
        with pytest.raises(ArithmeticError):
            table()


def test_falls_that_are_taken_together_each_agree_with_the_slow_twin():
    forward = np.linspace(0, 40, 9)
    slow = reference.fall(np.full(9, 300.0), forward, np.full(9, -3.0), np.full(9, 9.81 / 12**2), step_s=0.01)
    assert falls_at(forward, 300.0, -3.0, 12.0)[:, :4] == pytest.approx(slow.T, rel=2e-3, abs=0.03)


@pytest.mark.parametrize("wind_to_deg", [0, 1.24, -1.24, 31.26, -88.74, 179.9, -179.9])
def test_between_two_steps_of_its_angle_the_wind_still_drifts_a_parachute_by_the_closed_form(wind_to_deg):
    """With one drag and one speed, only the direction is uncertain. Half a step is 1.25°, or 1.7 m of this drift."""
    descent = descent_of("parachute")._replace(drag_coefficient=(1.2, 0.0), critical_area_m2=1, fatality_probability=1)
    kernel = ImpactKernel(descent, cruising(wind_to_deg, speed_sd_ms=0.0))
    drift_m = 5 * 80 / math.sqrt(2 * 6 * 9.81 / (1.225 * 1.2 * 3))
    angles = np.radians(wind_to_deg + 10 * truncnorm.ppf((np.arange(2000) + 0.5) / 2000, -3, 3))
    sums, x, y, step_x, step_y = kernel.area_sums(0.0)
    west = ndtr((x + step_x * np.arange(sums.shape[0])[:, None] - 15 - drift_m * np.cos(angles)) / 5)
    south = ndtr((y + step_y * np.arange(sums.shape[1])[:, None] - drift_m * np.sin(angles)) / 5)
    assert sums == pytest.approx(west @ south.T / 2000, abs=3e-3)
    assert kernel.harm_m2 == pytest.approx(1, rel=1e-4)
    for (low, high), reached in zip(
        kernel.extent, (15 + drift_m * np.cos(angles), drift_m * np.sin(angles)), strict=True
    ):
        assert low - 0.1 <= reached.min() and reached.max() <= high + 0.1


@pytest.mark.parametrize("name", ["ballistic", "parachute"])
@pytest.mark.parametrize("wind_to_deg", [1.24, -46.24, 91.26, -178.8])
def test_shared_impacts_give_the_footprint_of_a_tracks_own(name, wind_to_deg, monkeypatch):
    def footprint():
        kernel = ImpactKernel(descent_of(name), cruising(wind_to_deg))
        return swept_footprint(kernel.along_track, 0, 0.0, (0.0, 0.0, 400.0, 0.0), kernel.harm_m2)

    shared = footprint()
    monkeypatch.setattr(kernels, "_LEAST_SHARED_SD", math.inf)
    keys, own = footprint()
    assert np.abs(merged([shared, (keys, -own)])[1]).max() < 0.005 * own.max()
    assert shared[1].sum() == pytest.approx(own.sum(), rel=1e-3)


@pytest.mark.parametrize("wind_to_deg", [1.24, -46.24, 90.0])
def test_shared_impacts_end_at_three_sd_of_the_tracks_own_wind(wind_to_deg):
    """A town in the far tail of a long drift would otherwise count, where the model has it out of reach."""
    descent = descent_of("parachute")._replace(drag_coefficient=(1.2, 0.0))
    (x, y, harm), _, _ = kernels._impacts_in(descent, cruising(wind_to_deg, speed_sd_ms=0.0))
    off_deg = np.abs(np.degrees(np.arctan2(y, x - 15)) - wind_to_deg)[harm > 0]
    assert 28 < off_deg.max() < 30.01


def test_neither_the_order_of_flights_nor_what_the_caches_hold_changes_a_bit():
    region = Region(mapped(lambda *_: np.random.default_rng(0).lognormal(5, 1, (160, 160))))
    ends = [(900 * math.cos(angle), 900 * math.sin(angle)) for angle in (0.5, 0.505, -0.5, -0.505, 2.0)]
    plans = [plan((0, 0, 0), (0, 0), end, (*end, 20)) for end in ends]

    def bits(one, afresh):
        caches = kernels._kernels, kernels._passing_kernels, kernels._shared_impacts, columns._columns
        for cache in caches if afresh else ():
            cache.clear()
        hazard = model_flight(one, region).hazard
        return hazard.footprint.to_bytes(), hazard.profile.rate_per_hour.tobytes(), hazard.expected_fatalities

    alone = [bits(one, afresh=True) for one in plans]
    assert [bits(one, afresh=False) for one in reversed(plans)] == alone[::-1]


@pytest.mark.parametrize("heights", [(0, 300), (120, 20)])
def test_a_columns_rates_are_those_of_each_height_by_itself(heights):
    region = Region(mapped(lambda *_: np.random.default_rng(0).lognormal(5, 1, (160, 160))))
    placed = place_plan(plan((40, 70, heights[0]), (40.5, 70.2, heights[1])), region)
    (leg,) = placed.path.legs
    for mode in placed.modes:
        found, (state, angle) = (
            next(leg_hazards(Stretch(leg, leg), [mode], placed.wind, placed.ground, False)),
            state_on(leg, mode, placed.wind, False),
        )
        assert (found.shares[0], found.shares[-1]) == (0, 1)
        for share, rate in zip(found.shares.tolist(), found.fatalities_per_failure, strict=True):
            x, y, height = leg.at(share)
            kernel = impact_kernel(
                mode.descent, state._replace(first_height_m=round(height, 2), last_height_m=round(height, 2))
            )
            assert rate == pytest.approx(
                fatalities_per_failure(kernel, angle, (x, y, x, y), placed.ground)[0], rel=1e-6
            )


def test_a_profile_samples_its_legs_evenly_and_takes_rates_by_interpolation():
    profile = sampled_legs(np.array([[2, 0, 0, 0, 0, 0, 30], [11, 0, 0, 100, -50, 30, 20]], float))
    along = np.linspace(0, 1, 11)
    assert np.array(profile[:4])[:, 2:] == pytest.approx(
        np.array([30 + 20 * along, [1, *[2] * 9, 1], 100 * along, -50 * along])
    )
    shares, values = np.array([0, 0.25, 0.25, 0.5, 0.5, 1]), np.array([1.0, 2, 5, 3, 8, 4])
    integral, expected = profile.add(slice(2, 13), shares, values, 3.0), 3 * np.interp(along, shares, values)
    assert profile.rate_per_hour == pytest.approx([0, 0, *expected])
    assert integral == pytest.approx(expected @ profile.seconds[2:])
    assert profile.seconds_above(16.0) == profile.seconds[2:][expected > 16].sum()


def test_a_flyaway_follows_its_formula():
    placed = place_plan(
        plan(aircraft=USUAL_MODES), Region(mapped(lambda east, _: np.where(east > 0, 1000.0, 0), 60_000, 500))
    )
    mode, x, y = placed.modes[-1], np.array([-2500.0, 1800]), np.array([300.0, -4000])
    harm = mode.rate_per_hour * mode.descent.critical_area_m2 * mode.descent.fatality_probability
    ((keys, near), (far_keys, far)), rates = flyaway(mode, x, y, np.array([900.0, 2700]), placed.ground)
    squared = sum((cells[..., None] - place) ** 2 for cells, place in zip(centres(keys), (x, y), strict=True))
    expected = 0.99 * harm * np.exp(-squared / (2 * 4000**2)) @ [0.25, 0.75] / (math.tau * 4000**2)
    assert np.abs(near - expected).max() < 2e-3 * expected.max()
    assert far.sum() * CELL_M[split_keys(far_keys)[0][0]] ** 2 == pytest.approx(0.01 * harm, rel=1e-5)
    assert rates == pytest.approx(harm * 1e-4 * (0.99 * ndtr(x / 4000) + 0.005), rel=0.01)


def test_a_path_of_legs_and_blocks_has_the_risk_of_both():
    """As a flown track has, where part of a flight in volumes sent no telemetry."""
    region = even(1000)
    placed = place_plan(plan(aircraft=point_hazard()), region)
    block = Block(shapely.box(0, 0, 200, 200), 20, 80, 100, 160, 60, math.pi / 2)
    hazard = with_hazard(replace(placed, path=replace(placed.path, blocks=(block,))), region.policy).hazard
    assert hazard.expected_fatalities == pytest.approx(1e-4 * 160 / 3600 * 1e-4, rel=1e-3)
    assert hazard.profile.seconds.sum() == pytest.approx(160, rel=1e-3)


@given(st.lists(st.lists(st.integers(0, 40) | st.integers(0, 2**51), max_size=30), max_size=12))
def test_the_patch_cache_gives_each_key_its_own_value_as_it_grows_and_empties(lookups):
    cache = PatchCache(lambda key: np.array([key]), np.zeros((0, 1), np.int64), capacity=50)
    for keys in lookups:
        pool, slots = cache.lookup(np.array(keys, np.int64))
        assert pool[slots, 0].tolist() == keys


def test_a_patch_that_cannot_be_made_leaves_the_cache_whole():
    cache = PatchCache(lambda key: np.array([12 // (key - 3)]), np.zeros((0, 1), np.int64), capacity=50)
    with pytest.raises(ZeroDivisionError):
        cache.lookup(np.arange(5))
    pool, slots = cache.lookup(np.array([5, 1, 2]))
    assert pool[slots, 0].tolist() == [6, -6, -12]


def test_a_sized_cache_keeps_what_was_used_last_within_its_capacity():
    cache, made = SizedCache(capacity=100), []
    for size in (40, 50, 40, 30, 40, 50, 500, 500):
        if cache.get(size) is None:
            made.append(size)
            cache.put(size, "value", size)
    assert made == [40, 50, 30, 50, 500, 500]
