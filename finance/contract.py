"""A contract: what is left to price of one trade, in numbers alone.

Ids, asset names, dates and fixings are gone by now, so two trades that are the same bet have the same `key`.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from .arrays import Flags, Floats
from .curve import ZeroCurve
from .digest import digest
from .models.base import Model


@dataclass(frozen=True, eq=False)
class Barrier:
    """A barrier that has not been touched yet. Touching counts."""

    levels: Floats
    """One number watched on the basket's level or, if `per_asset`, one raw price for each asset."""
    per_asset: bool
    up: bool
    knock_in: bool


@dataclass(frozen=True)
class Past:
    """The levels already seen, today's among them."""

    count: int = 0
    total: float = 0.0
    high: float = -math.inf
    low: float = math.inf


@dataclass(frozen=True, eq=False)
class Payoff:
    """Basket × product × option × barrier."""

    product: Literal["european", "asian", "lookback", "range"]
    basket: Literal["sum", "best", "worst"]
    call: bool
    digital: bool
    weights: Floats
    """Multiply raw prices: the trade's weights over its initial prices."""
    strike: float | None
    """None is a floating strike."""
    barrier: Barrier | None = None
    past: Past = Past()


@dataclass(frozen=True, eq=False)
class UserPayoff:
    """A user's function from prices of shape (paths, observations, assets) to one undiscounted payoff per path."""

    function: Callable[[Floats], Floats] = dataclasses.field(metadata={"in_key": False})
    fingerprint: str
    """Differs between functions that may give different payoffs, and is the same for one function in every run."""
    past: Floats
    """Prices at the observations up to today, of shape (observations, assets). They precede the simulated ones."""


@dataclass(frozen=True, eq=False)
class Contract:
    payoff: Payoff | UserPayoff
    model: Model
    spots: Floats
    dividend_yields: Floats
    curve: ZeroCurve
    times: Floats
    """The future times that matter, in years: positive, strictly rising, and ending on expiry."""
    observed: Flags
    """Which of `times` are observations. Expiry and a forward start need not be."""
    start: float = 0.0
    """A forward start, which is then one of `times`; otherwise 0. Lookbacks and ranges count the level there."""
    continuous: bool = False
    """Every instant from `start` to expiry is an observation; `times` holds just a forward start and expiry."""

    @property
    def expiry(self) -> float:
        return float(self.times[-1])

    @property
    def discount(self) -> float:
        return self.curve.discount(self.expiry)

    def log_forwards(self, times: Floats) -> Floats:
        """Logarithms of the assets' forwards, of shape (times, assets)."""
        return np.log(self.spots) + self.curve.growth(times)[:, None] - times[:, None] * self.dividend_yields

    @property
    def scale(self) -> float:
        """The natural size of a price: the gross spot value of the basket, or 1 for a digital or a user's payoff."""
        if isinstance(self.payoff, UserPayoff) or self.payoff.digital:
            return 1.0
        gross = np.abs(self.payoff.weights) * self.spots
        return float(gross.sum() if self.payoff.basket == "sum" else gross.max())

    @cached_property
    def key(self) -> str:
        """A digest of every number in the contract. It also picks the contract's random numbers."""
        return digest(self)
