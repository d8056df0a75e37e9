"""Implied volatilities as the user states them, in a file or in Python. A bad quote spoils only its own asset's."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple

from .. import values
from ..errors import InputError
from ..models.spec import LARGEST_VOL
from ..problems import shown, suggestion
from ..values import When, kept

IMPLIED_VOLS = "implied_vols"
"""The key of a model's table that holds them, by asset."""
Basis = Literal["strike", "spot", "forward"]
"""A quote's level is its strike, or that over the spot, or over the forward."""

_BASES: dict[str, Basis] = {"strike": "strike", "spot_moneyness": "spot", "forward_moneyness": "forward"}
_COLUMNS = ("asset", "expiry", *_BASES, "vol", "bid_vol", "ask_vol", "option")
_side = values.one_of("call", "put", c="call", p="put", calls="call", puts="put")


class Entry(NamedTuple):
    """A quote before it is checked. None is an empty cell."""

    place: str
    asset: str
    expiry: object
    level: object
    basis: Basis
    vol: object
    bid: object = None
    ask: object = None
    option: object = None


class Quote(NamedTuple):
    place: str
    expiry: When
    level: float
    basis: Basis
    vol: float
    bid: float
    ask: float
    """Both are `vol` where only that is quoted."""
    option: str | None


@dataclass(frozen=True, repr=False)
class Quotes:
    """Of one asset."""

    quotes: tuple[Quote, ...]
    one_sided: tuple[str, ...] = ()
    """The places of those that were left out, since they have only a bid or an ask."""

    def __repr__(self) -> str:
        """The hash of a market is made from it, so it covers every number, and neither their order nor their places."""
        spelt = sorted(ascii(quote[1:]) for quote in self.quotes)
        return f"Quotes(sha256={hashlib.sha256(ascii(spelt).encode()).hexdigest()})"


