"""The table of assets, and what it shares with a market's other tables. A bad cell spoils only what needs it."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...finance import limits, values
from ...finance.errors import InputError
from ...finance.market.state import ASSET_CHECKS, Names
from ...finance.problems import listed, shown, squashed, suggestion
from ...finance.values import kept
from .columns import is_tag, misspelling_of, not_read
from .grid import Layout, Row, text_of
from .numerals import Numerals
from .table import Table, read_table
from .units import Title, bare_sizes, currency_code, holds_currencies, scaled, unit_fault

ASSET_TITLES = ("asset", "assets", "ticker", "symbol", "underlying", "constituent", "name")
"""Of a column that names assets in another table, in the order of preference."""
_ASSET_COLUMNS = {"name": "name", "asset": "name", "spot": "spot", "dividendyield": "dividend_yield"}
_ASSETS = Layout(
    "assets", "the columns name and spot", lambda title: Title.of(title).key in _ASSET_COLUMNS, limits.ASSETS
)
_SMALLEST_PERCENTAGE = 0.1
"""Yields that are all below this, under a title with %, were probably saved as fractions."""
_YIELD = re.compile(r"^q$|^div(?!ision)|dividend|yield|yld|^borrow|^repo(rate)?$")


@dataclass
class Findings:
    """What the readers of a market's files learn besides its values."""

    places: dict[tuple[str, ...], str] = field(default_factory=dict)
    """Of parts of the market, such as ("assets", "ACME")."""
    hashes: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    """Those that the market file names, by what it calls them."""
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    strict: bool = False
    """Whether a column that is not read must be named tag.…"""

    def table(self, path: Path, layout: Layout, role: str = "") -> Table:
        table = read_table(path, layout)
        self.hashes[role or layout.role] = table.digest
        self.warnings += table.warnings
        return table

    def note_lookalikes(self, table: Table, what: str, names: Iterable[str]) -> None:
        """A stray mark in one row's name silently takes that row from its group."""
        first: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if values.folded(other := first.setdefault(squashed(name), name)) != values.folded(name):
                self.warnings.append(f"{table.name}: {shown(other)} and {shown(name)} are read as different {what}")
                return


class Listing(NamedTuple):
    """What a market's other tables need to know of its assets."""

    assets: Names
    currency: str | None
    """The market's own."""
    currencies: Mapping[str, str]
    """Of the assets that state theirs."""

    @classmethod
    def of(cls, assets: Mapping[str, object], currency: str | None, others: Iterable[str] = ()) -> "Listing":
        """`others` are further names, whose prices are in the market's currency."""
        stated = {
            name: terms["currency"]
            for name, terms in assets.items()
            if isinstance(terms, Mapping) and "currency" in terms
        }
        return cls(Names.of([*assets, *others]), currency, stated)

    def currency_of(self, asset: str) -> str | None:
        return self.currencies.get(self.assets.find(asset), self.currency)


@dataclass
class AssetTable:
    assets: dict[str, object]
    parameters: dict[tuple[str, ...], dict[str, object]]
    """By model and key, such as ("jumps", "common", "loading"), and then by asset."""


def read_assets(
    path: Path, models: Mapping[str, Any], currency: str | None, others: Collection[str], findings: Findings
) -> AssetTable:
    """`others` are the market's other currencies."""
    table = findings.table(path, _ASSETS)
    known, rows = _find_columns(table, currency), list(table.rows())
    keys, currencies = _other_asset_columns(table, rows, known.values(), models, findings)
    numeric = [*keys, *(at for key, at in known.items() if key != "name")]
    cells = [row.cells[at] for row in rows for at in numeric]
    numerals = cache(lambda code: Numerals(table.origin, cells, currency=code))
    powers = [Title.of(title).power for title in table.titles]

    def codes_in(row: Row) -> list[str | None]:
        texts = filter(None, (text_of(row.cells[at]) for at in currencies if currency))
        return list(dict.fromkeys(currency_code(text, [currency, *others]) for text in texts)) or [currency]

    def number(row: Row, at: int) -> object:
        return scaled(kept(numerals(codes_in(row)[0]).number, row.cells[at]), powers[at])

    if "dividend_yield" in known and powers[at := known["dividend_yield"]] == -2:
        sizes = bare_sizes(kept(numerals(currency).number, row.cells[at]) for row in rows)
        if sizes and max(sizes) < _SMALLEST_PERCENTAGE:
            findings.warnings.append(
                f"{table.name}: the largest yield under {shown(table.titles[at])} is {max(sizes):g}%; "
                "if they are fractions, take the % out of the title"
            )
    optional = [at for at in numeric if at != known["spot"]]
    result = AssetTable({}, {key: {} for key in keys.values()})
    for row in rows:
        name, place = text_of(row.cells[known["name"]]), table.place(row)
        if not name:
            findings.problems.append(f"{place}, column name: a value is required")
            continue
        given = {key: at for key, at in known.items() if key in ASSET_CHECKS and row.cells[at] is not None}
        own, *more = codes_in(row)
        asset: object = {key: number(row, at) for key, at in given.items()} | (
            {"currency": own} if own != currency else {}
        )
        if name in result.assets:
            asset = InputError(f"it is listed again after {findings.places['assets', name]}; keep one row")
        elif fault := row.fault or slip(table, row, optional, numeric):
            asset = InputError(fault)
        elif more:
            asset = InputError(f"one column puts it in {shown(own)}, and another in {shown(more[0])}")
        elif fault := unit_fault(table.titles[known["spot"]], own, may_be_a_share=False):
            asset = InputError(fault)
        result.assets[name], findings.places["assets", name] = asset, place
        if row.lacks and not isinstance(asset, InputError):
            findings.warnings.append(f"{place}: {table.shortfall(row)}")
        for at, key in keys.items():
            if row.cells[at] is not None:
                value = kept(values.number, number(row, at))
                result.parameters[key][name] = placed(value, f"{place}, column {table.titles[at]}")
    return result


