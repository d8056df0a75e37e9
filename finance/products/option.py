"""Options on a basket's level: european, asian, lookback and range, with or without barriers."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..problems import Problem, TermsError
from ..program.builder import Builder
from ..program.graph import Graph, Node, Value, bounds_of
from ..program.observables import Basket
from ..program.operations import Op
from ..program.program import Payment
from ..trades.trade import Trade
from .base import Setting, Summary, basket_of
from .exercise import early_times
from .keys import option_terms


class Barrier(NamedTuple):
    basket: Basket
    lower: float
    upper: float


def option(trade: Trade, setting: Setting, builder: Builder) -> Summary:
    basket, expiry = basket_of(trade, builder), setting.schedule.expiry
    going = _exercise_early(trade, setting, builder, basket)
    alive: Value = 1.0
    reason = ""
    if trade.barrier_type:
        alive, reason = _barrier(trade, setting, builder)
    amount = _amount(trade, builder, *_underlier(trade, setting, builder, basket)) if alive != 0 else 0.0
    builder.pay(builder.where(builder.both(going, alive), amount, 0.0), expiry, "payoff")
    is_spelt = alive != 0 and not builder.rights
    terms = option_terms(trade, setting, builder, basket, is_open=isinstance(alive, Node)) if is_spelt else None
    return Summary(1.0 if _is_digital(trade) else basket.size(setting.spots), terms, reason)


def _amount(trade: Trade, graph: Graph, level: Value, strike: Value) -> Value:
    larger, smaller = (level, strike) if trade.option in ("call", "digital_call") else (strike, level)
    amount = graph.above(larger, smaller) if _is_digital(trade) else graph.maximum(larger - smaller, 0.0)
    return amount if trade.cap is None else graph.minimum(amount, trade.cap)


def _exercise_early(trade: Trade, setting: Setting, builder: Builder, basket: Basket) -> Value:
    """The flag that the holder waits for expiry."""

    def amount(time: float, graph: Graph = builder) -> Value:
        assert isinstance(trade.strike, float)
        return _amount(trade, graph, builder.level(basket, time), trade.strike)

    going: Value = 1.0
    for time, halvings in early_times(trade, setting):
        alive = _is_alive(trade, setting, builder, time) if trade.barrier_type else 1.0
        if (paid := builder.where(alive, amount(time), 0.0)) != 0:
            ended = builder.right(paid, going, time, 1.0, "exercise", halvings)
            going = builder.both(going, builder.negation(ended))
    if trade.exercise == "american" and builder.rights and setting.schedule.start <= 0:
        # On a graph of its own, or the Greeks would take the strike for a kink of the price.
        builder.at_once = Payment(bounds_of(amount(0.0, Graph()))[0], 0.0, builder.due(0.0))
    return going


def _is_alive(trade: Trade, setting: Setting, builder: Builder, time: float) -> Value:
    """By the observations of its barrier up to then."""
    times, (basket, lower, upper) = setting.schedule.observations, barrier_of(trade, builder)
    times = times[(times <= time) & ((times >= 0) | (trade.barrier_hit is None))]
    touched = 1.0 if trade.barrier_hit else builder.touches(basket, times, lower, upper)
    return touched if str(trade.barrier_type).endswith("in") else builder.negation(touched)


def _is_digital(trade: Trade) -> bool:
    return trade.option in ("digital_call", "digital_put")


def _underlier(trade: Trade, setting: Setting, builder: Builder, basket: Basket) -> tuple[Value, Value]:
    """What a call pays the excess of, and over what."""
    schedule, strike = setting.schedule, trade.strike if isinstance(trade.strike, float) else None
    times, expiry = schedule.observations, schedule.expiry
    if trade.product == "european":
        return builder.level(basket, expiry), strike or 0.0
    if trade.product == "asian":
        shares = np.full(len(times), 1 / len(times))
        if strike is not None:
            return builder.average(basket, times, shares), strike
        if times[-1] < expiry:
            times, shares = np.append(times, expiry), np.append(shares, 0.0)
        return builder.average(basket, times, (times == expiry) - shares), 0.0
    if trade.product == "geometric_asian":
        logs = [builder.apply(Op.LOG, builder.level(basket, time)) for time in times.tolist()]
        mean = builder.apply(Op.EXP, builder.divide(reduce(builder.add, logs), float(len(logs))))
        return (builder.level(basket, expiry), mean) if strike is None else (mean, strike)

    times = times if times[0] == schedule.start else np.append(schedule.start, times)
    if strike is None and not schedule.continuous and len(times) > 1:
        times = times[times < expiry]  # counting expiry changes nothing that is floored at 0

    def extreme(side: float) -> Value:
        return builder.extreme(basket, times, side, continuous=schedule.continuous)

    side = 1.0 if trade.option in ("call", "digital_call") else -1.0
    if strike is None:
        return builder.level(basket, expiry), extreme(-side)
    return extreme(side) if trade.product == "lookback" else builder.maximum(extreme(1.0) - extreme(-1.0), 0.0), strike


def barrier_of(trade: Trade, builder: Builder) -> Barrier:
    """One barrier for each asset is one on the best, or the worst, of the prices over their barriers."""
    assert trade.barrier and trade.barrier_type
    up, levels = trade.barrier_type.startswith("up"), np.array(trade.barrier)
    if len(levels) == 1:
        basket, level = basket_of(trade, builder), float(levels[0])
    elif (levels > 0).any() and not (up and (levels <= 0).any()):
        prices = (levels * (np.array(trade.initial) if trade.initial else 1.0))[levels > 0]
        basket, level = builder.basket("best" if up else "worst", 1 / prices, np.flatnonzero(levels > 0)), 1.0
    else:  # every price is above 0
        basket, level = builder.basket("sum", np.ones(1)), 0.0
    upper = math.inf if trade.upper_barrier is None else trade.upper_barrier
    return Barrier(basket, -math.inf, level) if up else Barrier(basket, level, upper)


def _barrier(trade: Trade, setting: Setting, builder: Builder) -> tuple[Value, str]:
    """The flag that the option is alive at expiry, and why not if it cannot be. Pays any rebate."""
    schedule, (basket, lower, upper) = setting.schedule, barrier_of(trade, builder)
    if trade.barrier_hit and schedule.start > 0:
        raise TermsError(Problem("barrier_hit", f"it says yes, but the trade only starts on {trade.start}"))
    times = schedule.observations if trade.barrier_hit is None else schedule.observations[schedule.observations >= 0]
    before: Value = 1.0
    if not trade.barrier_hit:
        if (times < 0).any():  # so that a missing fixing is told with its remedy
            setting.prices(times[times < 0], remedy=", or state barrier_hit" if trade.product == "european" else "")
        before = builder.touches(basket, times[times <= 0], lower, upper)
    touched = before
    if before == 0:
        touched = builder.touches(basket, times[times >= 0], lower, upper, continuous=schedule.continuous)
    knocks_in = str(trade.barrier_type).endswith("in")
    alive = touched if knocks_in else builder.negation(touched)
    if trade.rebate and trade.rebate_at == "hit":
        _rebate_at_hit(trade, builder, times, touched, schedule.continuous and before == 0)
    elif trade.rebate:
        builder.pay(builder.where(alive, 0.0, trade.rebate), schedule.expiry, "rebate")
    if alive != 0:
        return alive, ""
    return alive, "can no longer knock in" if knocks_in else "knocked out" if before == 1 else "is sure to knock out"


def _rebate_at_hit(trade: Trade, builder: Builder, times: Floats, touched: Value, continuous: bool) -> None:
    assert trade.rebate
    if trade.barrier_hit:
        if trade.payment_lag:
            text = "it does not say when, so the rebate may not have been paid yet; give the fixings in its place"
            raise TermsError(Problem("barrier_hit", text))
        return
    basket, lower, upper = barrier_of(trade, builder)
    if continuous and touched != 0:
        builder.pay_at_touch(trade.rebate, basket, times[times >= 0], lower, upper, "rebate")
        return
    alive: Value = 1.0
    for time in times if touched != 0 else ():
        now = builder.touches(basket, np.array([time]), lower, upper)
        builder.pay(builder.where(builder.both(alive, now), trade.rebate, 0.0), float(time), "rebate")
        if (alive := builder.both(alive, builder.negation(now))) == 0:
            break
