"""Greeks of baskets and of aged trades, against long plain runs that share no code with the engine."""

import functools

import numpy as np
import pytest
from risk_market import MODELS, RATE, SPOTS, VOLS, YIELDS, assert_agree, differences, greeks, market

PATHS = 2**17
TIMES = np.array([0.5, 1.0])
STEPS = {
    **{f"delta_{asset}": 0.02 * spot for asset, spot in SPOTS.items()},
    **{f"vega_{asset}": 0.015 for asset in SPOTS},
    **{"rho": 0.015, "theta": 0.04, "correlation": 0.08},
}
FIXING = np.array([96.0, 84.0, 120.0])
INITIAL = np.array([105.0, 78.0, 120.0])
WEIGHTS = np.array([0.3, 0.4, 0.3])
ALL = {"underlyings": list(SPOTS)}
CLOCKED = MODELS["variance_gamma"] | {"sigma": VOLS, "clock": "shared", "correlation": 0.3}


def spread(prices):
    return prices[:, -1] @ [1.0, -0.6, -0.4]


def worst(prices):
    return (prices / INITIAL).min(axis=2)


def average_since_the_fixing(prices):
    return (FIXING @ WEIGHTS + (prices @ WEIGHTS).sum(axis=1)) / 4


# Prices have shape (paths, today and the two times, assets).
BOOK = {
    "basket call": (ALL | {"weights": WEIGHTS}, lambda prices: (prices[:, -1] @ WEIGHTS - 100).clip(0)),
    "spread digital": (
        ALL | {"weights": [1, -0.6, -0.4], "option": "digital_put", "strike": 5},
        lambda prices: spread(prices) < 5,
    ),
    "asian put": (
        ALL | {"weights": WEIGHTS, "product": "asian", "option": "put", "observations": 2},
        lambda prices: (100 - (prices[:, 1:] @ WEIGHTS).mean(axis=1)).clip(0),
    ),
    "asian fixed today": (
        ALL
        | {"weights": WEIGHTS, "product": "asian", "start": "2027-03-01"}
        | {"observations": ["2027-03-12", 0.0, 0.5, 1.0]},
        lambda prices: (average_since_the_fixing(prices) - 100).clip(0),
    ),
    "worst-of knock-in": (
        ALL
        | {"basket": "worst", "initial": INITIAL, "option": "put", "strike": 1, "observations": 2}
        | {"barrier": 0.75, "barrier_type": "down_in"},
        lambda prices: (1 - worst(prices)[:, -1]).clip(0) * (worst(prices)[:, 1:].min(axis=1) <= 0.75),
    ),
    "lookback from today": (
        ALL | {"weights": WEIGHTS, "product": "lookback", "strike": "floating", "observations": 2},
        lambda prices: prices[:, -1] @ WEIGHTS - (prices @ WEIGHTS).min(axis=1),
    ),
}


@functools.cache
def plain_run(clocked):
    """Each trade's Greeks and their errors, on common random numbers."""
    from scipy.stats import gamma

    random = np.random.default_rng(0)
    normals, uniforms = random.standard_normal((PATHS, 2, 3)), random.random((PATHS, 2, 1))
    nu, skew = CLOCKED["nu"], CLOCKED["theta"] * clocked

    @functools.cache
    def clock(theta):
        years = np.diff(TIMES - theta, prepend=0.0)[:, None]
        return years, gamma.ppf(uniforms, years / nu, scale=nu) if clocked else years

    def values(rho=0.0, theta=0.0, correlation=0.0, **by_asset):
        spots, vols = (
            np.array([today_values[asset] + by_asset.get(f"{greek}_{asset}", 0.0) for asset in SPOTS])
            for greek, today_values in (("delta", SPOTS), ("vega", VOLS))
        )
        root = np.linalg.cholesky(np.eye(3) + (0.3 + correlation) * (1 - np.eye(3)))
        years, elapsed = clock(theta)
        correction = np.log1p(-nu * (skew + vols**2 / 2)) / nu if clocked else -(vols**2) / 2
        moves = (RATE + rho - np.array(list(YIELDS.values())) + correction) * years + skew * elapsed
        moves = moves + vols * np.sqrt(elapsed) * (normals.reshape(-1, 3) @ root.T).reshape(normals.shape)
        prices = spots * np.exp(np.concatenate([np.zeros((PATHS, 1, 3)), moves.cumsum(axis=1)], axis=1))
        return np.exp(-(RATE + rho) * (1 - theta)) * np.array([payoff(prices) for _, payoff in BOOK.values()])

    samples = differences(values, STEPS)
    return {
        name: (
            {greek: sample[row].mean() for greek, sample in samples.items()},
            {greek: sample[row].std() / PATHS**0.5 for greek, sample in samples.items()},
        )
        for row, name in enumerate(BOOK)
    }


