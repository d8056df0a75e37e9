"""A three-year phoenix on the worst of three: the variance gained, its intervals, and 1,000 of them against ORE."""

import datetime

import harness
import numpy as np
import ore_peer

TODAY, NOTES, SAMPLED = datetime.date(2027, 1, 4), 1000, 8
ERROR, PATHS, ORE_PATHS, SEEDS = 2e-4, 131_072, 262_143, 150
"""ORE's true error is about 2e-4 at its paths."""
VOLS, YIELDS = {"AAA": 0.22, "BBB": 0.28, "CCC": 0.33}, {"AAA": 0.02, "BBB": 0.01, "CCC": 0.0}
MARKET = {"valuation_date": TODAY, "currency": "USD", "rate": 0.03}
MARKET["assets"] = {name: {"spot": 100.0, "dividend_yield": dividend} for name, dividend in YIELDS.items()}
MARKET["models"] = {"flat": {"kind": "black_scholes", "vol": VOLS, "correlation": 0.6}}
DATES = [TODAY + datetime.timedelta(round(365 * quarter / 4)) for quarter in range(1, 13)]


def phoenix(name, initial=100.0):
    basket = {"id": name, "product": "note", "underlyings": list(VOLS), "basket": "worst", "initial": [initial] * 3}
    coupons = {"coupon_dates": DATES, "coupon": 0.02, "coupon_barrier": 0.7, "memory": "yes"}
    end = {"expiry": DATES[-1], "barrier": [0.6], "barrier_type": "down_in", "observations": DATES[-1:]}
    return basket | coupons | end | {"call_dates": DATES[:-1], "call_level": 1.0}


def repeats(client, **options):
    rows = [harness.price_rows([phoenix("one")], client, MARKET, seed=seed, **options)[0] for seed in range(SEEDS)]
    return (np.array([row[name] for row in rows]) for name in ("price", "std_error", "variance_ratio"))


def variance(client):
    prices, errors, ratios = repeats(client, paths=PATHS)
    plain = np.mean(ratios * errors**2)
    reported, seen = plain / np.mean(errors**2), plain / prices.var(ddof=1)
    print(f"gain at {PATHS:,} paths: {reported:.0f} reported, {seen:.0f} over seeds")
    found, errors, _ = repeats(client, rel_error=0, abs_error=ERROR)
    print(f"to {ERROR:g}, {np.mean(np.abs(found - prices.mean()) <= 2.04 * errors):.1%} of {SEEDS} intervals hold")


def against_ore():
    rows = [phoenix(f"n{n}", round(90 + 25 * n / NOTES, 3)) for n in range(NOTES)]
    ours = harness.command(rows, "--workers", 1, "--rel-error", 0, "--abs-error", ERROR, market=MARKET)
    every = NOTES // SAMPLED
    prices, seconds = ore_peer.prices(rows[::every], MARKET, ORE_PATHS)
    gaps = np.array(prices) - [float(record["price"]) for record in ours.records[::every]]
    theirs = seconds * NOTES / SAMPLED
    print(
        f"{NOTES:,} notes: {ours.seconds:.1f} s, ORE {theirs:.0f} s (from {SAMPLED}), {theirs / ours.seconds:.0f} times"
    )
    print(f"the prices differ by {np.sqrt(np.mean(gaps**2)):.1e} (root mean square); {ours.summary['worker_seconds']}")


if __name__ == "__main__":
    with harness.on_cores(1):
        with harness.cluster(1) as client:
            variance(client)
        against_ore()
