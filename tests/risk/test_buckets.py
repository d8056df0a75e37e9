"""Buckets against differences of closed forms, which are written out here on their own."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from risk_market import BOUND, TODAY, assert_agree, run
from tiltwise.pipeline import Market

N = NormalDist().cdf
CURVE = {"0.5y": 0.03, "1y": 0.035, "2y": 0.045, "5y": 0.05}
SPOTS, VOLS = {"A": 100.0, "B": 80.0, "C": 125.0}, {"A": 0.25, "B": 0.3, "C": 0.2}
PAIRS = {("A", "B"): 0.5, ("A", "C"): -0.2, ("B", "C"): 0.3}
T = 1.5


def market(**keys):
    correlation = {"A": {"B": 0.5, "C": -0.2}, "B": {"C": 0.3}}
    usual = {
        "valuation_date": TODAY,
        "currency": "USD",
        "rate": CURVE,
        "assets": {name: {"spot": spot, "dividend_yield": 0.01} for name, spot in SPOTS.items()},
        "models": {"black_scholes": {"kind": "black_scholes", "vol": VOLS, "correlation": correlation}},
    }
    return Market(**usual | keys)


def buckets(client, book, today, **options):
    """Each trade's (value, standard error) by (greek, factor, bucket). Each parallel Greek must be its buckets' sum."""
    book = {name: {"expiry": T} | terms for name, terms in book.items()}
    results = run(client, book, today, buckets=True, **{"paths": 2**13} | options)
    assert results.ok, results.summary["warnings"]
    found = {name: {} for name in book}
    for row in results.to_records("buckets"):
        found[row["id"]][row["greek"], row["factor"], row["bucket"]] = row["value"], row["std_error"]
    for row in results.to_records("greeks"):
        if row["greek"] in ("vega", "rho", "correlation"):
            own = found[row["id"]].items()
            parts = [x for (name, factor, _), (x, _) in own if name == row["greek"] and row["factor"] in ("", factor)]
            assert sum(parts) == pytest.approx(row["value"], rel=1e-9, abs=1e-9)
    return found


class Moves(dict):
    """How far each bucket has moved. It notes those that a formula asks for."""

    def __missing__(self, key):
        return self.setdefault(key, 0.0)

    def growth(self, name="USD", curve=CURVE, time=T):
        if not isinstance(curve, dict):
            return (curve + self["rho", name, "flat"]) * time
        times = [float(label[:-1]) for label in curve]
        near = list(curve)[: np.searchsorted(times, time) + 1]
        products = [(curve[label] + self["rho", name, label]) * t for label, t in zip(near, times, strict=False)]
        return np.interp(time, [0, *times[: len(near)]], [0, *products])

    def forward(self, asset, growth):
        return (SPOTS[asset] + self.get(asset, 0)) * math.exp(growth - (0.01 + self["dividend", asset, "yield"]) * T)

    def vol(self, asset):
        return VOLS[asset] + self["vega", asset, "all"]

    def covariance(self, first, second):
        pair = tuple(sorted((first, second)))
        correlation = 1 if first == second else PAIRS[pair] + self["correlation", *pair]
        return correlation * self.vol(first) * self.vol(second) * T


def derivatives(value, pairs=()):
    value(asked := Moves())
    found = {key: (value(Moves({key: 1e-5})) - value(Moves({key: -1e-5}))) / 2e-5 for key in asked}
    for first, second in pairs:
        corners = [a * b * value(Moves({first: a * 0.01, second: b * 0.01})) for a in (-1, 1) for b in (-1, 1)]
        found["cross_gamma", first, second] = sum(corners) / 4e-4
    return found


def check(found, wanted, precision, but=None):
    """The intervals hold, and are no wider than this share of the largest bucket of their kind."""
    assert_agree(found, wanted, dict.fromkeys(wanted, 1e-7))
    for (greek, *_), (_, error) in found.items():
        largest = max(abs(value) for key, value in wanted.items() if key[0] == greek)
        assert greek == but or error <= precision * largest + 1e-7


def black(forward, strike, variance, digital=False):
    lower = (math.log(forward / strike) - variance / 2) / math.sqrt(variance)
    return N(lower) if digital else forward * N(lower + math.sqrt(variance)) - strike * N(lower)


def test_rho_is_split_over_the_points_of_each_curve(client):
    own = {"1y": 0.06, "3y": 0.07}
    today = market(discount_curves={"own": {"rate": own}, "wider": {"spread": {"0.8y": 0.01, "4y": 0.02}}})
    book = {"call": {}, "digital": {"option": "digital_call"}, "forward": {"strike": 0}}
    found = buckets(client, book | {name: {"discount_curve": name} for name in ("own", "wider")}, today)

    def value(moves, name):
        growth = moves.growth()
        forward, variance = moves.forward("A", growth), moves.covariance("A", "A")
        discount = moves.growth("own", own) if name == "own" else growth
        discount += np.interp(T, [0.8, 4], [0.008, 0.08]) * (name == "wider")
        return math.exp(-discount) * (
            forward if name == "forward" else black(forward, 100, variance, name == "digital")
        )

    for name, own_buckets in found.items():
        assert ("rho", "USD", "5y") not in own_buckets
        check(own_buckets, derivatives(lambda moves, name=name: value(moves, name)), 1e-3)


@pytest.mark.parametrize("digital", [False, True])
def test_an_exchange_option_has_margrabes_buckets(client, digital):
    def value(moves):
        growth = moves.growth()
        variance = moves.covariance("A", "A") + moves.covariance("B", "B") - 2 * moves.covariance("A", "B")
        first, second = moves.forward("B", growth) * 1.2, moves.forward("A", growth)
        if digital:
            drift = math.log(first / second) + (moves.covariance("A", "A") - moves.covariance("B", "B")) / 2
            return math.exp(-growth) * N(drift / math.sqrt(variance))
        return math.exp(-growth) * black(first, second, variance)

    terms = {"underlyings": ["B", "A"], "weights": [1.2, -1], "strike": 0, "option": "digital_" * digital + "call"}
    check(buckets(client, {"swap": terms}, market())["swap"], derivatives(value, [("A", "B")]), 0.01, but="rho")


def geometric(moves, digital):
    growth = moves.growth()
    variance = sum(moves.covariance(first, second) for first in SPOTS for second in SPOTS) / 9
    mean = sum(math.log(moves.forward(name, growth)) - moves.covariance(name, name) / 2 for name in SPOTS) / 3
    return math.exp(-growth) * black(math.exp(mean + variance / 2), 125, variance, digital)


@pytest.mark.parametrize("digital", [False, True])
def test_a_geometric_basket_has_its_buckets_by_pair(client, tmp_path, digital):
    amount = "1 if mean_price > 125 else 0" if digital else "max(mean_price - 125, 0)"
    (script := tmp_path / "mean.py").write_text(f"mean_price = exp(mean(log(prices(expiry))))\npay({amount}, expiry)\n")
    terms = {"underlyings": ["C", "A", "B"], "script": script, "option": None, "strike": None}
    found = buckets(client, {"mean": terms}, market(), paths=2**16)["mean"]
    wanted = derivatives(lambda moves: geometric(moves, digital), PAIRS)
    check(found, wanted, *((0.2, "cross_gamma") if digital else (0.05,)))


def test_quantos_and_composites_have_their_exchange_rates_buckets(client):
    currencies = {
        "EUR": {"spot": 1.1, "rate": 0.02, "vol": 0.1, "correlation": {"A": -0.3, "GBP": 0.6}},
        "GBP": {"spot": 1.3, "rate": {"1y": 0.04, "2y": 0.05}, "vol": 0.12, "correlation": {"A": 0.2}},
    }
    today = market(currencies=currencies, assets={"A": {"spot": 100.0, "dividend_yield": 0.01, "currency": "EUR"}})

    def value(moves, fx, code):
        def stated(code, key, *more):
            level = currencies[code][key]
            return (level[more[0]] if more else level) + moves["fx", code, " ".join((key, *more))]

        own = moves.growth("EUR", 0.02)
        growth = moves.growth(code, currencies[code]["rate"] if code in currencies else CURVE)
        forward, variance = moves.forward("A", own), moves.covariance("A", "A")
        signs = {"EUR": 1, "GBP": -1} if code == "GBP" else {"EUR": 1} if code == "USD" else {}
        vols = {each: sign * stated(each, "vol") for each, sign in signs.items()}
        covariance = sum(vol * stated(each, "correlation", "A") for each, vol in vols.items()) * moves.vol("A") * T
        if fx == "composite":
            forward *= math.prod(stated(each, "spot") ** sign for each, sign in signs.items()) * math.exp(growth - own)
            variance += 2 * covariance + sum(vol**2 for vol in vols.values()) * T
            variance += 2 * math.prod(vols.values()) * stated("EUR", "correlation", "GBP") * T if code == "GBP" else 0
        else:
            forward *= math.exp(-covariance)
        return math.exp(-growth) * black(forward, 100, variance)

    kinds = [(fx, code) for fx in ("quanto", "composite") for code in ("USD", "GBP")] + [("quanto", "EUR")]
    found = buckets(client, {f"{fx} {code}": {"fx": fx, "currency": code} for fx, code in kinds}, today)
    for fx, code in kinds:
        wanted = derivatives(lambda moves, fx=fx, code=code: value(moves, fx, code))
        if code != "USD":
            wanted["fx", code, "translation"] = value(Moves(), fx, code) / currencies[code]["spot"]
        check(found[f"{fx} {code}"], wanted, 0.02)


def test_each_dividend_has_a_bucket(client):
    """A call on a price that drops once by an amount is an integral of Black's formula over the price before."""
    paid = {"2027-09-14": {"amount": 2.0}, 1.25: {"share": 0.03}, 3.0: {"amount": 2.0}}
    normals, weights = np.polynomial.hermite_e.hermegauss(30)

    def value(moves):
        rate, vol, time = moves.growth(curve=0.04) / T, moves.vol("A"), 183 / 365
        drift = rate - 0.01 - moves["dividend", "A", "yield"]
        before = 100 * np.exp((drift - vol**2 / 2) * time + vol * math.sqrt(time) * normals)
        after = before - 2.0 - moves["dividend", "A", "amount 2027-09-14"]
        forwards = after * (0.97 - moves["dividend", "A", "share 1.25y"]) * math.exp(drift * (T - time))
        calls = [black(forward, 100, vol**2 * (T - time)) for forward in forwards]
        return math.exp(-rate * T) * weights @ calls / weights.sum()

    found = buckets(client, {"call": {}}, market(rate=0.04, dividends={"A": paid}))["call"]
    check(found, derivatives(value), 0.01)


