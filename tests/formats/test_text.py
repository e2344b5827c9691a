"""Text as spreadsheets and old programs write it: the clean file's result, or a refusal."""

import json

import pytest

from tests.support.plans import example, feature
from uspace_risk import InputError
from uspace_risk.formats.adsb import read_tracks
from uspace_risk.formats.documents import read_fields
from uspace_risk.formats.missions import read_plan
from uspace_risk.formats.telemetry import read_log
from uspace_risk.formats.zones import read_zones


def heights(text):
    return [point.height_m for point in read_plan(text.encode(), example("rhine")).route]


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NAME?", "#WERT!", "####"])
def test_a_spreadsheets_error_is_not_taken_for_a_comment(error):
    sheet = "lat,lon,height_m\n50.1,7,80\n{},7,81\n50.2,7,82\n"
    assert heights(sheet.format("# 50.15")) == [80, 82]
    with pytest.raises(InputError, match="Line 3, lat"):
        heights(sheet.format(error))


def test_a_thousands_mark_is_not_taken_for_a_decimal_mark():
    assert heights("lat;lon;height_m\n50,1;7;1,200\n50,2;7;80,5") == [1.2, 80.5]
    for sheet in ('lat,lon,height_m\n50.1,7,"1,200"\n50.2,7,80', "lat;lon;height_m\n50,1;7;1.200\n50,2;7;80"):
        with pytest.raises(InputError, match=r"Line 2, height_m.*thousands"):
            heights(sheet)


def test_names_in_a_western_code_page_are_read_and_others_are_not_garbled():
    def named(name, encoding):
        text = json.dumps(feature(0, 0, 100, 100, kind="prohibited", name=name) | {"id": "a"}, ensure_ascii=False)
        return read_zones(text.encode(encoding))[0].properties.name

    assert named("Größe von Zürich", "cp1252") == "Größe von Zürich"
    for name, encoding in (("Москва", "cp1251"), ("北京", "gbk"), ("Wrocław", "cp1250")):
        with pytest.raises(InputError, match="Save the file as UTF-8"):
            named(name, encoding)


def test_an_empty_file_does_not_stand_for_the_default_policy():
    with pytest.raises(InputError, match="empty"):
        read_fields(b"\n")


def test_a_logs_row_with_half_a_position_is_silence():
    rows = [f"2026-03-04T10:00:0{n}Z,{lat},7,80" for n, lat in enumerate(("50.1", "", "50.2"))]
    assert [state.lat for state in read_log("\n".join(["time,lat,lon,height_m", *rows]).encode())] == [50.1, 50.2]


@pytest.mark.parametrize("time", ["86400", "1970-01-02 00:00:00+00:00", "1970-01-02T05:30:00+05:30"])
def test_recorded_tracks_may_give_times_as_dates(time):
    (track,) = read_tracks(f"timestamp,icao24,latitude,longitude,altitude\n{time},4b43ac,47,8,1000".encode(), 0)
    assert track[0].tolist() == [86400]
