"""Makes this version's folder: `python -m tests.release.record`. A released folder is never made again."""

import json
import lzma
import tempfile
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np

from tests.release.interfaces import interfaces
from tests.services.test_live import aside, take_off
from tests.support.extracts import Extract
from tests.support.forked import cli
from tests.support.old_flights import count, import_flights, monday
from tests.support.plans import QUAD, feature, fields, write_raster
from tests.support.servers import eventually
from tests.support.service import REGION, running_service
from uspace_platform.bus.valkey import running_valkey
from uspace_platform.database.tables import week_sums
from uspace_risk import Region, load_population
from uspace_services.ledger.folding import FEWEST_IN_A_SUM

READS = [
    *(f"/v1/{path}" for path in ("flights", "flights/flight", "flights/flight/telemetry", "flights/later/decisions")),
    *(f"/v1/{path}" for path in ("flights/rejected", "alerts", "keys", "webhooks", "live")),
    *(f"{REGION}{path}" for path in ("", "/zones", "/registry", "/risk", "/risk/zones/west/history")),
    f"{REGION}/risk/point?lat=52&lon=5.01",
    f"{REGION}/base-map?bounds=4.98,51.99,5.02,52.01",
]


def fill(api, raster):
    """Synthetic, with something in each table that users fill."""
    ussp = api.as_role("ussp", "a")
    api.put("/registry", {"aircraft": {"quad": QUAD}})
    api.client.command("PUT", f"{REGION}/terrain", content=raster.read_bytes())
    square = Extract().area(-100, 700, 100, 900, place="square", name="Market").text()
    api.client.command("PUT", f"{REGION}/land-use", content=square.encode())
    api.put("/policy", {"telemetry_lost_after_s": 3600})
    api.put("/zones/lake", feature(100, -500, 300, 500, kind="map_correction", density_per_km2=1, reason="A lake"))
    flown = take_off(ussp)
    ussp.client.activate("flight", {"speed_ms": 4})
    ussp.client.send_states("flight", flown[:5] + aside(flown[5:9], 5, 30))
    ussp.client.end("flight")
    import_flights(api, [monday(api, 3) + timedelta(minutes=n) for n in range(FEWEST_IN_A_SUM)])
    eventually(lambda: count(api, week_sums))
    api.put("/zones/west", feature(-500, -500, 700, 500, name="West"))  # restating writes a checkpoint
    ussp.client.submit(fields((0, 0), (0, 300), id="later", aircraft="quad"))
    ussp.client.submit(fields(id="rejected", sail="I"))
    ussp.client.command("POST", "/v1/webhooks", json={"url": "https://example.org/hook"})


def one_entry_a_line(value, depth=3):
    if not depth or not isinstance(value, dict):
        return json.dumps(value, separators=(",", ":"))
    return "{\n" + ",\n".join(f"{json.dumps(k)}:{one_entry_a_line(v, depth - 1)}" for k, v in value.items()) + "\n}"


def main():
    target = Path(__file__).with_name(version("uspace-risk"))
    target.mkdir()
    with tempfile.TemporaryDirectory() as name, running_valkey(Path(name) / "valkey") as valkey:
        folder, services = Path(name), ["gateway", "assessor", "ledger", "monitor"]
        raster = write_raster(folder / "synthetic.tif", np.ones((200, 200)))
        with running_service(folder, Region(load_population(raster)), services, redis_url=valkey) as api:
            fill(api, raster)
            answers = {"time": api.clock().isoformat(), "reads": {path: api.http.get(path).json() for path in READS}}
            for file, document in (interfaces(api) | {"answers": answers}).items():
                (target / f"{file}.json").write_text(one_entry_a_line(document) + "\n")
        cli("backup", folder / "copy", "--data", folder)
        (target / "record.sqlite.xz").write_bytes(lzma.compress((folder / "copy/record.sqlite").read_bytes()))


if __name__ == "__main__":
    main()
