"""Past prices: a row for each date and asset, as vendors give their closes too, or a column for each asset."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import takewhile
from pathlib import Path

from ...finance import limits, values
from ...finance.errors import InputError
from ...finance.market.state import Names
from ...finance.problems import listed, shown, squashed
from ...finance.values import kept
from .columns import is_tag, not_read
from .dates import Dates
from .grid import Layout, Row, text_of
from .market_tables import Findings, Listing, placed, slip
from .numerals import Numerals
from .table import Table
from .units import Title, holds_currencies, is_foreign, unit_fault, words

_DATES = ("date", "fixingdate", "pricedate", "tradedate", "dates", "day", "asof", "asofdate", "datetime", "timestamp")
_ASSETS = ("asset", "name", "ticker", "symbol", "underlying", "underlyings", "security", "instrument", "ric", "code")
_PRICES = ("price", "fixing", "close", "closeprice", "closingprice", "officialclose", "closelast", "pxlast")
_PRICES_TOO = ("settle", "settlementprice", "last", "lastprice", "level", "value", "spot")
"""Each list is in the order of preference."""
_ADJUSTED = ("adjclose", "adjustedclose")
_QUOTES = ("open", "high", "low", "volume", "vol", "bid", "ask", "vwap", "change", "dividends", "stocksplits")
"""What vendors give beside the close."""
_BARS = ("open", "high", "close", "adjclose")
"""Beside these, a column Low is the day's low, even in a market that has an asset LOW."""
_CLOSE_OF = re.compile(r"(.+?)[ ._:-]+\(?(?:close|price|px_last)\)?", re.IGNORECASE)
_EXPECTED = "the columns date, asset and price, or date and one for each asset"


@dataclass
class _Columns:
    date: int
    asset: int | None = None
    prices: dict[int, str] = field(default_factory=dict)
    """The asset of each column of prices, which is empty where the row names it."""
    currencies: list[int] = field(default_factory=list)


def read_fixings(path: Path, listing: Listing, findings: Findings) -> dict[str, dict[date, object]]:
    return closes_in(findings.table(path, layout_of("fixings", listing.assets)), path.stem, listing, findings)


def layout_of(role: str, assets: Names) -> Layout:
    def knows(title: str) -> bool:
        return Title.of(title).key in (*_DATES, *_ASSETS, *_PRICES, *_PRICES_TOO) or bool(_asset_of(title, assets))

    return Layout(role, _EXPECTED, knows, limits.TABLE_CELLS)


def closes_in(
    table: Table, stem: str, listing: Listing, findings: Findings, *, adjusted: bool = False
) -> dict[str, dict[date, object]]:
    """By asset as it is written, with an `InputError` for an unusable price. The `stem` of the file's name may be that
    of its only asset. Where `adjusted` closes will do, as they do for relative moves, they are preferred."""
    rows = list(table.rows())
    columns = _columns(table, rows, listing.assets, stem, adjusted)
    _judge_other_columns(table, rows, columns, listing.currency, findings)
    dates = Dates(row.cells[columns.date] for row in rows)
    cells = [row.cells[at] for row in rows if not row.fault for at in columns.prices]
    numerals = cache(lambda code: Numerals(table.origin, cells, currency=code))
    written = {row.cells[columns.date] for row in rows}
    days = {cell: kept(lambda cell: values.day(dates.date(cell)), cell) for cell in written}
    undated = takewhile(lambda row: isinstance(days[row.cells[columns.date]], InputError), rows)
    spoilt = dict(_heading_faults([*table.above, *undated], columns, listing, adjusted))
    fixings: dict[str, dict[date, object]] = {}
    unread = []
    for row in rows:
        day, named = days[row.cells[columns.date]], "" if columns.asset is None else text_of(row.cells[columns.asset])
        if columns.asset is not None and not named:
            unread.append(f"{table.place(row)}, column asset: a value is required")
            continue
        if isinstance(day, InputError):
            unread.append(f"{table.place(row)}, column date: {day}")
            continue
        fault = row.fault or slip(table, row, columns.prices, columns.prices)
        for at, asset in columns.prices.items():
            if row.cells[at] is not None:
                currency = listing.currency_of(asset or named)
                why = fault or spoilt.get(at) or _foreign(row, columns, currency)
                price = kept(
                    values.positive, InputError(why) if why else kept(numerals(currency).number, row.cells[at])
                )
                history = fixings.setdefault(asset or named, {})
                if not isinstance(price, InputError) and history.get(day, price) != price:
                    price = InputError("an earlier row gives another price for that day; keep one")
                history[day] = placed(price, table.place(row))
    findings.problems += unread
    findings.warnings += [f"{table.name}: {note}" for note in sorted(dates.notes)]
    findings.places["fixings",] = table.name + (
        f"; some of its rows were not read, first {unread[0]}" if unread else ""
    )
    return fixings


