"""Changes to a region as its year fills, beside the first release."""

import contextlib
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.changes import budget_zone, fuller_map, quiet_decision, seconds_for, slowest_decision, until_in_force
from benchmarks.first_release import first_release
from benchmarks.load import serving
from benchmarks.loaded_year import THE_COMING_MONTH, THE_PAST_YEAR, load_year
from benchmarks.measuring import Figure, ms
from benchmarks.service import at_full_load

_CHANGES = {"a zone is drawn": budget_zone, "the map is replaced": fuller_map}
_CLOSURES = {"A prohibited zone": {"kind": "prohibited"}, "An assembly": {"kind": "assembly", "people": 5000}}


class Timings(NamedTuple):
    restating: float
    in_force: dict[str, float]
    slowest: dict[str, tuple[float, float]]


@contextlib.contextmanager
def serving_a_year(count, span):
    with tempfile.TemporaryDirectory() as folder:
        load_year(data := Path(folder), count, span=span)
        with serving(data=data) as api:
            yield api


def timings(api):
    """The map comes last, and is not waited for, since every flight that is still to fly is then checked again."""
    quiet = quiet_decision(api)
    during_zone, restating = slowest_decision(api, budget_zone(api))
    restating_s = restating.result()
    in_force = {name: until_in_force(api, **properties) for name, properties in _CLOSURES.items()}
    during = during_zone, slowest_decision(api, fuller_map(api))[0]
    return Timings(restating_s, in_force, {name: (wait, quiet) for name, wait in zip(_CHANGES, during, strict=True)})


def slowest_figures(slowest, among, most=None):
    for change, (longest, quiet) in slowest.items():
        yield Figure(
            f"The slowest decision while {change}, against a quiet one, {among}",
            f"{longest / quiet:.1f}×: {ms(longest)} against {ms(quiet)}",
            *((f"at most {most}×", longest <= most * quiet) if most else ()),
        )


def _growth(name, few, many, most=None):
    measured = f"{many / few:.1f}×: {ms(many)} against {ms(few)}"
    return Figure(name, measured, *((f"at most {most}×", many <= most * few) if most else ()))


def figures():
    for span, which in ((THE_PAST_YEAR, "over the past year"), (THE_COMING_MONTH, "that are all still to fly")):
        found = {}
        for count in (1000, 10_000, 100_000):
            with serving_a_year(count, span) as api:
                found[count] = timings(api)
        few, some, many = found.values()
        yield from slowest_figures(many.slowest, f"with 100,000 flights {which}", 10)
        for name, seconds in many.in_force.items():
            yield _growth(
                f"{name} in force, with 100,000 flights {which} against 1,000", few.in_force[name], seconds, 2
            )
        yield _growth(f"Restating 100,000 flights {which} against 10,000", some.restating, many.restating, 3)
    with serving(first_release()) as api:
        at_full_load(api, 600, 1)
        few = seconds_for(budget_zone(api))
        at_full_load(api, 5400, 2)
        yield _growth("Restating 6,000 flights against 600, on 0.1.0", few, seconds_for(budget_zone(api)))
        quiet = quiet_decision(api)
        slowest = {name: (slowest_decision(api, change(api))[0], quiet) for name, change in _CHANGES.items()}
        yield from slowest_figures(slowest, "with 6,000 flights, on 0.1.0")
