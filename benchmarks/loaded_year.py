"""A record with very many flights, written without waiting for each to be assessed.

A pool of deliveries is assessed as usual. Each flight is one of them, with an id, an operator and a time of its own. It
has its own rows, plan, decision and audit entry, and its footprint is booked or summed by the ledger's own code. So
`ledger verify`, `audit verify` and `audit replay` pass. Only the year's figures in its decision are not its own.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from benchmarks.load import serving
from benchmarks.measuring import deliveries
from uspace_platform.database.tables import blobs, flights, week_sums
from uspace_platform.events.types import FlightAssessed, FlightSubmitted, new_id
from uspace_platform.runtime.wiring import Storage, real_time
from uspace_platform.settings import Settings
from uspace_platform.store.leases import Lease
from uspace_platform.store.week_sums import extent_of, pack_daily, sum_key
from uspace_risk import Ledger, Plan
from uspace_risk.cumulative.ledger import LedgerEntry
from uspace_risk.cumulative.week_sum import WeekSum, add_tallies
from uspace_risk.decision.admission import admit
from uspace_services.assessor.worker import assess_submission
from uspace_services.embedded import with_database_in
from uspace_services.ledger.folding import FEWEST_IN_A_SUM
from uspace_services.ledger.judging import flight_columns_for, record_decision
from uspace_services.ledger.writer import LedgerWriter

THE_PAST_YEAR = timedelta(days=-364), timedelta(hours=-1)
THE_COMING_MONTH = timedelta(hours=12), timedelta(days=29)
POOL = 2000
_AT_ONCE = 2000
_pools = {}


class _Delivery(NamedTuple):
    plan: Plan
    event: FlightAssessed
    entry: LedgerEntry


def storage_in(data):
    return Storage(with_database_in(Settings(), data))


def load_year(data, count, operators=1, span=THE_PAST_YEAR):
    """Into a new data directory. The flights start at even steps through the span, which is counted from now."""
    with serving(data=data):
        pass
    storage, now, groups = storage_in(data), real_time(), defaultdict(list)
    lease = Lease.acquire(storage.database, "default", 3600, seize=True)
    writer, version = LedgerWriter(storage, lease), storage.regions.versions()["default"]
    pool, unchanging = _pool(storage.regions.load("default", version), version), now - timedelta(days=2, hours=1)
    for n in range(count):
        start = (now + span[0] + (span[1] - span[0]) * (n / count)).replace(microsecond=0)
        week = (start + timedelta(minutes=15)).isocalendar()[:2] if start < unchanging else None
        groups[week, f"operator-{n % operators}"].append((n, start))
    for (week, operator), members in groups.items():
        is_summed = week is not None and len(members) >= FEWEST_IN_A_SUM
        step = len(members) if is_summed else _AT_ONCE
        for first in range(0, len(members), step):
            copies = [_copy(pool[n * 7919 % POOL], n, operator, start, now) for n, start in members[first:][:step]]
            with writer.transaction(checkpoint=True) as batch:
                _record(batch, copies, _summed(batch, copies, f"{week} {operator}") if is_summed else None)
    with storage.database.writing() as connection:
        lease.release(connection)
    storage.close()


def _pool(region, version):
    """Their customers are 0.5 to 3 km from the hub, evenly by area."""

    def assessed(n):
        reach_m = 3000 * np.sqrt(np.random.default_rng(n).uniform(1 / 36, 1))
        plan = Plan.parse(next(deliveries(1, n, reach_m)))
        origin = {"request": "", "region": "default", "ussp": "authority", "actor": "benchmark", "flight": ""}
        submitted = FlightSubmitted(**origin, purpose="submit", plan=plan.to_dict(), now=real_time())
        event = assess_submission(submitted, region, version, real_time())
        entry = (ledger := Ledger(region)).entry_for(event.booking.unpacked())
        result = admit(ledger, event.result, entry, book=False)
        assert result.approved
        return _Delivery(plan, event.model_copy(update={"result": result}), entry)

    key = region.versions["population"], region.versions["policy"], version
    return _pools.get(key) or _pools.setdefault(key, [assessed(n) for n in range(POOL)])


def _copy(delivery, n, operator, start, now):
    booking, result = delivery.entry.booking, delivery.event.result
    times = {"start": start, "end": start + (booking.end - booking.start)}
    plan = delivery.plan.model_copy(update={"id": f"year-{n}", "operator": operator, "start": start})
    versions = result.versions.model_copy(update={"plan": plan.digest()})
    own = {
        "request": new_id(),
        "flight": new_id(),
        "purpose": "import" if start < now else "submit",
        "plan": plan.to_dict(),
        "result": result.model_copy(update={"id": plan.id, "versions": versions, **times}),
    }
    entry = LedgerEntry(replace(booking, operator=operator, **times), delivery.entry.tallies)
    return delivery.event.model_copy(update=own), entry


def _summed(batch, copies, likeness):
    """Returns the sum's key."""
    week, key, daily = WeekSum.empty().plus((event.flight, entry) for event, entry in copies), sum_key(new_id()), {}
    for _, entry in copies:
        add_tallies(daily, entry.booking.day, entry.tallies)
    booking = copies[0][1].booking
    shared = {name: getattr(booking, name) for name in ("operator", "mass_kg", "unsheltered")}
    own = {"key": key, "region": "default", "revision": 1, "likeness": likeness, "tallies": pack_daily(daily)}
    batch.insert(week_sums, shared | own | extent_of(week) | {"people_zones": batch.people_zones.save([])})
    batch.insert(blobs, {"key": key, "data": week.to_bytes()})
    batch.ledger.merge(week.sums.patches(), {})
    batch.ledger.grid.changed.update(week.sums.keys.tolist())
    for day, tallies in daily.items():
        batch.recount(day, booking.operator, tallies)
    return key


def _record(batch, copies, in_sum):
    for event, entry in copies:
        record_decision(batch, event, event.result)
        if not in_sum:
            batch.ledger.add(entry)
        columns = flight_columns_for(batch, event, event.result, None if in_sum else entry)
        own = {
            "key": event.flight,
            "id": event.result.id,
            "operator": entry.booking.operator,
            "digest": event.result.versions.plan,
            "state": "ended" if event.purpose == "import" else "approved",
            "revision": 0,
            "submitted_at": min(entry.booking.start, batch.transaction.now),
            "booking": in_sum or columns["booking"],
        }
        batch.insert(flights, columns | own | {name: getattr(event, name) for name in ("ussp", "region", "request")})
