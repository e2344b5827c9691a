"""Areas of a region that an authority draws."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from uspace_risk.domain.base import Arc, Document, Identifier, Number, Text, Time
from uspace_risk.domain.geometry import Area
from uspace_risk.domain.hours import Hours
from uspace_risk.domain.policy import BudgetMode, IndividualLimit, Limit

REGION_ZONE = "region"  # the zone that is the whole region

ZoneKind = Literal[
    "budget",
    "land_use_restricted",
    "controlled_ground_area",
    "assembly",
    "map_correction",
    "airspace",
    "prohibited",
    "authorisation_required",
    "conditional",
    "information",
]
GEOZONES: tuple[ZoneKind, ...] = ("prohibited", "authorisation_required", "conditional", "information")
# These change who is on the ground, and apply in this order.
PEOPLE_ZONES: tuple[ZoneKind, ...] = ("map_correction", "controlled_ground_area", "assembly")
BUDGET_ZONES: tuple[ZoneKind, ...] = ("budget", "land_use_restricted")
LimitReference = Literal["agl", "amsl", "wgs84"]
Airspace = Literal["atypical", "airport_class_bcd", "airport_class_efg", "transponder", "controlled"]

_EVERY_HOUR_WITHIN = timedelta(days=15)  # twice, since a change of the clocks can skip one
_LIMITS = {"individual_risk_limit", "collective_risk_limit", "budget_mode"}
_WINDOW = {"start", "end"}
_GEOZONE = {"floor_m", "ceiling_m", "floor_reference", "ceiling_reference", "periods"} | _WINDOW
# kind: (fields that it needs, fields that it may have)
_FIELDS: dict[ZoneKind, tuple[set[str], set[str]]] = {
    "budget": (set(), _LIMITS),
    "land_use_restricted": (set(), _LIMITS - {"individual_risk_limit"}),
    "controlled_ground_area": (set(), _WINDOW),
    "assembly": ({"people"}, _WINDOW),
    "map_correction": ({"density_per_km2", "reason"}, set()),
    "airspace": (set(), {"airspace", "arc", "floor_m", "ceiling_m"} | _WINDOW),
    **{kind: (set(), _GEOZONE) for kind in GEOZONES},
}


class Period(Document):
    """A time in which a geozone applies: all of it, or only some hours."""

    start: Time | None = None
    end: Time | None = None
    hours: Annotated[tuple[Hours, ...], Field(max_length=100)] = ()

    def meets(self, first: datetime, last: datetime) -> bool:
        first, last = max(first, self.start or first), min(last, self.end or last)
        last = min(last, first + _EVERY_HOUR_WITHIN)
        return first <= last and (not self.hours or any(hours.spans(first, last) for hours in self.hours))


class ZoneProperties(Document):
    kind: ZoneKind = "budget"
    name: Text | None = None
    reason: Annotated[str, Field(min_length=1, max_length=2000, pattern=r"^[^\x00]*$")] | None = None
    individual_risk_limit: IndividualLimit | None = None
    collective_risk_limit: Limit | None = None
    budget_mode: BudgetMode | None = None
    start: Time | None = None
    end: Time | None = None
    people: Annotated[int, Field(strict=True, ge=1, le=10_000_000)] | None = None
    """An assembly's head count."""
    density_per_km2: Annotated[Number, Field(ge=0, le=1e7)] | None = None
    """What a map correction puts in place of the map."""
    airspace: Airspace | None = None
    arc: Arc | None = None
    """The class on an official collision risk map, which overrides the decision tree."""
    floor_m: Annotated[Number, Field(ge=-500)] | None = None
    ceiling_m: Annotated[Number, Field(gt=-500)] | None = None
    floor_reference: LimitReference | None = None
    """Default: above the ground."""
    ceiling_reference: LimitReference | None = None
    periods: Annotated[tuple[Period, ...], Field(min_length=1, max_length=1000)] | None = None

    @model_validator(mode="after")
    def _fit_the_kind(self) -> Self:
        needed, optional = _FIELDS[self.kind]
        given = {name for name, value in self if value is not None}
        if missing := needed - given:
            raise ValueError(f"a zone of kind {self.kind} needs {' and '.join(sorted(missing))}")
        if stray := given - needed - optional - {"kind", "name", "reason"}:
            raise ValueError(f"a zone of kind {self.kind} has no {' or '.join(sorted(stray))}; remove it")
        if self.kind == "airspace" and (self.airspace is None) == (self.arc is None):
            raise ValueError("a zone of kind airspace needs exactly one of airspace and arc")
        if self.start and self.end and self.end <= self.start:
            raise ValueError("end must come after start")
        one_datum = (self.floor_reference or "agl") == (self.ceiling_reference or "agl")
        if one_datum and self.ceiling_m is not None and self.ceiling_m <= (self.floor_m or 0):
            raise ValueError("ceiling_m must be above floor_m")
        return self

    def overlaps(self, start: datetime, end: datetime) -> bool:
        first, last = max(start, self.start or start), min(end, self.end or end)
        return first <= last and (not self.periods or any(period.meets(first, last) for period in self.periods))

    def lasts_through(self, start: datetime, end: datetime) -> bool:
        return (self.start is None or self.start <= start) and (self.end is None or self.end >= end)


class Zone(Document):
    """A GeoJSON Feature."""

    type: Literal["Feature"] = "Feature"
    id: Identifier
    geometry: Area
    properties: ZoneProperties = ZoneProperties()
    bbox: tuple[Number, ...] | None = None

    @model_validator(mode="after")
    def _is_not_the_region(self) -> Self:
        if self.id == REGION_ZONE:
            raise ValueError(f"the id '{REGION_ZONE}' stands for the whole region; choose another")
        return self

    def counts_for(self, start: datetime, end: datetime) -> bool:
        """Whether a zone of people says who is under a flight. Controlled ground must last through it."""
        own = self.properties
        return own.lasts_through(start, end) if own.kind == "controlled_ground_area" else own.overlaps(start, end)
