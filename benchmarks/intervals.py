"""How often the 95% intervals hold: on average, and on the worst trade that a search can find.

The search is successive halving. Every trade is priced a few times, and the most suspect go on to more repeats. The
last few are judged on fresh repeats alone, since the misses that singled them out would count against them unfairly.
Name some kinds of trade on the command line to try only those.
"""

import datetime
import sys
from collections import defaultdict

import exact_trades
import harness
import numpy as np
from tiltwise.pipeline import Market, Trade, price

ROUNDS = [(150, 3), (30, 8), (8, 24)]
"""Trades of each kind, and the repeats of each."""
FINALISTS, FINAL_REPEATS = 2, 200
MOST_PATHS = 2**18
"""The only setting that is not the default. Without it a few tiny prices would take most of the time."""
HALF_WIDTH = 2.04
"""Of a 95% interval on 32 replicates, in standard errors."""
HAIR = 1e-11
"""Years. A repeat's expiry is longer by so much, which gives it other random numbers."""
REFERENCE_ERROR = 1e-8
"""Of an exact figure, relative to the larger of itself and 1."""


def misses(client, trades, repeats, seed):
    """For each trade and figure, how many standard errors out its repeats were. Only `ok` rows count."""
    book = [
        Trade(id=f"{number} {n}", model=f"m{number}", **trade.terms | {"expiry": trade.terms["expiry"] + n * HAIR})
        for number, trade in enumerate(trades)
        for n in range(repeats)
    ]
    market = Market(
        valuation_date=datetime.date(2026, 12, 21),
        rate=exact_trades.RATE,
        assets={name: {"spot": exact_trades.SPOT} for name in "ABC"},
        models={f"m{number}": trade.model for number, trade in enumerate(trades)},
    )
    greeks = "price" not in trades[0].exact
    result = price(book, market, client=client, quiet=True, seed=seed, greeks=greeks, max_paths=MOST_PATHS)
    rows = [row | {"greek": "price", "value": row["price"]} for row in result.to_records() if row["status"] == "ok"]
    found = [defaultdict(list) for _ in trades]
    for row in result.to_records("greeks") if greeks else rows:
        number = int(row["id"].split()[0])
        if row["value"] is not None and (exact := trades[number].exact.get(row["greek"])) is not None:
            miss = max(abs(row["value"] - exact) - REFERENCE_ERROR * max(abs(exact), 1), 0)
            found[number][row["greek"]].append(miss / max(row["std_error"], 1e-300))
    return found


def suspicion(figures):
    """The mean square of the worst figure's misses, which is about 1 for a true error bar."""
    return max((np.mean(np.square(errors)) for errors in figures.values()), default=0.0)


def held(errors):
    return np.mean(np.array(errors) <= HALF_WIDTH)


def search(client, kind, seed):
    """One row of the table, and a description of the worst trade."""
    random = np.random.default_rng(seed)
    trades, sample = [exact_trades.draw(random, kind) for _ in range(ROUNDS[0][0])], None
    for number, (count, repeats) in enumerate(ROUNDS):
        found = misses(client, trades[:count], repeats, seed=number)
        sample = sample or [error for figures in found for errors in figures.values() for error in errors]
        trades = [trades[place] for place in np.argsort([-suspicion(figures) for figures in found])]
    found = misses(client, trades[:FINALISTS], FINAL_REPEATS, seed=len(ROUNDS))
    finals = [(errors, name, trade) for trade, row in zip(trades, found, strict=False) for name, errors in row.items()]
    errors, name, trade = min(finals, key=lambda final: held(final[0]))
    given = len(sample) / (np.prod(ROUNDS[0]) * len(trade.exact))
    largest = max(*sample, *(max(final[0]) for final in finals))
    row = f"| {kind.__name__} | {given:.1%} | {held(sample):.1%} | {held(errors):.1%} | {largest:.1f} |"
    return row, f"{kind.__name__}: the {name} of {trade.terms} under {trade.model}"


def main(client, names):
    print("| trades | given | hold | hold, worst trade | largest miss |\n|---|--:|--:|--:|--:|")
    worst = []
    for seed, kind in enumerate(exact_trades.KINDS):
        if kind.__name__ in names or not names:
            row, trade = search(client, kind, seed)
            print(row, flush=True)
            worst.append(trade)
    print("\nThe worst trades:", *worst, sep="\n")


if __name__ == "__main__":
    with harness.cluster(1) as client:
        main(client, sys.argv[1:])
