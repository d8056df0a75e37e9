"""The header of a table of implied volatilities: where it is, and what each column holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

from ...finance import limits
from ...finance.errors import InputError
from ...finance.market.state import Names
from ...finance.problems import listed, shown, squashed
from ...finance.tenor import tenor_of
from ...finance.values import kept
from .columns import is_tag, not_read
from .dates import is_date
from .grid import Layout, text_of
from .market_tables import ASSET_TITLES, Findings
from .numerals import Numerals
from .table import Table
from .units import Title, words

AT_THE_MONEY = ("atm", "atmf", "atmforward", "atmfwd")
_VOL = r"(?:(?:implied|impl|imp|black|quoted)?vol(?:atility|atilities|s)?|ivol|iv|sigma)"
_TITLES = {
    "asset": [*ASSET_TITLES, "underlyings", "underlier", "ric"],
    "expiry": [
        r"(?:expiry|expiries|expiration|maturity|maturities|exp)(?:date|dt)?",
        r"tenors?|term",
        r"(?:expiry|maturity|tenor|term|time|t)?(?:in)?(?:years?|yrs|days|months)(?:to(?:expiry|expiration|maturity))?",
        r"dte|ttm|t|time|timeto(?:expiry|maturity)",
    ],
    "as_of": [r"(?:asof|quote|valuation|trade)date|asof|date"],
    "level": [
        r"strikes?(?:price)?|k",
        r"(?:spot|forward|fwd)?(?:moneyness|strikes?)(?:of|over|to)?(?:spot|forward|fwd|ks|kf)?|ks|kf",
    ],
    "vol": [rf"mid{_VOL}|{_VOL}mid", rf"(?!vol$){_VOL}", "vol", rf"atmf?{_VOL}"],
    "bid": [rf"bid{_VOL}|{_VOL}bid"],
    "ask": [rf"(?:ask|offer){_VOL}|{_VOL}(?:ask|offer)"],
    "option": [r"option|optiontype|type|callput|putcall|cp|cpflag|right"],
}
"""For each role, patterns of a title without its unit and punctuation, in the order of preference."""
_EXPECTED = "the columns asset, expiry, strike and vol (or bid_vol and ask_vol), or a grid of expiries against strikes"
_NO_WORD = re.compile(r"\d|^\W*(?:nan|inf|n/?a)?$|^#", re.IGNORECASE)
"""Such a title in a grid is a spoilt strike, and not the name of a column to pass over."""
_ANY_NUMERALS = Numerals(";")


@lru_cache(maxsize=4096)
def _role(title: str) -> tuple[str, int]:
    """With its rank among titles of that role. The role is empty if there is none."""
    key = Title.of(title).key
    ranked = ((role, rank, pattern) for role, patterns in _TITLES.items() for rank, pattern in enumerate(patterns))
    return next(((role, rank) for role, rank, pattern in ranked if re.fullmatch(pattern, key)), ("", 0))


def _sort(cell: object) -> str:
    """Whether it looks like a "level" or a "time". A bare number is a level, whatever date it might stand for."""
    text = text_of(cell)
    if squashed(text) in AT_THE_MONEY or re.fullmatch(r"[\d.,' \xa0\u202f]*\d\.?(?:[eE][-+]?\d+)? ?%?", text):
        return "time" if text.count(".") == 2 and is_date(text) else "level"
    tenor = kept(tenor_of, text)
    is_time = isinstance(cell, date) or tenor or _ANY_NUMERALS.years(text) is not None or is_date(text)
    return "time" if is_time else ""


def _axes(corner: str) -> list[str]:
    """The parts of a grid's corner, such as "expiry \\ strike %", of which the first is about the rows."""
    return (
        [corner]
        if _role(corner)[0]
        else [part.strip() for part in re.split(r"\\|/(?![FSfs]\b)|\bvs\b", corner, maxsplit=2)]
    )


class _QuoteLayout(Layout):
    def score(self, cells: Sequence[object]) -> int:
        """A grid's rows look much like its header, so all of them score alike, and the first one wins."""
        roles = {_role(part)[0] for cell in cells if isinstance(cell, str) for part in _axes(cell)}
        if roles & {"expiry", "as_of"} and roles & {"vol", "bid", "ask"} and len(cells) > 1:
            return 4
        sorts = [sort for cell in cells[1:] if (sort := _sort(cell))]
        if (sorts and roles & {"expiry", "level"}) or ("expiry" in roles and roles & {"asset", "level"}):
            return 3
        return 2 if len(sorts) > 1 and len(set(sorts)) == 1 else int(bool(roles - {""}))


LAYOUT = _QuoteLayout("vols", _EXPECTED, lambda title: bool(_role(title)[0]), limits.TABLE_CELLS)


@dataclass
class Columns:
    asset: int | None = None
    expiry: int | None = None
    as_of: int | None = None
    level: int | None = None
    vol: int | None = None
    bid: int | None = None
    ask: int | None = None
    option: int | None = None
    across: list[int] = field(default_factory=list)
    """A grid's volatilities. Their titles are the strikes if there is a column of expiries, and else the expiries."""
    time_title: str = ""
    level_title: str = ""
    power_of_grid: int = 0

    @property
    def power_of_levels(self) -> int:
        return Title.of(self.level_title).power


