"""One small market for the numerical tests, and the rule by which a price agrees with its reference."""

import math

import numpy as np
from tiltwise.pipeline import Market, Trade, price
from tiltwise.storage.book import read_book

BOUND = 5.0
"""Standard errors. Student's t with 31 degrees of freedom passes it once in 50,000 times."""
RATE = 0.04
SPOTS = {"A": 100.0, "B": 80.0, "C": 125.0}
YIELDS = {"A": 0.01, "B": 0.0, "C": 0.03}
BLACK_SCHOLES = {"kind": "black_scholes", "vol": 0.2}


def market(models, **keys):
    assets = {name: {"spot": spot, "dividend_yield": YIELDS[name]} for name, spot in SPOTS.items()}
    return Market(**{"valuation_date": "2027-03-31", "rate": RATE, "assets": assets, "models": models, **keys})


def trade(name="only", **terms):
    """On asset A for a year, unless the terms say otherwise."""
    return Trade(**{"id": str(name), "underlyings": ["A"], "expiry": 1.0, **terms})


def contract_of(model, **terms):
    return read_book([trade(**terms)], market({"only": model})).positions[0].outcome


def priced(client, book, today, **options):
    """Each row of the results, for a book that maps any keys to terms."""
    trades = [trade(number, **terms) for number, terms in enumerate(book.values())]
    return dict(zip(book, price(trades, today, client=client, quiet=True, **options).to_records(), strict=True))


def forward(asset, time):
    return SPOTS[asset] * np.exp((RATE - YIELDS[asset]) * time)


def disagreement(row, wanted, error=0.0, statuses=("ok",)):
    """What is wrong with a row, given a reference and the reference's own standard error; empty if nothing is."""
    if row["status"] not in statuses:
        return f"{row['status']}: {row['message']}"
    spread = math.hypot(row["std_error"], error) + 1e-10 * abs(wanted) + 1e-300
    if abs(row["price"] - wanted) <= BOUND * spread:
        return ""
    return (
        f"{row['price']:.8g} ± {row['std_error']:.2g} by {row['recipe']} on {row['paths']} paths is "
        f"{(row['price'] - wanted) / spread:+.1f} errors from {wanted:.8g}"
    )


def assert_none(problems):
    """Takes a mapping from cases to what is wrong with each, and shows every one that has something wrong."""
    wrong = [f"{case}: {problem}" for case, problem in problems.items() if problem]
    assert problems
    assert not wrong, "\n".join(wrong)
