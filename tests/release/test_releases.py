"""Programs and data from every release keep working."""

import json
import lzma
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.release.interfaces import breaks, interfaces
from tests.support.old_flights import standing, wait_until_folded
from tests.support.plans import feature, fields
from tests.support.servers import eventually
from tests.support.service import REGION, Clock
from uspace_platform.store import audit
from uspace_risk.decision.assessment import MODEL_VERSION
from uspace_services.ledger import folding
from uspace_services.ledger.repair import verify
from uspace_services.ledger.replay import replay

each_release = pytest.mark.parametrize("release", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda p: p.name)


@each_release
def test_no_interface_is_broken(service, release):
    for name, now in interfaces(service).items():
        assert list(breaks(json.loads((release / f"{name}.json").read_text()), now, name)) == []


def _unpacked(release, folder):
    """What that release answered, and a clock that is set to then."""
    (folder / "record.sqlite").write_bytes(lzma.decompress((release / "record.sqlite.xz").read_bytes()))
    answers, clock = json.loads((release / "answers.json").read_text()), Clock()
    clock.ahead = datetime.fromisoformat(answers["time"]) - clock()
    return answers, clock


@each_release
def test_its_flights_are_folded_whole_restated_and_expired(start, tmp_path, monkeypatch, release):
    monkeypatch.setattr(folding, "FEWEST_IN_A_SUM", 1)
    answers, clock = _unpacked(release, tmp_path)
    clock.ahead += timedelta(days=3)
    with start(clock=clock, services=["gateway", "assessor", "ledger"]) as api:
        # One flight left its corridor, and these releases kept no outline of its track.
        wait_until_folded(api, left=int(release.name in ("0.1.0", "0.2.0", "0.3.0")))
        for path, then in answers["reads"].items():
            if "/risk" in path:
                assert list(breaks(then, api.http.get(path).json(), path)) == []
        year = answers["reads"][f"{REGION}/risk"]
        api.put("/zones/all", feature(-40_000, -40_000, 40_000, 40_000))
        assert standing(api, "all")["flights"] == year["flights"]
        assert standing(api, "all")["collective_risk"] == pytest.approx(year["collective_risk"], rel=1e-5)
        assert verify(api.storage, "default").clean
        assert replay(api.storage, "later")[0].decision_now == "approved"
        clock.ahead += timedelta(days=370)
        eventually(lambda: not any(dict(api.client.risk()).values()))


@each_release
def test_its_data_directory_opens_whole(start, tmp_path, release):
    answers, clock = _unpacked(release, tmp_path)
    with start(clock=clock, services=["gateway", "assessor", "ledger", "monitor"]) as api:
        for path, then in answers["reads"].items():
            assert list(breaks(then, api.http.get(path).json(), path)) == []
        assert api.client.cancel("later").state == "cancelled"
        assert api.client.submit(fields(id="new", aircraft="quad", height_reference="amsl")).decision == "approved"
        assert verify(api.storage, "default").clean
        with api.storage.database.reading(snapshot=True) as connection:
            assert audit.verify(connection).intact
        for decision in replay(api.storage, "flight"):
            changed = decision.model_then != MODEL_VERSION
            assert ("The model has changed since" in decision.note) == changed == bool(decision.differences)
            assert decision.decision == decision.decision_now == "approved"
        assert api.http.get("/v1/flights/flight/report").status_code == 200


@pytest.mark.parametrize(
    ("change", "is_a_break"),
    [
        ({"properties": {"a": {"enum": [1, 2, 3]}, "b": {}}}, False),
        ({"parameters": [{"name": "p", "required": False}, {"name": "q", "required": False}]}, False),
        ({"properties": {}}, True),
        ({"properties": {"a": {"enum": [1]}}}, True),
        ({"properties": {"a": {"enum": [1, 2], "maximum": 1}}}, True),
        ({"required": ["a", "b"]}, True),
        ({"parameters": [{"name": "p", "required": False}, {"name": "q", "required": True}]}, True),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(change, is_a_break):
    old = {"properties": {"a": {"enum": [1, 2]}}, "required": ["a"], "parameters": [{"name": "p", "required": False}]}
    assert any(breaks(old, old | change)) == is_a_break


def test_a_further_shape_is_an_addition_only_in_what_is_sent():
    old, other = {"$ref": "a"}, {"$ref": "b"}
    assert not any(breaks(old, {"anyOf": [old, other]}, "post/requestBody/schema"))
    assert any(breaks(old, {"anyOf": [other]}, "post/requestBody/schema"))
    assert any(breaks(old, {"anyOf": [old, other]}, "post/responses/schema"))
