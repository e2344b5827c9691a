"""Takes a region's changes one by one. What is slow is done beside the writer, which goes on deciding."""

from uspace_platform.events.types import PastCorrectionRequested, RegionChangeRequested
from uspace_platform.events.views import Outcome
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.requests import still_open
from uspace_platform.store.restatements import Restatement, pending_restatements
from uspace_risk.cumulative.cell_sums import CellSums
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.errors import InputError
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.ceilings import Ceilings, ceilings_for
from uspace_services.ledger.recheck_sweeps import RecheckSweeper
from uspace_services.ledger.recounting import Recounter
from uspace_services.ledger.region_changes import PreparedChange, prepare_change, prepare_correction, put_in_force
from uspace_services.ledger.restating import begin_restatement, few_bookings, restate_at_once
from uspace_services.ledger.writer import LedgerWriter

RegionEdit = RegionChangeRequested | PastCorrectionRequested

FEW_BOOKINGS = 32  # are counted again in the change's own transaction, and need no ceilings


class RegionEditor:
    def __init__(self, storage: Storage, writer: LedgerWriter, sweeper: RecheckSweeper) -> None:
        self._storage, self._writer, self._sweeper = storage, writer, sweeper

    def handle(self, event: RegionEdit) -> None:
        try:
            while not self._attempt(event):
                pass
        except InputError as error:
            with self._writer.transaction() as batch:
                if still_open(batch.transaction.connection, [event.request]):
                    batch.complete(event, Outcome(status="invalid", message=str(error)))

    def _attempt(self, event: RegionEdit) -> bool:
        """False if the ledger has moved on too far since the change was prepared."""
        storage = self._storage
        with storage.database.reading() as connection:
            if not still_open(connection, [event.request]):
                return True
        with self._writer.paused() as stored:
            version, region = stored.version, stored.ledger.region
        if isinstance(event, RegionChangeRequested):
            change = prepare_change(storage, version, region, event)
        else:
            change = prepare_correction(storage, version, region, event)
        ceilings = None if change.scope.is_empty else self._ceilings(event, change)
        with self._writer.transaction() as batch:
            if batch.stored.version != version:
                return False
            return not still_open(batch.transaction.connection, [event.request]) or self._make(
                batch, event, change, ceilings
            )

    def _ceilings(self, event: RegionEdit, change: PreparedChange) -> Ceilings | None:
        """None if the change reaches so few flights that it needs none."""
        database, scope = self._storage.database, change.scope
        with database.reading() as connection:
            pending = pending_restatements(connection, event.region)
            if not pending and few_bookings(connection, event.region, scope, FEW_BOOKINGS) is not None:
                return None
        with self._writer.paused() as stored:
            sequence, (keys, cells) = stored.sequence, stored.ledger.grid.copied()
        with database.reading(snapshot=True) as connection:
            pending.append(Restatement(event.request, sequence, scope))
            regions, ledger = self._storage.regions, Ledger(change.region)
            recounter = Recounter(connection, regions, event.region, scope.version, ledger, pending)
            return ceilings_for(recounter, change.people, CellSums(keys, cells), sequence)

    def _make(self, batch: LedgerBatch, event: RegionEdit, change: PreparedChange, ceilings: Ceilings | None) -> bool:
        scope, few = change.scope, None
        if not scope.is_empty and ceilings is None:
            few = few_bookings(batch.transaction.connection, event.region, scope, 2 * FEW_BOOKINGS)
            if few is None:
                return False
        if change.config != change.before:
            put_in_force(batch, change)
            self._sweeper.begin(batch, event.actor, change.before, change.config, [*change.gone, *change.new])
        if scope.is_empty:
            batch.complete(event, Outcome(region_version=scope.version))
            return True
        self._writer.countings += 1
        if ceilings is None:
            restate_at_once(batch, event.request, scope, few or [])
        else:
            begin_restatement(batch, event.request, scope, ceilings)
        return True
