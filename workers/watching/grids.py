"""The times at which a continuous path is watched, and the rate at which their bias falls."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.base import Dynamics, Law, counts_of, cut_up
from ..schemes.extrapolation import FIRST_ORDER, Lifts
from .watch import Boundary, Watch, is_brownian

_BRIDGED_STEPS, _UNBRIDGED_STEPS = 64, 256
_NEAR = 1 / 16
"""A boundary is near if it can be reached in this share of the time, which is one step of the coarsest bridged grid."""
_GRADING = 1 / 8
"""The share by which the steps grow in number for each factor of e between that time and the whole."""
_SOONEST = 1e-12
"""As a share of the whole time. Much shorter steps would be lost in rounding."""
_MULTIPLE = 8
"""Of the count of steps, so that three halvings leave whole ones."""


def time_to_reach(watch: Watch, spots: Floats, law: Law, model: Dynamics) -> float:
    """Roughly, the years until a path from these spots meets a boundary in a way that bridges do not get right."""
    boundaries = [watch.by_asset(boundary) for boundary in (*watch.barriers, watch.threshold) if boundary]
    return min((_time_to_reach(watch, boundary, spots, law, model) for boundary in boundaries), default=math.inf)


def _time_to_reach(watch: Watch, boundary: Boundary, spots: Floats, law: Law, model: Dynamics) -> float:
    holdings = watch.weights * spots
    if boundary.per_asset:
        gaps = boundary.side * (boundary.levels / spots - 1)
    else:
        level = watch.lead * (watch.lead * holdings).max() if watch.lead else holdings.sum()
        gross = np.abs(holdings).max() if watch.lead else np.abs(holdings).sum()
        gaps = np.full(len(spots), boundary.side * (boundary.levels[0] - level) / (gross or 1.0))
    gaps = np.maximum(np.abs(gaps), 1e-9)
    rates = (model.volatility / gaps) ** 2 if model.bridged else 2 * law.damping(1 / gaps).diagonal()
    if boundary.per_asset and len(spots) > 1 and is_brownian(model):  # one bridge alone is exact; it takes two to err
        rates = np.sort(rates)[:-1]
    return 1 / float(rates.max()) if rates.any() else math.inf


def is_near(reach: float, years: float) -> bool:
    return reach < _NEAR * years


def watch_times(years: float, reach: float, *, bridged: bool, refinement: int) -> Floats:
    """From 0 to `years`. The steps are even, unless a boundary can be reached in the short time `reach`.

    Whether a path gets away from a near boundary is decided alike on every scale of time from `reach` up, so each
    scale then gets the same number of further steps. An even grid would miss the small scales however it were halved,
    and extrapolation would see nothing of that bias.
    """
    steps = _BRIDGED_STEPS if bridged else _UNBRIDGED_STEPS
    if not is_near(reach, years):
        return np.linspace(0.0, years, steps * refinement + 1)
    soon = max(reach / years, _SOONEST)
    scales = np.linspace(0.0, math.log1p(1 / soon), 4096)
    counts = steps * (soon * np.expm1(scales) + _GRADING * scales)
    total = _MULTIPLE * math.ceil(counts[-1] / _MULTIPLE) * refinement
    shares = np.expm1(np.interp(np.linspace(0.0, counts[-1], total + 1), counts, scales))
    return np.asarray(years * (shares / shares[-1]))


def through(grid: Floats, dates: Floats, *, bridged: bool) -> Floats:
    """A grid as fine as this one, with the same ends, that keeps these dates however often it is halved."""
    dates = dates[(dates > grid[0]) & (dates < grid[-1])]
    if not len(dates):
        return grid
    multiple, steps = _MULTIPLE // 2 if bridged else _MULTIPLE, np.arange(len(grid))
    places = np.append(np.interp(dates, grid, steps), steps[-1])
    counts = multiple * counts_of(np.diff(places, prepend=0.0) / multiple)
    times = np.interp(cut_up(places, counts), steps, grid)
    times[np.cumsum(counts)[:-1] - 1] = dates
    return np.append(grid[0], times)


def lifts_of(watch: Watch, law: Law, model: Dynamics, years: float, steps: int) -> Lifts:
    """With bridges the bias is of first order, as a rule. Without them a slower term comes before that one."""
    if not model.bridged:
        return (_spitzer_lifts(law, years, steps), *FIRST_ORDER)
    sides = [*watch.extremes, *(barrier.side for barrier in watch.barriers if not barrier.per_asset)]
    if len(watch.weights) == 1 or -watch.lead not in sides:
        return FIRST_ORDER
    # A worst-of rises to a level only when all assets do. Paths graze that corner from outside, through the angle θ,
    # and the bias falls as the step to the power π / θ.
    angle = 2 * math.pi - math.acos(-float(np.clip(model.correlation.matrix.min(), -1.0, 1.0)))
    return [[1 / (2 ** (math.pi / angle) - 1)] * 2]


@lru_cache(maxsize=256)
def _spitzer_lifts(law: Law, years: float, steps: int) -> list[float]:
    """By Spitzer's identity, a grid misses the mean maximum by ∫ E[X(t)⁺] dt/t less the sum of E[X(kh)⁺]/k. That falls
    as steps^−1/2 for a path that looks Brownian at the grid's scale, as 1/steps for one that moves by lone jumps, and
    anywhere between."""
    from scipy.special import exp1

    frequencies = np.geomspace(0.1, 1e12, 131)
    damping = np.maximum(years * law.damping(frequencies).mean(axis=1), 1e-30)
    whole = np.where(damping < 1e-4, damping - damping**2 / 4, exp1(damping) + np.log(damping) + np.euler_gamma)
    gaps = []
    for count in (steps >> halvings for halvings in range(4)):
        k = np.arange(1, count + 1)
        gaps.append(float((whole + np.expm1(-np.outer(damping, k / count)) @ (1 / k)) @ (1 / frequencies)))
    if gaps[0] < 1e-12:
        return [1.0] * 3
    return [fine / (coarse - fine) if coarse > 1.2 * fine else 5.0 for fine, coarse in pairwise(gaps)]
