"""A USSP learns nothing of what an operator flies through others."""

import pytest

from tests.services.test_flights import ONE_FLIGHT
from tests.services.test_year import days_ago, flight
from tests.support.forked import cli
from tests.support.plans import QUAD, at, check, even, failed, point_hazard


@pytest.fixture
def market(start):
    """The operator has used up its share through alpha."""
    with start(even(collective_risk_limit=7 * ONE_FLIGHT, operator_share=0.5)) as api:
        alpha, beta = api.as_role("ussp", "alpha"), api.as_role("ussp", "beta")
        assert [alpha.client.submit(flight(n)).decision for n in range(3)] == ["approved"] * 3
        yield api, alpha, beta


def test_what_a_rival_is_told_is_the_same_for_a_full_operator_as_for_an_unknown_one(market):
    _, _, beta = market

    def answers(operator):
        plan = flight("probe", operator=operator)
        assessed, routes = beta.client.assess(plan), beta.client.routes(plan).routes
        page = beta.http.post("/v1/reports", json=plan).text
        capacity = beta.client.command("POST", "/v1/capacity", json=plan)
        return assessed.checks, assessed.warnings, [one.failed_checks for one in routes], "FAIL" in page, capacity

    assert answers("operator") == answers("nobody")


def test_the_share_is_enforced_with_no_figure_and_the_authority_sees_it(market):
    api, alpha, beta = market
    for result in (alpha.client.assess(flight("more")), beta.client.submit(flight("more"))):
        share = check(result, "operator_share")
        assert (failed(result), share.value) == ({"operator_share"}, None)
        assert share.message.startswith(
            f"This operator's collective risk in the region would pass its share of {share.limit:.4g}. A"
        )
        assert "Room returns" not in share.message
    assert check(api.client.assess(flight("more")), "operator_share").value == pytest.approx(4 * ONE_FLIGHT, rel=2e-3)
    assert "the same result" in cli("audit", "replay", "more", "--data", api.folder).stdout


def test_a_plan_that_is_rejected_anyway_gets_no_verdict_on_the_share(market):
    _, _, beta = market
    assert failed(beta.client.submit(flight("probe", sail="I"))) == {"sail"}


def test_a_registry_that_ties_an_operator_to_one_ussp_shows_others_nothing(market):
    api, _, beta = market
    grant = {
        "aircraft": ["quad"],
        "sail": "III",
        "residual_arc": "b",
        "residual_arc_ceiling_m": 777,
        "ussps": ["alpha"],
    }
    api.put("/registry", {"aircraft": {"quad": QUAD}, "operators": {"operator": grant}})
    assert "777 m" not in beta.client.assess(flight("probe")).model_dump_json()
    api.put("/policy", {"collective_risk_limit": 7 * ONE_FLIGHT, "operator_share": 0.5, "registry_binding": True})
    assert failed(beta.client.submit(flight("probe"))) == {"registry"}


@pytest.mark.parametrize(("second", "told"), [("alpha", True), ("beta", False)])
def test_an_operators_hours_are_told_only_to_a_ussp_that_sent_them_all(service, second, told):
    hover = {"aircraft": point_hazard(1), "route": [at(0, 0) | {"height_m": 80, "hold_s": 2000}]}
    for n, ussp in enumerate(("alpha", second)):
        service.client.import_past_flight(flight(n, **hover, start=days_ago(service, 1)), ussp)
    assert len(service.alerts("hours_above_rate_limit")) == 1
    assert len(service.as_role("ussp", second).alerts("hours_above_rate_limit")) == told
