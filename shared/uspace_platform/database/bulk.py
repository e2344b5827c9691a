"""Statements that write rows, run for every plan or state.

SQLAlchemy's own work on such a statement costs more than SQLite's. So on SQLite each is compiled once, and its values
go straight to the driver, converted by their columns' types as usual.
"""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, cast

from sqlalchemy import Connection, Dialect, Insert, Update
from sqlalchemy.exc import DBAPIError

Rows = Sequence[Mapping[str, Any]]


class _Compiled(NamedTuple):
    sql: str
    names: list[str]
    """Of its parameters, in their order."""
    converters: list[tuple[int, Callable[[Any], Any]]]


def write_rows(connection: Connection, statement: Insert | Update, rows: Rows) -> int:
    """Returns how many rows changed. All have the same keys. Build the statement once: it is known by its identity."""
    if not rows:
        return 0
    dialect = connection.dialect
    compiled = _compiled(statement, tuple(rows[0]), dialect) if dialect.name == "sqlite" else None
    if compiled is None:
        return connection.execute(statement, rows, execution_options={"preserve_rowcount": True}).rowcount
    values = [[row[name] for name in compiled.names] for row in rows]
    for index, convert in compiled.converters:
        for row in values:
            row[index] = convert(row[index])
    try:
        return (
            cast(sqlite3.Connection, connection.connection.dbapi_connection).executemany(compiled.sql, values).rowcount
        )
    except sqlite3.Error as error:
        raise DBAPIError.instance(compiled.sql, None, error, sqlite3.Error, hide_parameters=True) from error


@lru_cache(maxsize=256)
def _compiled(statement: Insert | Update, keys: tuple[str, ...], dialect: Dialect) -> _Compiled | None:
    """None if a value must come from elsewhere than the rows."""
    compiled = statement.compile(dialect=dialect, column_keys=list(keys))
    names = list(compiled.positiontup or ())
    if not set(names) <= set(keys) or compiled.post_compile_params:
        return None
    converters = (compiled.binds[name].type.dialect_impl(dialect).bind_processor(dialect) for name in names)
    return _Compiled(str(compiled), names, [(index, one) for index, one in enumerate(converters) if one])
