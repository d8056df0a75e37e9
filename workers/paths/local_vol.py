"""Euler paths under local volatility."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.local_vol import LocalVol
from ..draws import Draws, Layout
from ..kernels.steps import euler
from .base import Generator, Grid, Paths


class LocalVolPaths(Generator):
    def __init__(self, model: LocalVol, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        self._grid = grid
        self._rows = np.searchsorted(grid.times, grid.steps)
        self._drift = np.ascontiguousarray(np.diff(log_forwards, axis=0, prepend=0.0).T)
        padded = {
            surface: (
                np.concatenate([[-1.0], surface.spots, [2 * surface.spots[-1] + 1]]),
                np.pad(surface.rows_at(grid.steps - grid.years), ((0, 0), (1, 1)), mode="edge"),
            )
            for surface in set(model.surfaces)
        }
        self._surfaces = [padded[surface] for surface in model.surfaces]

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        logs, variances = np.zeros((2, len(self._grid.times), *normals.shape[1:]))
        for asset, surface in enumerate(self._surfaces):
            euler(logs, variances, normals, asset, self._rows, self._grid.years, self._drift[asset], *surface)
        return Paths(logs, [], np.sqrt(variances))
