"""`tiltwise calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from ..display.terminal import counted, note, say, show_table
from .arguments import MarketFile, Strict
from .exits import INCOMPLETE


def calibrate(
    market: MarketFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where fit.csv, fit.html and market.toml go.")],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Fit on this many workers (one per core, if needed).")
    ] = None,
    strict: Strict = False,
) -> None:
    """Fit the models to their implied volatilities, and show the fit."""
    from ..calibrated_market import calibrate_market

    fits, problems, warnings = calibrate_market(market, out, workers=workers, strict=strict)
    if fits:
        rows = (
            [model, asset, f"{len(misfit.vols):,}", f"{100 * misfit.rms:.3f}", f"{100 * misfit.worst:.3f}"]
            for model, _, asset, _, misfit in fits
        )
        show_table(["model", "asset", "quotes", "rms misfit, points", "worst"], rows, text_columns=2)
    for warning in warnings:
        note(f"Warning: {warning}", style="yellow")
    for problem in problems:
        note(f"Error: {problem}", style="red")
    say(f"{counted(len(fits), 'fit')}: see fit.csv, fit.html and market.toml in {out}.", style="bold")
    if problems:
        raise typer.Exit(INCOMPLETE)
