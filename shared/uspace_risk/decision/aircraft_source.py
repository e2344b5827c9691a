"""Which aircraft a flight is judged with, and where its figures come from."""

from collections.abc import Iterator

from uspace_risk.domain.aircraft import Aircraft
from uspace_risk.domain.aircraft_classes import CLASS_DEFAULTS, class_of
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.registry import Registry
from uspace_risk.domain.result import AircraftSource, JudgedAircraft

_FIGURES = [name for name in JudgedAircraft.model_fields if name in Aircraft.model_fields]


def judged_aircraft(plan: Plan, registry: Registry | None) -> JudgedAircraft:
    aircraft, marked = plan.aircraft, class_of(plan.declaration)
    source: AircraftSource = "plan"
    if marked and aircraft == CLASS_DEFAULTS[marked.name]:
        source = "class"
    elif registry and aircraft == registry.aircraft_for(plan.declaration):
        source = "serial_number"
    return JudgedAircraft(source=source, **{name: getattr(aircraft, name) for name in _FIGURES})


def aircraft_assumptions(judged: JudgedAircraft) -> Iterator[str]:
    if judged.source == "class":
        yield f"No aircraft: the {judged}. What the class does not limit is assumed."
    elif judged.source == "serial_number":
        yield f"No aircraft: {judged}, which is registered under the serial number."


def aircraft_warnings(plan: Plan) -> Iterator[str]:
    """The open category has a check for this. Elsewhere a class earns nothing."""
    marked = class_of(plan.declaration)
    if marked and not plan.is_open_category and (beyond := list(marked.exceeded_by(plan.aircraft))):
        yield f"The aircraft is not of its declared class: {'; '.join(beyond)}. Its own figures count."
