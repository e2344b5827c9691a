"""SORA and the checks, on whole flights."""

import math
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.plans import HOME, NOON, QUAD, at, check, even, example, failed, mapped, plan, point_hazard, zone
from uspace_risk import Hours, InputError, Plan, Policy, PopulationLayer, Region, Registry, assess, described_population


@pytest.mark.parametrize(
    ("name", "fatalities", "within", "peak", "fails"),
    [("rhine", 1.86e-9, 0.1, 5e-7, set()), ("old-town", 3.00e-7, 0.03, 1.3e-5, {"fatality_rate"})],
)
def test_the_examples_over_cologne(cologne, name, fatalities, within, peak, fails):
    result = assess(Plan.parse(example(name)), cologne)
    assert (result.sora.igrc, result.sora.final_grc, result.sora.sail, failed(result)) == (6, 4, "III", fails)
    assert result.risk.expected_fatalities == pytest.approx(fatalities, rel=within)
    assert result.risk.rate_per_hour.peak == pytest.approx(peak, rel=0.1)
    assert check(result, "fatality_rate").value == result.envelope.worst_rate_per_hour > result.risk.rate_per_hour.peak


def one_full_cell(east, north):
    return np.where((np.abs(east - 750) < 50) & (np.abs(north - 50) < 50), 8000.0, 0.0)


def test_density_is_the_highest_mean_over_200_m_and_is_placed_along_the_route():
    sora = assess(plan(), Region(mapped(one_full_cell))).sora
    assert (sora.max_density_per_km2, sora.igrc) == (pytest.approx(2000, rel=1e-3), 5)
    assert sora.max_density_at.lon == pytest.approx(at(750, 0)["lon"], abs=0.002)
    assert [stretch.igrc for stretch in sora.igrc_along_route] == [2, 5, 2]


def test_empty_ground_is_not_a_controlled_area_unless_one_holds_the_whole_footprint():
    assert assess(plan(), even(0)).sora.igrc == 2
    assert assess(plan(), even(400, [zone("all", -500, -500, 2000, 500, kind="controlled_ground_area")])).sora.igrc == 1
    assert (
        assess(plan(), even(400, [zone("part", -500, -100, 2000, 500, kind="controlled_ground_area")])).sora.igrc == 4
    )


def test_an_assembly_counts_only_in_its_hours_and_has_no_shelter():
    crowd = zone("fair", 700, -100, 900, 100, kind="assembly", people=4000, start=NOON, end="2027-06-01T14:00:00Z")
    during, after = (
        assess(plan(start=start, aircraft=point_hazard()), even(0, [crowd])) for start in (NOON, "2027-06-01T15:00:00Z")
    )
    assert (during.sora.igrc, during.sora.mitigation_credits["m1a"], after.sora.igrc) == (7, 0, 2)
    assert during.risk.expected_fatalities == pytest.approx(1e-4 * 200 / 15 / 3600 * 0.1, rel=0.01)


def test_a_large_assembly_within_1_km_raises_containment():
    near, far = (
        assess(plan(sail="II"), even(100, [zone("fair", 0, y, 300, y + 300, kind="assembly", people=50_000)]))
        for y in (900, 1200)
    )
    assert (near.sora.containment, failed(near), far.sora.containment) == ("medium", {"containment"}, "low")


def test_the_adjacent_density_is_the_mean_of_the_ring():
    sora = assess(plan((0, -50), (0, 50)), Region(mapped(lambda east, _: np.where(east > 0, 1000.0, 0)))).sora
    assert sora.adjacent_density_per_km2 == pytest.approx(500, rel=0.02)


def test_a_layer_applies_in_its_hours_and_a_correction_replaces_the_map():
    hours = Hours.parse({"start": "08:00", "end": "18:00", "time_zone": "Europe/Amsterdam"})
    region = Region(mapped(lambda *_: 10), layers=[PopulationLayer(mapped(lambda *_: 900), hours)])
    assert [assess(plan(start=start), region).sora.igrc for start in (NOON, "2027-06-01T16:30:00Z")] == [5, 3]
    fixed = zone(
        "new-town", 0, -500, 900, 500, kind="map_correction", density_per_km2=6000, reason="Built since the census"
    )
    assert assess(plan(), even(10, [fixed])).sora.igrc == 6
    with pytest.raises(InputError, match="reason"):
        zone("new-town", 0, 0, 9, 9, kind="map_correction", density_per_km2=6000)


