"""A sum of flights stands for them exactly."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.risk.test_ledger import entries
from uspace_risk import Ledger
from uspace_risk.cumulative.cell_sums import CellSums
from uspace_risk.cumulative.grid import RiskGrid
from uspace_risk.cumulative.tally import FLIGHTS, fatalities
from uspace_risk.cumulative.week_sum import WeekSum, fatalities_in
from uspace_risk.hazard.footprint import Footprint

any_cells = arrays(np.int64, (2, 256), elements=st.integers(0, 2**61))
KEYS = np.array([5, 9])


def summed(numbers):
    return WeekSum.empty().plus((f"flight-{n}", entries()[1][n]) for n in numbers)


def cells_of(sums):
    return {key: cells.tolist() for key, cells in sums.patches()}


@given(any_cells)
def test_any_cells_come_back_from_their_bytes(cells):
    again = WeekSum.from_bytes(WeekSum(CellSums(KEYS, cells), summed([0]).roster).to_bytes())
    assert (cells_of(again.sums), again.flights) == (cells_of(CellSums(KEYS, cells)), ["flight-0"])


@given(any_cells)
def test_as_footprints_they_are_never_less_nor_a_millionth_more(cells):
    grid = RiskGrid()
    for part in CellSums(KEYS, cells).as_footprints():
        grid.add(part)
    more = np.array([grid.patch(key) for key in KEYS.tolist()]) - cells
    assert (more >= 0).all() and (more <= cells / 1e6).all()


@given(st.data())
def test_damaged_bytes_are_refused_or_give_the_same_sum(data):
    week = summed([0])
    damaged = bytearray(week.to_bytes())
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    try:
        again = WeekSum.from_bytes(bytes(damaged[: data.draw(st.sampled_from([None, 3, 40, -1]))]))
    except ValueError:
        return
    assert cells_of(again.sums) == cells_of(week.sums)


@given(st.permutations(range(6)), st.integers(1, 5))
def test_taking_flights_out_leaves_the_sum_of_the_rest(order, count):
    left, taken = summed(order).without([(f"flight-{n}", entries()[1][n]) for n in order[:count]])
    assert (cells_of(left.sums), left.flights) == (cells_of(summed(order[count:]).sums), summed(order[count:]).flights)
    assert cells_of(taken) == cells_of(summed(order[:count]).sums)


def test_a_flight_whose_footprint_has_grown_since_takes_no_other_flights_risk_with_it():
    week, known = summed([0, 1]), entries()[1][0]
    footprint = known.booking.footprint
    doubled = Footprint.of([(footprint.keys, 2 * footprint.values().astype(np.float32))])
    left, _ = week.without([("flight-0", replace(known, booking=replace(known.booking, footprint=doubled)))])
    assert (cells_of(left.sums), left.flights) == (cells_of(week.sums), ["flight-1"])


@pytest.mark.parametrize("zone", ["region", "east"])
def test_counted_as_a_sum_they_hold_what_they_do_one_by_one(zone):
    region, known = entries()
    booking = known[0].booking
    ground = region.ground_for(booking.start, booking.end, booking.mass_kg)
    daily = summed(range(6)).counted(Ledger(region), ground, [zone])
    assert fatalities_in(daily, zone) == pytest.approx(sum(fatalities(one.tallies[zone]) for one in known), rel=1e-5)
    assert {day: tallies[zone][FLIGHTS] for day, tallies in daily.items()} == {one.booking.day: 1 for one in known}
