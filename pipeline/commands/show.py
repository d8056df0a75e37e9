"""`tiltwise show`."""

from typing import Annotated

import typer

from ...finance.errors import InputError
from ..display.terminal import say
from .arguments import MarketFile, TradesFile
from .exits import INCOMPLETE


def show(
    trades: TradesFile,
    trade_id: Annotated[str, typer.Argument(metavar="ID", help="The trade's id.")],
    market: MarketFile,
    full: Annotated[bool, typer.Option("--full", help="Cut no list of dates, fixings or steps short.")] = False,
) -> None:
    """Describe one trade in plain words, with what has happened so far."""
    from ...finance.book import Failure
    from ...finance.description import describe
    from ...finance.problems import shown, suggestion
    from ...storage.book import read_book

    book = read_book(trades, market)
    found = [position for position in book.positions if position.id == trade_id.strip()]
    if not found:
        known = (position.id for position in book.positions if position.id)
        raise InputError(f"{trades} has no trade {shown(trade_id)}; {suggestion(trade_id, known)}")
    for position in found:
        say(f"{position.id} ({position.place}), on {book.market.valuation_date}", style="bold")
        for title, lines in describe(position.trade, book.market, in_full=full) if position.trade else ():
            say()
            say(title, style="bold")
            for line in lines:
                say(f"  {line}")
        for warning in position.warnings:
            say(f"warning: {warning}", style="yellow")
        for problem in position.outcome.problems if isinstance(position.outcome, Failure) else ():
            say(f"error: {problem}", style="red")
    if any(isinstance(position.outcome, Failure) for position in found):
        raise typer.Exit(INCOMPLETE)
