"""Brownian motions at the times when a model's parameters change, as well as at a grid's steps."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.by_date import SAME_TIME
from ...finance.models.correlation import Correlation
from ..kernels.maps import cut_steps
from ..random.draws import Draws, Layout
from .base import Grid

_SOBOL = 48
"""Normals of a path that are worth Sobol' points, if some are the bridges'. The steps' own matter far more."""


class Stages:
    """Cuts the steps by Brownian bridges. Each change has its own normals even if it falls on a step's end, so a market
    in which a moment has passed draws the same ones."""

    def __init__(self, grid: Grid, changes: Floats, correlation: Correlation, layout: Layout) -> None:
        bounds, self._correlation = np.append(0.0, grid.steps), correlation
        changes = changes[np.diff(changes, prepend=0.0) > SAME_TIME]
        after = bounds.searchsorted(changes)
        cutting = np.flatnonzero(np.minimum(changes - bounds[after - 1], bounds[after] - changes) > SAME_TIME)
        self.times = np.union1d(grid.steps, changes[cutting])
        """At which the stages end."""
        self.years = np.diff(self.times, prepend=0.0)
        self.steps = grid.steps.searchsorted(self.times)
        """The step that each is part of."""
        self._shares = self.years / (grid.steps[self.steps] - self.times + self.years)
        self._cuts = np.zeros(len(self.times), dtype=np.int64)
        self._cuts[self.times.searchsorted(changes[cutting])] = cutting
        self._rows, ahead = (int(self._cuts.max()) + 1) * correlation.size, len(grid.steps) * correlation.size
        self._claim = layout.claim(len(changes) * correlation.size, delay=ahead, sobol=max(_SOBOL - ahead, 0))

    def normals(self, normals: Floats, draws: Draws) -> Floats:
        """Each stage's own standard normals, from each step's, which are used up."""
        if len(self.times) == len(normals):
            return normals
        bridges = self._correlation.mix(draws.normal(self._claim, self._rows).reshape(-1, *normals.shape[1:]))
        stages = np.empty((len(self.times), *normals.shape[1:]))
        cut_steps(stages, normals, bridges, self.steps, self._cuts, self._shares)
        return stages
