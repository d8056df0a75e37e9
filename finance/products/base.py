"""What a product is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..digest import Spelling
from ..market.curve import ZeroCurve
from ..market.lookup import Lookup, Underlyings
from ..market.schedule import Schedule
from ..models.base import Model
from ..program.builder import Builder
from ..program.observables import Basket
from ..trades.trade import Trade


class Setting(NamedTuple):
    """What the market holds for one trade."""

    lookup: Lookup
    schedule: Schedule
    underlyings: Underlyings
    model: Model
    curve: ZeroCurve
    spots: Floats
    """Those of `underlyings`, unless a Greek or a scenario has moved them."""
    elapsed: float = 0.0
    """Years that theta has let pass. The curve and the model have aged by them, and the schedule has not."""

    def prices(self, times: Floats, column: str = "observations", remedy: str = "") -> Floats:
        """At times up to today, of shape (times, assets). A missing fixing is a problem with this column."""
        prices = self.lookup.prices(self.underlyings, times, column, remedy)
        prices[times == 0] = self.spots
        return prices


class Summary(NamedTuple):
    """What a product may add to its program."""

    scale: float | None = None
    """The natural size of its price. None leaves it to the analysis."""
    terms: Spelling | None = None
    reason: str = ""
    """Why its value is certain, should it turn out so."""


Product = Callable[[Trade, Setting, Builder], Summary]
"""Makes the trade's payments with the builder. Raises `TermsError`."""


def weights_of(trade: Trade) -> Floats:
    count = len(trade.underlyings)
    return np.array(trade.weights) if trade.weights else np.full(count, 1 / count if trade.basket == "sum" else 1.0)


def basket_of(trade: Trade, builder: Builder) -> Basket:
    """The trade's level: its weights on the prices, or on those over `initial`."""
    return builder.basket(trade.basket, weights_of(trade) / (np.array(trade.initial) if trade.initial else 1.0))


def performances_of(trade: Trade, setting: Setting) -> tuple[Floats, float]:
    """Factors on the prices, and a basket's `base`, that make performances of them: the prices over `initial`, or else
    over those on `start`. Prices struck today stay where they are when the spots move."""
    start = setting.schedule.start
    if trade.initial:
        return 1 / np.array(trade.initial), 0.0
    if start > 0:
        return np.ones(len(trade.underlyings)), start
    return 1 / setting.lookup.prices(setting.underlyings, np.array([start]), "start", ", or give initial")[0], 0.0
