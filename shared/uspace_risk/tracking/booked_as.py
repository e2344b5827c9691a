"""What a booking was made from, where that is not its approved plan. It is far smaller than the footprint."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from uspace_risk.domain.base import Record
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.weather import FlightWinds, JudgedWind
from uspace_risk.geo.blocks import Block
from uspace_risk.geo.path import FlightPath, Leg
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.flight import place_plan, with_hazard
from uspace_risk.tracking.flown import FlownPath

RegionAt = Callable[[int], Region]  # by its version


class BookedTrack(Record):
    """A flown path on its region's plane. This is part of the stored format."""

    wind: JudgedWind
    """Of the approved one and the newest, that with the most expected fatalities."""
    start: datetime
    span_s: float
    legs: list[list[float]]
    """Each has a leg's fields, in their order, to seven digits."""
    blocks: list[tuple[int, float, float]]
    """The number of each of the plan's blocks that still counts, with its duration and its booked share."""

    @classmethod
    def of(cls, flown: FlownPath, planned: FlightPath, wind: JudgedWind) -> "BookedTrack":
        numbers = {_identity(block): n for n, block in enumerate(planned.blocks)}
        return cls(
            wind=wind,
            start=flown.start,
            span_s=flown.span_s,
            legs=[[float(f"{value:.7g}") for value in leg] for leg in flown.legs],
            blocks=[(numbers[_identity(block)], block.duration_s, block.booked_share) for block in flown.blocks],
        )

    def path(self, planned: FlightPath) -> FlownPath:
        blocks = (planned.blocks[n]._replace(duration_s=s, booked_share=share) for n, s, share in self.blocks)
        return FlownPath(self.start, planned.top_speed_ms, tuple(map(Leg._make, self.legs)), tuple(blocks), self.span_s)


class MetWind(Record):
    """A wind that a flight was judged in, at its take-off or in the air."""

    wind: JudgedWind
    region_version: int
    """Whose policy it was modelled by."""

    def booking(self, plan: Plan, now: datetime, region_at: RegionAt, flown: FlownPath | None = None) -> Booking:
        region = region_at(self.region_version)
        placed = place_plan(plan, region, now, FlightWinds((self.wind,)))
        return with_hazard(replace(placed, path=flown or placed.path), region.policy).booking


class BookedAs(Record):
    """Nothing says in which part of a flight the wind changed, so each place has the highest risk of any wind met."""

    met: list[MetWind] = []
    """Empty while one wind, that of its take-off or of its track, stands for them all."""
    track: BookedTrack | None = None

    def booking(
        self, plan: Plan, region: Region, now: datetime, approved_in: FlightWinds | None, region_at: RegionAt
    ) -> Booking:
        """`region` is the version of the decision in force, and `now` the start of a plan that gives none."""
        if self.track is None:
            return Booking.highest_of([one.booking(plan, now, region_at) for one in self.met])
        approved = place_plan(plan, region, now, approved_in)
        path = self.track.path(approved.path)
        flown = with_hazard(replace(approved, path=path, wind=self.track.wind), region.policy).booking
        return Booking.highest_of([flown, *(one.booking(plan, now, region_at, path) for one in self.met)])


def _identity(block: Block) -> tuple[object, ...]:
    return id(block.outline), block.low_m, block.high_m, block.start_s, block.end_s
