"""Exact paths under Bass's local volatility, by tables from each asset's Brownian motion to its price."""

import math
from functools import lru_cache

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.models.bass import Bass, Periods
from ...finance.models.by_date import SAME_TIME
from ...finance.models.price_map import Cubic, PriceMap
from ..kernels.maps import CORNERS, HEADER, RESTART, SMOOTH, follow_maps
from ..random.draws import Draws, Layout
from .base import Generator, Grid, Paths, States
from .stages import Stages

_RESOLUTION = 8
"""Nodes to a standard deviation of the motion, at which a cubic misses a log price by about 1e-7."""
_MOST_NODES, _MOST_GUIDES = 2**15, 2**11
_KEPT_TABLES = 8192
"""Of each kind, at some 4 kB each. That holds the periods of 300 assets."""


class BassPaths(Generator):
    def __init__(self, model: Bass, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        self._grid = grid
        self._stages = Stages(grid, model.changes(grid.steps[-1]), model.correlation, layout)
        self._rates, self._log_forwards = model.rates.tolist(), np.ascontiguousarray(log_forwards[1:].T)
        self._tables = [_tables(periods, self._stages.times) for periods in model.assets]

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        stages, (logs, spreads) = self._stages, np.empty((2, *normals.shape))
        normals, states = stages.normals(normals, draws), States.of("motion", self._grid, draws, len(self._rates))
        for asset, own in enumerate(zip(self._rates, self._log_forwards, self._tables, strict=True)):
            follow_maps(logs, spreads, normals, asset, stages.steps, stages.years, *own[:2], *own[2], *states)
        return Paths(logs, [], spreads, history=states.named("motion"))


def _tables(periods: Periods, times: Floats) -> tuple[Floats, Ints]:
    """Those that one asset reads in stages that end at these times, and where each stage finds its own."""
    ends, tables, places = periods.ends(times[-1]), list[Floats](), np.full((len(times), 3), -1)
    size, start, current = 0, 0.0, -1
    numbers = np.minimum(ends.searchsorted(times - SAME_TIME), len(ends) - 1)
    for stage, (time, period) in enumerate(zip(times.tolist(), numbers.tolist(), strict=True)):
        read = {}
        if period != current:
            current, end = period, periods.map(period)
            read[RESTART] = _inverse(end, ends[period] - start)
        if (left := ends[period] - time) > SAME_TIME:
            read[SMOOTH] = _smooth(end, left)
        else:
            read[CORNERS] = _corners(end)
        for column, table in read.items():
            places[stage, column], size = size, size + len(table)
            tables.append(table)
        start = time
    return np.concatenate(tables), places


def _packed(cubic: Cubic) -> Floats:
    return np.concatenate([[cubic.origin, 1 / cubic.spacing, len(cubic.values)], cubic.values])


@lru_cache(maxsize=_KEPT_TABLES)
def _smooth(end: PriceMap, years: float) -> Floats:
    return _packed(end.before(years, _RESOLUTION))


@lru_cache(maxsize=_KEPT_TABLES)
def _inverse(end: PriceMap, years: float) -> Floats:
    """From the log price to the motion. Its nodes are as close as the closest of the function that it undoes."""
    forward = end.before(years, _RESOLUTION)
    low, high = forward.values[[0, -1]]
    count = min(math.ceil((high - low) / np.diff(forward.values).min()) + 1, _MOST_NODES)
    return _packed(Cubic(low, (high - low) / (count - 1), forward.inverse(np.linspace(low, high, count))))


@lru_cache(maxsize=_KEPT_TABLES)
def _corners(end: PriceMap) -> Floats:
    """Its nodes are so close that few have more than one corner before the next."""
    length = float(end.knots[-1]) or 1.0
    count = min(math.ceil(length / np.diff(end.knots).min(initial=length)), _MOST_GUIDES)
    guides = HEADER + count + 3 * end.knots.searchsorted(np.arange(count) * (length / count))
    lines = np.column_stack([np.append(end.knots, np.inf), end.intercepts, end.vols])
    return np.concatenate([[0.0, count / length, count], guides, lines.ravel()])
