"""Exact derivatives of an integrated sum basket with no barrier, for all assets from one root.

The underlier is g(y) = constant + Σ c exp(a + b y), and the payoff's region ends at its root. Moving a term's a or b
changes the integrand and that root, both in closed form.
"""

import math

import numpy as np

from ...finance.analysis.pieces import vanilla_of
from ...finance.arrays import Floats
from ..estimate.design import Design
from ..evaluate.base import as_slice, rows_at
from ..evaluate.exponents import root_of
from ..evaluate.preintegration import orientations
from ..kernels.integrals import FAR, normal_mass
from ..kernels.tangent import split_terms
from ..schemes.base import Paths


class Terms:
    """The part that does not depend on the paths. The sizes and the constant are those of a g that rises."""

    def __init__(self, design: Design) -> None:
        contract, vanilla = design.contract, vanilla_of(design.contract.program)
        assert vanilla and design.grid.preintegration
        found = orientations(contract.program, design.model, design.grid.preintegration.slopes)
        assert found
        sign = found.signs[0]
        underlier, self.payment, self.digital = vanilla.underlier, vanilla.payment, vanilla.digital
        self.rows = as_slice(rows_at(design.grid.times, underlier.times))
        weights = np.bincount(underlier.basket.assets, underlier.basket.weights, len(contract.spots))
        self.sizes, self.constant = sign * np.outer(underlier.coefficients, weights).ravel(), sign * vanilla.constant
        self.side = sign if vanilla.above else -sign
        self.discount = float(contract.discounts()[vanilla.payment])
        self.units = self.discount * vanilla.size * (1.0 if self.digital or vanilla.above else -1.0)
        """Of the digital, or of the positive part of side × g."""


class Tangent:
    """At one block of paths. `delta` and `gamma`, of shape (assets, paths), are per relative move of a spot."""

    def __init__(self, terms: Terms, paths: Paths) -> None:
        assert paths.slopes is not None
        self._rows, side = terms.rows, terms.side
        self._a, self._b = a, b = paths.logs[terms.rows], paths.slopes[terms.rows]
        count = a.shape[2]
        flat = a.reshape(-1, count), b.reshape(-1, count)
        root = root_of(*flat, terms.sizes, terms.constant)
        (within, edge), chance, far = np.empty((2, *a.shape)), np.empty(count), np.full(count, FAR)
        split_terms(within.reshape(-1, count), edge.reshape(-1, count), *flat, terms.sizes, root, side)
        normal_mass(chance, *((root, far) if side > 0 else (-far, root)))

        density = np.exp(-0.5 * root**2) / math.sqrt(2 * math.pi)
        edge[:, :, density == 0] = 0.0
        rise = np.einsum("tip,tip->p", edge, b)
        per_rise = np.divide(1.0, rise, out=np.zeros(count), where=rise > 1e-150)
        edge_by_asset = _over_time(edge)
        if terms.digital:
            self.value = chance
            self._per_a = edge * (side * density * per_rise)
            self._per_b = self._per_a * root
            shift, bend = edge_by_asset * per_rise, np.einsum("tip,tip,tip->p", edge, b, b) * per_rise
            self.gamma = side * density * shift * ((bend + root) * shift - 2 * _over_time(edge * b) * per_rise)
        else:
            within *= side
            self.value = within.sum(axis=(0, 1)) + side * terms.constant * chance
            self.gamma = edge_by_asset * edge_by_asset * (density * per_rise)
            self._per_a, self._per_b = within, within * b + edge * density
        self.value, self.gamma, self._units = self.value * terms.units, self.gamma * terms.units, terms.units
        self.delta = _over_time(self._per_a) * terms.units

    def change(self, paths: Paths) -> Floats:
        """To first order, of shape (assets, paths): what each asset's slightly moved path does to the value."""
        assert paths.slopes is not None
        change = (paths.logs[self._rows] - self._a) * self._per_a
        change += (paths.slopes[self._rows] - self._b) * self._per_b
        return _over_time(change) * self._units


def _over_time(terms: Floats) -> Floats:
    return terms[0] if len(terms) == 1 else np.asarray(terms.sum(axis=0))
