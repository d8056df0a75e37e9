"""A market with daily fixings, and a phoenix whose terms a test may change."""

from datetime import date, timedelta

import numpy as np
from tiltwise.finance import Market, Trade
from tiltwise.finance.resolve import resolve

TODAY, RATE = date(2027, 1, 6), 0.03
"""A Wednesday."""
SPOTS, YIELDS, VOLS = {"A": 100.0, "B": 80.0}, {"A": 0.02, "B": 0.0}, {"A": 0.25, "B": 0.3}
_NOISE = np.exp(0.15 * np.random.default_rng(0).standard_normal((200, 2)))


def day(offset):
    return TODAY + timedelta(days=int(offset))


def days(*offsets):
    return list(map(day, offsets))


def prices_on(offset):
    """Of today or a past weekday."""
    return np.array(list(SPOTS.values())) * (_NOISE[-offset] if offset else 1.0)


def market(fixings=None, **keys):
    """`fixings` gives the price of A by the day's offset. Without it, both assets have one for every weekday."""
    past = [offset for offset in range(-199, 0) if day(offset).weekday() < 5]
    every = {name: {day(offset): prices_on(offset)[at] for offset in past} for at, name in enumerate(SPOTS)}
    usual = {
        "valuation_date": TODAY,
        "rate": RATE,
        "assets": {name: {"spot": SPOTS[name], "dividend_yield": YIELDS[name]} for name in SPOTS},
        "models": {"bs": {"kind": "black_scholes", "vol": VOLS, "correlation": 0.5}},
        "fixings": every if fixings is None else {"A": {day(offset): price for offset, price in fixings.items()}},
    }
    return Market(**usual | keys)


MARKET = market()
PHOENIX = {
    "coupon_dates": days(-91, -7, 91, 182),
    "coupon": 0.02,
    "coupon_barrier": 0.8,
    "memory": "yes",
    "call_dates": days(-91, -7, 91),
    "call_level": 1,
    "barrier": 0.6,
    "barrier_type": "down_in",
    "observations": days(-91, -7, 91, 182),
    "start": day(-182),
    "initial": 100,
}


def note(**terms):
    return Trade(**{"id": "note", "product": "note", "underlyings": "A", "expiry": day(182)} | terms)


def resolved(market=MARKET, **terms):
    return resolve(note(**terms), market)