def by_asset(entries: Iterable[Entry]) -> dict[str, Quotes | InputError]:
    """An entry with no volatility at all is a gap."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        if any(cell is not None for cell in (entry.vol, entry.bid, entry.ask)):
            if not entry.asset:
                raise InputError(f"{entry.place}: the quote names no asset")
            groups.setdefault(entry.asset, []).append(entry)
    return {asset: kept(_checked, group) for asset, group in groups.items()}


def _checked(entries: list[Entry]) -> Quotes:
    found = [(entry.place, kept(_quote, entry)) for entry in entries]
    refuse([f"{place}: {quote}" for place, quote in found if isinstance(quote, InputError)])
    quotes = tuple(quote for _, quote in found if isinstance(quote, Quote))
    if not quotes:
        raise InputError(f"{entries[0].place}: no quote has both a bid and an ask")
    return Quotes(quotes, tuple(place for place, quote in found if quote is None))


def refuse(faults: list[str]) -> None:
    """Names the first, since a slip tends to run through a whole file."""
    if faults:
        raise InputError(faults[0] + f" (and {len(faults) - 1:,} more unusable quotes)" * (len(faults) > 1))


def _quote(entry: Entry) -> Quote | None:
    def checked(name: str, check: Any, cell: object) -> Any:
        if isinstance(value := kept(check, InputError("a value is required") if cell is None else cell), InputError):
            raise InputError(f"{name}: {value}")
        return value

    expiry = checked("expiry", values.when, entry.expiry)
    level = checked(
        "strike" if entry.basis == "strike" else "moneyness", lambda cell: float(values.positive(cell)), entry.level
    )
    option = None if entry.option is None else checked("option", _side, entry.option)
    vol = None if entry.vol is None else checked("vol", _volatility, entry.vol)
    bid, ask = (  # a side of 0 is how vendors write that there is none
        None if cell is None or cell == 0 else checked(name, _volatility, cell)
        for name, cell in (("bid_vol", entry.bid), ("ask_vol", entry.ask))
    )
    if bid and ask and bid > ask:
        raise InputError(f"the quote is crossed: its bid, {bid:g}, is above its ask, {ask:g}")
    if vol and not (bid or vol) <= vol <= (ask or vol):
        raise InputError(f"the volatility, {vol:g}, is not between its bid and its ask")
    if bid and ask:
        return Quote(entry.place, expiry, level, entry.basis, vol or (bid + ask) / 2, bid, ask, option)
    return Quote(entry.place, expiry, level, entry.basis, vol, vol, vol, option) if vol else None


def _volatility(value: object) -> float:
    vol = float(values.number(value))
    if vol <= 0:
        raise InputError(f"{vol:g} is not a volatility above 0; where there is no quote, leave it empty")
    if vol >= LARGEST_VOL:
        raise InputError(
            f"{vol:g} would be {vol:.0%} a year; a volatility is a fraction, so write {vol / 100:g} for {vol:g} "
            "percent or, in a file, put % in the title"
        )
    return vol


def stated_quotes(value: Any) -> dict[str, Quotes | InputError]:
    """From a long table, which is a DataFrame or a list of dictionaries, or from a dictionary by asset. That holds
    for each a long table, a DataFrame of expiries against strikes, or a dictionary by expiry and then by strike."""
    if isinstance(value, Mapping):
        return {values.name(asset): kept(_of_one_asset, table) for asset, table in value.items()}
    return by_asset(_long_table(value, ""))


def _of_one_asset(table: Any) -> Quotes:
    if isinstance(table, Quotes):
        return table
    is_grid = isinstance(table, Mapping) or (hasattr(table, "columns") and "expiry" not in table.columns)
    found = list(by_asset(_grid(table) if is_grid else _long_table(table, "this")).values())
    if len(found) != 1:
        raise InputError("its table names several assets" if found else "there are no quotes")
    if isinstance(found[0], InputError):
        raise found[0]
    return found[0]


def _long_table(table: Any, asset: str) -> Iterator[Entry]:
    records = table.to_dict("records") if hasattr(table, "columns") else table
    if isinstance(records, str) or not isinstance(records, Iterable):
        raise InputError(f"{shown(table)} is not a table; in Python give the quotes themselves, such as a DataFrame")
    for count, record in enumerate(records, 1):
        row = {name: _or_none(cell) for name, cell in values.table(record).items()}
        if unknown := [name for name in row if name not in _COLUMNS]:
            raise InputError(f"unknown column {shown(unknown[0])}; {suggestion(str(unknown[0]), _COLUMNS)}")
        level, *others = [name for name in _BASES if row.get(name) is not None] or ["strike"]
        cell = InputError(f"{others[0]} is given too; keep one") if others else row.get(level)
        named = asset if row.get("asset") is None else values.name(row["asset"])
        sides = map(row.get, ("vol", "bid_vol", "ask_vol", "option"))
        yield Entry(f"quote {count}", named, row.get("expiry"), cell, _BASES[level], *sides)


def _grid(table: Any) -> Iterator[Entry]:
    """A DataFrame has a row for each expiry, unless its columns are plainly the expiries."""
    basis: Basis = "strike"
    if hasattr(table, "columns"):
        if table.index.name in _BASES or all(isinstance(title, (str, date)) for title in table.columns):
            table = table.T
        if table.columns.name not in (None, *_BASES):
            raise InputError(f"the strikes' axis is named {shown(table.columns.name)}; name it {' or '.join(_BASES)}")
        basis = _BASES[table.columns.name or "strike"]
        rows = [(expiry, smile.items()) for expiry, smile in table.iterrows()]
    else:
        rows = [(expiry, values.table(smile).items()) for expiry, smile in table.items()]
    for expiry, smile in rows:
        for level, vol in smile:
            yield Entry(f"the quote at {expiry} and {level}", "this", expiry, level, basis, _or_none(vol))


def _or_none(cell: object) -> object:
    """NaN and its kin are how pandas spells an empty cell."""
    return None if str(cell) in ("nan", "NaT", "<NA>") else cell
