"""A structured note: coupons, an automatic call, and a redemption with a loss or a gain."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..problems import TermsError
from ..program.builder import Builder, Upcoming
from ..program.graph import Value
from ..program.observables import Basket
from ..program.operations import add
from ..trades.trade import Trade
from .base import Setting, Summary, performances_of, weights_of
from .note_past import Past, past_of
from .note_terms import Note, note_of


def note(trade: Trade, setting: Setting, builder: Builder) -> Summary:
    terms, basket, past = state_of(trade, setting, builder)
    expiry = setting.schedule.expiry

    @cache
    def final() -> Value:
        assert basket is not None
        times = terms.final_times
        if times[0] < 0:
            setting.prices(times[times < 0], "final_dates" if "final_dates" in trade.script_terms else "expiry")
        return builder.average(basket, times, np.full(len(times), 1 / len(times)))

    def level(time: float) -> Value:
        assert basket is not None
        return final() if time == expiry else builder.level(basket, time)

    alive = _coupons_and_calls(terms, past, builder, level)
    if alive != 0:
        assert basket is not None
        hit = 1.0 if past.hit else _hit(terms, setting, builder, basket, final)
        _redeem(terms, builder, expiry, alive, hit, final())
    if basket is not None and past.called is None:
        _look_ahead(terms, past, setting, builder, basket)
    calls = [time for label, time, flag in builder.events if label == "called" and flag == 1 and time <= 0]
    reason = f"called on {setting.lookup.calendar.date_at(calls[0])}" if calls else "its value needs no simulation"
    return Summary(scale=1.0, reason=reason)


def state_of(trade: Trade, setting: Setting, builder: Builder) -> tuple[Note, Basket | None, Past]:
    """The basket is None only for a note that is stated to have been called, and whose initial prices are unknown."""
    terms = note_of(trade, setting)
    try:
        factors, base = performances_of(trade, setting)
        basket = builder.basket(trade.basket, weights_of(trade) * factors, base=base)
    except TermsError:
        if trade.script_terms.get("called_on", setting.lookup.calendar.today) >= setting.lookup.calendar.today:
            raise
        basket = None
    return terms, basket, past_of(terms, trade, setting, basket)


def _coupons_and_calls(terms: Note, past: Past, builder: Builder, level: Callable[[float], Value]) -> Value:
    """Pays them, and gives the flag that the note is never called."""
    alive: Value = 1.0
    missed: Value = past.carried
    for time in sorted(terms.coupons.keys() | terms.calls.keys()):
        if time in past.earned and past.earned[time] is None:  # nothing that is left to pay depends on it
            missed = math.nan if terms.memory else 0.0
        elif coupon := terms.coupons.get(time):
            if time < 0:
                earned: Value = float(bool(past.earned[time]))
            else:
                earned = 1.0 if coupon.barrier is None else builder.at_least(level(time), coupon.barrier)
            owed = builder.add(missed, coupon.amount)
            if (amount := builder.where(builder.both(alive, earned), owed, 0.0)) != 0:
                builder.pay(amount, time, "coupon")
            missed = builder.where(earned, 0.0, owed) if terms.memory else 0.0
        if (call := terms.calls.get(time)) and (time >= 0 or time == past.called):
            if call.level is None and time != past.called:
                called = reached = builder.right(1 + call.premium, alive, time, -1.0, "call")
            else:
                reached = (
                    1.0 if time == past.called or call.level is None else builder.at_least(level(time), call.level)
                )
                if (called := builder.both(alive, reached)) != 0:
                    builder.pay(builder.where(called, 1 + call.premium, 0.0), time, "call")
            builder.event("called", time, called)
            if (alive := builder.both(alive, builder.negation(reached))) == 0:
                break
    return alive


def _hit(terms: Note, setting: Setting, builder: Builder, basket: Basket, final: Callable[[], Value]) -> Value:
    """The flag that the barrier is hit from today on."""
    if terms.barrier is None:
        return 0.0
    schedule, times = setting.schedule, terms.observations[terms.observations >= 0]
    lower, upper = (terms.barrier, math.inf) if terms.knocks_in else (-math.inf, terms.barrier)
    touches = partial(builder.touches, basket, lower=lower, upper=upper, strict=not terms.touch_counts)
    if schedule.continuous or not len(times) or times[-1] < schedule.expiry or terms.final_times[0] == schedule.expiry:
        return touches(times, continuous=schedule.continuous)
    beyond = builder.at_least if terms.touch_counts else builder.above
    return builder.either(touches(times[:-1]), beyond(lower, final()) if terms.knocks_in else beyond(final(), upper))


def _redeem(terms: Note, builder: Builder, expiry: float, alive: Value, hit: Value, final: Value) -> None:
    knocked_in, knocked_out = (hit, 0.0) if terms.knocks_in else (0.0, hit)
    armed = 0.0 if terms.downside == 0 else knocked_in if terms.knocks_in else 1.0
    repaid: Value = max(terms.floor, 1.0)
    has_loss = builder.both(armed, builder.above(terms.strike, final)) if armed != 0 else 0.0
    if has_loss != 0 and terms.floor < 1:
        kept = builder.minimum(final, terms.strike) * terms.downside + add(1.0, -terms.downside * terms.strike)
        repaid = builder.where(armed, builder.maximum(kept, terms.floor), 1.0)
    gain = builder.where(knocked_out, terms.rebate, _gain(terms, builder, final, knocked_in, has_loss))
    builder.pay(builder.where(alive, builder.add(repaid, gain), 0.0), expiry, "redemption")
    builder.event("redeemed", expiry, alive)
    if terms.barrier is not None:
        builder.event("knocked in" if terms.knocks_in else "knocked out", expiry, builder.both(alive, hit))
    builder.event("loss", expiry, builder.both(alive, has_loss) if terms.floor < 1 else 0.0)


def _gain(terms: Note, builder: Builder, final: Value, knocked_in: Value, has_loss: Value) -> Value:
    """Of a note that is not knocked out."""
    gain: Value = 0.0
    if terms.participation:
        gain = builder.maximum(final - terms.upside_strike, 0.0) * terms.participation
        gain = gain if terms.cap is None else builder.minimum(gain, terms.cap)
    if terms.absolute:
        fall = builder.maximum(1.0 - final, 0.0) * terms.absolute
        gain = builder.maximum(gain, fall) if terms.upside_strike < 1 else builder.add(gain, fall)
    if terms.bonus:
        level = terms.bonus_level
        earned = builder.negation(knocked_in) if level is None else builder.at_least(final, level)
        gain = builder.where(earned, builder.maximum(gain, terms.bonus), gain)
    is_nothing_at_a_loss = not (terms.absolute or terms.bonus) and terms.upside_strike >= terms.strike
    return gain if is_nothing_at_a_loss else builder.where(has_loss, 0.0, gain)


def _look_ahead(terms: Note, past: Past, setting: Setting, builder: Builder, basket: Basket) -> None:
    levels = [(time, "coupon", coupon.barrier) for time, coupon in terms.coupons.items()]
    levels += [(time, "call", call.level) for time, call in terms.calls.items()]
    if not past.hit:
        levels += [
            (time, "barrier", terms.barrier) for time in terms.observations[terms.observations >= 0][:1].tolist()
        ]
    if terms.downside and terms.floor < 1 and (past.hit or not terms.knocks_in):
        levels.append((setting.schedule.expiry, "strike", terms.strike))
    today = float(basket.combine(basket.holdings(setting.spots)))
    builder.upcoming += sorted(
        Upcoming(time, kind, level, today) for time, kind, level in levels if time >= 0 and level is not None
    )
