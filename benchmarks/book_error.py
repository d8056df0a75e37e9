"""`--book-error` against one relative error for all, on 200 mixed trades whose sizes are lognormal; and whether the
total's interval holds."""

import sys

import books
import harness
import numpy as np
from tiltwise.pipeline import Market, Trade, price

TRADES, SPREAD, ERROR = 200, 2.0, 2e-4


def summary_of(rows, client, **options):
    trades, market = [Trade(**row) for row in rows], Market(**books.MARKET)
    return price(trades, market, client=client, quiet=True, **options).summary


def sized(rows, draw):
    sizes = np.random.default_rng(draw).lognormal(0.0, SPREAD, len(rows))
    return [row | {"quantity": size} for row, size in zip(rows, sizes.tolist(), strict=True)]


def savings(client, draws=5):
    """A price does not depend on its size, so one even run serves every draw of the sizes."""
    rows = books.mixed(TRADES)
    seconds, even = harness.timed(harness.price_rows, rows, client, rel_error=ERROR)
    errors, paths = np.array([row["std_error"] for row in even]), sum(row["paths"] for row in even)
    print(f"at {ERROR:g}: {paths:,} paths in {seconds:.0f} s")
    for draw in range(draws):
        book = sized(rows, draw)
        target = float(np.linalg.norm(errors * [row["quantity"] for row in book]))
        spent, found = harness.timed(summary_of, book, client, book_error=target)
        share = (found["paths"] + found["survey_paths"]) / paths
        print(
            f"sizes {draw}: {found['total_std_error'] / target:.2f} of the error with {share:.3f} of the paths, "
            f"survey included, in {spent / seconds:.2f} of the time; {found['counts']}"
        )


def intervals(client, count=60, seeds=60):
    """All long, so that any bias of the small positions adds up."""
    book = sized(books.mixed(count), 0)
    rough = summary_of(book, client, rel_error=0.05)["total_std_error"]
    exact = summary_of(book, client, book_error=rough / 60, seed=seeds)
    runs = [summary_of(book, client, book_error=rough / 2, seed=seed) for seed in range(seeds)]
    scores = np.array([(run["total_value"] - exact["total_value"]) / run["total_std_error"] for run in runs])
    held = np.mean([run["ci_low"] <= exact["total_value"] <= run["ci_high"] for run in runs])
    print(
        f"{held:.0%} of {seeds} intervals hold; misses in errors: mean {scores.mean():.2f}, spread {scores.std():.2f}"
    )


if __name__ == "__main__":
    with harness.cluster(2) as client:
        for name in sys.argv[1:] or ("savings", "intervals"):
            globals()[name](client)
