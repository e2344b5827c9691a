"""Who may see and do what."""

import asyncio
import contextlib
import json
import os
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import httpx
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.support.forked import cli
from tests.support.intents import volume4d
from tests.support.interuss import PLANNING, Planner
from tests.support.plans import feature, fields
from tests.support.servers import eventually
from tests.support.service import bearer
from uspace_platform.errors import UnavailableError
from uspace_platform.settings import Settings
from uspace_services.gateway.access.tokens import TokenVerifier

# Written out here, so that a new route fails the walk until someone has said who may use it.
ANYONE = """list_places
    who_am_i read_style read_tile list_regions read_region list_zones list_aircraft read_summary read_point
    read_contours list_standings read_standing read_history read_fn_curve list_flights list_live list_alerts
    stream_events read_flight list_decisions read_track read_report export_volumes export_flight read_profile
    read_base_map read_weather describe_tiles export_map describe_map create_tile_token revoke_tile_token
    read_system_version read_map_status query_map"""
SUBMITTERS = """submit_flight assess_plan amend_flight cancel_flight activate_flight end_flight declare_contingency
    send_states send_batch read_outcome convert_plan search_routes make_report count_capacity acknowledge
    create_webhook list_webhooks delete_webhook list_deliveries read_planning_status upsert_flight_plan
    delete_flight_plan clear_area list_notifications"""
TILE_TOKENS = {"read_tile", "describe_tiles"}
OVERSEERS = "list_versions read_registry read_operators read_zone_report"
AUTHORITIES = """import_past_flight put_population put_layer delete_layer put_unsheltered put_policy put_zones put_zone
    delete_zone put_terrain put_geoid put_registry put_air_traffic put_air_intensity detach create_key list_keys
    revoke_key accept_proposal correct_past put_land_use list_towns fetch_ghs_pop put_forecast put_weather_host
    remove_forecast"""
ROLES = {
    name: roles
    for names, roles in (
        (ANYONE, {"ussp", "viewer"}),
        (SUBMITTERS, {"ussp"}),
        (OVERSEERS, {"viewer"}),
        (AUTHORITIES, set()),
    )
    for name in names.split()
}


def operations(api):
    for path, methods in api.get("/openapi.json")["paths"].items():
        for method, operation in methods.items() if path.startswith(("/v1/", "/interuss/")) else ():
            yield method, path, operation["operationId"]


def filled(path, **values):
    known = {"name": "default", "layer": "risk", "z": "9", "x": "1", "y": "1", "kind": "geoid", "key": "0" * 32}
    return re.sub(r"{(\w+)}", lambda found: (known | values).get(found[1], "none"), path)


def status(api, method, path, **options):
    with api.http.stream(method, path, **options) as reply:
        return reply.status_code


def events(api, count, **options):
    found = []
    with api.http.stream("GET", "/v1/events", **options) as reply:
        for line in reply.iter_lines():
            if line.startswith("id: "):
                position = line[4:]
            elif line.startswith("data: "):
                found.append((position, json.loads(line[6:])))
                if len(found) == count:
                    return found


def test_every_route_needs_a_key_and_its_role(service):
    callers = {"ussp": service.as_role("ussp", "a"), "viewer": service.as_role("viewer")}
    assert {name for _, _, name in operations(service)} == set(ROLES)
    tile_token = service.client.command("POST", "/v1/regions/default/tile-tokens")["token"]
    for method, path, name in operations(service):
        for header, query in ((f"Bearer {tile_token}", {}), ("", {"token": tile_token})):
            answer = status(service, method, filled(path), headers={"Authorization": header}, params=query)
            assert answer == (200 if name in TILE_TOKENS else 401), name
        assert (
            status(service, method, filled(path), headers={"Authorization": ""}, params={"token": service.key}) == 401
        )
        for header in ("", "Bearer wrong", f"Basic {service.key}"):
            assert status(service, method, filled(path), headers={"Authorization": header}) == 401, name
        for role, api in callers.items():
            assert (status(api, method, filled(path)) == 403) == (role not in ROLES[name]), (name, role)
    for headers, refusal in (({}, 401), (bearer(callers["viewer"].key), 403)):
        with pytest.raises(InvalidStatus, match=str(refusal)):
            connect(f"{service.url.replace('http', 'ws')}/v1/telemetry", additional_headers=headers, proxy=None)


