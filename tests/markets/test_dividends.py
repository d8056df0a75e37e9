import math

import numpy as np
import pandas as pd
import pytest
from desk import ASSETS, MODELS, VOL, assert_prices, black, lognormal_steps, market, mean, priced, run
from risk.risk_market import assert_agree, differences
from tiltwise.pipeline import InputError

RATE, YIELD = 0.04, 0.01
_NODES = np.linspace(-9, 9, 20_001)


def call_after_a_drop(spot=100.0, vol=VOL, rate=RATE, ex_date=0.4, expiry=1.0, amount=7.0, strike=100.0):
    """Black's formula from the ex-date on, integrated over the price just before."""
    before = spot * np.exp((rate - YIELD - vol**2 / 2) * ex_date + vol * math.sqrt(ex_date) * _NODES)
    left = expiry - ex_date
    calls = black(np.maximum(before - amount, 1e-9) * math.exp((rate - YIELD) * left), strike, vol * math.sqrt(left))
    return math.exp(-rate * expiry) * np.average(calls, weights=np.exp(-(_NODES**2) / 2))


def test_published_prices(client):
    """Haug, Haug and Lewis (2003), by their exact integral, and Vellekoop and Nieuwenhuis (2006)."""
    yearly = {0.9 + year: amount for year, amount in enumerate([6, 6.5, 7, 7.5, 8, 8, 8])}
    today = market(
        rate=0.06,
        assets={"A": 100, "B": 100},
        dividends={"A": {0.5: 7}, "B": yearly},
        models={"flat": {"kind": "black_scholes", "vol": {"A": 0.3, "B": 0.25}}},
    )
    book = {"low": {"strike": 50}, "high": {"strike": 150}, "seven": {"underlyings": ["B"], "expiry": 7.0}}
    assert_prices(
        priced(client, book, today, rel_error=2e-4), {"low": 46.225952, "high": 1.4707116, "seven": (19.4823, 2e-4)}
    )


def test_every_model_keeps_the_forward(client):
    """With a cash dividend, and then a share and an amount on one day."""
    today = market(dividends={"A": {0.3: 4.0, 0.7: {"share": 0.05, "amount": 2.0}, 1.5: 50.0}})
    grown = [math.exp((RATE - YIELD) * years) for years in (0.3, 0.4, 0.3)]
    forward = ((100 * grown[0] - 4) * grown[1] * 0.95 - 2) * grown[2]
    rows = priced(client, {name: {"model": name, "strike": 0} for name in MODELS}, today, rel_error=3e-4)
    assert_prices(rows, dict.fromkeys(MODELS, forward * math.exp(-RATE)))


def test_a_price_stops_at_zero(client):
    today = market(dividends={"A": {0.4: 90.0}})
    book = {"asset": {"strike": 1e-6}, "put": {"option": "put", "strike": 10}}
    asset = call_after_a_drop(amount=90.0, strike=1e-6)
    put = call_after_a_drop(amount=90.0, strike=10.0) - asset + 10 * math.exp(-RATE)
    assert_prices(priced(client, book, today), {"asset": asset, "put": put})


def test_an_ex_date_comes_before_that_days_observation(client):
    dividends = {"2027-01-04": 30.0, "2026-06-01": 30.0, "2027-07-05": 5.0}
    days = {"eve": "2027-07-04", "day": "2027-07-05"}
    rows = priced(client, {name: {"expiry": day} for name, day in days.items()}, market(dividends={"A": dividends}))
    wanted = {
        name: math.exp(-RATE * years) * black(100 * math.exp((RATE - YIELD) * years), strike, VOL * math.sqrt(years))
        for name, years, strike in (("eve", 181 / 365, 100), ("day", 182 / 365, 105))
    }
    assert_prices(rows, wanted)


