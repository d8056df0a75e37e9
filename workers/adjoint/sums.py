"""What small moves of the market do to a contract's value, summed by replicate over one shard of its own paths."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.accumulator import REPLICATES, Shard
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Sampler
from ..evaluate.integrated import integrand_of
from ..greeks.changes import Changes
from ..random.draws import Draws, Remembered, stream_key
from .base import Product, Reverse, dot, outer, span, total
from .forwards import ForwardGradient, ForwardMove
from .integrated import IntegratedReverse
from .redraw import Redraw
from .smoothed import SmoothedReverse
from .vanilla import VanillaCurvature
from .walk import WalkGradient, WalkMove

_SAMPLE = Draws(stream_key("ramps"), range(1), range(128))
"""The paths that size the ramps. They are the same for every shard, and no part of any."""

Gammas = Literal["closed form", "score"]


class Move(NamedTuple):
    paths: ForwardMove | WalkMove | Contract
    """A contract is drawn again."""
    discounts: Floats
    """Their change."""
    by_asset: bool
    """Whether each asset's move changes its own path alone, and gets a row of its own."""


class Wanted(NamedTuple):
    """The rows of the sums are those of the moves, then each asset's gamma, and then the cross gammas."""

    moves: Sequence[Move]
    gammas: Gammas | None
    """They are per relative move of a spot."""
    crosses: Floats
    """Of shape (cross gammas, 2, assets): the two relative moves of the spots that each is mixed in."""
    ramp_share: float


def sum_adjoints(design: Design, mixture: Mixture, shard: Shard, unit: float, wanted: Wanted) -> Changes:
    """In place of a grid's residual, the sums have that of smoothing. They are NaN if the program proves unfit."""
    sums = _Sums(design, wanted)
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            for component, blocks in enumerate(shard.by_component(mixture, design.block)):
                sums.add(mixture, component, blocks, unit)
    except FloatingPointError:
        sums.sizes[:] = np.nan
    return Changes(sums.rows(), sums.sizes)


class _Gradient:
    """Of one of a program's adjoints."""

    def __init__(self, design: Design, wanted: Wanted, sampler: Sampler) -> None:
        assets, kinds = len(design.contract.spots), [move.paths for move in wanted.moves]
        self.forwards, self.walk = ForwardGradient(design), None
        walks = [kind for kind in kinds if isinstance(kind, WalkMove)]
        if sampler.generator.walk and (walks or wanted.gammas == "score"):
            self.walk = WalkGradient(design, sampler.generator.walk, pairs=any(w.pairs is not None for w in walks))
        self.discounts = np.zeros((len(design.contract.program.payments), REPLICATES))
        self.redrawn = np.zeros((len(kinds), assets, REPLICATES))
        self.curvature = np.zeros((assets, *[assets] * bool(len(wanted.crosses)), REPLICATES))

    def bend(self, products: list[Product], draws: Draws) -> None:
        for product in products:
            self.curvature[..., span(draws)] += (dot if self.curvature.ndim == 2 else outer)(*product, draws)

    def rows(self, wanted: Wanted) -> Floats:
        rows = []
        for (move, discounts, by_asset), change in zip(wanted.moves, self.redrawn, strict=True):
            if isinstance(move, ForwardMove):
                change = self.forwards.change(move)
            elif isinstance(move, WalkMove) and self.walk:
                change = self.walk.change(move, self.forwards.in_logs)
            rows.append(change if by_asset else (change.sum(axis=0) + discounts @ self.discounts)[None])
        if wanted.gammas:
            own = self.curvature if self.curvature.ndim == 2 else np.einsum("iir->ir", self.curvature)
            rows.append(own - self.forwards.in_logs.sum(axis=0) if wanted.gammas == "score" else own)
        if len(wanted.crosses):
            both = self.curvature + self.curvature.swapaxes(0, 1)
            rows.append(np.einsum("ci,cj,ijr->cr", *wanted.crosses.swapaxes(0, 1), both / 2, optimize=True))
        return np.concatenate(rows)


class _Sums:
    def __init__(self, design: Design, wanted: Wanted) -> None:
        self._design, self._wanted, self._discounts = design, wanted, design.contract.discounts()
        self._curvature = VanillaCurvature(design) if wanted.gammas == "closed form" else None
        self._reverse: Reverse | None = None
        self._gradients: list[_Gradient] = []
        self.sizes = np.zeros(2)

    def _start(self, sampler: Sampler) -> Reverse:
        """With the first component's sampler."""
        design = self._design
        self._gradients = [_Gradient(design, self._wanted, sampler) for _ in range(2)]
        if design.grid.preintegration:
            return IntegratedReverse(integrand_of(design.contract, design.model, design.grid))
        return SmoothedReverse(design, sampler.walk(_SAMPLE)[0], self._wanted.ramp_share)

    def add(self, mixture: Mixture, component: int, blocks: list[Draws], unit: float) -> None:
        design, sampler = self._design, Sampler(self._design, mixture, component)
        reverse = self._reverse = self._reverse or self._start(sampler)
        walk = self._gradients[0].walk
        redraws = {
            place: Redraw(design, mixture, component, move.paths)
            for place, move in enumerate(self._wanted.moves)
            if isinstance(move.paths, Contract)
        }
        for block in blocks:
            draws = Remembered.of(block) if redraws else block
            motion = sampler.motion(draws)
            normals = walk.normals(motion.normals, draws) if walk else None
            paths, log_weights, _ = sampler.walk(draws, motion.copy() if redraws else motion)
            weights = np.exp(log_weights) / unit
            adjoints = reverse.adjoints(paths, weights)
            values = self._discounts @ adjoints[0].discounts
            self.sizes += np.abs(values).sum(), values @ values
            for place, redraw in redraws.items():
                changes = redraw.changes(draws, motion, paths, log_weights, adjoints, values)
                for gradient, change in zip(self._gradients, changes, strict=False):
                    gradient.redrawn[place, :, span(draws)] += change
            if self._curvature and isinstance(reverse, IntegratedReverse) and reverse.edges:
                self._gradients[0].bend(self._curvature.products(paths, reverse.edges, weights), draws)
            per_price = np.exp(-paths.logs) if design.contract.forwards.cash else None
            for gradient, each in zip(self._gradients, adjoints, strict=False):
                gradient.discounts[:, span(draws)] += total(each.discounts, draws)
                gradient.forwards.add(each, draws, per_price)
                if gradient.walk and normals:
                    products = gradient.walk.add(each, normals, draws)
                    gradient.bend(products * (self._wanted.gammas == "score"), draws)

    def rows(self) -> Floats:
        return np.array([gradient.rows(self._wanted) for gradient in self._gradients])
