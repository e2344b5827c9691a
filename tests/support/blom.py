"""Blom and Jiang's urban delivery service (their section IV), as files for `accumulate`."""

import json
import math

import numpy as np

from tests.support.plans import point_hazard, route, write_raster

DENSITY_PER_M2, RADIUS_M, METRES_PER_HOUR, FAILURES_PER_HOUR, FLIGHTS = 3860e-6, 3146, 54_000, 1.969e-4, 120_020


def write_service(folder, count):
    """The customers lie on a sunflower's spiral, which spreads them evenly over the circle."""
    aircraft = point_hazard(FAILURES_PER_HOUR)
    with (folder / "plans.jsonl").open("w") as file:
        for n in range(count):
            radius, angle = RADIUS_M * math.sqrt((n + 0.5) / count), n * math.pi * (3 - math.sqrt(5))
            way = route((0, 0), (radius * math.cos(angle), radius * math.sin(angle)), (0, 0))
            file.write(json.dumps({"aircraft": aircraft, "route": way}) + "\n")
    return folder / "plans.jsonl", write_raster(folder / "people.tif", np.full((200, 200), DENSITY_PER_M2 * 1e4))
