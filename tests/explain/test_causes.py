"""Each cause against closed forms, and the unexplained part against what must leave one."""

import datetime
import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from two_days import (
    CALL,
    CAUSES,
    EXPIRY,
    MONDAY,
    RATE,
    THURSDAY,
    TUESDAY,
    VOL,
    assert_causes,
    black,
    market,
    vanilla,
    years,
)

FIRST = {"day": MONDAY, "a": 100, "b": 90, "e": 50, "vol": 0.25, "fx_vol": 0.1, "rate": 0.04, "eur_rate": 0.02}
FIRST |= {"dividend": 0.01, "rho": 0.3, "fx_rho": -0.3, "fx": 1.1}
MOVES = {
    "time": {"day": THURSDAY},
    "spot": {"a": 103, "b": 88, "e": 51},
    "vol": {"vol": 0.27, "fx_vol": 0.12},
    "rate": {"rate": 0.043, "eur_rate": 0.018},
    "dividend": {"dividend": 0.015},
    "correlation": {"rho": 0.4, "fx_rho": -0.1},
    "fx": {"fx": 1.14},
}


def whole_market(day, a, b, e, vol, fx_vol, rate, eur_rate, dividend, rho, fx_rho, fx):
    assets = {"A": {"spot": a, "dividend_yield": dividend}, "B": b, "E": {"spot": e, "currency": "EUR"}}
    euro = {"spot": fx, "rate": eur_rate, "vol": fx_vol, "correlation": {"E": fx_rho}}
    models = {"bs": {"kind": "black_scholes", "vol": vol, "correlation": rho}}
    return market(day, rate=rate, assets=assets, currencies={"EUR": euro}, models=models)


def closed_forms(day, a, b, e, vol, fx_vol, rate, eur_rate, dividend, rho, fx_rho, fx):
    left = years(day)
    both = vol**2 + fx_vol**2 + 2 * fx_rho * vol * fx_vol
    return {
        "call": -200 * vanilla(day, a, 100, vol, rate, dividend),
        "exchange": black(a * math.exp(-dividend * left), b, 2 * vol**2 * (1 - rho) * left, 1),
        "in euros": fx * vanilla(day, e, 50, vol, eur_rate),
        "quanto": vanilla(day, e, 50, vol, rate, rate - eur_rate + fx_rho * vol * fx_vol),
        "composite": vanilla(day, e * fx, 50, math.sqrt(both), rate),
    }


def test_every_cause_is_the_step_in_a_closed_form(days):
    foreign = CALL | {"underlyings": "E", "strike": 50}
    book = {
        "call": CALL | {"quantity": -200},
        "exchange": CALL | {"underlyings": "A;B", "weights": [1, -1], "strike": 0},
        "in euros": foreign,
        **{fx: foreign | {"currency": "USD", "fx": fx} for fx in ("quanto", "composite")},
    }
    states = [FIRST]
    for move in MOVES.values():
        states.append(states[-1] | move)
    rows = days.explained(book, whole_market(**FIRST), whole_market(**states[-1]), rel_error=1e-4)
    for name, row in rows.items():
        values = [closed_forms(**state)[name] for state in states]
        steps = {cause: new - old for cause, (old, new) in zip(MOVES, pairwise(values), strict=True) if new != old}
        assert_causes(row, within=5 * row["std_error"] + 1e-6, **steps)


def test_an_ex_dividend_drop_is_time_and_only_the_surprise_is_spot(days):
    shares = {"A": {TUESDAY: {"share": 0.03}}}
    row = days.explained({"call": CALL}, market(MONDAY, dividends=shares), market(TUESDAY, 96.0))["call"]
    held = vanilla(TUESDAY, 97)
    assert_causes(row, time=held - vanilla(MONDAY, 97), spot=vanilla(TUESDAY, 96) - held)

    cash = {"A": {TUESDAY: 2.0}}
    first, second = market(MONDAY, dividends=cash), market(THURSDAY, 98.0, dividends=cash)
    row = days.explained({"call": CALL}, first, second, rel_error=1e-4)["call"]
    normals, weights = np.polynomial.hermite_e.hermegauss(20)
    tomorrow = 100 * np.exp((RATE - VOL**2 / 2) / 365 + VOL * normals / math.sqrt(365)) - 2
    value = math.exp(-RATE / 365) * np.average([vanilla(TUESDAY, spot) for spot in tomorrow], weights=weights)
    assert_causes(row, within=5 * row["std_error"], time=vanilla(THURSDAY, 98) - value)


