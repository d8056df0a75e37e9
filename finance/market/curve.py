"""The zero curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats


@dataclass(frozen=True)
class ZeroCurve:
    """Continuously compounded zero rates: linear in rate × time between the points, flat in rate outside them."""

    times: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "ZeroCurve":
        return cls((1.0,), (float(rate),))

    def growth(self, times: ArrayLike) -> Floats:
        """Rate × time, the logarithm of what one unit grows to."""
        t = np.asarray(times, dtype=np.float64)
        if len(self.times) == 1:
            return self.rates[0] * t
        inside = np.interp(t, (0.0, *self.times), (0.0, *np.multiply(self.times, self.rates)))
        return np.where(t > self.times[-1], self.rates[-1] * t, inside)

    def discount(self, time: float) -> float:
        return float(np.exp(-self.growth(time)))

    @property
    def kinks(self) -> tuple[float, ...]:
        """The times at which the forward rate may change."""
        return self.times if len(set(self.rates)) > 1 else ()
