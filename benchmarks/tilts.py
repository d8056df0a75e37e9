"""What the tilt adds to Sobol' points, preintegration and controls: `auto` against `--tilt none`, on one core."""

import math
import statistics

import books
import harness
import numpy as np
import numpy_peer

RARE, RAREST, TRADES, MOST_PATHS = 0.05, 1e-4, 40, 2**23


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


def rare_books():
    """The same trades twice: at the edge of the class, and with their chances of paying spread over decades."""
    rows = books.mixed(TRADES)
    shares = np.random.default_rng(4).permutation(np.geomspace(RARE, RAREST, TRADES))
    return {
        f"just under {RARE:.0%}": [moved for moved in map(made_rare, rows) if moved],
        f"{RARE:.0%} to {RAREST:.2%}": list(map(paying_on, rows, shares)),
    }


def seconds(row, client, **options):
    """A trade that stops at the most paths has its time scaled to the target, as if its error fell as 1 / paths. That
    flatters it."""
    took, (record,) = harness.timed(harness.price_rows, [row], client, abs_error=0, max_paths=MOST_PATHS, **options)
    return took * max(record["std_error"] / record["price"] / 1e-3, 1.0)


def main(client):
    ordinary = [row for row in books.mixed(5 * TRADES) if paying_share(row) >= RARE]
    rare = [moved for moved in map(made_rare, books.mixed(TRADES)) if moved]
    harness.price_rows(ordinary[:10], client)  # loads the kernels
    ratios = [seconds(row, client, tilt="none") / seconds(row, client) for row in rare]
    print(f"{len(rare)} trades that pay on under 5% of paths: {statistics.geometric_mean(ratios):.2f} times as fast")
    print(f"from {min(ratios):.2f} to {max(ratios):.0f} times")
    turns = [
        [harness.timed(harness.price_rows, ordinary, client, tilt=tilt, seed=seed)[0] for tilt in ("all", "none")]
        for seed in range(2)
    ]
    ours, none = map(statistics.mean, zip(*turns, strict=True))
    print(f"a book of {len(ordinary)} ordinary trades: {ours:.1f} s, against {none:.1f} s with no tilt")


if __name__ == "__main__":
    with harness.on_cores(1), harness.cluster(1) as client:
        main(client)
