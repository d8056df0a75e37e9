"""Richardson's extrapolation over grids that are each half as fine as the one before."""

from collections.abc import Sequence
from itertools import pairwise

from ...finance.arrays import Floats

Lifts = Sequence[Sequence[float]]
"""For each extrapolation and each grid: its bias, over the bias that halving the grid adds."""
FIRST_ORDER: Lifts = ((1.0, 1.0),)
"""For a bias in proportion to the step."""


def strides_of(lifts: Lifts) -> list[int]:
    """The step of each grid that they need, in steps of the finest."""
    return [2**halvings for halvings in range(len(lifts) + 2)]


def extrapolate(values: Sequence[Floats], lifts: Lifts) -> tuple[Floats, Floats]:
    """From values on each grid, the finest first: their limit, and its distance from the limit that the coarser grids
    give alone. The mean of that residual measures the bias that is left."""
    for row in lifts:
        values = [fine + lift * (fine - coarse) for (fine, coarse), lift in zip(pairwise(values), row, strict=True)]
    return values[0], values[0] - values[1]
