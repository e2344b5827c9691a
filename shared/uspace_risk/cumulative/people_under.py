"""Which zones said who was under a flight. Once it has flown, a change to them no longer reaches it."""

from collections.abc import Iterable, Sequence

from uspace_risk.domain.zone import Zone

Zones = Sequence[Zone]


def while_flying(so_far: Zones, now: Zones) -> list[Zone]:
    """For a flight under way, whose ground can fill but has not been emptier than it was.

    A crowd counts if it was ever there, and controlled ground only if it always was.
    """
    controlled = _of_kind(now, "controlled_ground_area")
    kept = [zone for zone in _of_kind(so_far, "controlled_ground_area") if any(_same(zone, z) for z in controlled)]
    return [*_of_kind(so_far, "map_correction"), *kept, *_crowds([*so_far, *now])]


def as_flown(so_far: Zones, then: Zones, now: Zones) -> list[Zone]:
    """For a flight that has taken off: from what its booking had, what was there while it flew, and today's crowds."""
    mapped = _of_kind(then, "map_correction")
    return while_flying(
        [*mapped, *(zone for zone in so_far if zone.properties.kind != "map_correction")], [*then, *_crowds(now)]
    )


def in_hindsight(then: Zones, now: Zones) -> list[Zone]:
    """For a flight that is reported long after, from the zones of its day and of today.

    Controlled ground that was drawn since counts only if it says that it had begun by then.
    """
    dated = [zone for zone in _of_kind(now, "controlled_ground_area") if zone.properties.start and zone not in then]
    controlled = [*_of_kind(then, "controlled_ground_area"), *dated]
    return [*_of_kind(now, "map_correction"), *controlled, *_crowds([*then, *now])]


def corrected(so_far: Zones, now: Zones, ids: Iterable[str]) -> list[Zone]:
    """With some zones as they are now, or without them if they are gone."""
    named = set(ids)
    return [zone for zone in so_far if zone.id not in named] + [zone for zone in now if zone.id in named]


def _crowds(zones: Zones) -> list[Zone]:
    """Of one assembly's versions on the same ground, the fullest."""
    kept: list[Zone] = []
    for zone in sorted(_of_kind(zones, "assembly"), key=lambda zone: -(zone.properties.people or 0)):
        if not any(_same(zone, other) for other in kept):
            kept.append(zone)
    return kept


def _same(one: Zone, other: Zone) -> bool:
    return one.id == other.id and one.geometry == other.geometry


def _of_kind(zones: Zones, kind: str) -> list[Zone]:
    return [zone for zone in zones if zone.properties.kind == kind]
