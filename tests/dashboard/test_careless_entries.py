"""What is stored is what a hurried user sees in a form."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_dashboard import browser, click_map  # noqa: F401 - `browser` is a fixture
from tests.dashboard.test_first_minutes import enter_an_aircraft, press
from tests.support.browser import dashboard
from tests.support.plans import QUAD, even, fields
from tests.support.service import KEY, REGION

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture
def page(browser, service):  # noqa: F811
    with dashboard(browser, service.url, KEY) as page:
        yield page


def choice(page, name):
    return page.get_by_role("combobox", name=name)


def type_into(page, label, text):
    (field := page.get_by_label(label)).clear()
    field.press_sequentially(text)


def test_a_zones_number_with_a_comma_or_a_thousands_point_is_not_saved(page, service):
    page.goto("/#/draw")
    page.get_by_label("Name", exact=True).fill("Square")
    click_map(page, (-40, 30), (40, 30), (0, -30))
    for kind, label, text in (("assembly", "People", "20.000"), ("budget", "Collective limit", "2,5e-7")):
        choice(page, "Kind").select_option(kind)
        type_into(page, label, text)
        press(page, "Save")
        expect(page.get_by_label(label)).to_be_focused()
    type_into(page, "Collective limit", "2.5e-7")
    press(page, "Save")
    expect(page).to_have_url(re.compile("/zones/square$"))
    (saved,) = service.get(f"{REGION}/zones")["features"]
    assert (saved["id"], saved["properties"]["collective_risk_limit"]) == ("square", 2.5e-7)


def test_an_authorisation_goes_whenever_the_operator_or_the_aircraft_changes(page, service):
    service.put("/registry", {"aircraft": {"quad": QUAD}})
    enter_an_aircraft(page)
    for label, text in (("Operator", "Another"), ("Take-off mass in kg", "20")):
        choice(page, "SAIL").select_option("IV")
        page.get_by_label(label, exact=True).fill(text)
        expect(choice(page, "SAIL")).to_have_value("")
    choice(page, "Aircraft").select_option("quad")
    choice(page, "SAIL").select_option("IV")
    service.put("/registry", {"aircraft": {}})
    page.reload()
    expect(page.get_by_label("Take-off mass")).to_have_value("20")
    expect(choice(page, "SAIL")).to_have_value("")


def test_a_round_trip_keeps_its_destination_and_a_hidden_mistake_stops_nothing(page, service):
    service.put("/registry", {"aircraft": {"quad": QUAD}})
    enter_an_aircraft(page)
    type_into(page, "Take-off mass", "0,9")
    choice(page, "Aircraft").select_option("quad")
    choice(page, "SAIL").select_option("IV")
    click_map(page, (-60, 0), (60, 0), (20, 50))
    page.get_by_label("Fly back").check()
    with page.expect_request("**/v1/assessments") as asked:
        press(page, "Check")
    destination = asked.value.post_data_json["route"][3]
    page.get_by_role("button", name="Use route 1").click()
    press(page, "Submit this flight")
    expect(page).to_have_url(re.compile("/my-first$"))
    route = service.get("/v1/flights/my-first")["plan"]["route"]
    assert (destination["lat"], destination["lon"]) in {(point["lat"], point["lon"]) for point in route}


def test_under_a_binding_registry_the_need_is_told_all_the_same(browser, start):  # noqa: F811
    with start(even(registry_binding=True)) as api, dashboard(browser, api.url, KEY) as page:
        api.put(
            "/registry", {"aircraft": {"quad": QUAD}, "operators": {"Newcomer": {"aircraft": ["quad"], "sail": "IV"}}}
        )
        enter_an_aircraft(page)
        choice(page, "Aircraft").select_option("quad")
        click_map(page, (-40, 0), (40, 0))
        press(page, "Check")
        # Class 4 at 100 people/km², with ARC-b, is SAIL III.
        expect(page.locator(".lead")).to_have_text("An authorisation for SAIL III, with low containment.")
        expect(page.locator(".badge", has_text="Failed")).to_have_count(0)


def test_a_plan_files_id_is_shown_and_another_operators_file_does_not_get_the_forms_sail(page, tmp_path):
    plan = {name: value for name, value in fields(id="from-the-file", operator="Other").items() if name != "sail"}
    (file := tmp_path / "plan.json").write_text(json.dumps(plan))
    enter_an_aircraft(page)
    choice(page, "SAIL").select_option("IV")
    page.get_by_label("drop a mission file").set_input_files(file)
    expect(page.get_by_label("Flight id")).to_have_value("from-the-file")
    press(page, "Check")
    expect(page.get_by_role("alert")).to_contain_text("names another operator or aircraft")
