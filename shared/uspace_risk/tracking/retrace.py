"""A plan's route from a recorded flight."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from uspace_risk.domain.telemetry import State
from uspace_risk.errors import InputError
from uspace_risk.geo.grid import Grid
from uspace_risk.tracking.flown import simplified

_SLOWEST_MS = 0.1


def route_of(states: Sequence[State], max_speed_ms: float | None) -> dict[str, Any]:
    """The plan's `route` and `height_reference`, with the log's own timing."""
    states = [state for state in states if state.has_position]
    reference = next((state.height_reference for state in states if state.height_m is not None), None)
    known = [state for state in states if state.height_m is not None and state.height_reference == reference]
    if len(known) < 2:
        raise InputError("The log holds no heights, so no plan can be made from it. Give --flight.")
    grid = Grid.centred_on(known[0].lat, known[0].lon)
    x, y = grid.project([state.lon for state in known], [state.lat for state in known])
    heights = np.array([state.height_m for state in known], float)
    heights = heights if reference in ("amsl", "wgs84") else heights.clip(0)
    points = simplified(np.column_stack([[state.time.timestamp() for state in known], x, y, heights]))
    lon, lat = grid.unproject(points[:, 1], points[:, 2])
    route = [
        {"lat": a, "lon": b, "height_m": h}
        for a, b, h in zip(lat.tolist(), lon.tolist(), points[:, 3].tolist(), strict=True)
    ]
    for point, (a, b) in zip(route, pairwise(points.tolist()), strict=False):
        metres, seconds = math.dist(a[1:], b[1:]), b[0] - a[0]
        point["speed_ms"] = min(max(_SLOWEST_MS, metres / seconds), max_speed_ms or math.inf)
        point["hold_s"] = max(0.0, round(seconds - metres / point["speed_ms"], 2))
    return {"route": route} | ({"height_reference": reference} if reference else {})
