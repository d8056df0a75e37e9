"""`tiltwise check`."""

import typer

from ..display.terminal import counted, say
from .arguments import MarketFile, Strict, TradesFile
from .exits import INCOMPLETE


def check(trades: TradesFile, market: MarketFile, strict: Strict = False) -> None:
    """List every problem in the inputs, without pricing."""
    from ...finance.book import Failure
    from ...storage.book import read_book

    book = read_book(trades, market, strict=strict)
    failed = 0
    for problem in book.problems:
        say(f"market: {problem}", style="red")
    for warning in book.warnings:
        say(f"warning: {warning}", style="yellow")
    for position in book.positions:
        trade = f"trade {position.id}: " if position.id else ""
        if isinstance(position.outcome, Failure):
            failed += 1
            for problem in position.outcome.problems:
                say(f"error: {trade}{problem}", style="red")
        for warning in position.warnings:
            say(f"warning: {trade}{warning}", style="yellow")
    verdict = f"{failed:,} would fail" if failed else "none would fail"
    say(f"{counted(len(book.positions), 'trade')} on {book.market.valuation_date}: {verdict}.", style="bold")
    if failed:
        raise typer.Exit(INCOMPLETE)