def test_quoted_forwards_follow_the_spot_and_their_own_move_is_dividend(days):
    def quoted(day, spot, dividend):
        near = {TUESDAY: spot * math.exp((RATE - dividend) / 365)} if day == MONDAY else {}
        return market(day, spot, forwards={"A": {EXPIRY: spot * math.exp((RATE - dividend) * years(day)), **near}})

    row = days.explained({"call": CALL}, quoted(MONDAY, 100, 0.02), quoted(THURSDAY, 104, 0.03))["call"]
    steps = [(MONDAY, 100, 0.02), (THURSDAY, 100, 0.02), (THURSDAY, 104, 0.02), (THURSDAY, 104, 0.03)]
    values = np.diff([vanilla(day, spot, dividend=dividend) for day, spot, dividend in steps])
    assert_causes(row, time=values[0], spot=values[1], dividend=values[2])


def test_a_surface_is_fitted_again_at_each_step_so_vol_is_the_move_of_its_quotes(days):
    def quoted(day, spot, add):
        smile = {strike: 0.25 - 0.002 * (strike - 100) + add for strike in range(70, 140, 10)}
        quotes = {EXPIRY: smile} | ({TUESDAY: {99: 0.25, 101: 0.25}} if day == MONDAY else {})
        return market(day, spot, models={"smile": {"kind": "local_vol", "implied_vols": {"A": quotes}}})

    runs = [
        days.run({"call": CALL}, quoted(*state), rel_error=2e-4) for state in [(MONDAY, 100, 0), (TUESDAY, 103, 0.01)]
    ]
    values = np.diff(
        [vanilla(MONDAY, 100), vanilla(TUESDAY, 100), vanilla(TUESDAY, 103), vanilla(TUESDAY, 103, vol=0.26)]
    )
    row = days.between(*runs)["call"]
    assert_causes(row, within=0.01, time=values[0], spot=values[1], vol=values[2])


def test_jump_parameters_are_vol_and_a_passed_point_of_a_curve_is_dropped(days):
    def jumpy(day, intensity, rate):
        jumps = {"jump_intensity": intensity, "jump_mean": -0.1, "jump_std": 0.1}
        return market(day, rate=rate, models={"jumps": {"kind": "merton", "vol": VOL, **jumps}})

    def merton(day, intensity):
        mean, left = math.exp(-0.1 + 0.1**2 / 2), years(day)
        forward, count = 100 * math.exp((RATE - intensity * (mean - 1)) * left), intensity * left
        return sum(
            math.exp(-count) * count**n / math.factorial(n)
            * black(forward * mean**n, 100, VOL**2 * left + n * 0.1**2, math.exp(-RATE * left))
            for n in range(20)
        )  # fmt: skip

    first = jumpy(MONDAY, 0.5, {TUESDAY: RATE, EXPIRY: RATE})
    row = days.explained({"call": CALL}, first, jumpy(THURSDAY, 1.0, RATE), rel_error=1e-4)["call"]
    held = merton(THURSDAY, 0.5)
    assert_causes(row, within=5 * row["std_error"], time=held - merton(MONDAY, 0.5), vol=merton(THURSDAY, 1.0) - held)


