"""A plan's fields, from a mission and the template that supplies the rest."""

from collections import Counter
from typing import Any

from uspace_risk.errors import InputError
from uspace_risk.formats.missions.mission import Mission

_OF_THE_TEMPLATES_ROUTE = ("route", "volumes", "height_reference", "notes", "autopilot_speeds")
_AUTHORISATION = (
    *("sail", "containment", "mitigations", "vlos", "special_operation"),
    *("residual_arc", "residual_arc_ceiling_m", "residual_arc_zones"),
)


def with_template(mission: Mission) -> dict[str, Any]:
    """For a file in another program's format."""
    if not mission.route and not mission.volumes:
        raise InputError("The file holds no route and no area.")
    if not {"aircraft", "declaration"} & {*mission.template, *mission.fields}:
        raise InputError.about(
            "aircraft",
            "a mission file does not hold it. Give a plan that does as --template, or as template through the API. "
            "A declaration with a registered serial number, or a class from C0 to C6, will do in its place.",
        )
    base = {name: value for name, value in mission.template.items() if name not in _OF_THE_TEMPLATES_ROUTE}
    # A flight's id and operator are the submitter's to choose.
    own = mission.fields | {name: base[name] for name in ("id", "operator") if name in base}
    if mission.volumes:
        return _over(base, own | {"volumes": mission.volumes}, mission)
    main = Counter(str(point["height_reference"]) for point in mission.route).most_common(1)[0][0]
    route = [{k: v for k, v in point.items() if (k, v) != ("height_reference", main)} for point in mission.route]
    if mission.for_an_autopilot and any("speed_ms" in point for point in route):
        own["autopilot_speeds"] = True
    return _over(base, own | {"route": route, "height_reference": main}, mission)


def own_plan(document: dict[str, Any], mission: Mission) -> dict[str, Any]:
    """For our own JSON, in which the options fill what is missing as they do in any other file."""
    options, own = mission.options, dict(document)
    base = {name: value for name, value in mission.template.items() if name not in ("route", "volumes")}
    if own.get("start"):
        mission.fields["start"] = own["start"]
    if options.height_reference and not own.get("height_reference"):
        base["height_reference"] = own["height_reference"] = mission.given_reference()
    elif "height_reference" not in own and (reference := base.get("height_reference", "agl")) != "agl":
        mission.note(f"The file gives no height_reference, so its heights are read in the template's: {reference}.")
    missing = {
        "route": {"height_m": "height_m"},
        "volumes": {"max_height_m": "height_m", "start": "start", "end": "end"},
    }
    for kind, names in missing.items():
        for part in own[kind] if isinstance(own.get(kind), list) else ():
            for name, option in names.items():
                if isinstance(part, dict) and part.get(name) is None and getattr(options, option) is not None:
                    part[name] = getattr(options, option)
                    mission.flags_used.add(option)
    return _over(base, own, mission)


def _over(base: dict[str, Any], own: dict[str, Any], mission: Mission) -> dict[str, Any]:
    """The file outranks the template, and says where it does."""
    outranked = [name for name in base if name in own and own[name] != base[name] and name not in ("id", "notes")]
    if own.get("volumes") and base.pop("start", None) and "start" not in mission.flags_used:
        outranked.append("start")
    if outranked:
        mission.note(f"The file has its own {', '.join(outranked)}, so the template's is not used.")
    lent = [name for name in _AUTHORISATION if name in base and name not in own]
    if lent and {"aircraft", "operator"} & {*outranked}:
        mission.note(f"Nor is its {', '.join(lent)}: that was granted to another operator or aircraft.")
        base = {name: value for name, value in base.items() if name not in lent}
    elif lent and "aircraft" in own:
        mission.note(f"The file's aircraft is judged with the template's {', '.join(lent)}.")
    return base | own
