"""What one step of a square-root variance must match: its moments, and its covariance with the motions."""

from functools import lru_cache

import numpy as np

from ...finance.arrays import Floats
from ..kernels.square_root import step_variance

_CELLS = 64
_SCORES = np.linspace(-7.0, 7.0, 281)
_TINY = 1e-4
"""A deviation so small that a price's move is linear in it."""
_DIMENSIONS = 1e-6, 100.0
"""Beyond these the shares hardly change."""


def moments_of(years: Floats, kappa: float, inflow: float) -> Floats:
    """Of shape (steps, 2, 4), as `step_variance` takes them. The `inflow` is kappa × theta."""
    x = kappa * years
    left, mean = np.exp(-x), -np.expm1(-x) / x
    with np.errstate(all="ignore"):  # these two cancel at small x, where their series serve
        second = np.where(x < 1e-3, 1 / 2 - x / 6 + x**2 / 24, (1 - mean) / x)
        third = np.where(x < 1e-2, left * (1 / 6 + x**2 / 120), (mean * (1 + left) / 2 - left) / x**2)
    slopes = [left, left * years * mean, years * mean, left * years**2 * second]
    constants = [years * mean, (years * mean) ** 2 / 2, years**2 * second, years**3 * third]
    return np.stack([np.column_stack(slopes), inflow * np.column_stack(constants)], axis=1)


def shares_of(inflow: float, xi: float) -> Floats:
    """Of shape (2, cells): how much of its variance's motion, and of its price's other one, a step may take.

    A step is driven by two normals, where the true path answers to every turn of its motions. Near a variance of 0 it
    would so follow them too closely, and be too correlated with all else that follows them: an error that falls only as
    the root of the step. Mixed with fresh normals in these shares, it has the true covariance with both motions.
    """
    return _shares(float(np.clip(4 * inflow / max(xi**2, 1e-100), *_DIMENSIONS)))


@lru_cache(maxsize=1024)
def _shares(dimension: float) -> Floats:
    """In units in which a step lasts 1 and xi is 2, so that the variance is a squared Bessel process."""
    from scipy.special import hyp1f1, poch

    places = np.minimum(np.linspace(0.0, 1.0, _CELLS + 1), 0.9999) ** 2
    starts = (4 + dimension) * places / (1 - places)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    times = (0.5 * (nodes + 1)) ** 2
    volatilities = np.sqrt(2) * poch(dimension / 2, 0.5) * hyp1f1(-0.5, dimension / 2, -0.5 * starts[:, None] / times)
    true = (volatilities * times * weights).sum(axis=1)
    drawn = np.array([_covariances(start, dimension) for start in starts]).T
    return np.ascontiguousarray(np.minimum(true / drawn, 1.0))


def _covariances(start: float, dimension: float) -> tuple[float, float]:
    """Of one step's price with each of its normals, where that normal alone drives the price."""
    chances, scores = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum(), _SCORES[None, None]
    moments = _unit_moments() * np.array([[1.0], [dimension * _TINY**2]])
    sums, spreads, first = np.zeros((2, 3, 1, len(_SCORES))), np.empty_like(scores), np.zeros(1, dtype=np.int64)
    for rho, out in zip((1.0, 0.0), sums, strict=True):
        parameters = np.array([start * _TINY**2, 0.0, 2 * _TINY, rho])
        step_variance(out, spreads, scores, scores[:0], 0, first, moments, parameters, np.ones((2, 2)), scores[:0], 0)
    return float((sums[0, 0, 0] * _SCORES * chances).sum()) / _TINY, float((spreads * chances).sum()) / _TINY


@lru_cache(maxsize=1)
def _unit_moments() -> Floats:
    return moments_of(np.ones(1), 1e-12, 1.0)
