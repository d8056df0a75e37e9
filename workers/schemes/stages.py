"""Brownian motions at the times when a model's parameters change, as well as at a grid's steps."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.by_date import SAME_TIME
from ...finance.models.correlation import Correlation
from ..random.draws import Draws, Layout
from .base import Grid

_LONGEST_DELAY = 64
"""Turns for which the bridges wait for Sobol' dimensions. The steps' own normals matter far more."""


class Stages:
    """Cuts the steps by Brownian bridges. Each change has its own normals even if it falls on a step's end, so a market
    in which a moment has passed draws the same ones."""

    def __init__(self, grid: Grid, changes: Floats, correlation: Correlation, layout: Layout) -> None:
        bounds, self._correlation = np.append(0.0, grid.steps), correlation
        changes = changes[changes < bounds[-1] - SAME_TIME]
        changes = changes[np.diff(changes, prepend=0.0) > SAME_TIME]
        after = bounds.searchsorted(changes)
        cutting = np.flatnonzero(np.minimum(changes - bounds[after - 1], bounds[after] - changes) > SAME_TIME)
        self.times = np.union1d(grid.steps, changes[cutting])
        """At which the stages end."""
        self.years = np.diff(self.times, prepend=0.0)
        self.steps = grid.steps.searchsorted(self.times)
        """The step that each is part of."""
        stages = self.times.searchsorted(changes[cutting])
        shares = self.years[stages] / (bounds[after[cutting]] - self.times[stages] + self.years[stages])
        self._cuts = list(zip(cutting.tolist(), stages.tolist(), shares**0.5, (1 - shares) ** 0.5, strict=True))
        delay = min(len(grid.steps) * correlation.size, _LONGEST_DELAY)
        self._claim = layout.claim(len(changes) * correlation.size, delay=delay)

    def normals(self, normals: Floats, draws: Draws) -> Floats:
        """Each stage's own standard normals, from each step's."""
        if not self._cuts:
            return normals
        wanted, size = self._cuts[-1][0] + 1, self._correlation.size
        bridges = self._correlation.mix(draws.normal(self._claim, wanted * size).reshape(wanted, size, -1))
        normals = normals[self.steps]
        for change, stage, first, rest in self._cuts:
            normals[stage + 1] = rest * normals[stage] - first * bridges[change]
            normals[stage] = first * normals[stage] + rest * bridges[change]
        return normals
