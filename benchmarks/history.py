"""What 250 days of history cost, in runs of the book: whole commands side by side, under Black-Scholes and jump models.

`python benchmarks/history.py [TRADES] [DAYS]`
"""

import datetime
import sys
import tempfile
from pathlib import Path

import books
import harness
import numpy as np
import pandas as pd

TODAY = books.MARKET["valuation_date"]


def notes(count):
    """Phoenixes on the worst of one to three, with a knock-in at expiry or on every day, so that some read today."""
    random, rows = np.random.default_rng(5), []
    for n in range(count):
        size, years = int(random.choice([1, 2, 3, 3])), int(random.integers(1, 4))
        expiry = TODAY.replace(year=TODAY.year + years)
        row = {"id": f"n{n}", "product": "note", "model": ["vol25", "vol25", "crash", "kou"][n % 4], "basket": "worst"}
        row |= {"underlyings": [f"T{at}" for at in random.choice(range(1, 11), size, replace=False)], "notional": 100}
        row |= {"initial": random.uniform(90, 125, size).round(2).tolist(), "start": TODAY, "expiry": expiry}
        row |= {"coupon_dates": "quarterly", "coupon": 0.02, "coupon_barrier": 0.7, "memory": "yes", "quantity": -1}
        row |= {"call_dates": "quarterly", "call_level": 1.0, "barrier": [0.6], "barrier_type": "down_in"}
        rows.append(row | {"observations": "daily" if n % 5 == 0 else expiry})
    return rows


def watched(count):
    """Knock-outs that are watched continuously. A bad day takes out the nearest."""
    random = np.random.default_rng(6)
    terms = {"barrier_type": "down_out", "observations": "continuous"}
    return [
        books.row(f"c{n}", ["vol25", "crash", "kou"][n % 3], "call", [f"T{1 + n % 10}"], 100, random.uniform(0.25, 2))
        | terms
        | {"barrier": [round(random.uniform(75, 97), 2)]}
        for n in range(count)
    ]


def book(count):
    """A fifth is notes, a twentieth continuous barriers, and the rest `books.mixed`."""
    return notes(count // 5) + watched(count // 20) + books.mixed(count - count // 5 - count // 20)


def closes(days):
    """With fat tails, a volatility of 25% and a correlation of a half."""
    random, names = np.random.default_rng(7), list(books.ASSETS)
    normals = (random.standard_normal((days + 1, 1)) + random.standard_normal((days + 1, len(names)))) / 2**0.5
    moves = 0.25 / 252**0.5 * normals * np.sqrt(2 / random.chisquare(4, (days + 1, 1)))
    dates = pd.bdate_range(end=TODAY - datetime.timedelta(1), periods=days + 1, name="date")
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, names)


def main(trades=400, days=250):
    rows = book(trades)
    with tempfile.TemporaryDirectory() as folder:
        closes(days).to_csv(file := Path(folder, "closes.csv"))
        bare, alone, both = (
            harness.command(some, *options, watch=True)
            for some, options in ((rows[-1:], ()), (rows, ()), (rows, ("--history", file)))
        )
    added, work = both.seconds - alone.seconds, both.summary["worker_seconds"]
    print(f"{trades:,} trades: {alone.seconds:.1f} s, of which start-up {bare.seconds:.1f} s")
    print(f"with {days:,} days: {both.seconds:.1f} s, or {both.seconds / alone.seconds:.1f} runs")
    print(f"the days alone, against a run less its start-up: {added / (alone.seconds - bare.seconds):.1f} runs")
    print(f"on the workers' clocks: {work['history'] / (sum(work.values()) - work['history']):.1f} runs")
    print(f"peak memory: driver {both.driver_bytes / 1e6:.0f} MB, worker {both.worker_bytes / 1e6:.0f} MB")
    var = both.summary["history"]["var"][-1]
    print(f"value at risk at 99%: {var['value']:.2f} ± {var['std_error']:.2g}; stolen by the host: {both.stolen:.0%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
