"""Who writes a region's ledger.

The epoch gives safety: a transaction commits only if it finds its own epoch on the region's row, which
it then holds locked. The lease's time gives only progress, so clocks that disagree cannot cause a wrong booking.
"""

import time
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam

from uspace_platform.database import Database
from uspace_platform.errors import FencedError
from uspace_platform.tables import regions

_WHILE_MINE = regions.update().where(regions.c.name == bindparam("region"), regions.c.epoch == bindparam("mine"))


@dataclass(frozen=True)
class Lease:
    region: str
    epoch: int
    seconds: float

    @classmethod
    def acquire(cls, database: Database, region: str, seconds: float, *, seize: bool = False) -> "Lease | None":
        """None while another writer's lease runs, unless it is seized."""
        free = [] if seize else [regions.c.lease_until < time.time()]
        taking = regions.update().where(regions.c.name == region, *free)
        with database.writing() as connection:
            values = {"epoch": regions.c.epoch + 1, "lease_until": time.time() + seconds}
            epoch = connection.scalar(taking.values(values).returning(regions.c.epoch))
        return None if epoch is None else cls(region, epoch, seconds)

    def renew(self, connection: Connection) -> None:
        if not self._set(connection, time.time() + self.seconds):
            raise FencedError(f"Another process now writes the region '{self.region}'.")

    def release(self, connection: Connection) -> None:
        self._set(connection, 0.0)

    def _set(self, connection: Connection, until: float) -> bool:
        return bool(
            connection.execute(_WHILE_MINE, {"region": self.region, "mine": self.epoch, "lease_until": until}).rowcount
        )
