"""A market in three currencies, with dividends, and plain simulations of it that share nothing with the product."""

import math

import numpy as np
from jump_models import JUMP_MODELS
from scipy.special import ndtr
from tiltwise.pipeline import Market, Trade, price

BOUND = 5.0
"""Standard errors. Student's t with 31 degrees of freedom passes it once in 50,000 times."""
RATES = {"USD": 0.04, "EUR": 0.015, "JPY": 0.002}
CURRENCIES = {
    "EUR": {"spot": 1.1, "rate": 0.015, "vol": 0.12, "correlation": {"A": 0.3, "E": -0.4, "J": -0.1, "JPY": 0.35}},
    "JPY": {"spot": 0.007, "rate": 0.002, "vol": 0.15, "correlation": {"A": -0.1, "E": -0.2, "J": -0.45}},
}
ASSETS = {
    "A": {"spot": 100.0, "dividend_yield": 0.01},
    "B": {"spot": 80.0},
    "E": {"spot": 180.0, "dividend_yield": 0.02, "currency": "EUR"},
    "J": {"spot": 2800.0, "currency": "JPY"},
}
VOL = 0.25
_SMILE = {"times": [0.0], "vols": [[0.4, 0.25, 0.18]], "correlation": 0.5}
MODELS = {
    "flat": {"kind": "black_scholes", "vol": VOL, "correlation": 0.5},
    "term": {"kind": "black_scholes", "times": [0.5, 2.0], "vols": [0.45, 0.28], "correlation": 0.5},
    "still": {"kind": "black_scholes", "vol": 0.0, "correlation": 0.5},
    "spots": {"kind": "local_vol", "spots": [50.0, 100.0, 200.0], **_SMILE},
    "moneyness": {"kind": "local_vol", "moneyness": [0.5, 1.0, 2.0], **_SMILE},
    **JUMP_MODELS,
}


def market(**keys):
    usual = {"valuation_date": "2027-01-04", "currency": "USD", "rate": RATES["USD"], "currencies": CURRENCIES}
    return Market(**usual | {"assets": ASSETS, "models": MODELS} | keys)


def run(client, book, today, **options):
    """A book maps names to terms: a call on A at 100 for a year, at a flat volatility, unless they say otherwise."""
    usual = {"underlyings": ["A"], "expiry": 1.0, "model": "flat"}
    trades = [
        Trade(id=name, **usual | ({} if terms.get("product") == "note" else {"option": "call", "strike": 100}) | terms)
        for name, terms in book.items()
    ]
    return price(trades, today, client=client, quiet=True, **options)


def priced(client, book, today, **options):
    return dict(zip(book, run(client, book, today, **options).to_records(), strict=True))


def assert_prices(rows, wanted):
    """Each wanted value is exact, or a pair with its own standard error."""
    assert rows.keys() == wanted.keys()
    wrong = []
    for name, row in rows.items():
        value, error = wanted[name] if isinstance(wanted[name], tuple) else (wanted[name], 1e-9 * abs(wanted[name]))
        if row["status"] != "ok" or not abs(row["price"] - value) <= BOUND * math.hypot(row["std_error"], error):
            wrong.append(f"{name}: {row['status']} {row['price']} ± {row['std_error']}, not {value}. {row['message']}")
    assert not wrong, "\n".join(wrong)


def black(forward, strike, deviation):
    """A call, undiscounted."""
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * ndtr(d) - strike * ndtr(d - deviation)


def mean(samples, discount=1.0):
    return discount * samples.mean(), discount * samples.std() / math.sqrt(len(samples))


def lognormal_steps(rng, shape, growth, vol, years):
    return np.exp((growth - vol**2 / 2) * years + vol * math.sqrt(years) * rng.standard_normal(shape))
