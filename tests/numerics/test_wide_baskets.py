"""Baskets of many names, which are tilted and integrated in their common factors."""

import math

import fourier
import numpy as np
import pytest
from distributed import get_task_stream
from harness import RATE, assert_none, disagreement, market, priced, trade
from tiltwise.finance.models.correlation import factorised, from_loadings
from tiltwise.finance.models.loadings import FactorRoot
from tiltwise.pipeline import price
from tiltwise.storage.book import read_book
from tiltwise.workers.estimate.problem import design_of
from tiltwise.workers.estimate.settings import Settings

COUNT = 80
RANDOM = np.random.default_rng(0)
NAMES = [f"N{n}" for n in range(COUNT)]
VOLS, WEIGHTS = RANDOM.uniform(0.15, 0.45, COUNT), RANDOM.dirichlet(np.full(COUNT, 20))
SECTOR = np.arange(COUNT) % 3
LOADINGS = np.column_stack([RANDOM.uniform(0.4, 0.6, COUNT), 0.45 * (SECTOR[:, None] == np.arange(3))])
MATRIX = np.where(np.eye(COUNT), 1.0, LOADINGS @ LOADINGS.T)
SECTORS = {"loadings": {f"f{k}": dict(zip(NAMES, column, strict=True)) for k, column in enumerate(LOADINGS.T)}}
BY_NAME = dict(zip(NAMES, VOLS, strict=True))
OWN, COMMON = (0.5, -0.05, 0.15), (0.2, -0.2, 0.1)
JUMPS = ("jump_intensity", "jump_mean", "jump_std")
MODELS = {
    "sectors": {"kind": "black_scholes", "vol": BY_NAME, "correlation": SECTORS},
    "merton": {"kind": "merton", "vol": BY_NAME, "correlation": SECTORS, **dict(zip(JUMPS, OWN, strict=True))}
    | {"common": dict(zip(JUMPS, COMMON, strict=True))},
    "one clock": {"kind": "variance_gamma", "sigma": BY_NAME, "nu": 0.2, "theta": -0.15, "clock": "shared"}
    | {"correlation": SECTORS},
    "own clocks": {"kind": "variance_gamma", "sigma": BY_NAME, "nu": 0.2, "theta": -0.15, "correlation": 0},
}
TODAY = market(MODELS, assets=dict.fromkeys(NAMES, 100.0))
BASKET = {"underlyings": NAMES, "weights": WEIGHTS}


def naive_prices(model, paths=40_000, steps=3):
    """Of shape (steps, paths, assets), over a year, from the models' definitions."""
    random, step, shape = np.random.default_rng(1), 1 / steps, (steps, paths, COUNT)
    normals = random.standard_normal(shape)
    normals = normals if model == "own clocks" else normals @ np.linalg.cholesky(MATRIX).T
    if "clock" in model:
        clock = random.gamma(step / 0.2, 0.2, (steps, paths, COUNT if model == "own clocks" else 1))
        moves = -0.15 * clock + VOLS * np.sqrt(clock) * normals + step * np.log(1 + 0.03 - 0.1 * VOLS**2) / 0.2
    else:
        moves = VOLS * step**0.5 * normals - 0.5 * VOLS**2 * step
    for (rate, mean, spread), width in ((OWN, COUNT), (COMMON, 1)) if model == "merton" else ():
        counts = random.poisson(rate * step, (steps, paths, width))
        moves += counts * mean + np.sqrt(counts) * spread * random.standard_normal(counts.shape)
        moves -= rate * step * math.expm1(mean + spread**2 / 2)
    return 100 * np.exp(np.cumsum(moves + RATE * step, axis=0))


