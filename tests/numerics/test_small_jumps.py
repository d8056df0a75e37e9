"""CGMY drawn jump by jump, on payoffs that see its smallest jumps. With Y = 1/2 each tail is an inverse Gaussian
process, so the reference is drawn exactly."""

import numpy as np
from harness import RATE, SPOTS, YIELDS, assert_none, disagreement, forward, market, priced

C, G, M, SHAPE, SCALE = 1.0, 5.0, 10.0, 2.0, 0.5
CGMY = {"kind": "cgmy", "C": C, "G": G, "M": M, "Y": 0.5}
MODELS = {
    "jumps": CGMY | {"sampler": "jumps"},
    "clock": CGMY | {"time_change": {"kind": "gamma", "shape": SHAPE, "scale": SCALE}},
}


def moves(elapsed, random):
    """Of the log price over its forward."""

    def tail(decay):  # Michael, Schucany and Haas's method, in a form that survives tiny times
        mean = C * elapsed * np.sqrt(np.pi / decay)
        half = mean * random.normal(size=elapsed.shape) ** 2 / (4 * np.pi * (C * elapsed) ** 2)
        factor = 1 + half + np.sqrt(half) * np.sqrt(half + 2)
        return np.where(random.random(elapsed.shape) < factor / (1 + factor), mean / factor, mean * factor)

    growth = 2 * C * np.sqrt(np.pi) * (M**0.5 - (M - 1) ** 0.5 + G**0.5 - (G + 1) ** 0.5)
    return tail(M) - tail(G) - growth * elapsed


def compare(client, terms, values, **options):
    row = priced(client, {0: terms}, market(MODELS), **options)[0]
    assert_none({str(terms): disagreement(row, values.mean(), values.std() / len(values) ** 0.5)})


def test_a_digital_on_a_short_average_late_in_the_trade(client):
    steps = np.full((2, 2**20), 0.005)
    prices = np.exp(np.cumsum(moves(steps, np.random.default_rng(1)) + (RATE - YIELDS["A"]) * steps, axis=0))
    values = np.exp(-RATE * 0.92) * (prices[1] > (1 + prices[0]) / 2)
    terms = {"product": "asian", "option": "digital_call", "strike": "floating", "expiry": 0.92}
    compare(client, {"model": "jumps", "observations": [0.91, 0.915], **terms}, values, rel_error=0.01)


def test_a_short_average_late_in_the_trade(client):
    steps = np.full((2, 2**21), 0.005)
    prices = np.exp(np.cumsum(moves(steps, np.random.default_rng(2)) + (RATE - YIELDS["A"]) * steps, axis=0))
    values = np.exp(-RATE * 0.92) * forward("A", 0.91) * np.maximum(prices[1] - (1 + prices[0]) / 2, 0)
    terms = {"product": "asian", "option": "call", "strike": "floating", "expiry": 0.92}
    compare(client, {"model": "jumps", "observations": [0.91, 0.915], **terms}, values, rel_error=0.01)


def test_a_digital_near_the_spike_that_a_slow_clock_leaves(client):
    random, strike = np.random.default_rng(3), 1.01 * SPOTS["A"]
    elapsed = np.maximum(random.gamma(SHAPE * 0.25, SCALE, 2**20), 1e-100)
    values = np.exp(-RATE * 0.25) * (forward("A", 0.25) * np.exp(moves(elapsed, random)) > strike)
    compare(
        client, {"model": "clock", "option": "digital_call", "strike": strike, "expiry": 0.25}, values, rel_error=0.005
    )
