"""The commands that serve, and those that talk to a service."""

import contextlib
import json
import re
import shutil
import site
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pytest

from tests.support.forked import cli
from tests.support.plans import ROOT, even, example, feature, fields, shared_file, write_raster
from tests.support.servers import eventually
from tests.support.service import KEY, NO_WORKERS, REGION, Api, Command
from uspace_risk import Plan, Region, accumulate, load_population
from uspace_services.client import ApiError


def test_after_kill_9_every_decision_that_was_returned_is_there_and_booked_once(tmp_path):
    population = write_raster(tmp_path / "map.tif", np.ones((200, 200)))
    plans, returned = [fields((0, 0), (1000, 10 * n), id=str(n)) for n in range(120)], {}
    serve = ["serve", "--data", tmp_path / "data", "--population", population]
    settings = {"USPACE_RISK_CHECKPOINT_EVERY": "25", "USPACE_RISK_RESEND_AFTER_S": "2"}
    with (
        Command(serve, tmp_path / "log", settings | NO_WORKERS) as server,
        Api(server.wait_until_ready().url) as api,
        ThreadPoolExecutor(8) as threads,
    ):

        def submit(plan):
            with contextlib.suppress(ApiError):
                returned[plan["id"]] = api.client.submit(plan)

        under_way = threads.map(submit, plans)
        eventually(lambda: len(returned) > 40, every_s=0.002)
        server.kill()
        list(under_way)
        server.start().wait_until_ready()
        assert {name: api.client.flight(name) for name in returned} == returned
        assert {flight.decision for flight in threads.map(api.client.submit, plans)} == {"approved"}
        assert api.client.risk() == accumulate(map(Plan.parse, plans), Region(load_population(population))).summary()
        second = cli("serve", "--data", tmp_path / "data", "--port", 0)
        assert (second.returncode, "Another uspace-risk" in second.stderr) == (2, True)
        assert server.stop() == 0


