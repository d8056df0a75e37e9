"""Quantile tables: any law as a smooth function of one standard normal.

So every increment is drawn by inversion, which Sobol' points and common random numbers both need.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.processes import Tabulated
from ...finance.models.tempered import TemperedJumps
from ..kernels.steps import TABLE_REACH

_CELLS = 1024
_SCORES = (np.arange(-1, _CELLS + 2) / _CELLS * 2 - 1) * TABLE_REACH
_EVEN = np.linspace(0.0, 1.0, 1201)


def _table(log_density: Callable[[Floats], Floats], centre: float, scale: float, low: float, high: float) -> Floats:
    """Integrate a density by Simpson's rule on a grid that is even near `centre` and logarithmic beyond `scale`."""
    from scipy.special import ndtri

    first, last = math.asinh((low - centre) / scale), math.asinh((high - centre) / scale)
    t = first + (last - first) * _EVEN
    logs = log_density(centre + scale * np.sinh(t))
    density = np.exp(logs - logs.max()) * np.cosh(t)
    mass = density[:-2:2] + 4 * density[1::2] + density[2::2]
    density = density[::2] * (6 / (t[2] - t[0]) / mass.sum())
    below, above = np.cumsum(mass)[:-1] / mass.sum(), np.cumsum(mass[::-1])[-2::-1] / mass.sum()
    scores = np.where(below < above, 1.0, -1.0) * ndtri(np.minimum(below, above))
    usable = (np.abs(scores) < 12) & (density[1:-1] > 0)
    scores, nodes = scores[usable], t[2:-1:2][usable]
    slopes = np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi) / density[1:-1][usable]

    wanted = np.clip(_SCORES, scores[0], scores[-1])
    cell = np.clip(np.searchsorted(scores, wanted) - 1, 0, len(scores) - 2)
    width, rise = scores[cell + 1] - scores[cell], nodes[cell + 1] - nodes[cell]
    x = (wanted - scores[cell]) / width
    left, right = (np.minimum(width * slopes[end], 3 * rise) - rise for end in (cell, cell + 1))  # keeps it rising
    return np.asarray(centre + scale * np.sinh(nodes[cell] + x * (rise + (1 - x) * (left * (1 - x) - right * x))))


@lru_cache(maxsize=2048)
def log_gamma(shape: float) -> Floats:
    """The logarithm of a gamma variable of scale 1."""
    typical = max(shape, 1.0)
    centre, scale = math.log(typical), 1 / math.sqrt(typical)
    low, high = centre - 45 / shape - 10 * scale, math.log(shape + 10 * math.sqrt(shape) + 45)
    return _table(lambda v: shape * (v - centre) - typical * np.expm1(v - centre), centre, scale, low, high)


@lru_cache(maxsize=1024)
def log_inverse_gaussian(shape: float) -> Floats:
    """The logarithm of an inverse Gaussian variable of mean 1."""
    reach = 2 * math.asinh(math.sqrt(25 / shape))
    return _table(lambda v: -0.5 * v - 2 * shape * np.sinh(0.5 * v) ** 2, 0.0, reach, -reach, reach)


@lru_cache(maxsize=1024)
def increment(kind: type[Tabulated], source: tuple[float, ...], time: float, power: float) -> Floats:
    """One source's increment under the Esscher tilt. The table's mean is checked against the cumulant function."""
    process = kind.alone(source)
    _, mean, variance = (time * float(item[0]) for item in process.derivatives(np.array([power])))
    deviation = math.sqrt(variance)
    centre, scale = (mean, deviation) if abs(mean) > 5 * deviation else (0.0, min(process.core(time), deviation))
    table = _table(lambda x: process.log_density(x, time, power), centre, scale, *process.reach(time, power))
    weights = np.exp(-0.5 * _SCORES**2)
    if not abs(table @ weights / weights.sum() - mean) < 1e-5 * deviation:
        raise ArithmeticError(f"the {kind.__name__} law {source} cannot be tabulated over {time:g} years")
    return table


@lru_cache(maxsize=1024)
def log_jump_size(source: tuple[float, ...], power: float) -> Floats:
    """The logarithm of a tempered stable jump's size."""
    jumps = TemperedJumps.alone(source)
    decay, index, cutoff = jumps.decay[0] - power, jumps.Y[0], jumps.cutoff[0]

    def log_density(w: Floats) -> Floats:  # of w = log(size / cutoff − 1), which has no sharp edge
        return np.asarray(w - (1 + index) * np.logaddexp(0.0, w) - decay * cutoff * np.exp(w))

    table = _table(log_density, 0.0, 20.0, -42.0, math.log(70 / (decay * cutoff)))
    return np.asarray(math.log(cutoff) + np.logaddexp(0.0, table))
