"""Correlations that come from a few common factors, and so take work in proportion to the assets."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

LEAST_SPECIFIC = 1e-6
"""Of an asset's variance that no factor explains. Below it the factors' form of the root loses digits."""
_MOST_FACTORS = 1 / 8
"""For each asset. With more, a dense product is as quick."""
_ITERATIONS, _EXACT = 300, 1e-10
"""A matrix is taken to have factors only if they give back every entry to rounding, so no price moves."""
_BLOCK = 256
_STALLED = 0.99
"""The share of its error that one iteration must get under."""


@dataclass(frozen=True, eq=False)
class FactorRoot:
    """A square root of diag(specific²) + loadings loadingsᵀ: diag(specific) (I + axes diag(stretch − 1) axesᵀ)."""

    specific: Floats
    axes: Floats
    """Orthonormal columns, the most stretched first."""
    stretch: Floats

    @classmethod
    def of(cls, loadings: Floats) -> "FactorRoot":
        """From loadings of shape (assets, factors), which leave each asset some variance of its own."""
        specific = np.sqrt(1 - (loadings**2).sum(axis=1))
        axes, singular, _ = np.linalg.svd(loadings / specific[:, None], full_matrices=False)
        return cls(specific, axes, np.sqrt(1 + singular**2))

    @classmethod
    def uniform(cls, size: int, correlation: float) -> "FactorRoot":
        """Every pair has this correlation, which may be negative. This root is symmetric."""
        stretch = np.sqrt(max(1 + size * correlation / (1 - correlation), 0.0))
        return cls(np.full(size, np.sqrt(1 - correlation)), np.full((size, 1), size**-0.5), np.array([stretch]))

    @property
    def size(self) -> int:
        """How many numbers it holds."""
        return self.axes.size

    def equals(self, other: "FactorRoot") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __matmul__(self, vectors: Floats) -> Floats:
        stretched = self._stretched(vectors, self.stretch)
        stretched *= self._by_row(vectors)
        return stretched

    def transposed(self, vectors: Floats) -> Floats:
        return self._stretched(vectors * self._by_row(vectors), self.stretch)

    def solve(self, vectors: Floats) -> Floats:
        inverse = np.divide(1.0, self.stretch, out=np.zeros(len(self.stretch)), where=self.stretch > LEAST_SPECIFIC)
        return self._stretched(vectors / self._by_row(vectors), inverse)

    def solve_twice(self, vectors: Floats) -> Floats:
        """By this root and then by its transpose."""
        axes = self.axes / self.specific[:, None]
        loadings, factors = axes * (self.stretch**-2 - 1) * self.specific[:, None] ** 2, axes.T @ vectors
        # BLAS is slow at a product over one factor.
        solved = loadings * factors if vectors.ndim > 1 and axes.shape[1] == 1 else loadings @ factors
        solved += vectors
        solved *= self._by_row(vectors) ** -2
        return np.asarray(solved)

    def _by_row(self, vectors: Floats) -> Floats:
        return self.specific if vectors.ndim == 1 else self.specific[:, None]

    def _stretched(self, vectors: Floats, stretch: Floats) -> Floats:
        change = (self.axes * (stretch - 1)) @ (self.axes.T @ vectors)
        change += vectors
        return np.asarray(change)


def find_loadings(matrix: Floats, values: Floats, vectors: Floats) -> Floats | None:
    """Loadings that give exactly this matrix, as those of sectors do, by principal axis factoring; or None. It starts
    from the rising eigenvalues and their vectors. No eigenvalue past the factors' own can be above 1, but a weak
    factor's may be below. The rank of a block away from the diagonal shows those too, unless it misses their names."""
    half = np.random.default_rng(0).permutation(len(matrix))[: 2 * min(len(matrix) // 2, _BLOCK)].reshape(2, -1)
    count = max(
        int(np.count_nonzero(values > 1)), int(np.linalg.matrix_rank(matrix[np.ix_(*half)], _EXACT * len(matrix)))
    )
    if not 0 < count <= _MOST_FACTORS * len(matrix):
        return None
    axes, specific, last = (
        vectors[:, -count:],
        1 - vectors[:, -count:] ** 2 @ (values[-count:] - values[:-count].mean()).clip(0),
        np.inf,
    )
    for _ in range(_ITERATIONS):
        axes = np.linalg.qr(matrix @ axes - specific[:, None] * axes)[0]
        variances, turn = np.linalg.eigh(axes.T @ (matrix @ axes - specific[:, None] * axes))
        loadings = axes @ turn * np.sqrt(np.maximum(variances, 0.0))
        before, specific = specific, 1 - (loadings**2).sum(axis=1)
        change = float(np.abs(specific - before).max())
        if change < 1e-3 * _EXACT or change > _STALLED * last:
            break
        last = change
    exact = (
        specific.min() > LEAST_SPECIFIC and np.abs(loadings @ loadings.T + np.diag(specific) - matrix).max() < _EXACT
    )
    return np.asarray(loadings) if exact else None
