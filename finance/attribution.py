"""One trade between two days' markets: what is left of it at each step of the way, and what it has paid."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .book import Certain
from .contract import Contract
from .errors import InputError
from .fingerprint import fingerprint
from .market.curve import INSTANT
from .market.lookup import Lookup
from .market.names import Names
from .market.state import Market
from .market.waterfall import Waterfall
from .problems import Problem, TermsError, listed, shown
from .resolve import currency_of, resolve, setting_of, written
from .script.source import Script
from .trades.trade import Trade
from .values import kept

START, AMENDED = "start", "amended"
"""The steps before and after those of the market."""
SIZES = ("id", "tags", "quantity", "notional")
"""The terms that leave a price per unit alone."""
_PAST = ("barrier_hit", "missed_coupons", "called_on")
"""A row states these in place of fixings, so a change in them is no amendment."""


class Step(NamedTuple):
    cause: str
    outcome: Contract | Certain | InputError
    paid: float
    """Per unit, from the first day up to the day before the later one. It is in the first price, and not in this."""
    fx_rate: float


def steps_of(old: Trade, new: Trade | None, waterfall: Waterfall) -> list[Step]:
    """Of a trade that had a price, and had not expired, on the first day. `new` is its row of the later day."""
    before = waterfall.before
    steps = [Step(START, resolve(old, before), 0.0, currency_of(old, before)[1])]
    payments, aged, previous = _Payments(old, steps[0], waterfall), _with_past(old, new or old), before
    for cause, market in waterfall.markets.items():
        _, outcome, paid, _ = steps[-1]
        if cause == "time":
            outcome, paid = _first_usable(_held_still(old, aged, steps[0], before), market, payments)
        elif cause == "spot" or (cause == "fx" and old.fx == "composite"):
            outcome, paid = _first_usable((aged, old), market, payments)
        elif market is not previous and not has_ended(outcome):
            outcome = kept(lambda market: resolve(aged, market), market)
        steps.append(Step(cause, outcome, paid, currency_of(old, market)[1]))
        previous = market
    if new and amendments(old, new):
        after = waterfall.after
        steps.append(Step(AMENDED, resolve(new, after), steps[-1].paid, currency_of(new, after)[1]))
    return steps


def has_ended(outcome: object) -> bool:
    return isinstance(outcome, Certain) and outcome.expired


def amendments(old: Trade, new: Trade) -> list[str]:
    """The terms that differ, other than its size, its model and its stated past."""
    first, second = _terms(old), _terms(new)
    return [name for name in first | second if first.get(name) != second.get(name)]


def oddities(old: Trade, new: Trade, waterfall: Waterfall) -> Iterator[str]:
    """What has changed for a trade, and is none of the causes."""
    before, after = Lookup.of(waterfall.before), Lookup.of(waterfall.after)
    model, later = before.model_name(old.model), kept(after.model_name, new.model)
    if isinstance(later, str) and Names.of(waterfall.after.models).find(model) != later:
        yield f"its model changed from {shown(model)} to {shown(later)}"
    elif waterfall.changed_kind(model):
        yield f"the kind of model {shown(model)} changed"
    assets = [name for name in map(after.asset_names.find, old.underlyings) if name in waterfall.restated]
    if assets:
        yield f"fixings were restated: {listed((f'{name} on {waterfall.restated[name]}' for name in assets), 3)}"


def _terms(trade: Trade) -> dict[str, Any]:
    terms = {**vars(trade), **trade.script_terms}
    terms["script"] = trade.script.digest if isinstance(trade.script, Script) else trade.script
    terms["payoff"] = trade.payoff and fingerprint(trade.payoff)
    return {name: item for name, item in terms.items() if name not in (*SIZES, *_PAST, "model", "script_terms")}


def _with(trade: Trade, terms: Mapping[str, Any]) -> Trade:
    return Trade.model_construct(**vars(trade) | dict(terms))


def _with_past(trade: Trade, source: Trade) -> Trade:
    terms = {name: item for name, item in trade.script_terms.items() if name not in _PAST}
    terms |= {name: item for name, item in source.script_terms.items() if name in _PAST}
    return _with(trade, {"script_terms": terms, "barrier_hit": source.barrier_hit})


def _held_still(old: Trade, aged: Trade, start: Step, before: Market) -> tuple[Trade, ...]:
    """The rows that may tell the trade's past if prices stand still. A barrier that is newly stated to have been hit
    counts only if the first day's spots had hit it."""
    if aged.barrier_hit == old.barrier_hit:
        return aged, old
    hit = _with(old, {"barrier_hit": aged.barrier_hit})
    outcome = kept(lambda market: resolve(hit, market), before)
    if isinstance(start.outcome, Contract):
        was_hit = isinstance(outcome, Contract) and outcome.key == start.outcome.key
    else:
        was_hit = isinstance(outcome, Certain)
    return (aged, hit) if was_hit else (_with(aged, {"barrier_hit": old.barrier_hit}), old)


def _first_usable(
    trades: tuple[Trade, ...], market: Market, payments: "_Payments"
) -> tuple[Contract | Certain | InputError, float]:
    """A stated past may contradict the market's fixings."""
    errors = []
    for trade in trades:
        try:
            return resolve(trade, market), payments.made(trade, market)
        except InputError as error:
            errors.append(error)
    return errors[0], math.fsum(payments.owed.values())


class _Payments:
    """Those that leave a trade's price between the two days."""

    def __init__(self, trade: Trade, start: Step, waterfall: Waterfall) -> None:
        self._trade, self._start = trade, start.outcome
        self._days = (waterfall.after.valuation_date - waterfall.before.valuation_date).days
        self.owed: dict[tuple[int, str], float] = {}
        """Those that the first day already knew, by the day that fixed them and their label."""
        for amount, fixed, due, label in written(trade, setting_of(trade, waterfall.before))[0].payments:
            if isinstance(amount, float) and fixed <= 0 and _day(due) < self._days:
                self.owed[_day(fixed), label] = self.owed.get((_day(fixed), label), 0.0) + amount

    def made(self, trade: Trade, market: Market) -> float:
        """Raises `TermsError`. Where a stated past leaves an amount open, the first day's serves."""
        amounts = []
        for amount, fixed, due, label in written(trade, setting_of(trade, market))[0].settled:
            if _day(due) >= -self._days:
                assert isinstance(amount, float)
                amounts.append(
                    self.owed.get((_day(fixed) + self._days, label), amount) if math.isnan(amount) else amount
                )
        was_open = not isinstance(self._start, Certain) or self._start.price
        if trade.rebate_at == "hit" and trade.barrier_hit and not self._trade.barrier_hit and was_open:
            amounts.append(trade.rebate or 0.0)  # a stated hit has no date, so no program pays for it
        if not math.isfinite(paid := math.fsum(amounts)):
            raise TermsError(
                Problem("missed_coupons", "it leaves a coupon between the two days open; give the fixings")
            )
        return paid


def _day(time: float) -> int:
    return math.floor((time + INSTANT) * 365)
