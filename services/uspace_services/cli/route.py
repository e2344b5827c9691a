"""The command that finds safer routes. It needs no server."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from uspace_risk.decision.safer_routes import find_routes
from uspace_risk.domain.aircraft_catalogue import parse_plan
from uspace_risk.errors import naming
from uspace_risk.formats.ghs_pop.surroundings import area_for
from uspace_services.cli.options import Json, Plot, grouped
from uspace_services.cli.plan_options import PlanOptions, export
from uspace_services.cli.region_options import RegionOptions
from uspace_services.cli.terminal import (
    REJECTED,
    err,
    plain,
    print_json,
    print_notes,
    print_table,
    write_figure,
)


@grouped
def route(
    plan: Annotated[Path, Argument(help="A plan or mission file. Its ends, holds and points marked `fixed` are kept.")],
    reading: PlanOptions,
    where: RegionOptions,
    as_json: Json = False,
    plot: Plot = None,
    save: Annotated[
        Path | None, Option(help="Write the shortest route that passes, as .json, .plan, .kml or .geojson.")
    ] = None,
) -> None:
    """Find the routes that trade length against risk. Exit status 3 if there is none."""
    flight = reading.load(plan, where)
    print_notes(flight.notes)
    region = where.region(flight, needed=lambda: area_for([flight], detours=True))
    with naming(plan.name):
        found = find_routes(flight, region)
    if plot and found.routes:
        from uspace_risk.report.route_figures import routes_figure

        write_figure(plot, routes_figure(found.routes, region, flight.start or datetime.now(UTC)))
    if as_json:
        print_json(found)
    elif found.routes:
        rows = (
            (
                n,
                f"{r.length_m / 1000:.2f} km",
                len(r.plan["route"]),
                f"{r.expected_fatalities:.2e}",
                f"{r.rate_per_hour.peak:.1e}",
                ", ".join(r.failed_checks) or "none",
                ", ".join(r.gains) or "nothing",
            )
            for n, r in enumerate(found.routes, 1)
        )
        print_table(
            ("Route", "Length", "Points", "Expected fatalities", "Peak per hour", "Failed checks", "Gains"), rows
        )
    passing = next((r for r in found.routes if r.decision == "approved"), None)
    if save and passing:
        export(parse_plan(passing.plan), save, region)
    elif save or not found.routes:
        err.print(plain(found.message) or "No route passes every check, so none is saved. Try 'assess --alternative'.")
        raise Exit(REJECTED)
