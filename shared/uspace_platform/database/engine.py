"""SQLite or PostgreSQL behind one interface."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Insert, Table, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from uspace_platform.database.bulk import Rows, write_rows
from uspace_platform.database.heartbeat import Heartbeat, milliseconds
from uspace_platform.errors import UnavailableError
from uspace_risk.errors import InputError

_MIGRATION_LOCK = 0x75737063
_IDLE_LEASES = 10
_PAGES_AT_ONCE = 200
_READ_ONLY_TRANSACTION = "25006"
_OPEN_WRITES = """
    SELECT pid, xact_start FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type = 'client backend'
        AND (backend_xid IS NOT NULL OR wait_event_type = 'Lock')
"""
_OPEN_WRITES_WAIT_S = 30.0  # as long as a writer waits for SQLite


class Database:
    def __init__(self, url: str, lease_s: float = 10.0) -> None:
        try:
            address = make_url(url)
        except (ArgumentError, ValueError):
            raise InputError(
                "USPACE_RISK_DATABASE_URL should look like postgresql://user:password@host/name."
            ) from None
        self.is_sqlite = address.get_backend_name() == "sqlite"
        options: dict[str, Any] = {
            "pool_size": 8,
            "max_overflow": 8,
            "pool_timeout": 10,
            "hide_parameters": True,
        }
        self._writing: AbstractContextManager[Any] = nullcontext()
        self._heartbeat: Heartbeat | None = None
        if self.is_sqlite:
            self.engine = create_engine(address, connect_args={"timeout": 30, "isolation_level": None}, **options)
            event.listen(self.engine, "connect", _tune_sqlite)
            self._writing = threading.Lock()  # queues this process's writers, which SQLite would make poll
        elif address.get_backend_name() in ("postgresql", "postgres"):
            # The heartbeat frees a stopped process's locks. This is for a transaction that hangs in a running one.
            tuning = f"-c idle_in_transaction_session_timeout={milliseconds(_IDLE_LEASES * lease_s)}"
            given = address.normalized_query.get("options", ())  # these come last, so they win
            connect_args = {"connect_timeout": 5, "options": " ".join([tuning, *given])}
            self.engine = create_engine(
                address.set(drivername="postgresql+psycopg"), connect_args=connect_args, pool_pre_ping=True, **options
            )
            event.listen(self.engine, "handle_error", _drop_if_read_only)
            self._heartbeat = Heartbeat(self.engine, connect_args, lease_s)
        else:
            raise InputError("USPACE_RISK_DATABASE_URL must name a PostgreSQL or SQLite database.")

    @contextmanager
    def reading(self, *, snapshot: bool = False) -> Iterator[Connection]:
        """With `snapshot`, every query sees the same moment."""
        with _reaching_the_database(), self.engine.connect() as connection:
            if snapshot and self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            elif snapshot:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with _reaching_the_database(), self._writing, self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def await_open_writes(self) -> None:
        """Return once every write that is under way now has been stored or given up."""
        if self.is_sqlite:
            with self.writing():
                return
        deadline, waiting = time.monotonic() + _OPEN_WRITES_WAIT_S, self._open_writes()
        while waiting:
            if time.monotonic() > deadline:
                raise UnavailableError("The database is too busy.")
            time.sleep(0.02)
            waiting &= self._open_writes()

    def _open_writes(self) -> set[Any]:
        with self.reading() as connection:
            return set(connection.exec_driver_sql(_OPEN_WRITES))

    def empty_the_log(self) -> None:
        """Copy SQLite's write-ahead log into its file, beside the writers. Otherwise a commit would stop to do so."""
        if self.is_sqlite:
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def give_back_space(self) -> None:
        """Shrink SQLite's file in short steps, if over a tenth of it is free. PostgreSQL has a vacuum of its own."""
        while self.is_sqlite:
            with self.reading() as connection:
                can, free, pages = (
                    connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
                    for name in ("auto_vacuum", "freelist_count", "page_count")
                )
            if not can or free <= pages // 10:
                return
            with self.writing() as connection:
                for _ in range(_PAGES_AT_ONCE):  # Python's driver takes one step of a statement, which frees one page
                    connection.exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
            time.sleep(0.01)

    def ping(self) -> None:
        with self.reading() as connection:
            connection.exec_driver_sql("SELECT 1 FROM counters")

    def migrate(self) -> None:
        """Bring the schema up to date. Several processes may do so at once."""
        from alembic import command  # slow to import, and needed once
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", str(Path(__file__).parents[1] / "migrations").replace("%", "%%"))
        with _MIGRATING, self.writing() as connection:
            if not self.is_sqlite:
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise InputError(
                    f"The database was written by a newer uspace-risk ({error}). Upgrade this one."
                ) from None

    def close(self) -> None:
        if self._heartbeat:
            self._heartbeat.close()
        self.engine.dispose()


_MIGRATING = threading.Lock()  # Alembic keeps its context in module globals


def inserting(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return _inserting(table, connection.dialect.name)


def _inserting(table: Table, dialect: str) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)


def insert_all(connection: Connection, table: Table, rows: Rows) -> None:
    write_rows(connection, _insert(table), rows)


def insert_new(connection: Connection, table: Table, rows: Rows) -> int:
    """Rows that are there already stay as they are. Returns how many were not."""
    return write_rows(connection, _insert_if_new(table, connection.dialect.name), rows)


@cache
def _insert(table: Table) -> Insert:
    return table.insert()


@cache
def _insert_if_new(table: Table, dialect: str) -> Insert:
    return _inserting(table, dialect).on_conflict_do_nothing()


def upsert(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        write_rows(connection, _upsert(table, connection.dialect.name, tuple(rows[0])), rows)


@cache
def _upsert(table: Table, dialect: str, columns: tuple[str, ...]) -> Insert:
    statement, keys = _inserting(table, dialect), [column.name for column in table.primary_key]
    changes = {name: statement.excluded[name] for name in columns if name not in keys}
    return statement.on_conflict_do_update(index_elements=keys, set_=changes)


@contextmanager
def _reaching_the_database() -> Iterator[None]:
    try:
        yield
    except PoolTimeoutError as error:
        raise UnavailableError("The database is too busy.") from error
    except DBAPIError as error:
        damaged = type(error.orig) is sqlite3.DatabaseError
        if isinstance(error, OperationalError | InterfaceError) or error.connection_invalidated or damaged:
            raise UnavailableError(f"The database is unavailable: {str(error.orig).splitlines()[0]}") from error
        raise


def _drop_if_read_only(context: ExceptionContext) -> None:
    """As on a standby, during a failover. The next connection may reach the primary."""
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY_TRANSACTION:
        context.is_disconnect = True


def _tune_sqlite(connection: sqlite3.Connection, _: object) -> None:
    if connection.execute("PRAGMA page_count").fetchone() == (0,):  # only a new file can be given this
        connection.execute("PRAGMA auto_vacuum=INCREMENTAL")
    # FULL: a decision that was returned survives a power cut, not only a crash.
    for pragma in (
        "journal_mode=WAL",
        "synchronous=FULL",
        "journal_size_limit=67108864",
        "wal_autocheckpoint=16000",
    ):
        connection.execute(f"PRAGMA {pragma}")
