"""`tiltwise example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..display.terminal import say


def example(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")]) -> None:
    """Write example trades, quotes and markets to start from."""
    from ...storage.example import write_example

    write_example(folder)
    say(f"Wrote the example to {folder}. To price a note from quotes, or a book of many products:")
    for names in (("note.csv", "quoted.toml", "runs/note"), ("trades.csv", "market.toml", "runs/book")):
        trades, market, out = (str(folder / name) for name in names)
        say("  " + shlex.join(["tiltwise", "price", trades, "--market", market, "--out", out]))
