"""Replacing the booking of a flight that has left the ground. The budgets cannot refuse that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from uspace_platform.events.types import FlightAssessed, PackedBooking
from uspace_platform.store.alerts import FLOWN_PAST_LIMIT, raise_alert
from uspace_platform.store.flights import about_flight, time_tolerance_of, winds_met_by
from uspace_risk.cumulative import people_under
from uspace_risk.cumulative.ledger import LedgerEntry
from uspace_risk.cumulative.tally import TAILS, fatalities
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.result import Result
from uspace_risk.domain.weather import JudgedWind
from uspace_risk.domain.zone import REGION_ZONE, Zone
from uspace_risk.hazard.booking import Booking
from uspace_risk.hazard.distinct_winds import unlike_winds
from uspace_risk.hazard.winds import is_trusted
from uspace_risk.tracking.booked_as import BookedAs, MetWind
from uspace_services.ledger.batch import LedgerBatch

_AS_PLANNED = 1.02


def book_as_flown(batch: LedgerBatch, flight: Any, packed: PackedBooking, booked_as: BookedAs | None) -> dict[str, Any]:
    """Returns the flight's new columns."""
    (row, old), stamped = batch.booked(flight.booking), packed.unpacked()
    if not set(winds_met_by(flight)) <= set(booked_as.met if booked_as else ()):
        # A wind was booked after the monitor had looked. No short record gives this footprint, so it is never folded.
        stamped, booked_as = Booking.highest_of([stamped, old.booking]), None
        packed = PackedBooking.of(stamped)
    bookings, tolerance = [stamped], time_tolerance_of(flight)
    if stamped.end < flight.start_at - tolerance or stamped.start > flight.end_at + tolerance:
        # Wholly outside its time. That may be the clock's fault, which must not take a crowd away.
        bookings.append(replace(stamped, start=flight.start_at, end=flight.start_at + (stamped.end - stamped.start)))
    counted = [_with_its_people(batch, flight, row, booking) for booking in bookings]
    entry, zones = max(counted, key=lambda one: _fatalities(one[0]))
    if booked_as and booked_as.track:
        track = booked_as.track.model_copy(update={"start": entry.booking.start})
        booked_as = BookedAs(met=booked_as.met, track=track)
    own = {"end_at": entry.booking.end, "booked_as": booked_as and booked_as.model_dump_json()}
    return _replace(batch, flight, old, entry, packed, zones) | own


def raise_where_worse(batch: LedgerBatch, flight: Any, event: FlightAssessed) -> None:
    """For a flight in the air whose plan has been assessed again, as in a newer wind. No place's risk falls."""
    if not (event.booking and event.result.wind and flight.booking):
        return
    (row, old), at_take_off = batch.booked(flight.booking), Result.model_validate_json(flight.result)
    if not (met := winds_met_by(flight)) and at_take_off.wind:
        met = [MetWind(wind=at_take_off.wind, region_version=flight.region_version)]
    bookings = {event.result.wind: event.booking}
    others = _other_new_winds(event, at_take_off, batch.ledger.region.policy)
    bookings |= {wind: others[wind] for wind in unlike_winds(list(others), [*bookings, *(one.wind for one in met)])}
    highest = Booking.highest_of([*(packed.unpacked() for packed in bookings.values()), old.booking])
    entry, zones = _with_its_people(batch, flight, row, highest)
    if not _is_worse_somewhere(entry, old):
        return
    booked_as = BookedAs(met=[*met, *(MetWind(wind=wind, region_version=batch.stored.version) for wind in bookings)])
    values = _replace(batch, flight, old, entry, PackedBooking.of(entry.booking), zones)
    batch.update_flight(flight.key, booked_as=booked_as.model_dump_json(), **values)


def _other_new_winds(event: FlightAssessed, at_take_off: Result, policy: Policy) -> dict[JudgedWind, PackedBooking]:
    """A wind with fewer fatalities in all can still be the worst for a zone. A reported one is always news."""
    return {
        wind: packed
        for wind, packed in zip(event.result.other_winds, event.in_other_winds, strict=False)
        if is_trusted(wind, policy)
        and (wind not in at_take_off.other_winds or (wind.source == "plan" and event.reports_wind))
    }


def _is_worse_somewhere(entry: LedgerEntry, old: LedgerEntry) -> bool:
    """In a zone, or on the ground as a whole: individual risk counts where nobody is, too."""
    if entry.booking.footprint.lethal_area_m2 > _AS_PLANNED * old.booking.footprint.lethal_area_m2:
        return True
    return any(_fatalities(entry, zone) > _AS_PLANNED * _fatalities(old, zone) for zone in entry.tallies)


def _with_its_people(batch: LedgerBatch, flight: Any, row: Any, booking: Booking) -> tuple[LedgerEntry, list[Zone]]:
    """The zones of the old booking's row are up to date only under its own footprint, and this one may be wider."""
    region, span = batch.ledger.region, (booking.start, booking.end)
    then = batch.people_zones.as_they_were(flight.region, *span, since=flight.requested_at)
    zones = people_under.as_flown(batch.people_zones.under(row, region), then, region.people_zones(*span))
    return batch.entry_over(booking, zones), zones


def _replace(
    batch: LedgerBatch, flight: Any, old: LedgerEntry, entry: LedgerEntry, packed: PackedBooking, zones: Sequence[Zone]
) -> dict[str, Any]:
    ledger = batch.ledger
    entry.tallies[REGION_ZONE][TAILS] = old.tallies[REGION_ZONE][TAILS]
    ledger.add(entry)
    ledger.remove(old)
    batch.record_removal(flight.booking, old)
    for use in ledger.uses(entry):
        if use.name == "individual_risk":
            planned = old.booking.footprint.at(*use.point)
        else:
            planned = _fatalities(old, use.budget.zone_id)
        # An operator's share is no limit of the people below, and its figure is not its USSP's to see.
        if use.is_over and use.own > _AS_PLANNED * planned and use.name != "operator_share":
            message = (
                f"Flight '{flight.id}' brought more risk than it was approved for. "
                f"The {use.name.replace('_', ' ')} in {use.budget.label} "
                f"{'may now be' if use.is_ceiling else 'is now'} {use.value:.3g}, past the limit of {use.limit:.4g}."
            )
            about = about_flight(flight) | {"zone_id": use.budget.zone_id, "value": use.value, "limit": use.limit}
            raise_alert(batch.transaction, type=FLOWN_PAST_LIMIT, severity="critical", message=message, **about)
            break
    return {
        "booking": batch.record_booking(flight.key, entry, packed.footprint, zones),
        "expected_fatalities": _fatalities(entry),
    }


def _fatalities(entry: LedgerEntry, zone: str = REGION_ZONE) -> float:
    return fatalities(entry.tallies[zone]) if zone in entry.tallies else 0.0
