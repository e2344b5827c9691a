"""The fatality rate per hour in the course of a flight."""

from typing import NamedTuple

import numpy as np

from uspace_risk.arrays import Floats, compiled


class RateProfile(NamedTuple):
    """Samples of the flight. Each stands for `seconds` of it."""

    time_s: Floats
    seconds: Floats
    x: Floats
    y: Floats
    rate_per_hour: Floats

    def seconds_above(self, limit: float) -> float:
        return _seconds_above(self.rate_per_hour, self.seconds, limit)

    def highest(self) -> tuple[float, float, float]:
        """The peak rate, and its x and y."""
        top = int(self.rate_per_hour.argmax())
        return float(self.rate_per_hour[top]), float(self.x[top]), float(self.y[top])

    def add(self, samples: slice, shares: Floats, values: Floats, factor: float) -> float:
        """To the rates of one leg's samples, factor × values that are known at shares of it. Returns its integral."""
        return _add_interpolated(self.rate_per_hour[samples], self.seconds[samples], shares, values, factor)

    def split_like(self, parts: list["RateProfile"]) -> list["RateProfile"]:
        """Views of a joined profile, one for each of its parts."""
        ends = np.cumsum([len(part.x) for part in parts[:-1]], dtype=int)
        return [RateProfile(*columns) for columns in zip(*(np.split(column, ends) for column in self), strict=True)]

    def mean(self) -> float:
        return float(np.average(self.rate_per_hour, weights=self.seconds))

    def median(self) -> float:
        """The height h at which ∫ min(rate, h) dt is half of ∫ rate dt (Sedov and Polishchuk, section V)."""
        return _median(self.rate_per_hour, self.seconds)


@compiled
def _seconds_above(rates: Floats, seconds: Floats, limit: float) -> float:
    total = 0.0
    for n in range(len(rates)):
        total += seconds[n] if rates[n] > limit else 0.0
    return total


@compiled
def _median(rates: Floats, seconds: Floats) -> float:
    """Newton's method from below. The integral is concave and piecewise linear in h, so it ends exactly."""
    half, height = (rates * seconds).sum() / 2, 0.0
    for _ in range(200):
        under = above_s = 0.0
        for i in range(len(rates)):
            under += min(rates[i], height) * seconds[i]
            above_s += seconds[i] if rates[i] > height else 0.0
        if half - under <= 1e-12 * half or above_s == 0:
            break
        height += (half - under) / above_s
    return height


@compiled
def _add_interpolated(rates: Floats, seconds: Floats, shares: Floats, values: Floats, factor: float) -> float:
    k, integral = 0, 0.0
    for n in range(len(rates)):
        share = n / (len(rates) - 1)
        while k < len(shares) - 2 and shares[k + 1] <= share:
            k += 1
        along = min(1.0, max(0.0, share - shares[k]) / max(1e-300, shares[k + 1] - shares[k]))
        rate = factor * (values[k] + along * (values[k + 1] - values[k]))
        rates[n] += rate
        integral += rate * seconds[n]
    return integral


def sampled_legs(legs: Floats) -> RateProfile:
    """Evenly spaced samples with no rate yet. A leg is a row: samples, x0, y0, x1, y1, start and duration."""
    columns = _sampled_legs(legs)
    return RateProfile(columns[0], columns[1], columns[2], columns[3], columns[4])


@compiled
def _sampled_legs(legs: Floats) -> Floats:
    columns, start = np.zeros((5, int(legs[:, 0].sum()))), 0
    for k in range(len(legs)):
        count, x0, y0, x1, y1, start_s, duration_s = legs[k]
        end = start + int(count)
        time_s, seconds, x, y = (
            columns[0, start:end],
            columns[1, start:end],
            columns[2, start:end],
            columns[3, start:end],
        )
        for n in range(len(x)):
            share = n / (count - 1)
            time_s[n], seconds[n] = start_s + share * duration_s, duration_s / (count - 1)
            x[n], y[n] = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
        seconds[0] = seconds[-1] = seconds[0] / 2
        start = end
    return columns


def joined_profiles(profiles: list[RateProfile]) -> RateProfile:
    return RateProfile(*(np.concatenate(column) for column in zip(*profiles, strict=True)))
