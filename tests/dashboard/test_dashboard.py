"""The dashboard in Chromium, against the running service."""

import json
import math
import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.risk.test_full_places import AWAY, RESCUE, TAIL
from tests.services.test_flights import ONE_FLIGHT
from tests.services.test_live import aside, take_off
from tests.services.test_restating import WEST, last_night
from tests.support.browser import chromium, dashboard
from tests.support.extracts import Extract
from tests.support.old_flights import put_in_force, restatement_held
from tests.support.plans import QUAD, at, even, feature, fields, mapped, point_hazard, write_raster
from tests.support.servers import eventually
from tests.support.service import KEY, NO_WORKERS, REGION, Command
from tests.support.weather import reply, this_midnight
from uspace_risk import Region

pytestmark = pytest.mark.xdist_group("browser")

HOSTILE = "<img src=x onerror=alert(1)>"
PAINTED = """([selector, colour]) => [...document.querySelectorAll(selector)].some((canvas) => {
    const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
    return colour ? pixels.includes(colour) : pixels.some(Boolean);
})"""
YELLOW = 0xFF4DCFFF  # an aircraft with an alert, as bytes in memory


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def hover(api, name="hover", **more):
    """At the middle of the map, so that it is there once the map has framed the traffic."""
    way = [at(0, 0) | {"height_m": 80, "hold_s": 600}]
    return api.client.submit(fields(id=name, aircraft=point_hazard(1e-2), route=way, **more))


def click_map(page, *offsets):
    box = page.locator("#map").bounding_box()
    for right, down in offsets:
        page.mouse.click(box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down)


def test_the_map_shows_risk_contours_zones_and_aircraft_and_tells_the_risk_at_a_click(browser, start):
    with start(even(telemetry_lost_after_s=600)) as api:
        hover(api, operator=HOSTILE)
        api.put("/zones/z", feature(-40, -40, 40, 40, name=HOSTILE))
        with dashboard(browser, api.url, KEY) as page:
            expect(page.locator(".legend")).to_contain_text("10⁻⁶")
            expect(page.locator(".leaflet-tooltip", has_text="10⁻⁷")).to_be_visible()
            expect(page.locator(".leaflet-tooltip", has_text=HOSTILE)).to_be_visible()
            expect(page.locator(".leaflet-control-scale")).to_have_text("100 m")
            for pane in ("tile", "risk"):
                eventually(lambda pane=pane: page.evaluate(PAINTED, [f".leaflet-{pane}-pane canvas", 0]))
            assert "key" not in page.url
            click_map(page, (0, 0))
            expect(page.locator(".leaflet-popup")).to_contain_text(re.compile(r"[56]\.\d×10⁻⁷ a year"))

            api.client.send_states("flight", aside(take_off(api)[:4], 0, -150))
            expect(page.locator("li", has_text="Nonconforming")).to_contain_text("flight")
            eventually(lambda: page.evaluate(PAINTED, [".leaflet-overlay-pane canvas", YELLOW]))
            for address in ("zones", "zones/z", "flights", "flights/authority/hover"):
                page.goto(f"/#/{address}")
                expect(page.locator("#panel")).to_contain_text(HOSTILE)
                assert page.locator("img[src=x]").count() == 0


def test_a_restatement_shows_its_progress_and_no_budget_looks_emptier_meanwhile(browser, service, monkeypatch):
    last_night(service)
    with dashboard(browser, service.url, KEY) as page:
        with restatement_held(monkeypatch):
            put_in_force(service, "PUT", "/zones/west", json=feature(*WEST, collective_risk_limit=40 * ONE_FLIGHT))
            page.goto("/#/zones/west")
            expect(page.locator("#panel")).to_contain_text("The year is being counted again")
            expect(page.locator(".meter", has_text="Collective, at most")).to_contain_text("50 %")
        expect(page.locator("#panel")).not_to_contain_text("counted again")
        expect(page.locator("#panel")).to_contain_text("40 flights")


