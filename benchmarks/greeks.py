"""What Greeks cost against the price, at equal paths: whole runs side by side, in CPU time on one core."""

import harness  # isort: skip
import time
from functools import partial
from unittest import mock

import numpy as np
from distributed import Client
from tiltwise.pipeline import Market, Trade, price
from tiltwise.workers.greeks.factors import factors_of
from tiltwise.workers.risk import rows

KNOCK_IN = {"option": "put", "barrier_type": "down_in", "observations": 12, "expiry": 3.0, "strike": 100}
CASES = {
    "worst-of 5, quarterly knock-in": (5, 2**20, KNOCK_IN | {"basket": "worst", "barrier": 60}),
    "worst-of 500, quarterly knock-in": (500, 2**15, KNOCK_IN | {"basket": "worst", "barrier": 15, "strike": 30}),
    "call on a sum of 40": (40, 2**20, {"option": "call", "strike": 100, "expiry": 1.0}),
    "call on a sum of 500": (500, 2**17, {"option": "call", "strike": 100, "expiry": 1.0}),
}
"""Assets, paths and terms."""
TURNS = 3


def market_of(names):
    vols = dict(zip(names, np.linspace(0.18, 0.4, len(names)).tolist(), strict=True))
    models = {"plain": {"kind": "black_scholes", "vol": vols, "correlation": 0.5}}
    assets = {name: {"spot": 100.0, "dividend_yield": 0.02} for name in names}
    return Market(valuation_date="2027-01-04", rate=0.03, assets=assets, models=models)


def without_gammas(*arguments):
    return [factor._replace(greeks=factor.greeks[:1]) for factor in factors_of(*arguments)]


def first_order(*arguments, **options):
    """No option leaves the gammas out, so the worker, which is a thread of this process, is made to."""
    with mock.patch.object(rows, "greeks_of", partial(rows.greeks_of, choose=without_gammas)):
        return price(*arguments, greeks=True, **options)


RUNS = {
    "price": price,
    "first order": first_order,
    "with --greeks": partial(price, greeks=True),
    "and --buckets": partial(price, buckets=True),
}


def main():
    here = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    print(f"{'':34}{'price':>9}" + "".join(f"{name:>16}" for name in list(RUNS)[1:]))
    with Client(n_workers=1, threads_per_worker=1, **here) as client:
        for title, (assets, paths, terms) in CASES.items():
            names = [f"S{number}" for number in range(assets)]
            trade, market, best = Trade(id="t", underlyings=names, **terms), market_of(names), [np.inf] * len(RUNS)
            for _ in range(TURNS):
                for place, run in enumerate(RUNS.values()):
                    began = time.process_time()
                    assert run(trade, market, client=client, paths=paths, quiet=True).ok
                    best[place] = min(best[place], time.process_time() - began)
            ratios = "".join(f"{seconds / best[0]:10.1f} times" for seconds in best[1:])
            print(f"{title:34}{best[0]:7.2f} s{ratios}", flush=True)


if __name__ == "__main__":
    with harness.on_cores(1):
        main()
