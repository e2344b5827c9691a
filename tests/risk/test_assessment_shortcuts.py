"""Each shortcut of an assessment gives what the long way gives."""

from collections import OrderedDict

import numpy as np
import pytest
import shapely
from scipy import ndimage

from tests.support.plans import QUAD, WING, even, mapped, plan
from uspace_risk import Region
from uspace_risk.decision.assessment import assess_flight
from uspace_risk.geo.coverage import coverage
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import DENSITY
from uspace_risk.hazard.worst_rate import height_band
from uspace_risk.sora.empty_cells import share_on_empty_cells_in_a_town


@pytest.mark.parametrize("seed", range(20))
def test_the_outlines_of_a_straight_flight_cover_what_its_buffers_cover(seed):
    chance = np.random.default_rng(seed)
    hub = chance.uniform(-3000, 3000, 2)
    there = hub + 10 ** chance.uniform(0.7, 3.5) * chance.uniform(-1, 1, 2)
    volumes = assess_flight(plan(*[hub, there, hub, there][: chance.integers(2, 5)]), even()).volumes
    for outline, shape, cell_m in (
        (volumes.footprint_outline, volumes.footprint, 40),
        (volumes.adjacent_outline, volumes.adjacent_limit, 160),
    ):
        window = Window.around(shape.bounds, cell_m, cell_m)
        assert outline.bounds == pytest.approx(shape.bounds, abs=1e-6)
        assert np.abs(outline.coverage(window) - coverage(shape, window)).max() < 1e-8


@pytest.mark.parametrize("corners", [[(0, 0), (3, 0), (0, 2)], [(0, 0), (0, 2), (3, 0)]])
def test_a_small_ring_far_from_the_origin_covers_its_area_either_way_round(corners):
    shape = shapely.Polygon(np.array(corners) + 2_900_003.0)
    assert 100 * coverage(shape, Window.around(shape.bounds, 10)).sum() == pytest.approx(3)


@pytest.mark.parametrize("seed", range(6))
def test_the_share_on_empty_cells_is_that_by_scipys_filter(seed):
    chance = np.random.default_rng(seed)
    region = Region(mapped(lambda east, _: chance.choice([0, 10, 40, 1400], east.shape, p=[0.4, 0.2, 0.2, 0.2])))
    volumes = assess_flight(plan(*chance.uniform(-2000, 2000, (2, 2))), region).volumes
    window = Window.around(volumes.footprint.bounds, 100, 1000)
    people, under = region.residents.read(window)[DENSITY], coverage(volumes.footprint, window)
    around = ndimage.uniform_filter(people, 21, mode="nearest")
    expected = under[(around >= 3e-4) & (people < 0.05 * around)].sum() / under.sum()
    assert share_on_empty_cells_in_a_town(volumes, region.residents, 300, None) == pytest.approx(expected)


def test_the_worst_rate_does_not_depend_on_the_kernels_that_are_kept(monkeypatch):
    """The flights differ in one thing at a time, so a kernel that was kept under too short a key would be reused."""
    chance = np.random.default_rng(0)
    people = mapped(lambda east, _: 10 ** chance.uniform(0, 4, east.shape), cell_m=50)
    flights, choice = [], {}
    options = {
        "aircraft": [QUAD, WING, {name: value for name, value in QUAD.items() if name != "failure_modes"}],
        "wind": [{"speed_ms": 4}, {"speed_ms": 4, "from_deg": 90}, {"speed_ms": 4, "from_deg": 200}],
        "corridor_half_width_m": [10, 1, 60],
        "sail": ["III", "IV"],
        "end": [(300, 0), (0, 300), (600, 0)],
        "top": [60, 90],
        "granted": [(0.0, 0.0), (25.0, 0.0)],
    }
    for name in chance.choice(list(options), 30):
        choice[name] = (choice.get(name, 0) + 1) % len(options[name])
        own = {name: values[choice.get(name, 0)] for name, values in options.items()}
        end, top, granted = own.pop("end"), own.pop("top"), own.pop("granted")
        flights.append((plan((0, 0, 0), (0, 0, top), (*end, top), (*end, 20), **own), granted))

    def worst_rates():
        return [assess_flight(one, Region(people), granted=granted).result.envelope for one, granted in flights]

    kept = worst_rates()
    assert len(height_band._kept) <= height_band._STACKS_KEPT
    monkeypatch.setattr(height_band, "_kept", OrderedDict())
    monkeypatch.setattr(height_band, "_STACKS_KEPT", 0)
    assert worst_rates() == kept
