"""Solving for a term, against closed forms."""

import csv
import math

import numpy as np
import pytest
from risk_market import BOUND, RATE, VOLS, YIELDS, market, trades
from scipy.optimize import brentq
from scipy.stats import norm
from tiltwise.pipeline import InputError, Trade, solve
from tiltwise.storage.example import write_example

VOL, FORWARD, DISCOUNT = VOLS["A"], 100 * math.exp(RATE - YIELDS["A"]), math.exp(-RATE)
USUAL = {"underlyings": ["A"], "expiry": 1.0, "model": "black_scholes"}
CONVERTIBLE = USUAL | {"product": "note", "coupon_dates": 4, "coupon": 0.01}
ANNUITY = np.exp(-RATE * np.arange(1, 5) / 4)


def call(strike):
    high = math.log(FORWARD / strike) / VOL + VOL / 2
    return DISCOUNT * (FORWARD * norm.cdf(high) - strike * norm.cdf(high - VOL))


def put(strike):
    return call(strike) - DISCOUNT * (FORWARD - strike)


def one(client, trade, term, price, **options):
    (row,) = solve(trade, market(), term=term, price=price, client=client, **options).to_dict("records")
    return row


def assert_found(row, value):
    assert row["status"] == "ok", row["message"]
    assert abs(row["value"] - value) <= BOUND * row["std_error"]


@pytest.fixture
def scripted(tmp_path):
    def make(text, **terms):
        (tmp_path / "trade.script").write_text(text)
        return Trade(id="script", script=tmp_path / "trade.script", **USUAL, **terms)

    return make


@pytest.mark.parametrize("strike", [100, 400])
def test_the_strike_for_a_calls_price(client, strike):
    row = one(client, trades({"call": {}}), "strike", call(strike))
    assert_found(row, strike)
    assert row["std_error"] < 1e-3 * strike
    assert row["slope"] == pytest.approx((call(strike + 1e-3) - call(strike - 1e-3)) / 2e-3, rel=0.02, abs=0)


def test_the_par_coupon_of_a_reverse_convertible_and_a_list_of_them(client):
    shortfall, rising = 1 - DISCOUNT + put(100) / 100, np.array([0.01, 0.02, 0.03, 0.04])
    book = [Trade(id="flat", **CONVERTIBLE), Trade(id="rising", **CONVERTIBLE | {"coupon": list(rising)})]
    flat, shifted = solve(book, market(), term="Coupon", price=1, client=client).to_dict("records")
    assert_found(flat, shortfall / ANNUITY.sum())
    assert_found(shifted, 0.01 + (shortfall - rising @ ANNUITY) / ANNUITY.sum())
    assert "first number" in shifted["message"]


def test_the_intervals_hold_over_independent_copies(client):
    book = trades({f"call-{count}": {"strike": 100 + count / 8} for count in range(36)})
    found = solve(book, market(), term="strike", price=call(120), client=client, method="plain", paths=8192)
    assert (found.status == "ok").all()
    scores = (found.value - 120) / found.std_error
    assert abs(scores.mean()) < 4 / 6 and 0.6 < scores.std() < 1.4
    assert ((found.ci_low < 120) & (found.ci_high > 120)).sum() >= 30


def test_the_barrier_of_a_note_whose_price_steps_on_each_path(client):
    def note(barrier):
        knocked_in = DISCOUNT * norm.cdf(math.log(100 * barrier / FORWARD) / VOL + VOL / 2)
        return 0.01 * ANNUITY.sum() + DISCOUNT - put(100 * barrier) / 100 - (1 - barrier) * knocked_in

    trade = Trade(id="note", **CONVERTIBLE, barrier=0.6, barrier_type="down_in", observations=1)
    assert_found(one(client, trade, "barrier", note(0.77), method="plain", rel_error=5e-4), 0.77)


def test_a_scripts_term_for_a_price_of_nothing(client, scripted):
    collar = scripted("pay(max(90 - level(expiry), 0) - max(level(expiry) - ceiling, 0), expiry)", ceiling=105)
    assert_found(one(client, collar, "ceiling", 0), brentq(lambda strike: call(strike) - put(90), 100, 200))


def test_several_values_are_told_and_limits_choose_among_them(client, scripted):
    straddle = scripted("pay(abs(level(expiry) - strike), expiry)", strike=110)
    low, high = (brentq(lambda strike: call(strike) + put(strike) - 25, *ends) for ends in ((50, 100), (100, 200)))
    nearest = one(client, straddle, "strike", 25)
    assert_found(nearest, high)
    assert "several values" in nearest["message"]
    assert_found(one(client, straddle, "strike", 25, between=(50, 100)), low)
    assert "no strike from" in one(client, straddle, "strike", 5)["message"]


@pytest.mark.parametrize(
    ("text", "price", "cause"),
    [
        ("pay(max(level(expiry) - 100, 0) + 0 * size, expiry)", 5, "does not depend on size"),
        ("pay(max(level(expiry) - 100, 0) + (50 if size > 1.7 else 0), expiry)", 30, "at 1.7"),
        ("pay(min(size, 3), expiry)", 3 * DISCOUNT, "fixes no one value"),
        ("pay(1 if level(expiry) > 100 * size else 0, expiry)", 2, "gives a price of 2: those tried give"),
    ],
)
def test_no_value_is_given_where_there_is_none(client, scripted, text, price, cause):
    row = one(client, scripted(text, size=1), "size", price)
    assert (row["status"], math.isnan(row["value"])) == ("failed", True)
    assert cause in row["message"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"ids": "cal"}, "did you mean call"), ({"between": (2, 1)}, "--between"), ({"price": math.nan}, "--price")],
)
def test_an_unusable_call_raises(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(trades({"call": {}}), market(), **{"term": "strike", "price": 1} | options)


def test_the_command_writes_a_row_for_each_trade(client, tiltwise, tmp_path):
    write_example(tmp_path)
    book, out = tmp_path / "book.csv", tmp_path / "solved.csv"
    example = next(csv.DictReader((tmp_path / "trades.csv").read_text().splitlines()))
    asset, model = example["underlyings"].split(";")[0], example["model"]
    rows = [f"note,note,{asset},{model},1y,4,0.01", f"bare,note,{asset},{model},1y,,"]
    book.write_text("\n".join(["id,product,underlyings,model,expiry,coupon_dates,coupon", *rows]))
    words = ["solve", book, "--market", tmp_path / "market.toml", "--term", "coupon", "--price", 1, "--out", out]
    done = tiltwise(*words, "--scheduler", client.scheduler.address)
    assert done.returncode == 3, done.stderr
    note, bare = csv.DictReader(out.read_text().splitlines())
    assert note["status"] == "ok" and f"{float(note['value']):.7g}" in done.stdout
    assert "line 3: it has no number for 'coupon'" in bare["message"] and bare["message"] in done.stderr
    assert "must name a new file" in tiltwise(*words).stderr
