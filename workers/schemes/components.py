"""Brownian motions built from principal components in time, as an alternative to the bridge."""

import numpy as np

from ...finance.arrays import Floats


class Components:
    """Takes one normal for each step, like the `Bridge`. The first drives the integrated direction."""

    def __init__(self, covariance: Floats) -> None:
        """From how much each pair of the steps' own normals matters."""
        values, vectors = np.linalg.eigh(covariance)
        self._values, self.vectors = values[::-1], vectors[:, ::-1] * np.copysign(1.0, vectors[:, ::-1].sum(axis=0))

    def importance(self) -> Floats:
        return self._values

    def coordinates(self, rows: Floats) -> Floats:
        """Rows that act on the steps' own standard normals, as rows that act on the components'."""
        return np.asarray(rows @ self.vectors)

    def normals(self, normals: Floats) -> Floats:
        """Each step's own standard normals."""
        return np.asarray(self.vectors @ normals.reshape(len(normals), -1)).reshape(normals.shape)
