"""What the tilt adds to Sobol' points, preintegration and controls: `auto` against `--tilt none`, on one core.

Name `edge`, `spread` or `ordinary` on the command line to run only those parts.
"""

import math
import statistics
import sys

import books
import harness
import numpy as np
import numpy_peer
from tiltwise.pipeline import Market, Trade, price

RARE, RAREST, TRADES, ORDINARY, MOST_UNTILTED = 0.05, 1e-4, 40, 200, 2**21
MARKET = Market(**books.MARKET)


def paying_share(row):
    return np.count_nonzero(paid := numpy_peer.Pricer(row).payoffs()) / len(paid)


def made_rare(row):
    """With its strike moved out of the money, by steps of 5%, until it pays on under 5% of paths; or None."""
    outward = 1.05 if row["option"].endswith("call") else 0.95
    for _ in range(60):
        if 0 < paying_share(row) < RARE:
            return row
        row = row | {"strike": round(row["strike"] * outward, 3)}
    return None


def paying_on(row, share):
    """With the strike at which it pays on this share of paths, as some 30 paying ones place it."""
    call, deep = row["option"].endswith("call"), 1e4
    pricer = numpy_peer.Pricer(row | {"option": "call" if call else "put", "strike": 0.0 if call else deep})
    paid = np.concatenate([pricer.payoffs() for _ in range(math.ceil(30 / share / pricer.chunk))])
    beyond = float(np.quantile(paid, 1 - share))
    return row | {"strike": round(beyond if call else deep - beyond, 3)}


def seconds(row, client, **options):
    """By the clock, and on the worker alone. A trade that stops at its most paths has the worker's time scaled to the
    target, as if its error fell as 1 / paths. That flatters it."""
    took, result = harness.timed(price, Trade(**row), MARKET, client=client, quiet=True, abs_error=0, **options)
    (record,), spent = result.to_records(), sum(result.summary["worker_seconds"].values())
    work = spent * max(record["std_error"] / record["price"] / 1e-3, 1.0)
    return took + work - spent, work


def each_alone(client, rows, share):
    none = {"tilt": "none", "max_paths": MOST_UNTILTED}
    times = np.array([(seconds(row, client, **none), seconds(row, client)) for row in rows])
    (clock, work), totals = (times[:, 0] / times[:, 1]).T, times[:, :, 0].sum(axis=0)
    print(
        f"{len(rows)} trades that pay on {share} of paths, each alone: {statistics.geometric_mean(clock):.2f} times "
        f"as fast ({min(clock):.2f} to {max(clock):.0f}), {statistics.geometric_mean(work):.2f} on the worker; "
        f"{totals[1]:.1f} s in all, against {totals[0]:.1f} s"
    )


def edge(client):
    each_alone(client, [moved for moved in map(made_rare, books.mixed(TRADES)) if moved], f"just under {RARE:.0%}")


def spread(client):
    """The same trades, with their chances of paying spread evenly in their logarithm."""
    shares = np.random.default_rng(4).permutation(np.geomspace(RARE, RAREST, TRADES))
    each_alone(client, list(map(paying_on, books.mixed(TRADES), shares)), f"{RARE:.0%} to {RAREST:.2%}")


def ordinary(client):
    rows = [row for row in books.mixed(ORDINARY) if paying_share(row) >= RARE]
    turns = [
        [harness.timed(harness.price_rows, rows, client, tilt=tilt, seed=seed)[0] for tilt in ("all", "none")]
        for seed in range(2)
    ]
    ours, none = map(statistics.mean, zip(*turns, strict=True))
    print(f"a book of {len(rows)} ordinary trades: {ours:.1f} s, against {none:.1f} s with no tilt")


if __name__ == "__main__":
    with harness.on_cores(1), harness.cluster(1) as client:
        harness.price_rows(books.mixed(TRADES)[::3], client)  # loads the kernels
        for part in (edge, spread, ordinary):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(client)