def test_another_ussps_things_are_absent_on_every_route(start):
    with start(webhook_networks="127.0.0.1/32", services=["gateway", "assessor", "ledger", "monitor"]) as service:
        ours, theirs = service.as_role("ussp", "a"), service.as_role("ussp", "b")
        theirs.client.submit(fields(id="secret"))
        theirs.client.activate("secret")
        service.clock.ahead += timedelta(seconds=30)
        (alert,) = eventually(lambda: theirs.alerts("telemetry_lost"))
        hook = theirs.client.command("POST", "/v1/webhooks", json={"url": f"{service.url}/unused"})
        request = theirs.http.post("/v1/assessments", json=fields(), headers={"Prefer": "respond-async"}).json()
        ids = {"flights": "secret", "alerts": alert["id"], "webhooks": hook["id"], "requests": request["request"]}
        ids["tile-tokens"] = theirs.client.command("POST", "/v1/regions/default/tile-tokens")["id"]
        walked = 0
        for method, path, name in operations(service):
            if "{" in path and "ussp" in ROLES[name] and (thing := ids.get(path.split("/")[2])):
                for query in ({}, {"ussp": "b"}):
                    address = filled(path, id=thing, key=thing)
                    assert status(ours, method, address, params=query, json=fields(id="secret")) == 404, name
                walked += 1
        assert walked == 18
        for other in (ours, service):  # an authority is one more USSP on these routes
            planner = Planner(other)
            assert other.http.delete(f"{PLANNING}/flight_plans/secret", params={"ussp": "b"}).status_code == 404
            assert planner.put("secret", [], "Closed") == ("Rejected", "NotPlanned")
            assert planner.clear({"volume": volume4d((0, 0, 5000), (0, 500))["volume"]}).success
            assert planner.notifications() == []
        assert ["telemetry_lost" in told for told in Planner(theirs).notifications()] == [True]
        for path in ("flights", "live", "alerts", "webhooks"):
            assert theirs.get(f"/v1/{path}")["items"]
            assert ours.get(f"/v1/{path}", ussp="b")["items"] == []

        assert ours.client.submit(fields(id="secret", height_m=100)).state == "approved"
        service.put("/zones/tiny", feature(0, -50, 100, 50, collective_risk_limit=1e-15))
        (first, decided), (_, raised) = events(ours, 2, params={"after": 0})
        assert (decided["data"]["flight"]["ussp"], raised["data"]["alert"]["zone_id"]) == ("a", "tiny")
        assert events(ours, 1, headers={"Last-Event-ID": first})[0][1] == raised
        assert ours.http.post(f"/v1/alerts/{raised['data']['alert']['id']}/acknowledge").status_code == 403
        assert service.http.get("/v1/flights/secret").status_code == 409

        for other in (service.as_role("ussp", "c"), service):  # an emergency under that name is the sender's own
            assert Planner(other).put("secret", [], "InUse", "Contingent") == ("Rejected", "NotPlanned")
            assert [told.split(":")[0] for told in Planner(other).notifications()] == ["unapproved_flight"]
        assert [told for told in Planner(theirs).notifications() if "emergency" in told] == []
        assert service.get("/v1/flights/secret", ussp="b")["state"] == "activated"


def test_keys_are_stored_hashed_and_can_be_revoked(service):
    key = cli("keys", "create", "desk", "--role", "viewer", "--data", service.folder).stdout.strip()
    assert service.http.get("/v1/me", headers=bearer(key)).json()["role"] == "viewer"
    assert not any(key.encode() in file.read_bytes() for file in service.folder.glob("record.sqlite*"))
    (listed,) = (one for one in service.get("/v1/keys")["items"] if one["name"] == "desk")
    service.client.command("DELETE", f"/v1/keys/{listed['id']}")
    assert service.http.get("/v1/me", headers=bearer(key)).status_code == 401


@contextlib.contextmanager
def key_set_held_back(file):
    """Whoever reads it waits for the end of the block."""
    text = file.read_text()
    file.unlink()
    os.mkfifo(file)
    yield
    file.write_text(text)
    file.unlink()
    file.write_text(text)


async def test_a_key_set_of_the_wrong_shape_or_a_slow_one_leaves_the_last_in_use(tmp_path):
    signer = ec.generate_private_key(ec.SECP256R1())
    public = jwt.algorithms.ECAlgorithm.to_jwk(signer.public_key(), as_dict=True) | {"kid": "old"}
    (key_set := tmp_path / "keys.json").write_text(good := json.dumps({"keys": [public]}))
    claims = {"iss": "issuer", "aud": "risk", "sub": "a", "exp": time.time() + 600}
    old, new = (jwt.encode(claims, signer, "ES256", {"kid": name}) for name in ("old", "new"))
    verifier = TokenVerifier(Settings(oauth_keys=str(key_set), oauth_issuer="issuer", oauth_audience="risk"))
    assert (await verifier.claims(old))["sub"] == "a"
    for text in ("[]", "null", json.dumps([public])):
        key_set.write_text(text)
        verifier._read_at -= 601
        with pytest.raises(UnavailableError):
            await verifier.claims(new)
        assert (await verifier.claims(old))["sub"] == "a"
    key_set.write_text(good)
    verifier._read_at -= 601
    with key_set_held_back(key_set):
        assert (await asyncio.wait_for(verifier.claims(old), 30))["sub"] == "a"
        await asyncio.sleep(0.1)  # its reader starts
    with pytest.raises(jwt.InvalidSignatureError):
        await verifier.claims(new)


def test_tokens_are_held_to_the_key_set_issuer_audience_and_time(start, tmp_path):
    signer, stranger = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    public = jwt.algorithms.ECAlgorithm.to_jwk(signer.public_key(), as_dict=True)
    (key_set := tmp_path / "keys.json").write_text(json.dumps({"keys": [public]}))
    good = {"iss": "issuer", "aud": "risk", "sub": "ussp-a", "scope": "uspace-risk.ussp", "exp": time.time() + 600}
    with start(oauth_keys=str(key_set), oauth_issuer="issuer", oauth_audience="risk") as api:

        def ask(key=signer, algorithm="ES256", **change):
            return httpx.get(
                f"{api.url}/v1/me", headers=bearer(jwt.encode(good | change, key, algorithm)), trust_env=False
            )

        with ThreadPoolExecutor(8) as threads, key_set_held_back(key_set):
            first = [threads.submit(ask) for _ in range(8)]
            time.sleep(1)
        assert [reply.result().json().get("ussp") for reply in first] == ["ussp-a"] * 8
        refused = ask(stranger), ask(None, "none"), ask("s" * 32, "HS256"), ask(iss="x"), ask(aud="x"), ask(exp=1)
        assert {reply.status_code for reply in refused} == {401}
        assert {ask(scope="other").status_code, ask(sub="authority").status_code} == {403}
