"""Bass's paths on a few of a barrier's dates, with the others drawn only where a path comes near it.

A price is a rising function of its motion, so the barrier is a limit on that motion for each date. Between the grid's
times the motions are Brownian bridges, which are halved until each is on a date or clear of the limits.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...finance.analysis.dated_barrier import dated_barrier
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.bass import Bass, Periods
from ...finance.models.by_date import SAME_TIME
from ..kernels.bisection import find_ceilings, halve_stretches, invert_map, open_stretches
from ..kernels.maps import follow_maps
from ..random.draws import Draws, Layout
from .base import Grid, Paths
from .bass import BassPaths

_LEAST_PRICE = 1e-20
"""Over the forward. It stands for a barrier below the cash dividends to come, which no price falls to."""
_FAR = 1e6
"""A motion that is never reached."""


class _Limits(NamedTuple):
    """As the kernels take them: on the motions times a `sign`, so that a hit is always a fall."""

    sign: float
    bounds: Ints
    """The places of today and of the stages' ends among the times."""
    times: Floats
    limits: Floats
    ceilings: Floats
    needed: int


class BisectedPaths(BassPaths):
    def __init__(self, contract: Contract, model: Bass, log_forwards: Floats, grid: Grid, layout: Layout) -> None:
        super().__init__(model, log_forwards, grid, layout, False)
        self._model, self._claim = model, layout.claim(0)
        self._limits = _limits_of(contract, model, self._stages.times.tobytes())
        self._rows = self._stages.times.searchsorted(grid.steps)
        self._by_stage = np.ascontiguousarray(self._log_forwards[:, self._stages.steps])

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        normals, years = self._stages.normals(normals, draws), self._stages.years
        (logs, motions), rows = np.empty((2, *normals.shape)), np.arange(len(years))
        for asset, (rate, forwards, tables) in enumerate(zip(self._rates, self._by_stage, self._tables, strict=True)):
            follow_maps(logs, logs[:0], normals, asset, rows, years, rate, forwards, *tables, motions, 0)
        return Paths(logs[self._rows], [], np.full(1, np.nan), touched=self._touched(draws, motions, normals))

    def _touched(self, draws: Draws, motions: Floats, normals: Floats) -> Floats:
        (stages, assets, paths), limits, touched = motions.shape, self._limits, np.zeros(len(draws))
        places, ends = _room(stages * paths, assets)
        count = open_stretches(places, ends, touched, motions, normals, self._model.rates, *limits)
        while count:
            (new_places, new_ends), old = _room(2 * count, assets), places[:count]
            own = draws.normal_at(self._claim, assets, old[:, 0], (old[:, 1] + old[:, 2]) >> 1)
            mixed = self._model.correlation.mix(own)
            count = halve_stretches(new_places, new_ends, touched, old, ends, mixed, *limits[2:])
            places, ends = new_places, new_ends
        return touched


def _room(stretches: int, assets: int) -> tuple[Ints, Floats]:
    """The kernels write one more than they keep."""
    return np.empty((stretches + 1, 3), dtype=np.int64), np.empty((stretches + 1, 2, assets))


@lru_cache(maxsize=16)
def _limits_of(contract: Contract, model: Bass, stage_times: bytes) -> _Limits:
    barrier, forwards, ends = dated_barrier(contract.program), contract.forwards, np.frombuffer(stage_times)
    assert barrier
    basket, dates, sign = barrier.extreme.basket, barrier.extreme.times, -barrier.extreme.side
    is_new = ends.searchsorted(dates - SAME_TIME) == ends.searchsorted(dates + SAME_TIME)
    times = np.union1d(np.append(0.0, ends), dates[is_new])
    rows = np.maximum(times.searchsorted(dates - SAME_TIME), 1)
    cash, drawn = forwards.cash_to_come(dates), np.exp(forwards.log_drawn(contract.spots, dates))
    limits = np.full((len(times), len(contract.spots)), -np.inf)
    for asset, weight in zip(basket.assets.tolist(), basket.weights.tolist(), strict=True):
        prices = (barrier.level / weight - cash[:, asset]) / drawn[:, asset]
        motions, possible = np.full(len(dates), -_FAR), prices > _LEAST_PRICE
        motions[possible] = motions_at(model.assets[asset], times[rows[possible]], np.log(prices[possible]))
        np.maximum.at(limits[:, asset], rows, sign * motions)
    bounds, ceilings = times.searchsorted(np.append(0.0, ends)), np.full_like(limits, -np.inf)
    find_ceilings(ceilings, limits, bounds)
    return _Limits(sign, bounds, times, limits, ceilings, barrier.needed)


def motions_at(periods: Periods, times: Floats, logs: Floats) -> Floats:
    """Those at which the martingale has these logarithms, at these rising times. No table is read."""
    ends, motions = periods.ends(times.max(initial=0.0)), np.empty(len(times))
    firsts, inner = np.append(0, times.searchsorted(ends + SAME_TIME, "right")), times.searchsorted(ends - SAME_TIME)
    for period in np.flatnonzero(np.diff(firsts)).tolist():
        end, own = periods.map(period), slice(firsts[period], firsts[period + 1])
        motions[own], early = end.motions_at(logs[own]), slice(firsts[period], inner[period])
        bounds = np.concatenate([[-_FAR], end.knots, [_FAR]])
        invert_map(motions[early], logs[early], ends[period] - times[early], bounds, end.intercepts, end.vols)
    return motions