def slip(table: Table, row: Row, used: Collection[int], numeric: Collection[int] = ()) -> str:
    """The fault of a short row whose last cell, in a `used` column, may be that of a later column of numbers."""
    count = len(row.cells) - row.lacks
    if row.lacks and count - 1 in used and (cell := row.cells[count - 1]) is not None:
        for later in range(count, len(row.cells)):
            if later in numeric or table.is_like(cell, later):
                return table.shortfall(row, (count - 1, later))
    return ""


def placed(value: object, place: str) -> object:
    return InputError(f"{place}: {value}") if isinstance(value, InputError) else value


def _find_columns(table: Table, currency: str | None) -> dict[str, int]:
    found: dict[str, int] = {}
    place = table.place(table.header)
    for at, title in enumerate(table.titles):
        if key := _ASSET_COLUMNS.get(Title.of(title).key):
            if found.setdefault(key, at) != at:
                raise InputError(f"{place}: there are two columns for {key}")
            if fault := unit_fault(title, currency, may_be_a_share=key == "dividend_yield"):
                raise InputError(f"{place}: {fault}")
    if missing := [name for name in ("name", "spot") if name not in found]:
        raise InputError(f"{place}: there is no column for {listed(missing)}, only {listed(map(shown, table.titles))}")
    return found


def _other_asset_columns(
    table: Table, rows: list[Row], taken: Collection[int], models: Mapping[str, Any], findings: Findings
) -> tuple[dict[int, tuple[str, ...]], list[int]]:
    """The columns that give a model's parameter, and those that give a currency."""
    keys: dict[int, tuple[str, ...]] = {}
    currencies, problems, unused = [], [], []
    names = Names.of(models)
    parameters = {"vol", "volatility", *(key for model in models.values() if isinstance(model, dict) for key in model)}
    for at, title in enumerate(table.titles):
        if at in taken or not title or is_tag(title):
            continue
        bare = Title.of(title)
        key, word = next(_model_keys(bare.name, names), None), bare.key
        if key in keys.values():
            problems.append(f"there are two columns for {title}")
        elif key:
            keys[at] = key
        elif holds_currencies(title, (text_of(row.cells[at]) for row in rows)):
            currencies.append(at)
        elif misspelling_of(word, ["dividendyield"]) or _YIELD.search(word):
            problems.append(f"unknown column {shown(title)}: did you mean dividend_yield? If not, name it tag.{title}")
        elif "." in bare.name:
            model = title.partition(".")[0]
            problems.append(f"column {shown(title)}: there is no model {shown(model)}; {suggestion(model, models)}")
        elif parameter_name(bare.name) in parameters - {"kind"}:
            problems.append(f"column {shown(title)} names no model; write it like {next(iter(models), 'bs')}.{title}")
        elif findings.strict:
            problems.append(not_read(title))
        else:
            unused.append(title)
    if problems:
        raise InputError("\n".join(f"{table.place(table.header)}: {problem}" for problem in problems))
    if unused:
        findings.warnings.append(f"{table.name}: these columns are not used: {listed(map(shown, unused))}")
    return keys, currencies


def _model_keys(title: str, models: Names) -> Iterator[tuple[str, ...]]:
    """A model's own name may hold full stops, so each is tried, the last first."""
    parts = title.split(".")
    for cut in range(len(parts) - 1, 0, -1):
        if (model := models.find(".".join(parts[:cut]).strip())) in models.exact:
            yield (model, *map(parameter_name, parts[cut:]))


def parameter_name(written: str) -> str:
    """Keys are in lower case with underscores, but for the four capitals of CGMY."""
    name = "_".join(written.replace("-", " ").lower().split())
    return name.upper() if name in ("c", "g", "m", "y") else name
