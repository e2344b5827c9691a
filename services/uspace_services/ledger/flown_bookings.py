"""Replacing the booking of a flight that has left the ground. The budgets cannot refuse that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from uspace_platform.events.types import PackedBooking
from uspace_platform.store.alerts import FLOWN_PAST_LIMIT, raise_alert
from uspace_platform.store.flights import about_flight, time_tolerance_of
from uspace_risk.cumulative import people_under
from uspace_risk.cumulative.ledger import LedgerEntry
from uspace_risk.cumulative.tally import TAILS, fatalities
from uspace_risk.domain.weather import JudgedWind
from uspace_risk.domain.zone import REGION_ZONE, Zone
from uspace_risk.hazard.booking import Booking
from uspace_risk.tracking.booked_as import BookedAs
from uspace_services.ledger.batch import LedgerBatch

_AS_PLANNED = 1.02


def book_as_flown(batch: LedgerBatch, flight: Any, packed: PackedBooking, booked_as: BookedAs | None) -> dict[str, Any]:
    """Returns the flight's new columns."""
    (row, old), stamped = batch.booked(flight.booking), packed.unpacked()
    bookings, tolerance = [stamped], time_tolerance_of(flight)
    if stamped.end < flight.start_at - tolerance or stamped.start > flight.end_at + tolerance:
        # Wholly outside its time. That may be the clock's fault, which must not take a crowd away.
        bookings.append(replace(stamped, start=flight.start_at, end=flight.start_at + (stamped.end - stamped.start)))
    counted = [_with_its_people(batch, flight, row, booking) for booking in bookings]
    entry, zones = max(counted, key=lambda one: _fatalities(one[0]))
    if booked_as and booked_as.track:
        booked_as = BookedAs(
            wind=booked_as.wind, track=booked_as.track.model_copy(update={"start": entry.booking.start})
        )
    own = {"end_at": entry.booking.end, "booked_as": booked_as and booked_as.model_dump_json()}
    return _replace(batch, flight, old, entry, packed, zones) | own


def book_if_worse(batch: LedgerBatch, flight: Any, packed: PackedBooking, wind: JudgedWind | None) -> None:
    """For a flight in the air whose plan has been assessed again, as in a newer wind."""
    row, old = batch.booked(flight.booking)
    entry, zones = _with_its_people(batch, flight, row, packed.unpacked())
    if _fatalities(entry) > _AS_PLANNED * _fatalities(old):
        booked_as = wind and BookedAs(wind=wind, region_version=batch.stored.version).model_dump_json()
        batch.update_flight(flight.key, booked_as=booked_as, **_replace(batch, flight, old, entry, packed, zones))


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
            planned = fatalities(old.tallies[use.budget.zone_id]) if use.budget.zone_id in old.tallies else 0.0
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


def _fatalities(entry: LedgerEntry) -> float:
    return fatalities(entry.tallies[REGION_ZONE])