def test_regions_zones_and_past_flights_are_managed_from_the_command_line(service, tmp_path):
    def run(*arguments):
        done = cli(*arguments, env={"USPACE_URL": service.url, "USPACE_KEY": KEY}, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    write_raster(tmp_path / "map.tif", np.ones((200, 200)))
    write_raster(tmp_path / "terrain.tif", np.full((200, 200), 30))
    (tmp_path / "policy.toml").write_text("collective_risk_limit = 0.5\n")
    (tmp_path / "zones.geojson").write_text(json.dumps(feature(-500, -500, 2000, 500, kind="budget") | {"id": "west"}))
    past = fields(start=(service.clock() - timedelta(days=9)).isoformat(), height_reference="amsl")
    (tmp_path / "past.jsonl").write_text(json.dumps(past))
    for command in ("region population map.tif", "region policy policy.toml", "region attach terrain terrain.tif"):
        run(*command.split(), "--region", "north")
    assert "1 of 1" in run("ledger", "import", "past.jsonl", "--region", "north")
    run("zone", "put", "zones.geojson", "--region", "north")
    standings = json.loads(run("zone", "list", "--json", "--region", "north"))["standings"]
    assert [(one["zone_id"], one["flights"], one["collective_risk_limit"]) for one in standings] == [
        ("region", 1, 0.5),
        ("west", 1, 0.5),
    ]
    run("zone", "export", "history", "history.csv", "--zone", "west", "--region", "north")
    assert past["start"][:10] in (tmp_path / "history.csv").read_text()


def test_a_recorded_flight_is_replayed_and_booked_as_flown(start, tmp_path):
    log = shared_file("formats/flight-logs/airdata_dji_mavic.csv")
    lat, lon = (float(value) for value in log.read_text().splitlines()[1].split(",")[2:4])
    (template := tmp_path / "template.json").write_text(json.dumps(example("rhine")))
    with start(even(20, origin=(lat, lon))) as api:
        done = cli("replay", log, "--template", template, "--speed", 0, "--url", api.url, "--key", KEY)
        planned, flown = map(float, re.search(r"(\S+) planned, (\S+) as flown", done.stdout).groups())
        assert flown == pytest.approx(planned, rel=0.2)
        assert api.client.risk().collective_risk == pytest.approx(flown, rel=0.01)


def use_everything(api):
    """On the synthetic city."""
    plans = [
        json.loads((ROOT / "examples" / f"{name}.json").read_text()) for name in ("delivery", "area", "open-category")
    ]
    soon = datetime.now(UTC) + timedelta(hours=1)
    plans[1]["volumes"][0] |= {"start": soon.isoformat(), "end": (soon + timedelta(minutes=25)).isoformat()}
    wing = {"type": "fixed_wing", "mass_kg": 4, "dimension_m": 2, "max_speed_ms": 25}
    for plan in plans:
        assert api.client.submit(plan).decision == "approved"
    for plan in (*plans, plans[0] | {"aircraft": wing, "id": "wing"}):
        for path in ("assessments?alternative=true", "reports", "capacity", *["routes"] * ("route" in plan)):
            api.client.request("POST", f"/v1/{path}", json=plan | {"sail": "I"})
    api.put("/zones/fair", feature(-200, -200, 200, 200, origin=(55, 3), kind="assembly", people=50))
    tiles = (
        f"tiles/{kind}/{place}.png" for kind in ("risk", "population") for place in ("12/2082/1295", "16/33314/20728")
    )
    for path in (*tiles, "risk/map.tif", "risk/contours", "risk/zones/centre/report", "risk/point?lat=55&lon=3"):
        api.client.request("GET", f"{REGION}/{path}")
    api.get("/v1/flights/example-area/profile")
    api.client.end("live-002")


def test_installed_outside_the_checkout_from_a_wheel_or_from_git_the_demo_works(tmp_path):
    def run(*command, **options):
        return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, **options).stdout

    def installed_from(package):
        offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
        run(python, "-m", "pip", "install", *offline, package)
        record = next(home.glob("lib/*/site-packages/uspace_risk-*/RECORD")).read_text()
        return {line for line in record.splitlines() if ".dist-info" not in line}

    copy = tmp_path / "source"
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, copy / name)
    for step in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m copy"):
        run("git", *step.split(), cwd=copy)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, copy)
    # The dependencies are borrowed, so that no network is needed. A borrowed folder's .pth files are not read,
    # so the checkout is not on the path.
    venv.create(home := tmp_path / "venv", symlinks=True)
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(site.getsitepackages()[0])
    python = home / "bin/python"
    # Both ways give the same files, hash for hash, so the demo is run, and its kernel compiled, only once.
    assert installed_from(f"git+file://{copy}") == installed_from(next(tmp_path.glob("*.whl")))
    assert str(home) in run(python, "-c", "import uspace_services; print(uspace_services.__file__)", cwd=home)
    shutil.rmtree(copy)
    with Command(["demo", "--past-flights", 30], tmp_path / "log", command=home / "bin/uspace-risk", cwd=home) as demo:
        demo.wait_until_ready()
        compiled = set(home.rglob("*.nbc"))
        said = eventually(lambda: "Ctrl-C" in (text := demo.log.read_text()) and text, 120)
        assert [word for word in ("synthetic", "APPROVED", "REJECTED", "ALERT", "/#key=") if word not in said] == []
        assert httpx.get(f"{demo.url}/static/main.js", trust_env=False).status_code == 200
        with Api(demo.url) as api:
            eventually(lambda: api.alerts("nonconformance"), 60)
            assert "<h1" in api.http.get("/v1/flights/delivery-1/report").text
            use_everything(api)
        assert said.index("/#key=") < said.index("past flights")
        assert compiled and set(home.rglob("*.nbc")) - compiled == set()
        assert demo.stop() == 0
