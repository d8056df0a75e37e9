"""`tiltwise prune`: frees the space that old runs' samples take."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ...finance.errors import InputError, RunError
from ..display.terminal import counted, note, say
from ..options import on_every_date
from .exits import BROKE

_DAY = 86_400


def prune(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Runs, or folders that hold runs.")],
    older_than: Annotated[
        float, typer.Option(metavar="DAYS", min=0, help="Spare runs that were active within so many days (7).")
    ] = 7,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be deleted.")] = False,
) -> None:
    """Delete old runs' pilot samples. Results and live runs are spared."""
    from dask.utils import format_bytes

    from ...storage.lock import FolderBusy
    from ...storage.run import last_active, prune_samples

    verb = "Would free" if dry_run else "Freed"
    sizes, troubled = [], False
    for run in _runs(folders):
        try:
            if time.time() - last_active(run) >= older_than * _DAY and (size := prune_samples(run, dry_run=dry_run)):
                say(f"{run}: {format_bytes(size)}")
                sizes.append(size)
        except FolderBusy:
            note(f"{run} is running, and was spared.")
        except (InputError, RunError, OSError) as error:
            note(f"{run} was not pruned: {error}", style="red")
            troubled = True
    say(f"{verb} {format_bytes(sum(sizes))} in {counted(len(sizes), 'run')}.")
    if troubled:
        raise typer.Exit(BROKE)


def _runs(folders: list[Path]) -> list[Path]:
    from ...storage.run import RUN_FILE, runs_in

    runs: list[Path] = []
    for folder in (found for named in folders for found in on_every_date(named)):
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder.")
        runs += [folder] if (folder / RUN_FILE).exists() else runs_in(folder)
    return list(dict.fromkeys(runs))
