"""`tiltwise explain`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..display.terminal import amount, counted, error_bar, note, say, show_table
from .arguments import Cluster, Quiet, Scheduler, Store, Workers
from .exits import INCOMPLETE
from .price import MOST_PROBLEMS

_MOST_MOVERS = 5


def _input_option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, show_default=False, rich_help_panel="If a folder keeps no inputs")


def explain(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The earlier run's folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The later run's folder.")],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Write every trade to this CSV file, and a page beside it. {date} is AFTER's."
        ),
    ] = None,
    before_trades: Annotated[Path | None, _input_option("The trades that priced BEFORE.")] = None,
    before_market: Annotated[Path | None, _input_option("The market that priced BEFORE.")] = None,
    after_trades: Annotated[Path | None, _input_option("The trades that priced AFTER.")] = None,
    after_market: Annotated[Path | None, _input_option("The market that priced AFTER.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    store: Store = None,
    quiet: Quiet = False,
) -> None:
    """Split the P&L between two runs into time, market, cash and trades."""
    from .. import options
    from ..explaining.api import explanation

    where = options.checked_cluster(client=None, workers=workers, scheduler=scheduler, cluster=cluster)
    given = (before_trades, before_market), (after_trades, after_market)
    found, files = explanation(before, after, out, given, where, store, quiet=quiet)
    troubled, summary = found.troubled, found.summary
    for line in troubled[:MOST_PROBLEMS]:
        note(f"{line.id}: {' | '.join(line.remarks)}", style="yellow" if line.is_complete else "red")
    if len(troubled) > MOST_PROBLEMS:
        note(f"and {counted(len(troubled) - MOST_PROBLEMS, 'more trade')}")
    movers = sorted((line for line in found.lines if line.change), key=lambda line: -abs(line.change or 0.0))
    cells = [
        [line.id, max(line.amounts, key=lambda part: abs(line.amounts[part])), amount(line.change, sign="+")]
        for line in movers[:_MOST_MOVERS]
    ]
    if cells:
        show_table(["largest movers", "mostly", "change"], cells, text_columns=2)
        say()
    parts = [part for part in summary["parts"] if part["gross"] or part["cause"] == "unexplained"]
    sums = [[part["cause"], amount(part["amount"], sign="+"), error_bar(part["std_error"])] for part in parts]
    show_table(["cause", "amount", "std error"], sums, text_columns=1)
    lacking = f", without {counted(summary['left_out'], 'failed trade')}" * bool(summary["left_out"])
    change = " ".join(filter(None, (amount(summary["change"], sign="+"), summary["currency"])))
    say(f"Change from {summary['before']['date']} to {summary['after']['date']}: {change}{lacking}", style="bold")
    if gross := summary["gross_change"]:
        left, noise = parts[-1]["gross"] / gross, summary["gross_noise"] / gross
        say(f"Unexplained: {left:.1%} of the gross change. The two runs' noise alone would leave about {noise:.1%}.")
    if files:
        say(f"Wrote {' and '.join(map(str, files))}")
    if not all(line.is_complete for line in troubled):
        raise typer.Exit(INCOMPLETE)
