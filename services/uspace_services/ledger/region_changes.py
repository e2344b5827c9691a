"""A new version of a region, or a correction of its past: what it reaches, and putting it in force."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

import shapely
from sqlalchemy import select

from uspace_platform.database.tables import bookings, week_sums
from uspace_platform.events.types import PastCorrectionRequested, RegionChangeRequested
from uspace_platform.events.views import RegionConfig
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.people_zones import PeopleZoneStore
from uspace_platform.store.restatements import Scope
from uspace_risk.cumulative.cell_sums import Box
from uspace_risk.domain.zone import BUDGET_ZONES, PEOPLE_ZONES
from uspace_risk.errors import InputError
from uspace_risk.ground.region import Region
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.ceilings import PeopleChange
from uspace_services.ledger.hub_alerts import clear_hub_alerts
from uspace_services.ledger.rechecks import ChangedZone


@dataclass(frozen=True)
class PreparedChange:
    before: RegionConfig
    config: RegionConfig
    region: Region
    scope: Scope
    gone: list[ChangedZone] = field(default_factory=list)
    """Each zone that differs, as it was."""
    new: list[ChangedZone] = field(default_factory=list)

    @property
    def people(self) -> PeopleChange:
        lost, won = ({one.zone.properties.kind for one in zones} for zones in (self.gone, self.new))
        crowds = [one.zone for one in self.new if one.zone.properties.kind == "assembly"]
        return PeopleChange(crowds, "map_correction" in lost | won or "controlled_ground_area" in lost)


def prepare_change(storage: Storage, version: int, old: Region, event: RegionChangeRequested) -> PreparedChange:
    """From the version in force. Raises InputError for a change that cannot be made."""
    before = storage.regions.config(event.region, version)
    config = storage.regions.changed(before, event.change)
    region = old if config == before else storage.regions.build(config)
    differing = {name for name, _ in before.zones.items() ^ config.zones.items()}
    gone, new = ([ChangedZone(z, r.shapes[z.id]) for z in r.zones if z.id in differing] for r in (old, region))
    # A budget whose limits alone have changed holds what it held.
    was, now = ({one.zone.id: one for one in _of_kinds(zones, BUDGET_ZONES)} for zones in (gone, new))
    kept = {name for name in was.keys() & now.keys() if was[name].zone.geometry == now[name].zone.geometry}
    budgets = [one for one in (*was.values(), *now.values()) if one.zone.id not in kept]
    people, everywhere = _of_kinds([*gone, *new], PEOPLE_ZONES), not region.counts_people_as(old)
    scope = Scope(
        version=version + (config != before),
        at=storage.clock(),
        actor=event.actor,
        everywhere=everywhere,
        budgets=sorted({one.zone.id for one in budgets}),
        budgets_box=_box(budgets),
        people_box=_box(people),
        people_from=min(_all_given(one.zone.properties.start for one in people), default=None),
        people_until=max(_all_given(one.zone.properties.end for one in people), default=None),
        is_awaited=everywhere or bool(now.keys() - kept),
    )
    return PreparedChange(before, config, region, scope, gone, new)


def prepare_correction(storage: Storage, version: int, old: Region, event: PastCorrectionRequested) -> PreparedChange:
    """Raises InputError for a zone that neither the region nor any of those flights has."""
    asked, known = event.correction, {zone.id for zone in old.people_zones_ever}
    with storage.database.reading() as connection:
        store = PeopleZoneStore(connection, storage.regions)
        for c in (bookings.c, week_sums.c):
            within = c.region == event.region, c.end_at >= asked.start, c.start_at <= asked.end
            for name in connection.scalars(select(c.people_zones).where(*within).distinct()).all():
                known.update(zone.id for zone in store.named(name or ""))
    if unknown := [name for name in asked.zones if name not in known]:
        raise InputError(
            f"'{unknown[0]}' is no assembly, controlled ground area or map correction of the region, and was under "
            "no flight of that time."
        )
    config = storage.regions.config(event.region, version)
    scope = Scope(version=version, at=storage.clock(), actor=event.actor, correction=asked, is_awaited=True)
    return PreparedChange(config, config, old, scope)


def put_in_force(batch: LedgerBatch, change: PreparedChange) -> None:
    stored, ledger, zones = batch.stored, batch.ledger, [*change.gone, *change.new]
    stored.version = change.scope.version
    batch.regions.save(batch.transaction, stored.name, stored.version, change.config, change.scope.actor)
    ledger.adopt(change.region)
    batch.touched.update(one.zone.id for one in _of_kinds(zones, BUDGET_ZONES))
    if change.config.policy != change.before.policy or any(one.lifts for one in zones):
        batch.touched.update(ledger.budgets)
        batch.operators.update(ledger.operators)
    batch.people_moved = True
    clear_hub_alerts(batch, [one.shape for one in change.new if one.lifts])


def _of_kinds(zones: Iterable[ChangedZone], kinds: Iterable[str]) -> list[ChangedZone]:
    return [one for one in zones if one.zone.properties.kind in kinds]


def _box(zones: list[ChangedZone]) -> Box | None:
    return tuple(shapely.total_bounds([one.shape for one in zones]).tolist()) if zones else None


def _all_given(times: Iterable[datetime | None]) -> list[datetime]:
    """None of them, if one is open."""
    listed = list(times)
    return [time for time in listed if time] if all(listed) else []
