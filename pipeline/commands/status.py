"""`tiltwise status`: how far a run is, and whether it is alive."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from ...finance.errors import InputError
from ..display.terminal import amount, error_bar, note, say
from ..display.tracker import STAGES, describe, duration
from ..options import on_every_date


def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder. {date} is the latest date.")],
) -> None:
    """Show how far a run is, and whether it is alive."""
    from ...storage.disk import read_object
    from ...storage.lock import live_holder
    from ...storage.publish import published
    from ...storage.run import PROGRESS_FILE, read_run, runs_in

    if (latest := on_every_date(folder)[-1]) != folder:
        folder = latest
        note(f"The latest run is {folder}.")
    run = read_run(folder)
    if not run:
        hint = f", such as {inner[-1]}" if (inner := runs_in(folder)) else ""
        raise InputError(f"{folder} holds no run. Name the folder that `tiltwise price` was given as --out{hint}.")
    holder, progress, results = live_holder(folder), read_object(folder / PROGRESS_FILE), published(folder)
    summary = read_object(folder / "summary.json")
    current = bool(summary) and results.get("inputs") == run.get("inputs")
    if holder:
        say(f"running: process {holder.get('pid')} on {holder.get('host')}", style="green")
        _show_progress(progress)
        if progress.get("state") == "running" and progress["dashboard"]:
            say(f"Dashboard: {progress['dashboard']}")
    elif current:
        _show_summary(summary)
    else:
        ending = progress.get("state") if progress.get("state") in ("broke", "interrupted") else "died"
        when = f" {duration(max(time.time() - progress['time'], 0))} ago" if progress else ""
        say(f"stopped: the run {'was ' if ending == 'interrupted' else ''}{ending}{when}", style="red")
        _show_progress({**progress, "seconds_left": None})
        say("The same command resumes it.")
    if summary and not current:
        say("The results in this folder are from an earlier run, with other inputs.")


def _show_progress(progress: dict[str, Any]) -> None:
    if "stages" not in progress:
        say("Pricing has not begun.")
        return
    say(describe(progress))
    say("Stages: " + ", ".join(f"{count:,} {stage}" for stage in STAGES if (count := progress["stages"].get(stage))))
    if progress["notice"]:
        say(progress["notice"])


def _show_summary(summary: dict[str, Any]) -> None:
    counts = ", ".join(f"{count:,} {status}" for status, count in summary.get("counts", {}).items() if count)
    say(f"finished: {counts}", style="green")
    label = "Value of the priced trades" if summary.get("total_value") is None else "Total value"
    say(f"{label}: {amount(summary.get('priced_value'))} +/- {error_bar(summary.get('total_std_error'))}")
    if "finished" in summary:
        say(f"Written at {summary['finished']}")
