"""Steps a small book through a year of daily runs, and checks each day's change in value.

    python benchmarks/year.py FOLDER [--first DATE] [--last DATE] [--seconds N] [--scheduler ADDRESS]

Each weekday, the book's and the market's files are written anew and one of the deploy files' commands are run: the
systemd unit's, Compose's and the CronJob's in turn. They get that day for `today`, FOLDER for /data, this scheduler,
and a loose error target. The real program parses and runs them, but in this process, which spares its imports.
Then `tiltwise explain` sets the run beside the day before's. For every trade and day:

- no run fails it, and every step of its explanation has a price;
- `cash` is what year_book.py works out from its term sheet;
- `trading` is 0 unless it was booked or resized, and `unexplained` is noise;
- `time` is small unless one of its dates has come. A payment that ageing dropped or repeated would show there.

The same command goes on where it stopped. The exit status is 1 if any check has failed.
"""

import argparse
import contextlib
import csv
import os
import re
import shlex
import sys
import time
from collections import Counter
from datetime import date
from itertools import pairwise
from pathlib import Path

import yaml
from tiltwise.pipeline.cli import app
from tiltwise.pipeline.cluster import connect
from year_book import SCRIPT, rows_on, sheets, trades_file
from year_market import DAYS, DIVIDENDS, FIRST, LAST, Year

DEPLOY = Path(__file__).parents[1] / "deploy"
PRECISION = ["--rel-error", "0.02", "--note-error", "0.002"]
NOISE_LIMIT = 5
"""Standard errors."""
MOST_TIME = 0.01
"""Of a trade's size: half of the smallest coupon."""
PARTS = ("time", "spot", "vol", "rate", "dividend", "correlation", "fx", "cash", "trading", "unexplained")


def deployed():
    """For each deploy file, its commands to prune and to price, from the word after `tiltwise` on."""
    unit = re.findall(r"^ExecStart(?:Pre)?=(.*)", (DEPLOY / "systemd/tiltwise.service").read_text(), re.MULTILINE)
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    job = yaml.safe_load((DEPLOY / "kubernetes/cronjob.yaml").read_text())["spec"]["jobTemplate"]
    pod = job["spec"]["template"]["spec"]
    ways = (
        unit,
        [" ".join(services[name]["command"]) for name in ("prune", "price")],
        [" ".join(container["args"]) for container in (*pod["initContainers"], *pod["containers"])],
    )
    return [[shlex.split(re.search(r"tiltwise ((?:prune|price) [^|]*)", line)[1]) for line in way] for way in ways]


def tiltwise(*words):
    """Its exit status. What it prints goes to the log."""
    with open("log.txt", "a") as log, contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
        print("$ tiltwise", shlex.join(words))
        return app(list(words), prog_name="tiltwise", standalone_mode=False) or 0


def run_day(year, book, today, commands):
    files = year.files(today) | {"trades.csv": trades_file(rows_on(book, today)), "weekly.script": SCRIPT}
    for name, text in files.items():
        Path("book", name).write_text(text)
    ours = {"today": str(today), "tcp://scheduler:8786": os.environ["DASK_SCHEDULER_ADDRESS"]}
    for command in commands:
        words = [ours.get(word, word.removeprefix("/data/")) for word in command]
        if (status := tiltwise(*words, *PRECISION * (words[0] == "price"))) not in (0, 3):
            sys.exit(f"On {today}, tiltwise {words[0]} ended with status {status}; see {Path('log.txt').absolute()}")


