"""A preintegrated program, run backward. Its value is continuous, so digitals and barriers need no smoothing."""

from collections import defaultdict

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.program.observables import Basket, Level
from ..evaluate.integrated import Edges, Integrand, Share
from ..kernels.integrals_backward import (
    crossings_backward,
    merge_edges_backward,
    root_shifts,
    steps_backward,
    terms_backward,
)
from ..schemes.base import Paths
from .base import Adjoints, Reverse


class IntegratedReverse(Reverse):
    def __init__(self, integrand: Integrand) -> None:
        self._integrand, self._discounts = integrand, integrand.contract.discounts()
        steps: dict[tuple[int, ...], float] = defaultdict(float)
        terms: dict[Basket, dict[tuple[int, ...], float]] = defaultdict(lambda: defaultdict(float))
        for payment, holds, fails, constant, paid in integrand.pieces.pieces:
            for interval in integrand.intervals.where(holds, fails):
                steps[payment, *interval] += constant
                for item, size in paid:
                    shares = [1.0] if isinstance(item, Level) else item.coefficients.tolist()
                    for date, share in zip(integrand.shares[item.basket].dates(item), shares, strict=True):
                        terms[item.basket][payment, date, *interval] += size * share
        self._steps = self._packed(steps, 3)
        self._terms = {integrand.shares[basket]: self._packed(each, 4) for basket, each in terms.items()}
        self.edges: Edges | None = None
        """Those of the latest paths."""

    def _packed(self, sizes: dict[tuple[int, ...], float], width: int) -> tuple[Ints, Floats]:
        """The places, each led by its payment; and their sizes and discounts."""
        places = np.array([place for place, size in sizes.items() if size], dtype=np.int64).reshape(-1, width)
        return places, np.column_stack([list(filter(None, sizes.values())), self._discounts[places[:, 0]]])

    def adjoints(self, paths: Paths, weights: Floats) -> list[Adjoints]:
        integrand = self._integrand
        self.edges = edges, exponents, roots = integrand.edges(paths)
        edges_bar, paid = np.zeros_like(edges), np.zeros((len(self._discounts), len(weights)))
        bars = [np.zeros((2, *a.shape)) for _, a, _ in exponents]
        for (share, a, b), (a_bar, b_bar) in zip(exponents, bars, strict=True):
            if terms := self._terms.get(share):
                basket = share.exponents.weights, share.exponents.contested
                terms_backward(a_bar, b_bar, edges_bar, paid, a, b, *basket, edges, *terms, weights)
        merge_edges_backward(edges_bar, edges, integrand.merges)
        steps_backward(edges_bar, paid, edges, integrand.found, integrand.every_merge, *self._steps, weights)
        for (share, a, b), bar, share_roots in zip(exponents, bars, roots, strict=True):
            if share.watches:
                crossings_backward(bar[0], bar[1], edges_bar, a, b, edges, *share.watched)
            _roots_backward(bar, edges_bar, share, a, b, edges, share_roots)
        paid *= weights
        if len(bars) == 1 and exponents[0][0].exponents.reads_all(paths):
            return [Adjoints(bars[0][0], bars[0][1], paid)]
        whole = np.zeros((2, *paths.logs.shape))
        for (share, a, _), bar in zip(exponents, bars, strict=True):
            share.exponents.backward(whole, bar, a, paths)
        return [Adjoints(whole[0], whole[1], paid)]


def _roots_backward(
    bar: Floats, edges_bar: Floats, share: Share, a: Floats, b: Floats, edges: Floats, roots: list[Floats]
) -> None:
    """A change in b moves a root as one in a does, times the root."""
    for (edge, _, dates, sizes, _), root in zip(share.roots, roots, strict=True):
        shifts = shifts_of(a[dates], b[dates], sizes, root)[0]
        shifts *= edges_bar[edge] * (root == edges[edge])
        bar[0, dates] += shifts
        shifts *= root
        bar[1, dates] += shifts


def shifts_of(a: Floats, b: Floats, sizes: Floats, root: Floats) -> tuple[Floats, Floats]:
    """The derivatives of a sum's root in each a, and the sum's slope there."""
    shifts, rise = np.empty(a.shape), np.empty(len(root))
    root_shifts(shifts.reshape(-1, len(root)), rise, a.reshape(-1, len(root)), b.reshape(-1, len(root)), sizes, root)
    return shifts, rise
