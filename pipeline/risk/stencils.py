"""Finite differences, each with a cruder one beside it whose distance bounds its bias."""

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


class Greek(NamedTuple):
    """Per unit. No value means that it could not be found."""

    name: str
    asset: str
    value: float | None = None
    std_error: float | None = None


class Weights(NamedTuple):
    best: Floats
    doubt: Floats
    """Of the best difference less the cruder one."""


@cache
def weights(stencil: Stencil, order: int) -> Weights:
    """Of the derivative of this order, for a step of 1."""

    def fitted(count: int) -> Floats:
        powers = np.array(stencil[:count], dtype=np.float64)[:, None] ** np.arange(1, count + 1)
        return np.pad(np.linalg.inv(powers)[order - 1] * math.factorial(order), (0, len(stencil) - count))

    best = fitted(len(stencil))
    return Weights(best, best - fitted(_CRUDE[stencil]))
