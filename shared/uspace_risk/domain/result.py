"""What an assessment returns."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal, Self

from uspace_risk.domain.aircraft import AircraftType
from uspace_risk.domain.aircraft_classes import Subcategory
from uspace_risk.domain.base import Arc, Record, Robustness, Sail
from uspace_risk.domain.policy import BudgetMode, Edition, IgrcMethod, LandUseTrust
from uspace_risk.domain.weather import FlightWinds, ForecastUse, JudgedWind

AircraftSource = Literal["plan", "serial_number", "class"]

NO_SEPARATION = (
    "This approval covers the risk to people on the ground. It does not separate the flight from other aircraft: "
    "that is the job of the USSP and the DSS."
)


class Location(Record):
    lat: float
    lon: float

    def __str__(self) -> str:
        return f"{self.lat:.5f}, {self.lon:.5f}"


class NamedPlace(Location):
    name: str


class HubZone(Location):
    """A circle that, as a zone of kind `land_use_restricted`, would make room for a flight."""

    radius_m: float
    others: list["HubZone"] = []
    """At the flight's other full stops, which need their zones too."""


class Check(Record):
    name: str
    passed: bool
    value: float | str | None = None
    limit: float | str | None = None
    message: str
    """For a failed check: where, by how much, and what would pass."""
    zone_id: str | None = None
    own: float | None = None
    """For a budget: the flight's part of the value."""
    hub_zone: HubZone | None = None
    at: Location | None = None
    """For a failed check that has a place: where it fails worst."""


class ClassStretch(Record):
    """A stretch of the flight with one intrinsic ground risk class."""

    from_m: float
    to_m: float
    igrc: int | None
    max_density_per_km2: float


class TimeOfDay(Record):
    """What the layers for the flight's hours show. It is evidence for M1(B), and lowers no class by itself."""

    max_density_per_km2: float
    bands_lower: int
    """Rows of the iGRC table below the one that set the class."""
    supports_m1b: Robustness | None


class SteepFall(Record):
    """EASA's critical area for a rotorcraft's fall at top speed, from the lowest cruise that makes it steep."""

    height_m: float
    angle_deg: float
    area_m2: float
    applies: bool
    """The fall is steeper than 60°."""


class Sora(Record):
    """The SORA steps. A value is null where its table has no entry."""

    edition: Edition
    igrc: int | None
    igrc_method: IgrcMethod | Literal["very_small"]
    """The method that decided."""
    igrc_table: int | None
    igrc_formula: int | None
    igrc_trade_offs: dict[str, int | None]
    igrc_along_route: list[ClassStretch]
    mitigation_credits: dict[str, int]
    final_grc: int | None
    initial_arc: Arc
    airspace_encounter_category: int | None
    residual_arc: Arc
    tmpr: Robustness | Literal["none", "vlos"]
    sail: Sail | None
    """What the flight requires."""
    osos: dict[str, Robustness | None]
    """The robustness of each operational safety objective. Null is "not required"."""
    containment: Robustness | None
    """What the flight requires."""
    containment_main_body: Robustness | None
    containment_annex_f: Robustness | Literal["none"] | None
    containment_table: str | None
    adjacent_density_limit_per_km2: float | None
    """The operating limit that goes with the Main Body's containment. Null is "any"."""
    adjacent_assembly_limit: int | None
    adjacent_final_grc: int | None
    max_density_per_km2: float
    max_density_at: Location | None
    density_window_m: float
    controlled_ground_area: bool
    over_assembly: bool
    adjacent_density_per_km2: float
    adjacent_distance_m: float
    largest_adjacent_assembly: int
    critical_area_m2: float
    contingency_manoeuvre: str
    contingency_width_m: float
    contingency_height_m: float
    buffer_method: str
    ground_risk_buffer_m: float
    """This and the contingency height are for the planned heights. The checks use the envelope's."""
    certified_category: bool = False
    """The flight is outside the specific category, and so has no SAIL."""
    time_of_day: TimeOfDay | None = None
    """Where layers cover all of the flight's time."""
    density_source: str | None = None
    """What set the class, such as "the population map" or "the railway station, by land use"."""
    igrc_critical_area: int | None = None
    """By the column that holds the critical area, or the steep fall's if that applies and is larger."""
    steep_fall: SteepFall | None = None


class RatePerHour(Record):
    mean: float
    median: float
    """Sedov and Polishchuk's: half of the risk lies below this height of the curve."""
    peak: float


class Risk(Record):
    expected_fatalities: float
    duration_s: float
    length_m: float
    rate_per_hour: RatePerHour
    peak_at: Location
    failure_rate_per_hour: float
    expected_fatalities_by_mode: dict[str, float]
    unknown_ground_share: float
    """The share of the footprint that falls on unknown ground."""
    seconds_above_rate_limit: float
    failure_rate_from_sail: Sail | None = None
    """The SAIL that the failure rate is assumed from, where the aircraft gives no failure modes."""


class GrantedEnvelope(Record):
    """What an approval of the plan grants. The checks hold for every flight inside it."""

    horizontal_m: float
    vertical_m: float
    time_s: float
    contingency_height_m: float
    """Of the highest flight inside it, as is the buffer."""
    ground_risk_buffer_m: float
    worst_rate_per_hour: float
    worst_rate_at: Location
    ceiling_m: float | None = None
    """No height above the ground past this is granted, whatever `vertical_m` would allow."""


class JudgedAircraft(Record):
    source: AircraftSource
    """The `plan`, the registry's entry for its `serial_number`, or the default of its `class`."""
    name: str | None
    type: AircraftType
    mass_kg: float
    dimension_m: float
    max_speed_ms: float

    def __str__(self) -> str:
        figures = (
            f"{self.type.replace('_', ' ')}, {self.mass_kg:g} kg, {self.dimension_m:g} m, {self.max_speed_ms:g} m/s"
        )
        return f"{self.name} ({figures})" if self.name else figures


