"""One flight's cost, beside the reference and beside itself."""

import tracemalloc

import numpy as np

from benchmarks.measuring import HUB, Figure, cologne, cpu_each, deliveries, ms, out_and_back
from tests.support import reference
from tests.support.accuracy import MODES
from tests.support.plans import COLOGNE, QUAD, even, fields, shared_file
from uspace_risk import Ledger, Plan
from uspace_risk.decision.admission import admit
from uspace_risk.decision.assessment import assess_flight
from uspace_risk.hazard.flight import model_flight

ROUNDS = 10
PHYSICAL = QUAD | {"failure_modes": {name: mode for name, mode in MODES.items() if name != "gaussian"}}


def booking_rounds(region, plans):
    """CPU seconds for each flight in round after round, once the map's tiles are in memory."""
    ledger, plans = Ledger(region), [Plan.parse(one) for one in plans]

    def book(plan):
        ledger.add(ledger.entry_for(model_flight(plan, region).booking))

    cpu_each(book, plans[: len(plans) // 2])
    return (cpu_each(book, plans[len(plans) // 2 + n :: ROUNDS]) for n in range(ROUNDS))


def booking_cost(region, plans):
    return np.median(list(booking_rounds(region, plans)))


def peak_bytes(plan, region):
    model_flight(plan, region)  # fills the caches, which are bounded and not the flight's
    tracemalloc.start()
    model_flight(plan, region)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def one_way(count):
    """6 km on any bearing, from anywhere within 3 km of the hub."""
    for east, north, bearing in np.random.default_rng(0).uniform(-3000, 3000, (count, 3)):
        yield fields((east, north), (east + 6000 * np.cos(bearing), north + 6000 * np.sin(bearing)), origin=HUB)


def each_in_its_own_wind(plans):
    """So that no flight can use another's impacts."""
    random = np.random.default_rng(1)
    for plan in plans:
        yield plan | {"wind": plan["wind"] | {"speed_ms": random.uniform(3, 7), "from_deg": random.uniform(0, 360)}}


def figures():
    region, census = cologne(), reference.Census(shared_file(COLOGNE))

    def draws_for_one_percent(plan):
        mean, error = reference.expected_fatalities(plan, census, 20_000)
        return plan, round(20_000 * (100 * error / mean) ** 2)

    def simulate(plan_and_draws):
        plan, draws = plan_and_draws
        reference.expected_fatalities(plan, census, draws, seed=1)

    for name, plans in (("one way", one_way), ("out and back", out_and_back)):
        draws = [draws_for_one_percent(plan) for plan in plans(60)]
        # In turns, so that all three meet the same machine.
        rounds = zip(
            booking_rounds(region, plans(2000)),
            (cpu_each(simulate, draws[n::ROUNDS]) for n in range(ROUNDS)),
            booking_rounds(region, (plan | {"aircraft": PHYSICAL} for plan in plans(1000))),
            strict=True,
        )
        ours, theirs, four = np.mean(list(rounds), axis=0)
        yield Figure(
            f"CPU for a level flight of 6 km, {name}, booked, against the reference at 1 % standard error",
            f"{theirs / ours:.0f}× faster: {ms(ours)} against {ms(theirs)}",
            "at least 50×, about 3 ms",
            theirs / ours >= 50,
        )
        yield Figure(
            "The same with all four physical modes",
            f"{four / ours:.1f}× that: {ms(four)}",
            "at most 3×",
            four <= 3 * ours,
        )

    yield Figure("CPU for a whole delivery, booked", ms(booking_cost(region, deliveries(1500))))
    for name, plans in (("a whole delivery", deliveries), ("a flight out and back", out_and_back)):
        seconds = booking_cost(region, each_in_its_own_wind(plans(800)))
        yield Figure(f"CPU for {name}, booked, each in a wind of its own", ms(seconds))

    costs, wide = [], even(origin=HUB)
    for length in (4000, 40_000):
        ends = [length / 2 * np.array([np.cos(a), np.sin(a)]) for a in np.linspace(0, np.pi, 400)]
        plans = [fields(tuple(-end), tuple(end), origin=HUB) for end in ends]
        seconds = booking_cost(wide, plans)
        costs.append((seconds, np.mean([peak_bytes(Plan.parse(one), wide) for one in plans[::10]])))
    longer, larger = np.divide(costs[1], costs[0])
    yield Figure(
        "A route ten times as long",
        f"{longer:.1f}× the time, {larger:.1f}× the memory",
        "at most 12×",
        max(longer, larger) <= 12,
    )

    early, late = Ledger(region), Ledger(region)
    flights = [model_flight(Plan.parse(plan), region).booking for plan in deliveries(2000)]
    entries, result = [early.entry_for(booking) for booking in flights], _passing()
    for ledger, count in ((early, 1000), (late, 100_000)):
        for n in range(count):
            ledger.add(entries[n % len(entries)])

    def decide(ledger):
        return cpu_each(lambda b: admit(ledger, result, ledger.entry_for(b), book=False), flights[:300])

    first, last = np.median([(decide(early), decide(late)) for _ in range(7)], axis=0)
    yield Figure(
        "The 100,000th booking against the 1,000th, with its checks",
        f"{last / first:.2f}×: {ms(last)}",
        "at most 1.2×",
        last <= 1.2 * first,
    )


def _passing():
    return assess_flight(Plan.parse(next(deliveries(1))), cologne()).result
