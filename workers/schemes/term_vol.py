"""Exact paths under a term structure of volatility."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.term_vol import TermVol
from ..kernels.steps import walk
from ..random.draws import Draws, Layout
from .base import Generator, Grid, Paths, Walk, loading_of
from .stages import Stages


class TermVolPaths(Generator):
    def __init__(self, model: TermVol, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        def gains(times: Floats, power: int) -> Floats:
            return np.diff([each.integrals(times, power) for each in model.assets], prepend=0.0).T.clip(0.0)

        stages = self._stages = Stages(grid, model.changes(grid.steps[-1]), model.correlation, layout)
        variances, self._dates = gains(stages.times, 2), stages.times.searchsorted(grid.steps)
        self._scale = np.ascontiguousarray(np.sqrt(variances))
        self._drift = np.ascontiguousarray(model.rates * gains(stages.times, 1) - variances / 2)
        self._drift[self._dates] += np.diff(log_forwards[1:], axis=0, prepend=0.0)
        self._spreads = np.sqrt(gains(grid.steps, 2))[:, :, None]
        along = (grid.along / np.sqrt(grid.years))[stages.steps] * np.sqrt(stages.years)
        loading, self._slopes = loading_of(grid, model.correlation), None
        if grid.preintegration:
            self._slopes = (np.cumsum(along[:, None] * self._scale, axis=0)[self._dates] * loading)[:, :, None]

        def own(normals: Floats, draws: Draws) -> Floats:
            return stages.normals(normals.copy(), draws)

        self.walk = Walk(stages.years, self._scale, self._drift, self._dates, along, loading, own)

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        logs = self._stages.normals(normals, draws)
        walk(logs, self._scale, self._drift)
        if self._slopes is not None and self._slopes.shape[2] != len(draws):
            self._slopes = np.repeat(self._slopes[:, :, :1], len(draws), axis=2)
        return Paths(logs[self._dates] if len(logs) > len(self._dates) else logs, [], self._spreads, self._slopes)
