"""Caps, rebates, double barriers, late payments and geometric means, against closed forms."""

import math

import fourier
import numpy as np
import pytest
from harness import BLACK_SCHOLES, RATE, YIELDS, assert_none, disagreement, market, priced, trade
from scipy import integrate, stats
from tiltwise.pipeline import price

VOL, GROWTH = BLACK_SCHOLES["vol"], RATE - YIELDS["A"]
TODAY = market({"only": BLACK_SCHOLES})


def black(option, strike, time=1.0):
    terms = {"spot": 100.0, "strike": strike, "expiry": time, "rate": RATE, "dividend_yield": YIELDS["A"], "asset": "A"}
    return fourier.price(BLACK_SCHOLES, option, **terms)


def within(payoff, lower, upper, strike):
    """The discounted mean of a payoff on the paths that stay between two barriers, by a sine series."""
    low, high, tilt = math.log(lower / 100), math.log(upper / 100), GROWTH / VOL**2 - 0.5
    waves = np.arange(1, 100) * np.pi / (high - low)
    start = 2 / (high - low) * np.sin(-waves * low) * np.exp(-0.5 * (tilt**2 + waves**2) * VOL**2)

    def weighted(x):
        return payoff(100 * math.exp(x)) * math.exp(tilt * x) * start @ np.sin(waves * (x - low))

    return math.exp(-RATE) * integrate.quad(weighted, low, high, points=[math.log(strike / 100)])[0]


def test_caps_double_barriers_and_geometric_means(client):
    put, alive = within(lambda level: max(100 - level, 0), 75, 130, 100), within(lambda level: 1.0, 75, 130, 100)
    double = {"option": "put", "strike": 100, "barrier": 75, "upper_barrier": 130, "observations": "continuous"}
    times = np.arange(1, 13) / 12
    mean, spread = (GROWTH - VOL**2 / 2) * times.mean(), VOL * math.sqrt(np.minimum.outer(times, times).mean())
    geometric = 100 * math.exp(mean + spread**2 / 2) * stats.norm.cdf(mean / spread + spread)
    cases = {
        "capped call": ({"option": "call", "strike": 100, "cap": 15}, black("call", 100) - black("call", 115)),
        "capped put": ({"option": "put", "strike": 90, "cap": 5}, black("put", 90) - black("put", 85)),
        "double out": (double | {"barrier_type": "double_out"}, put),
        "double in": (double | {"barrier_type": "double_in"}, black("put", 100) - put),
        "double in, with a rebate": (
            double | {"barrier_type": "double_in", "rebate": 3},
            black("put", 100) - put + 3 * alive,
        ),
        "geometric": (
            {"product": "geometric_asian", "option": "call", "strike": 100, "observations": 12},
            math.exp(-RATE) * (geometric - 100 * stats.norm.cdf(mean / spread)),
        ),
    }
    rows = priced(client, {name: terms for name, (terms, _) in cases.items()}, TODAY, rel_error=2e-3)
    assert_none({name: disagreement(rows[name], wanted) for name, (_, wanted) in cases.items()})


def test_rebates_agree_with_published_values(client):
    """Haug, The Complete Guide to Option Pricing Formulas (1998), p. 72, to four decimals."""
    today = market(
        {"only": {"kind": "black_scholes", "vol": 0.25}}, rate=0.08, assets={"A": {"spot": 100, "dividend_yield": 0.04}}
    )
    published = {
        ("call", 90, 95, "down_out", "hit"): 9.0246,
        ("call", 100, 105, "up_out", "hit"): 2.3580,
        ("call", 100, 95, "down_in", None): 4.0109,
        ("put", 90, 95, "down_out", "hit"): 2.2798,
    }
    names, usual = ("option", "strike", "barrier", "barrier_type", "rebate_at"), {"rebate": 3, "expiry": 0.5}
    book = {case: dict(zip(names, case, strict=True), observations="continuous", **usual) for case in published}
    rows = priced(client, book, today, rel_error=1e-3)
    assert_none({case: disagreement(rows[case], wanted, 5e-5) for case, wanted in published.items()})


def test_a_rebate_on_dates_is_paid_on_the_first_hit(client):
    """The option is struck beyond its barrier, so the rebate is all of its value."""
    times, limit = np.array([0.5, 4.0]), math.log(1.1)
    law = stats.multivariate_normal((GROWTH - VOL**2 / 2) * times, VOL**2 * np.minimum.outer(times, times))
    first, never = stats.norm.sf(limit, law.mean[0], VOL * 0.5**0.5), law.cdf([limit, limit])
    terms = {"option": "call", "strike": 120, "barrier": 110, "barrier_type": "up_out", "expiry": 4.0, "rebate": 5}
    book = {when: terms | {"observations": times.tolist(), "rebate_at": when} for when in ("hit", "expiry")}
    early, late = 5 * np.exp(-RATE * times)
    wanted = {"hit": early * first + late * (1 - first - never), "expiry": late * (1 - never)}
    rows = priced(client, book, TODAY, rel_error=5e-4)
    assert_none({when: disagreement(rows[when], wanted[when], 1e-5) for when in wanted})


def test_a_late_payment_is_discounted_further(client):
    """Expiry is on Friday 31 March 2028."""
    call = {"option": "call", "strike": 100, "expiry": "2028-03-31"}
    book = {4: call | {"payment_lag": 2}, 30: call | {"payment_date": "2028-04-30"}}
    rows = priced(client, book, TODAY)
    wanted = black("call", 100, 366 / 365)
    assert_none({days: disagreement(row, wanted * math.exp(-RATE * days / 365)) for days, row in rows.items()})


@pytest.mark.parametrize(("lag", "status", "days"), [(1, "expired", None), (2, "ok", 0), (5, "ok", 5)])
def test_a_payment_that_is_fixed_counts_until_it_is_made(lag, status, days):
    """It expired on Monday, and today is Wednesday."""
    today = market({"only": BLACK_SCHOLES}, fixings={"A": {"2027-03-26": 104.0, "2027-03-29": 110.0}})
    terms = {"product": "asian", "option": "call", "strike": 100, "observations": "daily", "payment_lag": lag}
    (row,) = price([trade(start="2027-03-25", expiry="2027-03-29", **terms)], today, quiet=True).to_records()
    assert row["status"] == status
    assert row["price"] == pytest.approx(0 if days is None else 7 * math.exp(-RATE * days / 365))
