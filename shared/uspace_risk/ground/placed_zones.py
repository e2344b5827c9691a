"""A region's zones on its plane, indexed by place and time so that a flight meets only those near it.

The next version of a region is given most of the same `Zone` objects, and takes over their shapes and digests.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property, lru_cache

import shapely
from shapely.geometry.base import BaseGeometry

from uspace_risk.domain.base import content_digest
from uspace_risk.domain.geometry import MultiPolygon, Polygon
from uspace_risk.domain.zone import PEOPLE_ZONES, Zone, ZoneKind, ZoneProperties
from uspace_risk.errors import InputError
from uspace_risk.geo.grid import Grid
from uspace_risk.ground.by_identity import ByIdentity

Kinds = tuple[ZoneKind, ...]

_SPANS_KEPT = 256
_digests = ByIdentity(Zone.digest)


class PlacedZones:
    """Each list of zones keeps the order in which they were given."""

    def __init__(self, zones: Sequence[Zone], grid: Grid) -> None:
        self._zones = tuple(zones)
        placed = _shapes_on(grid).of([zone.geometry for zone in zones])
        self.shapes: dict[str, BaseGeometry] = {}
        for zone, shape in zip(zones, placed, strict=True):
            if shape is None:
                raise InputError.about("geometry", f"zone '{zone.id}' encloses less than 1 m²; redraw it")
            self.shapes[zone.id] = shape
        if len(self.shapes) < len(zones):
            raise InputError.about("id", "two zones share an id; give each its own")
        self._by_kinds: dict[Kinds, list[Zone]] = {}
        self._trees: dict[Kinds, shapely.STRtree] = {}

    @cached_property
    def digest(self) -> str:
        return content_digest(sorted(_digests.of(self._zones)))

    def of(self, kinds: Kinds) -> list[Zone]:
        if kinds not in self._by_kinds:
            each = zip(self._zones, self._kinds.values(), strict=True)
            self._by_kinds[kinds] = [zone for zone, kind in each if kind in kinds] if self._present & {*kinds} else []
        return self._by_kinds[kinds]

    def kind_of(self, zone_id: str) -> ZoneKind | None:
        return self._kinds.get(zone_id)

    def near(self, kinds: Kinds, shape: BaseGeometry, distance_m: float) -> list[Zone]:
        if not (zones := self.of(kinds)):
            return []
        if kinds not in self._trees:
            self._trees[kinds] = shapely.STRtree([self.shapes[zone.id] for zone in zones])
        return [zones[n] for n in sorted(self._trees[kinds].query(shape, "dwithin", distance_m).tolist())]

    @cached_property
    def properties(self) -> dict[str, ZoneProperties]:
        return {zone.id: zone.properties for zone in self._zones}

    @cached_property
    def people(self) -> "PeopleZones":
        return PeopleZones(self.of(PEOPLE_ZONES))

    @cached_property
    def _present(self) -> set[ZoneKind]:
        return set(self._kinds.values())

    @cached_property
    def _kinds(self) -> dict[str, ZoneKind]:
        return {zone.id: zone.properties.kind for zone in self._zones}


class InForce:
    """Zones that change who is on the ground, in the order in which they apply."""

    def __init__(self, zones: tuple[Zone, ...]) -> None:
        self.zones = zones
        self.ids = tuple(zone.id for zone in zones)
        self.uncontrolled_ids = tuple(zone.id for zone in zones if zone.properties.kind != "controlled_ground_area")


class PeopleZones:
    def __init__(self, zones: Sequence[Zone]) -> None:
        # Where corrections overlap, the denser comes last and so stands.
        self.in_order = sorted(
            zones, key=lambda z: (PEOPLE_ZONES.index(z.properties.kind), z.properties.density_per_km2 or 0, z.id)
        )
        self._starts = sorted(zone.properties.start for zone in zones if zone.properties.start)
        self._ends = sorted(zone.properties.end for zone in zones if zone.properties.end)
        self._by_span: dict[tuple[int, ...], InForce] = {}

    def during(self, start: datetime, end: datetime) -> InForce:
        """Such zones have no periods, so spans that lie alike among their starts and ends have the same ones."""
        starts, ends = self._starts, self._ends
        begun = bisect_right(starts, start), bisect_right(starts, end)
        key = *begun, bisect_left(ends, start), bisect_left(ends, end), start <= end
        if (found := self._by_span.get(key)) is None:
            if len(self._by_span) >= _SPANS_KEPT:
                self._by_span = {}
            found = self._by_span[key] = InForce(tuple(zone for zone in self.in_order if zone.counts_for(start, end)))
        return found


@lru_cache(maxsize=64)
def _shapes_on(grid: Grid) -> ByIdentity[Polygon | MultiPolygon, BaseGeometry | None]:
    """None for an area that is too small."""

    def placed(area: Polygon | MultiPolygon) -> BaseGeometry | None:
        shapely.prepare(shape := grid.shape_of(area))
        return None if shape.area < 1 else shape

    return ByIdentity(placed)