def _heading_faults(
    headings: list[Row], columns: _Columns, listing: Listing, adjusted: bool
) -> Iterator[tuple[int, str]]:
    """A second row of titles may say what stands under each asset's name."""
    for at in filter(columns.prices.get, columns.prices):
        currency = listing.currency_of(columns.prices[at])
        for text in (text_of(row.cells[at]) for row in headings if at < len(row.cells)):
            if holds_currencies("", [text]) and is_foreign(text, currency):
                yield at, f"it is in {shown(text)}, and the asset in {currency}"
            elif squashed(text) in (_QUOTES if adjusted else _QUOTES + _ADJUSTED):
                yield at, f"it stands under {shown(text)}; give the close"


def _foreign(row: Row, columns: _Columns, currency: str | None) -> str:
    for at in columns.currencies:
        if is_foreign(text := text_of(row.cells[at]), currency):
            return f"it is in {shown(text)}, and the asset in {currency}"
    return ""


def _asset_of(title: str, assets: Names) -> str:
    """The asset whose closes stand under a title such as ACME or ACME.Close."""
    match = _CLOSE_OF.fullmatch(title)
    found = map(assets.find, [title, match[1]] if match else [title])
    return next((name for name in found if name in assets.exact), "")


def _columns(table: Table, rows: list[Row], assets: Names, stem: str, adjusted: bool) -> _Columns:
    titles, place = table.titles, table.place(table.header)
    keys = [Title.of(title).key for title in titles]

    def having(names: tuple[str, ...]) -> Iterator[int]:
        for name in names:
            if keys.count(name) > 1:
                raise InputError(f"{place}: there are two columns for {name}")
            yield from (at for at, key in enumerate(keys) if key == name)

    def known_names(at: int) -> int:
        return sum(assets.find(name) in assets.exact for name in {text_of(row.cells[at]) for row in rows})

    dated = next(having(_DATES), 0 if keys[0] in ("", "index", "unnamed0") else None)
    named = max(having(_ASSETS), key=known_names, default=None)
    priced = next(having(_ADJUSTED * adjusted + _PRICES + _PRICES_TOO), None)
    wide = {at: asset for at, title in enumerate(titles) if at != dated and (asset := _asset_of(title, assets))}
    if dated is not None and named is not None and priced is not None:
        return _Columns(dated, named, {priced: ""})
    if dated is not None and priced is not None and priced not in wide and assets.find(stem) in assets.exact:
        return _Columns(dated, None, {priced: assets.find(stem)})
    if dated is not None and wide and not any(key in _BARS and at not in wide for at, key in enumerate(keys)):
        if repeated := [name for name, count in Counter(wide.values()).items() if count > 1]:
            raise InputError(f"{place}: there are two columns for {listed(repeated)}")
        return _Columns(dated, None, wide)
    missing = [name for name, at in (("date", dated), ("asset", named), ("price", priced)) if at is None]
    fault = f"{place}: there is no column for {listed(missing)}, only {listed(map(shown, titles))}; give {_EXPECTED}"
    if priced is None and any(map(_is_adjusted, titles)):
        fault += ". An adjusted close is not a fixing, since later dividends and splits change it; give the close"
    raise InputError(fault)


def _is_adjusted(title: str) -> bool:
    return "adj" in squashed(title)


def _judge_other_columns(
    table: Table, rows: list[Row], columns: _Columns, currency: str | None, findings: Findings
) -> None:
    """Finds those that give the currency, and names those that are neither read nor known."""
    place, unused = table.place(table.header), []
    for at, title in enumerate(table.titles):
        if at in columns.prices:
            if not columns.prices[at] and (fault := unit_fault(title, currency, may_be_a_share=False)):
                raise InputError(f"{place}: {fault}")
        elif at in (columns.date, columns.asset) or not title or is_tag(title):
            continue
        elif holds_currencies(title, (text_of(row.cells[at]) for row in rows)):
            columns.currencies.append(at)
            if not currency and (named := sorted({text_of(row.cells[at]) for row in rows} - {""})):
                text = f"its prices are in {listed(named)}, which cannot be checked: the market states no currency"
                findings.warnings.append(f"{table.name}: {text}")
        elif squashed(title) in _PRICES and any(_is_adjusted(table.titles[read]) for read in columns.prices):
            continue
        elif not (_is_adjusted(title) or squashed(title) in _QUOTES or set(words(title)[-1:]) & set(_QUOTES)):
            unused.append(title)
    if unused and findings.strict:
        raise InputError("\n".join(f"{place}: {not_read(title)}" for title in unused))
    if unused:
        findings.warnings.append(f"{table.name}: these columns are not used: {listed(map(shown, unused))}")
