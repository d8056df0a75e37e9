"""Paths of Lévy dynamics."""

from functools import partial

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.levy import Layer, Levy
from ...finance.models.parts import Clocked
from ...finance.models.processes import Jumps
from ..kernels.bridge import run_on_clock, slopes_on_clock
from ..kernels.steps import walk
from ..random.draws import Draws, Layout
from .base import Generator, Grid, JumpList, Paths, Walk, forward_moves, loading_of
from .bridge import Bridge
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


def _step_normals(bridge: Bridge | None, normals: Floats, draws: Draws) -> Floats:
    return bridge.normals(normals) if bridge else normals.copy()


class LevyPaths(Generator):
    def __init__(self, model: Levy, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        self._model, self._grid, self._timed = model, grid, timed
        self._drift = forward_moves(log_forwards) + grid.years[:, None] * model.drift
        self._spreads = np.sqrt(grid.years)[:, None] * model.vol
        self._ones = np.ones_like(self._drift)
        self._loading = model.vol * model.correlation.mix(grid.preintegration.motions) if grid.preintegration else None
        self._slopes: Floats | None = None
        self._bridge = Bridge(grid) if grid.bridged else None
        if model.clock:
            self._clock = IncrementSource(model.clock.process, grid, layout)
            self._on_clock = [_LayerPaths(layer, grid, layout, False) for layer in model.clock.layers]
            part = model.parts(np.ones(1), grid.drift_on_clock)[-1]
            assert isinstance(part, Clocked)
            self._part = part
        else:
            steps, loading = np.arange(len(grid.steps)), loading_of(grid, model.correlation)
            own = partial(_step_normals, self._bridge)
            self.walk = Walk(grid.years, self._spreads, self._drift, steps, grid.along, loading, own)
        self._layers = [_LayerPaths(layer, grid, layout, timed) for layer in model.layers]

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        model, moves, scale, last = self._model, normals, self._ones, []
        if model.clock:
            moves, clock_statistics, slopes = self._run_on_clock(
                normals, draws, tilts[-1].reshape(len(self._grid.periods), -1)
            )
            last = [clock_statistics]
        else:
            slopes = self._fixed_slopes(len(draws))
            if self._bridge:
                moves = self._bridge.moves(normals, model.vol)
            elif self._layers:
                moves *= self._spreads[:, :, None]
            else:
                scale = self._spreads
        statistics, jumps = [], []
        for layer, paths, tilt in zip(model.layers, self._layers, tilts, strict=False):
            layer_statistics, lists = paths.add(moves, draws, tilt)
            statistics.append(layer_statistics.reshape(-1, len(draws)))
            jumps += [item._replace(sizes=item.sizes * layer.loading[0]) for item in lists if self._timed]
        walk(moves, scale, self._drift)
        return Paths(moves, statistics + last, self._spreads[:, :, None], slopes, tuple(jumps))

    def _fixed_slopes(self, paths: int) -> Floats | None:
        if self._loading is not None and (self._slopes is None or self._slopes.shape[2] != paths):
            slopes = np.outer(np.cumsum(np.sqrt(self._grid.years) * self._grid.along), self._loading)
            self._slopes = np.repeat(slopes[:, :, None], paths, axis=2)
        return self._slopes

    def _run_on_clock(self, normals: Floats, draws: Draws, tilts: Floats) -> tuple[Floats, Floats, Floats | None]:
        """The moves made in business time, the part's statistics, and the slopes."""
        model, grid, part = self._model, self._grid, self._part
        assert model.clock
        with np.errstate(all="ignore"):
            elapsed, clocks = self._clock.draw(draws, np.array([part.clock_tilt(tilt) for tilt in tilts]))
        if self._bridge:
            moves = self._bridge.moves(normals, self._ones[0], elapsed)
        else:
            moves = np.multiply(normals, np.sqrt(elapsed), out=normals)
        pieces, sums = [part.split(tilt) for tilt in tilts], np.empty((len(tilts), *moves.shape[1:]))
        for period, (_, motions, _), period_sums in zip(grid.periods, pieces, sums, strict=True):
            pull = part.motions @ motions if grid.drift_on_clock else np.zeros(len(period_sums))
            run_on_clock(moves[period], period_sums, elapsed[period], pull, model.vol, model.clock.drift)
        statistics = [clocks[:, :, 0], *[sums] * grid.drift_on_clock]
        for number, layer in enumerate(self._on_clock):
            statistics.append(layer.add(moves, draws, np.array([piece[2][number] for piece in pieces]), elapsed)[0])
        slopes = None
        if grid.preintegration and self._loading is not None:
            slopes_on_clock(slopes := np.empty_like(moves), grid.preintegration.profile, elapsed, self._loading)
        return moves, np.concatenate(statistics, axis=1).reshape(-1, len(draws)), slopes
