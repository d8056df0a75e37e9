"""The second derivatives of a preintegrated call, put or digital on a sum of prices, in closed form.

The underlier is g(y) = constant + Σ c exp(a + b y), and the payoff's region ends at its root.
"""

import math

import numpy as np

from ...finance.analysis.pieces import vanilla_of
from ...finance.arrays import Floats
from ..estimate.design import Design
from ..evaluate.base import as_slice, rows_at
from ..evaluate.integrated import Edges
from ..evaluate.preintegration import orientations
from ..kernels.integrals import RIGHT
from ..schemes.base import Paths
from .base import Product
from .integrated import shifts_of


class VanillaCurvature:
    def __init__(self, design: Design) -> None:
        contract, vanilla = design.contract, vanilla_of(design.contract.program)
        assert vanilla and design.grid.preintegration
        found = orientations(contract.program, design.model, design.grid.preintegration.slopes)
        assert found
        sign, underlier, self._digital = found.signs[0], vanilla.underlier, vanilla.digital
        self._rows = as_slice(rows_at(design.grid.times, underlier.times))
        weights = np.bincount(underlier.basket.assets, underlier.basket.weights, len(contract.spots))
        self._sizes = sign * np.outer(underlier.coefficients, weights).ravel()
        """Those of a g that rises."""
        above = 1.0 if vanilla.above else -1.0
        self._units = (
            float(contract.discounts()[vanilla.payment]) * vanilla.size * above * (sign if self._digital else 1)
        )

    def products(self, paths: Paths, edges: Edges, weights: Floats) -> list[Product]:
        assert paths.slopes is not None
        root, b = edges.table[RIGHT + 1], paths.slopes[self._rows]
        shifts, rise = shifts_of(paths.logs[self._rows], b, self._sizes, root)
        density = self._units * weights * np.exp(-0.5 * root**2) / math.sqrt(2 * math.pi)
        moves = shifts[0] if len(shifts) == 1 else shifts.sum(axis=0)
        if not self._digital:
            return [Product(moves * (density * rise), moves)]
        shifts = shifts * b
        bend = -np.einsum("tip,tip->p", shifts, b)
        return [Product(density * ((bend + root) * moves - 2 * shifts.sum(axis=0)), moves)]
