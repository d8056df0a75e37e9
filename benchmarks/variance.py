"""Eleven trades: the variance gained per path, and the time to a relative error of 1e-4 against NumPy on one core."""

import statistics

import books
import harness
import numpy as np
import numpy_peer

PATHS, SEEDS, ERROR = 131_072, 48, 1e-4


def main(client):
    harness.price_rows(books.NAMED, client, seed=SEEDS, paths=4096)  # loads the kernels
    runs = [harness.price_rows(books.NAMED, client, seed=seed, paths=PATHS) for seed in range(SEEDS)]
    print("| trade | gain, reported | gain, over seeds | time to 1e-4 | NumPy's | times as fast |")
    print("|---|--:|--:|--:|--:|--:|")
    speeds = []
    for trade, records in zip(books.NAMED, zip(*runs, strict=True), strict=True):
        prices, errors = (np.array([record[name] for record in records]) for name in ("price", "std_error"))
        plain, variance, count, cost = numpy_peer.Pricer(trade).sample(2**20)
        assert abs(plain - prices.mean()) < 5 * (variance / count) ** 0.5, f"NumPy prices {trade['id']} at {plain}"
        timings = [harness.timed(harness.price_rows, [trade], client, rel_error=ERROR, seed=seed) for seed in range(5)]
        assert all(records[0]["status"] == "ok" for _, records in timings)
        ours, theirs = (
            statistics.median(seconds for seconds, _ in timings),
            cost * variance / (ERROR * prices.mean()) ** 2,
        )
        speeds.append(theirs / ours)
        gains = variance / PATHS / np.mean(errors**2), variance / PATHS / prices.var(ddof=1)
        cells = [f"{gain:,.0f}" for gain in gains] + [f"{ours:.2f} s", f"{theirs:,.0f} s", f"{speeds[-1]:,.0f}"]
        print(f"| `{trade['id']}` | {' | '.join(cells)} |", flush=True)
    print(f"geometric mean: {statistics.geometric_mean(speeds):,.0f} times as fast")


if __name__ == "__main__":
    with harness.on_cores(1), harness.cluster(1) as client:
        main(client)
