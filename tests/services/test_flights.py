"""Plans in and decisions out, over HTTP."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from tests.support.plans import QUAD, at, even, example, failed, feature, fields, mapped, plan, point_hazard, zone
from tests.support.servers import eventually
from tests.support.service import REGION
from uspace_risk import Region, accumulate, assess
from uspace_services.client import ApiError

# Rate × time × area × unsheltered share × people per m², for `fields(aircraft=point_hazard())` over `even()`.
ONE_FLIGHT = 1e-4 * (100 / 3600) * 1 * 0.1 * 1e-4


def test_the_examples_over_cologne(start, cologne):
    with start(cologne) as api:
        river, town = (api.http.post("/v1/flights", json=example(name)) for name in ("rhine", "old-town"))
        assert (river.status_code, town.status_code) == (201, 201)
        river, town = river.json(), town.json()
        for result in (river, town):
            assert [result["sora"][name] for name in ("igrc", "final_grc", "sail")] == [6, 4, "III"]
        assert (river["decision"], town["decision"]) == ("approved", "rejected")
        assert [check["name"] for check in town["checks"] if not check["passed"]] == ["fatality_rate"]
        assert river["risk"]["expected_fatalities"] == pytest.approx(1.86e-9, rel=0.1)
        assert town["risk"]["expected_fatalities"] == pytest.approx(3.00e-7, rel=0.03)
        assert api.client.risk().flights == 1
        assert api.client.risk().collective_risk == pytest.approx(river["risk"]["expected_fatalities"], rel=1e-6)


def test_a_plan_sent_twice_is_booked_once_and_another_body_is_refused(service):
    first, again = (service.http.post("/v1/flights", json=fields()) for _ in range(2))
    assert (first.status_code, again.status_code) == (201, 200)
    assert first.json() == again.json()
    other = service.http.post("/v1/flights", json=fields(height_m=90))
    assert (other.status_code, other.json()["errors"][0]["field"]) == (409, "id")
    assert service.client.risk().flights == 1


def test_an_assessment_books_nothing_and_equals_the_librarys(service):
    result = service.client.assess(fields())
    assert result.risk == assess(plan(), even()).risk
    assert result.approved
    assert service.client.risk().flights == 0


def test_respond_async_points_to_the_flight(service):
    reply = service.http.post("/v1/flights", json=fields(), headers={"Prefer": "respond-async"})
    assert reply.status_code == 202
    eventually(lambda: service.get(reply.headers["Location"])["state"] == "approved")


def test_bad_plans_name_their_field(service):
    now = service.clock()
    for change, field in (
        ({"sale": "II"}, "sale"),
        ({"operator": None}, "operator"),
        ({"region": "atlantis"}, "region"),
        ({"aircraft": QUAD | {"mass_kg": -1}}, "aircraft.mass_kg"),
        ({"start": (now - timedelta(hours=1)).isoformat()}, "start"),
        ({"start": (now + timedelta(days=31)).isoformat()}, "start"),
    ):
        reply = service.http.post("/v1/flights", json=fields() | change)
        assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
        assert reply.json()["errors"][0]["field"] == field
    for absurd in ("NaN", "Infinity", "1e999"):
        body = json.dumps(fields()).replace('"mass_kg": 6', f'"mass_kg": {absurd}')
        assert service.http.post("/v1/flights", content=body).status_code in (400, 422)
    assert failed(service.client.submit(fields((40_000, 0), (41_000, 0)))) >= {"coverage"}
    assert service.client.risk().flights == 0


def test_a_hundred_plans_race_for_a_budget_that_holds_ten(start):
    with start(even(collective_risk_limit=10.5 * ONE_FLIGHT)) as api, ThreadPoolExecutor(50) as threads:
        plans = [fields(id=f"race-{n}", aircraft=point_hazard()) for n in range(100)]
        flights = list(threads.map(api.client.submit, plans))
        assert sum(flight.decision == "approved" for flight in flights) == 10
        assert api.client.risk().collective_risk == pytest.approx(10 * ONE_FLIGHT, rel=1e-3)
        refusal = next(check for flight in flights for check in flight.checks if not check.passed)
        assert refusal.name == "collective_risk"
        assert "Room returns on" in refusal.message
        assert (
            api.client.submit(fields(id="rescue", aircraft=point_hazard(), special_operation=True)).state == "approved"
        )
        assert api.client.risk().flights == 11


def test_an_amendment_replaces_the_booking_or_leaves_it(service):
    client, longer = service.client, fields((0, 0), (3000, 0))
    number = client.submit(fields()).authorisation.number
    assert client.amend(longer).authorisation.number == number
    held = client.risk()
    assert held == accumulate([plan((0, 0), (3000, 0))], even()).summary()
    with pytest.raises(ApiError, match="approved plan stands") as refusal:
        client.amend(fields(sail="I"))
    assert (refusal.value.status, client.risk()) == (409, held)
    assert client.cancel("flight").state == "cancelled"
    assert dict(client.risk()) == {"flights": 0, "collective_risk": 0, "max_individual_risk": 0}
    assert [row["purpose"] for row in service.get("/v1/flights/flight/decisions")["items"]] == [
        "amend",
        "amend",
        "submit",
    ]


def test_the_list_is_paged_and_searchable(service):
    for n in range(7):
        service.client.submit(fields(id=f"f_{n}", operator="100% air" if n == 3 else "other"))
    assert [row["id"] for row in service.client.pages("/v1/flights", {"limit": 3})] == [f"f_{n}" for n in range(7)][
        ::-1
    ]
    assert [row["id"] for row in service.get("/v1/flights", search="%")["items"]] == ["f_3"]


def test_a_mission_file_with_a_template_is_the_same_flight(service):
    sheet = "lat,lon,height_m\n" + "".join(f"{p['lat']},{p['lon']},80\n" for p in fields()["route"])
    template = json.dumps({name: value for name, value in fields().items() if name != "route"})
    reply = service.http.post("/v1/flights", files={"mission": ("a.csv", sheet), "template": ("t.json", template)})
    assert reply.json()["risk"] == service.client.assess(fields()).risk.model_dump(mode="json")
    lacking = service.http.post("/v1/flights", content=sheet)
    assert (lacking.status_code, "aircraft" in lacking.json()["detail"]) == (422, True)


def test_a_form_answers_questions_and_its_options_hold_for_our_own_json(service):
    def post(mission, **data):
        files = {"mission": ("a", mission), "template": ("t.json", json.dumps(fields()))}
        return service.http.post("/v1/plans", files=files, data=data)

    sheet = "lat,lon,height_m,pause,laps\n" + "".join(f"{p['lat']},{p['lon']},80,9,2\n" for p in fields()["route"])
    assert "'laps'" in post(sheet, ignore="pause").json()["detail"]
    assert len(post(sheet, ignore=["pause", "laps"]).json()["notes"]) == 2
    assert post(json.dumps(fields()), start="2027-03-01T09:30:00Z").json()["start"] == "2027-03-01T09:30:00Z"
    assert "given twice" in post(json.dumps(fields()), speed_ms=["4", "5"]).json()["detail"]


def test_a_flight_has_a_report_volumes_a_route_and_a_profile(service):
    flight = service.client.submit(fields(operator="<script>alert(1)</script>"))
    page = service.http.get("/v1/flights/flight/report").text
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert len(service.get("/v1/flights/flight/volumes")["features"]) == 4
    assert service.get("/v1/flights/flight/route", format="plan")["fileType"] == "Plan"
    profile = service.get("/v1/flights/flight/profile")
    assert max(profile["rate_per_hour"]) == pytest.approx(flight.risk.rate_per_hour.peak, rel=1e-3)
    assert profile["footprint"]


def test_a_rejection_carries_a_route_that_is_then_approved(start):
    village = mapped(lambda east, north: 10 + 4000 * ((abs(east - 1500) < 300) & (abs(north) < 300)))
    with start(Region(village)) as api:
        straight = fields((0, 0), (3000, 0))
        rejected = api.http.post("/v1/flights?alternative=true", json=straight).json()
        assert rejected["decision"] == "rejected"
        assert 3000 < rejected["alternative"]["length_m"] < 3500
        assert api.client.submit(rejected["alternative"]["plan"] | {"id": "around"}).decision == "approved"
        routes = api.client.routes(straight).routes
        assert routes[-1].expected_fatalities < routes[0].expected_fatalities / 5


def test_routes_avoid_a_place_whose_individual_risk_is_nearly_used_up(start):
    with start(even(5)) as api:
        hover = fields(id="hover", aircraft=point_hazard(1e-2), route=[at(750, 0) | {"height_m": 80, "hold_s": 880}])
        assert api.client.submit(hover).decision == "approved"
        assert 0.8e-6 < api.get(f"{REGION}/risk/point", **at(750, 0))["individual_risk"] < 1e-6
        first = api.client.routes(fields(aircraft=point_hazard())).routes[0]
        assert len(first.plan["route"]) > 2
        assert 1500 < first.length_m < 1600


def test_a_binding_registry_refuses_what_a_plan_only_claims(service):
    assert "aircraft.failure_modes" in service.client.assess(fields()).self_declared
    grant = {name: fields()[name] for name in ("sail", "mitigations", "residual_arc")} | {"aircraft": ["quad"]}
    service.put("/registry", {"aircraft": {"quad": QUAD}, "operators": {"operator": grant}})
    service.put("/policy", {"registry_binding": True})
    honest = service.client.assess(fields(aircraft="quad"))
    assert (honest.approved, honest.self_declared) == (True, [])
    assert service.client.assess(fields(aircraft="quad", wind={"speed_ms": 0})).risk == honest.risk
    for claim in ({"aircraft": point_hazard(1e-9)}, {"special_operation": True}, {"sail": "VI"}, {"operator": "x"}):
        assert "registry" in failed(service.client.assess(fields(aircraft="quad") | claim))


def test_zones_of_any_kind_reach_the_decision(start):
    with start(even(zones=[zone("closed", 700, -100, 800, 100, kind="prohibited")])) as api:
        assert failed(api.client.assess(fields())) == {"geozone"}
        api.client.command("DELETE", f"{REGION}/zones/closed")
        assert api.client.assess(fields()).approved
        api.put("/zones/fair", feature(700, -100, 800, 100, kind="assembly", people=5000))
        assert api.client.assess(fields()).sora.over_assembly
