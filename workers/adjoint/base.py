"""What running a program backward gives, and what its consumers share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ..estimate.accumulator import REPLICATES
from ..random.draws import Draws
from ..schemes.base import Paths


class Adjoints(NamedTuple):
    """The derivatives of each path's weighted present value. The first two have the shape of the paths' `logs`."""

    logs: Floats
    slopes: Floats | None
    discounts: Floats
    """Of shape (payments, paths)."""


class Product(NamedTuple):
    """Part of the second derivatives in the spots, each per relative move: entry (i, j) is the mean of left[i] ×
    right[j] and left[j] × right[i]. Both broadcast to (assets, paths)."""

    left: Floats
    right: Floats


class Reverse(ABC):
    """Runs a program backward."""

    @abstractmethod
    def adjoints(self, paths: Paths, weights: Floats) -> list[Adjoints]:
        """A second one, if the program had to be smoothed, measures the bias that this leaves in the first."""


def sums_of(*shape: int) -> Floats:
    """Zeros, with one more axis for the replicates. A block adds to few of those, so each lies together in memory."""
    return np.moveaxis(np.zeros((REPLICATES, *shape)), 0, -1)


def by_replicate(values: Floats, draws: Draws) -> Floats:
    """A view whose last two axes are replicates and points."""
    return values.reshape(*values.shape[:-1], len(draws.replicates), len(draws.points))


def total(values: Floats, draws: Draws) -> Floats:
    """Over each replicate's paths."""
    return np.asarray(values.reshape(-1, len(draws.points)) @ np.ones(len(draws.points))).reshape(
        *values.shape[:-1], -1
    )


def dot(first: Floats, second: Floats, draws: Draws) -> Floats:
    """The total of their product, which is never stored."""
    return np.asarray(np.vecdot(by_replicate(first, draws), by_replicate(second, draws)))


def outer(first: Floats, second: Floats, draws: Draws) -> Floats:
    """From two of shape (..., assets, paths): the totals of each asset's in the first times each one's in the second,
    of shape (assets, assets, replicates)."""
    left, right = (np.moveaxis(by_replicate(each, draws), -2, 0) for each in (first, second))
    products = left @ right.swapaxes(-1, -2)
    return np.asarray(products.reshape(len(left), -1, *products.shape[-2:]).sum(axis=1)).transpose(1, 2, 0)


def span(draws: Draws) -> slice:
    return slice(draws.replicates.start, draws.replicates.stop)