def test_the_250_g_rule_and_easas_exception():
    toy = plan(aircraft={"type": "multirotor", "mass_kg": 0.25, "dimension_m": 0.3, "max_speed_ms": 25})
    crowd = [zone("fair", 700, -100, 900, 100, kind="assembly", people=4000)]
    assert [
        assess(toy, region).sora.igrc for region in (even(9000), even(0, crowd), even(0, crowd, edition="jarus"))
    ] == [1, 7, 1]


def test_the_policy_chooses_the_methods_and_all_are_shown():
    flight = plan(aircraft=QUAD | {"dimension_m": 1.2})
    table, traded = (assess(flight, even(400, igrc_methods=[method])).sora for method in ("table", "trade_offs"))
    assert (table.igrc, traded.igrc, table.igrc_trade_offs["T6"]) == (5, 5, 5)
    slow = plan(aircraft=QUAD | {"dimension_m": 1.2, "max_speed_ms": 18})
    assert [assess(slow, even(400, igrc_methods=[method])).sora.igrc for method in ("table", "trade_offs")] == [5, 4]
    assert table.igrc_formula == math.ceil(7 + math.log10(400e-6 * table.critical_area_m2))


def test_descriptors_stand_in_for_a_map():
    classes = {"remote": 2, "lightly_populated": 3, "sparsely_populated": 4, "suburban": 5}
    classes |= {"low_density_metropolitan": 5, "high_density_metropolitan": 6}
    assert {word: assess(plan(), Region(described_population(word, *HOME))).sora.igrc for word in classes} == classes


def test_outside_sora_is_null_and_rejected():
    result = assess(plan(aircraft=QUAD | {"dimension_m": 9}, sail="VI", mitigations={}), even(60_000))
    assert (result.sora.igrc, result.sora.sail, result.decision) == (None, None, "rejected")
    result = assess(plan(aircraft=QUAD | {"dimension_m": 9}, sail="VI", mitigations={}), even(6000))
    assert (result.sora.final_grc, result.sora.sail, check(result, "sail").passed) == (9, None, False)


def test_air_risk_class_from_the_ground_zones_and_sight():
    def arcs(region, *points, **more):
        sora = assess(plan(*points, residual_arc=None, **more), region).sora
        return sora.initial_arc + sora.residual_arc, sora.tmpr

    airport = [zone("ctr", 1000, -900, 3000, 900, kind="airspace", airspace="airport_class_bcd")]
    assert [arcs(even(100)), arcs(even(400)), arcs(even(0, airport))] == [
        ("bb", "low"),
        ("cc", "medium"),
        ("dd", "high"),
    ]
    assert arcs(even(400), (0, 0), (200, 0), vlos=True) == ("cb", "vlos")
    assert arcs(even(400), vlos=True) == ("cc", "medium")


def test_the_parachute_buffer_by_hand():
    settings = {
        "manoeuvre": "parachute",
        "buffer_method": "parachute",
        "parachute_opening_s": 2,
        "parachute_sink_ms": 4,
    }
    sora = assess(plan(contingency=settings, wind={"speed_ms": 6}), even()).sora
    top = 80 + 1 + 0.7 * 15 + 0.7 * 30
    assert (sora.contingency_width_m, sora.contingency_height_m, sora.ground_risk_buffer_m) == pytest.approx(
        (7 + 15 + 30, top, 30 + 6 * top / 4)
    )


@pytest.mark.parametrize(
    "outline", [{"circle": at(0, 0) | {"radius_m": 300}}, {"polygon": [at(0, 0), at(900, 0), at(0, 500)]}]
)
def test_a_volume_counts_by_its_time(outline):
    volume = outline | {"max_height_m": 60, "start": NOON, "end": "2027-06-01T12:30:00Z"}
    result = assess(plan(route=None, volumes=[volume], aircraft=point_hazard()), even(400))
    assert result.risk.expected_fatalities == pytest.approx(1e-4 * 0.5 * 400e-6 * 0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("flight", "words"),
    [
        (plan((0, 0), (0, 2000)), "unknown ground.*--nodata empty"),
        (plan((0, 0), (9000, 0)), "off the map"),
        (plan(origin=(-30, 140)), "off the map"),
        (plan(origin=HOME[::-1]), "swapped"),
    ],
)
def test_ground_that_is_not_known_is_never_approved(flight, words):
    result = assess(flight, Region(mapped(lambda _, north: np.where(abs(north - 1500) < 200, np.nan, 1))))
    assert result.decision == "rejected"
    assert re.search(words, check(result, "coverage").message)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mitigation": {}}, "mitigation: unknown field; did you mean 'mitigations'"),
        ({"aircraft": QUAD | {"mass_kg": math.nan}}, "aircraft.mass_kg"),
        ({"aircraft": QUAD | {"mass_kg": "6"}}, "aircraft.mass_kg"),
        ({"aircraft": QUAD | {"failure_modes": {"ballistic": {"rate_per_hour": 0}}}}, "never fails"),
        ({"route": [{"lat": 120, "lon": 50, "height_m": 1}]}, "swapped"),
        ({"route": [at(0, 0)]}, r"route\[0\].height_m: is required"),
        ({"route": [at(0, 0) | {"height_m": 9}]}, "takes no time"),
        ({"height_m": -5}, "under the ground"),
        ({"start": "2027-06-01T12:00:00"}, "start"),
    ],
)
def test_a_malformed_plan_names_its_cause(change, words):
    with pytest.raises(InputError, match=words):
        assess(plan(**change), even())


