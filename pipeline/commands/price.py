"""`tiltwise price`."""

import heapq
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...workers.estimate.settings import Method, Tilt
from ..display.risk import show_risk
from ..display.terminal import amount, counted, error_bar, figure, note, say, show_table
from ..options import Pilots
from .exits import INCOMPLETE

if TYPE_CHECKING:
    from ..results import Results

MOST_ROWS = 20
MOST_PROBLEMS = 10

TradesFile = Annotated[Path, typer.Argument(metavar="TRADES", help="The trades: CSV, TSV, Excel or Parquet.")]
MarketFile = Annotated[Path, typer.Option("--market", metavar="FILE", help="The market: TOML.")]
Strict = Annotated[bool, typer.Option("--strict", help="Refuse any unread column that is not named tag.NAME.")]


def precision_option(metavar: str | None, text: str, default: str | bool = True) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default, rich_help_panel="Precision")


def where_option(metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default, rich_help_panel="Where it runs")


def price(
    trades: TradesFile,
    market: MarketFile,
    out: Annotated[str, typer.Option(metavar="DIR", help="The run's folder. {date} becomes the valuation date.")],
    rel_error: Annotated[
        float | None, precision_option("X", "Stop a trade at a standard error of X times its price.", "0.001")
    ] = None,
    abs_error: Annotated[
        float | None, precision_option("X", "Or at this standard error, if it is larger.", "1e-7 of the basket's value")
    ] = None,
    book_error: Annotated[
        float | None, precision_option("X", "Spend paths where they bring the total's standard error to X, in money.")
    ] = None,
    paths: Annotated[int | None, precision_option("N", "Instead, use this many paths for each trade.")] = None,
    max_paths: Annotated[int | None, precision_option("N", "Give up on the error at this many paths.", "2^27")] = None,
    pilot_paths: Annotated[int | None, precision_option("N", "Paths on which the tilt is fitted.", "by trade")] = None,
    seed: Annotated[int, precision_option("N", "The same seed gives the same bits, on one kind of processor.")] = 0,
    method: Annotated[Method, precision_option("NAME", "auto, saa, plain, saa-reuse, saa-normalized or sa.")] = "auto",
    tilt: Annotated[Tilt, precision_option("NAME", "What is tilted: drift, jumps, all, per-step or none.")] = "all",
    workers: Annotated[
        int | None, where_option("N", "Start this many workers on this machine.", "one per core")
    ] = None,
    scheduler: Annotated[
        str | None, where_option("ADDRESS", "Use a running Dask scheduler. Also DASK_SCHEDULER_ADDRESS.")
    ] = None,
    cluster: Annotated[
        Path | None, where_option("FILE", "Start workers through the batch queue in this TOML file.")
    ] = None,
    store: Annotated[
        str | None, where_option("URL", "Where the samples go: a path or s3://...", "DIR/samples.zarr")
    ] = None,
    keep_pilots: Annotated[
        Pilots, where_option("WHICH", "Whose samples the store keeps: all trades', or only the large ones'.", True)
    ] = "all",
    expect_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="Refuse a market of another date. 'today' is allowed.")
    ] = None,
    strict: Strict = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run that had other inputs.")] = False,
    reprice: Annotated[bool, typer.Option("--reprice", help="Price again what DIR already holds.")] = False,
    greeks: Annotated[
        bool, typer.Option("--greeks", help="Write greeks.csv, with errors.", rich_help_panel="Risk")
    ] = False,
    buckets: Annotated[
        bool,
        typer.Option("--buckets", help="Write buckets.csv: Greeks by expiry, tenor and pair.", rich_help_panel="Risk"),
    ] = False,
    scenarios: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write scenarios.csv for the shocks in this TOML file.", rich_help_panel="Risk"
        ),
    ] = None,
    cashflows: Annotated[
        bool, typer.Option("--cashflows", help="Write cashflows.csv and outcomes.csv.", rich_help_panel="Risk")
    ] = False,
    history: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write pnl.csv and value at risk from these daily closes.", rich_help_panel="Risk"
        ),
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Price a book. The same command again resumes it."""
    from .. import api

    try:
        results = api.price(
            trades,
            market,
            out=out,
            rel_error=rel_error,
            abs_error=abs_error,
            book_error=book_error,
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
