"""`uspace-risk demo`."""

import asyncio
import contextlib
import os
import shlex
import socket
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

from rich.text import Text
from typer import Option

from uspace_risk.ground.region import Region
from uspace_risk.ground.synthetic import synthetic_city
from uspace_services.cli.options import grouped
from uspace_services.cli.region_options import RegionOptions
from uspace_services.cli.serving import Host, load_settings, run_process
from uspace_services.cli.terminal import out, plain, progress
from uspace_services.cli.weather import polled_address

if TYPE_CHECKING:
    from uspace_services.process import Process


@grouped
def demo(
    where: RegionOptions,
    host: Host = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="Default: 8000, or any free one.")] = None,
    past_flights: Annotated[
        int, Option(min=0, max=1_000_000, help="Synthetic flights to put on the year's ledger.")
    ] = 500,
) -> None:
    """Serve a synthetic city, a real place or your own map, with synthetic traffic. Nothing is kept afterwards."""
    from uspace_services.client import ApiError
    from uspace_services.embedded import embedded
    from uspace_services.process import SERVICES

    if port is None and "USPACE_RISK_PORT" not in os.environ and _is_taken(8000):
        port = 0
    settings = load_settings(host=host, port=port, log_level=os.environ.get("USPACE_RISK_LOG_LEVEL", "WARNING"))
    # Synthetic flights must never reach a real record or bus that the environment happens to name.
    settings = settings.model_copy(
        update={"database_url": None, "redis_url": None, "kafka_servers": None, "kafka_ussps": ()}
    )
    region = where.region(otherwise=synthetic_city, for_a_service=True)
    out.print(
        f"Map: {plain(region.population.info.source)}, {region.population.info.people:,.0f} people. "
        "All traffic is synthetic."
    )

    async def when_ready(process: "Process") -> None:
        key = process.first_key or (settings.admin_key.get_secret_value() if settings.admin_key else "")
        stopped = threading.Event()
        process.ended.add_done_callback(lambda _: stopped.set())
        try:
            await asyncio.to_thread(tell_story, process.url, key, region, past_flights, stopped)
        except ApiError:
            if not process.is_stopping:
                raise

    with (
        tempfile.TemporaryDirectory(prefix="uspace-demo-") as folder,
        embedded(settings, Path(folder)) as filled,
    ):
        run_process(
            filled, SERVICES, lambda: region, when_ready, sole_process=True, weather_url=polled_address(where.weather)
        )


def _is_taken(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return True
    return False


def tell_story(url: str, key: str, region: Region, past_flights: int, stopped: threading.Event) -> None:
    from uspace_services.demo.fleet import Fleet
    from uspace_services.demo.story import Story
    from uspace_services.demo.traffic import Traffic

    out.print(f"\nDashboard:  {url}/#key={quote(key, safe='')}", soft_wrap=True)
    out.print(f"API:        export USPACE_URL={url} USPACE_KEY={shlex.quote(key)}", soft_wrap=True)
    out.print("Open the dashboard now, and watch the year fill.")
    with contextlib.ExitStack() as stack:
        story = Story(url, key, Traffic(region), stack, stopped)
        story.draw_hubs()
        with progress("Booking a year of past flights") as report:
            story.import_year(past_flights, report)
        out.print(f"\nA year of {past_flights:,} past flights is on the ledger. Today's requests:")
        for flight in story.todays_requests():
            failed = [check for check in flight.checks if not check.passed]
            reason = (
                f"{failed[0].name}: {failed[0].message}"
                if failed
                else f"{flight.risk.expected_fatalities:.1e} expected fatalities"
                if flight.risk
                else ""
            )
            verdict = (f"{flight.decision}".upper(), "red" if failed else "green")
            out.print(Text.assemble("  ", verdict, f"  {flight.id:<11} {reason.split('; ')[0].split('. ')[0]}"))
        for alert in reversed(list(story.authority.alerts(active=True))):
            out.print(Text.assemble("  ", ("ALERT   ", "yellow"), f"  {alert.severity:<11} {alert.message}"))
        out.print("From now on the centre's budget only alerts, so that it does not refuse your own flights.")
        summary = story.authority.risk()
        out.print(
            f"\nThe year holds {summary.flights:,} flights and {summary.collective_risk:.2e} expected fatalities."
        )
        fleet = Fleet(story)
        fleet.take_off()
        out.print("Aircraft are in the air, and one of them strays. Serving until Ctrl-C.")
        fleet.fly()
