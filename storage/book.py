"""Read trades and a market into a book. A bad row fails alone; only an unusable file raises."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ..finance import limits
from ..finance.baskets import Baskets, at_spots
from ..finance.book import Book, Booking, Certain, Failure, Position
from ..finance.cautions import cautions
from ..finance.contract import Contract
from ..finance.errors import InputError
from ..finance.fingerprint import fingerprint
from ..finance.market.audit import audit, unused_loadings
from ..finance.market.fit_remarks import fit_doubts
from ..finance.market.lookup import Lookup
from ..finance.market.state import Market
from ..finance.plausibility import market_doubts, trade_doubts
from ..finance.problems import Problem, TermsError, listed, shown
from ..finance.resolve import currency_of, mismatches, resolve
from ..finance.trades.rules import conflicts
from ..finance.trades.trade import DEFAULTS, Trade
from ..finance.values import kept
from .inputs.columns import RARE, tag_name
from .inputs.market import read_market
from .inputs.market_tables import Findings
from .inputs.scripts import Scripts
from .inputs.table import frame_table, read_table
from .inputs.trades import LAYOUT, Entry, TradeTable

if TYPE_CHECKING:
    from pandas import DataFrame

Trades: TypeAlias = "str | os.PathLike[str] | Trade | Iterable[Trade] | DataFrame"
MarketSource: TypeAlias = str | os.PathLike[str] | Market
Places: TypeAlias = Mapping[tuple[str, ...], str]
"""The file and line of each part of a market."""
_LATER_TERMS = (*RARE, "script_terms")
_LATER_KEYS = ("baskets", "dividends", "forwards", "currencies", "discount_curves")
_MOST_IN_A_COLUMN = 8
"""Of one row's problems. A wide basket may have the same one for each of its assets."""


@dataclass(frozen=True, kw_only=True)
class Rows:
    """A book whose terms are read and checked, but not yet resolved in its market."""

    entries: list[Entry]
    market: Market
    places: Places
    warnings: tuple[str, ...]
    """About whole files, as far as they are known before any row is resolved."""
    problems: tuple[str, ...]
    hashes: dict[str, str]
    tag_columns: tuple[str, ...]

    def uses(self) -> Iterator[tuple[str | None, tuple[str, ...]]]:
        """Each row's model and underlyings, as it writes them."""
        named = (entry.terms for entry in self.entries if "model" in entry.terms and "underlyings" in entry.terms)
        return ((terms["model"], terms["underlyings"]) for terms in named)

    def resolved(self) -> Book:
        found = (position_of(entry, self.market, self.places) for entry in self.entries)
        positions = tuple(_within_limits(found, self.market))
        return Book(
            positions=positions,
            market=self.market,
            warnings=(*self.warnings, *(doubt.text for doubt in fit_doubts(self.market)), *first_doubts(positions)),
            problems=self.problems,
            hashes=self.hashes,
            tag_columns=self.tag_columns,
        )


def read_book(trades: Trades, market: MarketSource, *, strict: bool = False) -> Book:
    return read_rows(trades, market, strict=strict).resolved()


def read_rows(trades: Trades, market: MarketSource, *, strict: bool = False) -> Rows:
    """Raises `InputError`, with a line for each problem, if either input is unusable as a whole."""
    try:
        today, findings = _market(market, strict)
    except InputError as error:
        also = kept(lambda source: _entries(source, None, Findings(strict=strict)), trades)
        raise InputError(f"{error}\n{also}" if isinstance(also, InputError) else str(error)) from None
    entries = _entries(trades, today, findings)
    _refuse_repeated_ids(entries)

    def placed(problems: Iterable[Problem]) -> Iterator[str]:
        places = findings.places
        return (f"{places[source]}: {text}" if source in places else text for _, text, source in problems)

    return Rows(
        entries=entries,
        market=today,
        places=findings.places,
        warnings=(*findings.warnings, *placed(market_doubts(today)), *placed(unused_loadings(today))),
        problems=(*findings.problems, *placed(audit(today)), *placed(Baskets.of(today).problems())),
        hashes=findings.hashes,
        tag_columns=tuple(dict.fromkeys(name for entry in entries for name in entry.terms["tags"])),
    )


def _market(source: MarketSource, strict: bool) -> tuple[Market, Findings]:
    if isinstance(source, (str, os.PathLike)):
        return read_market(Path(source), strict=strict)
    if not isinstance(source, Market):
        raise InputError(f"the market must be a path or a Market, not a {type(source).__name__}")
    # Its tables may have been changed in place since it was built, and a worker may not know the caller's subclass.
    market = Market(**{key: getattr(source, key) for key in Market.model_fields})
    stated = {key: getattr(market, key) for key in Market.model_fields}
    later = {key: table for key in _LATER_KEYS if (table := stated.pop(key))}
    digest = _digest([*stated.values(), *later.items()])
    return market, Findings(hashes={"market": digest}, strict=strict)


