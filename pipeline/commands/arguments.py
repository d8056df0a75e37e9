"""The arguments and options that several commands share, and the headings of their help."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...workers.estimate.settings import Method

PRECISION, RISK, WHERE, NIGHTLY = "Precision", "Risk", "Where it runs", "Scheduled and repeated runs"


def option(group: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=group)


def flag(group: str | None, name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=group)


STRICT = "Refuse any unread column that is not named tag.NAME."

TradesFile = Annotated[Path, typer.Argument(metavar="TRADES", help="The trades: CSV, TSV, Excel or Parquet.")]
MarketFile = Annotated[Path, typer.Option("--market", metavar="FILE", help="The market: TOML.")]
Strict = Annotated[bool, flag(None, "--strict", STRICT)]
Quiet = Annotated[bool, flag(WHERE, "--quiet", "Show no progress.")]

Paths = Annotated[int | None, option(PRECISION, "N", "Use this many paths for each price, and no error target.")]
MaxPaths = Annotated[int | None, option(PRECISION, "N", "Give up on the error target at this many paths (2^27).")]
Seed = Annotated[int, option(PRECISION, "N", "The seed of the random numbers (0).")]
MethodName = Annotated[Method, option(PRECISION, "NAME", "auto (default), plain, saa, saa-reuse, saa-normalized, sa")]

Workers = Annotated[int | None, option(WHERE, "N", "Start this many workers on this machine (one per core).")]
Scheduler = Annotated[str | None, option(WHERE, "ADDRESS", "Use a running Dask scheduler (DASK_SCHEDULER_ADDRESS).")]
Cluster = Annotated[Path | None, option(WHERE, "FILE", "Start workers through the batch queue in this TOML file.")]
Store = Annotated[str | None, option(WHERE, "URL", "Where workers write pilot samples: a path, or s3://...")]
