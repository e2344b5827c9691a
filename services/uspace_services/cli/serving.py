"""The commands that run services."""

import asyncio
import contextlib
import logging
import signal
import sys
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from uspace_risk.errors import InputError
from uspace_risk.ground.region import Region
from uspace_services.cli.options import given_options, grouped, note_no_effect
from uspace_services.cli.region_options import RegionOptions
from uspace_services.cli.terminal import err, out
from uspace_services.cli.weather import polled_address

if TYPE_CHECKING:
    from uspace_platform.settings import Settings
    from uspace_services.process import Process

Host = Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1.")]
Port = Annotated[int | None, Option(min=0, max=65535, help="Default: 8000.")]

# The servers' libraries are imported inside the commands, so that `assess` starts without them.


@grouped
def serve(
    data: Annotated[Path, Option(help="Where the record is kept.")],
    first: RegionOptions,
    host: Host = None,
    port: Port = None,
) -> None:
    """Run every service under one command. With --population, make the region `default` if there is none."""
    from uspace_services.embedded import embedded
    from uspace_services.process import SERVICES

    settings = load_settings(host=host, port=port)
    with embedded(settings, data) as filled:
        run_process(
            filled,
            SERVICES,
            first_region(first),
            announce,
            sole_process=settings.database_url is None,
            first_options=given_options(first, RegionOptions),
            weather_url=polled_address(first.weather),
        )


@grouped
def run(
    service: Annotated[Literal["gateway", "assessor", "ledger", "monitor", "notifier"], Argument()],
    first: RegionOptions,
    host: Host = None,
    port: Port = None,
) -> None:
    """Run one service of a cluster, on the servers that USPACE_RISK_* variables name."""
    run_process(
        load_settings(host=host, port=port),
        [service],
        first_region(first),
        announce if service == "gateway" else None,
        first_options=given_options(first, RegionOptions),
        weather_url=polled_address(first.weather),
    )


def load_settings(**overrides: object) -> "Settings":
    from uspace_platform.observability import logs
    from uspace_platform.settings import Settings

    settings = Settings.load(**overrides)
    logs.configure(settings.log_level)
    for name in Settings.unknown_variables():
        logging.getLogger(__name__).warning("%s is not a setting, and is ignored.", name)
    return settings


def first_region(options: RegionOptions) -> Callable[[], Region] | None:
    """With no --population, a --policy or --zones could only be ignored, and a limit must not be."""
    if options.population:
        return partial(options.region, for_a_service=True)
    if options != RegionOptions():
        raise InputError(
            "The map's and the region's options make the first region, so they need --population. "
            "To change a region, see 'uspace-risk region --help'."
        )
    return None


async def announce(process: "Process") -> None:
    out.print(f"uspace-risk is ready at {process.url}")
    if process.first_key:
        out.print(f"The authority's key, shown only now: {process.first_key}")


def run_process(
    settings: "Settings",
    services: Sequence[str],
    first: Callable[[], Region] | None,
    when_ready: Callable[["Process"], Awaitable[None]] | None,
    *,
    sole_process: bool = False,
    first_options: Sequence[str] = (),
    weather_url: str | None = None,
) -> None:
    from uspace_platform.runtime.garbage import keep_collections_short
    from uspace_platform.runtime.health_server import listen
    from uspace_platform.runtime.wiring import Runtime, StoppingError, run_loop
    from uspace_services.process import Process

    def prepare(runtime: Runtime) -> None:
        if first is None:
            return
        if "default" not in runtime.regions.versions():
            begin = partial(runtime.transaction, "cli")
            runtime.regions.create_from(first(), "default", begin, "command line", weather_url)
        else:
            err.print(
                "The region 'default' exists, so it keeps its map, policy and zones. See 'uspace-risk region --help'."
            )
            note_no_effect(first_options, "no region is made")

    async def main() -> None:
        process = Process(Runtime(settings, sole_process=sole_process), services, listener, prepare)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, process.stop)
        with contextlib.suppress(StoppingError):
            async with process.running():
                keep_collections_short()
                if when_ready:
                    await when_ready(process)
                await asyncio.wait([process.ended])

    # A transaction gives up the GIL many times, and would wait 5 ms for it each time.
    sys.setswitchinterval(0.001)
    with listen(settings.host, settings.port) as listener:
        run_loop(settings, main())
