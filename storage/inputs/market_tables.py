"""The tables that a market file names: assets, fixings and correlations. A bad cell spoils only what needs it."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from ...finance import limits, values
from ...finance.correlation_table import CorrelationTable, correlation_table
from ...finance.errors import InputError
from ...finance.market import ASSET_CHECKS, Names, kept
from ...finance.problems import listed, shown, squashed, suggestion
from .columns import is_tag, misspelling_of
from .dates import Dates
from .grid import Layout, Row, text_of
from .numerals import Numerals
from .table import Table, read_table

_ASSET_COLUMNS = {"name": "name", "asset": "name", "spot": "spot", "dividendyield": "dividend_yield"}
_FIXING_COLUMNS = {"date": "date", "asset": "asset", "name": "asset", "price": "price"}
_ASSETS = Layout("assets", "the columns name and spot", lambda title: squashed(title) in _ASSET_COLUMNS, limits.ASSETS)
_FIXINGS = Layout(
    "fixings", "the columns date, asset and price", lambda title: squashed(title) in _FIXING_COLUMNS, limits.TABLE_CELLS
)
_YIELD = re.compile(r"^q$|^div(?!ision)|dividend|yield|yld|^borrow|^repo(rate)?$")


@dataclass
class Findings:
    """What the readers of a market's files learn besides its values."""

    places: dict[tuple[str, ...], str] = field(default_factory=dict)
    """Of parts of the market, such as ("assets", "ACME")."""
    hashes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    strict: bool = False
    """Whether a column that is not read must be named tag.…"""

    def table(self, path: Path, layout: Layout, role: str = "") -> Table:
        table = read_table(path, layout)
        self.hashes[role or layout.role] = table.digest
        self.warnings += table.warnings
        return table


@dataclass
class AssetTable:
    assets: dict[str, object]
    parameters: dict[tuple[str, ...], dict[str, object]]
    """By model and key, such as ("jumps", "common", "loading"), and then by asset."""


def read_assets(path: Path, models: Mapping[str, Any], currency: str | None, findings: Findings) -> AssetTable:
    table = findings.table(path, _ASSETS)
    own = _find_columns(table, _ASSET_COLUMNS, ("name", "spot"))
    keys, currencies = _other_asset_columns(table, own.values(), models, findings)
    rows = list(table.rows())
    numeric = [*keys, *(at for key, at in own.items() if key != "name")]
    numerals = Numerals(table.origin, [row.cells[at] for row in rows for at in numeric], currency=currency)
    optional = [at for at in numeric if at != own["spot"]]
    result = AssetTable({}, {key: {} for key in keys.values()})
    for row in rows:
        name, place = text_of(row.cells[own["name"]]), table.place(row)
        if not name:
            findings.problems.append(f"{place}, column name: a value is required")
            continue
        given = {key: row.cells[at] for key, at in own.items() if key in ASSET_CHECKS and row.cells[at] is not None}
        asset: object = {key: kept(numerals.number, cell) for key, cell in given.items()}
        foreign = [text for at in currencies if (text := text_of(row.cells[at])) not in ("", currency)]
        if name in result.assets:
            asset = InputError(f"it is listed again after {findings.places['assets', name]}; keep one row")
        elif fault := row.fault or _slip(table, row, optional, numeric):
            asset = InputError(fault)
        elif foreign and currency and foreign[0] != currency.lower():  # GBp is pence, and not GBP
            asset = InputError(f"it is quoted in {shown(foreign[0])}, and the market in {currency}")
        result.assets[name], findings.places["assets", name] = asset, place
        if row.lacks and not isinstance(asset, InputError):
            findings.warnings.append(f"{place}: {table.shortfall(row)}")
        for at, key in keys.items():
            if row.cells[at] is not None:
                value = kept(lambda cell: values.number(numerals.number(cell)), row.cells[at])
                result.parameters[key][name] = _placed(value, f"{place}, column {table.titles[at]}")
    return result


def _slip(table: Table, row: Row, used: Collection[int], numeric: Collection[int] = ()) -> str:
    """The fault of a short row whose last cell, in a `used` column, may be that of a later column of numbers."""
    count = len(row.cells) - row.lacks
    if row.lacks and count - 1 in used and (cell := row.cells[count - 1]) is not None:
        for later in range(count, len(row.cells)):
            if later in numeric or table.is_like(cell, later):
                return table.shortfall(row, (count - 1, later))
    return ""


def _placed(value: object, place: str) -> object:
    return InputError(f"{place}: {value}") if isinstance(value, InputError) else value


def _find_columns(table: Table, known: Mapping[str, str], required: tuple[str, ...]) -> dict[str, int]:
    found: dict[str, int] = {}
    for at, title in enumerate(table.titles):
        if squashed(title) in known and found.setdefault(known[squashed(title)], at) != at:
            raise InputError(f"{table.place(table.header)}: there are two columns for {known[squashed(title)]}")
    if missing := [name for name in required if name not in found]:
        titles = listed(map(shown, table.titles))
        raise InputError(f"{table.place(table.header)}: there is no column for {listed(missing)}, only {titles}")
    return found


