"""`tiltwise price`."""

import heapq
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...workers.estimate.settings import Tilt
from ..display.risk import show_risk
from ..display.terminal import amount, counted, error_bar, figure, note, say, show_table
from ..options import Pilots
from .arguments import (
    NIGHTLY,
    PRECISION,
    RISK,
    STRICT,
    WHERE,
    Cluster,
    MarketFile,
    MaxPaths,
    MethodName,
    Paths,
    Quiet,
    Scheduler,
    Seed,
    Store,
    TradesFile,
    Workers,
    flag,
    option,
)
from .exits import INCOMPLETE
from .help import HelpAll

if TYPE_CHECKING:
    from ..results import Results

MOST_ROWS = 20
MOST_PROBLEMS = 10


def price(
    trades: TradesFile,
    market: MarketFile,
    out: Annotated[str, typer.Option(metavar="DIR", help="The run's folder. {date} becomes the valuation date.")],
    rel_error: Annotated[
        float | None, option(PRECISION, "X", "Target standard error, as a share of each price (0.001).")
    ] = None,
    abs_error: Annotated[
        float | None, option(PRECISION, "X", "Or this standard error, if larger (1e-7 of the basket).")
    ] = None,
    note_error: Annotated[
        float | None, option(PRECISION, "X", "Also bring each note's error to X of its notional.")
    ] = None,
    book_error: Annotated[
        float | None, option(PRECISION, "X", "Target standard error of the book's total, in money.")
    ] = None,
    paths: Paths = None,
    max_paths: MaxPaths = None,
    pilot_paths: Annotated[int | None, option(PRECISION, "N", "Paths on which the tilt is fitted (by trade).")] = None,
    seed: Seed = 0,
    method: MethodName = "auto",
    tilt: Annotated[Tilt, option(PRECISION, "NAME", "all (default), drift, jumps, per-step, none")] = "all",
    greeks: Annotated[bool, flag(RISK, "--greeks", "Write greeks.csv: delta, gamma, vega and the rest.")] = False,
    buckets: Annotated[bool, flag(RISK, "--buckets", "Write buckets.csv: Greeks by expiry, tenor and pair.")] = False,
    scenarios: Annotated[
        Path | None, option(RISK, "FILE", "Write scenarios.csv for the shocks in this TOML file.")
    ] = None,
    history: Annotated[
        Path | None, option(RISK, "FILE", "Write pnl.csv and value at risk from these daily closes.")
    ] = None,
    cashflows: Annotated[bool, flag(RISK, "--cashflows", "Write cashflows.csv and each note's outcomes.csv.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    store: Store = None,
    keep_pilots: Annotated[
        Pilots, option(WHERE, "WHICH", "Keep the pilot samples of all trades (default), or large.")
    ] = "all",
    expect_date: Annotated[
        str | None, option(NIGHTLY, "DATE", "Refuse a market of another date. 'today' is allowed.")
    ] = None,
    strict: Annotated[bool, flag(NIGHTLY, "--strict", STRICT)] = False,
    overwrite: Annotated[bool, flag(NIGHTLY, "--overwrite", "Replace a run in DIR that had other inputs.")] = False,
    reprice: Annotated[bool, flag(NIGHTLY, "--reprice", "Price again what DIR already holds.")] = False,
    quiet: Quiet = False,
    help_all: HelpAll = False,
) -> None:
    """Price a book, with its risk if asked. The same command resumes it."""
    from .. import api

    try:
        results = api.price(
            trades,
            market,
            out=out,
            rel_error=rel_error,
            abs_error=abs_error,
            book_error=book_error,
            note_error=note_error,
            paths=paths,
            max_paths=max_paths,
            pilot_paths=pilot_paths,
            seed=seed,
            method=method,
            tilt=tilt,
            workers=workers,
            scheduler=scheduler,
            cluster=cluster,
            store=store,
            keep_pilots=keep_pilots,
            expect_date=expect_date,
            strict=strict,
            overwrite=overwrite,
            reprice=reprice,
            greeks=greeks,
            scenarios=scenarios,
            cashflows=cashflows,
            buckets=buckets,
            history=history,
            quiet=quiet,
        )
    except KeyboardInterrupt:
        note("Interrupted. The same command resumes the run.")
        raise
    _show(results)
    if not results.ok:
        raise typer.Exit(INCOMPLETE)


def _show(results: "Results") -> None:
    from ..runs.provenance import reuse_note

    rows, summary = results.to_records(), results.summary
    troubled = [row for status in ("failed", "imprecise") for row in rows if row["status"] == status]
    for row in troubled[:MOST_PROBLEMS]:
        note(f"{row['id']} {row['status']}: {row['message']}", style="red" if row["status"] == "failed" else "yellow")
    if len(troubled) > MOST_PROBLEMS:
        note(f"and {len(troubled) - MOST_PROBLEMS:,} more, which results.csv lists")
    if warned := sum(bool(row["message"]) for row in rows if row["status"] == "ok" and row["paths"]):
        note(f"See the message of {counted(warned, 'priced trade')} in results.csv.", style="yellow")
    if reused := reuse_note(summary):
        note(reused)
    note(f"Results are in {results.folder}; open report.html there.")

    _show_trades(rows)
    show_risk(summary)
    say()
    counts = ", ".join(f"{number:,} {status}" for status, number in summary["counts"].items() if number)
    say(f"{counted(len(rows), 'trade')} on {summary['valuation_date']}: {counts or 'nothing to price'}")
    label = "Total value" if results.total_value is not None else "No total, since trades failed. Value of the rest"
    value = f"{amount(results.priced_value)} ± {error_bar(results.total_std_error)} {summary['currency'] or ''}"
    say(f"{label}: {value}".rstrip(), style="bold")


def _show_trades(rows: list[dict[str, Any]]) -> None:
    shown = rows if len(rows) <= MOST_ROWS else heapq.nlargest(MOST_ROWS, rows, key=lambda row: abs(row["value"] or 0))
    cells = [
        [row["id"], row["status"], figure(row["price"], ".7g"), error_bar(row["std_error"]), amount(row["value"])]
        for row in shown
    ]
    show_table(["id", "status", "price", "std error", "value"], cells, text_columns=2)
    if len(shown) < len(rows):
        say(f"and {counted(len(rows) - len(shown), 'smaller trade')}")
