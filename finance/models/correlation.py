"""The correlation of one trade's Brownian motions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Floats
from ..errors import InputError
from .spec import CorrelationMatrix

_ROUNDING = 1e-10
"""How far below 0, for each asset, double precision may put an eigenvalue."""
_SINGLE_ROUNDING = 1e-6
"""The same for entries in single precision or to six decimals, whose errors add up as the root of the assets."""


@dataclass(frozen=True, eq=False)
class Correlation:
    size: int
    root: Floats | None = None
    """The symmetric square root, which exists for semidefinite matrices and moves continuously with the matrix.
    None for independent motions."""
    one_factor: bool = False
    """All pairs have the same correlation, so the root is a multiple of the identity plus a constant."""

    @property
    def matrix(self) -> Floats:
        return np.eye(self.size) if self.root is None else self.root @ self.root

    def mix(self, independent: Floats) -> Floats:
        """Correlate a vector, or an array whose last two axes are assets and paths."""
        return independent if self.root is None else self.root @ independent


def stated_matrix(stated: float | CorrelationMatrix | None, assets: Sequence[str]) -> Floats:
    """The matrix for these assets."""
    if isinstance(stated, (int, float)) and not -1 <= stated <= 1:
        raise InputError(f"correlation is {stated:g}, and must lie between -1 and 1")
    if len(set(assets)) < len(assets):
        raise InputError("an underlying is named twice; name it once, with the sum of its weights")
    if len(assets) == 1:
        return np.ones((1, 1))
    if stated is None:
        raise InputError("a trade on several assets needs the model's correlation stated, even as correlation = 0")
    if not isinstance(stated, CorrelationMatrix):
        matrix = np.full((len(assets), len(assets)), float(stated))
        np.fill_diagonal(matrix, 1.0)
        return matrix
    missing = [asset for asset in assets if asset not in stated.rows]
    if missing:
        raise InputError(f"the correlation matrix has no row for {', '.join(missing[:5])}")
    rows = [stated.rows[asset] for asset in assets]
    matrix = stated.values[np.ix_(rows, rows)]
    if not np.isfinite(matrix).all():
        first, second = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"the correlation matrix has no usable entry for {assets[first]} and {assets[second]}")
    return matrix


def from_loadings(loadings: Floats) -> Correlation:
    """Of shape (assets, factors), for independent factors. No asset's squares may add up to more than 1."""
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1.0)
    return factorised(matrix)


def factorised(matrix: Floats) -> Correlation:
    """Trades with the same matrix share one factorisation."""
    return _factorised(matrix.tobytes(), len(matrix))


@lru_cache(maxsize=64)
def _factorised(entries: bytes, size: int) -> Correlation:
    matrix = np.frombuffer(entries).reshape(size, size)
    if np.array_equal(matrix, np.eye(size)):
        return Correlation(size)
    with blas().limit(limits=1):
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -_SINGLE_ROUNDING * size**0.5:
            raise InputError(
                f"the correlation matrix of these assets is indefinite: its smallest eigenvalue is {values[0]:.6g}, "
                "and must not be negative"
            )
        if values[0] < -_ROUNDING * size:  # dropping the negative eigenvalues alone would raise the variances
            loadings = vectors * np.sqrt(np.maximum(values, 0.0))
            loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
            values, vectors = np.linalg.eigh(loadings @ loadings.T)
        root = (vectors * np.sqrt(np.where(values > 1e-14 * size, values, 0.0))) @ vectors.T
    return Correlation(size, root, bool(np.ptp(matrix[np.triu_indices(size, 1)]) == 0))


@lru_cache(maxsize=1)
def blas() -> ThreadpoolController:
    """NumPy's BLAS. Its results depend in the last bit on its number of threads, so we always give it one."""
    return ThreadpoolController().select(user_api="blas")


def require_independent(correlation: Correlation, why: str, alternatives: str) -> None:
    if correlation.root is not None:
        raise InputError(f"{why} cannot honour a correlation other than 0; {alternatives}")
