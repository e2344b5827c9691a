"""The manual's examples run, its links lead somewhere, and its generated tables are up to date."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE, STDOUT

import numpy as np
import pytest

from tests.support.ghs_pop import LYON
from tests.support.pages import PAGES, regenerated
from tests.support.plans import OLD_TOWN, ROOT, even, write_raster
from uspace_risk import Region
from uspace_risk.ground.synthetic import synthetic_city

EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```(?:\s*```output\n(.*?)```)?", re.DOTALL)


def shows(printed, expected):
    """However the lines are broken. An ellipsis stands for anything."""
    pieces = (re.escape("".join(piece.split())) for piece in expected.split("…"))
    return re.search(".*?".join(pieces), "".join(printed.split())) is not None


def test_an_output_must_be_what_is_printed_in_its_order():
    assert shows("APPROVED  a\n  risk 1.2e-07\n in 3 minutes", "APPROVED a\n…\n1.2e-07 in")
    assert not shows("REJECTED a", "APPROVED a")
    assert not shows("one two", "two … one")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples_run(page, start, tmp_path, ghs_pop):
    if "ghs-pop" in page.read_text():
        ghs_pop.publish_around(*OLD_TOWN, 1.0).publish_around(*LYON, 1.0, epoch=2020)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    write_raster(tmp_path / "people.tif", np.ones((600, 600)), "EPSG:4326", west=6.7, north=51.2, cell=1 / 1200)
    with start(Region(synthetic_city()) if page.name == "README.md" else even(origin=OLD_TOWN)) as api:
        env = os.environ | {"USPACE_URL": api.url, "USPACE_KEY": api.key, "no_proxy": "127.0.0.1", "COLUMNS": "110"}
        env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
        for language, code, output in EXAMPLE.findall(page.read_text()):
            command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(command, cwd=tmp_path, env=env, stdout=PIPE, stderr=STDOUT, text=True)
            print(code, done.stdout, sep="\n")  # for `pytest -s`
            assert done.returncode == 0 and shows(done.stdout, output)
            assert output.strip() != "…", "an output must show something"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_up_to_date(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"]\(([^)]+)\)", page.read_text())):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower()
    assert page.read_text() == regenerated(page), "run 'make docs'"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    sources = [
        path.as_posix() for top in ("shared", "services", "tests", "benchmarks") for path in (ROOT / top).rglob("*.py")
    ]
    for name in re.findall(r"`([a-z_/]+\.py)`", page.read_text()):
        assert any(path.endswith(f"/{name}") for path in sources), name
