"""What a product is given, and what it gives back."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Floats
from ..digest import Spelling
from ..market.curve import INSTANT, ZeroCurve
from ..market.forwards import Forwards
from ..market.lookup import Lookup, Underlyings
from ..market.schedule import Schedule
from ..models.base import Model
from ..problems import Problem, TermsError
from ..program.builder import Builder
from ..program.observables import Basket
from ..trades.terms import Observations
from ..trades.trade import Trade


class Setting(NamedTuple):
    """What the market holds for one trade."""

    lookup: Lookup
    """With the trade's calendar."""
    schedule: Schedule
    underlyings: Underlyings
    model: Model
    forwards: Forwards
    curve: ZeroCurve
    """It discounts the payments."""
    spots: Floats
    """Those of `underlyings`, unless a Greek or a scenario has moved them."""
    elapsed: float = 0.0
    """Years that theta has let pass. The curves and the model have aged by them, and the schedule has not."""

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


def known_prices(setting: Setting, times: Floats) -> Floats:
    """At times up to today, with NaN for want of a fixing. Today's are not moved by a Greek or a scenario."""
    prices = setting.lookup.known_prices(setting.underlyings, times)
    prices[times == 0] = setting.underlyings.spots
    return prices


def payment_times(trade: Trade, lookup: Lookup) -> Callable[[float], float]:
    """Gives the time of payment for a time of fixing."""
    if trade.payment_date:
        due = lookup.calendar.time_of(trade.payment_date)
        return lambda fixed: due
    return partial(lookup.calendar.lagged, days=trade.payment_lag) if trade.payment_lag else float


def schedule_of(
    name: str, written: Observations, trade: Trade, setting: Setting, known: Floats
) -> tuple[Floats, Floats]:
    """The times of a further schedule, and those together with the `known` ones. A time that two schedules reach by
    different sums is one time."""
    try:
        times = setting.lookup.schedule(trade.start, trade.expiry, written, unpaid=True).observations
    except TermsError as error:
        renamed = (Problem(name if column == "observations" else column, text) for column, text, _ in error.problems)
        raise TermsError(*renamed) from None
    near = known[np.minimum(np.searchsorted(known, times - INSTANT), len(known) - 1)]
    times = np.where(np.abs(near - times) < INSTANT, near, times)
    every = np.union1d(known, times)
    if (size := len(every) * len(setting.spots)) > limits.PATH_PRICES:
        raise TermsError(Problem(name, f"dates × underlyings is {size:,}; the limit is {limits.PATH_PRICES:,}"))
    return times, every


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
