"""When a full budget has room again."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from heapq import merge

from sqlalchemy import func, select

from uspace_platform.database.tables import bookings, week_sums
from uspace_platform.store.flights import meeting
from uspace_platform.store.ledgers import entries_by_key
from uspace_platform.store.week_sums import read_sum
from uspace_risk.cumulative.budget import BudgetUse
from uspace_risk.cumulative.forecast import day_with_room
from uspace_risk.cumulative.week_sum import WeekSum
from uspace_risk.hazard.booking import YEAR
from uspace_services.ledger.batch import LedgerBatch

_MOST_READ = 300
_MOST_SUMS = 4
_PLACES_KEPT = 1000
_DAY = timedelta(days=1)

Point = tuple[float, float]


class RoomForecast:
    """Remembers what the oldest flights add at the places that were full, since those come up again."""

    def __init__(self) -> None:
        self._oldest: dict[Point, list[tuple[datetime, float]]] = {}
        self._read_out: set[Point] = set()
        self._sums: dict[str, WeekSum] = {}

    def forget(self) -> None:
        """After any booking is removed."""
        for kept in (self._oldest, self._read_out, self._sums):
            kept.clear()

    def returns(self, batch: LedgerBatch, use: BudgetUse) -> str:
        if use.name != "individual_risk":
            day = day_with_room(batch.ledger, use)
            return f" Room returns on {_once_its_sums_expire(batch, day)}, as old flights expire." if day else ""
        excess, expires = use.value - use.limit, batch.transaction.now + YEAR
        if sum(value for _, value in self._oldest.get(use.point, ())) < excess and use.point not in self._read_out:
            self._read(batch, use.point, excess)
        for expires, value in self._oldest.get(use.point, ()):  # noqa: B007 - the last one read is the answer
            if (excess := excess - value) <= 0:
                break
        when = "on" if excess <= 0 else "no sooner than"
        return f" Room returns there {when} {expires.date()}, as old flights expire."

    def _read(self, batch: LedgerBatch, point: Point, excess: float) -> None:
        if len(self._oldest) >= _PLACES_KEPT:
            self.forget()
        found = self._oldest[point] = []
        for expires, value in self._oldest_first(batch, point):
            found.append((expires, value))
            if (excess := excess - value) <= 0:
                return

    def _oldest_first(self, batch: LedgerBatch, point: Point) -> Iterator[tuple[datetime, float]]:
        """When each booking or sum expires, and what it adds there. Only so many are read."""
        batch.flush()
        connection, lists = batch.transaction.connection, []
        for table, most, live in ((bookings, _MOST_READ, [bookings.c.removed.is_(None)]), (week_sums, _MOST_SUMS, [])):
            there = table.c.region == batch.stored.name, meeting(table, [(*point, *point)]), *live
            rows = connection.execute(
                select(table.c.end_at, table.c.key).where(*there).order_by(table.c.end_at).limit(most)
            )
            lists.append([(end, key, table is week_sums, n == most) for n, (end, key) in enumerate(rows, 1)])
        for end, key, is_a_sum, is_the_last in merge(*lists):
            if is_a_sum:
                yield end + YEAR, self._sum(batch, key).at(*point)
            else:
                yield end + YEAR, next(entries_by_key(connection, [key]))[1].booking.footprint.at(*point)
            if is_the_last:
                self._read_out.add(point)
                return

    def _sum(self, batch: LedgerBatch, key: str) -> WeekSum:
        if key not in self._sums:
            if len(self._sums) >= _MOST_SUMS:
                self._sums.clear()
            self._sums[key] = read_sum(batch.transaction.connection, key)
        return self._sums[key]


def _once_its_sums_expire(batch: LedgerBatch, day: date) -> date:
    """A sum keeps its first flights on the ledger until its last one's year is over."""
    c, begun_by = week_sums.c, datetime.combine(day - YEAR, time(), UTC)
    query = select(func.max(c.end_at)).where(c.region == batch.stored.name, c.start_at < begun_by)
    last: datetime | None = batch.transaction.connection.scalar(query)
    return max(day, (last + YEAR + _DAY).date()) if last else day