def unit_of_time(title: str) -> str:
    """That of bare numbers under this title, as a tenor's letter, or none if it does not say."""
    key = squashed(title)
    return "y" if re.search("year|yrs", key) else "d" if re.search("days|dte", key) else "m" * ("months" in key)


@lru_cache(maxsize=64)
def basis_of(title: str) -> str | None:
    """What a title says its levels are: "strike", a share of the "spot" or the "forward", or just "moneyness"."""
    key = squashed(title)
    if re.search("forward|fwd|kf$", key):
        return "forward"
    if re.search("spot|ks$", key):
        return "spot"
    return "moneyness" if "moneyness" in key else "strike" if key else None


def columns_of(table: Table, assets: Names, findings: Findings) -> Columns:
    titles, place = table.titles, table.place(table.header)
    found: dict[str, list[tuple[int, int, int]]] = {}
    for at, title in enumerate(titles):
        role, rank = _role(title)
        cells = {text_of(row.cells[at]) for row in table.body if role in ("asset", "option") and at < len(row.cells)}
        if role and (role != "option" or all(text[:1].lower() in "cp" for text in cells)):
            found.setdefault(role, []).append((-sum(text in assets for text in cells), rank, at))
    columns = Columns()
    for role, options in found.items():
        best, *others = sorted(options)
        if others and others[0][:2] == best[:2]:
            raise InputError(f"{place}: {shown(titles[best[2]])} and {shown(titles[others[0][2]])} say the same")
        setattr(columns, role, best[2])
    if columns.expiry is None and columns.as_of is not None and squashed(titles[columns.as_of]) == "date":
        columns.expiry, columns.as_of = columns.as_of, None
    sorts = {at: sort for at, cell in enumerate(table.header.cells) if at and (sort := _sort(cell))}
    if sorts and (columns.vol or 0) < min(sorts) and not (columns.vol and columns.expiry is not None):
        _read_grid(table, columns, sorts)
    else:
        _check_long(table, columns)
    read = {*columns.across, *(getattr(columns, role) for role in _TITLES)}
    unused = [title for at, title in enumerate(titles) if at not in read and title and not is_tag(title)]
    if unused and findings.strict:
        raise InputError("\n".join(f"{place}: {not_read(title)}" for title in unused))
    if unused:
        findings.warnings.append(f"{table.name}: these columns are not used: {listed(map(shown, unused))}")
    return columns


def _check_long(table: Table, columns: Columns) -> None:
    titles = table.titles
    is_at_the_money = columns.vol is not None and squashed(titles[columns.vol]).startswith("atm")
    has = {
        "expiry": columns.expiry is not None,
        "strike": columns.level is not None or is_at_the_money,
        "vol": columns.vol is not None or None not in (columns.bid, columns.ask),
    }
    if missing := [name for name in has if not has[name]]:
        text = f"there is no column for {listed(missing)}, only {listed(map(shown, titles))}; give {_EXPECTED}"
        raise InputError(f"{table.place(table.header)}: {text}")
    columns.level = None if is_at_the_money else columns.level
    columns.time_title, columns.level_title = (
        "" if at is None else titles[at] for at in (columns.expiry, columns.level)
    )


def _read_grid(table: Table, columns: Columns, sorts: dict[int, str]) -> None:
    titles, place, first = table.titles, table.place(table.header), min(sorts)
    axis = next((at for at in (columns.expiry, columns.level) if at is not None), first - 1)
    for at in (at for at in range(axis + 1, len(titles)) if at not in sorts):
        is_filled = any(at < len(row.cells) and row.cells[at] is not None for row in table.body)
        if is_filled and not is_tag(titles[at]) and _NO_WORD.search(titles[at]):
            text = f"the title of column {at + 1}, {shown(titles[at])}, is neither a strike nor an expiry"
            raise InputError(f"{place}: {text}; quotes by delta are not read")
    parts = _axes(titles[axis])
    named = {role: part for part in reversed(parts) if (role := _role(part)[0])}
    if "vol" not in named and "level" not in named and "expiry" not in named and Title.of(titles[axis]).power:
        raise InputError(f"{place}: say what the % of {shown(titles[axis])} is of, as in 'expiry \\ strike \\ vol %'")
    if {"delta", "log", "ln"}.intersection(words(titles[axis])):
        raise InputError(f"{place}: quotes by {shown(titles[axis])} are not read; give strikes, or strike over spot")
    down = {_sort(row.cells[axis]) for row in table.body if axis < len(row.cells)}
    across_are_times = "time" in sorts.values()
    if across_are_times and ("time" in down or "level" in sorts.values()):
        raise InputError(f"{place}: one axis of a grid must be strikes, and the other expiries; deltas are not read")
    strikes_go_down = across_are_times or ("time" not in down and _role(parts[0])[0] == "level")
    columns.expiry, columns.level = (None, axis) if strikes_go_down else (axis, None)
    columns.across, columns.vol, columns.bid, columns.ask = list(sorts), None, None, None
    columns.time_title, columns.level_title = named.get("expiry", ""), named.get("level", "")
    columns.power_of_grid = Title.of(named.get("vol", "")).power
