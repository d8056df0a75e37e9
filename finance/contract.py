"""A contract: what is left to price of one trade, in numbers alone.

Ids, asset names, dates and fixings are gone by now, so two trades that are the same bet have the same `key`.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .analysis.growth import Growth, growth_of
from .analysis.modes import Modes, modes_of
from .analysis.rights import Rights
from .arrays import Floats
from .digest import Spelling, digest
from .market.curve import INSTANT, ZeroCurve
from .market.forwards import Forwards
from .models.base import Model
from .program.builder import Upcoming
from .program.outlook import Outlook
from .program.program import Program


@dataclass(frozen=True, eq=False)
class Contract:
    program: Program
    model: Model
    spots: Floats
    forwards: Forwards
    curve: ZeroCurve
    """It discounts the payments."""
    scale: float
    """The natural size of a price, such as the gross spot value of an option's basket, or 1 for a digital."""
    terms: Spelling | None = None
    """What stands for the program in the key, if its product has a spelling that stored runs rely on."""
    upcoming: tuple[Upcoming, ...] = ()
    """The next observation of each kind that its product names. They are for the report, and no part of the key."""
    rights: Rights | None = None
    """To end it early. They are those of its program."""

    @property
    def times(self) -> Floats:
        """The future times that the program names, in years: positive and strictly rising."""
        return self.program.times

    @property
    def expiry(self) -> float:
        """The last time at which prices matter. Payments may be due later."""
        return float(self.times[-1])

    @cached_property
    def dates(self) -> Floats:
        """Its times, and those at which a path must be drawn as well, for dividends or for an exchange rate."""
        forwards, times, law = self.forwards, self.times, self.model.law
        if not forwards.carries:
            return times
        needed = [item.time for carry in forwards.cash.values() for item in carry.cash] if forwards.drops else []
        if self.program.window or law.reads_prices:
            needed = forwards.ex_dates.tolist()
        if forwards.composite and forwards.composite.is_tied and law.motion_times is not None:
            needed += law.motion_times.tolist()
        more = np.unique(needed)
        more = more[(more < self.expiry) & (np.diff(more, prepend=0.0) > INSTANT)]
        return np.union1d(times, more[times.searchsorted(more - INSTANT) == times.searchsorted(more + INSTANT)])

    @property
    def scales_with_forwards(self) -> bool:
        """Whether each price is a forward times a martingale that no forward affects, plus any certain cash."""
        return not (self.forwards.drops or self.forwards.composite or self.model.law.reads_prices)

    def discounts(self) -> Floats:
        """One for each of the program's payments."""
        return np.exp(-self.curve.growth([payment.due for payment in self.program.payments]))

    def outlook(self) -> Outlook:
        return outlook_of(self.spots, self.forwards, self.model)

    @cached_property
    def modes(self) -> Modes:
        return modes_of(self.program, self.spots)

    @cached_property
    def growth(self) -> Growth:
        return growth_of(self.program, self.outlook())

    def spelling(self) -> Spelling:
        payoff, *schedule = self.terms.fields if self.terms else (("program", self.program),)
        market: dict[str, object] = {"model": self.model, "spots": self.spots}
        market |= {"dividend_yields": self.forwards.yields, "curve": self.curve}
        if not self.forwards.is_plain or self.forwards.rates != self.curve:
            market["forwards"] = self.forwards
        if self.rights:
            market["rights"] = self.rights.columns
        return Spelling("Contract", (payoff, *market.items(), *schedule))

    @cached_property
    def key(self) -> str:
        """A digest of every number in the contract. It also picks the contract's random numbers."""
        return digest(self)


def outlook_of(spots: Floats, forwards: Forwards, model: Model) -> Outlook:
    certain = model.deterministic & (forwards.composite.variances == 0) if forwards.composite else model.deterministic
    kinks = forwards.kinks
    if len(dates := forwards.ex_dates):
        kinks = tuple(np.union1d(kinks, [dates - 2 * INSTANT, dates]).tolist())
    reach = np.where(certain, 0.0, math.inf)
    return Outlook(partial(forwards.at, spots), kinks, reach, knows_means=forwards.are_means)
