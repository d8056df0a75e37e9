"""Plain paths of the 40-asset basket against NumPy on one core, and the fixed cost of a run."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import books
import harness
import numpy as np
import numpy_peer
from tiltwise.finance.resolve import resolve
from tiltwise.pipeline import Market, Trade
from tiltwise.workers.estimate.accumulator import Shard, accumulate_paths
from tiltwise.workers.estimate.design import Choices, design_for
from tiltwise.workers.estimate.mixture import Mixture

PATHS = 2**19
EMPTY_CLUSTER = """
from distributed import Client, LocalCluster
if __name__ == "__main__":
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        Client(cluster).close()
"""


def main():
    basket = books.NAMED[0]
    design = design_for(resolve(Trade(**basket), Market(**books.MARKET)), Choices())
    untilted, peer = Mixture.of(design.family, [np.zeros(len(design.family))]), numpy_peer.Pricer(basket)
    ours, theirs = [], []
    for _ in range(7):
        began = time.process_time()
        accumulate_paths(design, untilted, Shard(0, range(32), range(PATHS // 32)), 1.0)
        ours.append((time.process_time() - began) / PATHS)
        theirs.append(peer.sample(PATHS)[3])
    print(
        f"a plain path: {min(ours) * 1e9:.0f} ns, NumPy {min(theirs) * 1e9:.0f} ns, {min(theirs) / min(ours):.2f} times"
    )

    runs, starts = [], []
    for _ in range(3):
        runs.append(harness.command([basket], "--workers", 1).seconds)
        starts.append(harness.timed(subprocess.run, [sys.executable, "-c", EMPTY_CLUSTER], check=True)[0])
    run, start = statistics.median(runs), statistics.median(starts)
    print(f"a one-trade command: {run:.2f} s, an empty cluster {start:.2f} s, {run / start:.2f} times as long")

    with tempfile.TemporaryDirectory() as os.environ["TILTWISE_CACHE"]:
        print(f"the first command on a machine: {harness.command([basket], '--workers', 1).seconds - run:.0f} s more")


if __name__ == "__main__":
    with harness.on_cores(1):
        main()
