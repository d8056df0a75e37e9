"""How the keys of run folders spell the products that had keys before they had programs.

A key finds a trade's stored price and picks its random numbers, so these names and their order must never change.
Fields that hold their default are left out. A trade with any later term is keyed by its program.
"""

import numpy as np

from ..arrays import Floats
from ..digest import Spelling
from ..program.builder import Builder
from ..program.observables import Basket
from ..trades.trade import Trade
from .base import Setting

_PRODUCTS = ("european", "asian", "lookback", "range")


def option_terms(trade: Trade, setting: Setting, builder: Builder, basket: Basket, *, is_open: bool) -> Spelling | None:
    """`is_open` says that a barrier may still go either way."""
    if trade.product not in _PRODUCTS or trade.rebate or _is_paid_late(trade):
        return None
    if trade.cap is not None or trade.upper_barrier is not None:
        return None
    call, strike = trade.option in ("call", "digital_call"), trade.strike if isinstance(trade.strike, float) else None
    fields: dict[str, object] = {
        "product": trade.product,
        "basket": basket.kind,
        "call": call,
        "digital": trade.option in ("digital_call", "digital_put"),
        "weights": basket.weights,
        "strike": strike,
    }
    if is_open:
        fields["barrier"] = _barrier(trade)
    if trade.product != "european" and (past := _past(trade, setting, builder, basket, call == (strike is not None))):
        fields["past"] = Spelling.of("Past", **past)
    payoff = Spelling.of("Payoff", **fields)
    if trade.product == "european" and not is_open:
        return Spelling.of("", payoff=payoff, times=np.array([setting.schedule.expiry]), observed=np.ones(1))
    return _scheduled(payoff, setting, counts_start=trade.product in ("lookback", "range"))


def function_terms(trade: Trade, setting: Setting, fingerprint: str, past: Floats) -> Spelling | None:
    payoff = Spelling.of("UserPayoff", fingerprint=fingerprint, past=past)
    return None if _is_paid_late(trade) else _scheduled(payoff, setting, counts_start=False)


def _is_paid_late(trade: Trade) -> bool:
    return bool(trade.payment_lag) or trade.payment_date is not None


def _barrier(trade: Trade) -> Spelling:
    assert trade.barrier and trade.barrier_type
    levels, per_asset = np.array(trade.barrier), len(trade.barrier) > 1
    if per_asset:
        levels = np.maximum(levels, 0.0) * (np.array(trade.initial) if trade.initial else 1.0)
    up, knock_in = trade.barrier_type.startswith("up"), trade.barrier_type.endswith("in")
    return Spelling.of("Barrier", levels=levels, per_asset=per_asset, up=up, knock_in=knock_in)


def _past(trade: Trade, setting: Setting, builder: Builder, basket: Basket, on_the_high: bool) -> dict[str, float]:
    times, start = setting.schedule.observations, setting.schedule.start
    if trade.product != "asian" and start < times[0]:
        times = np.append(start, times)
    if times[0] > 0:
        return {}
    levels = basket.combine(builder.history(times[times <= 0]) * basket.weights)
    if trade.product == "asian":
        return {"count": len(levels)} | ({"total": total} if (total := float(levels.sum())) else {})
    high, low = {"high": float(levels.max())}, {"low": float(levels.min())}
    return high | low if trade.product == "range" else high if on_the_high else low


def _scheduled(payoff: Spelling, setting: Setting, *, counts_start: bool) -> Spelling:
    schedule = setting.schedule
    start = max(schedule.start, 0.0) if counts_start or schedule.continuous else 0.0
    times = schedule.observations[schedule.observations > 0]
    observed = np.ones(len(times), dtype=np.bool_)
    if not len(times) or times[-1] < schedule.expiry:
        times, observed = np.append(times, schedule.expiry), np.append(observed, False)
    if 0 < start < times[0]:
        times, observed = np.append(start, times), np.append(False, observed)
    later = {name: value for name, value in (("start", start), ("continuous", schedule.continuous)) if value}
    return Spelling.of("", payoff=payoff, times=times, observed=observed, **later)
