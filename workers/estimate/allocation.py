"""Shares out the error that is allowed to a book's total among its contracts, so that the fewest paths reach it.

Contract k has the weight w and, on n paths, the variance V / nᵖ. To minimise Σ n subject to Σ w² V / nᵖ = X², each
takes a part of X² in proportion to (w² V)^(1 / (p + 1)). With p = 1 that is Neyman's allocation.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

_SOBOL_RATE = 1.4
"""The p of Sobol' points, which lies between 1 and 2. The optimum is flat, so a wrong p costs little."""
_AT_FEWEST = 2.0
"""About the factor by which a price on its fewest paths is more precise than a survey."""
_EVEN_PART = 0.01
"""Of the total's variance, shared out equally, in case a survey has seen too little of some contract."""


class Survey(NamedTuple):
    """A short run on random numbers of its own. Were they the price's, a contract whose first paths had missed its
    large payments would be left with those paths, and the total would be too low."""

    std_error: float
    paths: int

    def falls_short_of(self, allowance: float) -> bool:
        """Whether the price will need many more than its fewest paths."""
        return self.std_error > _AT_FEWEST * allowance


def allowances(
    surveys: Mapping[str, Survey], weights: Mapping[str, float], book_error: float, *, sobol: bool
) -> dict[str, float]:
    """The largest error of each price, per unit. A contract whose positions cancel needs none."""
    rate = _SOBOL_RATE if sobol else 1.0
    claims = {
        key: (abs(weights[key]) * error) ** (2 / (rate + 1)) * paths ** (rate / (rate + 1))
        for key, (error, paths) in surveys.items()
        if weights[key]
    }
    whole = math.fsum(claims.values())
    even = _EVEN_PART if 0 < whole < math.inf else 1.0
    parts = {key: even / len(claims) + ((1 - even) * claim / whole if even < 1 else 0) for key, claim in claims.items()}
    return {key: book_error * math.sqrt(part) / abs(weights[key]) for key, part in parts.items()}
