"""What a booking was made from, where that is not its approved plan. It is far smaller than the footprint."""

from dataclasses import replace
from datetime import datetime

from uspace_risk.domain.base import Record
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.weather import FlightWinds, JudgedWind
from uspace_risk.geo.blocks import Block
from uspace_risk.geo.path import FlightPath, Leg
from uspace_risk.ground.region import Region
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.flight import model_flight, place_plan, with_hazard
from uspace_risk.tracking.flown import FlownPath


class BookedTrack(Record):
    """A flown path on its region's plane. This is part of the stored format."""

    start: datetime
    span_s: float
    legs: list[list[float]]
    """Each has a leg's fields, in their order, to seven digits."""
    blocks: list[tuple[int, float, float]]
    """The number of each of the plan's blocks that still counts, with its duration and its booked share."""

    @classmethod
    def of(cls, flown: FlownPath, planned: FlightPath) -> "BookedTrack":
        numbers = {_identity(block): n for n, block in enumerate(planned.blocks)}
        return cls(
            start=flown.start,
            span_s=flown.span_s,
            legs=[[float(f"{value:.7g}") for value in leg] for leg in flown.legs],
            blocks=[(numbers[_identity(block)], block.duration_s, block.booked_share) for block in flown.blocks],
        )

    def path(self, planned: FlightPath) -> FlownPath:
        blocks = (planned.blocks[n]._replace(duration_s=s, booked_share=share) for n, s, share in self.blocks)
        return FlownPath(self.start, planned.top_speed_ms, tuple(map(Leg._make, self.legs)), tuple(blocks), self.span_s)


class BookedAs(Record):
    """The wind that a flight was booked in once it had left the ground, and its track if it had one."""

    wind: JudgedWind
    track: BookedTrack | None = None
    region_version: int | None = None
    """Whose policy it was modelled by, if not that of the decision in force."""

    def booking(self, plan: Plan, region: Region, now: datetime, approved_in: FlightWinds | None) -> Booking:
        """`region` is the version that it was modelled in, and `now` the start of a plan that gives none."""
        if self.track is None:
            return model_flight(plan, region, now, FlightWinds((self.wind,))).booking
        approved = place_plan(plan, region, now, approved_in)
        flown = replace(approved, path=self.track.path(approved.path), wind=self.wind)
        return with_hazard(flown, region.policy).booking


def _identity(block: Block) -> tuple[object, ...]:
    return id(block.outline), block.low_m, block.high_m, block.start_s, block.end_s