def read(path):
    with open(path, newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def faults_of(year, book, before, today, tally):
    """Of one day. It adds to the `tally`."""
    old, new = rows_on(book, before), rows_on(book, today)
    for day in (before, today):
        for name, row in read(f"runs/{day}/results.csv").items():
            if row["status"] not in ("ok", "expired"):
                yield f"{name} is {row['status']} on {day}: {row['message']}"
    why = read(f"why/{today}.csv")
    if why.keys() != old.keys() | new.keys():
        yield f"the explanation has other trades than the books: {sorted(why)}"
    for name, row in why.items():
        if not row["change"]:
            continue
        sheet, parts, noise = book[name], {part: float(row[part]) for part in PARTS}, float(row["std_error"])
        units = [rows[name]["quantity"] * rows[name].get("notional", 1) if name in rows else 0 for rows in (old, new)]
        size = max(map(abs, units)) * sheet.scale
        due = [payment for payment in sheet.payments if before <= payment.due < today]
        is_in_euros = sheet.row["underlyings"] == "EURO" and "currency" not in sheet.row
        cash = units[0] * sum(payment.amount for payment in due) * (year.close("EUR", today) if is_in_euros else 1)
        if abs(parts["cash"] + cash) > 1e-9 * size:
            yield f"{name} paid {cash:,.2f} by its term sheet, and {-parts['cash']:,.2f} by the explanation"
        if bool(parts["trading"]) != (units[0] != units[1] and name in new):
            yield f"{name} has trading of {parts['trading']:,.2f}: {row['message']}"
        if abs(parts["unexplained"]) > NOISE_LIMIT * noise + 1e-9 * size or "no price" in row["message"]:
            yield f"{name} has {parts['unexplained']:,.2f} ± {noise:,.2f} unexplained: {row['message']}"
        if not any(before < day <= today for day in sheet.dates):
            tally["largest time"] = max(tally["largest time"], abs(parts["time"]) / size)
            if abs(parts["time"]) > MOST_TIME * size:
                yield f"{name} moved by {parts['time']:,.2f} with time alone"
        tally.update({**parts, "change": float(row["change"]), "tallied cash": cash, "trade days": 1})
        tally.update({"gross change": abs(float(row["change"])), "gross unexplained": abs(parts["unexplained"])})
        tally.update({f"paid: {payment.label}": 1 for payment in due if payment.amount})
        if noise > 1e-9 * size:
            score = abs(parts["unexplained"]) / noise
            tally.update({"noisy": 1, "squares": score**2})
            tally["largest score"] = max(tally["largest score"], score)
    tally["ex-dividends"] += sum(before < day <= today for dated in DIVIDENDS.values() for day in dated)


def report(year, book, days):
    """Whether all is well."""
    tally, done = Counter(), [pair for pair in pairwise(days) if Path(f"why/{pair[1]}.csv").exists()]
    faults = [f"{today}: {fault}" for before, today in done for fault in faults_of(year, book, before, today, tally)]
    print(*faults, f"{len(done)} of {len(days) - 1} days explained, {tally['trade days']:,} trade-days", sep="\n")
    print(
        "Events:",
        ", ".join(
            f"{tally[key]} {key.removeprefix('paid: ')}" for key in tally if "paid: " in key or key == "ex-dividends"
        ),
    )
    for part in (*PARTS, "change", "tallied cash"):
        print(f"{part:>14} {tally[part]:>+16,.2f}")
    if tally["noisy"]:
        share, spread = tally["gross unexplained"] / tally["gross change"], (tally["squares"] / tally["noisy"]) ** 0.5
        print(
            f"Unexplained: {share:.1%} of the gross change. In its standard errors, over {tally['noisy']:,} trade-days"
        )
        print(f"with noise: {spread:.2f} in root mean square, and {tally['largest score']:.1f} at most.")
    print(f"Largest move with time alone: {tally['largest time']:.2%} of the trade's size. Faults: {len(faults)}")
    return not faults


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first", type=date.fromisoformat, default=FIRST)
    parser.add_argument("--last", type=date.fromisoformat, default=LAST)
    parser.add_argument("--seconds", type=float, default=float("inf"), help="begin no further day after so long")
    parser.add_argument("--scheduler", help="a running one, in place of an embedded cluster")
    parser.add_argument("--seed", type=int, default=0, help="of the market's path")
    given, began, ways = parser.parse_args(), time.monotonic(), deployed()
    for name in ("book", "runs", "why"):
        (given.folder / name).mkdir(parents=True, exist_ok=True)
    year, days = Year(given.seed), [day for day in DAYS if given.first <= day <= given.last]
    book = sheets(year)
    with connect(scheduler=given.scheduler) as client, contextlib.chdir(given.folder):
        os.environ["DASK_SCHEDULER_ADDRESS"] = client.scheduler.address
        for before, today in pairwise([None, *days]):
            if time.monotonic() - began > given.seconds:
                break
            if not Path(f"runs/{today}/summary.json").exists():
                run_day(year, book, today, ways[DAYS.index(today) % len(ways)])
            if before and not Path(f"why/{today}.csv").exists():
                tiltwise("explain", f"runs/{before}", f"runs/{today}", "--out", "why/{date}.csv")
        sys.exit(not report(year, book, days))


if __name__ == "__main__":
    main()