class OpenCategory(Record):
    """Such a flight needs no SORA. The result's `sora` only sizes its buffers, and its SAIL decides nothing."""

    subcategory: Subcategory | None
    """Null for an aircraft that has none."""
    conditions: list[str]
    """What no plan or map can show, and is left to the pilot."""
    budget_mode: BudgetMode
    """With `monitor`, the yearly limits do not refuse it."""


class LandUseFindings(Record):
    """How the region's land use bore on the flight."""

    source: str
    credit: str
    outside_share: float
    """Of the flight's time, over ground that the land use does not reach. There the census stands alone."""
    footprint_outside_share: float
    """The same of the SORA footprint's area."""
    densest_class: str | None
    """Of those that the footprint touches."""
    class_density_per_km2: float
    census_density_per_km2: float
    """The highest under the footprint, without land use."""
    local_hours: list[int]
    """Each place has the people of the fullest of these."""
    time_zone: str
    trust: LandUseTrust


class Versions(Record):
    """With the plan, these reproduce a decision."""

    model: str
    plan: str
    policy: str
    population: str
    zones: str
    others: dict[str, str] = {}
    """Of the terrain, geoid, registry, air traffic and land use, where the region has them."""


class PopulationSource(Record):
    source: str
    epoch: int | None
    credit: str
    notes: tuple[str, ...] = ()
    """What was assumed in making the map, such as that the sea is empty."""


class Shelley(Record):
    """Shelley's risk score, for comparison. It decides nothing."""

    risk_score: int
    """By Table 4."""
    risk_score_truncated: int
    risk_score_rounded: int
    fatality_equivalents_per_hour: float
    population_category: str
    density_per_km2: float
    failure_rate_per_hour: float
    impact_energy_j: float
    radius_m: float
    people_struck: float
    fatality_probability: float
    injury_level: str


class AirRisk(Record):
    """Mid-air collisions with crewed aircraft. What is not assessed is null, never zero."""

    status: Literal["assessed", "not assessed"] = "not assessed"
    fatalities_per_hour: float | None = None
    """The sum of the two models, where both apply."""
    by_traffic_type: dict[str, float] | None = None
    """Fatalities per hour, by la Cour-Harbo's equation 2."""
    conflicts_per_hour: float | None = None
    """With recorded tracks, after Sedov and Polishchuk."""
    conflict_fatalities_per_hour: float | None = None


class GeozoneMet(Record):
    id: str
    name: str | None
    kind: str
    reason: str | None
    at: Location
    beneath_an_end: bool = False
    """Met on the way between the ground and an end of the route."""


class Alternative(Record):
    """What a rejected flight could do instead."""

    message: str
    plan: dict[str, Any] | None = None
    """The shortest route found that passes every check now."""
    length_m: float | None = None
    expected_fatalities: float | None = None
    remedies: list[str] = []
    """Without such a route: changes to the plan, each of which was tried and passes."""


class Findings(Record):
    checks: list[Check] = []
    sora: Sora | None = None
    """Null if the flight could not be assessed."""
    risk: Risk | None = None
    """Of the route as given."""
    envelope: GrantedEnvelope | None = None
    aircraft: JudgedAircraft | None = None
    open_category: OpenCategory | None = None
    """Null for a flight in another category."""
    land_use: LandUseFindings | None = None
    """Null if the region has none."""
    wind: JudgedWind | None = None
    """The one that the risk and the booking are for."""
    other_winds: list[JudgedWind] = []
    """The flight must pass in these too."""
    forecast: ForecastUse | None = None
    """Null if the region has none, and its policy asks for none."""
    population: PopulationSource | None = None
    """The credit and year of a map that was fetched. Null for a map from a file."""
    shelley: Shelley | None = None
    air_risk: AirRisk | None = None
    geozones: list[GeozoneMet] = []
    """Those that the operational volume meets while they apply."""
    warnings: list[str] = []
    assumptions: list[str] = []
    """Every default that stood in for a value that the plan did not give."""
    self_declared: list[str] = []
    """The plan's claims that no binding registry has checked."""
    start: datetime | None = None
    end: datetime | None = None
    versions: Versions | None = None
    alternative: Alternative | None = None
    """With a rejection, on request."""

    @property
    def failed_checks(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def conditions(self) -> list[str]:
        """Those of an approval."""
        return [NO_SEPARATION, *(self.open_category.conditions if self.open_category else ())]

    @property
    def is_spared_the_budgets(self) -> bool:
        """By the policy for the open category."""
        return self.open_category is not None and self.open_category.budget_mode == "monitor"

    @property
    def winds(self) -> FlightWinds | None:
        """For judging the flight again as it was judged. None in a result from before they were kept."""
        return FlightWinds((self.wind, *self.other_winds), self.forecast) if self.wind else None


class Verdict(Record):
    id: str | None
    decision: Literal["approved", "rejected"]


class Result(Findings, Verdict):
    @property
    def approved(self) -> bool:
        return self.decision == "approved"

    def with_checks(self, more: Iterable[Check]) -> Self:
        """The result after further checks. It is approved only if there are checks, and all pass."""
        checks = [*self.checks, *more]
        passed = bool(checks) and all(check.passed for check in checks)
        return self.model_copy(update={"checks": checks, "decision": "approved" if passed else "rejected"})

    @classmethod
    def refusal(cls, flight_id: str | None, check: str, message: str) -> Self:
        """The rejection of a flight that could not be assessed."""
        return cls(id=flight_id, decision="rejected", checks=[Check(name=check, passed=False, message=message)])
