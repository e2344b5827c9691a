"""A flag takes effect, or is noted with the reason, or is refused."""

import json
from datetime import datetime

import pytest

from tests.formats.test_mission_cases import AREA, load, north, noted, text
from tests.formats.test_missions import FORMS, read
from tests.support.plans import WING, at, fields
from uspace_risk import InputError, load_plan
from uspace_risk.formats.accounting.reading import flag_of
from uspace_risk.geo.size import size_of

START, END = (datetime.fromisoformat(AREA[name]) for name in ("start", "end"))
VOLUME = {"circle": at(0, 0) | {"radius_m": 99}, "max_height_m": 50}
TIMES = {"start": "2027-01-01T08:00:00Z", "end": "2027-01-01T08:10:00Z"}
FILES = FORMS | {
    "our own volumes": json.dumps({"volumes": [VOLUME | TIMES]}),
    **{name: text(name) for name in ("plan-no-start.json", "rally.plan", "dji-rth-150.wpml", "ugcs.csv")},
}
FLAGS = {
    "height_m": 77,
    "height_reference": "wgs84",
    "speed_ms": 7,
    "return_height_m": 177,
    "select": "other",
    "start": AREA["start"],
    "end": AREA["end"],
    "ignore": ["other"],
}


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize("form", FILES)
def test_no_flag_is_ignored(form, flag):
    needed = {"height_reference": "agl"} if form in ("gpx", "geojson") else {}
    before = read(FILES[form], **needed)
    try:
        after = read(FILES[form], **needed | {flag: FLAGS[flag]})
    except InputError as error:
        said = str(error)
    else:
        if after.model_copy(update={"notes": ()}).digest() != before.model_copy(update={"notes": ()}).digest():
            return
        said = " ".join(set(after.notes) - set(before.notes))
    assert flag_of(flag) in said


def test_our_own_json_takes_what_it_lacks():
    plan = load("plan-no-start.json", start=AREA["start"], speed_ms=4, height_reference="takeoff")
    assert (plan.start, plan.height_reference, plan.autopilot_speeds, plan.notes) == (START, "takeoff", True, ())
    assert size_of(plan).duration_s == pytest.approx(north(50.92, 50.93) / 4)
    [volume] = read(json.dumps({"volumes": [{"circle": VOLUME["circle"]}]}), **AREA).volumes
    assert (volume.max_height_m, volume.start, volume.end) == (100, START, END)


def test_a_start_replaces_the_files_own_and_says_so():
    plan = read(json.dumps(json.loads(text("plan-no-start.json")) | {"start": TIMES["start"]}), start=AREA["start"])
    assert plan.start == START
    assert noted(plan, TIMES["start"])
    [moved] = read(FILES["our own volumes"], start=AREA["start"]).volumes
    assert (moved.start, (moved.end - moved.start).seconds) == (START, 600)


def test_an_end_that_the_route_does_not_reach_is_refused():
    with pytest.raises(InputError, match="--end would have no effect"):
        load("route.csv", start=AREA["start"], end=AREA["end"])
    assert noted(load("hold-column.csv", start=AREA["start"], end="2027-03-01T09:50:00Z"), "--end has no effect")


@pytest.mark.parametrize("name", ["route.csv", "plan-no-start.json"])
def test_a_height_above_a_drawings_own_is_a_question(name):
    assert noted(load(name, height_m=50), "--height has no effect")
    with pytest.raises(InputError, match="--ignore 'heights'"):
        load(name, height_m=140)
    assert [point.height_m for point in load(name, height_m=140, ignore="heights").route] == [140, 140]


def test_the_editors_speed_gives_way_to_the_flag_and_a_commanded_one_does_not():
    length = north(50.91, 50.92, 50.925)
    for options, speed in (({}, 10), ({"speed_ms": 4}, 4)):
        plan = load("rally.plan", **options)
        assert size_of(plan).duration_s == pytest.approx(length / speed + 2 * 60 / 3)
        assert (plan.autopilot_speeds, noted(plan, "hoverSpeed")) == (True, not options)
    exported = read(FORMS["exported plan"], speed_ms=4)
    assert [point.speed_ms for point in exported.route[:-1]] == [15, 15]
    assert noted(exported, "--speed has no effect")


def test_a_template_that_is_outranked_is_noted():
    assert noted(read(json.dumps(json.loads(text("plan-no-start.json")) | {"sail": "IV"})), "its own sail")


def test_heights_that_take_the_templates_reference_are_noted(tmp_path):
    (path := tmp_path / "own.json").write_text(json.dumps(fields()))
    (beside := tmp_path / "template.json").write_text(json.dumps(fields(height_reference="takeoff")))
    assert noted(load_plan(path, template=beside), "read in the template's: takeoff")


@pytest.mark.parametrize("other", [{"operator": "another"}, {"aircraft": WING}, {}])
def test_a_templates_authorisation_is_not_lent_to_another_operator_or_aircraft(other, tmp_path):
    template = fields(sail="V", mitigations={"m2": "high"}, residual_arc="a")
    (path := tmp_path / "own.json").write_text(
        json.dumps({name: template[name] for name in ("operator", "aircraft", "route")} | other)
    )
    (beside := tmp_path / "template.json").write_text(json.dumps(template))
    claims = (plan := load_plan(path, template=beside)).to_dict()
    assert [name in claims for name in ("sail", "mitigations", "residual_arc")] == [not other] * 3
    assert noted(plan, "granted to another" if other else "judged with the template's sail")
