"""Regions in the record. A version never changes, so every decision stays explained."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import NamedTuple

from sqlalchemy import Connection, select

from uspace_platform.database.engine import Database, insert_new, inserting
from uspace_platform.database.tables import blobs, forecasts, region_versions, regions
from uspace_platform.events.views import LayerConfig, RegionChange, RegionConfig
from uspace_platform.store.attachments import AttachmentStore
from uspace_platform.store.audit import text_digest
from uspace_platform.store.forecasts import ForecastStore, put_forecast
from uspace_platform.store.maps import MapStore
from uspace_platform.store.transaction import Transaction
from uspace_risk.domain.zone import Zone
from uspace_risk.errors import InputError
from uspace_risk.geo.heights import Heights
from uspace_risk.ground.region import PopulationLayer, Region

MAX_ZONES = 25_000
_HEADS = select(regions.c.name, regions.c.version, regions.c.epoch, forecasts.c.version.label("forecast")).outerjoin(
    forecasts, forecasts.c.region == regions.c.name
)


class RegionHead(NamedTuple):
    """What is in force."""

    name: str
    version: int
    forecast: str | None


class RegionStore:
    def __init__(self, database: Database, maps: MapStore) -> None:
        self._database, self.maps = database, maps
        self._zones: dict[str, Zone] = {}
        self._digests: dict[int, str] = {}  # by the identity of each of those
        self.attachments = AttachmentStore(database, maps)
        self.forecasts = ForecastStore(database)
        self._epochs: dict[str, int] = {}
        self.config = lru_cache(maxsize=64)(self._config)
        self.load = lru_cache(maxsize=16)(self._load)

    def versions(self) -> dict[str, int]:
        """Each region's present version."""
        return {name: head.version for name, head in self.heads().items()}

    def heads(self) -> dict[str, RegionHead]:
        with self._database.reading() as connection:
            rows = connection.execute(_HEADS).all()
        for row in rows:
            self.note_epoch(row.name, row.epoch)
        return {row.name: RegionHead(row.name, row.version, row.forecast) for row in rows}

    def at(self, head: RegionHead) -> Region:
        """With its forecast, which a version by itself does not have."""
        region, forecast = self.load(head.name, head.version), self.forecasts.load(head.name, head.forecast)
        return _with_forecast(region, forecast) if forecast else region

    def present(self, name: str) -> Region:
        return self.at(self.heads()[name])

    def note_epoch(self, name: str, epoch: int) -> None:
        """The record may have gone back under a new writer, and a version's number may then name another version."""
        if self._epochs.get(name) != epoch:
            self.config.cache_clear()
            self.load.cache_clear()
            self._epochs[name] = epoch

    def create(self, transaction: Transaction, name: str, config: RegionConfig, actor: str) -> bool:
        """False if the region exists."""
        row = {"name": name, "version": 0, "epoch": 0, "lease_until": 0, "sequence": 0, "checkpoint": 0}
        statement = inserting(transaction.connection, regions).values(row).on_conflict_do_nothing()
        if transaction.connection.scalar(statement.returning(regions.c.name)) is None:
            return False
        self.save(transaction, name, 1, config, actor)
        return True

    def create_from(
        self,
        region: Region,
        name: str,
        begin: Callable[[], AbstractContextManager[Transaction]],
        actor: str,
        weather_url: str | None = None,
    ) -> None:
        """With its maps and forecast. `begin` opens a transaction, once the maps are stored."""
        config = self.store(region)
        with begin() as transaction:
            if self.create(transaction, name, config, actor):
                put_forecast(transaction, name, region.forecast, weather_url)

    def store(self, region: Region) -> RegionConfig:
        """Store a region's maps, and return what describes it."""
        save = self.maps.save
        change = RegionChange(
            policy=region.policy,
            layers={
                f"layer-{n}": LayerConfig(population=save(x.population), hours=x.hours)
                for n, x in enumerate(region.layers, 1)
            },
            unsheltered_map=region.unsheltered_map and save(region.unsheltered_map),
            put_zones=tuple(region.zones),
            attachments={kind: self.attachments.save(item) for kind, item in region.attachments.items()},
        )
        return self.changed(RegionConfig(population=save(region.population)), change)

    def changed(self, config: RegionConfig, change: RegionChange) -> RegionConfig:
        if missing := [name for name in change.delete_zones if name not in config.zones]:
            raise InputError(f"The region has no zone '{missing[0]}'.")
        zones = {name: digest for name, digest in config.zones.items() if name not in change.delete_zones}
        free = set(change.free_zone_ids)
        for zone in change.put_zones:
            if zone.id in free and zones.get(zone.id) not in (None, zone.digest()):
                raise InputError(f"Another zone has just been stored as '{zone.id}'. Send the file again.")
            zones[zone.id] = digest = zone.digest()
            self._remember(digest, zone)
        if len(zones) > MAX_ZONES:
            raise InputError(f"A region holds at most {MAX_ZONES:,} zones. Delete some first.")
        replaced = {
            name: value
            for name, value in change
            if name in RegionConfig.model_fields and value is not None and not isinstance(value, dict)
        }
        merged = {
            name: {key: item for key, item in (getattr(config, name) | value).items() if item is not None}
            for name, value in change
            if isinstance(value, dict)
        }
        return config.model_copy(update={**replaced, **merged, "zones": dict(sorted(zones.items()))})

    def build(self, config: RegionConfig) -> Region:
        load = self.maps.load
        attached = {kind: self.attachments.load(kind, digest) for kind, digest in config.attachments.items()}
        return Region(
            load(config.population),
            config.policy,
            self.zones_by_digest(list(config.zones.values())),
            [PopulationLayer(load(layer.population), layer.hours) for _, layer in sorted(config.layers.items())],
            load(config.unsheltered_map) if config.unsheltered_map else None,
            Heights(attached.get("terrain"), attached.get("geoid")),
            attached.get("registry"),
            attached.get("air_traffic"),
            attached.get("air_intensity"),
            attached.get("land_use"),
        )

    def save(self, transaction: Transaction, name: str, version: int, config: RegionConfig, actor: str) -> None:
        """The config's zones must have been through `changed` or `build`."""
        connection, text = transaction.connection, config.model_dump_json()
        before = _stored_config(connection, name, version - 1)
        new_zones = set(config.zones.values()) - set(before.zones.values() if before else ())
        rows = [
            {"key": f"zone/{d}", "data": self._zones[d].model_dump_json(exclude_none=True).encode()} for d in new_zones
        ]
        insert_new(connection, blobs, rows)
        row = {"region": name, "version": version, "config": text, "created_at": transaction.now, "actor": actor}
        connection.execute(region_versions.insert(), row)
        connection.execute(regions.update().where(regions.c.name == name).values(version=version))
        changed = [field for field, value in config if before is None or getattr(before, field) != value]
        transaction.audit(actor, "region.changed", name, version=version, changed=changed, digest=text_digest(text))

    def _config(self, name: str, version: int) -> RegionConfig:
        with self._database.reading() as connection:
            config = _stored_config(connection, name, version)
        if config is None:
            raise InputError(f"There is no version {version} of a region '{name}'.")
        return config

    def _load(self, name: str, version: int) -> Region:
        return self.build(self.config(name, version))

    def digest_of(self, zone: Zone) -> str:
        return self._digests.get(id(zone)) or zone.digest()

    def _remember(self, digest: str, zone: Zone) -> None:
        self._digests[id(self._zones.setdefault(digest, zone))] = digest

    def zones_by_digest(self, digests: list[str]) -> list[Zone]:
        missing = [f"zone/{digest}" for digest in digests if digest not in self._zones]
        for first in range(0, len(missing), 500):
            with self._database.reading() as connection:
                rows = connection.execute(select(blobs).where(blobs.c.key.in_(missing[first : first + 500]))).all()
            for row in rows:
                self._remember(row.key.removeprefix("zone/"), Zone.model_validate_json(row.data))
        return [self._zones[digest] for digest in digests]


_with_forecast = lru_cache(maxsize=16)(Region.with_forecast)


def _stored_config(connection: Connection, name: str, version: int) -> RegionConfig | None:
    query = select(region_versions.c.config).where(
        region_versions.c.region == name, region_versions.c.version == version
    )
    text = connection.scalar(query)
    return None if text is None else RegionConfig.model_validate_json(text)