def test_an_authority_draws_a_zone_and_sees_its_year(browser, service):
    hover(service, operator="first")
    past = (service.clock() - timedelta(days=40)).isoformat()
    service.client.import_past_flight(fields(id="past", operator="second", start=past))
    with dashboard(browser, service.url, KEY) as page:
        expect(page.locator(".leaflet-control-scale")).to_have_text(re.compile(r"^\d+ m$"))
        page.get_by_role("link", name="Zones", exact=True).click()
        page.get_by_role("link", name="Draw a zone").click()
        page.get_by_label("Name", exact=True).fill("Old town")
        page.get_by_label("Collective limit").fill("2e-8")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("alert")).to_contain_text("three corners")
        click_map(page, (-490, -100), (300, -100), (300, 100), (-490, 100))
        page.get_by_role("button", name="Save").click()
        expect(page).to_have_url(re.compile("#/zones/old-town$"))
        standing = service.get(f"{REGION}/risk/zones/old-town")
        assert standing["collective_risk_limit"] == 2e-8
        expect(page.locator(".meter").first).to_contain_text(f"{standing['collective_risk'] / 2e-8 * 100:.0f} %")
        for picture in ("History and forecast", "FN curve"):
            expect(page.get_by_role("img", name=picture).locator("polyline.limit")).to_have_count(1)
        expect(page.get_by_role("row", name="10⁻⁷")).to_contain_text("ha")
        expect(page.get_by_role("row", name="second")).to_be_visible()
        expect(page.locator("#panel")).to_contain_text("collective limit will be reached on")

        page.get_by_role("link", name="Edit").click()
        page.get_by_label("Mode").select_option("monitor")
        page.get_by_role("button", name="Save").click()
        expect(page.locator("#panel")).to_contain_text("mode monitor")
        assert service.get(f"{REGION}/risk/zones/old-town")["collective_risk_limit"] == 2e-8


def test_the_zone_that_a_full_hub_needs_is_accepted_from_its_alert(browser, start):
    with start(even(individual_risk_limit=2e-7)) as api:
        for n in range(7):
            way = (0, 0, 0), (0, 0), (500 * math.cos(n), 500 * math.sin(n)), (0, 0), (0, 0, 0)
            last = api.client.submit(fields(*way, id=str(n)))
        assert last.decision == "rejected"
        with dashboard(browser, api.url, KEY) as page:
            page.goto("/#/alerts")
            page.get_by_role("button", name="Accept the zone").click()
            expect(page.get_by_role("button", name="Accept the zone")).to_have_count(0)
            assert api.client.submit(fields(*way, id="again")).decision == "approved"
            page.goto("/#/flights/authority/again")
            expect(page.locator("#panel")).to_contain_text("Fatalities an hour at worst")


def test_the_page_of_a_full_place_says_what_negligible_flights_have_added(browser, start):
    with start(even(10)) as api:
        api.client.submit(RESCUE)
        assert api.client.submit(AWAY.model_copy(update={"id": "away"})).decision == "approved"
        assert api.get(f"{REGION}/risk/zones/region")["negligible_overshoot"] == pytest.approx(TAIL / 1e-6, rel=0.05)
        with dashboard(browser, api.url, KEY) as page:
            page.goto("/#/zones/region")
            expect(page.locator("#panel")).to_contain_text("next to nothing are still taken")


def test_flights_are_paged_and_searched_and_one_shows_its_footprint_checks_and_report(browser, service):
    ussp = service.as_role("ussp", "a")
    for n in range(27):
        ussp.client.submit(fields(id=f"no {n} +#?", aircraft=point_hazard()))
    with dashboard(browser, service.url, ussp.key) as page:
        page.get_by_role("link", name="Flights", exact=True).click()
        expect(page.locator("#panel li")).to_have_count(25)
        page.get_by_role("link", name="Older").click()
        expect(page.locator("#panel li")).to_have_count(2)
        page.get_by_label("Id or operator").fill("no 13 +")
        page.keyboard.press("Enter")
        expect(page.locator("#panel li")).to_have_count(1)
        page.get_by_role("link", name="no 13").click()
        page.reload()
        expect(page.get_by_role("heading", name="no 13 +#?")).to_be_visible()
        expect(page.get_by_role("img", name="Fatality rate along the route")).to_be_visible()
        expect(page.locator(".leaflet-tooltip", has_text="10⁻¹¹")).to_be_visible()
        expect(page.locator("li .badge", has_text="Passed")).to_have_count(8)
        with page.context.expect_page() as opened:
            page.get_by_role("button", name="Open the report").click()
        expect(opened.value.locator("body")).to_contain_text("no 13 +#?")
        expect(opened.value.locator(".osos")).to_have_css("column-count", "2")


