"""Exact derivatives of an integrated sum basket with no barrier, for all assets from one root.

The underlier is g(y) = constant + Σ c exp(a + b y), and the payoff's region ends at its root. Moving a term's a or b
changes the integrand and that root, both in closed form.
"""

import math

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract, Payoff
from ..kernels.payoffs import FAR, normal_mass
from ..kernels.risk import split_terms
from ..paths.base import Paths
from ..payoffs.base import linear_part, rows_of
from ..payoffs.integrated import root_of


class Terms:
    """The part that does not depend on the paths."""

    def __init__(self, contract: Contract) -> None:
        assert isinstance(contract.payoff, Payoff)
        self.payoff = contract.payoff
        time_weights, self.constant = linear_part(contract, self.payoff)
        self.rows = rows_of(time_weights != 0)
        self.sizes = np.outer(time_weights[self.rows], self.payoff.weights).ravel()


class Tangent:
    """At one block of paths. `delta` and `gamma`, of shape (assets, paths), are per relative move of a spot."""

    def __init__(self, terms: Terms, paths: Paths) -> None:
        assert paths.slopes is not None
        self._rows, side = terms.rows, 1.0 if terms.payoff.call else -1.0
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
        own = _over_time(edge)
        if terms.payoff.digital:
            self.value = chance
            self._per_a = edge * (side * density * per_rise)
            self._per_b = self._per_a * root
            shift, bend = own * per_rise, np.einsum("tip,tip,tip->p", edge, b, b) * per_rise
            self.gamma = side * density * shift * ((bend + root) * shift - 2 * _over_time(edge * b) * per_rise)
        else:
            within *= side
            self.value = within.sum(axis=(0, 1)) + side * terms.constant * chance
            self.gamma = own * own * (density * per_rise)
            self._per_a, self._per_b = within, within * b + edge * density
        self.delta = _over_time(self._per_a)

    def change(self, paths: Paths) -> Floats:
        """To first order, of shape (assets, paths): what each asset's slightly moved path does to the value."""
        assert paths.slopes is not None
        change = (paths.logs[self._rows] - self._a) * self._per_a
        change += (paths.slopes[self._rows] - self._b) * self._per_b
        return _over_time(change)


def _over_time(terms: Floats) -> Floats:
    return terms[0] if len(terms) == 1 else np.asarray(terms.sum(axis=0))