def test_without_failure_modes_the_rate_is_the_sails_and_that_is_said():
    result = assess(plan(aircraft={k: v for k, v in QUAD.items() if k != "failure_modes"}, wind=None), even())
    assert result.risk.failure_rate_per_hour == pytest.approx(1e-3)
    assert all(
        any(word in line for line in result.assumptions) for word in ("No failure_modes", "No wind", "shape is assumed")
    )


def test_the_same_inputs_give_the_same_result_and_mitigations_do_not_enter_the_model():
    now = datetime(2027, 1, 1, tzinfo=UTC)
    assert assess(plan(), even(), now=now) == assess(plan(), even(), now=now)
    assert assess(plan(mitigations={}), even()).risk == assess(plan(), even()).risk


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(1, 100))
def test_more_people_never_lower_a_flights_class_or_risk(seed, factor):
    cells = np.random.default_rng(seed).lognormal(3, 2, (40, 40))
    fewer, more = (assess(plan(), Region(mapped(lambda *_, k=k: k * cells, 2000))) for k in (1, factor))
    assert fewer.sora.igrc <= more.sora.igrc
    assert more.risk.expected_fatalities == pytest.approx(factor * fewer.risk.expected_fatalities, rel=1e-4)


GRANTED = {"aircraft": ["quad"], "sail": "III", "residual_arc": "b", "mitigations": {"m1a": "low", "m2": "medium"}}
REGISTRY = Registry.parse({"aircraft": {"quad": QUAD}, "operators": {"operator": GRANTED}})


def binding(density=100):
    return Region(even(density).population, Policy(registry_binding=True), registry=REGISTRY)


@pytest.mark.parametrize(
    "claim",
    [
        {"aircraft": point_hazard(1e-9)},
        {"sail": "IV"},
        {"containment": "high"},
        {"residual_arc": "a"},
        {"residual_arc_ceiling_m": 200},
        {"residual_arc_zones": ["ctr"]},
        {"mitigations": {"m2": "high"}},
        {"special_operation": True},
        {"operator": "other"},
        {"vlos": True},
        {"contingency": {"reaction_time_s": 0}},
    ],
)
def test_a_binding_registry_refuses_a_better_claim(claim):
    assert assess(plan(), binding()).approved
    assert "registry" in failed(assess(plan(**claim), binding()))


def test_a_kinder_wind_wins_nothing_and_unchecked_claims_are_listed():
    calm, unstated = (assess(plan(wind=wind), binding()) for wind in ({"speed_ms": 0}, None))
    assert (calm.risk, calm.self_declared) == (unstated.risk, [])
    assert {"aircraft.failure_modes", "sail", "wind"} <= set(assess(plan(), even()).self_declared)


def test_a_policy_can_require_annex_iv():
    assert "serial_number" in check(assess(plan(), even(require_annex_iv=True)), "annex_iv").message
    words = dict.fromkeys(
        (
            "serial_number",
            "type_of_flight",
            "identification_technology",
            "connectivity",
            "lost_link_procedure",
            "operator_registration",
        ),
        "x",
    )
    whole = words | {"mode_of_operation": "bvlos", "category": "specific"}
    assert [
        assess(plan(declaration=whole | {"endurance_s": s}), even(require_annex_iv=True)).approved for s in (900, 90)
    ] == [True, False]


def test_shelleys_score_of_a_flight_by_hand():
    shelley = assess(plan(), even(2000)).shelley
    struck = 2000e-6 * math.pi * (0.475 + math.sqrt(0.118 / math.pi)) ** 2
    assert shelley.fatality_equivalents_per_hour == pytest.approx(
        1e-3 * struck * (0.049 / 0.118 + 0.4 * 0.069 / 0.118), rel=1e-3
    )
    assert shelley.risk_score == 2
