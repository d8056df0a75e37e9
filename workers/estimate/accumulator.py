"""Sums over weighted paths, by replicate and by component of the mixture, and the estimates that follow from them."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from ...finance.arrays import Floats
from ..kernels.accumulator import add_paths
from ..random.draws import Draws
from .design import Design
from .mixture import Mixture
from .sampler import Block, Sampler, blocks

REPLICATES = 32
"""Independent scramblings of the Sobol' points, or independent pseudo-random streams."""
VALUE, WEIGHT, CONTROL, RESIDUAL = range(4)
"""Columns: the weighted payoff; the weight less 1; the weighted control less its mean; the weighted grid residual."""
_ABSENT = np.zeros(0)
_SQUARED_POINTS, _SQUARED_PATHS, _SQUARED_EVERY = 64, 1024, 16
"""A preintegrated payoff's plain variance costs a second evaluation, and need not be precise. So it comes from each
component's first points, up to so many paths, and then from one block in so many."""


@dataclass(frozen=True, eq=False)
class Accumulator:
    """Payoffs are discounted, and counted in a `unit` near the price, so that squares do not underflow."""

    counts: Floats
    """(replicates, components)"""
    sums: Floats
    """(replicates, components, columns)"""
    products: Floats
    """(components, 2, 2): of the value and the weight."""
    extras: Floats
    """(components, 3): Σ |value|, Σ weight × (plain payoff)² / unit, and the paths in the latter."""
    peaks: Floats
    """(components, 2): the largest value, and the largest of minus the value."""

    @classmethod
    def empty(cls, components: int) -> "Accumulator":
        shapes = (REPLICATES, components), (REPLICATES, components, 4), (components, 2, 2), (components, 3)
        counts, sums, products, extras = map(np.zeros, shapes)
        return cls(counts, sums, products, extras, np.full((components, 2), -np.inf))

    def __add__(self, other: "Accumulator") -> "Accumulator":
        return Accumulator(
            self.counts + other.counts,
            self.sums + other.sums,
            self.products + other.products,
            self.extras + other.extras,
            np.maximum(self.peaks, other.peaks),
        )

    def to_json(self) -> list[object]:
        return [getattr(self, field.name).tolist() for field in fields(self)]

    @classmethod
    def from_json(cls, stored: list[object]) -> "Accumulator":
        return cls(*map(np.array, stored))

    def record(self, component: int, draws: Draws, block: Block, unit: float, control_mean: float) -> None:
        outcome, first = block.outcome, draws.replicates.start
        control, residual, square = (
            _ABSENT if column is None else column for column in (outcome.control, outcome.residual, outcome.square)
        )
        totals = self.sums, self.products[component], self.extras[component], self.peaks[component]
        paths = outcome.value, block.log_weights, control, residual, square
        add_paths(*totals, component, first, len(draws.points), *paths, 1 / unit, control_mean)
        self.counts[first : draws.replicates.stop, component] += len(draws.points)

    @property
    def paths(self) -> int:
        return int(self.counts.sum())

    def replicate_means(self, shares: Floats) -> Floats:
        """(replicates, columns): independent, unbiased estimates."""
        return np.asarray(np.einsum("rkc,rk->rc", self.sums, shares / self.counts))

    def path_covariance(self, shares: Floats) -> Floats:
        """Of the value and the weight on one path, within the components."""
        counts = self.counts.sum(axis=0)[:, None, None]
        means = self.sums.sum(axis=0)[:, None, :2] / counts
        within = (self.products / counts - means * means.swapaxes(1, 2)) * counts / (counts - 1)
        return np.asarray(np.einsum("k,kcd->cd", shares**2 * self.paths / counts[:, 0, 0], within))

    def mean_size(self, shares: Floats) -> float:
        """E[|value|]."""
        return float(shares / self.counts.sum(axis=0) @ self.extras[:, 0])

    def typical_value(self, shares: Floats) -> float:
        """The size of the values that carry the price: Σ value² / Σ |value|."""
        per_path = shares / self.counts.sum(axis=0)
        size = per_path @ self.extras[:, 0]
        return float(per_path @ self.products[:, VALUE, VALUE] / size) if size else 0.0

    def widest_deviation(self) -> float:
        """Of any one path's value from its component's mean."""
        means = self.sums[:, :, VALUE].sum(axis=0) / self.counts.sum(axis=0)
        return float(max((self.peaks[:, 0] - means).max(), (self.peaks[:, 1] + means).max()))

    def effective_sample_size(self) -> float:
        """How many in-the-money paths of equal value the paths are worth."""
        squares = self.products[:, VALUE, VALUE].sum()
        return float(self.extras[:, 0].sum() ** 2 / squares) if squares else 0.0

    def plain_square(self, shares: Floats) -> float:
        """E[payoff²] / unit."""
        seen = self.extras[:, 2]
        return float(shares @ (self.extras[:, 1] / seen)) if seen.all() else math.nan


@dataclass(frozen=True)
class Shard:
    """Some points of some replicates of one stream of random numbers."""

    stream: int
    replicates: range
    points: range

    def __len__(self) -> int:
        return len(self.replicates) * len(self.points)

    def by_component(self, mixture: Mixture, size: int) -> list[list[Draws]]:
        starts, stops = mixture.counts(self.points.start), mixture.counts(self.points.stop)
        return [
            list(blocks(self.stream, component, self.replicates, range(start, stop), size))
            for component, (start, stop) in enumerate(zip(starts, stops, strict=True))
        ]


_sampler = lru_cache(maxsize=4)(Sampler)
"""A trade's rounds come one after another, and setting up may take as long as thousands of its paths."""


def accumulate_paths(design: Design, mixture: Mixture, shard: Shard, unit: float) -> Accumulator:
    accumulator = Accumulator.empty(len(mixture.slots))
    for component, component_blocks in enumerate(shard.by_component(mixture, design.block)):
        sampler = _sampler(design, mixture, component)
        for number, draws in enumerate(component_blocks):
            first = draws.points.start < _SQUARED_POINTS and draws.replicates.start * len(draws.points) < _SQUARED_PATHS
            block = sampler.draw(draws, squares=first or number % _SQUARED_EVERY == _SQUARED_EVERY - 1)
            accumulator.record(component, draws, block, unit, sampler.evaluator.control_mean)
    return accumulator