def test_local_volatility_is_read_at_the_price_after_the_drop(client):
    rng, prices, steps = np.random.default_rng(1), np.full(200_000, 100.0), 100
    for step in range(1, steps + 1):
        vols = np.interp(prices, MODELS["spots"]["spots"], MODELS["spots"]["vols"][0])
        prices = prices * lognormal_steps(rng, len(prices), RATE - YIELD, vols, 1 / steps) - 30.0 * (step == 20)
    rows = priced(
        client, {"put": {"model": "spots", "option": "put", "strike": 70}}, market(dividends={"A": {0.2: 30}})
    )
    assert_prices(rows, {"put": mean(np.maximum(70 - prices, 0), math.exp(-RATE))})


@pytest.mark.parametrize("style", ["drop", "buehler", "share"])
def test_a_continuous_barrier_sees_both_sides_of_the_drop(client, style):
    """The reference takes a bridge on each side of the ex-date. Under Buehler's the barrier is a moving one for the
    martingale, which is all but straight in its logarithm."""
    rng, count, steps, growth = np.random.default_rng(2), 400_000, 20, RATE - YIELD
    cash = [10 * math.exp(growth * (step / steps - 0.5)) * (style == "buehler") for step in range(steps // 2 + 1)]
    moving, alive = np.full(count, 100 - cash[0]), {"down_out": np.ones(count), "up_out": np.ones(count)}
    for step in range(steps):
        later = moving * lognormal_steps(rng, count, growth, VOL, 1 / steps)
        ends = cash[step : step + 2] if step < steps // 2 else [0, 0]
        for kind, barrier, side in (("down_out", 80, 1), ("up_out", 125, -1)):
            gaps = [np.maximum(side * np.log(x / (barrier - c)), 0) for x, c in zip((moving, later), ends, strict=True)]
            alive[kind] *= -np.expm1(-2 * gaps[0] * gaps[1] * steps / VOL**2)
        moving = later if step + 1 != steps // 2 else {"drop": later - 10, "share": 0.9 * later}.get(style, later)
    model = MODELS["flat"] | {"cash_dividends": "buehler" if style == "buehler" else "drop"}
    today = market(dividends={"A": {0.5: {"share": 0.1} if style == "share" else 10}}, models={"flat": model})
    book = {
        kind: {"strike": 85, "barrier": barrier, "barrier_type": kind, "observations": "continuous"}
        for kind, barrier in (("down_out", 80), ("up_out", 125))
    }
    wanted = {kind: mean(alive[kind] * np.maximum(moving - 85, 0), math.exp(-RATE)) for kind in book}
    assert_prices(priced(client, book, today, rel_error=2e-3), wanted)


def test_buehlers_price_is_a_shifted_lognormal(client):
    today = market(
        dividends={"A": {0.4: 7.0, 1.5: 6.0}}, models={"flat": MODELS["flat"] | {"cash_dividends": "buehler"}}
    )
    paid, to_come = 7 * math.exp((RATE - YIELD) * 0.6), 6 * math.exp(-(RATE - YIELD) * 0.5)
    forward = 100 * math.exp(RATE - YIELD) - paid
    rows = priced(client, {"call": {}, "asset": {"strike": 0}}, today, rel_error=1e-4)
    wanted = {"call": black(forward - to_come, 100 - to_come, VOL), "asset": forward}
    assert_prices(rows, {name: value * math.exp(-RATE) for name, value in wanted.items()})


def test_quoted_forwards_and_a_curve_of_yields(client):
    """Between two quotes the yield is constant."""
    assets = ASSETS | {"B": {"spot": 80, "dividend_yield": {"1y": 0.01, "2y": 0.03}}}
    today = market(assets=assets, forwards={"A": {1.0: 97.0, 2.0: 99.0}}, dividends={"A": {0.5: 3.0}})
    book = {
        f"{asset} {years}": {"underlyings": [asset], "expiry": years} for asset in "AB" for years in (1.0, 1.5, 2.0)
    }
    forwards = [97, math.sqrt(97 * 99), 99, *(80 * math.exp(g) for g in (0.04 - 0.01, 0.06 - 0.035, 0.08 - 0.06))]
    rows = priced(client, {name: terms | {"strike": 0} for name, terms in book.items()}, today, rel_error=2e-5)
    wanted = {name: value * math.exp(-RATE * book[name]["expiry"]) for name, value in zip(book, forwards, strict=True)}
    assert_prices(rows, wanted)


def test_a_wide_basket_with_an_ex_date_for_each_name(client):
    names = [f"N{number}" for number in range(120)]
    dividends = {name: {(1 + number % 12) / 12: 2.0 + number % 5} for number, name in enumerate(names)}
    today = market(assets=dict.fromkeys(names, 100.0), dividends=dividends, currencies={})
    rng, prices = np.random.default_rng(3), np.full((30_000, len(names)), 100.0)
    for month in range(1, 13):
        normals = math.sqrt(0.5) * (rng.standard_normal(prices.shape) + rng.standard_normal((len(prices), 1)))
        prices *= np.exp((RATE - VOL**2 / 2) / 12 + VOL * normals / math.sqrt(12))
        prices -= [dividends[name].get(month / 12, 0.0) for name in names]
    rows = priced(client, {"put": {"underlyings": names, "option": "put"}}, today, rel_error=3e-3)
    assert_prices(rows, {"put": mean(np.maximum(100 - prices.mean(axis=1), 0), math.exp(-RATE))})


def test_greeks_hold_the_amount_and_the_ex_date_still(client):
    def value(delta_A=0.0, vega_A=0.0, rho=0.0, theta=0.0):
        return call_after_a_drop(100 + delta_A, VOL + vega_A, RATE + rho, 0.4 - theta, 1.0 - theta)

    results = run(client, {"call": {}}, market(dividends={"A": {0.4: 7.0}}), greeks=True, rel_error=2e-4)
    found = {(row["greek"], row["factor"]): (row["value"], row["std_error"]) for row in results.to_records("greeks")}
    assert_agree(found, differences(value, {"delta_A": 0.5, "vega_A": 1e-3, "rho": 1e-3, "theta": 1e-3}))


def test_theta_is_precise_on_the_eve_of_an_ex_date(client):
    def call(elapsed):
        years, forward = 1 - elapsed, 80 * math.exp(0.04 * (1 - elapsed)) - 4 * math.exp(0.04 * 364 / 365)
        return math.exp(-0.04 * years) * black(forward, 80, VOL * math.sqrt(years))

    today = market(dividends={"B": {1 / 365: 4.0}}, models={"flat": MODELS["flat"] | {"cash_dividends": "buehler"}})
    greeks = run(client, {"call": {"underlyings": ["B"], "strike": 80}}, today, greeks=True, paths=2**13)
    [theta] = [row for row in greeks.to_records("greeks") if row["greek"] == "theta"]
    wanted = (call(1e-5) - call(-1e-5)) / 2e-5
    assert abs(theta["value"] - wanted) < 3 * theta["std_error"] < 0.1 * abs(wanted)


def test_a_dataframe_with_the_files_columns_is_read_and_any_other_long_one_refused():
    rows = {"asset": ["A", "A", "B"], "date": [0.3, 0.7, 0.5], "amount": [4.0, None, 1.0], "share": [None, 0.05, None]}
    nested = {"A": {0.3: 4.0, 0.7: {"share": 0.05}}, "B": {0.5: 1.0}}
    assert market(dividends=pd.DataFrame(rows)).dividends == market(dividends=nested).dividends
    forwards = pd.DataFrame({"asset": ["A"], "expiry": [1.0], "forward": [103.0]})
    assert market(forwards=forwards).forwards == {"A": {1.0: 103.0}}
    with pytest.raises(InputError, match=r"the columns must be asset, date and amount or share, not .*ticker"):
        market(dividends=pd.DataFrame(rows).rename(columns={"asset": "ticker"}))
    with pytest.raises(InputError, match="A has two rows for 1"):
        market(forwards=pd.concat([forwards, forwards]))
