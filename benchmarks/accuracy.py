"""The fast kernel against the reference, with more draws and so finer squares than the tests can afford."""

from benchmarks.measuring import Figure, cologne
from tests.support import accuracy, reference
from tests.support.plans import COLOGNE, OLD_TOWN, route, shared_file


def figures():
    census = reference.Census(shared_file(COLOGNE))
    found = {case: accuracy.errors(accuracy.case(*case), cologne(), census, 2**19, 4, 8000) for case in accuracy.CASES}
    for mode in accuracy.MODES:
        own = {case: errors for case, errors in found.items() if case[0] == mode}
        fatalities, worst = max(abs(errors[0]) for errors in own.values()), max(own, key=lambda case: own[case][1])
        yield Figure(
            f"Largest error of {len(own)} {mode} cases",
            f"fatalities {fatalities:.1%}; individual risk {own[worst][1]:.1%} "
            f"({worst[1]} wind, {worst[2]}, {worst[3]} m, in squares of {own[worst][2]} m)",
            "3 %; 5 %",
            fatalities <= 0.03 and own[worst][1] <= 0.05,
        )
    # The hardest that we know: the air is almost still around the aircraft, so its heading could be any.
    hardest = accuracy.case("glide", "strong", "turn", 120) | {
        "route": route((0, 0, 120), (520, 300, 20), origin=OLD_TOWN)
    }
    fatalities, risk, width = accuracy.errors(hardest, cologne(), census, 2**19, 24, 8000)
    yield Figure(
        "A glide from a descent, in a tailwind about as fast as the aircraft",
        f"fatalities {abs(fatalities):.1%}; individual risk {risk:.1%} (in squares of {width} m)",
        "3 %; 5 %",
        abs(fatalities) <= 0.03 and risk <= 0.05,
    )
