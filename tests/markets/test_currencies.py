import math

import numpy as np
import pytest
from desk import CURRENCIES, MODELS, RATES, VOL, assert_prices, black, market, mean, priced, run
from risk.risk_market import assert_agree, differences

ON_E = {"underlyings": ["E"], "strike": 190, "currency": "USD"}
COMPOSITE, QUANTO = ON_E | {"fx": "composite"}, ON_E | {"fx": "quanto"}


def composite_call(spot=180.0, vol=VOL, shift=0.0, years=1.0):
    deviation = math.sqrt((vol**2 + 0.12**2 - 2 * 0.4 * vol * 0.12) * years)
    return math.exp(-(0.04 + shift) * years) * black(1.1 * spot * math.exp((0.02 + shift) * years), 190, deviation)


def quanto_call(spot=180.0, vol=VOL, shift=0.0, years=1.0):
    forward = spot * math.exp((0.015 + shift - 0.02 + 0.4 * vol * 0.12) * years)
    return math.exp(-(0.04 + shift) * years) * black(forward, 190, vol * math.sqrt(years))


def test_closed_forms(client):
    book = {
        "foreign": {"underlyings": ["E"], "strike": 190},
        "quanto": QUANTO,
        "composite": COMPOSITE,
        "outward": {"currency": "EUR", "fx": "quanto"},
        "cross": {"underlyings": ["J"], "strike": 2900, "currency": "EUR", "fx": "quanto"},
        "cross composite": {"underlyings": ["J"], "strike": 18, "currency": "EUR", "fx": "composite"},
        "still composite": COMPOSITE | {"model": "still"},
    }
    usd, eur = math.exp(-0.04), math.exp(-0.015)
    covariance, variance = VOL * (-0.45 * 0.15 + 0.1 * 0.12), 0.15**2 + 0.12**2 - 2 * 0.35 * 0.15 * 0.12
    wanted = {
        "foreign": eur * black(180 * math.exp(0.015 - 0.02), 190, VOL),
        "quanto": quanto_call(),
        "composite": composite_call(),
        "outward": eur * black(100 * math.exp(0.03 + 0.3 * VOL * 0.12), 100, VOL),
        "cross": eur * black(2800 * math.exp(0.002 - covariance), 2900, VOL),
        "cross composite": eur * black(2800 * 0.007 / 1.1 / eur, 18, math.sqrt(VOL**2 + variance + 2 * covariance)),
        "still composite": usd * black(198 * math.exp(0.02), 190, 0.12),
    }
    assert_prices(priced(client, book, market(), rel_error=1e-4), wanted)


def test_values_and_totals_are_in_the_markets_currency(client):
    book = {"foreign": {"underlyings": ["E"], "quantity": 3}, "home": {"quantity": -2}}
    results = run(client, book, market(), scenarios={"up": {"spot": {"scale": 1.1}}})
    foreign, home = results.to_records()
    assert [(row["currency"], row["fx_rate"]) for row in (foreign, home)] == [("EUR", 1.1), ("USD", 1.0)]
    assert results.total_value == pytest.approx(3.3 * foreign["price"] - 2 * home["price"])
    assert foreign["value"] == pytest.approx(3.3 * foreign["price"])


@pytest.mark.parametrize("model", ["term", "spots", "moneyness", "merton"])
def test_against_a_simulation_in_the_assets_own_currency(client, model):
    """There the asset has no quanto drift, and a payment in dollars is divided by the exchange rate. The asset pays
    a dividend in euros."""
    rng, count, steps, table = np.random.default_rng(4), 200_000, 50, MODELS[model]
    logs, rates, paid = np.zeros(count), np.zeros(count), np.ones(count)
    for step in range(1, steps + 1):
        own, other = rng.standard_normal((2, count)) / math.sqrt(steps)
        forward = 180 * math.exp(-0.005 * (step - 1) / steps)
        vol = {
            "term": 0.45 if step <= steps / 2 else math.sqrt((2 * 0.28**2 - 0.5 * 0.45**2) / 1.5),
            "spots": np.interp(forward * paid * np.exp(logs), [50, 100, 200], [0.4, 0.25, 0.18]),
            "moneyness": np.interp(np.exp(logs), [0.5, 1, 2], [0.4, 0.25, 0.18]),
            "merton": 0.2,
        }[model]
        logs += vol * own - vol**2 / 2 / steps
        if model == "merton":
            jumps, size, spread = rng.poisson(0.8 / steps, count), table["jump_mean"], table["jump_std"]
            logs += size * jumps + spread * np.sqrt(jumps) * rng.standard_normal(count)
            logs -= 0.8 / steps * math.expm1(size + spread**2 / 2)
        rates += (0.04 - 0.015 + 0.12**2 / 2) / steps + 0.12 * (-0.4 * own + math.sqrt(1 - 0.16) * other)
        paid = 1 - 12 / (180 * np.exp(logs - 0.005 * step / steps)) if step == 10 else paid
    prices, rates = 180 * paid * np.exp(logs - 0.005), 1.1 * np.exp(rates)
    in_dollars = 1.1 * math.exp(-RATES["EUR"])
    wanted = {
        "quanto": mean(np.maximum(190 - prices, 0) / rates, in_dollars),
        "composite": mean(np.maximum(190 - prices * rates, 0) / rates, in_dollars),
    }
    book = {
        "quanto": QUANTO | {"model": model, "option": "put"},
        "composite": COMPOSITE | {"model": model, "option": "put"},
    }
    assert_prices(priced(client, book, market(dividends={"E": {0.2: 12.0}})), wanted)


