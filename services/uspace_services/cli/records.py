"""Commands on the record itself. They work whether or not the services are running."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option, Typer

from uspace_risk.errors import InputError, naming
from uspace_risk.formats.documents import plan_lines
from uspace_risk.formats.text import parse_json
from uspace_services.cli.options import Json, RecordOptions, ServiceOptions, grouped
from uspace_services.cli.terminal import FAILED, err, out, plain, print_json, print_table, progress, writing

if TYPE_CHECKING:
    from uspace_services.ledger.repair import LedgerReport

ledger = Typer(name="ledger", no_args_is_help=True, help="Check, repair and fill the ledger.")
keys = Typer(name="keys", no_args_is_help=True, help="API keys.")
audit = Typer(name="audit", no_args_is_help=True, help="The audit log.")
dead_letters = Typer(name="dead-letters", no_args_is_help=True, help="Messages that could not be handled.")

_ACTOR = "command line"
OneRegion = Annotated[str | None, Option("--region", help="Default: every region.")]


def _report(reports: "list[LedgerReport]", as_json: bool) -> None:
    if as_json:
        print_json([report.model_dump() for report in reports])
    for report in () if as_json else reports:
        state = (
            "matches its flights"
            if report.clean
            else "differs from its flights; 'uspace-risk ledger rebuild' repairs it"
        )
        out.print(f"Region '{report.region}': {report.summary.flights:,} flights. The ledger {state}.")
        if report.restating:
            out.print("  Its year is being counted again, so what each flight adds to each zone was not checked.")
        for problem in report.problems:
            out.print(f"  {plain(problem)}")
    raise Exit(0 if all(report.clean for report in reports) else FAILED)


@ledger.command("verify")
@grouped
def verify_ledger(record: RecordOptions, name: OneRegion = None, as_json: Json = False) -> None:
    """Add the recorded flights up again and report any difference. Exit status 1 if there is one."""
    from uspace_services.ledger.repair import verify

    with record.open() as storage:
        _report([verify(storage, region) for region in ([name] if name else storage.regions.versions())], as_json)


@ledger.command("rebuild")
@grouped
def rebuild_ledger(record: RecordOptions, name: OneRegion = None, as_json: Json = False) -> None:
    """Make the ledger again from the recorded flights. Decisions wait meanwhile."""
    from uspace_services.ledger.repair import rebuild

    with record.open() as storage:
        _report([rebuild(storage, region) for region in ([name] if name else storage.regions.versions())], as_json)


@ledger.command("import")
@grouped
def import_flights(
    plans: Annotated[Path, Argument(help="Plans in JSON, one to a line, each with its start.")],
    service: ServiceOptions,
    ussp: Annotated[str | None, Option(help="Who flew them.")] = None,
) -> None:
    """Book flights of the last 365 days, through the running service. Safe to repeat."""
    from concurrent.futures import ThreadPoolExecutor

    from uspace_services.client import ApiError

    lines = list(plan_lines(plans))

    def book(line: tuple[int, str]) -> str | None:
        """Why the flight is not booked."""
        try:
            with naming(f"Line {line[0]}"):
                if not isinstance(plan := parse_json(line[1]), dict):
                    raise InputError("should be a plan with named fields")
            flight = client.import_past_flight({"region": service.region} | plan, ussp)
        except InputError as error:
            return str(error)
        except ApiError as error:
            if error.status not in (409, 422):
                raise
            return f"Line {line[0]}: {error}"
        return f"Line {line[0]}: {flight.checks[-1].message}" if flight.state == "rejected" else None

    with service.client() as client, ThreadPoolExecutor(16) as threads, progress("Importing") as report:
        problems = []
        for done, problem in enumerate(threads.map(book, lines), 1):
            problems += [problem] if problem else []
            report(done, len(lines))
    out.print(f"{len(lines) - len(problems):,} of {len(lines):,} flights are on the ledger.")
    if problems:
        raise InputError("\n".join(["These are not. Correct them and import the file again:", *problems[:50]]))


@keys.command("create")
@grouped
def create_key(
    name: Annotated[str, Argument(help="Who or what holds the key.")],
    role: Annotated[Literal["ussp", "viewer", "authority"], Option()],
    record: RecordOptions,
    ussp: Annotated[str | None, Option(help="For the role ussp: whose flights it sees.")] = None,
) -> None:
    """Make a key and print it. It cannot be shown again."""
    from uspace_platform.store import keys as store

    wanted = store.KeyRequest.parse({"name": name, "role": role, "ussp": ussp})
    with record.open() as storage, storage.transaction("cli") as transaction:
        made = store.create_key(transaction, wanted, _ACTOR)
    err.print(f"The key's id is {made.id}.")
    out.print(made.key)


@keys.command("list")
@grouped
def list_keys(record: RecordOptions) -> None:
    """Every key, without its secret."""
    from uspace_platform.store import keys as store

    with record.open() as storage, storage.database.reading() as connection:
        rows = [
            (k.id, k.name, k.role, k.ussp, k.created_at.date(), k.revoked_at and k.revoked_at.date())
            for k in store.list_keys(connection)
        ]
    print_table(("Id", "Name", "Role", "USSP", "Made", "Revoked"), rows)


@keys.command("revoke")
@grouped
def revoke_key(key_id: str, record: RecordOptions) -> None:
    """Gateways refuse the key within two seconds."""
    from uspace_platform.store import keys as store

    with record.open() as storage, storage.transaction("cli") as transaction:
        if store.revoke_key(transaction, key_id, _ACTOR) is None:
            raise InputError(f"There is no key with the id {key_id}. See 'uspace-risk keys list'.")
    out.print("Revoked.")


@audit.command("verify")
@grouped
def verify_audit(
    record: RecordOptions,
    head: Annotated[
        str | None, Option(help="A hash that an earlier run printed, to show that the log only grew.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the hash chain, and every kept decision against it. Exit status 1 if it is broken."""
    from uspace_platform.store.audit import verify

    with record.open() as storage, storage.database.reading(snapshot=True) as connection:
        report = verify(connection, head)
    if as_json:
        print_json(report)
    else:
        out.print(
            f"{report.entries:,} entries, {'intact' if report.intact else 'NOT INTACT'}. Last hash: {report.head}"
        )
        out.print("\n".join(report.problems), end="\n" * bool(report.problems))
    raise Exit(0 if report.intact else FAILED)


