"""A user's own function gets the same automatic tilt, on a cluster of other processes."""

import fourier
import numpy as np
import pytest
from catalogue import MODELS
from harness import RATE, SPOTS, YIELDS, assert_none, disagreement, market, priced

TODAY = market(MODELS)


def exact(name, option, strike, asset="A", expiry=1.0):
    terms = {"spot": SPOTS[asset], "rate": RATE, "dividend_yield": YIELDS[asset], "asset": asset}
    return fourier.price(MODELS[name], option, strike=strike, expiry=expiry, **terms)


def strangle(low, high):
    return lambda prices: np.maximum(low - prices[:, -1, 0], 0) + np.maximum(prices[:, -1, 0] - high, 0)


def case(name, function, wanted, **terms):
    return {"model": name, "payoff": function, "observations": 1, **terms}, wanted


def cases():
    for name, low, high in [
        ("black-scholes", 100, 100),
        ("black-scholes", 55, 190),
        ("black-scholes", 30, 370),
        ("merton", 10, 500),
        ("vg-own", 20, 250),
    ]:
        wanted = exact(name, "put", low) + exact(name, "call", high)
        yield f"{name} strangle {low} {high}", case(name, strangle(low, high), wanted)
    yield "rare", case("black-scholes", lambda p: p[:, -1, 0] > 380, exact("black-scholes", "digital_call", 380))
    wanted = exact("kou", "call", 130) - 3 * exact("kou", "put", 80)
    yield "either sign", case("kou", lambda p: (p[:, -1, 0] - 130).clip(0) - 3 * (80 - p[:, -1, 0]).clip(0), wanted)
    wanted = exact("nig-shared", "put", 70, "B", expiry=0.5) * np.exp(-RATE / 2)
    terms = {"underlyings": ["C", "B"], "observations": [0.0, 0.5, 0.75]}
    yield "axes", case("nig-shared", lambda p: (0.56 * p[:, 0, 0] - p[:, 1, 1]).clip(0), wanted, **terms)
    wanted = exact("black-scholes", "digital_call", 110) + 1e4 * exact("black-scholes", "digital_put", 45)
    yield (
        "a far, large second mode",
        case("black-scholes", lambda p: (p[:, -1, 0] > 110) + 1e4 * (p[:, -1, 0] < 45), wanted),
    )


@pytest.mark.parametrize("method", ["auto", "saa"])
def test_functions_are_priced_right(client, method):
    every = dict(cases())
    book = {key: terms for key, (terms, _) in every.items()}
    rows = priced(client, book, TODAY, method=method, rel_error=5e-3, abs_error=0, max_paths=2**22)
    assert_none({key: disagreement(rows[key], wanted) for key, (_, wanted) in every.items()})
    assert rows["black-scholes strangle 55 190"]["variance_ratio"] > {"auto": 40_000, "saa": 550}[method]


def test_a_function_that_misbehaves_fails_alone(client):
    functions = {
        "ZeroDivisionError": lambda prices: 1 // 0,
        "shape": lambda prices: prices[:, -1],
        "NaN": lambda prices: np.where(prices[:, -1, 0] > 130, np.nan, 1.0),
        "fine": strangle(90, 110),
    }
    rows = priced(
        client, {key: case("kou", function, None)[0] for key, function in functions.items()}, TODAY, rel_error=0.01
    )
    assert rows.pop("fine")["status"] == "ok"
    for cause, row in rows.items():
        assert (row["status"], row["price"]) == ("failed", None)
        assert cause in row["message"]
