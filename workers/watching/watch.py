"""What is watched on a continuous path."""

import math
from dataclasses import dataclass

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.models.base import Dynamics, Law
from ...finance.program.observables import LEADS, Basket, Extreme, Touch, TouchValue
from ...finance.program.operations import Op
from ...finance.program.program import Program


@dataclass(frozen=True, eq=False)
class Boundary:
    """Touching it changes the payoff by a step."""

    side: float
    """1 if it lies above, and −1 if below."""
    levels: Floats
    """One for the basket's level or, if `per_asset`, one price for each asset."""
    per_asset: bool


@dataclass(frozen=True, eq=False)
class Watch:
    """A basket's level, and what is wanted of its path."""

    weights: Floats
    lead: int
    """The level is the best (1), the worst (−1) or the sum (0) of the weighted prices."""
    extremes: tuple[float, ...] = ()
    """1 for the maximum, and −1 for the minimum."""
    barriers: tuple[Boundary, ...] = ()
    """At most one on each side."""
    threshold: Boundary | None = None
    """A step in the payoff of an extreme. It only shapes the grid."""
    times_touch: bool = False
    """Whether it matters when a barrier is first touched."""
    is_relative: bool = False
    """Whether the weights apply to the prices over those at the first instant."""

    @property
    def logarithmic(self) -> bool:
        """Whether the level stays positive."""
        return bool((self.weights >= 0).all() and (self.lead >= 0 or self.weights.all()))

    def splits(self, side: float) -> bool:
        """Whether the level's extreme is the most extreme of the assets' own, as a worst-of's minimum is."""
        return bool((self.weights > 0).all()) and (len(self.weights) == 1 or self.lead == side)

    def by_asset(self, boundary: Boundary) -> Boundary:
        """The same boundary as one on each asset, if it is that."""
        if boundary.per_asset or not self.splits(boundary.side):
            return boundary
        return Boundary(boundary.side, boundary.levels / self.weights, True)

    def is_exact(self, law: Law) -> bool:
        """Whether it asks only for one side of Brownian bridges that are independent of each other."""
        sides = {*self.extremes, *(barrier.side for barrier in self.barriers)}
        if len(sides) > 1 or self.times_touch or not law.exact_bridge:
            return False
        if len(self.weights) == 1:
            return bool(self.weights[0] > 0)
        apart = all(map(self.splits, self.extremes)) and all(self.by_asset(item).per_asset for item in self.barriers)
        return apart and isinstance(law, Dynamics) and law.correlation.root is None and is_brownian(law)


def is_brownian(model: Dynamics) -> bool:
    """Whether the log prices are Brownian motions and nothing else."""
    return model.exact_bridge and not model.parts(np.ones(1), False)


def watch_of(contract: Contract) -> Watch | None:
    """None unless its program watches every instant. All that it watches so is one level, and one set of barriers."""
    program, assets = contract.program, len(contract.spots)
    if not program.window:
        return None
    read = program.observables.values()
    extremes = [item for item in read if isinstance(item, Extreme) and item.continuous]
    timed = [item.touch for item in read if isinstance(item, TouchValue)]
    touches = (timed or [item for item in read if isinstance(item, Touch)])[:1]
    basket = (extremes or touches)[0].basket
    barriers = tuple(
        _boundary(touch.basket, side, level, assets, on_level=touch.basket is basket)
        for touch in touches
        for side, level in ((-1.0, touch.lower), (1.0, touch.upper))
        if math.isfinite(level)
    )
    weights = np.bincount(basket.assets, basket.weights, assets).astype(np.float64)
    sides = tuple(sorted(item.side for item in extremes))
    return Watch(weights, LEADS[basket.kind], sides, barriers, _threshold(program), bool(timed), bool(basket.base))


def _boundary(basket: Basket, side: float, level: float, assets: int, *, on_level: bool) -> Boundary:
    if on_level and len(basket.assets) == assets:
        return Boundary(side, np.array([level]), False)
    assert basket.is_any_asset(side)
    prices = np.full(assets, math.inf if side > 0 else 0.0)
    prices[basket.assets] = level / basket.weights
    return Boundary(side, prices, True)


def _threshold(program: Program) -> Boundary | None:
    """Where an extreme, or the larger or smaller of it and the past's, is compared with a number."""
    for op, operands in zip(program.ops, program.operands, strict=True):
        for watched, other in (operands, operands[::-1]) if op is Op.ABOVE else ():
            inner = program.operands[watched] if program.ops[watched] in (Op.MAXIMUM, Op.MINIMUM) else (watched,)
            for item in map(program.observables.get, inner):
                if isinstance(item, Extreme) and item.continuous and (level := program.constant(other)) is not None:
                    return Boundary(item.side, np.array([level]), False)
    return None
