"""A zone's year on one page."""

import re
from datetime import UTC, datetime

import pytest

from tests.risk.test_ledger import EAST_HALF, FATALITIES, approvals
from tests.support.plans import even, plan, point_hazard, zone
from uspace_risk import Ledger
from uspace_risk.cumulative.zone_year import ZoneYear
from uspace_risk.report.pages import with_powers
from uspace_risk.report.zone_year import render_zone_year

NOW = datetime(2027, 3, 1, tzinfo=UTC)
WORDINGS = [
    ("It is 4.8e-06, over the limit of 1e-06.", "It is 4.8×10⁻⁶, over the limit of 10⁻⁶."),
    ("The year's limit of 0.001645 (now 0.01).", "The year's limit of 1.645×10⁻³ (now 0.01)."),
    ("The year's zone '3e-12' at 0.00123, 0.00456", "The year's zone '3e-12' at 0.00123, 0.00456"),
    ("1.7% of the zone '50%' is 3 % full.", "1.7\u00a0% of the zone '50%' is 3 % full."),
    ("Flights ab-1e-5 and 1e-5x", "Flights ab-1e-5 and 1e-5x"),
]


def text_of(ledger, zone_id):
    page = render_zone_year(ZoneYear.of(ledger, zone_id, NOW), "default", [], False)
    assert "<script" not in page
    return " ".join(re.sub("<[^>]*>", " ", page).split())


@pytest.mark.parametrize(("text", "written"), WORDINGS)
def test_a_messages_numbers_are_written_as_powers_and_its_names_and_places_stay(text, written):
    assert with_powers(text) == written


def test_the_report_has_each_month_and_operator_of_the_zone():
    east = zone("east", *EAST_HALF, collective_risk_limit=3 * FATALITIES)
    flights = [
        plan(aircraft=point_hazard(), operator=operator, start=f"2027-{day}T12:00:00Z")
        for operator, day in (("a", "01-05"), ("a", "01-31"), ("a", "02-01"), ("<script>", "02-10"))
    ]
    text = text_of(approvals(even(1000, [east]), flights)[1], "east")
    # Half of each flight's 2.78×10⁻¹⁰ falls in the zone.
    for part in (
        "within its limits",
        "January 2027 2 2.78×10⁻¹⁰",
        "a 3 4.17×10⁻¹⁰ 75 %",
    ):
        assert part in text
    year = re.search(r"fatalities (\S+)×10⁻¹⁰ 8.333×10⁻¹⁰ 67 %", text)[1]
    assert float(year) * 1e-10 == pytest.approx(2 * FATALITIES, abs=0.01e-10)  # to the last digit shown


@pytest.mark.parametrize(
    ("properties", "policy", "row"),
    [
        ({"collective_risk_limit": FATALITIES / 4}, {}, "Collective risk east 1.39×10⁻¹⁰ 6.944×10⁻¹¹ 200 %"),
        ({"individual_risk_limit": 1e-12}, {}, "Individual risk east"),
        ({}, {"collective_risk_limit": 2 * FATALITIES, "operator_share": 0.25}, "The share of a region 2.78×10⁻¹⁰"),
    ],
)
def test_the_region_is_not_within_its_limits_while_a_zone_or_an_operator_is_past_one(properties, policy, row):
    region = even(1000, [zone("east", *EAST_HALF, **properties)], budget_mode="monitor", **policy)
    text = text_of(approvals(region, [plan(aircraft=point_hazard(), operator="a")])[1], "region")
    assert "A limit is exceeded." in text and row in text


def test_an_empty_year_has_a_report_and_an_unfinished_one_does_not_claim_to_be_within_its_limits():
    ledger = Ledger(even())
    assert "within its limits" in text_of(ledger, "region")
    ledger.ceilings["region"] = 2e-3
    text = text_of(ledger, "region")
    assert "at most 2×10⁻³" in text and "within its limits" not in text


@pytest.mark.parametrize("kind", ["individual", "collective"])
def test_a_zone_with_a_higher_limit_than_the_regions_is_held_to_the_regions(kind):
    east = zone("east", *EAST_HALF, **{f"{kind}_risk_limit": 1e-4})
    region = even(1000, [east], budget_mode="monitor", **{f"{kind}_risk_limit": 1e-11})
    text = text_of(approvals(region, [plan(aircraft=point_hazard())])[1], "east")
    assert "A limit is exceeded." in text and f"{kind} limit east" in text
    assert ("No place here reaches a tenth" in text) == (kind == "collective")
