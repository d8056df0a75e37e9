"""What a program may read from a path. All times are in years from today, and in the future."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Ints

BasketKind = Literal["sum", "best", "worst"]
LEADS = {"sum": 0, "best": 1, "worst": -1}
"""The side on which a basket's leading asset lies, if it has one."""
ROUNDING = 1e-13
"""Numbers this close, relative to their size, are equal: five fifths of 100 need not come out as 100."""


@dataclass(frozen=True, eq=False)
class Basket:
    """The sum, the best or the worst of some weighted prices. One asset alone is a sum."""

    kind: BasketKind
    assets: Ints
    """Places among the trade's underlyings."""
    weights: Floats
    base: float = 0.0
    """If above 0, each price is divided by its own at this time, as after a forward start."""

    def combine(self, weighted: Floats) -> Floats:
        """The level, from weighted prices along the last axis."""
        if self.kind != "sum":
            return np.asarray(weighted.max(axis=-1) if self.kind == "best" else weighted.min(axis=-1))
        total = weighted.sum(axis=-1)
        return np.where(np.abs(total) < ROUNDING * np.abs(weighted).sum(axis=-1), 0.0, total)

    def holdings(self, spots: Floats) -> Floats:
        """What each of the trade's underlyings adds to the level at today's prices."""
        holdings = np.zeros(len(spots))
        holdings[self.assets] = self.weights if self.base else self.weights * spots[self.assets]
        return holdings

    def size(self, spots: Floats) -> float:
        """The gross value at today's prices."""
        gross = np.abs(self.holdings(spots))
        return float(gross.sum() if self.kind == "sum" else gross.max())

    def is_any_asset(self, side: float) -> bool:
        """Whether the level goes up (`side` 1) or down (−1) to a threshold just when one weighted price does."""
        return len(self.assets) == 1 or self.kind == ("best" if side > 0 else "worst")


class Level(NamedTuple):
    basket: Basket
    time: float

    @property
    def times(self) -> Floats:
        return np.array([self.time])

    @property
    def coefficients(self) -> Floats:
        return np.ones(1)


@dataclass(frozen=True, eq=False)
class Average:
    """Σ coefficient × level, over rising times. The coefficients may have any sign and sum."""

    basket: Basket
    times: Floats
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Extreme:
    """The highest (`side` 1) or the lowest (−1) level."""

    basket: Basket
    times: Floats
    side: float
    continuous: bool = False
    """Over every instant from the first of two times, which may be 0, to the second."""


@dataclass(frozen=True, eq=False)
class Touch:
    """1 if the level is at or beyond a barrier at any instant from the first of two times to the second."""

    basket: Basket
    times: Floats
    lower: float
    upper: float
    """Either may be infinite."""


@dataclass(frozen=True, eq=False)
class TouchValue:
    """The present value of 1 that is owed from the first touch on."""

    touch: Touch
    days: Floats
    due: Floats
    """A touch up to each of `days` is paid at the time in `due`. If these are empty, it is paid at once."""

    @property
    def basket(self) -> Basket:
        return self.touch.basket

    @property
    def times(self) -> Floats:
        return self.touch.times


@dataclass(frozen=True, eq=False)
class Function:
    """A user's Python function of prices with the shape (paths, observations, assets). No analysis sees into it."""

    function: Callable[[Floats], Floats] = field(metadata={"in_key": False})
    fingerprint: str
    past: Floats
    """The prices up to today, which precede the simulated ones."""
    times: Floats

    def __reduce__(self) -> tuple[Callable[..., "Function"], tuple[object, ...]]:
        """Only the function needs cloudpickle, which would be several times as slow on a whole task."""
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.function), self.fingerprint, self.past, self.times)


def _unpickled(function: bytes, fingerprint: str, past: Floats, times: Floats) -> Function:
    return Function(pickle.loads(function), fingerprint, past, times)


@dataclass(frozen=True, eq=False)
class Decision:
    """1 if the holder (`side` 1) or the issuer (−1) uses a right to end the trade. An exercise policy supplies it."""

    number: int
    """Among the program's rights, which are in order of time."""
    time: float
    """It may be 0."""
    side: float
    halvings: int = 0
    """For one of the dates that stand for an American's every instant: how often they can be thinned and keep it."""

    @property
    def times(self) -> Floats:
        return np.array([self.time])


Linear = Level | Average
Opaque = Function | Decision
Observable = Level | Average | Extreme | Touch | TouchValue | Opaque


def is_continuous(observable: Observable) -> bool:
    return isinstance(observable, Touch | TouchValue) or (isinstance(observable, Extreme) and observable.continuous)