def test_a_dropped_mission_is_rejected_rerouted_and_submitted_and_a_route_can_be_drawn(browser, start):
    village = mapped(lambda east, north: 10 + 4000 * ((abs(east - 1500) < 300) & (abs(north) < 300)))
    sheet = "lat,lon,height_m\n" + "".join(f"{p['lat']},{p['lon']},80\n" for p in fields((0, 0), (3000, 0))["route"])
    with start(Region(village)) as api:
        api.put("/registry", {"aircraft": {"quad": QUAD}})
        with dashboard(browser, api.url, KEY) as page:
            page.get_by_role("link", name="Check a plan").click()
            page.get_by_label("Flight id").fill("mine")
            page.get_by_label("Operator", exact=True).fill("me")
            for name, value in {"Aircraft": "quad", "SAIL": "IV", "Residual ARC": "b", "M2": "medium"}.items():
                page.get_by_role("combobox", name=name).select_option(value)
            page.evaluate(
                """(text) => { const dataTransfer = new DataTransfer();
                dataTransfer.items.add(new File([text], "mission.csv"));
                document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})); }""",
                sheet,
            )
            expect(page.get_by_text("2 points")).to_be_visible()
            page.get_by_role("button", name="Check", exact=True).click()
            expect(page.locator("li", has_text="Failed")).to_contain_text("Fatality rate")
            expect(page.get_by_role("button", name="Submit this flight")).to_have_count(0)
            page.get_by_role("button", name="Show on the map").click()
            expect(page.locator(".leaflet-popup")).to_have_text(re.compile("Fatality rate fails here"))
            page.locator("li", has_text="Passes every check").first.get_by_role("button").click()
            page.get_by_role("button", name="Submit this flight").click()
            expect(page).to_have_url(re.compile("#/flights/authority/mine$"))
            assert api.client.flight("mine").state == "approved"
            assert len(api.get("/v1/flights/mine")["plan"]["route"]) > 2

            expect(page.get_by_role("img", name="Fatality rate")).to_be_visible()
            page.get_by_role("link", name="Check a plan").click()
            expect(page.get_by_label("Operator", exact=True)).to_have_value("me")
            page.get_by_role("combobox", name="SAIL").select_option("I")
            page.get_by_label("Height in metres above ground").fill("")
            click_map(page, (-300, 250), (-200, 250))
            page.get_by_role("button", name="Check", exact=True).click()
            expect(page.get_by_role("alert")).to_contain_text("Give the height")
            page.get_by_label("Height in metres above ground").fill("60")
            page.get_by_role("button", name="Check", exact=True).click()
            expect(page.locator("li", has_text="Failed").first).to_contain_text("authorised for I")
            assert api.client.risk().flights == 1


def test_an_alert_arrives_and_is_acknowledged_by_keyboard_at_tablet_width(browser, service):
    def tab_to(name):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == name:
                return page.keyboard.press("Enter")
        raise AssertionError(f"the Tab key does not reach {name}")

    with dashboard(browser, service.url, KEY, (768, 1024)) as page:
        expect(page.get_by_text("No flight is in the air")).to_be_visible()
        tab_to("Alerts")
        expect(page.get_by_text("No alert has been cleared")).to_be_visible()
        hover(service, "one")
        hover(service, "two", special_operation=True)
        expect(page.locator("li", has_text="Individual risk").first).to_contain_text("Critical")
        expect(page.locator(".alert-mark")).to_be_visible()
        eventually(lambda: page.locator("nav .count").inner_text() == str(len(service.get("/v1/alerts")["items"])))
        tab_to("Acknowledge")
        expect(page.get_by_text("acknowledged by admin")).to_be_visible()
        assert any(alert.acknowledged_at for alert in service.client.alerts())
        page.locator("#map").press("Enter")
        expect(page.locator(".leaflet-popup")).to_contain_text("a year")
        assert page.evaluate("document.documentElement.scrollWidth") == 768
        assert page.locator("#map").bounding_box()["height"] > 400


