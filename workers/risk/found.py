"""A Greek as it was found on some paths, and whether a finer step would find it better."""

import math
from typing import NamedTuple

from ..estimate.result import Estimate
from ..estimate.settings import Settings

ATTEMPTS, _MOST_SHRINKING = 4, 1 / 8
"""A step shrinks up to three times, and by at most this factor each time, since its measured bias may be noise."""
LEAST_SIZE = 0.1
"""Of the price, over a factor's whole scale: what a Greek that passes through 0 is judged against."""
NARROW_BIAS = 1e-5
"""Relative. A tiny step cannot measure its bias, which is of the order of its share of the factor's scale."""
_DIVERGENT_NOISES, _DIVERGENT_SHARE = 5, 0.02
"""A bias that is still beyond chance at the finest step, and this share of the Greek, means that it has no limit."""
_BIAS_SHARE, _LEAST_BIAS = 0.2, 1e-7
"""A relative bias is harmless at this share of the requested error, and is never chased down to the rounding."""
_AGREEMENT = 3
"""Standard errors within which two steps' results differ by chance."""


class Found(NamedTuple):
    value: float
    noise: float
    bias: float
    """Bounds what the step's size leaves."""
    size: float
    """Of such a Greek, even where this one happens to be near 0."""

    @property
    def error(self) -> float:
        return math.hypot(self.noise, self.bias)

    @property
    def diverges(self) -> bool:
        """Whether it still depends on the step, as at a kink, where there is no derivative."""
        return self.bias > max(_DIVERGENT_NOISES * self.noise, _DIVERGENT_SHARE * self.size)

    def shrinking(self, rel_error: float) -> float:
        """The factor on the step that would balance bias and noise, or 1 if it is good enough. The bias falls as the
        step's square, and the noise may grow as its inverse."""
        wanted = max(_BIAS_SHARE * rel_error, _LEAST_BIAS) * self.size
        if self.bias <= 2 * max(self.noise, wanted):
            return 1.0
        return max(math.cbrt(0.5 * self.noise / self.bias), math.sqrt(0.5 * wanted / self.bias), _MOST_SHRINKING)

    def or_finer(self, finer: "Found") -> "Found":
        """A wider step is kept where it is the more precise, unless the finer one shows that it missed something."""
        agree = abs(self.value - finer.value) <= _AGREEMENT * math.hypot(self.error, finer.error)
        return self if agree and self.error < finer.error else finer


def wanted_error(settings: Settings, estimate: Estimate) -> float:
    """Relative to the price."""
    if settings.allowance and estimate.price:
        return min(settings.rel_error, settings.allowance / abs(estimate.price))
    return settings.rel_error
