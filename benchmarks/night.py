"""A desk's night, as whole commands: calibration and prices, then Greeks, then the next day's run and its explanation.

Core-seconds are the processor time of a command and its workers. The serial part is that of the driver's process,
which holds the scheduler too.
"""

import argparse
import collections
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import night_book
import psutil
import zarr
from night_market import TODAY, TOMORROW
from tiltwise.storage.journal import Journal
from tiltwise.storage.run import CHECKPOINT_FILE

STAGES = "prices", "greeks", "explain", "ore"
TARGETS = "--rel-error", 1e-3, "--note-error", 5e-4


def command(name, *words):
    """Runs it, and prints its times. Workers are not the command's to wait for, so they are watched."""
    began, spent = time.perf_counter(), {}
    with psutil.Popen([Path(sys.executable).with_name("tiltwise"), *map(str, words)], stdout=subprocess.DEVNULL) as run:
        while not os.waitid(os.P_PID, run.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG):
            try:
                spent |= {worker.pid: sum(worker.cpu_times()[:2]) for worker in run.children(recursive=True)}
            except psutil.Error:
                continue
            time.sleep(0.25)
        serial = sum(run.cpu_times()[:2])
    total = serial + sum(spent.values())
    print(f"{name}: {total:.0f} core-seconds, {serial:.1f} of them serial; {time.perf_counter() - began:.0f} s in all")
    if run.returncode:
        print(f"  it ended with status {run.returncode}")


def price(name, folder, options, *more, day=TODAY):
    inputs, out = folder / f"inputs-{day}", folder / str(day)
    trades, market = night_book.write(inputs, options.trades, options.names, day, options.kinds)
    workers = ("--workers", options.workers) if options.workers else ()
    command(name, "price", trades, "--market", market, "--out", out, *TARGETS, *workers, "--quiet", *more)
    summary = json.loads((out / "summary.json").read_text())
    for title in ("counts", "worker_seconds", "timings"):
        print(f"  {title}:", ", ".join(f"{key} {value:.4g}" for key, value in summary[title].items() if value))
    return out


def priced_rows(out):
    """The results, each with the workers' seconds."""
    index = zarr.open_group(out / "samples.zarr", mode="r")
    keys = dict(zip(index["trade"][:].tolist(), index["trade_contract"][:].tolist(), strict=True))
    with Journal(out / CHECKPOINT_FILE) as journal, (out / "results.csv").open() as file:
        estimates = {name: journal.get("estimate", key) or {} for name, key in keys.items()}
        return [row | {"seconds": estimates.get(row["id"], {}).get("seconds", 0.0)} for row in csv.DictReader(file)]


def by_kind(rows):
    kinds = collections.defaultdict(list)
    for row in rows:
        kinds[row["tag.kind"]].append(row["seconds"])
        if row["status"] != "ok":
            print(f"  {row['id']} is {row['status']}: {row['message']}")
    print(f"  {'':32} trades  seconds  ms each  the most")
    for kind in filter(kinds.get, night_book.KINDS):
        each = kinds[kind]
        print(f"  {kind:32} {len(each):6} {sum(each):8.1f} {1e3 * sum(each) / len(each):8.0f} {1e3 * max(each):9.0f}")


def night(folder, options):
    today = price("calibration and prices", folder, options)
    by_kind(rows := priced_rows(today))
    if "greeks" in options.stages:
        price("Greeks, added to that run", folder, options, "--greeks")
    if "explain" in options.stages:
        tomorrow = price("the next day's calibration and prices", folder, options, day=TOMORROW)
        command("its explanation", "explain", today, tomorrow, "--out", folder / "explained.csv")
    if "ore" in options.stages:
        import night_ore

        night_ore.compare(rows, folder / f"inputs-{TODAY}", options.names)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=10_000)
    parser.add_argument("--names", type=int, default=200)
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=STAGES, help="prices are always made")
    parser.add_argument("--kinds", nargs="+", choices=night_book.KINDS, default=night_book.KINDS)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="a new folder for the inputs and the runs")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        night(given.keep or Path(scratch), given)
