"""The kernels for the band of heights that is granted around a leg.

Every delivery from a hub climbs, drops and lands alike, so the latest are kept.
"""

from collections import OrderedDict
from collections.abc import Hashable
from threading import Lock

from uspace_risk.geo.path import Leg
from uspace_risk.hazard.height_steps import HeightLikeness, heights_to_try
from uspace_risk.hazard.legs import probed_heights
from uspace_risk.hazard.worst_rate.corridor import HeightLevel, KernelStack
from uspace_risk.hazard.worst_rate.other_heights import AtOtherHeights

_LIKE_HARM = 1.2
_LIKE_EXTENT = 0.2
_STACKS_KEPT = 48
_LARGEST_KEPT_BYTES = 2**20

_kept: OrderedDict[Hashable, KernelStack] = OrderedDict()
_lock = Lock()


def kernels_around(
    planned: Leg, modes: tuple[AtOtherHeights, ...], half_width_m: float, vertical_m: float
) -> KernelStack:
    key = planned.h0, planned.h1, planned.length_m, modes, half_width_m, vertical_m
    with _lock:
        if (stack := _kept.get(key)) is not None:
            _kept.move_to_end(key)
            return stack
    stack = KernelStack.of(_levels(planned, modes, half_width_m, vertical_m))
    if stack.sums.nbytes <= _LARGEST_KEPT_BYTES:
        with _lock:
            _kept[key] = stack
            if len(_kept) > _STACKS_KEPT:
                _kept.popitem(last=False)
    return stack


def _levels(
    planned: Leg, modes: tuple[AtOtherHeights, ...], half_width_m: float, vertical_m: float
) -> list[HeightLevel]:
    """Of the leg, only the heights and the length count."""
    rise, width_m = planned.h1 - planned.h0, 2 * half_width_m
    low, high = max(0.0, min(planned.h0, planned.h1) - vertical_m), max(planned.h0, planned.h1) + vertical_m
    between = probed_heights(planned) if abs(rise) > vertical_m else []
    run_m = planned.length_m * min(1.0, vertical_m / abs(rise)) if rise else planned.length_m
    likeness = HeightLikeness((run_m + width_m, width_m), _LIKE_EXTENT, _LIKE_HARM)
    scatters = heights_to_try([low, *between, high], lambda height: [at(height) for at in modes], likeness)
    heights, levels = list(scatters), []
    for n, height in enumerate(heights):
        # Each height stands for all that lie between its neighbours.
        reach = heights[max(0, n - 1)] - vertical_m, heights[min(n + 1, len(heights) - 1)] + vertical_m
        shares = sorted(min(1.0, max(0.0, (h - planned.h0) / rise)) for h in reach) if rise else (0.0, 1.0)
        levels.append(HeightLevel(scatters[height], *shares))
    return levels
