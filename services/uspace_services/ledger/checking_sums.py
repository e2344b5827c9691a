"""The sums of old flights, as `ledger verify` and `ledger rebuild` find them."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, func, select

from uspace_platform.database.tables import flights, week_sums
from uspace_platform.store.week_sums import delete_sum, names_a_sum, pack_daily, read_sum, unpack_daily
from uspace_risk.cumulative.tally import FATALITY_UNIT, FLIGHTS
from uspace_risk.cumulative.week_sum import DailyTallies, fatalities_in
from uspace_risk.domain.zone import REGION_ZONE
from uspace_risk.hazard.booking import YEAR
from uspace_services.ledger.recounting import Recounter
from uspace_services.ledger.recounting_sums import daily_tallies

_ROUNDING = 1e-5
_ROUNDING_OF_A_FLIGHT = 16 * FATALITY_UNIT


class CheckedSums:
    """Each one that can be read is added to the recounter's ledger."""

    def __init__(self, recounter: Recounter, now: datetime) -> None:
        self._recounter, self._now, c = recounter, now, flights.c
        self.problems: list[str] = []
        self.disowned: dict[str, str] = {}
        """The flights of each sum that too few or too many flights name, with that sum's key."""
        self._recounted: dict[str, DailyTallies] = {}
        naming = select(c.booking, func.count()).where(c.region == recounter.name, names_a_sum(c.booking))
        counts = dict(recounter.connection.execute(naming.group_by(c.booking)).all())
        self.lost = set(counts)
        """The keys of those that are gone, or cannot be read."""
        for key in recounter.connection.scalars(
            select(week_sums.c.key).where(week_sums.c.region == recounter.name)
        ).all():
            try:
                self._add(key, counts.get(key, 0))
                self.lost.discard(key)
            except (LookupError, ValueError) as error:
                self.problems.append(f"The {key} cannot be used: {error}.")
                self.lost.add(key)

    def repair(self, connection: Connection) -> None:
        for key in self.lost:
            delete_sum(connection, key)
        for key, daily in self._recounted.items():
            connection.execute(week_sums.update().where(week_sums.c.key == key).values(tallies=pack_daily(daily)))
        if rows := [{"flight": flight, "booking": key} for flight, key in self.disowned.items()]:
            connection.execute(flights.update().where(flights.c.key == bindparam("flight")), rows)

    def _add(self, key: str, named_by: int) -> None:
        recounter, ledger = self._recounter, self._recounter.ledger
        row = recounter.connection.execute(select(week_sums).where(week_sums.c.key == key)).one()
        week, daily = read_sum(recounter.connection, key), unpack_daily(row.tallies)
        if named_by != len(week.roster) and row.end_at >= self._now - YEAR:  # its flights let go of it as it expires
            self.problems.append(f"The {key} holds {len(week.roster):,} flights, and {named_by:,} name it.")
            self.disowned |= dict.fromkeys(week.flights, key)
        if not recounter.pending:
            under = recounter.people_zones.named(row.people_zones)
            fresh = daily_tallies(recounter, row, week, under, list(ledger.budgets))
            if not self._is_right(row, daily, fresh):
                self.problems.append(f"The {key} is counted wrongly in its zones.")
                self._recounted[key] = daily = fresh
        ledger.merge(week.sums.patches(), {})
        ledger.grid.changed.update(week.sums.keys.tolist())
        for day, tallies in daily.items():
            ledger.count(day, row.operator, tallies)

    def _is_right(self, row: Any, stored: DailyTallies, fresh: DailyTallies) -> bool:
        """Where people move through the day, a sum's own count is only the most that its flights can give."""
        region = self._recounter.ledger.region
        for zone in {zone for daily in (stored, fresh) for tallies in daily.values() for zone in tallies}:
            held, most = fatalities_in(stored, zone), fatalities_in(fresh, zone)
            slack = _ROUNDING * most + _ROUNDING_OF_A_FLIGHT * row.flights
            if held > most + slack or (held < most - slack and not (region.layers or region.land_use)):
                return False
        return bool(sum(day[REGION_ZONE][FLIGHTS] for day in stored.values() if REGION_ZONE in day) == row.flights)
