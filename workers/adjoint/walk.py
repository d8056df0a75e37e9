"""Back through a scheme whose Brownian part is a `Walk`: to each step's drift and scale, and to the correlations.

Normals n with correlation C have correlation C + dC once they are multiplied by 1 + dC C⁻¹ / 2. And a move of a spot
is a shift of the first step's normals, so the deltas times the score of that shift are the gammas. Both take C⁻¹ n.
"""

from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.accumulator import REPLICATES
from ..estimate.design import Design
from ..greeks.alike import design_like
from ..kernels.steps import walk_backward
from ..random.draws import Draws, Layout
from ..schemes.base import Walk
from ..schemes.prices import generator_of
from .ageing import turn_of
from .base import Adjoints, Product, dot, outer, span, sums_of, total

_PARALLEL = 1e-3
"""Correlations whose moves differ by this share moved together, but for the rounding of a matrix's factors."""


def walk_of(design: Design) -> Walk | None:
    """For its numbers alone: it has claimed no normals."""
    return generator_of(design.contract, design.model, design.grid, Layout(False), timed=False).walk


class WalkMove(NamedTuple):
    drift: Floats
    scale: Floats
    """Both of shape (steps, assets)."""
    elapsed: float
    parallel: float
    """Of all correlations."""
    pairs: Floats | None
    """Of each, if they differ."""

    @classmethod
    def to(cls, design: Design, walk: Walk, moved: Contract) -> "WalkMove | None":
        """The jumps must not have moved."""
        like = design_like(design, moved, same_normals=False)
        if (other := walk_of(like)) is None or other.scale.shape != walk.scale.shape:
            return None
        parallel, pairs = 0.0, None
        if not like.model.correlation.mixes_like(design.model.correlation):
            pairs = like.model.correlation.matrix - design.model.correlation.matrix
            np.fill_diagonal(pairs, 0.0)
            each = pairs[np.triu_indices(len(pairs), 1)]
            if not len(each) or np.ptp(each) <= _PARALLEL * np.abs(each).max():
                parallel, pairs = float(each.mean()) if len(each) else 0.0, None
        elapsed = design.contract.expiry - moved.expiry
        return cls(other.drift - walk.drift, other.scale - walk.scale, elapsed, parallel, pairs)


class Normals(NamedTuple):
    own: Floats
    """Each step's, of shape (steps, assets, paths)."""
    scores: Floats
    """C⁻¹ times those."""
    others: Floats
    """For each asset, the sum of the others' scores."""


class WalkGradient:
    def __init__(self, design: Design, walk: Walk, *, pairs: bool) -> None:
        self._walk, self._correlation, assets = walk, design.model.correlation, walk.scale.shape[1]
        self._turn, self._ones = turn_of(walk.years), np.ones(assets)
        self._scores = self._correlation.solve(walk.loading)
        """Those of the integrated normal's direction."""
        self._scale, self._slope, self._parallel = sums_of(3, *walk.scale.shape)
        self._turning = np.zeros((assets, REPLICATES))
        self._pairs = np.zeros((assets, assets, REPLICATES)) if pairs else None

    def normals(self, motions: Floats, draws: Draws) -> Normals:
        own = self._walk.normals(motions, draws)
        scores = self._correlation.solve(own)
        return Normals(own, scores, (self._ones @ scores)[:, None] - scores)

    def add(self, adjoints: Adjoints, normals: Normals, draws: Draws) -> list[Product]:
        """The adjoints are used up. Returns the second derivatives in the log spots."""
        walk, some, (own, scores, others) = self._walk, span(draws), normals
        bar = self._by_step(adjoints.logs)
        walk_backward(bar)
        self._scale[..., some] += dot(bar, own, draws)
        if len(walk.loading) > 1:
            self._parallel[..., some] += dot(bar, others, draws)
        if self._pairs is not None:
            self._pairs[..., some] += outer(bar * walk.scale[:, :, None], scores, draws)
        if count := len(self._turn):
            later = (self._turn[:, None] * walk.scale[1 : count + 1])[:, :, None] * dot(
                bar[1 : count + 1], own[0], draws
            )
            first = self._turn @ dot(own[1 : count + 1], bar[0], draws).swapaxes(0, 1)
            self._turning[:, some] += later.sum(axis=0) - walk.scale[0, :, None] * first
        products = [Product(bar[0], scores[0] / walk.scale[0, :, None])]
        if adjoints.slopes is not None:
            self._slope[walk.dates, :, some] += total(adjoints.slopes, draws)
            shift = walk.along[0] * self._scores / walk.scale[0]
            products.append(Product(adjoints.slopes.sum(axis=0), np.repeat(shift[:, None], len(draws), axis=1)))
        return products

    def _by_step(self, bar: Floats) -> Floats:
        if len(bar) == len(self._walk.scale):
            return bar
        every = np.zeros((len(self._walk.scale), *bar.shape[1:]))
        every[self._walk.dates] = bar
        return every

    def change(self, move: WalkMove, in_logs: Floats) -> Floats:
        """Of shape (assets, replicates). The integrated normal is part of each step's: `along` times `loading`."""
        walk, turn = self._walk, self._turn
        slope = self._slope[::-1].cumsum(axis=0)[::-1]
        along = walk.along[:, None, None] * slope
        change = np.einsum("ti,tir->ir", move.drift.cumsum(axis=0)[walk.dates], in_logs)
        change += np.einsum("si,sir->ir", move.scale, self._scale + along * walk.loading[:, None])
        if move.elapsed and len(turn):
            turned = np.concatenate([[-turn @ walk.along[1 : len(turn) + 1]], turn * walk.along[0]])
            by_step = turned[:, None] * walk.scale[: len(turned)] * walk.loading
            change += move.elapsed * (self._turning + np.einsum("si,sir->ir", by_step, slope[: len(turned)]))
        pulls = np.einsum("si,sir->ir", walk.scale, along)
        if move.parallel:
            others = (self._scores.sum() - self._scores)[:, None]
            change += move.parallel / 2 * (np.einsum("si,sir->ir", walk.scale, self._parallel) + pulls * others)
        if move.pairs is not None and self._pairs is not None:
            change += (
                np.einsum("ij,ijr->ir", move.pairs, self._pairs) + pulls * (move.pairs @ self._scores)[:, None]
            ) / 2
        return np.asarray(change)
