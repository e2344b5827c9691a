"""A region's only writer. Every transaction first proves that it still is."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from uspace_platform.events.types import (
    CancelRequested,
    ConformanceChanged,
    ContingencyDeclared,
    Event,
    FlightAssessed,
    FlightFlown,
    ForecastChangeRequested,
    MessageFailed,
    Request,
    WindReported,
)
from uspace_platform.observability.metrics import STAGE_SECONDS
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.alerts import clear_alert
from uspace_platform.store.leases import Lease
from uspace_platform.store.ledgers import StoredLedger
from uspace_platform.store.requests import still_open
from uspace_risk.ground.wind_forecast import WindForecast
from uspace_services.ledger import decisions, forecast_changes, lifecycle
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.budget_alerts import BudgetAlerts
from uspace_services.ledger.first_release import complete_old_bookings
from uspace_services.ledger.rechecks import alerts_outlived, recheck_those_held_back
from uspace_services.ledger.room_forecast import RoomForecast

_CHECKPOINT_AFTER_S = 60.0


class LedgerWriter:
    """Memory runs ahead of the record inside a transaction. After any failure it is dropped and read again."""

    def __init__(self, storage: Storage, lease: Lease) -> None:
        self._storage, self._lease = storage, lease
        self._memory: tuple[StoredLedger, BudgetAlerts, RoomForecast] | None = None
        self._lock = threading.RLock()
        self._checkpointed = time.monotonic()
        self._made_room = self._has_begun = False
        self.region = lease.region
        self.countings = 0
        """Goes up with each change to how booked flights are counted."""
        self.has_booked_the_past = False
        """A flight that is old enough to be folded."""

    def countings_so_far(self) -> int:
        """What is read from the record after this is counted as the ledger is, while `countings` stays the same."""
        with self._lock:
            return self.countings

    @contextmanager
    def paused(self) -> Iterator[StoredLedger]:
        """Decisions wait meanwhile."""
        with self._lock:
            yield self._loaded()[0]

    def take_poll(self, url: str, fetched: WindForecast | str) -> None:
        with self.transaction() as batch:
            forecast_changes.on_poll(batch, self._storage, url, fetched)

    def follow_the_forecast(self, since: datetime | None) -> datetime:
        """Returns the time up to which it has."""
        with self.transaction() as batch:
            forecast_changes.on_time_passing(batch, self._storage, since)
            return batch.transaction.now

    def tidy(self) -> None:
        """Look at alerts, at flights that wait for room and at the contour, and checkpoint after a quiet spell."""
        with self._lock:
            stored, budget_alerts, _ = self._loaded()
            self._clear_outlived_alerts()
            if self._made_room:
                with self.transaction() as batch:
                    recheck_those_held_back(batch, self._storage)
                self._made_room = False
            budget_alerts.set_some_gauges(stored.ledger)
            people = budget_alerts.contour_news(stored.ledger)
            quiet = time.monotonic() - self._checkpointed > _CHECKPOINT_AFTER_S and stored.sequence > stored.checkpoint
            if people is not None or quiet:
                with self.transaction(checkpoint=quiet) as batch:
                    if people is not None:
                        budget_alerts.report_contour(batch, people)

    def handle(self, events: list[Event]) -> None:
        with STAGE_SECONDS.labels("book").time(), self.transaction() as batch:
            room_forecast = self._loaded()[2]
            named = [event for event in events if isinstance(event, Request | MessageFailed)]
            waiting = still_open(batch.transaction.connection, (event.request for event in named if event.request))
            for event in events:
                if isinstance(event, Request | MessageFailed) and (
                    event.request not in waiting or batch.is_complete(event.request)
                ):
                    continue
                match event:
                    case FlightAssessed():
                        decisions.on_assessed(batch, room_forecast, event)
                    case CancelRequested():
                        lifecycle.on_cancel(batch, event)
                    case ContingencyDeclared():
                        lifecycle.on_contingency(batch, event)
                    case WindReported():
                        lifecycle.on_wind(batch, event)
                    case ConformanceChanged():
                        lifecycle.on_conformance(batch, event)
                    case FlightFlown():
                        lifecycle.on_flown(batch, event)
                    case ForecastChangeRequested():
                        forecast_changes.on_forecast_change(batch, self._storage, event)
                    case MessageFailed():
                        decisions.on_failed(batch, room_forecast, event)
                    case _:
                        raise ValueError(f"the ledger does not take {event.name}")

    def _clear_outlived_alerts(self) -> None:
        with self._storage.database.reading() as connection:
            outlived = connection.scalars(alerts_outlived(self._lease.region, self._storage.clock())).all()
        if outlived:
            with self.transaction() as batch:
                for alert in outlived:
                    clear_alert(batch.transaction, alert)

    @contextmanager
    def transaction(self, *, checkpoint: bool = False) -> Iterator[LedgerBatch]:
        with self._lock:
            stored, budget_alerts, room_forecast = self._loaded()
            try:
                with self._storage.transaction("ledger") as transaction:
                    self._lease.renew(transaction.connection)
                    stored.require_in_step(transaction.connection)
                    batch, sequence = LedgerBatch(transaction, stored, self._storage.regions), stored.sequence
                    batch.needs_checkpoint = checkpoint
                    yield batch
                    budget_alerts.review(batch)
                    batch.close()
                    self._write_state(batch, sequence)
            except BaseException:
                self._memory = None
                raise
            self._made_room |= batch.made_room
            past = transaction.now - timedelta(days=self._storage.settings.fold_after_days)
            self.has_booked_the_past |= batch.earliest_end is not None and batch.earliest_end < past
            if batch.removed_any:
                room_forecast.forget()
            for action in batch.after_commit:
                action()

    def _write_state(self, batch: LedgerBatch, sequence_before: int) -> None:
        stored, connection = batch.stored, batch.transaction.connection
        if batch.needs_checkpoint or stored.sequence - stored.checkpoint >= self._storage.settings.checkpoint_every:
            stored.sequence += batch.needs_checkpoint  # or a reader that has followed the journal would not take it
            stored.write_checkpoint(connection)
            self._checkpointed = time.monotonic()
        if stored.sequence != sequence_before:
            stored.write_sequence(connection)

    def _loaded(self) -> tuple[StoredLedger, BudgetAlerts, RoomForecast]:
        if self._memory is None:
            stored = StoredLedger(self._storage.database, self._storage.regions, self._lease.region)
            stored.catch_up()
            with self._storage.database.reading() as connection:
                self._memory = stored, BudgetAlerts(connection, stored.name), RoomForecast()
            while not self._has_begun:
                with self.transaction() as batch:
                    has_more = complete_old_bookings(batch)
                    if not has_more:
                        stored.drop_emptied_days(batch.transaction.connection)
                        batch.touched.update(stored.ledger.budgets)  # sets the gauges
                        batch.operators.update(stored.ledger.operators)  # a new version may have new alerts
                self._has_begun = not has_more
        return self._memory
