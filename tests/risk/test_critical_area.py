import math

import numpy as np
import pytest
import shapely

import uspace_risk as risk
from uspace_risk.sora.critical_area import sora_impact

# At 45° the glide is 1.8 m, the restitution 0.59, and the horizontal speed 20 m/s. The radius is 1.3 m.
IMPACT = risk.Impact(dimension_m=2, mass_kg=10, speed_ms=20 * math.sqrt(2), angle_deg=45)
SLIDE_M = (0.59 * 20) ** 2 / 14.7


def test_appendix_b_models_by_hand():
    assert risk.rti_area_m2(IMPACT) == pytest.approx(2.6 * (1.8 + SLIDE_M) + math.pi * 1.69)
    assert risk.rcc_area_m2(IMPACT, length_m=1.5) == pytest.approx(2.6 * (1.5 + 1.8 + SLIDE_M + 0.6))
    assert risk.nawcad_area_m2(IMPACT) == pytest.approx(2.6 * (1.8 + (400 - 58) / 14.7))
    assert risk.deflagration_area_m2(10) == pytest.approx(math.pi * (1.496 * 100**0.36) ** 2)


@pytest.mark.parametrize("angle", [5, 30, 50, 85])
def test_the_faa_area_is_the_union_of_the_glide_and_the_debris(angle):
    impact = risk.Impact(2, 10, 20, angle)
    glide = shapely.LineString([(0, 0), (impact.glide_m, 0)]).buffer(1.3, quad_segs=256)
    debris = shapely.Point(impact.glide_m, 0).buffer(0.3 + math.sqrt(4.36), quad_segs=256)
    assert risk.faa_area_m2(impact, 4.36) == pytest.approx(glide.union(debris).area, rel=1e-4)


def test_the_area_drops_just_above_1_m_and_jumps_at_8_m():
    small, over, under, large = (risk.jarus_area_m2(risk.Impact(size, 1, 10)) for size in (1, 1.0001, 7.9999, 8))
    assert (over / small, under / large) == pytest.approx((0.6, 0.6), rel=1e-3)


def test_an_airship_comes_down_at_60_degrees():
    assert (
        sora_impact(risk.Aircraft(type="lighter_than_air", dimension_m=5, mass_kg=30, max_speed_ms=10)).angle_deg == 60
    )


def test_the_obstacle_model_agrees_with_crashes_among_random_houses():
    random, count, side = np.random.default_rng(3), 6000, 6000
    x, y = random.uniform(0, side, (2, 850 * 36))
    length, width = random.normal(17, 2, len(x)), random.normal(8, 1, len(x))
    houses = shapely.STRtree(shapely.box(x, y, x + length, y + width))
    starts, heading = random.uniform(100, side - 100, (count, 2)), random.uniform(0, math.tau, count)
    along = np.column_stack([np.cos(heading), np.sin(heading)])

    def stopped_within(metres):
        strips = shapely.buffer(
            shapely.linestrings(np.stack([starts, starts + metres * along], 1)), 1.5, cap_style="flat"
        )
        return len(set(houses.query(strips, "intersects")[0])) / count

    town = risk.Obstacles(850, 17, 8)
    assert stopped_within(40) == pytest.approx(town.chance_stopped_within(40, 3), abs=0.02)  # three standard errors
    assert 3 * 6.7 * sum(1 - stopped_within(6.7 * (n + 0.5)) for n in range(10)) == pytest.approx(
        town.mean_area_m2(67, 3), rel=0.03
    )
