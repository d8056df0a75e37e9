"""A simulation: the real driver and scheduler on one core, and 256 stand-in workers on the other, with a book of notes.

python crowd.py [NOTES [ERROR [WORKERS]]]
"""

import gc
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import books
import numpy as np
from distributed import Client, LocalCluster
from notes import MARKET, phoenix
from tiltwise.pipeline import price
from tiltwise.pipeline.cluster.quiet import quiet_dask
from tiltwise.storage.book import read_rows
from tiltwise.storage.samples import Samples
from tiltwise.workers import bundle, rows
from tiltwise.workers.estimate.settings import Settings

SAMPLED = 12


def book_of(count):
    return [phoenix(f"n{n}", round(90 + 25 * n / count, 6)) for n in range(count)]


def real_answers(folder, settings):
    """What a worker says of a few notes across the book's range."""
    book = read_rows(*books.write(book_of(SAMPLED), folder, MARKET))
    common, store = pickle.dumps(bundle.Common(settings, book.market, {})), Samples(str(folder / "few"))

    def reports(function, *arguments):
        orders = [bundle.Order(function, (entry, *arguments), 0.0, []) for entry in book.entries]
        return bundle.run_bundle(common, pickle.dumps(orders), store, bundle.Bounds(1e9, 1e9, 0, 2**40)).reports

    return [report.result for report in reports(rows.outline_of)], reports(rows.price_row, None)


def main(count=100_000, error=5e-5, workers=256):
    count, workers, cores = int(count), int(workers), sorted(os.sched_getaffinity(0))
    gc.set_threshold(50_000)  # as in the command
    with tempfile.TemporaryDirectory() as name, quiet_dask():
        folder = Path(name)
        answers = real_answers(folder, Settings(rel_error=0, abs_error=error))
        (folder / "answers").write_bytes(pickle.dumps(answers))
        files = books.write(book_of(count), folder, MARKET)
        os.sched_setaffinity(0, cores[:1])
        with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
            words = [cluster.scheduler_address, str(workers), folder / "answers", folder / "busy"]
            crowd = subprocess.Popen([sys.executable, Path(__file__).with_name("stand_ins.py"), *words])
            try:
                os.sched_setaffinity(crowd.pid, cores[-1:])
                with Client(cluster, set_as_default=False) as client:
                    client.wait_for_workers(workers, timeout=120)
                    began, own, whole = time.time(), time.thread_time(), time.process_time()
                    options = {"rel_error": 0, "abs_error": error, "quiet": True}
                    summary = price(*files, out=folder / "run", client=client, **options).summary
                    seconds, own, whole = time.time() - began, time.thread_time() - own, time.process_time() - whole
            finally:
                crowd.kill()
                crowd.wait()
        starts, lengths = np.loadtxt(folder / "busy").T
    work, span = lengths.sum() / workers, (starts + lengths).max() - starts.min()
    print(f"{summary['counts']['ok']:,} notes of {1e3 * lengths.sum() / count:.0f} ms, in {len(starts):,} tasks")
    print(f"{workers} workers are busy for {work / span:.1%} of the {span:.1f} s from the first task to the last,")
    print(f"and for {work / seconds:.1%} of the whole call's {seconds:.1f} s")
    print(f"a note: driver {1e3 * own / count:.3f} ms, scheduler and client {1e3 * (whole - own) / count:.3f} ms")
    print({stage: round(spent, 1) for stage, spent in summary["timings"].items()})


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