def _other_asset_columns(
    table: Table, taken: Collection[int], models: Mapping[str, Any], findings: Findings
) -> tuple[dict[int, tuple[str, ...]], list[int]]:
    """The columns that give a model's parameter, and those that give a currency."""
    keys: dict[int, tuple[str, ...]] = {}
    currencies, problems, unused = [], [], []
    names = Names.of(models)
    parameters = {"vol", "volatility", *(key for model in models.values() if isinstance(model, dict) for key in model)}
    for at, title in enumerate(table.titles):
        if at in taken or not title or is_tag(title):
            continue
        key, word = next(_model_keys(title, names), None), squashed(title)
        if key in keys.values():
            problems.append(f"there are two columns for {title}")
        elif key:
            keys[at] = key
        elif word in ("currency", "ccy"):
            currencies.append(at)
        elif misspelling_of(word, ["dividendyield"]) or _YIELD.search(word):
            problems.append(f"unknown column {shown(title)}: did you mean dividend_yield? If not, name it tag.{title}")
        elif "." in title:
            model = title.partition(".")[0]
            problems.append(f"column {shown(title)}: there is no model {shown(model)}; {suggestion(model, models)}")
        elif parameter_name(title) in parameters - {"kind"}:
            problems.append(f"column {shown(title)} names no model; write it like {next(iter(models), 'bs')}.{title}")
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


def read_fixings(path: Path, currency: str | None, findings: Findings) -> dict[str, dict[date, object]]:
    table = findings.table(path, _FIXINGS)
    columns = _find_columns(table, _FIXING_COLUMNS, ("date", "asset", "price"))
    on, of, at = columns["date"], columns["asset"], columns["price"]
    rows = list(table.rows())
    dates = Dates(row.cells[on] for row in rows)
    numerals = Numerals(table.origin, [row.cells[at] for row in rows if not row.fault], currency=currency)
    days = {cell: kept(lambda cell: values.day(dates.date(cell)), cell) for cell in {row.cells[on] for row in rows}}
    fixings: dict[str, dict[date, object]] = {}
    unread = []
    for row in rows:
        day, asset = days[row.cells[on]], text_of(row.cells[of])
        if isinstance(day, InputError) or not asset:
            unread.append(f"{table.place(row)}, column " + (f"date: {day}" if asset else "asset: a value is required"))
        elif row.cells[at] is not None:
            fault = row.fault or _slip(table, row, [at])
            price = InputError(fault) if fault else kept(numerals.number, row.cells[at])
            price, history = kept(values.positive, price), fixings.setdefault(asset, {})
            if history.get(day, price) != price:
                price = InputError("an earlier row gives another price for that day; keep one")
            history[day] = _placed(price, table.place(row))
    findings.problems += unread
    findings.warnings += [f"{table.name}: {note}" for note in sorted(dates.notes)]
    findings.places["fixings",] = table.name + (
        f"; some of its rows were not read, first {unread[0]}" if unread else ""
    )
    return fixings


def read_correlation(path: Path, model: str, assets: Names, findings: Findings) -> CorrelationTable:
    layout = Layout(
        "correlation",
        "the assets' names in its first row and column",
        lambda title: assets.find(title) in assets.exact,
        limits.TABLE_COLUMNS,
    )
    table = findings.table(path, layout, f"correlation of {model}")
    titles = table.titles
    side = max(range(len(titles)), key=lambda at: layout.score([_cell_at(row, at) for row in table.body]))
    if layout.knows(titles[side]):  # the header has no cell in its corner
        titles.insert(side, "")
    titles[side] = ""
    columns, rows = list(map(assets.find, titles)), [assets.find(text_of(_cell_at(row, side))) for row in table.body]
    for names in (columns, rows):
        if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
            raise InputError(f"{table.name} lists {listed(repeated)} twice")
    numerals = Numerals(table.origin, [cell for row in table.body for at, cell in enumerate(row.cells) if at != side])
    entries = {}
    for name, row in zip(rows, table.body, strict=True):
        cells = {at: cell for at, cell in enumerate(row.cells) if cell is not None and at != side}
        if not name or any(at >= len(columns) or not columns[at] for at in cells):
            raise InputError(f"{table.place(row)}: a row must be an asset's name and a number for each in the header")
        place = table.place(row)
        entries[name] = {columns[at]: _placed(kept(numerals.number, cell), place) for at, cell in cells.items()}
    if any(name in cells for name, cells in entries.items()):
        for name, row in zip(rows, table.body, strict=True):
            if name not in entries[name] and name in columns and len(row.cells) < len(columns):
                text = f"{table.place(row)}: the row ends before its 1 on the diagonal; is a cell missing?"
                entries[name][name] = InputError(text)
    return correlation_table(entries)


def _cell_at(row: Row, at: int) -> object:
    return row.cells[at] if at < len(row.cells) else None
