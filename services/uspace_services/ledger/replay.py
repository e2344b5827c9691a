"""Deciding a past flight again, from its plan, and the winds and the version of its region that were recorded."""

import json
import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import select

from uspace_platform.database.tables import decisions, flights
from uspace_platform.runtime.wiring import Storage
from uspace_risk.cumulative.budget import BUDGET_CHECKS, budgets_of
from uspace_risk.decision.assessment import MODEL_VERSION, assess_flight
from uspace_risk.domain.base import Record
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Check, Result
from uspace_risk.errors import InputError
from uspace_risk.ground.region import Region

_ROUNDING = 1e-4  # processors differ in the last digits of single precision


class ReplayedDecision(Record):
    key: str
    purpose: str
    decided_at: datetime
    decision: str
    differences: list[str]
    model_then: str | None = None
    """The version of the risk model that decided. Null if the flight could not be assessed."""
    model_now: str = MODEL_VERSION
    decision_now: str | None = None
    note: str = ""
    """Says so if the model has changed since."""


def replay(storage: Storage, flight: str, ussp: str | None = None) -> list[ReplayedDecision]:
    """The flight's own figures are computed again. What the year then held is taken from the record."""
    query = (
        select(decisions, flights.c.ussp)
        .join(flights, flights.c.key == decisions.c.flight)
        .where((flights.c.id == flight) | (decisions.c.key == flight))
        .order_by(decisions.c.decided_at)
    )
    with storage.database.reading() as connection:
        rows = [row for row in connection.execute(query) if ussp in (None, row.ussp)]
    if not rows:
        raise InputError(f"No decision on '{flight}' is kept.")
    if len({row.ussp for row in rows}) > 1:
        raise InputError(f"Several USSPs have a flight '{flight}'. Name one with --ussp.")
    return [_replay_one(row, storage.regions.load(row.region, row.region_version)) for row in rows]


def _replay_one(row: Any, region: Region) -> ReplayedDecision:
    recorded, plan = Result.model_validate_json(row.result), Plan.parse(json.loads(row.plan))
    held = recorded.envelope if row.purpose in ("activate", "recheck") else None
    try:
        granted = (held.vertical_m, held.time_s) if held else (0.0, 0.0)
        again = assess_flight(plan, region, row.requested_at, row.ussp, granted=granted, winds=recorded.winds).result
    except InputError as error:
        again = Result.refusal(plan.id, "plan", str(error))
    again = again.with_checks(
        _budget_check(check, plan.special_operation or again.is_spared_the_budgets, region)
        for check in recorded.checks
        if check.name in BUDGET_CHECKS
    )
    not_compared: Any = {"warnings": True, "assumptions": True, "checks": {"__all__": {"message", "at"}}}
    # Over even ground the last bit of a sum decides where the highest rate is.
    not_compared |= {"risk": {"peak_at"}, "envelope": {"worst_rate_at"}}
    old, new = (result.model_dump(mode="json", exclude=not_compared) for result in (recorded, again))
    differences = _differences("", *(_as_far_as_in(json.loads(row.result), one) for one in (old, new)))
    then, note = recorded.versions.model if recorded.versions else None, ""
    if then not in (None, MODEL_VERSION):
        note = (
            f"The model has changed since: version {then} decided, and this is version {MODEL_VERSION}. Differences "
            f"are to be expected, and do not show that the record was altered: 'audit verify' checks that. Today the "
            f"plan would be {again.decision}."
        )
    return ReplayedDecision(
        key=row.key,
        purpose=row.purpose,
        decided_at=row.decided_at,
        decision=recorded.decision,
        differences=list(differences),
        model_then=then,
        decision_now=again.decision,
        note=note,
    )


def _as_far_as_in(recorded: Any, fields: Any) -> Any:
    """A field that a later release added was not recorded, and is no difference."""
    if isinstance(recorded, dict) and isinstance(fields, dict):
        return {name: _as_far_as_in(recorded[name], value) for name, value in fields.items() if name in recorded}
    return fields


def _budget_check(check: Check, spared: bool, region: Region) -> Check:
    budget = budgets_of(region)[str(check.zone_id)]
    limit = budget.individual_limit if check.name == "individual_risk" else budget.collective_limit
    limit *= (region.policy.operator_share or 1) if check.name == "operator_share" else 1
    # A value that was withheld, or a part that may have been negligible then, leaves only the recorded verdict.
    unknown = check.value is None or (check.own is not None and check.own <= region.policy.negligible_share * limit)
    fits = check.passed if unknown else float(check.value or 0) <= limit
    passed = fits or spared or budget.mode == "monitor"
    return check.model_copy(update={"limit": limit, "passed": passed})


def _differences(path: str, recorded: Any, again: Any) -> Iterator[str]:
    if isinstance(recorded, dict) and isinstance(again, dict):
        for name in recorded | again:
            yield from _differences(f"{path}.{name}".lstrip("."), recorded.get(name), again.get(name))
    elif path == "checks" and len(recorded) != len(again):
        then, now = ({f"{c['name']} {c['zone_id'] or ''}".strip(): c for c in checks} for checks in (recorded, again))
        yield from _differences(path, then, now)
    elif isinstance(recorded, list) and isinstance(again, list) and len(recorded) == len(again):
        for index, pair in enumerate(zip(recorded, again, strict=True)):
            yield from _differences(f"{path}[{index}]", *pair)
    elif recorded != again and not (
        isinstance(recorded, float) and isinstance(again, float) and math.isclose(recorded, again, rel_tol=_ROUNDING)
    ):
        yield f"{path}: recorded {str(recorded)[:80]}, now {str(again)[:80]}"