def test_new_closed_resized_and_amended_trades_are_trading(days):
    before = {name: CALL | {"quantity": 10} for name in ("closed", "resized", "amended", "retagged")}
    after = {
        "new": CALL | {"quantity": -3},
        "resized": CALL | {"quantity": 25},
        "amended": CALL | {"quantity": 10, "strike": 110},
        "retagged": CALL | {"quantity": 10, "tags": {"desk": "other"}},
    }
    rows = days.explained(before, market(MONDAY), market(TUESDAY, 102.0), after)
    old, held, new = vanilla(MONDAY, 100), vanilla(TUESDAY, 100), vanilla(TUESDAY, 102)
    moves = {"time": 10 * (held - old), "spot": 10 * (new - held)}
    assert list(rows) == [*after, "closed"]
    assert_causes(rows["new"], trading=-3 * new)
    assert_causes(rows["closed"], trading=-10 * old)
    assert_causes(rows["resized"], **moves, trading=15 * new)
    assert_causes(rows["amended"], **moves, trading=10 * (vanilla(TUESDAY, 102, 110) - new))
    assert_causes(rows["retagged"], **moves)
    assert [row["message"] for row in rows.values()] == [
        "new",
        "resized from 10 to 25",
        "amended: strike",
        "",
        "closed",
    ]


def test_what_is_no_cause_is_left_unexplained_and_named(days):
    start = datetime.date(2027, 3, 12)
    asian = CALL | {"product": "asian", "start": start, "observations": [start, EXPIRY], "model": "bs"}
    book = {"asian": asian, "moved": CALL | {"model": "bs"}, "rebuilt": CALL | {"model": "other"}}
    plain = {"kind": "black_scholes", "vol": VOL}
    jumps = {"kind": "merton", "vol": 0.3, "jump_intensity": 0, "jump_mean": 0, "jump_std": 0.1}
    first = market(MONDAY, fixings={"A": {start: 100}}, models={"bs": plain, "other": plain})
    second = market(TUESDAY, fixings={"A": {start: 104}}, models={"bs": plain, "other": jumps})
    rows = days.explained(book, first, second, book | {"moved": CALL | {"model": "other"}})
    assert rows["asian"]["unexplained"] == pytest.approx((vanilla(TUESDAY, 100, 96) - vanilla(TUESDAY, 100)) / 2)
    assert "fixings were restated: A on 2027-03-12" in rows["asian"]["message"]
    for name, why in (
        ("moved", "its model changed from 'bs' to 'other'"),
        ("rebuilt", "kind of model 'other' changed"),
    ):
        assert rows[name]["unexplained"] == pytest.approx(vanilla(TUESDAY, 100, vol=0.3) - vanilla(TUESDAY, 100))
        assert why in rows[name]["message"] and "more is unexplained than the noise" in rows[name]["message"]


@pytest.mark.parametrize("side", [0, 1])
def test_a_wrong_price_in_either_run_is_unexplained(days, side):
    runs = [days.run({"call": CALL}, market(day)).folder for day in (MONDAY, TUESDAY)]
    results = pd.read_parquet(file := runs[side] / "results.parquet")
    results.assign(price=results.price + 0.5, value=results.value + 0.5).to_parquet(file)
    row = days.between(*runs)["call"]
    assert row["unexplained"] == pytest.approx(0.5 if side else -0.5)
    assert row["time"] == pytest.approx(vanilla(TUESDAY, 100) - vanilla(MONDAY, 100))
    assert row["message"] == "more is unexplained than the noise"


def test_std_error_is_the_spread_of_what_is_unexplained_whatever_the_seeds(days):
    book = {f"call {at}": CALL | {"strike": 80 + at / 2, "quantity": at - 40.5} for at in range(80)}
    options = {"method": "plain", "paths": 4096}
    monday, again = (days.run(book, market(MONDAY), seed=seed, **options) for seed in (0, 1))
    tuesday = days.run(book, market(TUESDAY, 101.0), seed=2, **options)
    moved, reseeded = days.between(monday, tuesday), days.between(monday, again)
    for rows in (moved.values(), reseeded.values()):
        scores = np.array([row["unexplained"] / row["std_error"] for row in rows])
        assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.3  # nearly four of its own standard errors either way
    assert not any(row[cause] for row in rows for cause in CAUSES)
    assert not any(row["change"] or row["std_error"] for row in days.between(monday, monday).values())

    for name, row in moved.items():  # the causes are far more precise than the change
        size, strike = book[name]["quantity"], book[name]["strike"]
        theta = size * (vanilla(TUESDAY, 100, strike) - vanilla(MONDAY, 100, strike))
        assert abs(row["time"] - theta) < 0.02 * row["std_error"]
