"""One asset's forward curve, in its own currency."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .curve import ZeroCurve


@dataclass(frozen=True)
class Forward:
    spot: float
    curve: ZeroCurve
    dividend_yield: float

    def at(self, times: Floats) -> Floats:
        return self.spot * np.exp(self.curve.growth(times) - self.dividend_yield * times)

    def cash_to_come(self, times: Floats) -> Floats:
        """The value at each time of the cash dividends after it. Under a fitted model, the price is this plus the
        rest of the forward times a martingale that starts at 1 (Buehler 2010)."""
        return np.zeros(len(times))
