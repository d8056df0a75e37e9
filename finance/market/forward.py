"""One asset's forward curve, in its own currency."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .curve import INSTANT, ZeroCurve

_YIELD_DIGITS = 12
"""An implied yield is rounded, since the last bits of a logarithm differ by processor and would reach a key."""
_MOST_YIELD, _MOST_GAP = 1.0, 0.1
"""A quoted forward may lie this yield, and this much more, from the one before. A further one is in another unit."""


class Dividend(NamedTuple):
    """At its time, the price loses its share, and then the amount."""

    time: float
    amount: float
    share: float


@dataclass(frozen=True)
class Carry:
    """All that takes an asset from its spot to its forwards."""

    rates: ZeroCurve
    yields: ZeroCurve
    dividends: tuple[Dividend, ...] = ()
    """Those after today, in order."""

    @cached_property
    def ex_dates(self) -> Floats:
        return np.array([dividend.time for dividend in self.dividends])

    @cached_property
    def cash(self) -> tuple[Dividend, ...]:
        return tuple(dividend for dividend in self.dividends if dividend.amount)

    def _count(self, times: Floats) -> Ints:
        return self.ex_dates.searchsorted(times + INSTANT)

    def growth(self, times: Floats) -> Floats:
        """The logarithm of the forward over the spot, but for cash dividends."""
        growth = self.rates.growth(times) - self.yields.growth(times)
        return growth + self._shares[self._count(times)] if self.dividends else growth

    @cached_property
    def _shares(self) -> Floats:
        return np.cumsum([0.0, *(math.log1p(-dividend.share) for dividend in self.dividends)])

    @cached_property
    def _cash_values(self) -> Floats:
        amounts = np.array([dividend.amount for dividend in self.dividends])
        return np.append(0.0, np.cumsum(amounts * np.exp(-self.growth(self.ex_dates))))

    def cash_paid(self, times: Floats) -> Floats:
        """How much of the spot goes to the cash dividends up to each time."""
        return self._cash_values[self._count(times)]

    @property
    def all_cash(self) -> float:
        return float(self._cash_values[-1])

    def until(self, time: float) -> "Carry":
        count = int(self._count(np.array([time]))[0])
        return self if count == len(self.dividends) else replace(self, dividends=self.dividends[:count])

    def aged(self, years: float, horizon: float) -> "Carry":
        horizon = max([horizon, *self.ex_dates[-1:]])
        dividends = tuple(dividend._replace(time=dividend.time - years) for dividend in self.dividends)
        return Carry(self.rates.aged(years, horizon), self.yields.aged(years, horizon), dividends)


@dataclass(frozen=True)
class Forward:
    spot: float
    carry: Carry

    def at(self, times: Floats) -> Floats:
        return np.exp(self.carry.growth(times)) * (self.spot - self.carry.cash_paid(times))

    def cash_to_come(self, times: Floats) -> Floats:
        """The value at each time of the cash dividends after it. Under a fitted model, the price is this plus the
        rest of the forward times a martingale that starts at 1 (Buehler 2010)."""
        return np.exp(self.carry.growth(times)) * (self.carry.all_cash - self.carry.cash_paid(times))

    def through(self, time: float, price: float, *, is_first: bool) -> "Forward | None":
        """With a further point on its curve of yields, so that this is its forward then. None if it is too far."""
        from scipy.optimize import brentq

        known = ZeroCurve((), ()) if is_first else self.carry.yields
        last, before = (0.0, 0.0) if is_first else (known.times[-1], known.times[-1] * known.rates[-1])

        def with_yield(rate: float) -> Forward:
            yields = ZeroCurve((*known.times, time), (*known.rates, rate))
            return replace(self, carry=replace(self.carry, yields=yields))

        def excess(at: Floats, rate: float) -> float:
            return float(with_yield(rate).at(at)[0]) - price

        miss, reach = partial(excess, np.array([time])), _MOST_YIELD * (time - last) + _MOST_GAP
        low, high = (before - reach) / time, (before + reach) / time
        if miss(low) < 0 or miss(high) > 0:
            return None
        return with_yield(round(brentq(miss, low, high, xtol=1e-15), _YIELD_DIGITS))