@audit.command("replay")
@grouped
def replay_decision(
    flight: Annotated[str, Argument(help="A flight's id, or one decision's key.")],
    record: RecordOptions,
    ussp: Annotated[str | None, Option(help="Where two USSPs use the id.")] = None,
    as_json: Json = False,
) -> None:
    """Decide a past flight again from what was recorded. Exit status 1 if the result differs."""
    from uspace_services.ledger.replay import replay

    with record.open() as storage:
        replays = replay(storage, flight, ussp)
    if as_json:
        print_json([one.model_dump(mode="json") for one in replays])
    for one in () if as_json else replays:
        verdict = one.note or ("DIFFERS" if one.differences else "the same result")
        out.print(f"{one.purpose} on {one.decided_at:%Y-%m-%d %H:%M}, {one.decision}: {verdict}")
        for difference in one.differences:
            out.print(f"  {plain(difference)}")
    raise Exit(FAILED if any(one.differences for one in replays) else 0)


@dead_letters.command("list")
@grouped
def list_letters(record: RecordOptions, as_json: Json = False) -> None:
    """The newest thousand."""
    from uspace_platform.store.dead_letters import list_dead_letters

    with record.open() as storage, storage.database.reading() as connection:
        letters = list_dead_letters(connection)
    if as_json:
        print_json([letter.model_dump(mode="json") for letter in letters])
    else:
        rows = (
            (d.id, f"{d.created_at:%Y-%m-%d %H:%M}", d.consumer, "yes" if d.replayed_at else "no", d.reason)
            for d in letters
        )
        print_table(("Id", "When", "Consumer", "Replayed", "Reason"), rows)


@dead_letters.command("replay")
@grouped
def replay_letter(letter: str, record: RecordOptions) -> None:
    """Put a message on its topic again. A request that was refused for it stays refused."""
    from uspace_platform.store.dead_letters import replay_dead_letter

    with record.open() as storage, storage.transaction("cli") as transaction:
        replay_dead_letter(transaction, letter, _ACTOR)
    out.print("It is in the outbox. A running service sends it within seconds.")


@grouped
def backup(
    to: Annotated[Path, Argument(help="A new directory. `serve --data` on it restores.")],
    record: RecordOptions,
) -> None:
    """Copy the embedded record at one moment, while it is in use."""
    from uspace_services.embedded import DATABASE_FILE

    with record.open() as storage, writing(to / DATABASE_FILE) as path:
        if not storage.database.is_sqlite:
            raise InputError("Back PostgreSQL up with pg_dump; docs/operations.md has the commands.")
        if path.exists():
            raise InputError(f"{path} exists. Choose a new directory.")
        path.touch(mode=0o600)  # it holds the webhooks' secrets and every plan
        with storage.database.reading() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(path),))
    out.print(f"Wrote {path}")