def test_a_composite_basket_in_three_currencies(client):
    """The order is A, E, J, EUR, JPY."""
    matrix = np.full((5, 5), 0.5)
    matrix[3], matrix[4] = [0.3, -0.4, -0.1, 1, 0.35], [-0.1, -0.2, -0.45, 0.35, 1]
    matrix[:, 3:] = matrix[3:].T
    np.fill_diagonal(matrix, 1.0)
    exposures = np.hstack([VOL * np.eye(3), [[0, 0], [0.12, 0], [0, 0.15]]])
    covariance = exposures @ matrix @ exposures.T
    growths = 0.04 - np.array([0.01, 0.02, 0.0]) - covariance.diagonal() / 2
    logs = np.random.default_rng(5).multivariate_normal(growths, covariance, 1_000_000)
    terms = {"underlyings": ["A", "E", "J"], "initial": [100, 198, 19.6], "basket": "worst", "option": "put"}
    rows = priced(client, {"put": terms | {"strike": 1, "fx": "composite"}}, market())
    assert_prices(rows, {"put": mean(np.maximum(1 - np.exp(logs.min(axis=1)), 0), math.exp(-0.04))})


def test_a_continuous_barrier_on_a_composite_is_one_on_a_lognormal_price(client):
    """By reflection, for a barrier below the strike."""
    variance = VOL**2 + 0.12**2 - 2 * 0.4 * VOL * 0.12
    mirrored = (170 / 198) ** (2 * 0.02 / variance - 1) * composite_call(170**2 / 198 / 1.1)
    terms = COMPOSITE | {"barrier": 170, "barrier_type": "down_out", "observations": "continuous"}
    assert_prices(priced(client, {"out": terms}, market()), {"out": composite_call() - mirrored})


def test_a_composites_past_is_converted_at_each_days_rate(client):
    fixings = {"E": {"2026-11-02": 170.0, "2026-12-01": 200.0}, "eur": {"2026-11-02": 1.25, "2026-12-01": 1.0}}
    terms = COMPOSITE | {"product": "asian", "observations": ["2026-11-02", "2026-12-01", "2027-01-04"]}
    book = {"asian": terms | {"expiry": "2027-01-04"}}
    assert_prices(priced(client, book, market(fixings=fixings)), {"asian": (212.5 + 200 + 198) / 3 - 190})
    (row,) = priced(client, book, market(fixings={"E": fixings["E"]})).values()
    assert "'EUR' has no fixing on 2026-11-02" in row["message"]


def test_a_discount_curve_leaves_the_forwards_alone(client):
    curves = {"ISSUER": {"spread": {"1y": 0.01, "3y": 0.02}}, "FLAT": {"rate": 0.07}}
    book = {
        "spread": {"discount_curve": "issuer", "expiry": 2.0},
        "rate": {"discount_curve": "FLAT"},
        "bond": {"discount_curve": "ISSUER", "product": "note", "downside": 0, "underlyings": ["E"]},
    }
    wanted = {
        "spread": math.exp(-0.08 - 0.035) * black(100 * math.exp(0.06), 100, VOL * math.sqrt(2)),
        "rate": math.exp(-0.07) * black(100 * math.exp(0.03), 100, VOL),
        "bond": math.exp(-0.025),
    }
    assert_prices(priced(client, book, market(discount_curves=curves)), wanted)


@pytest.mark.parametrize(("terms", "formula"), [(QUANTO, quanto_call), (COMPOSITE, composite_call)])
def test_greeks_are_in_the_assets_own_spot_and_move_every_curve(client, terms, formula):
    def value(delta_E=0.0, vega_E=0.0, rho=0.0, theta=0.0):
        return formula(180 + delta_E, VOL + vega_E, rho, 1 - theta)

    shocks = {"both": {"spot": {"add": -10}, "rate": {"add": 0.01}}}
    results = run(client, {"call": terms}, market(), greeks=True, scenarios=shocks, rel_error=2e-4)
    found = {(row["greek"], row["factor"]): (row["value"], row["std_error"]) for row in results.to_records("greeks")}
    assert_agree(found, differences(value, {"delta_E": 0.5, "vega_E": 1e-3, "rho": 1e-3, "theta": 1e-3}))
    (shocked,) = results.to_records("scenarios")
    assert shocked["price"] == pytest.approx(value(delta_E=-10, rho=0.01), rel=1e-3)


def test_what_a_trade_lacks_fails_it_alone(client):
    euro = CURRENCIES["EUR"] | {"correlation": {"E": -0.9, "A": 0.9}}
    currencies = {"EUR": euro, "JPY": {"spot": 0.007, "rate": 0.002}, "CHF": {"spot": 1.2, "rate": 2.5}}
    faults = {
        "column fx: a value is required": ON_E,
        "its correlation with 'B' is missing": {"underlyings": ["B"], "currency": "EUR", "fx": "quanto"},
        "currency JPY: vol is missing": {"underlyings": ["J"], "currency": "USD", "fx": "quanto"},
        "currency CHF: rate: 2.5 would be 250%": {"currency": "CHF", "fx": "quanto"},
        "add [currencies.GBP]": {"currency": "gbp", "fx": "quanto"},
        "not positive semidefinite": COMPOSITE | {"underlyings": ["A", "E"]},
        "nig draws no Brownian motion": COMPOSITE | {"model": "nig"},
        "did you mean ISSUER?": {"discount_curve": "ISUER"},
        "is for payments in USD, and the trade pays in EUR": {"discount_curve": "ISSUER", "underlyings": ["E"]},
    }
    today = market(currencies=currencies, discount_curves={"ISSUER": {"rate": 0.05}})
    rows = priced(client, faults | {"sound": {"underlyings": ["J"], "strike": 2800}}, today)
    assert rows.pop("sound")["status"] == "ok"
    assert {cause: row["message"] for cause, row in rows.items() if cause not in row["message"]} == {}
    assert {row["status"] for row in rows.values()} == {"failed"}
