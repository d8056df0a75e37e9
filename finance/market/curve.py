"""The zero curve, of a rate or of a yield, and how the market states one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from .. import values
from ..arrays import Floats
from ..errors import InputError
from ..tenor import Tenor
from ..values import When

INSTANT = 1e-11
"""Times closer than this, in years, are one time written in two ways."""

Rate = float | Mapping[When, float]
"""One number, or zero rates by time."""


@dataclass(frozen=True)
class ZeroCurve:
    """Continuously compounded zero rates: linear in rate × time between the points, flat in rate outside them."""

    times: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "ZeroCurve":
        return cls((1.0,), (float(rate),))

    def growth(self, times: ArrayLike) -> Floats:
        """Rate × time, the logarithm of what one unit grows to."""
        t = np.asarray(times, dtype=np.float64)
        if len(self.times) == 1:
            return self.rates[0] * t
        inside = np.interp(t, (0.0, *self.times), (0.0, *np.multiply(self.times, self.rates)))
        return np.where(t > self.times[-1], self.rates[-1] * t, inside)

    def discount(self, time: float) -> float:
        return float(np.exp(-self.growth(time)))

    @property
    def kinks(self) -> tuple[float, ...]:
        """The times at which the forward rate may change."""
        return self.times if len(set(self.rates)) > 1 else ()

    def moved(self, move: Callable[[float], float]) -> "ZeroCurve":
        return ZeroCurve(self.times, tuple(map(move, self.rates)))

    def plus(self, spread: "ZeroCurve") -> "ZeroCurve":
        times = np.union1d(self.kinks, spread.kinks) if self.kinks or spread.kinks else np.ones(1)
        return ZeroCurve(tuple(times.tolist()), tuple(((self.growth(times) + spread.growth(times)) / times).tolist()))

    def aged(self, years: float, horizon: float) -> "ZeroCurve":
        """A moment later, with each forward rate up to the horizon at the date that it had."""
        if not self.kinks:
            return self
        times = np.union1d([horizon], [kink for kink in self.kinks if kink > 2 * years])
        rates = (self.growth(times) - self.rates[0] * years) / (times - years)
        return ZeroCurve(tuple(times - years), tuple(rates))


def years_until(time: When, today: date) -> float:
    """Actual/365 Fixed."""
    time = time.after(today) if isinstance(time, Tenor) else time
    return (time - today).days / 365 if isinstance(time, date) else time


def label_of(time: When) -> str:
    """As a result names it."""
    return f"{time:.12g}y" if isinstance(time, float) else str(time)


def checked_rate(value: object) -> float | dict[When, float]:
    if not isinstance(value, Mapping) and not hasattr(value, "to_dict"):
        return values.yearly_rate(value)
    points = {time: values.yearly_rate(rate) for time, rate in values.keyed(value, values.when).items()}
    if not points:
        raise InputError('a zero curve needs at least one point, such as { "1y" = 0.04 }')
    return points


def zero_curve(rate: Rate, today: date) -> ZeroCurve:
    if not isinstance(rate, Mapping):
        return ZeroCurve.flat(rate)
    points = {years_until(time, today): zero_rate for time, zero_rate in rate.items()}
    if len(points) < len(rate) or min(points) < 0:
        raise InputError("the points of the zero curve must differ, and none may be before the valuation date")
    if len(set(points.values())) == 1:
        return ZeroCurve.flat(points[min(points)])
    times = sorted(time for time in points if time > 0)  # rate × time is 0 at time 0, whatever the rate there
    return ZeroCurve(tuple(times), tuple(points[time] for time in times))
