"""A market with daily fixings, and trades whose scripts are given as text."""

from datetime import date, timedelta

import numpy as np
from tiltwise.finance import Market, Trade
from tiltwise.finance.book import Certain
from tiltwise.finance.resolve import resolve
from tiltwise.finance.script.source import parse
from tiltwise.workers.evaluate.tape import Tape

TODAY, RATE = date(2027, 1, 6), 0.03
SPOTS = {"A": 100.0, "B": 80.0, "C": 125.0}
VOLS = {"A": 0.2, "B": 0.3, "C": 0.25}
_NOISE = np.exp(0.15 * np.random.default_rng(0).standard_normal((400, 3)))


def day(offset):
    return TODAY + timedelta(days=int(offset))


def prices_on(offset):
    """Of today or a past weekday."""
    return np.array(list(SPOTS.values())) * (_NOISE[-offset] if offset else 1.0)


def market(missing=()):
    days = [offset for offset in range(-399, 0) if day(offset).weekday() < 5 and offset not in missing]
    return Market(
        valuation_date=TODAY,
        rate=RATE,
        assets={name: {"spot": spot} for name, spot in SPOTS.items()},
        models={"bs": {"kind": "black_scholes", "vol": VOLS, "correlation": 0.5}},
        fixings={name: {day(offset): prices_on(offset)[at] for offset in days} for at, name in enumerate(SPOTS)},
    )


MARKET = market()


def resolved(text, market=MARKET, **terms):
    terms = {"underlyings": ["A"], "expiry": day(364), **terms}
    return resolve(Trade(id="test", script=parse(text, "test.script"), **terms), market)


def present_values(outcome, grid, paths):
    """For prices of shape (times of the grid, assets, paths)."""
    if isinstance(outcome, Certain):
        return np.full(paths.shape[2], outcome.price)
    tape = Tape(outcome.program, grid)
    return outcome.discounts() @ tape.payments(tape.read(np.log(paths, order="C")))
