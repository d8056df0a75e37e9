"""What the ways of evaluating a program share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...finance.analysis.certainty import forward_of
from ...finance.analysis.option import control_of
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ..random.draws import Draws
from ..schemes.base import Paths


class Outcome(NamedTuple):
    """Present values, one number a path."""

    value: Floats
    control: Floats | None = None
    """A variate whose mean is the evaluator's `control_mean`."""
    square: Floats | None = None
    """An estimate of the plain value's square. Where that takes work, it is only given if asked for."""
    residual: Floats | None = None
    """Its mean measures the bias that extrapolation over grids has left."""


class Evaluator(ABC):
    def __init__(self, contract: Contract) -> None:
        self.control = control_of(contract.program) if contract.forwards.are_means else None
        self.control_mean = forward_of(self.control, contract.outlook()) if self.control else 0.0

    @abstractmethod
    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome: ...

    def spliced(self, paths: Paths, moved: Paths) -> Floats | None:
        """Of shape (assets, paths): the values with each asset's path taken from the moved ones in turn. None if it
        has no quicker way than to evaluate each."""
        return None


def rows_at(grid: Floats, times: Floats) -> Ints:
    """The rows of a grid that hold these times, give or take rounding."""
    return np.searchsorted(0.5 * (grid[1:] + grid[:-1]), times)


def as_slice(rows: Ints) -> slice | Ints:
    """For rising rows, an index that gives a view where it can."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows
