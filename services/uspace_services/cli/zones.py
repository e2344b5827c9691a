"""Managing zones, through a running service."""

import math
import time
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote

from typer import Argument, Option, Typer

from uspace_risk.domain.zone import ZoneKind
from uspace_risk.errors import InputError
from uspace_risk.formats.text import read_bytes
from uspace_services.cli.options import Json, ServiceOptions, grouped
from uspace_services.cli.regions import File, change
from uspace_services.cli.terminal import err, out, plain, print_json, print_table, write_file
from uspace_services.client import Client

_ASK_EVERY_S = 1.0

zone = Typer(name="zone", no_args_is_help=True, help="Zones, and how they stand.")


@zone.command("put")
@grouped
def put_zones(
    file: File,
    service: ServiceOptions,
    zone_kind: Annotated[ZoneKind | None, Option(metavar="KIND", help="What zones that name no kind are.")] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="NAME", help="A part of the file to leave out. Repeat for more.")
    ] = None,
) -> None:
    """Draw the zones in a file, all in one version. A stored zone is replaced only if the file states its id."""
    params = {name: value for name, value in (("kind", zone_kind), ("ignore", ignore)) if value}
    with service.client() as client:
        reply = client.request("POST", f"{service.path}/zones", content=read_bytes(file), params=params)
        account = reply.json()
        for line in (*account.get("read", ()), *account.get("notes", ())):
            err.print(plain(line))
        version = client.outcome_of(reply)["region_version" if reply.status_code == 202 else "version"]
    out.print(f"Region '{service.region}' is at version {version}.")


@zone.command("delete")
@grouped
def delete_zone(zone_id: str, service: ServiceOptions) -> None:
    """Remove a zone. Its flights stay on the ledger, and those that have flown keep its people."""
    change(service, "DELETE", f"/zones/{quote(zone_id, safe='')}")


@zone.command("correct")
@grouped
def correct_past(
    zone_ids: Annotated[list[str], Argument(help="Assemblies, controlled ground areas or map corrections.")],
    start: Annotated[str, Option(help="Flights from this time, such as 2027-03-01T00:00:00Z.")],
    end: Annotated[str, Option(help="Flights until this time.")],
    reason: Annotated[str, Option(help="For the audit log.")],
    service: ServiceOptions,
) -> None:
    """Count flown flights again, with these zones as they are now. A zone that is deleted was never there."""
    with service.client() as client:
        asked = {"zones": zone_ids, "start": start, "end": end, "reason": reason}
        done = client.command("POST", f"{service.path}/risk/corrections", "corrected", json=asked)
    out.print(
        f"{done['flights']:,} flights changed. The year's collective risk went from "
        f"{done['collective_risk_before']:.3g} to {done['collective_risk']:.3g}."
    )


@zone.command("list")
@grouped
def list_zones(service: ServiceOptions, as_json: Json = False) -> None:
    """Each zone's use of its budgets, and when it will be full. Other kinds of zone follow."""
    with service.client() as client:
        standings = list(client.pages(f"{service.path}/risk/zones", {}))
        features = client.request("GET", f"{service.path}/zones").json()["features"]
    if as_json:
        print_json({"standings": standings, "zones": features})
        return
    rows = [_standing_row(standing) for standing in standings]
    listed = {s["zone_id"] for s in standings}
    rows += [(f["id"], f["properties"]["kind"]) for f in features if f["id"] not in listed]
    print_table(("Zone", "Kind", "Flights", "Collective risk", "Individual risk", "Full on"), rows)


def _standing_row(standing: dict[str, Any]) -> tuple[object, ...]:
    def used(risk: float, limit: float | None) -> str:
        return f"{risk:.2e} ({risk / limit:.0%})" if limit else "no limit"

    zone_id, kind, limit = standing["zone_id"], standing["kind"], standing["collective_risk_limit"]
    individual = used(standing["limited_individual_risk"], standing["individual_risk_limit"])
    if (most := standing.get("collective_risk_at_most")) is not None:
        return zone_id, kind, "counting", f"at most {used(most, limit)}", individual, "not yet known"
    days = (standing["forecast"][f"{name}_limit_reached"] for name in ("collective", "individual"))
    full_on = min(filter(None, days), default="not at this pace")
    individual_limit = standing["individual_risk_limit"] or math.inf
    if standing["collective_risk"] >= limit or standing["limited_individual_risk"] >= individual_limit:
        full_on = "already full"
    return zone_id, kind, f"{standing['flights']:,}", used(standing["collective_risk"], limit), individual, full_on


@zone.command("export")
@grouped
def export(
    what: Annotated[Literal["map", "contours", "standings", "history", "fn", "operators"], Argument()],
    file: Annotated[Path, Argument(help="GeoTIFF for the map, GeoJSON for contours, and otherwise CSV.")],
    service: ServiceOptions,
    zone_id: Annotated[str, Option("--zone", help="Default: the whole region.")] = "region",
    by: Annotated[Literal["day", "week"], Option(help="For the history.")] = "day",
) -> None:
    """Write the year's risk to a file."""
    paths = {"map": "map.tif", "contours": "contours", "standings": "zones"}
    path = paths.get(what, f"zones/{quote(zone_id, safe='')}/{what}")
    with service.client() as client:
        if what not in paths:
            _await_its_count(client, service, zone_id)
        reply = client.request(
            "GET", f"{service.path}/risk/{path}", params={"zone": zone_id, "by": by, "format": "csv"}
        )
    write_file(file, reply.content)


def _await_its_count(client: Client, service: ServiceOptions, zone_id: str) -> None:
    """A history, an FN curve and the operators' shares have no column to say that they are unfinished."""
    standing, is_told = f"{service.path}/risk/zones/{quote(zone_id, safe='')}", False
    while client.request("GET", standing).json().get("collective_risk_at_most") is not None:
        if error := (client.request("GET", service.path).json()["restatement"] or {}).get("error"):
            raise InputError(f"The zone's year is unfinished, and counting it again is stuck: {error}")
        if not is_told:
            err.print("The zone's year is being counted again. Waiting for that to end.")
            is_told = True
        time.sleep(_ASK_EVERY_S)
