"""Under Bass's model a price is a rising function of its motion, so a barrier is a limit on that motion at each time.

The motion is exactly Brownian, however the local volatility varies near the barrier.
"""

import numpy as np

from ...finance.analysis.barriers import touched_by_asset
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.bass import Bass, Periods
from ...finance.models.by_date import SAME_TIME
from ..kernels.bisection import invert_map
from ..kernels.maps import follow_maps
from ..random.draws import Draws, Layout
from .base import Grid, Paths
from .bass import BassPaths

_LEAST_PRICE = 1e-20
"""Over the forward. It stands for a barrier below the cash dividends to come, which no price falls to."""
_FAR = 1e6
"""A motion that is never reached."""


def limits_at(contract: Contract, model: Bass, levels: Floats, times: Floats, within: Floats) -> Floats:
    """Of shape (times, assets): the motions that give these prices. Each is that of the period that holds the time
    `within`, which is the same or a little later. Both rise."""
    forwards, limits = contract.forwards, np.full((len(times), len(levels)), -_FAR)
    shares = (levels - forwards.cash_to_come(times)) / np.exp(forwards.log_drawn(contract.spots, times))
    for periods, own, prices in zip(model.assets, limits.T, shares.T, strict=True):
        possible = prices > _LEAST_PRICE
        own[possible] = motions_at(periods, np.log(prices[possible]), times[possible], within[possible])
    return limits


def motions_at(periods: Periods, logs: Floats, times: Floats, within: Floats) -> Floats:
    """Those at which the martingale has these logarithms. No table is read."""
    ends, motions = periods.ends(within.max(initial=0.0)), np.empty(len(times))
    firsts, inner = np.append(0, within.searchsorted(ends + SAME_TIME, "right")), times.searchsorted(ends - SAME_TIME)
    for period in np.flatnonzero(np.diff(firsts)).tolist():
        end, own = periods.map(period), slice(firsts[period], firsts[period + 1])
        motions[own], early = end.motions_at(logs[own]), slice(own.start, min(inner[period], own.stop))
        bounds = np.concatenate([[-_FAR], end.knots, [_FAR]])
        invert_map(motions[early], logs[early], ends[period] - times[early], bounds, end.intercepts, end.vols)
    return motions


class MotionPaths(BassPaths):
    """With the motions at every stage's end, and no spreads."""

    def __init__(self, model: Bass, log_forwards: Floats, grid: Grid, layout: Layout) -> None:
        super().__init__(model, log_forwards, grid, layout, False)
        self._model, self._ends = model, self._rows(self._stages.times.searchsorted(grid.steps))
        self._by_stage = np.ascontiguousarray(self._log_forwards[:, self._stages.steps])

    def _rows(self, stages: Ints) -> Ints | slice:
        """A view, if that is all of them."""
        return slice(None) if len(stages) == len(self._stages.times) else stages

    def _followed(self, draws: Draws, normals: Floats) -> tuple[Paths, Floats, Floats]:
        """With each stage's motions and normals."""
        normals = self._stages.normals(normals, draws)
        logs, motions = self._along(normals)
        return Paths(logs[self._ends], [], np.full(1, np.nan)), motions, normals

    def _along(self, normals: Floats) -> tuple[Floats, Floats]:
        years = self._stages.years
        (logs, motions), rows = np.empty((2, *normals.shape)), np.arange(len(years))
        for asset, (rate, forwards, tables) in enumerate(zip(self._rates, self._by_stage, self._tables, strict=True)):
            follow_maps(logs, logs[:0], normals, asset, rows, years, rate, forwards, *tables, motions, 0)
        return logs, motions


class GapPaths(MotionPaths):
    """For a continuous barrier. Bridges then miss only the limit's own bend within a step."""

    def __init__(self, contract: Contract, model: Bass, log_forwards: Floats, grid: Grid, layout: Layout) -> None:
        super().__init__(model, log_forwards, grid, layout)
        stages, barrier = self._stages, touched_by_asset(contract.program, len(contract.spots))
        assert barrier
        firsts, self._side = stages.steps.searchsorted(np.arange(len(grid.steps))), barrier.side
        starts, years = np.append(0.0, grid.steps[:-1]), stages.years[firsts, None]
        before = limits_at(contract, model, barrier.levels, starts, stages.times[firsts]) + years * model.rates
        after = limits_at(contract, model, barrier.levels, grid.steps, grid.steps)
        self._firsts, self._roots = self._rows(firsts), np.sqrt(years)[:, :, None]
        errors = self._start_errors() * (
            grid.steps[:, None] < [periods.ends(0.0)[0] + SAME_TIME for periods in model.assets]
        )
        self._before, self._after = (before + errors)[:, :, None], (after + errors)[:, :, None]

    def _start_errors(self) -> Floats:
        """Of today's motions, as the tables give them. The first period's limits move with them, or the gap to a
        barrier that is very near would be out of all proportion."""
        today, shape = np.zeros(1), (len(self._stages.times), len(self._rates), 1)
        tabled = self._along(np.zeros(shape))[1][0, :, 0] - self._stages.years[0] * self._model.rates
        return np.asarray(tabled - [motions_at(periods, today, today, today)[0] for periods in self._model.assets])

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        paths, motions, normals = self._followed(draws, normals)
        starts, ends = normals[self._firsts], motions[self._ends]
        starts *= -self._roots
        starts += motions[self._firsts]
        return paths._replace(gaps=(self._short_of(self._before, starts), self._short_of(self._after, ends)))

    def _short_of(self, limits: Floats, motions: Floats) -> Floats:
        return np.subtract(*((limits, motions) if self._side > 0 else (motions, limits)), out=motions)
