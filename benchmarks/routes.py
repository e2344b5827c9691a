"""What a front costs, and how many more deliveries fit when routes see the ledger."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.measuring import Figure, cologne, cpu_each, deliveries, ms
from tests.support.plans import QUAD, at, example, fields, zone
from uspace_risk import Ledger, Plan, Policy, assess, find_routes
from uspace_risk.flight import fly
from uspace_risk.geo.grid import Window
from uspace_risk.population.ground import DENSITY

HUB = (50.962, 6.915)
EACH = 40  # deliveries on one route, so that the year fills in minutes
# A tenth of the example's failure rate, so that the gate on a single flight is not what stops the hub.
AIRCRAFT = QUAD | {
    "failure_modes": {
        name: mode | {"rate_per_hour": mode["rate_per_hour"] / 10} for name, mode in QUAD["failure_modes"].items()
    }
}


def deliveries_that_fit(region, choose):
    """Until the first that the year's limits refuse. Both ways of routing serve the same customers in turn."""
    ledger, chance, count = Ledger(region), np.random.default_rng(1), 0
    places = chance.uniform(-3000, 3000, (40_000, 2))
    places = places[(np.hypot(*places.T) > 600) & (np.hypot(*places.T) < 3000)]
    people = np.array([_density(region, at(*place, HUB)) for place in places])
    for place in chance.choice(places, 5000, p=people / people.sum()):
        plan = Plan.parse(fields((0, 0), tuple(place), origin=HUB, aircraft=AIRCRAFT, sail="VI", containment="high"))
        for option in choose(plan, ledger):
            entry = ledger.entry_for(fly(option, region).booking)
            ledger.add(entry, 2 * EACH)  # out and back
            if not (over := [use for use in ledger.uses(entry) if use.is_over]):
                break
            ledger.add(entry, -2 * EACH)
        else:
            return count, over[0].name.replace("_", " ")
        count += EACH
    return count, "the end of the run"


def _density(region, place):
    x, y = region.grid.project(place["lon"], place["lat"])
    return float(region.residents.read(Window(100, math.floor(x / 100), math.floor(y / 100), 1, 1))[DENSITY].item())


def figures():
    region = replace(cologne(), policy=Policy())
    way = [{"lat": lat, "lon": 6.95, "height_m": 80} for lat in (50.985, 50.895)]
    across = [Plan.parse(example("rhine") | {"route": [way[0], way[1] | {"lon": 6.95 + n / 1000}]}) for n in range(6)]
    find_routes(across.pop(), region)
    front = cpu_each(lambda plan: find_routes(plan, region), across)
    single = cpu_each(lambda plan: assess(plan, region), map(Plan.parse, deliveries(300)))
    yield Figure(
        "The front across Cologne, 10 km, in single assessments",
        f"{front / single:.0f}: {ms(front)}",
        "at most 300",
        front <= 300 * single,
    )

    region = replace(region, zones=[zone("hub", -150, -150, 150, 150, origin=HUB, kind="land_use_restricted")])
    straight, stop = deliveries_that_fit(region, lambda plan, _: [plan])

    def searched(plan, ledger):
        """The safest route first, among those at most half as long again as the shortest."""
        routes = find_routes(plan, region, ledger=ledger).routes
        return [*(Plan.parse(one.plan) for one in routes[::-1] if one.length_m <= 1.5 * routes[0].length_m), plan]

    spread, later_stop = deliveries_that_fit(region, searched)
    yield Figure(
        "Deliveries from one Cologne hub before the first refusal, routes that see the ledger against straight ones",
        f"{spread / straight:.1f}×: {spread:,} ({later_stop}) against {straight:,} ({stop})",
        "aim for 3×",
        spread >= 3 * straight,
    )
