"""What a new user does in the dashboard."""

import io
import json
import re
from datetime import timedelta

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.dashboard.test_dashboard import HOSTILE, browser, click_map, hover  # noqa: F401 - `browser` is a fixture
from tests.risk.test_zone_report import WORDINGS
from tests.support.browser import dashboard
from tests.support.plans import OLD_TOWN, QUAD, even, feature, fields, mapped
from tests.support.servers import eventually
from tests.support.service import KEY, NO_WORKERS, Api, Command
from uspace_risk import Region

pytestmark = pytest.mark.xdist_group("browser")

E_NOTATION = re.compile(r"\de-\d")
LABELS = """() => [...document.querySelectorAll(".label")].filter((one) => one.style.visibility !== "hidden")
    .map((one) => one.getBoundingClientRect().toJSON())"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def find(page, text):
    page.get_by_label("Find a place").fill(text)
    page.keyboard.press("Enter")


def enter_an_aircraft(page):
    page.get_by_role("link", name="Check a plan").click()
    page.get_by_label("Flight id").fill("my-first")
    page.get_by_label("Operator", exact=True).fill("Newcomer")
    for label, value in {
        "Its name": "Hummingbird",
        "Take-off mass": "4",
        "Widest span": "0.8",
        "Top speed": "18",
    }.items():
        page.get_by_label(label).fill(value)


def test_from_the_demos_link_to_an_approved_flight_of_a_new_aircraft(browser, tmp_path):  # noqa: F811
    (registry := tmp_path / "registry.json").write_text(json.dumps({"aircraft": {"mine": QUAD}}))
    with Command(["demo", "--past-flights", 30, "--registry", registry], tmp_path / "log", NO_WORKERS) as demo:
        url, key = eventually(lambda: re.search(r"Dashboard: +(\S+)/#key=(\S+)", demo.log.read_text()), 240).groups()
        with dashboard(browser, url, key) as page, Api(url, key) as api:
            expect(page.locator(".place-name", has_text="East bank")).to_be_attached()
            enter_an_aircraft(page)
            find(page, "south village")
            expect(page.get_by_label("Find a place")).to_have_value("South village")
            click_map(page, (-150, 0), (0, 90), (150, 0))
            page.locator(".handle", has_text="2").drag_to(page.locator("#map"))
            page.get_by_label("Hold at point 3").fill("30")
            page.get_by_label("Fly back").check()
            page.get_by_role("combobox", name="SAIL").select_option("II")
            press(page, "Check")
            expect(page.locator("#panel .badge").first).to_have_text("Rejected")
            expect(page.locator(".failure-mark").first).to_be_visible()
            remedy = page.locator("li", has_text=re.compile(r"^SAIL [IV]+( and \w+ containment)?$"))
            sail, containment = re.match(r"SAIL (\w+)(?: and (\w+))?", remedy.inner_text(timeout=90_000)).groups()
            assert not E_NOTATION.search(page.locator("#panel").inner_text())

            page.get_by_role("combobox", name="SAIL").select_option(sail)
            page.get_by_role("combobox", name="Containment").select_option(containment or "low")
            press(page, "Check")
            press(page, "Submit this flight")
            expect(page.locator("#panel .badge").first).to_have_text("Approved")
            expect(page).to_have_url(re.compile("/my-first$"))
            plan = api.get("/v1/flights/my-first")["plan"]
            assert "mine" in api.get("/v1/regions/default/registry")["aircraft"]
            sizes = {"mass_kg": 4, "dimension_m": 0.8, "max_speed_ms": 18}
            assert plan["aircraft"] == {"name": "Hummingbird", "type": "multirotor"} | sizes
            assert [(p["height_m"], p.get("hold_s", 0)) for p in plan["route"]] == [
                *((0, 0), (80, 0), (80, 0), (80, 30), (80, 0), (80, 0), (0, 0))
            ]
            assert plan["route"][2]["lat"] == pytest.approx(plan["route"][0]["lat"], abs=1e-4)  # it was dragged there
            assert plan["route"][-1] == plan["route"][0]

            page.reload()
            page.get_by_role("link", name="Check a plan").click()
            for label, value in {"Operator": "Newcomer", "Take-off mass in kg": "4", "SAIL": sail}.items():
                expect(page.get_by_label(label, exact=True)).to_have_value(value)


def test_with_no_authorisation_an_area_is_told_what_it_would_need(browser, start):  # noqa: F811
    with start(even(origin=OLD_TOWN)) as api, dashboard(browser, api.url, KEY) as page:
        enter_an_aircraft(page)
        find(page, "Atlantis")
        expect(page.locator(".finder")).to_contain_text("No town or zone")
        find(page, "leverkusen")
        expect(page.locator(".place-name span", has_text="Leverkusen")).to_be_visible()
        page.get_by_label("What is flown").select_option("area")
        click_map(page, (-40, 30), (40, 30), (0, -30))
        page.get_by_label("Minutes in the air").fill("12")
        press(page, "Check")
        # Class 4 at 100 people/km², with ARC-b, is SAIL III. Its 10⁻³ failures an hour then keep to the rate's limit.
        expect(page.locator(".lead")).to_have_text("An authorisation for SAIL III, with low containment.")
        expect(page.locator(".badge", has_text="Failed")).to_have_count(0)
        expect(page.get_by_role("button", name="Submit this flight")).to_have_count(0)
        press(page, "The operator holds that")
        press(page, "Submit this flight")
        expect(page).to_have_url(re.compile("/my-first$"))
        flight = api.client.flight("my-first")
        assert (flight.state, flight.end - flight.start) == ("approved", timedelta(minutes=12))


def test_the_form_submits_what_it_shows(browser, start, tmp_path):  # noqa: F811
    def choose(**values):
        for name, value in values.items():
            page.get_by_role("combobox", name=name).select_option(value)

    village = mapped(lambda east, north: 10 + 4000 * ((abs(east - 1500) < 300) & (abs(north) < 300)))
    rows = "".join(f"{point['lat']},{point['lon']},70\n" for point in fields((0, 0), (3000, 0))["route"])
    (sheet := tmp_path / "mission.csv").write_text(f"lat,lon,height_m\n{rows}")
    with start(Region(village)) as api, dashboard(browser, api.url, KEY) as page:
        api.put("/registry", {"aircraft": {"quad": QUAD}})
        enter_an_aircraft(page)
        (mass := page.get_by_label("Take-off mass")).clear()
        mass.press_sequentially("0,9")
        assert (mass.input_value(), mass.evaluate("(field) => field.checkValidity()")) == ("0,9", False)
        mass.fill("0.9")
        choose(M2="high")
        page.reload()
        expect(page.get_by_role("combobox", name="M2")).to_have_value("high")
        choose(Aircraft="quad")
        expect(page.get_by_role("combobox", name="M2")).to_have_value("")

        page.get_by_label("drop a mission file").set_input_files(sheet)
        expect(page.get_by_text("2 points")).to_be_visible()
        for label in ("What is flown", "Height in metres above ground", "Fly back"):
            expect(page.get_by_label(label)).to_be_hidden()
        page.get_by_label("drop a mission file").set_input_files([])
        expect(page.get_by_text("0 points")).to_be_visible()
        expect(page.get_by_label("What is flown")).to_be_visible()

        page.get_by_label("drop a mission file").set_input_files(sheet)
        choose(SAIL="IV", M2="medium", **{"Residual ARC": "b"})
        press(page, "Check")
        page.locator("li", has_text="Passes every check").first.get_by_role("button").click()
        page.get_by_label("Flight id").fill("corrected")
        press(page, "Check")
        expect(page.locator(".claims")).to_have_text("For corrected, by Newcomer. It claims SAIL IV, ARC-b, M2 medium.")
        press(page, "Submit this flight")
        expect(page).to_have_url(re.compile("/corrected$"))
        route = api.get("/v1/flights/corrected")["plan"]["route"]
        assert len(route) > 2 and {point["height_m"] for point in route} == {70}


def test_a_hub_has_readable_labels_a_word_on_its_zone_and_a_report(browser, service):  # noqa: F811
    service.put("/zones/hub", feature(-200, -200, 200, 200, kind="land_use_restricted", name=HOSTILE))
    for n in range(25):
        hover(service, str(n))
    service.put("/policy", {"collective_risk_limit": 2e-7})
    with dashboard(browser, service.url, KEY) as page:
        expect(page.locator("#panel")).to_contain_text(
            "Inside a restricted zone, as around a hub, the individual risk reaches 1."
        )
        expect(page.locator(".label.level")).to_have_count(3)
        for _ in range(4):
            page.get_by_role("button", name="Zoom out").click()
            page.wait_for_timeout(400)
        boxes = page.evaluate(LABELS)
        assert 0 < len(boxes) < 4
        for n, a in enumerate(boxes):
            assert all(
                a["right"] <= b["left"] or b["right"] <= a["left"] or abs(a["top"] - b["top"]) >= a["height"]
                for b in boxes[:n]
            )
        assert not E_NOTATION.search(page.locator("#panel").inner_text())

        page.goto("/#/zones/region")
        expect(page.locator("#panel")).to_contain_text("The collective limit is exceeded already.")
        ticks = page.get_by_role("img", name="History and forecast").locator("text").all_text_contents()
        assert re.fullmatch(r"([25]×)?10⁻.", ticks[1]), ticks
        with page.context.expect_page() as opened:
            press(page, "Open the year's report")
        expect(opened.value.locator(".verdict")).to_have_text("A limit is exceeded.")
        expect(opened.value.locator(".verdict")).to_have_css("border-left-style", "solid")
        for text, written in WORDINGS:
            assert page.evaluate("async (text) => (await import('/static/format.js')).prose(text)", text) == written


def test_streets_are_fetched_only_once_they_are_asked_for(browser, service):  # noqa: F811
    Image.new("RGB", (256, 256), "white").save(tile := io.BytesIO(), "png")
    asked = []

    def answer(route):
        asked.append(route.request)
        route.fulfill(body=tile.getvalue(), content_type="image/png")

    with dashboard(browser, service.url, KEY, allowed=["https://tile.openstreetmap.org/"]) as page:
        page.route("https://tile.openstreetmap.org/**", answer)
        page.reload()
        expect(page.get_by_text("No alert is open")).to_be_visible()
        assert not asked
        page.get_by_label("Streets, from openstreetmap.org").check()
        expect(page.locator(".dark .leaflet-tile-loaded").first).to_be_visible()
        expect(page.locator(".leaflet-control-attribution")).to_contain_text("OpenStreetMap contributors")
        assert (asked[0].headers["referer"], "authorization" in asked[0].headers) == (f"{service.url}/", False)
