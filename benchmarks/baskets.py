"""1,000 baskets of 40 assets to 1e-4, as a whole command on one core, against QuantLib's Sobol' basket engine."""

import statistics

import books
import harness
import numpy as np
import QuantLib as ql

TRADES, SAMPLED, PATHS = 1000, 25, 32_767


def quantlib_prices(rows):
    """One engine serves every trade. Its work per trade does not depend on the strike or the expiry."""
    today = ql.Settings.instance().evaluationDate = ql.Date(21, 12, 2026)
    days, model = ql.Actual365Fixed(), books.MODELS["rho20"]
    rate, none = (ql.YieldTermStructureHandle(ql.FlatForward(today, level, days)) for level in (books.RATE, 0.0))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), model["vol"], days))
    assets = [ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(50.0)), none, rate, vol) for _ in range(40)]
    processes = ql.StochasticProcessArray(assets, np.where(np.eye(40), 1.0, model["correlation"]).tolist())
    engine = ql.MCEuropeanBasketEngine(processes, "lowdiscrepancy", timeSteps=1, requiredSamples=PATHS)
    prices = []
    for row in rows:
        payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, float(row["strike"])), 40)
        option = ql.BasketOption(payoff, ql.EuropeanExercise(today + round(365 * float(row["expiry"][:-1]))))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def main():
    rows = books.baskets(TRADES)
    runs = [harness.command(rows, "--workers", 1, "--rel-error", 1e-4) for _ in range(3)]
    ours = statistics.median(run.seconds for run in runs)
    seconds, prices = harness.timed(quantlib_prices, rows[:SAMPLED])
    theirs = seconds * TRADES / SAMPLED
    gaps = prices / [float(record["price"]) for record in runs[0].records[:SAMPLED]] - 1
    print(
        f"{TRADES:,} baskets: {ours:.1f} s, QuantLib {theirs:.0f} s (from {SAMPLED}), {theirs / ours:.1f} times as fast"
    )
    print(f"QuantLib's prices differ from ours by {np.sqrt(np.mean(gaps**2)):.1e} (relative, root mean square)")


if __name__ == "__main__":
    with harness.on_cores(1):
        main()
