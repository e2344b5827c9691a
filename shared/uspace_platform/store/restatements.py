"""Changes that are in force, while the flights that were booked before them are still being counted again."""

from dataclasses import dataclass, field
from datetime import datetime

from pydantic import BaseModel
from sqlalchemy import Connection, select

from uspace_platform.database.tables import restatements
from uspace_platform.events.views import PastCorrection, RestatementProgress
from uspace_risk.cumulative.cell_sums import Box
from uspace_risk.domain.base import Record


class Scope(Record):
    """What a change reaches. It is part of the stored format."""

    version: int
    """Of the region, once the change is made."""
    at: datetime
    actor: str
    everywhere: bool = False
    """People are counted in another way."""
    budgets: list[str] = []
    """Those that were drawn, moved or deleted."""
    budgets_box: Box | None = None
    people_box: Box | None = None
    """Around the assemblies, controlled ground and map corrections that changed, and their times."""
    people_from: datetime | None = None
    people_until: datetime | None = None
    correction: PastCorrection | None = None
    is_awaited: bool = False
    """Its request gets an outcome only once all is counted."""

    @property
    def recounts(self) -> bool:
        """Even the flights that keep the zones under them."""
        return self.everywhere or self.budgets_box is not None

    @property
    def is_empty(self) -> bool:
        return not self.recounts and self.people_box is None and self.correction is None


class Cursor(Record):
    """How far one pass over the sums, and then the bookings, has come."""

    flights: int
    flights_done: int = 0
    sum_key: str = ""
    added: int = -1


class Progress(BaseModel):
    bounded: list[str] = []
    """The zones that have a ceiling until this is done."""
    cursor: Cursor | None = None
    """Null while it waits for the pass before it."""
    error: str | None = None
    risk_before: float = 0.0
    risk_gained: float = 0.0
    flights_corrected: int = 0


@dataclass
class Restatement:
    request: str
    sequence: int
    scope: Scope
    progress: Progress = field(default_factory=Progress)


def pending_restatements(connection: Connection, region: str) -> list[Restatement]:
    """Oldest first."""
    query = select(restatements).where(restatements.c.region == region).order_by(restatements.c.sequence)
    return [
        Restatement(r.request, r.sequence, Scope.model_validate_json(r.scope), Progress.model_validate_json(r.progress))
        for r in connection.execute(query)
    ]


def add_restatement(connection: Connection, region: str, one: Restatement) -> None:
    texts = {"scope": one.scope.model_dump_json(), "progress": one.progress.model_dump_json()}
    row = {"request": one.request, "region": region, "sequence": one.sequence}
    connection.execute(restatements.insert(), row | texts)


def save_progress(connection: Connection, one: Restatement) -> None:
    its_own = restatements.c.request == one.request
    connection.execute(restatements.update().where(its_own).values(progress=one.progress.model_dump_json()))


def delete_restatement(connection: Connection, one: Restatement) -> None:
    connection.execute(restatements.delete().where(restatements.c.request == one.request))


def progress_of(connection: Connection, region: str) -> RestatementProgress | None:
    if not (pending := pending_restatements(connection, region)):
        return None
    cursor = pending[0].progress.cursor
    return RestatementProgress(
        since=pending[0].scope.at,
        changes=len(pending),
        flights=cursor.flights if cursor else None,
        flights_done=min(cursor.flights_done, cursor.flights) if cursor else 0,
        error=pending[0].progress.error,
    )
