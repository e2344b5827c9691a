"""A delivery hub in a circle of even population, by Blom and Jiang's section IV. The defaults are their urban case."""

import math
from typing import Annotated

from pydantic import Field

from uspace_risk.domain.base import Document, Number, Record

Positive = Annotated[Number, Field(gt=1e-15, le=1e9)]
Share = Annotated[Number, Field(gt=1e-9, le=1)]


class HubContour(Record):
    level: float
    radius_m: float
    share_of_people: float


class HubRequirements(Record):
    """The highest failure rates per hour that each limit allows, and what follows at `failure_rate_per_hour`."""

    flights: float
    rate_for_elos: float
    rate_for_collective_risk: float
    rate_for_individual_risk: float
    individual_break_even: float
    collective_break_even: float
    """Deliveries per person and year from which that limit asks for more than ELOS."""
    failure_rate_per_hour: float
    collective_risk: float
    contours: list[HubContour]


class Hub(Document):
    deliveries_per_person: Positive = 1.0
    density_per_km2: Positive = 3860.0
    radius_m: Positive = 3146.0
    zone_radius_m: Positive = 100.0
    """Within which land use is restricted."""
    speed_ms: Positive = 15.0
    critical_area_m2: Positive = 1.0
    fatality_probability: Share = 1.0
    unsheltered_fraction: Share = 0.1
    elos_per_hour: Positive = 0.76e-7
    collective_risk_limit: Positive = 1.645e-3
    individual_risk_limit: Share = 1e-6

    def collective_risk(self, rate: float) -> float:
        """Equation 4.8."""
        density = self.density_per_km2 / 1e6
        return self._harm(rate) * density * self.unsheltered_fraction * 4 / 3 * math.pi * self.radius_m**3

    def individual_risk(self, rate: float, distance_m: float) -> float:
        """Equation 4.12."""
        return self._harm(rate) * max(0.0, self.radius_m**2 - distance_m**2) / distance_m

    def contour_radius_m(self, rate: float, level: float) -> float:
        """Equation 4.12, solved for the distance."""
        half = level / self._harm(rate) / 2
        return self.radius_m**2 / (math.hypot(half, self.radius_m) + half)

    def requirements(self, rate: float | None = None) -> HubRequirements:
        """Equations 4.6, 4.10, 4.15, 4.17 and 4.18. The failure rate defaults to the one that just meets ELOS."""
        density = self.density_per_km2 / 1e6
        elos = self.elos_per_hour / (
            density * self.unsheltered_fraction * self.critical_area_m2 * self.fatality_probability
        )
        collective = self.collective_risk_limit / self.collective_risk(1.0)
        individual = self.individual_risk_limit / self.individual_risk(
            1.0, min(self.zone_radius_m, 0.999 * self.radius_m)
        )
        rate = rate or elos
        radii = {level: self.contour_radius_m(rate, level) for level in (1e-5, 1e-6, 1e-7)}
        return HubRequirements(
            flights=self.deliveries_per_person * density * math.pi * self.radius_m**2,
            rate_for_elos=elos,
            rate_for_collective_risk=collective,
            rate_for_individual_risk=individual,
            individual_break_even=self.deliveries_per_person * individual / elos,
            collective_break_even=self.deliveries_per_person * collective / elos,
            failure_rate_per_hour=rate,
            collective_risk=self.collective_risk(rate),
            contours=[
                HubContour(level=level, radius_m=r, share_of_people=(r / self.radius_m) ** 2)
                for level, r in radii.items()
            ],
        )

    def _harm(self, rate: float) -> float:
        per_metre = rate / (3600 * self.speed_ms)
        return (
            per_metre
            * self.critical_area_m2
            * self.fatality_probability
            * self.deliveries_per_person
            * self.density_per_km2
            / 1e6
        )
