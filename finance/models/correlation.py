"""The correlation of one trade's Brownian motions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Floats
from ..errors import InputError
from .loadings import LEAST_SPECIFIC, FactorRoot, find_loadings
from .spec import CorrelationMatrix

_ROUNDING = 1e-10
"""How far below 0, for each asset, double precision may put an eigenvalue."""
_SINGLE_ROUNDING = 1e-6
"""The same for entries in single precision or to six decimals, whose errors add up as the root of the assets."""
DENSE_ASSETS = 64
"""Up to so many assets, a dense root is the quickest."""
_PRINCIPAL = 12
"""At most so many directions are told apart as common to the assets."""


@dataclass(frozen=True, eq=False)
class Correlation:
    size: int
    root: Floats | FactorRoot | None = None
    """It makes the correlated motions from independent ones, and is None if they are independent. A dense root is the
    symmetric one, which exists for semidefinite matrices and moves continuously with the matrix."""
    one_factor: bool = False
    """All pairs have the same correlation, so the root is a multiple of the identity plus a constant."""
    principal: Floats | None = None
    """Orthonormal columns: the mixes of independent motions that move many assets together, the strongest first."""

    @property
    def matrix(self) -> Floats:
        root = self.mix(np.eye(self.size))
        return root if self.root is None else root @ root.T

    def mix(self, independent: Floats) -> Floats:
        """Correlate a vector, or an array whose last two axes are assets and paths."""
        return independent if self.root is None else self.root @ independent

    def exposures(self, holdings: Floats) -> Floats:
        """Of a portfolio of the correlated motions to each independent one. Shapes are as for `mix`."""
        if isinstance(self.root, FactorRoot):
            return self.root.transposed(holdings)
        return holdings if self.root is None else self.root.T @ holdings

    def unmix(self, moves: Floats) -> Floats:
        """The shortest vector of independent motions that comes nearest to these correlated ones."""
        if isinstance(self.root, FactorRoot):
            return self.root.solve(moves)
        return moves if self.root is None else _solve(self.root.tobytes(), moves.tobytes())

    def solve(self, moves: Floats) -> Floats:
        """The matrix's inverse times these. Shapes are as for `mix`."""
        if isinstance(self.root, FactorRoot):
            return self.root.solve_twice(moves)
        return moves if self.root is None else self._inverse @ moves

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.matrix))

    @property
    def least_variance(self) -> float:
        """The smallest eigenvalue or, with factors, a bound on it from below."""
        if isinstance(self.root, FactorRoot):
            return float(self.root.specific.min() * self.root.stretch.min(initial=1.0)) ** 2
        return 1.0 if self.root is None else float(np.linalg.eigvalsh(self.matrix)[0])

    def mixes_like(self, other: "Correlation") -> bool:
        mine, theirs = self.root, other.root
        if isinstance(mine, FactorRoot) or isinstance(theirs, FactorRoot):
            return isinstance(mine, FactorRoot) and isinstance(theirs, FactorRoot) and mine.equals(theirs)
        return mine is theirs or (mine is not None and theirs is not None and np.array_equal(mine, theirs))

    def near(self, other: "Correlation") -> "Correlation":
        """With a root that tends to the other's as the matrices do, so that the two can share random numbers."""
        if self is other or not any(
            isinstance(item.root, FactorRoot) and not item.one_factor for item in (self, other)
        ):
            return self
        if self.mixes_like(other):
            return self
        scales = other.root.specific if isinstance(other.root, FactorRoot) else np.ones(self.size)
        with blas().limit(limits=1):
            return Correlation(self.size, _scaled_root(self.mix(np.eye(self.size)).tobytes(), scales.tobytes()))


@lru_cache(maxsize=2)
def _scaled_root(root: bytes, scales: bytes) -> Floats:
    """The root of the same matrix that is diag(scales) × a symmetric one, as a `FactorRoot` is. Every shard of a
    correlation Greek asks for the same two."""
    column = np.frombuffer(scales)[:, None]
    scaled = np.frombuffer(root).reshape(len(column), -1) / column
    values, vectors = np.linalg.eigh(scaled @ scaled.T)
    return np.asarray((column * vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)


@lru_cache(maxsize=64)
def _solve(root: bytes, moves: bytes) -> Floats:
    vector = np.frombuffer(moves)
    return np.asarray(np.linalg.lstsq(np.frombuffer(root).reshape(len(vector), -1), vector, rcond=1e-6)[0])


def from_loadings(loadings: Floats) -> Correlation:
    """Of shape (assets, factors), for independent factors. No asset's squares may add up to more than 1."""
    if not loadings.any():
        return Correlation(len(loadings))
    if len(loadings) <= DENSE_ASSETS or (loadings**2).sum(axis=1).max() > 1 - LEAST_SPECIFIC:
        matrix = loadings @ loadings.T
        np.fill_diagonal(matrix, 1.0)
        return factorised(matrix)
    with blas().limit(limits=1):
        return _factored(FactorRoot.of(loadings))


def _factored(root: FactorRoot, *, one_factor: bool = False) -> Correlation:
    return Correlation(len(root.specific), root, one_factor, root.axes[:, root.stretch > 1][:, :_PRINCIPAL])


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


def factorised(matrix: Floats) -> Correlation:
    """Trades with the same matrix share one factorisation."""
    size, first = len(matrix), float(matrix[0, -1])
    if size > DENSE_ASSETS and -1 / (size - 1) <= first < 1 - LEAST_SPECIFIC and _is_uniform(matrix):
        return _uniform(size, first)
    return _factorised(matrix.tobytes(), size)


def _is_uniform(matrix: Floats) -> bool:
    first = matrix[0, -1]
    return bool(np.count_nonzero(matrix != first) == len(matrix) * (first != 1))


@lru_cache(maxsize=64)
def _uniform(size: int, correlation: float) -> Correlation:
    return _factored(FactorRoot.uniform(size, correlation), one_factor=True) if correlation else Correlation(size)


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
        elif size > DENSE_ASSETS and (found := find_loadings(matrix, values, vectors)) is not None:
            return _factored(FactorRoot.of(found))
        root = (vectors * np.sqrt(np.where(values > 1e-14 * size, values, 0.0))) @ vectors.T
    return Correlation(size, root, _is_uniform(matrix), vectors[:, values > 1][:, ::-1][:, :_PRINCIPAL].copy())


@lru_cache(maxsize=1)
def blas() -> ThreadpoolController:
    """NumPy's BLAS. Its results depend in the last bit on its number of threads, so we always give it one."""
    return ThreadpoolController().select(user_api="blas")


def require_independent(correlation: Correlation, why: str, alternatives: str) -> None:
    if correlation.root is not None:
        raise InputError(f"{why} cannot honour a correlation other than 0; {alternatives}")
