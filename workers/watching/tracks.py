"""Paths as stretches between known points, and what Brownian bridges do within them."""

from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ..kernels.barriers import survive_jointly
from ..kernels.payoffs import bridge_extreme, survive


class Track(NamedTuple):
    """Some numbers' paths, as arrays of shape (stretches, numbers, paths). No variances means no bridges."""

    starts: Floats
    ends: Floats
    variances: Floats | None

    @classmethod
    def through(cls, points: Floats, variances: Floats | None) -> "Track":
        return cls(points[:-1], points[1:], variances)

    def coarser(self, stride: int) -> "Track":
        if stride == 1:
            return self
        if self.variances is None:
            return Track(self.starts[::stride], self.ends[stride - 1 :: stride], None)
        variances = self.variances.reshape(-1, stride, *self.variances.shape[1:]).sum(axis=1)
        return Track(self.starts[::stride].copy(), self.ends[stride - 1 :: stride].copy(), variances)

    def extremes(self, side: float, uniforms: Floats | None = None) -> Floats:
        """Of shape (numbers, paths): the maxima if `side` is 1, and the minima if −1. A bridge takes one uniform."""
        if self.variances is None or uniforms is None:
            pick = np.maximum if side > 0 else np.minimum
            return np.asarray(pick(self.starts[0], pick.reduce(self.ends, axis=0)))
        extremes = np.empty(self.ends.shape[1:])
        starts, ends, variances, uniforms = map(_side_by_side, (self.starts, self.ends, self.variances, uniforms))
        bridge_extreme(extremes.reshape(-1), starts, ends, variances, uniforms, side)
        return extremes

    def survival(self, side: float, barriers: Floats, powers: Floats) -> Floats:
        """The chance that no number touches its barrier. `powers` are from `corner_powers`."""
        if self.variances is None:
            return stay_clear(self.extremes(side), side, barriers)
        chance = np.ones(self.ends.shape[2])
        if len(barriers) == 1:
            survive(chance, self.starts[:, 0], self.ends[:, 0], self.variances[:, 0], barriers[0], side)
        else:
            survive_jointly(chance, self.starts, self.ends, self.variances, barriers, side, powers)
        return chance


def _side_by_side(cube: Floats) -> Floats:
    return cube.reshape(len(cube), -1)


def stay_clear(extremes: Floats, side: float, barriers: Floats) -> Floats:
    """1 on the paths where none of the extremes touches its barrier, and 0 on the others."""
    return np.asarray((side * (barriers[:, None] - extremes) > 0).all(axis=0), dtype=np.float64)


def corner_powers(correlations: Floats) -> Floats:
    """How far one asset's chance of missing its barrier counts, given that a nearer one misses its own.

    Two barriers make a wedge of angle θ = arccos(−ρ), and the chance of getting away from its corner goes as the
    distance to the power π / θ. The nearer asset accounts for a power of 1. The rest is 1 for independent assets and 0
    for twins, both of which are exact.
    """
    powers = np.pi / np.arccos(-np.clip(correlations, 0.0, 1.0)) - 1
    np.fill_diagonal(powers, 1.0)
    return np.asarray(powers)
