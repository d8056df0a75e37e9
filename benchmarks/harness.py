"""What the benchmarks share."""

import contextlib
import csv
import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import books
import psutil
from threadpoolctl import threadpool_limits
from tiltwise.pipeline import Market, Trade, price
from tiltwise.pipeline.cluster import connect


@contextlib.contextmanager
def on_cores(count):
    """Confine this process, and all that it starts, to some cores, and its BLAS to as many threads."""
    every = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(every)[:count])
    try:
        with threadpool_limits(count):
            yield
    finally:
        os.sched_setaffinity(0, every)


def cluster(workers):
    """The one that `price` starts by itself."""
    return connect(workers=workers)


def timed(function, *arguments, **options):
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


def price_rows(rows, client, market=books.MARKET, **options):
    """One record for each row."""
    return price([Trade(**row) for row in rows], Market(**market), client=client, quiet=True, **options).to_records()


class Run(NamedTuple):
    seconds: float
    records: list
    summary: dict
    driver_seconds: float
    """Processor time of the command's own process, which holds the scheduler too."""
    driver_bytes: int
    worker_bytes: int
    store_bytes: int
    stolen: float
    """The share of busy time that a virtual machine's host gave to others. Above a few percent, run again."""


def command(rows, *options, watch=False, market=books.MARKET, then=None):
    """Time the whole `tiltwise price` command. With `watch`, also take each process's peak memory. `then` is
    given the run's folder before it is deleted."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        trades, market = books.write(rows, folder, market)
        out, peaks = Path(folder, "run"), {}
        words = [Path(sys.executable).with_name("tiltwise"), "price", trades, "--market", market, "--out", out]
        began, before = time.perf_counter(), psutil.cpu_times()
        with psutil.Popen([*words, "--quiet", *map(str, options)], stdout=log, stderr=log) as process:
            while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG * watch):
                with contextlib.suppress(psutil.Error, OSError, IndexError):
                    for member in (process, *process.children(recursive=True)):
                        peaks[member.pid] = int(
                            Path(f"/proc/{member.pid}/status").read_text().split("VmHWM:")[1].split()[0]
                        )
                time.sleep(0.2)
            spent = sum(process.cpu_times()[:2])
        seconds, after = time.perf_counter() - began, psutil.cpu_times()
        stolen = after.steal - before.steal
        stolen /= stolen + after.user + after.system - before.user - before.system
        if not (out / "results.csv").exists():
            raise SystemExit(Path(log.name).read_text())
        records = list(csv.DictReader((out / "results.csv").open()))
        if bad := [record for record in records if record["status"] != "ok"]:
            raise SystemExit(f"{len(bad)} trades are not ok, such as {bad[0]}")
        store = sum(path.stat().st_size for path in (out / "samples.zarr").rglob("*") if path.is_file())
        driver, workers = 1024 * peaks.pop(process.pid, 0), 1024 * max(peaks.values(), default=0)
        if then:
            then(out)
        return Run(
            seconds, records, json.loads((out / "summary.json").read_text()), spent, driver, workers, store, stolen
        )
