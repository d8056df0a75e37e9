"""Bounds on what can still be observed. A random asset may end anywhere above 0; any other follows its forward."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from .observables import Average, Basket, Decision, Extreme, Function, Level, Observable, Touch
from .operations import ANYTHING, Interval

_TINY = 1e-200
"""The lower bound of a random price: above 0, and below any number that a user can write."""
_GRID, _ZOOM, _ZOOMS = 1025, 66, 6
"""Points on which a basket of forwards is searched for its extremes, and then around each, and how often."""


class Limit(NamedTuple):
    """An assumption: that a level stays at or below (`side` 1) or above (−1) a threshold."""

    basket: Basket
    times: Floats
    continuous: bool
    side: float
    threshold: float

    def holds_at(self, times: Floats) -> Flags:
        return (times >= self.times[0]) & (times <= self.times[-1]) if self.continuous else np.isin(times, self.times)


@dataclass(frozen=True, eq=False)
class Outlook:
    forwards: Callable[[Floats], Floats]
    """Of shape (times, assets)."""
    kinks: tuple[float, ...]
    """Between these times each forward is monotone."""
    reach: Floats
    """By asset, how far the log price may get from its forward's, for each √year: infinity if random, else 0."""
    limits: tuple[Limit, ...] = ()
    knows_means: bool = True
    """Whether the forwards are exactly the means of the random prices."""
    _timeless: dict[Basket, Interval | None] = field(default_factory=dict, init=False)

    def assuming(self, limits: list[Limit]) -> "Outlook":
        return replace(self, limits=(*self.limits, *limits))

    def bounds(self, observable: Observable) -> Interval:
        if isinstance(observable, Function):
            return ANYTHING
        if isinstance(observable, Decision):
            return 0.0, 1.0
        if not isinstance(observable, Level | Average | Extreme):  # no rate is below −1
            return 0.0, 1.0 if isinstance(observable, Touch) else math.exp(observable.times[-1] + 1)
        if (always := self._at_any_time(observable.basket)) and not isinstance(observable, Average):
            return always
        if isinstance(observable, Extreme):
            times = self._turning_points(observable) if observable.continuous else observable.times
            pick = np.max if observable.side > 0 else np.min
            return float(pick((both := self._levels(observable.basket, times))[0])), float(pick(both[1]))
        low, high = always or self._levels(observable.basket, observable.times)
        shares = observable.coefficients
        return float(shares @ np.where(shares > 0, low, high)), float(shares @ np.where(shares > 0, high, low))

    def _at_any_time(self, basket: Basket) -> Interval | None:
        """A short cut for most of a book, whose assets are all random."""
        if basket not in self._timeless:
            found = None
            if not self.limits and self.reach[basket.assets].min() == math.inf:
                positive = basket.weights.min() > 0
                low, high = (_TINY, math.inf) if positive else _combined(basket, np.array(_TINY), np.array(math.inf))
                found = float(low), float(high)
            self._timeless[basket] = found
        return self._timeless[basket]

    def relative_forwards(self, basket: Basket, times: Floats) -> Floats:
        """The means of what the basket's weights multiply, of shape (times, its assets)."""
        return self._forwards(times, basket.base)[:, basket.assets]

    def _forwards(self, times: Floats, base: float) -> Floats:
        return self.forwards(times) / (self.forwards(np.array([base])) if base else 1.0)

    def _levels(self, basket: Basket, times: Floats) -> tuple[Floats, Floats]:
        forwards = self._forwards(times, basket.base)
        with np.errstate(over="ignore"):
            spread = np.exp(np.sqrt(np.maximum(times - basket.base, _TINY))[:, None] * self.reach)
        low, high = np.maximum(forwards / spread, _TINY), forwards * spread
        for limit in self.limits:
            other = limit.basket
            if other.base == basket.base and other.is_any_asset(limit.side) and other.weights.min() > 0:
                cells, prices = (
                    (np.flatnonzero(limit.holds_at(times))[:, None], other.assets),
                    limit.threshold / other.weights,
                )
                bound, pick = (high, np.minimum) if limit.side > 0 else (low, np.maximum)
                bound[cells] = pick(bound[cells], prices)
        low, high = _combined(basket, low[:, basket.assets], high[:, basket.assets])
        for limit in self.limits:
            if limit.basket is basket:
                bound, pick = (high, np.minimum) if limit.side > 0 else (low, np.maximum)
                pick(bound, limit.threshold, out=bound, where=limit.holds_at(times))
        return low, high

    def _turning_points(self, extreme: Extreme) -> Floats:
        """Times among which the bounds of a continuously watched level have their extremes."""
        (start, end), basket = extreme.times, extreme.basket
        times = np.array([start, *(kink for kink in self.kinks if start < kink < end), end])
        if len(basket.assets) == 1 or self.reach[basket.assets].all():
            return times
        times = np.union1d(times, np.linspace(start, end, _GRID))
        for _ in range(_ZOOMS):
            turns = {int(find(bound)) for bound in self._levels(basket, times) for find in (np.argmin, np.argmax)}
            around = [np.linspace(times[max(at - 1, 0)], times[min(at + 1, len(times) - 1)], _ZOOM) for at in turns]
            times = np.union1d(times, np.concatenate(around))
        return times


def _combined(basket: Basket, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    weights = basket.weights
    least, most = weights * np.where(weights < 0, high, low), weights * np.where(weights > 0, high, low)
    return basket.combine(least), basket.combine(most)
