"""`tiltwise example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..display.terminal import say


def example(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")]) -> None:
    """Write a small book and market to start from."""
    from ...storage.example import write_example

    write_example(folder)
    trades, market, out = (str(folder / name) for name in ("trades.csv", "market.toml", "run"))
    say(f"Wrote an example to {folder}. To price it:")
    say("  " + shlex.join(["tiltwise", "price", trades, "--market", market, "--out", out]))
