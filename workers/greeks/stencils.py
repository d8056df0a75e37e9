"""Finite differences, each with several measures of its bias."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats

Stencil = tuple[int, ...]
"""The bumps, in steps. Their values are taken less the unbumped one."""

NARROW: Stencil = (-1, 1)
"""For steps so small that no bias can show."""
NARROW_UP: Stencil = (1, 2)
CENTRAL: Stencil = (-1, 1, -2, 2)
UP: Stencil = (1, 2, 3, 4)
DOWN: Stencil = (-1, -2, -3, -4)
_CRUDE = {NARROW: 2, NARROW_UP: 1, CENTRAL: 2, UP: 3, DOWN: 3}
"""How many of the first bumps the cruder difference takes."""
_MARGINS = {2: 1.0, 3: 3.0, 4: 3.0}
"""On the guess that each Taylor term is smaller than the one before by the step's share of the factor's scale, by the
term that it starts from. The quadratic one is rarely small, so it only guards against the others vanishing together."""


class Greek(NamedTuple):
    """Per unit. No value means that it could not be found."""

    name: str
    asset: str
    value: float | None = None
    std_error: float | None = None
    bucket: str = ""

    @classmethod
    def of(cls, label: tuple[str, str, str], value: float | None = None, error: float | None = None) -> "Greek":
        name, asset, bucket = label
        return cls(name, asset, value, error, bucket)


class Weights(NamedTuple):
    best: Floats
    doubts: Floats
    """A row for each measure of the best difference's bias. The root of the sum of their squares bounds it."""


@cache
def _taylor(stencil: Stencil, count: int) -> Floats:
    """A row of weights for each term, from the linear one up, of the polynomial through the first `count` bumps."""
    powers = np.array(stencil[:count], dtype=np.float64)[:, None] ** np.arange(1, count + 1)
    return np.pad(np.linalg.inv(powers), ((0, 0), (0, len(stencil) - count)))


def weights(stencil: Stencil, order: int, share: float) -> Weights:
    """Of the derivative of this order, for a step of 1 that is this `share` of the factor's scale.

    The first measure of bias is the distance from a cruder difference. That is one Taylor term, which can pass through
    zero where the first term that the best difference misses does not. So the missed term is also guessed from each
    of the higher terms that are seen.
    """
    terms, crude = _taylor(stencil, len(stencil)), _CRUDE[stencil]
    best = terms[order - 1] * math.factorial(order)
    doubts = [best - _taylor(stencil, crude)[order - 1] * math.factorial(order)]
    missed = len(stencil) + 1 + (stencil == CENTRAL and order == 2)  # symmetry cancels the odd terms
    leak = float(best @ np.array(stencil) ** missed)
    for seen in range(max(order + 1, crude), len(stencil) + 1):
        doubts.append(_MARGINS[seen] * leak * share ** (missed - seen) * terms[seen - 1])
    return Weights(best, np.array(doubts))
