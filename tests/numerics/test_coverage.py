"""Intervals hold where a Sobol' coordinate feeds a step function, whose steps all scramblings might miss alike."""

import math

import fourier
import numpy as np
import pytest
from catalogue import LEVY
from harness import RATE, SPOTS, YIELDS, market, priced, trade
from scipy import optimize, stats
from tiltwise.pipeline import price

TODAY = {"spot": SPOTS["A"], "rate": RATE, "dividend_yield": YIELDS["A"]}
HALF_WIDTH = 2.04
"""Of a 95% interval on 32 replicates, in standard errors."""


def merton(*parameters):
    return {"kind": "merton", **dict(zip(("vol", "jump_intensity", "jump_mean", "jump_std"), parameters, strict=True))}


def repeated(terms, count):
    """Strikes that differ in the twelfth digit have the same price and independent random numbers."""
    return {number: terms | {"strike": terms["strike"] + 1e-10 * number} for number in range(count)}


def assert_hold(rows, exact, column="price"):
    """True intervals miss more often than this allows once in 1,000 times."""
    misses = np.array([abs(row[column] - exact) / row["std_error"] for row in rows])
    assert (misses > HALF_WIDTH).sum() <= stats.binom.isf(1e-3, len(misses), 0.05)
    assert misses.max() < 5


@pytest.mark.parametrize(
    ("model", "option", "strike", "expiry"),
    [
        (merton(0.15, 1.03, -0.4, 0.05), "call", 120, 0.5),
        (merton(0.15, 1.37, -0.4, 0.05), "call", 120, 0.5),
        (merton(0.08, 0.524, -0.23, 0.07), "digital_put", 124, 0.5),
    ],
    ids=["just short of a cell's edge", "just past one", "the far tail of one jump"],
)
def test_prices_that_step_with_the_count_of_jumps(client, model, option, strike, expiry):
    terms = {"option": option, "strike": strike, "expiry": expiry}
    rows = priced(client, repeated(terms, 100), market({"only": model})).values()
    assert all(row["status"] == "ok" and row["paths"] <= 2**15 for row in rows)
    assert_hold(rows, fourier.price(model, **terms, **TODAY))


@pytest.mark.parametrize(
    ("model", "option", "strike"),
    [(merton(0.15, 1.03, -0.4, 0.05), "call", 120), (merton(0.05, 1.0, -0.3, 0.1), "digital_call", 125)],
    ids=["near a cell's edge", "a tail that pays in full"],
)
def test_greeks_that_step_with_the_count_of_jumps(client, model, option, strike):
    terms = {"option": option, "strike": strike, "expiry": 0.5}
    trades = [trade(number, **repeat) for number, repeat in repeated(terms, 50).items()]
    result = price(trades, market({"only": model}), client=client, quiet=True, greeks=True, paths=8192)
    rows = result.to_records("greeks")
    for greek, name, step in (("delta", "spot", 1e-3), ("rho", "rate", 1e-5)):
        up, down = (fourier.price(model, **terms, **TODAY | {name: TODAY[name] + move}) for move in (step, -step))
        assert_hold([row for row in rows if row["greek"] == greek], (up - down) / (2 * step), "value")


@pytest.mark.parametrize("paths_due", [2.2, 3.0])
def test_a_payoff_cut_off_just_past_the_edge_of_a_cell(client, paths_due):
    """Meixner has no normal to integrate. The barrier leaves a sliver of a cell, on which so many paths are due."""
    model, paths = LEVY["meixner"], 2**12

    def exact(option, strike):
        return fourier.price(model, option, strike=strike, expiry=1.0, **TODAY)

    beyond = 1 / 8 - paths_due / paths
    barrier = optimize.brentq(lambda level: exact("digital_call", level) * math.exp(RATE) - beyond, 100, 200)
    terms = {"option": "call", "strike": 70, "barrier": [barrier], "barrier_type": "up_out", "observations": 1}
    rows = priced(client, repeated(terms, 200), market({"only": model}), paths=paths, tilt="drift").values()
    assert_hold(rows, exact("call", 70) - exact("call", barrier) - (barrier - 70) * exact("digital_call", barrier))
