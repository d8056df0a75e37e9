"""Heston and Bates where no Fourier price of one option reaches: baskets, paths, currencies, tails and Greeks."""

import fourier
import numpy as np
import pytest
from catalogue import MERTON, SQUARE_ROOT
from harness import BOUND, RATE, SPOTS, YIELDS, assert_none, contract_of, disagreement, forward, market, priced, trade
from scipy.integrate import solve_ivp
from scipy.special import hyp1f1, poch
from tiltwise.finance.models.heston import Heston
from tiltwise.pipeline import Market, price
from tiltwise.workers.estimate.design import Choices, design_for
from tiltwise.workers.estimate.mixture import Mixture
from tiltwise.workers.estimate.sampler import Sampler
from tiltwise.workers.random.draws import Draws

HESTON = {"kind": "heston", **SQUARE_ROOT}
PAIR = {**HESTON, "xi": {"A": 0.8, "B": 0.5}, "rho": {"A": -0.7, "B": -0.3}, "correlation": 0.8}
PAIR_TERMS = {"underlyings": ["A", "B"], "weights": [1 / SPOTS["A"], 1 / SPOTS["B"]]}
PULL, EXCHANGE_VOL = 0.8, 0.4
"""Of a currency with asset A: far more than any real one's, so that a wrong covariance shows."""


def exact(model, option, strike, expiry=1.0, spot=SPOTS["A"]):
    return fourier.price(model, option, spot=spot, strike=strike, expiry=expiry, rate=RATE, dividend_yield=YIELDS["A"])


def euler(drift=0.0, assets=2, paths=2**15, steps=300):
    """PAIR for a year, straight from its definition: prices over their forwards, and the prices' Brownian motions."""
    xi, rho = (np.array([[PAIR[key][asset]] for asset in "AB"[:assets]]) for key in ("xi", "rho"))
    root, random = np.linalg.cholesky([[1, 0.8], [0.8, 1]])[:assets, :assets], np.random.default_rng(7)
    variance, (logs, motions) = np.full((assets, paths), PAIR["v0"]), np.zeros((2, assets, paths))
    for _ in range(steps):
        first, own = random.standard_normal((2, assets, paths), dtype=np.float32) / steps**0.5
        moves, positive = root @ first + drift / steps, np.maximum(variance, 0)
        logs += np.sqrt(positive) * moves - positive / (2 * steps)
        variance += PAIR["kappa"] * (PAIR["theta"] - positive) / steps
        variance += xi * np.sqrt(positive) * (rho * moves + np.sqrt(1 - rho**2) * own)
        motions += moves - drift / steps
    return np.exp(logs), motions