@pytest.mark.parametrize("model", MODELS)
def test_prices_agree_with_a_naive_simulation(client, model):
    prices = naive_prices(model)
    levels, low = prices @ WEIGHTS, 99 if model == "own clocks" else 88
    signs = np.where(np.arange(COUNT) % 2, -1.0, 1.0)
    cases = {
        "call": ({"option": "call", "strike": 105}, np.maximum(levels[-1] - 105, 0)),
        "asian": (
            {"product": "asian", "option": "put", "strike": low + 2},
            np.maximum(low + 2 - levels.mean(axis=0), 0),
        ),
        "knock-in": (
            {"option": "put", "strike": 102, "barrier": low, "barrier_type": "down_in"},
            np.maximum(102 - levels[-1], 0) * (levels.min(axis=0) <= low),
        ),
        "lookback": ({"product": "lookback", "option": "call", "strike": 105}, np.maximum(levels.max(axis=0) - 105, 0)),
        "long-short": (
            {"option": "call", "strike": 1, "weights": WEIGHTS * signs},
            np.maximum(prices[-1] @ (WEIGHTS * signs) - 1, 0),
        ),
        "worst-of": (
            {"option": "put", "strike": 40, "basket": "worst", "weights": None},
            np.maximum(40 - prices[-1].min(axis=1), 0),
        ),
    }
    book = {name: BASKET | {"model": model, "observations": 3} | terms for name, (terms, _) in cases.items()}
    rows = priced(client, book, TODAY, rel_error=0.01)
    paid = {name: math.exp(-RATE) * payoffs for name, (_, payoffs) in cases.items()}
    assert_none({name: disagreement(rows[name], paid[name].mean(), paid[name].std() / 200) for name in cases})


def test_a_surrogate_changes_the_paths_needed_and_not_the_price(client):
    book = {"crash": BASKET | {"model": "merton", "product": "asian", "option": "put", "strike": 70, "observations": 3}}
    (full,), (helped,) = (
        priced(client, book, TODAY, **how).values() for how in ({"paths": 2**17}, {"rel_error": 2e-3})
    )
    assert "surrogate" in helped["recipe"]
    assert "surrogate" not in full["recipe"]
    assert not disagreement(helped, full["price"], full["std_error"])
    assert helped["variance_ratio"] > 2 * full["variance_ratio"]


@pytest.mark.parametrize(("option", "strike"), [("call", 600), ("put", 12)])
def test_the_route_of_one_heavy_name_is_found(client, option, strike):
    """The other names weigh so little that the basket is that name, whose price Fourier inversion gives."""
    terms = {"underlyings": NAMES, "weights": np.where(np.arange(COUNT) == 7, 1.0, 1e-9), "model": "merton"}
    rows = priced(client, {"only": terms | {"option": option, "strike": strike}}, TODAY, rel_error=0.01, abs_error=0)
    alone = MODELS["merton"] | {"vol": VOLS[7], "correlation": 0}
    wanted = fourier.price(
        alone, option, spot=100.0, strike=strike, expiry=1.0, rate=RATE, dividend_yield=0.0, asset="N7"
    )
    assert wanted < 0.01
    assert_none({option: disagreement(rows["only"], wanted)})


def test_one_light_name_with_a_rare_and_huge_jump_is_not_lost_among_the_others(client):
    """All share one motion and the other jumps have no size, so the price is a sum of Black's over the count."""
    rate, size, vol, strike = 1e-5, 4.9, 0.05, 112
    jumps = {"jump_intensity": dict.fromkeys(NAMES, 0.3) | {"N7": rate}, "jump_std": 0}
    jumps["jump_mean"] = dict.fromkeys(NAMES, 1e-6) | {"N7": size}
    today = market({"only": {"kind": "merton", "vol": vol, "correlation": 1} | jumps}, assets=dict.fromkeys(NAMES, 100))
    rows = priced(client, {"call": {"underlyings": NAMES, "option": "call", "strike": strike}}, today, paths=2**15)

    def black(count):
        spot = 100 * (COUNT - 1 + math.exp(count * size - rate * math.expm1(size))) / COUNT
        return fourier.price(
            {"kind": "black_scholes", "vol": vol}, "call", spot=spot, strike=strike, expiry=1, rate=RATE
        )

    assert_none({"call": disagreement(rows["call"], math.exp(-rate) * (black(0) + rate * black(1)))})


def test_a_block_of_correlated_bns_paths_stays_small():
    """Every name takes a normal at every other name's jumps."""
    names = [f"N{n}" for n in range(500)]
    model = {"kind": "bns", "v0": 0.03, "kappa": 1, "jump_intensity": 1, "beta": 30, "correlation": 0.3}
    today = market({"only": model}, assets=dict.fromkeys(names, 1))
    contract = read_book([trade(underlyings=names, option="put", strike=0.9)], today).positions[0].outcome
    assert 8 * len(names) ** 2 * design_of(contract, Settings()).block < 16e6


