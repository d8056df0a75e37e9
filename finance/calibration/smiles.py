"""What a fit is given, and what it gives back. Rates and dividends are gone from both."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arrays import Floats

NUDGE = 1e-7
"""A move of the quotes that is far above rounding, and in which a fit is linear."""


@dataclass(frozen=True, eq=False)
class Smiles:
    """One asset's quotes, as Black's volatilities of options on a martingale that starts at 1. With no cash dividends,
    that is its price over its forward. There is an entry for each quote, in order of time and then of moneyness."""

    times: Floats
    moneyness: Floats
    vols: Floats
    half_spreads: Floats
    """From the mid volatility to the ask. It is 0 where only a mid is quoted."""


class Fit(NamedTuple):
    parameters: Mapping[str, Any]
    """The asset's value for each key of the model's table that was fitted: a number, or lists of them."""
    vols: Floats
    """The fitted model's own, for each quote."""
    warnings: tuple[str, ...] = ()
    """Such as a parameter that ended on a bound. Whoever holds the quotes judges the misfit, and names them."""
    slopes: Floats | None = None
    """If they were asked for: those of its coordinates (see `Calibration.moved`), a row for each move of the quotes."""