@pytest.mark.parametrize(("clocked", "method"), [(False, "auto"), (False, "saa"), (True, "auto"), (True, "saa")])
def test_baskets_have_the_greeks_of_a_long_plain_run(client, clocked, method):
    fixings = {asset: {"2027-03-12": price} for asset, price in zip(SPOTS, FIXING, strict=True)}
    today = market({"black_scholes": CLOCKED} if clocked else MODELS, fixings=fixings)
    found = greeks(client, {name: terms for name, (terms, _) in BOOK.items()}, today, method=method, paths=2**14)
    for name, (wanted, errors) in plain_run(clocked).items():
        assert_agree(found[name], wanted, errors)
    if method == "auto" and not clocked:  # with an eighth of the paths
        for name in ("spread digital", "worst-of knock-in"):
            assert all(error < plain_run(clocked)[name][1][greek] for greek, (_, error) in found[name].items())


def margrabe(correlation, delta_A=0.0, delta_B=0.0, vega_A=0.0, vega_B=0.0, theta=0.0):
    from scipy.stats import norm

    a, b, time = VOLS["A"] + vega_A, VOLS["B"] + vega_B, 1 - theta
    deviation = np.sqrt((a * a + b * b - 2 * correlation * a * b) * time)
    long, short = (100 + delta_A) * np.exp(-YIELDS["A"] * time), 1.25 * (80 + delta_B)
    d1 = np.log(long / short) / deviation + deviation / 2
    return long * norm.cdf(d1) - short * norm.cdf(d1 - deviation)


@pytest.mark.parametrize("stated", [-1.0, 0.0, 0.995, 1.0])
def test_an_exchange_option_has_margrabes_greeks_at_any_correlation(client, stated):
    today = market({"black_scholes": MODELS["black_scholes"] | {"correlation": stated}})
    found = greeks(client, {"x": {"underlyings": ["A", "B"], "weights": [1, -1.25], "strike": 0}}, today)["x"]
    steps = {"delta_A": 0.02, "delta_B": 0.02, "vega_A": 1e-4, "vega_B": 1e-4, "theta": 1e-3, "correlation": 1e-4}
    wanted = differences(lambda correlation=0.0, **bumps: margrabe(stated + correlation, **bumps), steps)
    assert_agree(found, wanted | {("rho", ""): 0.0})
    assert found["correlation", ""][1] < 0.05 * abs(wanted["correlation", ""])


def test_the_correlation_greek_of_bns_is_continuous_at_0(client):
    """Independent motions are drawn in another way than correlated ones."""
    model = MODELS["bns"] | {"kappa": {"A": 2.5, "B": 0.5}}
    today = market({str(stated): model | {"correlation": stated} for stated in (0.0, 0.001)})
    book = {name: {"underlyings": ["A", "B"], "strike": 90, "model": name} for name in today.models}
    independent, correlated = (found["correlation", ""] for found in greeks(client, book, today, paths=2**13).values())
    assert_agree({"slope": independent}, {"slope": correlated[0]}, {"slope": correlated[1]})
    assert independent[1] < 0.02 * independent[0]
