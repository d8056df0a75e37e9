"""A contract: what is left to price of one trade, in numbers alone.

Ids, asset names, dates and fixings are gone by now, so two trades that are the same bet have the same `key`.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .analysis.growth import Growth, growth_of
from .analysis.modes import Modes, modes_of
from .arrays import Flags, Floats
from .digest import Spelling, digest
from .market.curve import ZeroCurve
from .models.base import Model
from .program.builder import Upcoming
from .program.outlook import Outlook
from .program.program import Program


@dataclass(frozen=True, eq=False)
class Contract:
    program: Program
    model: Model
    spots: Floats
    dividend_yields: Floats
    curve: ZeroCurve
    scale: float
    """The natural size of a price, such as the gross spot value of an option's basket, or 1 for a digital."""
    terms: Spelling | None = None
    """What stands for the program in the key, if its product has a spelling that stored runs rely on."""
    upcoming: tuple[Upcoming, ...] = ()
    """The next observation of each kind that its product names. They are for the report, and no part of the key."""

    @property
    def times(self) -> Floats:
        """The future times that the program names, in years: positive and strictly rising."""
        return self.program.times

    @property
    def expiry(self) -> float:
        """The last time at which prices matter. Payments may be due later."""
        return float(self.times[-1])

    def log_forwards(self, times: Floats) -> Floats:
        """Logarithms of the assets' forwards, of shape (times, assets)."""
        return np.log(self.spots) + self.curve.growth(times)[:, None] - times[:, None] * self.dividend_yields

    def discounts(self) -> Floats:
        """One for each of the program's payments."""
        return np.exp(-self.curve.growth([payment.due for payment in self.program.payments]))

    def outlook(self) -> Outlook:
        return outlook_of(self.spots, self.dividend_yields, self.curve, self.model.deterministic)

    @cached_property
    def modes(self) -> Modes:
        return modes_of(self.program, self.spots)

    @cached_property
    def growth(self) -> Growth:
        return growth_of(self.program, self.outlook())

    def spelling(self) -> Spelling:
        payoff, *schedule = self.terms.fields if self.terms else (("program", self.program),)
        market = ((name, getattr(self, name)) for name in ("model", "spots", "dividend_yields", "curve"))
        return Spelling("Contract", (payoff, *market, *schedule))

    @cached_property
    def key(self) -> str:
        """A digest of every number in the contract. It also picks the contract's random numbers."""
        return digest(self)


def outlook_of(spots: Floats, dividend_yields: Floats, curve: ZeroCurve, deterministic: Flags) -> Outlook:
    forwards = partial(_forwards, spots, dividend_yields, curve)
    return Outlook(forwards, curve.kinks, np.where(deterministic, 0.0, math.inf))


def _forwards(spots: Floats, dividend_yields: Floats, curve: ZeroCurve, times: Floats) -> Floats:
    """Exactly the spots where nothing grows."""
    return spots * np.exp(curve.growth(times)[:, None] - times[:, None] * dividend_yields)
