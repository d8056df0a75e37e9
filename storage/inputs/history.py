"""The file of daily closes. It is laid out as fixings are."""

import os
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ...finance.errors import InputError
from ...finance.history import Factors, History, history_of
from ...finance.market.state import Market
from ...finance.problems import listed, shown
from .fixings import closes_in, layout_of
from .market_tables import Findings, Listing
from .table import frame_table, read_table
from .trades import Entry

if TYPE_CHECKING:
    import pandas as pd

HistorySource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
_MOST_DAYS = 20_000
"""Eighty years."""
_MOST_PROBLEMS = 10


def read_history(source: HistorySource, market: Market, entries: Iterable[Entry], *, strict: bool = False) -> History:
    """Of the assets and currencies that the entries need, on the days that any of those has a close. Raises
    `InputError`, with a line for each problem."""
    listing, findings = Listing.of(market.assets, market.currency, market.currencies), Findings(strict=strict)
    layout = layout_of("history", listing.assets)
    if isinstance(source, str | os.PathLike):
        table, stem = read_table(Path(source), layout), Path(source).stem
    elif hasattr(source, "columns"):
        is_dated = source.index.name is None and source.index.inferred_type in ("date", "datetime", "datetime64")
        table, stem = frame_table(source.rename_axis("date") if is_dated else source, layout), ""
    else:
        raise InputError(f"the history must be a path or a DataFrame, not a {type(source).__name__}")
    found = closes_in(table, stem, listing, findings, adjusted=True)
    needed = {name for entry in entries for name in Factors.of(entry.terms, market).names}
    closes: dict[str, dict[date, float]] = {name: {} for name in listing.assets.exact if name in needed}
    for written, prices in found.items():
        if (kept := closes.get(listing.assets.find(written))) is not None:
            for day, price in prices.items():
                if not isinstance(price, float):
                    findings.problems.append(f"{price} (the close of {written} on {day})")
                elif kept.setdefault(day, price) != price:
                    findings.problems.append(f"{table.name}: {written} has two prices on {day}, in two spellings")
    if problems := findings.problems:
        more = [f"and {len(problems) - _MOST_PROBLEMS:,} more"] * (len(problems) > _MOST_PROBLEMS)
        raise InputError("\n".join([*problems[:_MOST_PROBLEMS], *more]))
    days = sorted({day for prices in (closes or found).values() for day in prices})
    if not 2 <= len(days) <= _MOST_DAYS:
        raise InputError(
            f"{table.name} has closes of the book's assets on {len(days):,} dates, and needs from 2 to {_MOST_DAYS:,}; "
            f"the book needs {listed(closes, 5) or 'none'}, and the file names {listed(found, 5) or 'none'}"
        )
    history = history_of(closes, days, market.valuation_date, table.digest)
    doubts = [f"{table.name}: {text}" for text in history.warnings]
    if unknown := [shown(name) for name in found if name not in listing.assets]:
        doubts.append(f"{table.name}: the market has no {listed(unknown, 5)}, so those closes are not used")
    return replace(history, warnings=[*table.warnings, *findings.warnings, *doubts])