def test_signing_in_errors_and_an_outage_say_what_is_happening(browser, tmp_path):
    population = write_raster(tmp_path / "map.tif", [[1.0] * 200] * 200)
    with Command(
        ["serve", "--data", tmp_path / "data", "--population", population], tmp_path / "log", NO_WORKERS
    ) as server:
        url = server.wait_until_ready().url
        with dashboard(browser, url, allowed=["401", "404", "503", "net::ERR_"]) as page:
            page.get_by_label("API key").fill("wrong")
            page.keyboard.press("Enter")
            expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
            page.get_by_label("API key").fill(KEY)
            page.keyboard.press("Enter")
            expect(page.get_by_text("No alert is open")).to_be_visible()
            page.goto("/#/flights/a/none")
            expect(page.get_by_role("alert")).to_contain_text("There is no flight 'none'")

            held = []
            page.route("**/v1/flights?*", lambda route: held.append(route), times=1)
            page.goto("/#/flights")
            expect(page.get_by_text("Loading…")).to_be_visible()
            eventually(lambda: page.wait_for_timeout(10) or held)[0].continue_()
            expect(page.get_by_text("No flight has been submitted")).to_be_visible()
            server.kill()
            expect(page.get_by_text("Disconnected")).to_be_visible()
            server.start().wait_until_ready()
            expect(page.get_by_text("Disconnected")).to_be_hidden()
            page.request.post("/v1/flights", data=json.dumps(fields()), headers={"Authorization": f"Bearer {KEY}"})
            expect(page.locator("#panel li")).to_contain_text("Approved")


def test_an_extract_is_the_base_map_and_the_people_follow_the_chosen_hour(browser, start, tmp_path):
    town = (
        Extract()
        .area(-100, -100, 100, 100, place="square", name=HOSTILE)
        .line((-900, 300), (900, 300), highway="primary")
    )
    with start(Region(mapped(lambda *_: 1000, half_m=1000))) as api:
        api.client.command("PUT", f"{REGION}/land-use", content=town.write(tmp_path / "town.osm").read_bytes())
        with dashboard(browser, api.url, KEY) as page:
            expect(page.locator(".leaflet-control-attribution")).to_contain_text("© OpenStreetMap contributors")
            expect(page.locator(".place-name")).to_have_text(HOSTILE)
            eventually(lambda: page.evaluate(PAINTED, [".leaflet-streets-pane canvas", 0]))
            for choice, query in (("at 12:00", "hour=12"), ("at 03:00", "hour=3"), ("by the census", "")):
                with page.expect_response(re.compile(rf"/tiles/population/.*\.png\??{query}$")) as reply:
                    page.get_by_label("People at an hour").select_option(label=choice)
                assert reply.value.ok


def test_an_authority_makes_the_first_region_from_a_towns_name(browser, ghs_pop, tmp_path):
    ghs_pop.publish_around(45.523, -122.676, 5.0, 15_000).faults[4, 9].append(404)
    with (
        Command(["serve", "--data", tmp_path / "data"], tmp_path / "log", NO_WORKERS) as service,
        dashboard(browser, service.wait_until_ready().url, KEY, allowed=["502"]) as page,
    ):
        page.get_by_label("Town").fill("Portland")
        page.get_by_label("Kilometres").fill("5")
        for is_first_try in (True, False):
            page.get_by_role("button", name="Fetch the map").click()
            expect(page.locator("#panel")).to_contain_text("Portland, Maine")
            page.get_by_role("button", name="Portland, Oregon").click()
            if is_first_try:
                expect(page.get_by_role("alert").last).to_contain_text("could not be fetched")
        expect(page.locator("#panel")).to_contain_text("GHS-POP 2025 around Portland, Oregon")
        expect(page.locator(".leaflet-control-attribution")).to_contain_text("CC BY 4.0")


def test_the_map_shows_the_wind_of_a_chosen_hour_and_height(browser, service):
    with dashboard(browser, service.url, KEY) as page:
        state = page.locator(".wind small")
        expect(state).to_have_text("No forecast, so the policy's 5 m/s from any direction counts.")
        turning = reply(
            lambda hour, height: height / 20, lambda hour, _: 270 if hour < 30 else 90, first=this_midnight()
        )
        service.client.request("PUT", REGION + "/weather", content=json.dumps(turning))
        page.reload()
        expect(page.locator(".wind-mark")).to_have_attribute("title", "6 m/s from 270°")
        expect(page.locator(".leaflet-control-attribution")).to_contain_text("Open-Meteo.com")
        page.get_by_label("Wind at an hour").select_option(f"{this_midnight() + timedelta(hours=36):%m-%d %H:%M} UTC")
        page.get_by_label("Wind at a height").select_option("80")
        expect(state).to_have_text("4 m/s from 90°.")
        expect(page.locator(".wind-mark b")).to_have_css("rotate", "90deg")
