"""Brownian motions built from coarse to fine: the end value first, then the middle of each stretch.

On a random clock, the bridge runs in business time, so that the first normals still decide the path's outline.
"""

from functools import cached_property, lru_cache

import numpy as np

from ...finance.arrays import Floats, Ints
from ..kernels import bridge as kernels
from .base import Grid


@lru_cache(maxsize=256)
def _stretches(steps: int) -> Ints:
    """The first, middle and end step of each stretch that is halved, the longest first."""
    found, level = [], [(0, steps)]
    while level:
        halved = [(first, (first + end) // 2, end) for first, end in level if end - first > 1]
        level = [half for first, middle, end in halved for half in ((first, middle), (middle, end))]
        found += halved
    return np.ascontiguousarray(np.array(found, dtype=np.int64).reshape(-1, 3).T)


class Bridge:
    """Takes one normal for each step. The first drives the preintegrated direction, or else the end value."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._stretches = grid, _stretches(len(grid.steps))
        profile = grid.preintegration.profile if grid.preintegration else np.ones(1)
        self._profile = profile if profile.max() > profile.min() else None

    def importance(self) -> Floats:
        """What each normal adds to the path's mean square, in calendar time."""
        first, middle, end = np.concatenate([[0.0], self._grid.steps])[self._stretches]
        return np.concatenate([self._grid.steps[-1:] ** 2, (middle - first) * (end - middle)])

    def coordinates(self, rows: Floats) -> Floats:
        """In calendar time: rows that act on the steps' own standard normals, as rows that act on the bridge's."""
        grid, roots = self._grid, np.sqrt(self._grid.years)
        even = roots / np.sqrt(grid.steps[-1])
        if self._profile is not None:  # undo `kernels.turn`
            both = even + grid.along
            rows = rows - np.outer(rows @ both, both / (both @ even)) + 2 * np.outer(rows @ grid.along, even)
        sums = np.zeros((1 + len(rows), 1 + len(roots)))
        sums[0, 1:], sums[1:, 1:] = grid.steps, np.cumsum(rows * roots, axis=1)
        first, middle, end = (sums[:, ends] for ends in self._stretches)
        left, right = middle - first, end - middle
        halves = (left[1:] * right[0] - right[1:] * left[0]) / np.sqrt(left[0] * right[0] * (left[0] + right[0]))
        return np.concatenate([(rows @ even)[:, None], halves], axis=1)

    def moves(self, normals: Floats, scale: Floats, elapsed: Floats | None = None) -> Floats:
        """Each step's Brownian move, times its asset's scale: in calendar time, or in `elapsed` business time of
        shape (steps, clocks, paths)."""
        moves = np.empty_like(normals)
        earlier, later, spreads = self._calendar if elapsed is None else self._split(elapsed)
        kernels.bridge(moves, normals, self._stretches, earlier, later, spreads, scale)
        if self._profile is not None:
            if elapsed is None:
                elapsed = self._grid.years[:, None, None].repeat(moves.shape[2], axis=2)
            kernels.turn(moves, self._profile, elapsed)
        return moves

    def normals(self, normals: Floats) -> Floats:
        """Each step's own standard normals, in calendar time."""
        if self._profile is None:
            kernels.split_normals(steps := np.empty_like(normals), normals, self._stretches, *self._roots)
            return steps
        moves = self.moves(normals, np.ones(normals.shape[1]))
        moves *= self._grid.years[:, None, None] ** -0.5
        return moves

    @cached_property
    def _calendar(self) -> Floats:
        return self._split(self._grid.years.reshape(-1, 1, 1))

    @cached_property
    def _roots(self) -> Floats:
        """Of each stretch's shares. The whole has none."""
        return np.sqrt(np.pad(self._calendar[:2, 1:, 0, 0], ((0, 0), (1, 0))), order="C")

    def _split(self, elapsed: Floats) -> Floats:
        split = np.empty((3, *elapsed.shape))
        kernels.split_stretches(split[0], split[1], split[2], self._stretches, elapsed)
        return split