def untilted(contract, choices, paths):
    design = design_for(contract, choices)
    sampler = Sampler(design, Mixture.of(design.family, [np.zeros(len(design.family))]), 0)
    return sampler.draw(Draws(1, range(32), range(paths // 32)))


def against(row, payoffs):
    return disagreement(row, np.exp(-RATE) * payoffs.mean(), np.exp(-RATE) * payoffs.std() / len(payoffs) ** 0.5)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_baskets_match_a_fine_euler_scheme(client, pair, method):
    book = {
        "worst": {**PAIR_TERMS, "basket": "worst", "option": "put", "strike": 1.0},
        "both-up": {**PAIR_TERMS, "basket": "worst", "option": "digital_call", "strike": 1.05},
        "sum": {**PAIR_TERMS, "option": "call", "strike": 2.1},
        "spread": {**PAIR_TERMS, "weights": [0.01, -0.0125], "option": "call", "strike": 0.0},
    }
    rows = priced(client, book, market({"only": PAIR}), rel_error=8e-3, method=method)
    payoffs = {
        "worst": np.maximum(1 - pair.min(axis=0), 0),
        "both-up": 1.0 * (pair.min(axis=0) > 1.05),
        "sum": np.maximum(pair.sum(axis=0) - 2.1, 0),
        "spread": np.maximum(pair[0] - pair[1], 0),
    }
    assert_none({name: against(rows[name], payoffs[name]) for name in book})
    assert all(("integrate" in row["recipe"]) == (method == "auto") for row in rows.values())


@pytest.fixture(scope="module")
def pair():
    return euler()[0] * np.array([[forward(asset, 1.0) / SPOTS[asset]] for asset in "AB"])


def test_long_steps_keep_the_covariance_of_an_asset_with_a_brownian_one(monkeypatch):
    """It is the correlation × ∫ E[√v] dt, and v is a scaled noncentral chi-square."""
    model = {**HESTON, "xi": {"A": 1.5, "B": 0.0}, "v0": 0.04, "correlation": 0.9}
    monkeypatch.setattr(Heston, "steps", lambda self, times: np.linspace(0.25, 1.0, 4))
    logs = untilted(contract_of(model, underlyings=["A", "B"], option="call", strike=90), Choices(), 2**17).paths.logs[
        0
    ]
    times = (np.arange(200) + 0.5) / 200
    scales = 1.5**2 * -np.expm1(-1.2 * times) / (4 * 1.2)
    half, centres = 2 * 1.2 * 0.04 / 1.5**2, 0.04 * np.exp(-1.2 * times) / scales
    volatilities = np.sqrt(2 * scales) * poch(half, 0.5) * hyp1f1(-0.5, half, -centres / 2)
    # The drift −v/2 of A's log price adds its own covariance, through the variance's motion.
    lasting = -np.expm1(-1.2 * (1 - times)) / 1.2
    wanted = 0.9 * 0.2 * np.mean(volatilities * (1 + 0.5 * 0.7 * 1.5 * lasting))
    products = np.prod(logs - logs.mean(axis=1, keepdims=True), axis=0)
    assert abs(products.mean() - wanted) < BOUND * products.std() / len(products) ** 0.5


def test_quantos_and_composites_match_a_fine_euler_scheme(client):
    currencies = {"EUR": {"spot": 1.0, "rate": RATE, "vol": EXCHANGE_VOL, "correlation": {"A": PULL}}}
    assets = {"A": {"spot": 1.0, "dividend_yield": RATE, "currency": "EUR"}}
    today = market({"only": HESTON}, currency="USD", currencies=currencies, assets=assets)
    terms = {"currency": "USD", "option": "call"}
    book = {
        (fx, strike): {**terms, "fx": fx, "strike": strike} for fx in ("quanto", "composite") for strike in (0.5, 1)
    }
    rows = priced(client, book, today, rel_error=3e-3)
    (prices,), (motions,) = euler(drift=-PULL * EXCHANGE_VOL, assets=1)
    own = np.random.default_rng(8).normal(size=len(prices))
    rates = np.exp(EXCHANGE_VOL * (PULL * motions + (1 - PULL**2) ** 0.5 * own) - EXCHANGE_VOL**2 / 2)
    levels = {"quanto": prices, "composite": prices * rates}
    assert_none({key: against(rows[key], np.maximum(levels[key[0]] - key[1], 0)) for key in book})


def test_a_bns_quanto_drifts_by_the_integral_of_its_volatility(client):
    model = {"kind": "bns", "v0": 0.09, "kappa": 2.0, "jump_intensity": 1.0, "beta": 10.0}
    currencies = {"EUR": {"spot": 1.0, "rate": RATE, "vol": EXCHANGE_VOL, "correlation": {"A": PULL}}}
    assets = {"A": {"spot": 1.0, "dividend_yield": RATE, "currency": "EUR"}}
    today = market({"only": model}, currency="USD", currencies=currencies, assets=assets)
    rows = priced(client, {0: {"currency": "USD", "fx": "quanto", "option": "call", "strike": 1e-6}}, today)
    random, variance, total, steps = np.random.default_rng(9), np.full(4096, 0.09), 0.0, 200
    for _ in range(steps):
        jumps = random.gamma(random.poisson(2.0 / steps, 4096), 0.1)
        total = total + np.sqrt((variance + jumps / 2) * np.exp(-1.0 / steps)) / steps
        variance = (variance + jumps) * np.exp(-2.0 / steps)
    assert not against(rows[0], np.exp(-PULL * EXCHANGE_VOL * total))


def test_a_continuous_barrier_has_its_price_by_finite_differences(client):
    """QuantLib's test suite (fdheston) has 9.1530, good to about 0.02."""
    model = {"kind": "heston", "v0": 0.04, "kappa": 2.5, "theta": 0.04, "xi": 0.66, "rho": -0.8}
    today = Market(valuation_date="2027-03-31", rate=0.05, assets={"A": {"spot": 100}}, models={"only": model})
    terms = {"option": "call", "strike": 100, "barrier": 135, "barrier_type": "up_out", "observations": "continuous"}
    assert not disagreement(priced(client, {0: terms}, today, rel_error=4e-3)[0], 9.1530, 0.005)


def test_a_wide_basket_of_one_name_has_that_names_price(client):
    names = [f"N{number}" for number in range(70)]
    assets = {name: {"spot": SPOTS["A"], "dividend_yield": YIELDS["A"]} for name in names}
    model = {**HESTON, "kind": "bates", **MERTON, "correlation": 0.5}
    terms = {"underlyings": names, "weights": [1.0] + [1e-9] * 69, "option": "put", "strike": 90, "expiry": 0.25}
    row = priced(client, {0: terms}, market({"only": model}, assets=assets), rel_error=0.02)[0]
    assert not disagreement(row, exact(model, "put", 90, 0.25))


def test_rare_options_are_found(client):
    models = {"heston": HESTON, "bates": {**HESTON, "kind": "bates", **MERTON}}
    options = [("put", 5, 1.0), ("digital_put", 50, 0.1), ("call", 220, 1.0)]
    book = {
        (name, *terms): dict(zip(("model", "option", "strike", "expiry"), (name, *terms), strict=True))
        for name in models
        for terms in options
    }
    rows = priced(client, book, market(models), rel_error=0.02, abs_error=1e-12)
    assert_none({key: disagreement(rows[key], exact(models[key[0]], *key[1:])) for key in book})
    assert max(row["paths"] for row in rows.values()) < 200_000


@pytest.mark.parametrize(("rho", "power"), [(-0.5, 2.0), (0.9, 2.0), (-0.7, -1.0), (0.0, 4.0)])
def test_moments_explode_when_their_riccati_equation_does(rho, power):
    kappa, xi = 0.3, 0.9

    def slope(time, b):
        return 0.5 * xi**2 * b**2 - (kappa - rho * xi * power) * b + 0.5 * power * (power - 1)

    end = solve_ivp(slope, (0, 100), [0.0], rtol=1e-8).t[-1]
    law = contract_of(HESTON | {"kappa": kappa, "xi": xi, "rho": rho}, option="put", strike=90).model.law
    assert law.has_moment(power, 0.999 * end).all()
    assert not law.has_moment(power, 1.001 * end).any()


def test_a_call_with_no_variance_says_so_unless_integration_cures_it(client):
    """Andersen's second case has no second moment after 13.2 years."""
    slow = {"kind": "heston", "v0": 0.04, "kappa": 0.3, "theta": 0.04, "xi": 0.9, "rho": -0.5}
    models = {"slow": slow, "rising": {**slow, "kind": "bates", **MERTON, "rho": 0.6}}
    call = {"model": "slow", "option": "call", "strike": 150, "expiry": 15.0}
    book = {
        "cured": call,
        "asian": call | {"product": "asian", "observations": 3},
        "rising": call | {"model": "rising", "expiry": 3.0},
        "put": call | {"model": "rising", "expiry": 3.0, "option": "put"},
    }
    rows = priced(client, book, market(models), rel_error=0.01, max_paths=2**13)
    assert not disagreement(rows["cured"], exact(slow, "call", 150, 15.0))
    assert not disagreement(rows["put"], exact(models["rising"], "put", 150, 3.0))
    assert all("infinite variance" in rows[name]["message"] for name in ("asian", "rising"))


def test_the_residual_measures_the_bias_of_long_steps(monkeypatch):
    """On the most biased call that a search has found."""
    model = {"kind": "heston", "v0": 0.04, "kappa": 0.5, "theta": 0.04, "xi": 1.0, "rho": -0.9}
    terms = {"option": "call", "strike": 189, "expiry": 10.0}
    monkeypatch.setattr(Heston, "steps", lambda self, times: np.linspace(0.5, 10.0, 20))
    outcome = untilted(contract_of(model, **terms), Choices(sobol=True, integrate=True), 2**16).outcome
    bias = outcome.value.mean() - exact(model, **terms)
    assert 0.02 * outcome.value.mean() < bias < -outcome.residual.mean() < 3 * bias


def test_greeks_match_differences_of_fourier_prices(client):
    def put(spot=0.0, vol=0.0, years=0.0):
        moved = HESTON | {key: (HESTON[key] ** 0.5 + vol) ** 2 for key in ("v0", "theta")}
        return exact(moved, "put", 90, 1.0 - years, SPOTS["A"] + spot)

    wanted = {
        "delta": (put(spot=0.01) - put(spot=-0.01)) / 0.02,
        "gamma": (put(spot=0.1) - 2 * put() + put(spot=-0.1)) / 0.01,
        "vega": (put(vol=1e-4) - put(vol=-1e-4)) / 2e-4,
        "theta": (put(years=1e-4) - put(years=-1e-4)) / 2e-4,
    }
    book = [trade(option="put", strike=90)]
    result = price(book, market({"only": HESTON}), client=client, quiet=True, greeks=True, rel_error=3e-3)
    rows = {row["greek"]: row for row in result.to_records("greeks")}
    for greek, value in wanted.items():
        assert abs(rows[greek]["value"] - value) < BOUND * rows[greek]["std_error"] < 0.15 * abs(value), rows[greek]
