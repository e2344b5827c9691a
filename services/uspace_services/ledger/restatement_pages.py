"""One pass over a region's sums and bookings, a page at a time. It serves the changes pending at its start."""

import time
from dataclasses import dataclass, field

from sqlalchemy import ColumnElement, func, or_, select

from uspace_platform.database.tables import bookings, week_sums
from uspace_platform.store.restatements import Cursor, Restatement
from uspace_services.ledger.recounting import BOOKED_FLIGHTS, RecountedBooking, Recounter, in_scope
from uspace_services.ledger.recounting_sums import RecountedSum, recount_sum, sums_in_scope

# Decisions wait while the writer stores a page, so a page is small.
_BOOKINGS = 200
_SUMS = 16
_SUMS_FOR_S = 0.25


@dataclass
class RestatementPage:
    requests: list[str]
    cursor: Cursor
    """Once the page is stored."""
    sums: list[RecountedSum] = field(default_factory=list)
    bookings: list[RecountedBooking] = field(default_factory=list)
    is_last: bool = False


def next_page(recounter: Recounter) -> RestatementPage:
    """There must be a pending change."""
    served = [one for one in recounter.pending if one.progress.cursor] or list(recounter.pending)
    page = RestatementPage([one.request for one in served], served[0].progress.cursor or _start(recounter, served))
    if not _take_sums(recounter, served, page):
        _take_bookings(recounter, served, page)
    return page


def _sums_of(recounter: Recounter, served: list[Restatement]) -> tuple[ColumnElement[bool], ...]:
    return week_sums.c.region == recounter.name, or_(*(sums_in_scope(one.scope) for one in served))


def _bookings_of(recounter: Recounter, served: list[Restatement]) -> tuple[ColumnElement[bool], ...]:
    c = bookings.c
    reached = or_(*(in_scope(one.scope) for one in served))
    return c.region == recounter.name, c.removed.is_(None), c.added <= served[-1].sequence, reached


def _start(recounter: Recounter, served: list[Restatement]) -> Cursor:
    summed = select(func.sum(week_sums.c.flights)).where(*_sums_of(recounter, served))
    single = select(func.count()).select_from(BOOKED_FLIGHTS).where(*_bookings_of(recounter, served))
    return Cursor(flights=sum(recounter.connection.scalar(query) or 0 for query in (summed, single)))


def _take_sums(recounter: Recounter, served: list[Restatement], page: RestatementPage) -> bool:
    c, until = week_sums.c, time.monotonic() + _SUMS_FOR_S
    query = select(week_sums).where(*_sums_of(recounter, served), c.key > page.cursor.sum_key).order_by(c.key)
    for row in recounter.connection.execute(query.limit(_size(recounter, _SUMS))).all():
        page.sums.append(found := recount_sum(recounter, row))
        if found.taken_out:
            break
        _advance(page, row.flights, sum_key=row.key)
        if time.monotonic() > until:
            break
    return bool(page.sums)


def _take_bookings(recounter: Recounter, served: list[Restatement], page: RestatementPage) -> None:
    c, connection, size = bookings.c, recounter.connection, _size(recounter, _BOOKINGS)
    query = select(c.key, c.added).select_from(BOOKED_FLIGHTS).where(*_bookings_of(recounter, served))
    rows = connection.execute(query.where(c.added > page.cursor.added).order_by(c.added).limit(size)).all()
    page.is_last = len(rows) < size
    if rows:
        # The bookings that a rebuild made share one number.
        keys = sorted({*(row.key for row in rows), *connection.scalars(query.where(c.added == rows[-1].added))})
        for first in range(0, len(keys), size):
            page.bookings += recounter.bookings(keys[first : first + size])
        _advance(page, len(keys), added=rows[-1].added)


def _size(recounter: Recounter, with_few_zones: int) -> int:
    return max(1, with_few_zones // (1 + len(recounter.ledger.budgets) // 20))


def _advance(page: RestatementPage, flights: int, **position: object) -> None:
    page.cursor = page.cursor.model_copy(update={"flights_done": page.cursor.flights_done + flights, **position})
