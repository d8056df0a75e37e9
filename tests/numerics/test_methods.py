"""Every method and tilt finds the same price, and the papers' method gains what the papers say."""

import fourier
import pytest
from catalogue import MODELS
from harness import RATE, assert_none, disagreement, market, priced

PUT = {"option": "put", "strike": 80}
# A barrier that never matters cuts the path into steps.
STEPPED = PUT | {"observations": 4, "barrier": [1e4], "barrier_type": "up_out"}
NAMES = ["black-scholes", "merton-common", "kou", "vg-common", "nig-tails", "meixner", "cgmy-clock", "bns-leverage"]
TODAY = market(MODELS)
LEAST_GAINS = {
    "auto": dict(zip(NAMES, (1e12, 250, 200, 60, 2000, 14, 20, 120), strict=True)),
    "saa": dict(zip(NAMES, (17, 7.5, 6.5, 7.5, 11, 8, 8.5, 7), strict=True)),
}
"""On `STEPPED`. Those of `auto` are half of what it reaches, since 32 replicates know a variance only to a quarter.
The others are nine tenths."""


def exact(name):
    return fourier.price(MODELS[name], "put", spot=100, strike=80, expiry=1, rate=RATE, dividend_yield=0.01, asset="A")


@pytest.mark.parametrize(
    ("method", "tilt"),
    [
        *((method, tilt) for method in ("auto", "saa") for tilt in ("drift", "jumps", "all", "per-step")),
        *((method, "all") for method in ("plain", "saa-normalized", "sa")),
    ],
)
def test_every_method_and_tilt_finds_the_price(client, method, tilt):
    book = {name: STEPPED | {"model": name} for name in NAMES}
    rows = priced(client, book, TODAY, method=method, tilt=tilt, paths=2**15)
    assert_none({name: disagreement(rows[name], exact(name)) for name in NAMES})
    if method in ("auto", "saa", "sa") and tilt == "all":
        least = LEAST_GAINS["auto" if method == "auto" else "saa"]
        assert_none({name: row["variance_ratio"] < least[name] and row["variance_ratio"] for name, row in rows.items()})


def test_reusing_the_pilot_suits_only_gaussian_models(client):
    book = {name: PUT | {"model": name} for name in (*NAMES, "local-vol")}
    rows = priced(client, book, TODAY, method="saa-reuse", paths=2**15)
    assert not disagreement(rows.pop("black-scholes"), exact("black-scholes"))
    assert rows.pop("local-vol")["status"] == "ok"
    for row in rows.values():
        assert (row["status"], row["price"]) == ("failed", None)
        assert "saa-reuse" in row["message"]
        assert "Gaussian" in row["message"]


def variance(row):
    return row["std_error"] ** 2 * row["paths"]


def test_saa_reaches_the_published_variances(client):
    """Jourdain and Lelong (2009), tables 1, 3 and 4; Su and Fu (2002), table II."""
    forty = [f"B{number}" for number in range(40)]
    five = dict(zip("VWXYZ", (50, 40, 60, 30, 20), strict=True))
    assets = {name: {"spot": spot} for name, spot in {"A": 100, **dict.fromkeys(forty, 50), **five}.items()}
    models = {str(rho): {"kind": "black_scholes", "vol": 0.2, "correlation": rho} for rho in (0.1, 0.2, 0.3, 0.9)}
    models["wild"] = {"kind": "black_scholes", "vol": 0.2**0.5}
    knock_out = {"model": "0.3", "expiry": 2.0, "observations": 24, "barrier_type": "down_out"}
    book = {
        1.04: {"model": "0.1", "underlyings": forty, "strike": 45},
        0.14: {"model": "0.1", "underlyings": forty, "strike": 55},
        1.74: {"model": "0.2", "underlyings": forty, "strike": 50},
        2.58: {"model": "0.9", "underlyings": forty, "strike": 55},
        34.33: knock_out | {"strike": 110, "barrier": [70]},
        49.84: knock_out | {"strike": 110, "barrier": [95]},
        0.79: knock_out | {"underlyings": list(five), "strike": 50, "barrier": [40, 30, 45, 20, 10]},
        1.26: {"model": "wild", "underlyings": ["B0"], "product": "asian", "observations": 365, "strike": 75},
    }
    calls = {published: terms | {"option": "call"} for published, terms in book.items()}
    rows = priced(client, calls, market(models, assets=assets, rate=0.05), method="saa", paths=2**17)
    assert_none({paper: variance(row) > 1.1 * paper and variance(row) for paper, row in rows.items()})


@pytest.mark.parametrize("tilt", ["all", "per-step"])
def test_saa_is_never_much_worse_than_plain(client, tilt):
    """On payoffs that a single tilt suits badly."""
    every = {"underlyings": ["A", "B", "C"], "observations": 4}
    awkward = {
        "nearly sure": every | {"product": "asian", "option": "digital_call", "strike": 75},
        "two-sided": every | {"product": "range", "option": "digital_call", "strike": 25},
        "in the middle": every | {"product": "range", "option": "put", "strike": 20},
        "corridor": every | {"option": "digital_call", "strike": 90, "barrier": [120], "barrier_type": "up_out"},
    }
    names = ("black-scholes", "kou-common", "vg-own")
    book = {(name, key): terms | {"model": name} for name in names for key, terms in awkward.items()}
    tilted, plain = (priced(client, book, TODAY, method=method, tilt=tilt, paths=2**16) for method in ("saa", "plain"))
    ratios = {key: variance(tilted[key]) / variance(plain[key]) for key in book}
    assert_none({key: ratio > 1.1 and ratio for key, ratio in ratios.items()})
    assert_none({key: disagreement(tilted[key], plain[key]["price"], plain[key]["std_error"]) for key in book})


@pytest.mark.parametrize("method", ["auto", "saa", "plain"])
def test_limits_on_paths_are_honoured(client, method):
    book = {name: STEPPED | {"model": name} for name in ("black-scholes", "kou")}
    for name, row in priced(client, book, TODAY, method=method, paths=10_007).items():
        assert row["paths"] == 10_007
        assert not disagreement(row, exact(name))
    row = priced(client, book, TODAY, method=method, rel_error=1e-7, abs_error=0, max_paths=20_000)["kou"]
    assert 10_000 < row["paths"] <= 20_000
    assert not disagreement(row, exact("kou"), statuses=("imprecise",))
    assert "--max-paths" in row["message"]


@pytest.mark.parametrize("method", ["auto", "saa", "plain"])
def test_a_run_stops_at_the_requested_error(client, method):
    book = {name: PUT | {"model": name} for name in ("kou", "meixner")}
    for row in priced(client, book, TODAY, method=method, rel_error=0.01).values():
        assert row["std_error"] <= 0.01 * row["price"]
        assert 1.95 < (row["ci_high"] - row["price"]) / row["std_error"] < 2.2
    for row in priced(client, book, TODAY, method=method, rel_error=1e-9, abs_error=0.02).values():
        assert row["status"] == "ok"
        assert row["std_error"] <= 0.02
