"""Paths of Lévy dynamics."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.family import Clocked
from ...finance.models.levy import Layer, Levy
from ...finance.processes import Jumps
from ..draws import Draws, Layout
from ..kernels.steps import reflect, walk
from .base import Generator, Grid, JumpList, Paths, forward_moves, running_sum
from .sources import IncrementSource, JumpSource, add_jumps


class _LayerPaths:
    def __init__(self, layer: Layer, grid: Grid, layout: Layout, timed: bool) -> None:
        self._layer, process = layer, layer.process
        self._source = (
            JumpSource(process, grid, layout, timed=timed)
            if isinstance(process, Jumps)
            else IncrementSource(process, grid, layout)
        )

    def add(
        self, moves: Floats, draws: Draws, tilt: Floats, clock: Floats | None = None
    ) -> tuple[Floats, list[JumpList]]:
        """Add the layer to the moves. Returns its statistics, of shape (periods, statistics, paths), and its jumps."""
        loading, sources = self._layer.loading, self._layer.process.sources
        lists: list[JumpList] = []
        if isinstance(self._source, JumpSource):
            lists, statistics = self._source.draw(draws, tilt, clock)
            for jumps in lists:
                add_jumps(moves, jumps, loading, sources)
        else:
            increments, statistics = self._source.draw(draws, tilt.reshape(-1, sources))
            moves += increments * loading[:, None]
        return statistics.reshape(len(statistics), -1, len(draws)), lists


class LevyPaths(Generator):
    def __init__(self, model: Levy, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        self._model, self._grid, self._timed = model, grid, timed
        self._drift = forward_moves(log_forwards) + grid.years[:, None] * model.drift
        self._spreads = np.sqrt(grid.years)[:, None] * model.vol
        self._ones = np.ones_like(self._drift)
        self._loading = model.vol * model.correlation.mix(grid.direction.motions) if grid.direction else None
        self._slopes: Floats | None = None
        if model.clock:
            self._clock = IncrementSource(model.clock.process, grid, layout)
            self._on_clock = [_LayerPaths(layer, grid, layout, False) for layer in model.clock.layers]
            part = model.parts(np.ones(1), grid.own_drift)[-1]
            assert isinstance(part, Clocked)
            self._part = part
        self._layers = [_LayerPaths(layer, grid, layout, timed) for layer in model.layers]

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        moves, scale, last = normals, self._spreads, []
        if self._model.clock:
            own, slopes = self._run_on_clock(moves, draws, tilts[-1].reshape(len(self._grid.periods), -1))
            scale, last = self._ones, [own]
        else:
            slopes = self._fixed_slopes(len(draws))
            if self._layers:
                moves *= scale[:, :, None]
                scale = self._ones
        statistics, jumps = [], []
        for layer, paths, tilt in zip(self._model.layers, self._layers, tilts, strict=False):
            own, lists = paths.add(moves, draws, tilt)
            statistics.append(own.reshape(-1, len(draws)))
            jumps += [item._replace(sizes=item.sizes * layer.loading[0]) for item in lists if self._timed]
        walk(moves, scale, self._drift)
        return Paths(moves, statistics + last, self._spreads[:, :, None], slopes, tuple(jumps))

    def _fixed_slopes(self, paths: int) -> Floats | None:
        if self._loading is not None and (self._slopes is None or self._slopes.shape[2] != paths):
            slopes = np.outer(np.cumsum(np.sqrt(self._grid.years) * self._grid.along), self._loading)
            self._slopes = np.repeat(slopes[:, :, None], paths, axis=2)
        return self._slopes

    def _run_on_clock(self, moves: Floats, draws: Draws, tilts: Floats) -> tuple[Floats, Floats | None]:
        """Turn the normals into moves in business time. Returns the part's statistics, and the slopes."""
        model, grid, part = self._model, self._grid, self._part
        assert model.clock
        with np.errstate(all="ignore"):
            elapsed, clocks = self._clock.draw(draws, np.array([part.clock_tilt(tilt) for tilt in tilts]))
        roots = np.sqrt(elapsed + 1e-300)
        along = np.ones((1, 1, 1))
        if len(moves) > 1:  # the normals were ordered for calendar time
            along = roots * grid.direction.profile[:, None, None] if grid.direction else roots.copy()
            along /= np.sqrt(np.einsum("tip,tip->ip", along, along) + 1e-305)
            reflect(moves, grid.along, along)
        moves *= roots
        pieces = [part.split(tilt) for tilt in tilts]
        statistics = [clocks[:, :, 0]]
        if grid.own_drift:
            for period, (_, motions, _) in zip(grid.periods, pieces, strict=True):
                moves[period] += (part.motions @ motions)[:, None] * elapsed[period]
            statistics.append(np.array([moves[period].sum(axis=0) for period in grid.periods]))
        moves *= model.vol[:, None]
        moves += model.clock.drift[:, None] * elapsed
        for number, layer in enumerate(self._on_clock):
            statistics.append(layer.add(moves, draws, np.array([own[2][number] for own in pieces]), elapsed)[0])
        slopes = None if self._loading is None else running_sum(roots * along) * self._loading[:, None]
        return np.concatenate(statistics, axis=1).reshape(-1, len(draws)), slopes
