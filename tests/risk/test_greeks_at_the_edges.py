"""Certain values, kinks, and Greeks that have no meaning."""

import math

import pytest
from risk_market import MODELS, RATE, YIELDS, assert_agree, greeks, market, run

PAIR = {"underlyings": ["A", "B"]}


def test_a_certain_value_has_the_greeks_of_its_forwards(client):
    carried, discount = math.exp(-2 * YIELDS["A"]), math.exp(-2 * RATE)
    book = {
        "forward": {"strike": -10, "expiry": 2.0},
        "still": {"strike": 90, "expiry": 2.0, "model": "still"},
        "expires today": {"strike": 90, "expiry": 0.0},
        "knocked out": {"barrier": 100, "barrier_type": "down_out", "observations": "continuous"},
        "expired": {"expiry": "2027-03-01"},
    }
    found = greeks(client, book, market(MODELS | {"still": {"kind": "black_scholes", "vol": 0}}))

    def forward(strike):
        theta = YIELDS["A"] * 100 * carried - RATE * strike * discount
        return {("delta", "A"): carried, ("gamma", "A"): 0, ("rho", ""): 2 * strike * discount, ("theta", ""): theta}

    assert_agree(found["forward"], forward(-10) | {("vega", "A"): 0})
    assert_agree(found["still"], forward(90))
    assert_agree(found["expires today"], {("delta", "A"): 1, ("gamma", "A"): 0, ("vega", "A"): 0, ("rho", ""): 0})
    assert set(found["knocked out"].values()) == {(0, 0)}
    assert found["expired"] == {}
    assert max(error for by_name in found.values() for _, error in by_name.values()) < 1e-5


def test_todays_spot_moves_and_a_fixing_does_not(client):
    """Both are the same contract, with 100 as the lowest level so far. Only one is proportional to the spot."""
    lookback = {"product": "lookback", "strike": "floating", "observations": [0.5, 1.0]}
    book = {"today": lookback, "fixed": lookback | {"start": "2027-03-12"}}
    results = run(client, book, market(fixings={"A": {"2027-03-12": 100.0}}), greeks=True)
    today, fixed = results.to_records()
    deltas = {row["id"]: row for row in results.to_records("greeks") if row["greek"] == "delta"}
    assert today["price"] == fixed["price"]
    found = {"delta": (deltas["today"]["value"], deltas["today"]["std_error"])}
    assert_agree(found, {"delta": today["price"] / 100}, {"delta": today["std_error"] / 100})
    assert deltas["fixed"]["value"] > deltas["today"]["value"] + 0.2


def test_a_lookback_struck_at_todays_spot_has_no_gamma_from_its_kink(client):
    """Above its strike it is linear in the spot."""
    results = run(client, {"x": {"product": "lookback", "observations": 4}}, greeks=True)
    (row,) = results.to_records()
    found = {record["greek"]: (record["value"], record["std_error"]) for record in results.to_records("greeks")[:2]}
    wanted = {"delta": row["price"] / 100 + math.exp(-RATE), "gamma": 0.0}
    assert_agree(found, wanted, {"delta": row["std_error"] / 100, "gamma": 0.0})
    assert found["gamma"][1] < 0.005


def test_a_greek_with_no_meaning_has_no_row(client):
    models = {name: MODELS[name] | {"correlation": 0} for name in ("cgmy", "nig", "merton")}
    found = greeks(client, {name: PAIR | {"model": name} for name in models}, market(models), paths=2048)
    common = {"delta", "gamma", "rho", "theta"}
    assert {name: {greek for greek, _ in by_name} - common for name, by_name in found.items()} == {
        "cgmy": set(),
        "nig": {"vega"},  # on their own clocks, the assets cannot be correlated
        "merton": {"vega", "correlation"},
    }


def test_a_derivative_that_does_not_exist_is_left_empty(client):
    """Twins that move as one: the worst-of has a kink in each spot, and falls as the root of 1 − correlation."""
    twins = {"black_scholes": {"kind": "black_scholes", "vol": 0.2, "correlation": 1}}
    today = market(twins, assets={"A": 100.0, "B": 100.0})
    results = run(client, {"x": PAIR | {"basket": "worst"}}, today, greeks=True)
    assert {row["greek"] for row in results.to_records("greeks") if row["value"] is None} == {"gamma", "correlation"}
    assert results.summary["warnings"] == [
        "x has no gamma, correlation: no path paid, or the price has no derivative at exactly this market"
    ]
    assert not results.ok


def test_the_books_greeks_are_summed_by_asset_and_say_what_they_lack(client):
    book = {
        "long": {"quantity": 3},
        "short": {"quantity": -1},
        "other": {"underlyings": ["C"], "quantity": 2},
        "failed": {"underlyings": ["C"], "model": "unknown"},
    }
    results = run(client, book, greeks=True)
    deltas = {row["id"]: row for row in results.to_records("greeks") if row["greek"] == "delta"}
    sums = {row["factor"]: row for row in results.summary["greeks"] if row["greek"] == "delta"}
    for asset, name, failed in (("A", "long", 0), ("C", "other", 1)):
        assert sums[asset]["value"] == pytest.approx(2 * deltas[name]["value"])
        assert sums[asset]["std_error"] == pytest.approx(2 * deltas[name]["std_error"])
        assert sums[asset]["failed"] == failed
    assert deltas["failed"]["value"] is None
