"""Exact paths of the Barndorff-Nielsen and Shephard model."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.bns import Bns
from ...finance.models.processes import Jumps
from ..kernels.jumps import jumping_variance
from ..kernels.steps import walk
from ..random.draws import Draws, Layout
from .base import VARIANCE, Generator, Grid, Paths, States, forward_moves, running_sum
from .sources import JumpSource, add_jumps, in_order


class BnsPaths(Generator):
    def __init__(self, model: Bns, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        self._model, self._grid = model, grid
        self._rows = np.searchsorted(grid.steps, grid.times)
        self._drift = forward_moves(log_forwards) + grid.years[:, None] * model.drift
        self._ends = np.concatenate([[0.0], grid.steps])
        self._splits = layout.claim(4 * len(model.v0), delay=16)
        self._sources = [
            JumpSource(layer.process, grid, layout, timed=True)
            for layer in model.layers
            if isinstance(layer.process, Jumps)
        ]

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        model, grid, (_, assets, paths) = self._model, self._grid, normals.shape
        statistics, every = [], []
        moves = np.zeros_like(normals)
        for layer, source, tilt in zip(model.layers, self._sources, tilts, strict=True):
            lists, source_statistics = source.draw(draws, tilt)
            statistics.append(source_statistics.reshape(-1, paths))
            for jumps in lists:
                add_jumps(moves, jumps, layer.loading, layer.process.sources)
                every.append(jumps._replace(sources=jumps.sources - (layer.process.sources < assets)))
        times, sizes, sources = in_order(every, paths)
        splits = 0 if model.correlation.root is None else len(times)
        extra = model.correlation.mix(draws.normal(self._splits, splits * assets).reshape(splits, assets, paths))
        variances, exposures = np.empty((2, *normals.shape))
        by_asset = model.v0, model.decay, model.rates
        states, jumps_listed = States.of(VARIANCE, grid, draws, assets), (times, sizes, sources, extra)
        rows = grid.times.searchsorted(grid.steps)
        jumping_variance(normals, variances, exposures, *by_asset, self._ends, *jumps_listed, rows, *states)
        moves += normals
        walk(moves, np.ones_like(self._drift), self._drift)
        slopes = None
        if grid.preintegration:
            loading = np.outer(grid.along, model.correlation.mix(grid.preintegration.motions))
            slopes = running_sum(exposures * loading[:, :, None])
        if len(self._rows) < len(moves):
            moves, slopes = moves[self._rows], None if slopes is None else slopes[self._rows]
            variances = np.add.reduceat(variances, np.concatenate([[0], self._rows[:-1] + 1]))
        return Paths(moves, statistics, np.sqrt(variances), slopes, history=states.named(VARIANCE))
