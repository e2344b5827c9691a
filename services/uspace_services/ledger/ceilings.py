"""The most that each zone's collective risk can be, until its flights are counted again.

The ledger's grid is the exact sum of all footprints, whatever the people below. Laid over ground that is nowhere
emptier than any flight's, it gives at least what the flights give one by one. That takes as long for a million flights
as for a thousand.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sqlalchemy import select

from uspace_platform.database.tables import bookings, week_sums
from uspace_platform.store.restatements import Scope
from uspace_risk.cumulative import people_under
from uspace_risk.cumulative.cell_sums import CellSums
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.cumulative.tally import NO_CEILING, fatalities
from uspace_risk.cumulative.week_sum import tallies_of
from uspace_risk.domain.policy import HEAVY_KG
from uspace_risk.domain.zone import Zone
from uspace_risk.errors import CapacityError
from uspace_risk.ground.fullest import FullestGround, crowds_alone
from uspace_risk.ground.people import Ground
from uspace_services.ledger.recounting import Recounter

_ROUNDING = 1.0001  # people are counted in single precision
_MOST_GROUNDS = 64


@dataclass(frozen=True)
class PeopleChange:
    crowds: Sequence[Zone] = ()
    """The assemblies that are new, or are no longer as they were."""
    may_fill_ground: bool = False
    """A map correction has changed, or controlled ground has."""


@dataclass
class Ceilings:
    sequence: int
    """They hold for the bookings up to this change of the ledger."""
    whole: dict[str, float] = field(default_factory=dict)
    more: dict[str, float] = field(default_factory=dict)
    """On top of what the zone holds."""


def ceilings_for(recounter: Recounter, people: PeopleChange, sums: CellSums, sequence: int) -> Ceilings:
    """For the last pending change. `sums` is the grid at `sequence`, and the record is read as it was then or later."""
    ledger, scope, found = recounter.ledger, recounter.pending[-1].scope, Ceilings(sequence)
    is_total = scope.everywhere or scope.correction or people.may_fill_ground
    if zones := [zone for zone in ledger.budgets if is_total or zone in scope.budgets]:
        near = sums if is_total or not scope.budgets_box else sums.meeting(scope.budgets_box)
        found.whole = dict.fromkeys(zones, 0.0) | _risk_over(near, ledger, _fullest_ground(recounter), zones)
    if people.crowds and scope.people_box and not is_total:
        ground = crowds_alone(ledger.region, ((zone, zone.properties.people or 0) for zone in people.crowds))
        others = [zone for zone in ledger.budgets if zone not in found.whole]
        found.more = _risk_over(sums.meeting(scope.people_box), ledger, ground, others)
    return found


def _risk_over(sums: CellSums, ledger: Ledger, ground: Ground | None, zones: list[str]) -> dict[str, float]:
    try:
        if ground is not None:
            return {zone: _ROUNDING * fatalities(t) for zone, t in tallies_of(sums, ledger, ground, zones).items()}
    except CapacityError:
        pass
    return dict.fromkeys(zones, NO_CEILING)


def _fullest_ground(recounter: Recounter) -> Ground | None:
    """At any hour, for any aircraft on the ledger, with no controlled ground, and every crowd there for good."""
    store, region, aircraft, names = recounter.people_zones, recounter.ledger.region, set(), set()
    for table, live in ((bookings, [bookings.c.removed.is_(None)]), (week_sums, [])):
        c = table.c
        kinds = select(c.mass_kg >= HEAVY_KG, c.unsheltered, c.people_zones).where(c.region == recounter.name, *live)
        for is_heavy, unsheltered, name in recounter.connection.execute(kinds.distinct()):
            aircraft.add((HEAVY_KG * is_heavy, unsheltered))
            names.add(name)
    in_use = [region.people_zones_ever if name is None else store.named(name) for name in names]
    coming = [(one.scope, _zones_brought_by(recounter, one.scope)) for one in recounter.pending]
    corrections = {store.name_of(zones): zones for zones in (_of_kind(one, "map_correction") for one in in_use)}
    for scope, brought in coming:
        mapped = _of_kind(brought, "map_correction")
        changed = [mapped] if scope.people_box else []
        if scope.correction:
            changed = [people_under.corrected(zones, mapped, scope.correction.zones) for zones in corrections.values()]
        corrections |= {store.name_of(zones): zones for zones in changed}
        if len(corrections) * len(aircraft) > _MOST_GROUNDS:
            return None
    grounds = [
        store.region_with_only(region, zones).fullest_ground(None, *kind)
        for zones in corrections.values()
        for kind in aircraft
    ]
    return FullestGround(grounds, crowds_alone(region, _largest_crowds(in_use, [zones for _, zones in coming])))


def _zones_brought_by(recounter: Recounter, scope: Scope) -> Sequence[Zone]:
    if not scope.people_box and not scope.correction:
        return ()
    region = recounter.region_after(scope)
    return [zone for zone in region.people_zones_ever if not scope.correction or zone.id in scope.correction.zones]


def _largest_crowds(in_use: Sequence[Sequence[Zone]], coming: Sequence[Sequence[Zone]]) -> Iterable[tuple[Zone, int]]:
    """A market that is held every week on the same ground counts once."""
    places: dict[str, Zone] = {}

    def by_place(zones: Sequence[Zone]) -> Counter[str]:
        heads: Counter[str] = Counter()
        for zone in _of_kind(zones, "assembly"):
            places[place := zone.geometry.model_dump_json()] = zone
            heads[place] += zone.properties.people or 0
        return heads

    most: Counter[str] = Counter()
    for zones in in_use:
        most |= by_place(zones)
    most += by_place(list({zone.digest(): zone for zones in coming for zone in zones}.values()))
    return [(places[place], people) for place, people in most.items()]


def _of_kind(zones: Sequence[Zone], kind: str) -> list[Zone]:
    return [zone for zone in zones if zone.properties.kind == kind]