def test_a_wide_basket_has_buckets_by_asset_and_says_so(client, tmp_path):
    names, vol, correlation = [f"S{number:02}" for number in range(13)], 0.3, 0.4
    models = {"black_scholes": {"kind": "black_scholes", "vol": vol, "correlation": correlation}}
    today = market(rate=0.0, assets=dict.fromkeys([*names, *map(str, range(52))], 100.0), models=models)
    (script := tmp_path / "mean.py").write_text("pay(max(exp(mean(log(prices(expiry)))) - 100, 0), expiry)\n")
    book = {
        "mean": {"underlyings": names, "script": script, "option": None, "strike": None},
        "index": {"underlyings": list(today.assets)},
    }
    results = run(client, book, today, buckets=True, paths=2**13)
    assert results.ok
    assert results.summary["warnings"] == [
        "mean: on over 12 assets, correlations and cross gammas are by asset, against all the others",
        "index: on over 64 assets, correlation is one bucket and there are no cross gammas",
    ]

    def value(own=1.0, others=1.0, add=0.0):
        variance = vol**2 * (1 + 12 * (correlation + add)) / 13
        return black(100 * (own * others**12) ** (1 / 13) * math.exp((variance - vol**2) / 2), 100, variance)

    wanted = {
        "correlation": (value(add=1e-5) - value(add=-1e-5)) / 2e-5 / 13,
        "cross_gamma": sum(a * b * value(1 + a * 1e-3, 1 + b * 1e-3) for a in (-1, 1) for b in (-1, 1)) / 4e-4,
    }
    rows = [row for row in results.to_records("buckets") if row["greek"] in wanted]
    assert [(row["id"], row["bucket"]) for row in rows] == [("mean", "others")] * 26 + [("index", "all")]
    for row in rows[:-1]:
        assert abs(row["value"] - wanted[row["greek"]]) <= BOUND * row["std_error"] < wanted[row["greek"]]
