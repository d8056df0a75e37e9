"""The `tiltwise` command. Each subcommand imports the heavy libraries itself, so that help and mistakes are quick."""

import gc
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ..finance.errors import InputError, RunError
from .commands.calibrate import calibrate
from .commands.check import check
from .commands.compare import compare
from .commands.example import example
from .commands.exits import BROKE, UNUSABLE
from .commands.explain import explain
from .commands.help import Command, Commands
from .commands.price import price
from .commands.prune import prune
from .commands.show import show
from .commands.solve import solve
from .commands.status import status
from .display.terminal import note, say, tolerate_any_encoding

_GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Prepare the inputs": (example, check, show, calibrate),
    "Price": (price, solve),
    "Compare and keep runs": (compare, explain, status, prune),
}

app = typer.Typer(
    name="tiltwise",
    cls=Commands,
    help="Price structured notes and options by Monte Carlo, on a laptop or a cluster.",
    epilog="To start: tiltwise example book",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group, commands in _GROUPS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=group)(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"tiltwise {version('tiltwise')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(50_000)  # the default of 700 costs a tenth of the libraries' time to import
    tolerate_any_encoding()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwinds, so workers and jobs are stopped
    try:
        app(prog_name="tiltwise")
    except (InputError, RunError, OSError) as error:
        for line in f"Error: {error}".split("\n"):
            note(line, style="red")
        sys.exit(UNUSABLE if isinstance(error, InputError) else BROKE)
    finally:
        gc.freeze()  # spares the exit a search of every library's objects, which is a fifth of a short command


if __name__ == "__main__":
    main()
