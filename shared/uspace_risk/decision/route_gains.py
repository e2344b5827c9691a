"""What another route does better than a plan's own."""

from uspace_risk.domain.result import Result

_WORTH_SAYING = 0.02


def gains_over(own: Result, other: Result) -> list[str]:
    """None, if it fails a check that the plan passes, or if it is riskier and still rejected."""
    failed, still = ({check.name for check in result.failed_checks} for result in (own, other))
    if own.risk is None or other.risk is None or not still <= failed:
        return []
    before, after = own.risk.expected_fatalities, other.risk.expected_fatalities
    is_riskier, gains = after > (1 + _WORTH_SAYING) * before, []
    if failed and not still:
        gains.append("passes every check")
    elif is_riskier:
        return []
    elif mended := sorted(failed - still):
        names = " and ".join("SAIL" if name == "sail" else name.replace("_", " ") for name in mended)
        gains.append(f"no longer fails on {names}")
    if after < (1 - _WORTH_SAYING) * before:
        gains.append(f"{int(100 * (1 - after / before))} % fewer expected fatalities")
    if other.risk.length_m < (1 - _WORTH_SAYING) * own.risk.length_m:
        gains.append(f"{own.risk.length_m - other.risk.length_m:,.0f} m shorter")
    return gains
