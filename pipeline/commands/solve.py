"""`tiltwise solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ...finance.errors import InputError
from ..display.terminal import counted, error_bar, figure, note, say, show_table
from .arguments import (
    PRECISION,
    Cluster,
    MarketFile,
    MaxPaths,
    MethodName,
    Paths,
    Scheduler,
    Seed,
    Store,
    TradesFile,
    Workers,
    option,
)
from .exits import INCOMPLETE
from .help import HelpAll
from .price import MOST_ROWS


def solve(
    trades: TradesFile,
    market: MarketFile,
    term: Annotated[str, typer.Option(metavar="COLUMN", help="What to solve for, such as coupon, barrier or strike.")],
    price: Annotated[float, typer.Option(metavar="X", help="The price per unit that it must give. Par is 1.")],
    ids: Annotated[
        list[str] | None, typer.Option("--id", metavar="ID", help="Only this trade. It may be repeated.")
    ] = None,
    between: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="Search here, and not outward from the row's value."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write every row to this new CSV file.")] = None,
    rel_error: Annotated[
        float | None, option(PRECISION, "X", "The price's error, as a share of --price (0.001).")
    ] = None,
    abs_error: Annotated[float | None, option(PRECISION, "X", "Or this standard error, if it is larger.")] = None,
    paths: Paths = None,
    max_paths: MaxPaths = None,
    seed: Seed = 0,
    method: MethodName = "auto",
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    store: Store = None,
    help_all: HelpAll = False,
) -> None:
    """Find the coupon, barrier or other term that gives a stated price."""
    from .. import options
    from ..solving.api import solutions

    settings = options.checked_settings(
        rel_error=rel_error,
        abs_error=abs_error,
        paths=paths,
        max_paths=max_paths,
        pilot_paths=None,
        seed=seed,
        method=method,
        tilt="all",
    )
    where = options.checked_cluster(client=None, workers=workers, scheduler=scheduler, cluster=cluster)
    if out and (out.exists() or not out.parent.is_dir()):
        raise InputError(f"--out must name a new file in a folder that exists, and {out} is not one.")
    table = solutions(trades, market, term, price, ids or None, between, settings, where, store)
    if out:
        out.write_bytes(table.to_csv())
    rows = [dict(zip(table.types, row, strict=True)) for row in table.rows]
    shown = rows[:MOST_ROWS] if out else rows
    for row in shown:
        if row["message"]:
            note(f"{row['id']} {row['status']}: {row['message']}", style="red" if row["value"] is None else "yellow")
    cells = [
        [
            row["id"],
            row["status"],
            figure(row["value"], ".7g"),
            error_bar(row["std_error"]),
            figure(row["slope"], ".4g"),
        ]
        for row in shown
    ]
    show_table(["id", "status", term, "std error", "slope"], cells, text_columns=2)
    if len(shown) < len(rows):
        say(f"and {counted(len(rows) - len(shown), 'more trade')}, which {out} lists")
    if any(row["status"] != "ok" for row in rows):
        raise typer.Exit(INCOMPLETE)
