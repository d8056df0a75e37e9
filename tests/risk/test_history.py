"""Each day's change against closed forms and fresh runs, and the tail's figures against their definitions."""

import json
import math

import fourier
import numpy as np
import pandas as pd
import pytest
from risk_market import BOUND, MODELS, RATE, SPOTS, TODAY, VOLS, YIELDS, run
from scipy import special
from tiltwise.pipeline import Market, Trade, price
from tiltwise.pipeline.outputs.tail import tail_of
from tiltwise.storage.run import CHECKPOINT_FILE

ALL = {"underlyings": list(SPOTS)}


def closes(ratios, names=tuple(SPOTS)):
    prices = np.vstack([np.ones(len(names)), ratios]).cumprod(axis=0)
    return pd.DataFrame(prices, pd.bdate_range(end=TODAY, periods=len(prices)), names)


def moves(days, largest=0.05):
    """From tiny to large, for three assets."""
    return np.exp(np.geomspace(5e-4, largest, days)[:, None] * np.random.default_rng(1).standard_normal((days, 3)))


def pnl(results):
    table = results.to_dataframe("pnl")
    return table["change"].to_numpy(), table["std_error"].to_numpy()


def black(spots, strike, option):
    deviation, forward, side = VOLS["A"], spots * math.exp(RATE - YIELDS["A"]), 1 if option == "call" else -1
    d = np.log(forward / strike) / deviation + deviation / 2
    return side * math.exp(-RATE) * (forward * special.ndtr(side * d) - strike * special.ndtr(side * (d - deviation)))


def test_vanillas_and_their_tail_match_black_and_scholes(client):
    ratios, put = moves(250), {"option": "put", "strike": 90}
    book = {"call": {"quantity": 300}, "put": put | {"quantity": -500}, "hedge": put | {"quantity": 100}}
    results = run(client, book | {"forward": {"strike": 0, "quantity": -50}}, history=closes(ratios))
    spots = 100 * np.append(1.0, ratios[:, 0])
    values = {"call": 300 * black(spots, 100, "call"), "forward": -50 * spots * math.exp(-YIELDS["A"])}
    values |= {"put": -500 * black(spots, 90, "put"), "hedge": 100 * black(spots, 90, "put")}
    wanted = sum(value[1:] - value[0] for value in values.values())
    changes, errors = pnl(results)
    assert (np.abs(changes - wanted) <= BOUND * errors).all() and errors.max() < 1e-4

    history, worst = results.summary["history"], np.argsort(wanted)
    for var, shortfall, count in zip(history["var"], history["expected_shortfall"], (12.5, 6.25, 2.5), strict=True):
        last, weights = int(count), np.append(np.ones(int(count)), count % 1) / count
        assert var["value"] == pytest.approx(-wanted[worst[last]], abs=1e-4)
        assert var["date"] == results.to_records("pnl")[worst[last]]["date"]
        assert shortfall["value"] == pytest.approx(-weights @ wanted[worst[: last + 1]], abs=1e-4)
    weights = np.append(np.ones(6), 0.25) / 6.25
    shares = {name: weights @ (value[0] - value[1:][worst[:7]]) for name, value in values.items()}
    assert [row["id"] for row in history["tail"]] == sorted(shares, key=shares.get, reverse=True)
    assert {row["id"]: row["contribution"] for row in history["tail"]} == pytest.approx(shares, rel=1e-6)
    assert results.ok and not results.summary["warnings"]


@pytest.mark.parametrize(
    ("model", "option", "strike", "expiry"),
    [("merton", "put", 60, 0.1), ("kou", "digital_call", 105, 0.5), ("variance_gamma", "call", 103, 0.03)],
)
def test_jump_models_match_fourier_prices(client, model, option, strike, expiry):
    ratios, terms = moves(12, largest=0.2), {"strike": strike, "expiry": expiry}
    changes, errors = pnl(run(client, {"it": terms | {"model": model, "option": option}}, history=closes(ratios)))
    terms |= {"rate": RATE, "dividend_yield": YIELDS["A"]}
    today, *moved = (fourier.price(MODELS[model], option, spot=100 * ratio, **terms) for ratio in (1, *ratios[:, 0]))
    assert (np.abs(changes - (np.array(moved) - today)) <= BOUND * errors).all()
    assert (errors <= 2e-3 * today + 0.01 * np.abs(changes)).all()


