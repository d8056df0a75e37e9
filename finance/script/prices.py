"""How a script reads prices. Those to come stay together, so that their sum, best or worst is one observable."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..program.builder import Builder
from ..program.graph import Value
from ..program.observables import Basket, BasketKind
from .values import Item, Vector


class Weighting:
    """A factor on each underlying's price, or on its growth since a future time, the `base`."""

    def __init__(self, builder: Builder, factors: Floats, base: float = 0.0) -> None:
        self.builder, self.factors, self.base = builder, factors, base
        self._baskets: dict[int | str, Basket] = {}

    def of_asset(self, at: int) -> Basket:
        if at not in self._baskets:
            self._baskets[at] = self.builder.basket("sum", self.factors[at : at + 1], np.array([at]), self.base)
        return self._baskets[at]

    def of_all(self, kind: BasketKind) -> Basket:
        if kind not in self._baskets:
            held = np.flatnonzero(self.factors)
            self._baskets[kind] = self.builder.basket(kind, self.factors[held], held, self.base)
        return self._baskets[kind]


class Prices(Vector):
    """The weighted prices at a future time."""

    def __init__(self, weighting: Weighting, time: float) -> None:
        super().__init__(())
        self.weighting, self.time = weighting, time

    def __len__(self) -> int:
        return len(self.weighting.factors)

    def item(self, at: int) -> Item:
        at %= len(self)
        return (
            self.weighting.builder.level(self.weighting.of_asset(at), self.time) if self.weighting.factors[at] else 0.0
        )

    @cached_property
    def items(self) -> Sequence[Item]:
        return [self.item(at) for at in range(len(self))]

    def combined(self, kind: BasketKind) -> Value | None:
        """None if no basket stands for it."""
        factors = self.weighting.factors
        if not (factors.any() if kind == "sum" else factors.min() > 0):
            return None
        return self.weighting.builder.level(self.weighting.of_all(kind), self.time)

    def scaled(self, other: object, *, divide: bool) -> "Prices | None":
        """Times, or over, known numbers; or over earlier prices. None for anything else."""
        mine, base = self.weighting, self.weighting.base
        by: object = other
        if isinstance(other, Prices):
            if not (divide and other.time < self.time and other.weighting.base == base):
                return None
            by, base = other.weighting.factors, other.time
        elif isinstance(other, Vector) and set(map(type, other.items)) == {float}:
            by = other.items
        elif not isinstance(other, float):
            return None
        with np.errstate(all="ignore"):
            factors = mine.factors / np.asarray(by) if divide else mine.factors * np.asarray(by)
        return Prices(Weighting(mine.builder, factors, base), self.time) if np.isfinite(factors).all() else None


class Readings:
    """`past` has the prices, or NaN, at some times before today. `striking` gives the factors and base of
    performances, and is asked only if one is read."""

    def __init__(
        self,
        builder: Builder,
        basket: Basket,
        times: Floats,
        past: Floats,
        striking: Callable[[], tuple[Floats, float]],
    ) -> None:
        self._builder, self._basket, self._striking = builder, basket, striking
        self._past = dict(zip(times.tolist(), past, strict=True))
        self._levels = dict(zip(times.tolist(), basket.combine(past * basket.weights).tolist(), strict=True))
        self._plain = Weighting(builder, np.ones(len(basket.assets)))
        self.is_live = False
        """Whether any price of today or later has been read."""

    @cached_property
    def _struck(self) -> Weighting:
        return Weighting(self._builder, *self._striking())

    def level(self, time: float) -> Value:
        known = self._levels.get(time, math.nan)
        if known == known or time != time:
            return float(known)
        self.is_live |= time >= 0
        return self._builder.level(self._basket, time)

    def initial_level(self) -> Value:
        """At the prices that performances are measured from."""
        if self._struck.base:
            return self.level(self._struck.base)
        return float(self._basket.combine(self._basket.weights / self._struck.factors))

    def prices(self, time: float) -> Vector:
        return self._weighted(self._plain, time)

    def performances(self, time: float) -> Vector:
        """No schedule has a date before the trade's start."""
        return self._weighted(self._struck, time)

    def _weighted(self, weighting: Weighting, time: float) -> Vector:
        if time != time:
            return Vector([math.nan] * len(weighting.factors))
        self.is_live |= time >= 0
        if time > weighting.base:
            return Prices(weighting, time)
        if weighting.base:
            return Vector(weighting.factors.tolist())
        self._builder.reads_today |= time == 0
        is_known = not math.isnan(self._levels.get(time, math.nan))
        prices = self._past[time] if is_known else self._builder.history(np.array([time]))[0]
        return Vector((prices * weighting.factors).tolist())
