"""Early exercise, on one core: a Bermudan call on the best of five against QuantLib's regression engine, and an
issuer's call against an automatic one. With the argument `intervals`, the coverage of random trades instead."""

import statistics
import sys
from pathlib import Path

import harness
import numpy as np
from tiltwise.pipeline import Market, Trade, price

sys.path.append(str(Path(__file__).parents[1] / "tests/exercise"))

NAMES, TRUE = list("ABCDE"), 26.156
"""The middle of the 95% interval of Becker, Cheridito and Jentzen (2019), which is 26.138 to 26.174."""
PEERS = ((2, 2**16), (3, 2**17))
"""QuantLib's polynomial order and paths. It fits on a quarter as many."""
NOTES = {
    "usual": (
        (0.22, 0.28, 0.33, 0.4, 0.18),
        0.6,
        {"coupon": 0.035, "coupon_barrier": 0.7, "memory": True, "barrier": 0.6},
    ),
    "calm": (
        (0.2, 0.22, 0.25, 0.18, 0.3),
        0.5,
        {"coupon": 0.02, "coupon_barrier": 0.6, "memory": False, "barrier": 0.5},
    ),
    "wild": (
        (0.35, 0.45, 0.3, 0.5, 0.4),
        0.4,
        {"coupon": 0.06, "coupon_barrier": 0.75, "memory": True, "barrier": 0.65, "observations": 12},
    ),
    "fixed-coupon": ((0.25, 0.25, 0.3, 0.3, 0.2), 0.7, {"coupon": 0.025, "barrier": 0.7}),
}
"""Their volatilities, correlation and terms."""


def quantlib_max_call(order, paths, seed):
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(4, 1, 2027)
    days = ql.Actual360()
    rate, dividends = (ql.YieldTermStructureHandle(ql.FlatForward(today, level, days)) for level in (0.05, 0.1))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days))
    asset = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100.0)), dividends, rate, vol)
    exercise = ql.BermudanExercise([today + 120 * date for date in range(1, 10)])
    option = ql.BasketOption(ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100.0)), exercise)
    sizes = {"requiredSamples": paths // 2, "nCalibrationSamples": paths // 8, "polynomOrder": order}
    processes = ql.StochasticProcessArray([asset] * 5, np.eye(5).tolist())
    option.setPricingEngine(
        ql.MCAmericanBasketEngine(processes, "pseudorandom", timeSteps=9, antitheticVariate=True, seed=seed, **sizes)
    )
    return option.NPV()


def timed_runs(trade, market, client, seeds, **options):
    runs = [harness.timed(price, trade, market, client=client, quiet=True, seed=seed, **options) for seed in seeds]
    rows = [results.to_records()[0] for _, results in runs]
    assert {row["status"] for row in rows} == {"ok"}, rows
    return [seconds for seconds, _ in runs], np.array([row["price"] for row in rows])


def true_error(prices):
    return float(np.sqrt(np.mean((np.asarray(prices) / TRUE - 1) ** 2)))


def max_call(client):
    """We are asked for QuantLib's true error, which is mostly its policy's loss."""
    assets = {name: {"spot": 100, "dividend_yield": 0.1} for name in NAMES}
    model = {"kind": "black_scholes", "vol": 0.2, "correlation": 0}
    market = Market(valuation_date="2027-01-04", rate=0.05, assets=assets, models={"bs": model})
    terms = {"option": "call", "basket": "best", "strike": 100, "exercise": "bermudan", "exercise_dates": 9}
    trade = Trade(id="call", underlyings=NAMES, expiry=3.0, **terms)
    timed_runs(trade, market, client, [99], rel_error=1e-2)
    for order, paths in PEERS:
        seconds, prices = zip(
            *(harness.timed(quantlib_max_call, order, paths, seed) for seed in (1, 2, 3)), strict=True
        )
        theirs, error = statistics.median(seconds), true_error(prices)
        seconds, prices = timed_runs(trade, market, client, range(9), rel_error=error)
        ours = statistics.median(seconds)
        print(f"QuantLib, order {order} on {paths:,} paths: {theirs:.1f} s for a true error of {error:.1e}")
        print(f"ours: {ours:.2f} s for {true_error(prices):.1e}, {theirs / ours:.0f} times as fast")


def notes(client):
    usual = {"id": "note", "product": "note", "basket": "worst", "underlyings": NAMES, "expiry": 3.0}
    usual |= {"coupon_dates": 12, "call_dates": 12, "barrier_type": "down_in", "observations": [3.0]}
    for name, (vols, correlation, terms) in NOTES.items():
        model = {"kind": "black_scholes", "vol": dict(zip(NAMES, vols, strict=True)), "correlation": correlation}
        market = Market(valuation_date="2027-01-04", rate=0.03, assets=dict.fromkeys(NAMES, 100), models={"bs": model})
        auto, issuer = (
            timed_runs(Trade(**usual | terms, **call), market, client, range(5), rel_error=1e-3)[0]
            for call in ({"call_level": 1.0}, {"call_by": "issuer"})
        )
        ours = statistics.median(issuer)
        print(
            f"the {name} note to 1e-3: {statistics.median(auto):.3f} s called by a level, {ours:.2f} s by its issuer "
            f"(at most {max(issuer):.2f} s), {ours / statistics.median(auto):.0f} times that"
        )


def intervals(count=120):
    from random_trades import random_book

    trades, market, exact = random_book(2027, count)
    rows = price(trades, market, quiet=True, rel_error=1e-3).to_records()
    held = [row["ci_low"] <= value <= row["ci_high"] for row, value in zip(rows, exact, strict=True)]
    misses = [abs(row["price"] - value) / row["std_error"] for row, value in zip(rows, exact, strict=True)]
    sound = sum(row["status"] == "ok" for row in rows)
    print(f"{sound} of {count} are ok, {sum(held)} intervals hold, and the largest miss is {max(misses):.1f} errors")


if __name__ == "__main__":
    if sys.argv[1:] == ["intervals"]:
        intervals()
    else:
        with harness.on_cores(1), harness.cluster(1) as client:
            max_call(client)
            notes(client)
