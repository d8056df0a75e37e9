"""1,000 calls on 40 unequal assets in sectors, as a whole command on one core, against QuantLib's Sobol' basket engine
at the same error."""

import statistics

import books
import harness
import numpy as np
import QuantLib as ql

TRADES, SAMPLED, PATHS = 1000, 12, 262_143
MARKET, BASKET = books.sector_market(40)


def quantlib_prices(rows):
    """One engine serves every trade. Its work per trade does not depend on the strike or the expiry."""
    today = ql.Settings.instance().evaluationDate = ql.Date(21, 12, 2026)
    days, model = ql.Actual365Fixed(), MARKET["models"]["black_scholes"]
    rate, none = (ql.YieldTermStructureHandle(ql.FlatForward(today, level, days)) for level in (books.RATE, 0.0))
    vols = [ql.BlackConstantVol(today, ql.NullCalendar(), vol, days) for vol in model["vol"].values()]
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    assets = [ql.BlackScholesMertonProcess(spot, none, rate, ql.BlackVolTermStructureHandle(vol)) for vol in vols]
    loadings = list(model["correlation"]["loadings"].values())
    matrix = [[1.0 if a is b else sum(a[key] * b.get(key, 0.0) for key in a) for b in loadings] for a in loadings]
    processes = ql.StochasticProcessArray(assets, matrix)
    engine = ql.MCEuropeanBasketEngine(processes, "lowdiscrepancy", timeSteps=1, requiredSamples=PATHS)
    prices = []
    for row in rows:
        call = ql.PlainVanillaPayoff(ql.Option.Call, float(row["strike"]))
        expiry = ql.EuropeanExercise(today + round(365 * float(row["expiry"][:-1])))
        option = ql.BasketOption(ql.AverageBasketPayoff(call, ql.Array(BASKET["weights"])), expiry)
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def run(rows, error):
    done = harness.command(rows, "--workers", 1, "--rel-error", error, market=MARKET)
    return done.seconds, np.array([float(record["price"]) for record in done.records])


def main():
    """Both errors are true ones: the root mean square of the relative distance from prices of ours to 1e-5."""
    rows = books.baskets(TRADES, BASKET)
    exact = run(rows[:SAMPLED], 1e-5)[1]
    seconds, prices = harness.timed(quantlib_prices, rows[:SAMPLED])
    error, theirs = float(np.sqrt(np.mean((prices / exact - 1) ** 2))), seconds / SAMPLED
    runs = [run(rows, f"{error:.2g}") for _ in range(3)]
    ours = statistics.median(seconds for seconds, _ in runs) / TRADES
    reached = np.sqrt(np.mean((runs[0][1][:SAMPLED] / exact - 1) ** 2))
    print(f"QuantLib: {theirs:.2f} s a trade for an error of {error:.1e}, on {SAMPLED} trades")
    print(f"ours: {1e3 * ours:.1f} ms a trade for an error of {reached:.1e}, {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    with harness.on_cores(1):
        main()
