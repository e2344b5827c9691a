"""Which flights must be looked at although no state has come."""

import math
import time
from datetime import datetime

from sqlalchemy import Connection, bindparam, func, select

from uspace_platform.database.tables import flights, tracks
from uspace_platform.events.views import IN_THE_AIR
from uspace_platform.runtime.wiring import Runtime

_SEARCH_EVERY_S = 1.0  # sooner than any wait that a new state begins
_IS_IN_THE_AIR, _IS_OPEN = flights.c.state.in_(IN_THE_AIR), tracks.c.ended_at.is_(None)
_COUNT = select(func.count()).where(_IS_IN_THE_AIR)
_UNTRACKED = (
    select(flights.c.key)
    .where(_IS_IN_THE_AIR, ~select(tracks.c.flight).where(tracks.c.flight == flights.c.key).exists())
    .limit(100)
)
_FIRST_DUE = select(func.min(tracks.c.due_at)).where(_IS_OPEN)
_OVERDUE = (
    select(tracks.c.flight).where(_IS_OPEN, tracks.c.due_at <= bindparam("now")).order_by(tracks.c.due_at).limit(1000)
)


class DueFlights:
    """A search reads every flight in the air. So it is made when there is a reason, and each second without one."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._in_the_air, self._first_due, self._next_search = 0, math.inf, 0.0

    def expect(self, due_at: float) -> None:
        self._first_due = min(self._first_due, due_at)

    async def at(self, now: datetime) -> list[str]:
        """The flights that have just been activated, or whose time has come."""
        count = await self._runtime.read(lambda connection: connection.execute(_COUNT).scalar_one())
        if count == self._in_the_air and now.timestamp() < self._first_due and time.monotonic() < self._next_search:
            return []
        self._in_the_air, self._first_due, self._next_search = count, math.inf, 0.0
        due, first_due = await self._runtime.read(lambda connection: _search(connection, now.timestamp()))
        self.expect(first_due)
        if not due:
            self._next_search = time.monotonic() + _SEARCH_EVERY_S
        return due


def _search(connection: Connection, now: float) -> tuple[list[str], float]:
    first_due = connection.scalar(_FIRST_DUE)
    first_due = math.inf if first_due is None else first_due
    overdue = connection.scalars(_OVERDUE, {"now": now}).all() if first_due <= now else ()
    return [*connection.scalars(_UNTRACKED), *overdue], first_due