@pytest.mark.parametrize("model", ["merton", "own clocks"])
def test_a_pilot_has_no_more_statistics_for_more_names(model):
    def statistics(count):
        names, plain = (
            [f"N{n}" for n in range(count)],
            {"vol": 0.3, "sigma": 0.3, "correlation": 0.3 * (model == "merton")},
        )
        today = market(
            {"only": {key: plain.get(key, item) for key, item in MODELS[model].items()}}, assets=dict.fromkeys(names, 1)
        )
        contract = read_book([trade(underlyings=names, option="put", strike=0.8)], today).positions[0].outcome
        return design_of(contract, Settings()).family.names

    assert statistics(100) == statistics(1000)
    assert len(statistics(100)) <= 5


def test_greeks_agree_with_prices_in_moved_markets(client):
    """By the matrix, in which the sectors have to be found again in each moved market."""

    def today(vol=0.0, correlation=0.0, spot=100.0):
        matrix = MATRIX + correlation * (1 - np.eye(COUNT))
        pairs = {name: dict(zip(NAMES, row, strict=True)) for name, row in zip(NAMES, matrix, strict=True)}
        model = {"kind": "black_scholes", "vol": dict(zip(NAMES, VOLS + vol, strict=True)), "correlation": pairs}
        return market({"only": model}, assets=dict.fromkeys(NAMES, spot))

    book, options = [trade(option="call", strike=105, **BASKET)], {"client": client, "quiet": True, "paths": 2**15}
    greeks = price(book, today(), greeks=True, **options).to_dataframe("greeks").groupby("greek")
    for greek, factor, middle, step in (
        ("delta", "spot", 100, 0.5),
        ("vega", "vol", 0, 0.02),
        ("correlation", "correlation", 0, 0.02),
    ):
        up, down = (price(book, today(**{factor: middle + move}), **options) for move in (step, -step))
        found, wanted = greeks.get_group(greek), (up.total_value - down.total_value) / (2 * step)
        error = math.hypot(up.total_std_error, down.total_std_error) / (2 * step) + found["std_error"].sum()
        assert abs(found["value"].sum() - wanted) < 5 * error < 0.03 * wanted, greek


def test_a_large_trade_is_shared_among_the_workers_and_keeps_its_bits(client):
    book = [trade(product="asian", option="put", strike=75, observations=12, model="merton", **BASKET)]
    options = {"quiet": True, "pilot_paths": 2**16, "paths": 4096}
    with get_task_stream(client) as stream:
        shared = price(book, TODAY, client=client, **options).to_records()[0]
    alone = price(book, TODAY, workers=1, **options).to_records()[0]
    assert len({task["worker"] for task in stream.data if str(task["key"]).startswith("newton")}) == 2
    assert "tilt" in shared["recipe"]
    assert (shared["price"], shared["std_error"]) == (alone["price"], alone["std_error"])


@pytest.mark.parametrize(
    "matrix",
    [
        np.where(np.eye(COUNT), 1.0, 0.3 + 0.4 * (SECTOR[:, None] == SECTOR) * (1 + SECTOR) / 3),
        np.where(np.eye(COUNT), 1.0, 0.3),
        np.where(np.eye(COUNT), 1.0, -1 / (COUNT - 1)),
    ],
)
def test_a_matrix_of_factors_is_kept_as_its_factors(matrix):
    correlation, moves = factorised(matrix), matrix @ WEIGHTS
    assert isinstance(correlation.root, FactorRoot)
    np.testing.assert_allclose(correlation.matrix, matrix, atol=1e-10)
    assert np.sum(correlation.exposures(WEIGHTS) ** 2) == pytest.approx(WEIGHTS @ moves)
    np.testing.assert_allclose(correlation.mix(correlation.unmix(moves)), moves, atol=1e-10)


@pytest.mark.parametrize("move", [1e-5, -1e-5])
def test_a_moved_matrix_gets_a_root_near_the_unmoved_one(move):
    factored, matrix = from_loadings(LOADINGS), MATRIX + move * (1 - np.eye(COUNT))
    near = factorised(matrix).near(factored)
    np.testing.assert_allclose(near.matrix, matrix, atol=1e-10)
    np.testing.assert_allclose(near.mix(np.eye(COUNT)), factored.mix(np.eye(COUNT)), atol=1e-4)
    assert isinstance(from_loadings(LOADINGS).near(factored).root, FactorRoot)


def test_any_other_matrix_is_kept_whole():
    rounded = MATRIX.round(3)
    np.testing.assert_allclose(factorised(rounded).matrix, rounded, atol=1e-12)
    np.testing.assert_allclose(from_loadings(LOADINGS).matrix, MATRIX, atol=1e-12)
