"""What is watched on a continuous path."""

from dataclasses import dataclass

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.base import Dynamics, Law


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
    barrier: Boundary | None = None
    threshold: Boundary | None = None
    """A step in the payoff of an extreme. It only shapes the grid."""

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
        sides = {*self.extremes, *([self.barrier.side] if self.barrier else [])}
        if len(sides) > 1 or not law.exact_bridge:
            return False
        if len(self.weights) == 1:
            return bool(self.weights[0] > 0)
        apart = all(map(self.splits, self.extremes)) and (not self.barrier or self.by_asset(self.barrier).per_asset)
        return apart and isinstance(law, Dynamics) and law.correlation.root is None and is_brownian(law)


def is_brownian(model: Dynamics) -> bool:
    """Whether the log prices are Brownian motions and nothing else."""
    return model.exact_bridge and not model.parts(np.ones(1), False)
