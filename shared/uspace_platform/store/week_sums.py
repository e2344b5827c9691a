"""Sums of old flights in the record. Each flight of one has the sum's key as its booking."""

import json
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from uspace_platform.database.tables import blobs, week_sums
from uspace_platform.store.ledgers import listed_tallies, padded_tallies
from uspace_risk.cumulative.week_sum import DailyTallies, WeekSum

_PREFIX = "sum/"


def sum_key(name: str) -> str:
    return _PREFIX + name


def is_a_sum(booking: str | None) -> bool:
    return booking is not None and booking.startswith(_PREFIX)


def names_a_sum(column: ColumnElement[str]) -> ColumnElement[bool]:
    return column.startswith(_PREFIX)


def read_sum(connection: Connection, key: str) -> WeekSum:
    data = connection.scalar(select(blobs.c.data).where(blobs.c.key == key))
    if data is None:
        raise LookupError("the record has lost a sum of flights; restore it from a backup")
    return WeekSum.from_bytes(data)


def delete_sum(connection: Connection, key: str) -> None:
    for table in (week_sums, blobs):
        connection.execute(table.delete().where(table.c.key == key))


def extent_of(week: WeekSum) -> dict[str, Any]:
    """The columns that say where and when its flights were, and how many."""
    spans, boxes = week.busy_spans(), week.roster["box"]
    edges = map(float, (*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0)))
    times = {"start_at": spans[0][0], "end_at": spans[-1][1]}
    return {"flights": len(boxes), **times, **dict(zip(("west", "south", "east", "north"), edges, strict=True))}


def pack_daily(daily: DailyTallies) -> str:
    days = {day.isoformat(): listed_tallies(tallies) for day, tallies in sorted(daily.items()) if tallies}
    return json.dumps(days, separators=(",", ":"))


def unpack_daily(text: str) -> DailyTallies:
    return {date.fromisoformat(day): padded_tallies(tallies) for day, tallies in json.loads(text).items()}
