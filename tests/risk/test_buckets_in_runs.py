"""Vega by quoted expiry, buckets under early exercise, and what a run keeps and sums."""

import math

import numpy as np
import pytest
from risk_market import BOUND, run
from test_buckets import N, buckets, check, market
from tiltwise.finance.calibration.problem import Calibration


def quoted(kind, **vols):
    """With no skew, no rates and no dividends."""
    rows = [
        {"asset": asset, "expiry": expiry, "strike": strike, "vol": vol}
        for asset, by_expiry in vols.items()
        for expiry, vol in by_expiry.items()
        for strike in (60, 80, 100, 125, 160)
    ]
    models = {"black_scholes": {"kind": kind, "implied_vols": rows, "correlation": 0.5}}
    return market(rate=0.0, assets=dict.fromkeys(vols, 100.0), models=models)


def per_variance(variance):
    """The slope of a call at the money of 100."""
    return 100 * math.exp(-variance / 8) / math.sqrt(8 * math.pi * variance)


def vegas(found):
    return {key: figure for key, figure in found.items() if key[0] == "vega"}


def test_an_exchange_option_has_vega_at_the_expiries_around_its_own(client):
    today = quoted("black_scholes", A={0.5: 0.2, 1.0: 0.22, 2.0: 0.25, 3.0: 0.25}, B={"2029-03-14": 0.3, 4.0: 0.3})
    found = buckets(client, {"swap": {"underlyings": ["A", "B"], "weights": [1, -1], "strike": 0}}, today)["swap"]

    def value(first=0.2, second=0.22, third=0.25, other=0.3):
        variances = np.diff([0, first**2 / 2, second**2, (second**2 + 2 * third**2) / 2])
        total = variances.sum() + other**2 * 1.5 - other * np.sqrt(variances / 2).sum()
        return 100 * (2 * N(math.sqrt(total) / 2) - 1)

    names = {("A", "0.5y"): ("first", 0.2), ("A", "1y"): ("second", 0.22), ("A", "2y"): ("third", 0.25)}
    wanted = {
        ("vega", *label): (value(**{name: vol + 1e-6}) - value(**{name: vol - 1e-6})) / 2e-6
        for label, (name, vol) in (names | {("B", "2029-03-14"): ("other", 0.3)}).items()
    }
    check(vegas(found), wanted, 0.02)


def test_under_local_volatility_a_quoted_option_has_all_its_vega_at_its_expiry(client):
    today = quoted("local_vol", A={0.25: 0.3, 0.5: 0.28, 0.75: 0.28})
    found = buckets(client, {"call": {"expiry": 0.5}}, today)["call"]
    wanted = {("vega", "A", "0.25y"): 0.0, ("vega", "A", "0.5y"): per_variance(0.28**2 / 2) * 0.28}
    check(vegas(found), wanted, 0.02)


def test_bermudan_buckets_are_those_of_a_tree(client):
    """The second asset has no weight, but is among those whose yields move."""

    def tree(add, steps=2000):
        rise = math.exp(0.25 * math.sqrt(1 / steps))
        chance = (math.exp((0.05 - add) / steps) - 1 / rise) / (rise - 1 / rise)
        values = np.zeros(steps + 1)
        for step in range(steps, 0, -1):
            if step % (steps // 4) == 0:
                values = np.maximum(values, 105 - 100 * rise ** np.arange(-step, step + 1, 2.0))
            values = (chance * values[1:] + (1 - chance) * values[:-1]) * math.exp(-0.06 / steps)
        return values[0]

    put = {"option": "put", "strike": 105, "expiry": 1.0, "exercise": "bermudan", "exercise_dates": [0.25, 0.5, 0.75]}
    book = {"put": put | {"underlyings": ["A", "B"], "weights": [1, 1e-9]}}
    value, error = buckets(client, book, market(rate=0.06))["put"]["dividend", "A", "yield"]
    assert abs(value - (tree(1e-3) - tree(-1e-3)) / 2e-3) <= BOUND * error < 0.2 * value


def test_a_run_sums_its_buckets_keeps_its_greeks_and_resumes(client, tmp_path, monkeypatch):
    today = quoted("black_scholes", A={0.5: 0.2, 2.0: 0.25}, B={0.5: 0.2, 2.0: 0.25})
    book = {"a": {"quantity": 3}, "twin": {"underlyings": ["B"]}, "short": {"quantity": -1}, "sure": {"strike": 0}}
    options = {"out": tmp_path, "paths": 2**12}
    plain = run(client, book, today, greeks=True, **options).to_dataframe("greeks")
    first = run(client, book, today, buckets=True, **options)
    greeks, table = first.to_dataframe("greeks"), first.to_dataframe("buckets")
    assert greeks.iloc[:, :3].equals(plain.iloc[:, :3]) and greeks.value.tolist() == pytest.approx(plain.value.tolist())
    assert list(table) == ["id", "greek", "factor", "bucket", "value", "std_error"]
    assert set(table[table.id == "twin"].factor) == {"B", "USD"}
    values = table.set_index(["id", "factor", "bucket"]).value
    assert values["sure", "A", "yield"] == pytest.approx(-100)
    [book_sum] = (row for row in first.summary["buckets"] if (row["factor"], row["bucket"]) == ("A", "2y"))
    assert book_sum["value"] == pytest.approx(2 * values["a", "A", "2y"])

    written = (tmp_path / "buckets.csv").read_bytes()
    monkeypatch.setattr(Calibration, "solve", lambda _: pytest.fail("the driver made a fit"))
    again = run(client, book, today, buckets=True, **options)
    assert again.summary["reused"]["buckets"] == 3 and (tmp_path / "buckets.csv").read_bytes() == written
    failed = run(client, book | {"lost": {"underlyings": ["Z"]}}, today, buckets=True, paths=2**12)
    assert [row["value"] for row in failed.to_records("buckets") if row["id"] == "lost"] == [None]


@pytest.mark.parametrize(("kind", "correlation"), [("local_vol", -0.3), ("black_scholes", 0.0)])
def test_a_quanto_whose_drift_is_part_of_its_scheme_has_its_exchange_rates_buckets(client, kind, correlation):
    euro = {"spot": 1.1, "rate": 0.0, "vol": 0.1, "correlation": {"A": correlation}}
    abroad = {"currencies": {"EUR": euro}, "assets": {"A": {"spot": 100.0, "currency": "EUR"}}}
    today = quoted(kind, A={0.125: 0.25, 0.25: 0.25}).model_copy(update=abroad)
    found = buckets(client, {"call": {"expiry": 0.25, "fx": "quanto", "currency": "USD"}}, today)["call"]
    drift = -correlation * 0.1 * 0.25 * 0.25
    per_pull = -100 * math.exp(drift) * N(drift / 0.125 + 0.0625) * 0.25 * 0.25
    wanted = {("fx", "EUR", "vol"): per_pull * correlation, ("fx", "EUR", "correlation A"): per_pull * 0.1}
    check({key: figure for key, figure in found.items() if key[0] == "fx"}, wanted, 0.05)