def test_a_rare_payoff_keeps_its_intervals_on_days_that_make_it_common(client):
    """Given the factor that they share, the assets are independent, so the best-of is a double integral."""
    ratios, years, vols = moves(30, largest=0.2), 0.05, np.array(list(VOLS.values()))[:, None, None]
    factor, (nodes, weights) = np.linspace(-9, 12, 401), np.polynomial.legendre.leggauss(60)
    density, drifts = np.exp(-(factor**2) / 2), RATE - np.array(list(YIELDS.values()))[:, None, None] - vols**2 / 2

    def value(ratio):
        d = (np.log((1.55 + 0.3 * nodes)[:, None] / ratio[:, None, None]) - drifts * years) / (vols * years**0.5)
        below = special.ndtr((d - 0.3**0.5 * factor) / 0.7**0.5).prod(axis=0)
        return math.exp(-RATE * years) * 0.3 * weights @ (1 - below) @ density / density.sum()

    terms = ALL | {"basket": "best", "initial": list(SPOTS.values()), "strike": 1.25, "expiry": years}
    changes, errors = pnl(run(client, {"it": terms}, history=closes(ratios)))
    wanted = np.array(list(map(value, ratios))) - value(np.ones(3))
    assert wanted.max() > 100 * value(np.ones(3))
    assert (np.abs(changes - wanted) <= BOUND * errors).all()


