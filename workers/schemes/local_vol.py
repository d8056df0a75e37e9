"""Euler paths under local volatility."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.local_vol import LocalVol
from ..kernels.steps import euler
from ..random.draws import Draws, Layout
from .base import COARSER, Generator, Grid, Paths, States, merged


class _Euler:
    """On one set of steps."""

    def __init__(self, model: LocalVol, log_forwards: Floats, grid: Grid, steps: Floats) -> None:
        times, self._grid = grid.times, grid
        self._count, self._rows = len(times), np.searchsorted(times, steps)
        self._years = np.diff(steps, prepend=0.0)
        self._pushes = np.outer(np.sqrt(self._years), model.rates)[:, :, None] if model.rates.any() else None
        self._forwards = None
        if model.by_moneyness:  # what is stepped is then the price over its forward
            self._forwards = log_forwards[1 + steps.searchsorted(times), :, None]
            log_forwards = np.zeros_like(log_forwards)
        self._drift = np.ascontiguousarray(np.diff(log_forwards, axis=0, prepend=0.0).T)
        self._drops = np.zeros((len(model.surfaces), len(steps)))
        if grid.drops is not None:
            self._drops[:, steps.searchsorted(times)] = grid.drops.T
        padded = {}
        for surface in set(model.surfaces):
            vols = surface.rows_over(steps) if model.extrapolates else surface.rows_at(steps - self._years)
            spots = np.concatenate([[-1.0], surface.spots, [2 * surface.spots[-1] + 1]])
            padded[surface] = spots, np.pad(vols, ((0, 0), (1, 1)), mode="edge")
        self._surfaces = [padded[surface] for surface in model.surfaces]

    def run(self, normals: Floats, draws: Draws) -> Paths:
        states = States.of("level", self._grid, draws, len(self._surfaces))
        logs, variances = np.zeros((2, self._count, *normals.shape[1:]))
        if self._pushes is not None:
            normals = normals + self._pushes
        for asset, (drift, drops, surface) in enumerate(zip(self._drift, self._drops, self._surfaces, strict=True)):
            euler(logs, variances, normals, asset, self._rows, self._years, drift, drops, *surface, *states)
        if self._forwards is not None:
            logs += self._forwards
        return Paths(logs, [], np.sqrt(variances), history=states.named("level"))


class LocalVolPaths(Generator):
    def __init__(self, model: LocalVol, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        self._years = grid.years
        self._finest = _Euler(model, log_forwards, grid, grid.steps)
        self._coarser = {
            stride: _Euler(model, log_forwards[::stride], grid, grid.steps[stride - 1 :: stride])
            for stride in COARSER
            if model.extrapolates
        }

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        schemes = self._coarser.items() if draws.past is None else ()
        coarser = tuple(scheme.run(merged(normals, self._years, stride), draws) for stride, scheme in schemes)
        return self._finest.run(normals, draws)._replace(coarser=coarser)