def _entries(source: Trades, market: Market | None, findings: Findings) -> list[Entry]:
    baskets = Baskets.of(market) if market else None
    table, scripts = None, Scripts(Path())
    if isinstance(source, (str, os.PathLike)):
        table, scripts = read_table(Path(source), LAYOUT), Scripts(Path(source).expanduser().parent)
    elif hasattr(source, "columns") and hasattr(source, "isna"):
        table = frame_table(source, LAYOUT)
    if table is None:
        entries = _built_in_code([source] if isinstance(source, Trade) else source, scripts)
        functions = {id(entry.terms["payoff"]): entry.terms["payoff"] for entry in entries}
        prints = {key: kept(fingerprint, function) for key, function in functions.items()}
        terms = [_stated(entry.terms) | {"payoff": prints[id(entry.terms["payoff"])]} for entry in entries]
        findings.hashes["trades"] = _digest(terms)
        for entry in entries:
            if baskets and baskets.named(entry.terms) and not isinstance(entry.terms["script"], InputError):
                entry.problems = []
                entry.write_out(baskets)
    else:
        reader = TradeTable(table, market, scripts, strict=findings.strict)
        entries = list(reader.entries())
        findings.hashes["trades"] = table.digest
        findings.warnings += reader.warnings
    findings.hashes |= scripts.hashes
    findings.warnings += scripts.warnings
    return entries


def _built_in_code(trades: object, scripts: Scripts) -> list[Entry]:
    if not isinstance(trades, Iterable):
        raise InputError(f"the trades must be a path, a DataFrame or Trade objects, not a {type(trades).__name__}")
    entries = []
    for count, trade in enumerate(trades, 1):
        if not isinstance(trade, Trade):
            raise InputError(f"trade {count} is a {type(trade).__name__}; build each as Trade(id=..., ...)")
        if count > limits.TRADES:
            raise InputError(f"there are more than {limits.TRADES:,} trades, which is the limit; split the book")
        tags = {tag_name(name): text for name, text in trade.tags.items()}
        entries.append(entry := Entry(f"trade {count}", trade.id, dict(trade) | {"tags": tags}))
        if isinstance(trade.script, str):
            script = entry.terms["script"] = scripts.read(trade.script)
            entry.problems = (
                [Problem("script", str(script))] if isinstance(script, InputError) else conflicts(entry.terms)
            )
    if not entries:
        raise InputError("there are no trades")
    return entries


def _within_limits(positions: Iterable[Position], market: Market) -> Iterator[Position]:
    """Of what one process may hold at once."""
    observations = 0
    for position in positions:
        observations += len(position.outcome.times) if isinstance(position.outcome, Contract) else 0
        if observations > limits.BOOK_OBSERVATIONS:
            raise InputError(f"the book has more than {limits.BOOK_OBSERVATIONS:,} observations in all; split it")
        limit_correlations(market)
        yield position


def limit_correlations(market: Market) -> None:
    """A market keeps the matrix of every basket that has been resolved in it."""
    if Lookup.of(market).correlations > limits.BOOK_CORRELATIONS:
        raise InputError(
            f"the book's baskets have more than {limits.BOOK_CORRELATIONS:,} correlations in all; split it"
        )


def _stated(terms: Mapping[str, object]) -> dict[str, object]:
    """So that the hash of trades built in code is the same in every release, unless they use a later term."""
    return {name: value for name, value in terms.items() if name not in _LATER_TERMS or value != DEFAULTS[name]}


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()


def _refuse_repeated_ids(entries: list[Entry]) -> None:
    """Nothing says which of the rows is the right one, so all of them fail."""
    by_id: dict[str, list[Entry]] = {}
    for entry in entries:
        by_id.setdefault(entry.id, []).append(entry)
    for name, group in by_id.items():
        if name and len(group) > 1:
            problem = Problem("id", f"{shown(name)} is not unique: it is on {listed((e.place for e in group), 3)}")
            for entry in group:
                entry.problems.append(problem)


def first_doubts(bookings: Iterable[Booking]) -> Iterator[str]:
    """One warning for each column, since a slip of units tends to run through the whole file."""
    by_column: dict[str, list[str]] = {}
    for booking in bookings:
        for column, text, _ in booking.doubts:
            by_column.setdefault(column, []).append(f"{booking.place}, column {column}: {text}")
    for first, *others in by_column.values():
        yield first + f" (and {len(others):,} more in that column)" * bool(others)


def _first_few(problems: Iterable[Problem]) -> Iterator[Problem]:
    counts = Counter[str]()
    for problem in problems:
        counts[problem.column] += 1
        if counts[problem.column] <= _MOST_IN_A_COLUMN:
            yield problem
    for column, count in counts.items():
        if count > _MOST_IN_A_COLUMN:
            yield Problem(column, f"and {count - _MOST_IN_A_COLUMN:,} more problems")


def position_of(entry: Entry, market: Market, places: Places) -> Position:
    def spelt(problems: Iterable[Problem]) -> tuple[str, ...]:
        return tuple(
            f"{entry.place}{f', column {column}' if column else ''}: {text}"
            + (f" ({places[source]})" if source in places else "")
            for column, text, source in _first_few(problems)
        )

    trade, warned, doubts = None, list(entry.cautions), list(entry.doubts)
    outcome: Contract | Certain | Failure
    if entry.problems:
        outcome = Failure(spelt(entry.problems + mismatches(entry.terms, market)))
    else:
        trade = entry.trade
        try:
            outcome = resolve(trade, market)
            if not (isinstance(outcome, Certain) and outcome.expired):
                warned += cautions(trade, market)
                doubts += trade_doubts(at_spots(trade, market) if entry.has_initial_level else trade, market)
        except TermsError as error:
            outcome = Failure(spelt(error.problems))
    currency, fx_rate = currency_of(trade, market) if trade else (market.currency, 1.0)
    return Position(
        **entry.booking(),
        currency=currency,
        fx_rate=fx_rate,
        outcome=outcome,
        trade=trade,
        warnings=spelt(warned + doubts) if warned or doubts else (),
        doubts=tuple(doubts),
    )