OTHERS = {
    "heston": {"kind": "heston", "v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.5, "rho": -0.6},
    "local": {"kind": "local_vol", "times": [1], "spots": [60, 100, 140], "vols": [[0.5, 0.25, 0.15]]},
    "still": {"kind": "black_scholes", "vol": 0.0},
}
QUARTERS = [TODAY, "2027-06-15", "2027-09-15"]
NOTE = {"product": "note", "option": None, "strike": None, "basket": "worst", "underlyings": ["A", "B"]}
NOTE |= {"initial": [100, 80], "start": "2026-12-15", "expiry": QUARTERS[-1], "coupon_dates": QUARTERS, "coupon": 0.03}
NOTE |= {"call_dates": QUARTERS[:2], "call_level": 1.05, "barrier": 0.9, "barrier_type": "down_in"}
NOTE |= {"observations": QUARTERS}
WATCHED = {"observations": "continuous", "barrier": 95}
DAILY = {"model": "quoted", "option": "put", "basket": "worst", "strike": 1, "observations": "daily", "expiry": 0.4}
DAILY |= {"currency": "USD"}
BOOK = {
    "note that is called or knocked in today": NOTE,
    "issuer call": NOTE | {"call_level": None, "call_by": "issuer", "call_dates": QUARTERS[1:2], "barrier": 0.7},
    "bermudan": {"option": "put", "strike": 120, "exercise": "bermudan", "exercise_dates": [0.0, 0.5]},
    "knock-out": WATCHED | {"barrier_type": "down_out"},
    "knocked in": WATCHED | {"barrier_type": "down_in", "barrier": 100},
    "knocked out": WATCHED | {"barrier_type": "up_out", "barrier": 100, "strike": 60},
    "daily barrier, quoted": DAILY
    | {"underlyings": ["A", "C"], "initial": [100, 125], "barrier": [0.75], "barrier_type": "down_in"},
    "daily barrier above": DAILY
    | {"underlyings": ["C"], "initial": [125], "barrier": [1.15], "barrier_type": "up_out", "strike": 1.2},
    "lookback": {"product": "lookback", "strike": "floating", "observations": 4},
    "script": {"product": "accumulator", "option": None, "knock_out": 105, "leverage": 2, "observations": [0.0, 1.0]},
    "heston": {"model": "heston", "expiry": 0.25},
    "local": {"model": "local", "option": "put", "expiry": 0.25},
    "no volatility": {"model": "still"},
    "foreign, with a cash dividend": {"underlyings": ["C"], "strike": 100},
    "composite": {"underlyings": ["C"], "strike": 110, "currency": "USD", "fx": "composite"},
    "outward composite": {"strike": 90, "currency": "EUR", "fx": "composite"},
}
DAYS = np.array([[1.01, 0.995, 0.98, 1.01], [0.88, 0.93, 0.9, 0.9], [1.08, 1.1, 1.05, 1.1]])


def world(ratios=(1.0,) * 4):
    assets = {name: {"spot": spot * ratio} for (name, spot), ratio in zip(SPOTS.items(), ratios, strict=False)}
    assets["C"]["currency"] = "EUR"
    euro = {"spot": 1.1 * ratios[3], "rate": 0.02, "vol": 0.1, "correlation": {"A": 0.1, "C": -0.3}}
    keys = {"currency": "USD", "currencies": {"EUR": euro}, "dividends": {"C": {"2027-06-15": 20.0}}}
    dividend = 20 * math.exp(-0.02 * 92 / 365)  # a fitted smile moves with the forward, so these quotes do
    forwards = {"A": ratios[0], "C": (125 * ratios[2] - dividend) / (125 - dividend)}
    smiles = {name: {0.5: {70 * by: 0.33, 100 * by: 0.25, 130 * by: 0.22}} for name, by in forwards.items()}
    quoted = {"kind": "local_vol", "implied_vols": smiles, "correlation": 0.5}
    return Market(valuation_date=TODAY, rate=RATE, assets=assets, models=MODELS | OTHERS | {"quoted": quoted}, **keys)


def trade(name, terms):
    usual = {"underlyings": ["A"], "expiry": 1.0, "model": "black_scholes", "option": "call", "strike": 100}
    return Trade(id=name, **{key: item for key, item in (usual | terms).items() if item is not None})


@pytest.fixture(scope="module")
def fresh(client):
    """Each trade's value and its error, in today's market and then in each day's."""
    book = [trade(*item) for item in BOOK.items()]
    runs = [price(book, world(day), client=client, quiet=True, seed=1, paths=2**14) for day in (np.ones(4), *DAYS)]
    return pd.concat([results.to_dataframe() for results in runs]).set_index("id")


@pytest.mark.parametrize("name", BOOK)
def test_each_day_is_a_fresh_run_in_its_market(client, fresh, name):
    history = closes(DAYS, [*SPOTS, "EUR"])
    results = price([trade(name, BOOK[name])], world(), client=client, quiet=True, paths=2**16, history=history)
    changes, errors = pnl(results)
    values, theirs = fresh.loc[name, "value"].to_numpy(), fresh.loc[name].eval("std_error * fx_rate").to_numpy()
    wanted, bounds = values[1:] - values[0], BOUND * np.sqrt(errors**2 + theirs[1:] ** 2 + theirs[0] ** 2) + 1e-9
    assert (np.abs(changes - wanted) <= bounds).all(), (changes, wanted, errors)
    assert bounds.max() < 0.2 * np.abs(wanted).max() and results.summary["history"]["failed"] == 0


def test_a_note_struck_today_is_held_still(client):
    struck = NOTE | {"start": TODAY, "coupon_dates": QUARTERS[1:], "call_dates": QUARTERS[1:2], "observations": 2}
    held, stated = (
        pnl(price([trade("note", terms)], world(), client=client, quiet=True, history=closes(DAYS[:, :3])))
        for terms in (struck | {"initial": None}, struck)
    )
    assert held[0][1] < -0.05 and (np.abs(held[0] - stated[0]) <= BOUND * np.hypot(held[1], stated[1])).all()


def test_the_errors_of_the_tail_follow_what_the_days_share():
    """Noise that all days share is all in the shortfall. Noise of their own is averaged over the tail's ten."""
    random, changes = np.random.default_rng(2), np.arange(200.0)[:, None] * 10
    shared, own = (random.standard_normal(shape) * 32**0.5 for shape in ((200, 1, 32), (200, 200, 32)))
    for noises, wanted in ((shared, 1.0), (own, 10**-0.5)):
        tails = [tail_of(changes + noise, 0.95) for noise in noises]
        for figures, error in (([tail.var for tail in tails], 1.0), ([tail[-1] for tail in tails], wanted)):
            values, errors = np.array(figures).T
            assert values.std() == pytest.approx(error, rel=0.2) and errors.mean() == pytest.approx(error, rel=0.05)


def test_trades_that_the_figures_lack_are_named(client):
    def bounded(prices):
        if prices[:, 0].min() < 50:
            raise ValueError("out of range")
        return prices[:, 1, 0]

    book = {"call": {}, "typo": {"underlyings": ["Z"]}, "new listing": {"underlyings": ["A", "C"]}}
    book["fussy"] = {"payoff": bounded, "observations": [0.0, 1.0]}
    ratios = np.vstack([moves(24)[:, :2], [0.4, 1.0]])
    results = run(client, book, history=closes(ratios, ["A", "B"]), paths=2048)
    history, warnings = results.summary["history"], "\n".join(results.summary["warnings"])
    assert (history["failed"], history["left_out"]) == (3, ["typo", "new listing", "fussy"])
    assert {row["id"] for row in history["tail"]} == {"call", "new listing"} and history["tail_level"] == 0.95
    assert [row["value"] is None for row in history["var"]] == [False, True, True]
    for words in ("C has no closes", "leaves out fussy", "99.0% needs 100", "A by -60%"):
        assert words in warnings
    assert not run(client, {"new listing": book["new listing"]}, history=closes(ratios, ["A", "B"])).ok


def test_history_resumes_to_the_same_bits_on_another_cluster(client, tiltwise, tmp_path):
    rows = [f"t{n},call,A;B,{85 + n % 5},{1 + n % 5}y,{(-3.7) ** (n % 4)}" for n in range(7)]
    (trades := tmp_path / "trades.csv").write_text("\n".join(["id,option,underlyings,strike,expiry,quantity", *rows]))
    (today := tmp_path / "market.toml").write_text(
        f"valuation_date = {TODAY}\nrate = 0.04\n[assets]\nA = 100\nB = 80\n"
        '[models.bs]\nkind = "black_scholes"\nvol = 0.2\ncorrelation = 0.3\n'
    )
    closes(moves(300)[:, :2], ["A", "B"]).to_csv(file := tmp_path / "closes.csv")
    options = {"out": (out := tmp_path / "run"), "client": client, "quiet": True}
    prices = price(trades, today, **options).to_records()
    calm = price(trades, today, history=file, **options)
    written, again = (out / "pnl.csv").read_bytes(), price(trades, today, history=file, **options).summary
    assert calm.to_records() == prices and "cluster" not in again["timings"] and again["reused"]["history"] == 7

    lines = (out / CHECKPOINT_FILE).read_bytes().splitlines()
    lost = [line for line in lines if b'["history numbers"' in line][::2]
    (out / CHECKPOINT_FILE).write_bytes(b"\n".join(line for line in lines if line not in lost))
    done = tiltwise("price", trades, "--market", today, "--out", out, "--history", file, "--workers", 1)
    assert done.returncode == 0 and "expected shortfall" in done.stdout, done.stderr
    summary = json.loads((out / "summary.json").read_text())
    assert 0 < summary["reused"]["history"] < 7
    assert (out / "pnl.csv").read_bytes() == written and summary["history"] == calm.summary["history"]

    other = price(trades, today, history=closes(moves(300, largest=0.02)[:, :2], ["A", "B"]), **options).summary
    assert other["reused"]["history"] == 0 and other["history"]["var"] != summary["history"]["var"]
