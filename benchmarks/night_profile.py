"""Prices some of the night's trades in this process, for a profiler. The folder keeps the fits for the next time.

usage: python night_profile.py FOLDER [--trades 200] [--kind autocallable ...] [--each] [--profile FILE]
"""

import argparse
import collections
import cProfile
import pickle
import time
from pathlib import Path

import night_book
from tiltwise.finance.contract import Contract
from tiltwise.finance.market.lookup import Lookup
from tiltwise.storage.book import position_of, read_rows
from tiltwise.workers.bundle import Common, Order, _Trade
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.jobs import as_a_task
from tiltwise.workers.kernels.jit import ready
from tiltwise.workers.rows import price_row

NOTE_ERROR = 5e-4


def fitted_rows(folder, count, kinds=night_book.KINDS, names=200):
    rows, kept = read_rows(*night_book.write(folder, count, names, kinds=kinds)), Path(folder, "fits.pickle")
    lookup = Lookup.of(rows.market)
    lookup.fits.update(pickle.loads(kept.read_bytes()) if kept.exists() else {})
    model, known = lookup.quoted("smile"), len(lookup.fits)
    for asset in dict.fromkeys(asset for _, underlyings in rows.uses() for asset in underlyings):
        model.fit(asset)
    if len(lookup.fits) > known:
        kept.write_bytes(pickle.dumps(dict(lookup.fits)))
    return rows


def priced(rows, entry, settings, stages):
    """Its estimate, or None if it needs no paths or fails. Seconds are added to its stages."""
    outcome = position_of(entry, rows.market, rows.places).outcome
    if not isinstance(outcome, Contract):
        return outcome
    order = Order(price_row, (outcome, NOTE_ERROR if entry.terms["product"] == "note" else None), 0.0, [])
    return _Trade(0, stages).report(order, Common(settings, rows.market, rows.places), float("inf")).result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--trades", type=int, default=200)
    parser.add_argument("--names", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="pass over so many of those that are chosen")
    parser.add_argument("--kind", action="append", choices=night_book.KINDS)
    parser.add_argument("--skip", action="append", choices=night_book.KINDS, default=[])
    parser.add_argument("--each", action="store_true", help="a line for each trade")
    parser.add_argument("--profile", help="a file for cProfile's figures")
    options = parser.parse_args()
    kinds = [kind for kind in options.kind or night_book.KINDS if kind not in options.skip]
    profile, seconds, stages = cProfile.Profile(), collections.defaultdict(list), collections.defaultdict(float)
    with as_a_task():
        rows = fitted_rows(options.folder, options.trades, kinds, options.names)
        ready()
        for entry in rows.entries[options.first :]:
            began, arguments = time.process_time(), (rows, entry, Settings(), stages)
            found = profile.runcall(priced, *arguments) if options.profile else priced(*arguments)
            seconds[kind := entry.terms["tags"]["tag.kind"]].append(time.process_time() - began)
            if hasattr(found, "status") and (options.each or found.status != "ok"):
                figures = f"{found.price:.6g} ± {found.std_error:.2g}, {found.paths} + {found.pilot_paths} paths"
                print(
                    f"{entry.id} {kind}: {seconds[kind][-1]:.3f} s, {figures}, {found.recipe} {found.message}",
                    flush=True,
                )
            elif not hasattr(found, "price"):
                print(entry.id, kind, found)
    if options.profile:
        profile.dump_stats(options.profile)
    print(f"{'kind':32} trades  ms each  the most  s in 10,000")
    for kind, spent in seconds.items():
        mean, count = sum(spent) / len(spent), 10_000 * night_book.KINDS[kind]
        print(f"{kind:32} {len(spent):6} {1e3 * mean:8.1f} {1e3 * max(spent):9.0f} {count * mean:12.0f}")
    print("seconds on the clock:", {stage: round(spent, 2) for stage, spent in stages.items()})


if __name__ == "__main__":
    main()
