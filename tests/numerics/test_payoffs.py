"""Basket × product × option × barrier on dates: new, aged and forward-starting, on a zero curve."""

import itertools
import math

import naive
import numpy as np
import pytest
from catalogue import MODELS
from harness import BOUND, SPOTS, YIELDS, assert_none, disagreement, market, priced

LOGNORMAL = {
    "mixed signs": ([0.2, 0.35, 0.15], [[1, -0.6, 0.5], [-0.6, 1, 0.1], [0.5, 0.1, 1]]),
    "all as one": ([0.2, 0.35, 0.15], np.ones((3, 3))),
    "opposed": ([0.25, 0.25, 0.3], [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]),
    "one still": ([0.3, 0.0, 0.2], [[1, 0.3, 0.7], [0.3, 1, 0.3], [0.7, 0.3, 1]]),
}
OTHERS = ["merton-common", "kou", "vg-own", "nig-shared", "cgmy-clock", "bns-leverage"]


def dated_market(model):
    return market({"only": model}, rate=naive.CURVE, fixings=naive.FIXINGS)


def sample(name, seed, count, paths=2**11):
    """Lognormal prices, and trades that pay on some of them."""
    random, (vols, correlation) = np.random.default_rng(seed), LOGNORMAL[name]
    prices = naive.lognormal_prices(np.array(vols), correlation, paths, random)
    return prices, dict(enumerate(itertools.islice(naive.random_trades(prices[:2048], random), count)))


@pytest.mark.parametrize(("seed", "name"), list(enumerate(LOGNORMAL)))
def test_prices_agree_with_a_straightforward_simulation(client, seed, name):
    prices, book = sample(name, seed, 96, paths=2**16)
    vols, matrix = LOGNORMAL[name]
    table = {asset: dict(zip(SPOTS, map(float, row), strict=True)) for asset, row in zip(SPOTS, matrix, strict=True)}
    today = dated_market({"kind": "black_scholes", "vol": dict(zip(SPOTS, vols, strict=True)), "correlation": table})
    runs = {method: priced(client, book, today, method=method, paths=2**14) for method in ("auto", "plain")}
    problems = {}
    for number, terms in book.items():
        values = naive.payoff(terms, prices)
        for method, rows in runs.items():
            problems[f"{method} {terms}"] = disagreement(rows[number], values.mean(), values.std() / len(values) ** 0.5)
    assert_none(problems)
    assert sum("integrate" in row["recipe"] for row in runs["auto"].values()) >= 10


@pytest.mark.parametrize(("seed", "name"), list(enumerate(OTHERS, start=10)))
def test_auto_agrees_with_plain_given_jumps_and_clocks(client, seed, name):
    book = {
        n: terms for n, terms in sample("mixed signs", seed, 48)[1].items() if terms["product"] in ("european", "asian")
    }
    today = dated_market(MODELS[name])
    auto, plain = priced(client, book, today, paths=2**13), priced(client, book, today, method="plain", paths=2**15)
    assert_none({str(book[n]): disagreement(auto[n], plain[n]["price"], plain[n]["std_error"]) for n in book})


def assert_sum(rows, signs, wanted, terms):
    assert {row["status"] for row in rows} == {"ok"}, terms
    total = sum(sign * row["price"] for sign, row in zip(signs, rows, strict=True))
    assert abs(total - wanted) <= BOUND * math.hypot(*(row["std_error"] for row in rows)) + 1e-9, (terms, rows)


@pytest.mark.parametrize(("seed", "name"), [(20, "black-scholes"), (21, "merton"), (22, "vg-shared")])
def test_parities(client, seed, name):
    """These hold to the small errors of `auto`, so they see what a comparison with plain paths is too noisy for."""
    book, parities = {}, []

    def holds(wanted, *legs):
        keys = [str(terms) for _, terms in legs]
        book.update({str(terms): terms for _, terms in legs})
        parities.append((keys, [sign for sign, _ in legs], wanted))

    days = np.array(naive.DAYS[3:])
    future = naive.KNOWN[-1] * np.exp(naive.growth(days)[:, None] - np.outer(days / 365, list(YIELDS.values())))
    forwards = np.concatenate([naive.KNOWN, future])[None]
    for terms in sample("mixed signs", seed, 24)[1].values():
        bare = {key: value for key, value in terms.items() if not key.startswith("barrier")}
        if bare["product"] == "european":
            bare |= {"observations": [bare["expiry"]], "start": None}
        discount = math.exp(-naive.growth((terms["expiry"] - naive.TODAY).days))
        if "barrier" in terms:
            side = terms["barrier_type"].split("_")[0]
            holds(0, *((1, terms | {"barrier_type": f"{side}_{knock}"}) for knock in ("in", "out")), (-1, bare))
            far = [1e6 if side == "up" else -1e6] * len(terms["barrier"])
            holds(0, (1, terms | {"barrier": far, "barrier_type": f"{side}_out"}), (-1, bare))
        if terms["product"] != "lookback" and terms["strike"] != "floating":
            holds(discount, (1, bare | {"option": "digital_call"}), (1, bare | {"option": "digital_put"}))
        if terms["product"] in ("european", "asian") and terms["basket"] == "sum":
            mean = naive.underlier(bare, forwards)[0] - (0 if bare["strike"] == "floating" else bare["strike"])
            holds(discount * mean, (1, bare | {"option": "call"}), (-1, bare | {"option": "put"}))
    rows = priced(client, book, dated_market(MODELS[name]), paths=2**14)
    for keys, signs, wanted in parities:
        legs = [rows[key] for key in keys]
        if not any("paying paths" in leg["message"] or "ever paid" in leg["message"] for leg in legs):
            assert_sum(legs, signs, wanted, keys)
