"""A mixed book of 1,000 trades to 1e-3: against a NumPy loop on one core, and on two workers against one."""

import books
import harness
import numpy as np
import numpy_peer

TRADES, ERROR = 1000, 1e-3


def run(rows, workers, cores):
    with harness.on_cores(cores):
        return harness.command(rows, "--workers", workers)


def main():
    """Each of our times is the best of three turns."""
    rows = books.mixed(TRADES)
    turns = [[run(rows, *layout) for layout in ((1, 1), (2, 2), (1, 2))] for _ in range(3)]
    one, two, roomy = (min(runs, key=lambda turn: turn.seconds) for runs in zip(*turns, strict=True))
    with harness.on_cores(1):
        samples = np.array([numpy_peer.Pricer(row).sample(2**15) for row in rows])
    prices, errors = np.array([[float(record[name]) for name in ("price", "std_error")] for record in one.records]).T
    plain, variances, counts, costs = samples.T
    scores = (plain - prices) / np.sqrt(variances / counts + errors**2)
    theirs = np.sum(costs * variances / (ERROR * prices) ** 2)
    print(
        f"NumPy's prices against ours, in standard errors: spread {scores.std():.2f}, largest {abs(scores).max():.1f}"
    )
    print(
        f"one worker on one core: {one.seconds:.1f} s, NumPy {theirs:,.0f} s, {theirs / one.seconds:.0f} times as fast"
    )
    print(f"two workers on two cores: {two.seconds:.1f} s, {one.seconds / two.seconds:.2f} times as fast as that")
    print(
        f"one worker with a second core for its driver: {roomy.seconds:.1f} s, {roomy.seconds / two.seconds:.2f} times"
    )
    print(f"stolen by the host: {one.stolen:.0%}, {two.stolen:.0%} and {roomy.stolen:.0%}")
    print(f"store: {one.store_bytes / TRADES / 1e3:.0f} kB a trade; worker seconds: {one.summary['worker_seconds']}")


if __name__ == "__main__":
    main()
