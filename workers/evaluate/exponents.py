"""One basket's levels along the integrated normal y, as sums of weight × exp(a + b y), and their roots."""

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.program.observables import LEADS, Basket
from ..kernels.integrals import FAR, find_root, lead_of
from ..kernels.integrals_backward import lead_backward
from ..schemes.base import Paths
from .base import as_slice, rows_at


class Exponents:
    def __init__(self, basket: Basket, times: set[float], grid: Floats, *, is_led: bool) -> None:
        """A basket that `is_led` keeps its best or worst asset along y, and so is a single term."""
        self.dates = {time: place for place, time in enumerate(sorted(times))}
        self._rows, self._assets = as_slice(rows_at(grid, np.array(list(self.dates)))), as_slice(basket.assets)
        self._base = int(rows_at(grid, np.array([basket.base]))[0]) if basket.base else None
        self._lead = (np.log(basket.weights), float(LEADS[basket.kind])) if is_led else None
        self.weights = np.ones(1) if is_led else basket.weights
        self.contested = 0.0 if is_led else float(LEADS[basket.kind])
        """For a best-of (1) or a worst-of (−1) whose lead may change hands along y."""

    def of(self, paths: Paths) -> tuple[Floats, Floats]:
        """a and b, of shape (dates, weights, paths)."""
        assert paths.slopes is not None
        if not self._lead:
            return self._selected(paths.logs, self._assets), self._selected(paths.slopes, self._assets)
        logs = self._selected(paths.logs, self._assets)
        leader = np.empty((len(logs), 1, logs.shape[2]))
        lead_of(leader, logs, *self._lead)
        first = self._assets.start if isinstance(self._assets, slice) else self._assets[0]
        return leader, self._selected(paths.slopes, slice(first, first + 1))

    def reads_all(self, paths: Paths) -> bool:
        """Whether a and b are just the paths' logs and slopes."""
        is_plain = isinstance(self._assets, slice) and not self._lead and self._base is None
        return is_plain and paths.logs.shape[:2] == (len(self.dates), len(self.weights))

    def backward(self, whole: Floats, bars: Floats, a: Floats, paths: Paths) -> None:
        """Add the derivatives in a and b to those in the logs and the slopes. A leader's go to the asset that leads."""
        rows, assets = np.arange(whole.shape[1])[self._rows, None], np.arange(whole.shape[2])[self._assets]
        for cube, bar in zip(whole, bars, strict=True):
            if self._lead:
                logs, leader_bar = self._selected(paths.logs, self._assets), bar
                lead_backward(bar := np.empty_like(logs), leader_bar, a, logs, self._lead[0])
            are_slices = isinstance(self._rows, slice) and isinstance(self._assets, slice)
            cube[(self._rows, self._assets) if are_slices else (rows, assets)] += bar
            if self._base is not None:
                cube[self._base, self._assets] -= bar.sum(axis=0)

    def _selected(self, cube: Floats, assets: slice | Ints) -> Floats:
        chosen = cube[self._rows][:, assets]
        return np.ascontiguousarray(chosen if self._base is None else chosen - cube[self._base, assets])


def root_of(a: Floats, b: Floats, c: Floats, constant: float) -> Floats:
    """Of constant + Σ c exp(a + b y), which must turn positive once; a and b have a row for each term."""
    y = np.empty(a.shape[1])
    if (c.min() >= 0 and constant >= 0) or (c.max() <= 0 and constant <= 0):
        y[:] = -FAR if c.max() > 0 or constant > 0 else FAR
    elif len(c) == 1:
        np.clip((np.log(-constant / c[0]) - a[0]) / (b[0] + np.copysign(1e-300, c[0])), -FAR, FAR, out=y)
    else:
        find_root(y, a, b, c, constant)
    return y
