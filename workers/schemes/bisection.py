"""Bass's paths on a few of a barrier's dates, with the others drawn only where a path comes near it.

Between the grid's times the motions are Brownian bridges, which are halved until each is on a date or clear of it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...finance.analysis.barriers import dated_barrier
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.bass import Bass
from ...finance.models.by_date import SAME_TIME
from ..kernels.bisection import find_ceilings, halve_stretches, open_stretches
from ..random.draws import Draws, Layout
from .base import Grid, Paths
from .limits import MotionPaths, limits_at


class _Limits(NamedTuple):
    """As the kernels take them: on the motions times a `sign`, so that a hit is always a fall."""

    sign: float
    bounds: Ints
    """The places of today and of the stages' ends among the times."""
    times: Floats
    limits: Floats
    ceilings: Floats
    needed: int


class BisectedPaths(MotionPaths):
    def __init__(self, contract: Contract, model: Bass, log_forwards: Floats, grid: Grid, layout: Layout) -> None:
        super().__init__(model, log_forwards, grid, layout)
        self._claim, self._limits = layout.claim(0), _limits_of(contract, model, self._stages.times.tobytes())

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        paths, motions, normals = self._followed(draws, normals)
        return paths._replace(touched=self._touched(draws, motions, normals))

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
    barrier, ends = dated_barrier(contract.program), np.frombuffer(stage_times)
    assert barrier
    basket, dates, sign = barrier.extreme.basket, barrier.extreme.times, -barrier.extreme.side
    is_new = ends.searchsorted(dates - SAME_TIME) == ends.searchsorted(dates + SAME_TIME)
    times = np.union1d(np.append(0.0, ends), dates[is_new])
    rows = np.maximum(times.searchsorted(dates - SAME_TIME), 1)
    levels, limits = np.zeros(len(contract.spots)), np.full((len(times), len(contract.spots)), -np.inf)
    levels[basket.assets] = barrier.level / basket.weights
    np.maximum.at(
        limits, rows, np.where(levels, sign * limits_at(contract, model, levels, dates, times[rows]), -np.inf)
    )
    bounds, ceilings = times.searchsorted(np.append(0.0, ends)), np.full_like(limits, -np.inf)
    find_ceilings(ceilings, limits, bounds)
    return _Limits(sign, bounds, times, limits, ceilings, barrier.needed)
