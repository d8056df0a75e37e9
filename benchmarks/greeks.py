"""The cost of the 40-asset basket's Greeks against its price, at equal paths, in CPU time on one core."""

import harness  # isort: skip
import time

import books
import numpy as np
from distributed import Client
from tiltwise.finance.resolve import resolve
from tiltwise.finance.situation import Situation
from tiltwise.pipeline import Market, Trade, price
from tiltwise.workers.estimate.accumulator import REPLICATES, Shard, accumulate_paths
from tiltwise.workers.estimate.mixture import Mixture
from tiltwise.workers.estimate.problem import design_of
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.greeks.bumps import bump_stencil_of, first_step
from tiltwise.workers.greeks.changes import sum_changes
from tiltwise.workers.greeks.factors import factors_of
from tiltwise.workers.greeks.smoothness import smoothness_of, spreads_of

SHARD_PATHS, RUN_PATHS = 2**17, 2**20


def compare(title, calls, repeats):
    """The best of some turns each, against the first call's."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(repeats):
        for name, call in calls.items():
            began = time.process_time()
            call()
            best[name] = min(best[name], time.process_time() - began)
    print(title)
    for name, seconds in best.items():
        print(f"  {name:26}{seconds * 1e3:7.0f} ms {seconds / next(iter(best.values())):5.1f} times")


def main():
    trade, market = Trade(**books.NAMED[0]), Market(**books.MARKET)
    situation, design = Situation(trade, market), design_of(resolve(trade, market), Settings())
    step = first_step(smoothness_of(design), SHARD_PATHS)
    factors = factors_of(situation, spreads_of(design), design.model.volatility)
    bumps = [bump_stencil_of(factor, situation, design, step * factor.scales).bumps for factor in factors]
    untilted = Mixture.of(design.family, [np.zeros(len(design.family))])
    shard = design, untilted, Shard(0, range(REPLICATES), range(SHARD_PATHS // REPLICATES)), 1.0
    calls = {
        "the price": lambda: accumulate_paths(*shard),
        "40 deltas and 40 gammas": lambda: sum_changes(*shard, bumps[0], True),
        "all 123 Greeks": lambda: sum_changes(*shard, [bump for group in bumps for bump in group], True),
    }
    compare(f"a worker's part, on {SHARD_PATHS:,} paths", calls, 5)

    here = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=1, **here) as client:
        options = {"client": client, "paths": RUN_PATHS, "quiet": True}
        calls = {
            "the price": lambda: price(trade, market, **options),
            "the price and all Greeks": lambda: price(trade, market, greeks=True, **options),
        }
        compare(f"a whole run, driver and scheduler included, on {RUN_PATHS:,} paths", calls, 3)


if __name__ == "__main__":
    with harness.on_cores(1):
        main()
