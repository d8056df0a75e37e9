"""Correlations as people keep them: a matrix, a row for each pair, or a table in the market file."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...finance import limits
from ...finance.errors import InputError
from ...finance.market.correlation_table import CorrelationTable, correlation_table
from ...finance.market.state import Names
from ...finance.problems import listed, shown
from ...finance.values import kept
from .grid import Layout, Row, text_of
from .market_tables import Findings, placed
from .numerals import Numerals
from .table import Table
from .units import Title, bare_sizes, scaled

_EXPECTED = "the assets' names in its first row and column, or the columns asset1, asset2 and correlation"
_VALUE = re.compile(r"corr(?:el(?:ation)?)?s?|rho")
_ANY_NUMERALS = Numerals(",")
_LARGEST_ENTRY = 100
"""Even as a percentage. A larger number may be a ticker."""


def read_correlation(path: Path, model: str, assets: Names, findings: Findings) -> CorrelationTable:
    role = f"correlation of {model}"
    layout = Layout("correlation", _EXPECTED, lambda title: assets.find(title) in assets.exact, limits.TABLE_CELLS)
    try:
        table = findings.table(path, layout, role)
    except InputError:  # Parquet's header is its titles, among which a list of pairs has no asset
        return _pairs(findings.table(path, replace(layout, knows=_is_value), role), layout, assets)
    return _pairs(table, layout, assets) if _holds_pairs(table, layout) else _matrix(table, layout, assets)


def _is_value(title: str) -> bool:
    return bool(_VALUE.fullmatch(Title.of(title).key))


def _is_entry(cell: object) -> bool:
    number = kept(_ANY_NUMERALS.number, cell.replace(",", ".") if isinstance(cell, str) else cell)
    return isinstance(number, (int, float)) and abs(number) <= _LARGEST_ENTRY


def _holds_pairs(table: Table, layout: Layout) -> bool:
    """In a list of pairs, the row with the most assets, which passes for the header, is a pair like any other."""

    def names(row: Row) -> int:
        return sum(layout.knows(text_of(cell)) for cell in row.cells if not _is_entry(cell))

    has_entry = any(_is_entry(cell) and not layout.knows(text_of(cell)) for cell in table.header.cells)
    return 1 <= names(table.header) <= 2 and (has_entry or any(names(row) == 2 for row in table.body))


def _pairs(table: Table, layout: Layout, assets: Names) -> CorrelationTable:
    """A pair may come in either order, and more than once if it agrees with itself."""
    rows = [*table.above, table.header, *table.body]
    first = next((at for at, row in enumerate(rows) if layout.score(row.cells)), len(rows))
    heads = [list(map(text_of, row.cells)) for row in rows[:first] if len(row.cells) - row.cells.count(None) >= 3]
    titles = next((head for head in heads if any(map(_is_value, head))), heads[0] if heads else [])
    rows = [row for row in rows[first:] if list(map(text_of, row.cells)) != titles]
    left, right, at = _pair_columns(table.name, titles, rows, layout)
    title = titles[at] if at < len(titles) else ""
    numerals, power = Numerals(table.origin, [_cell_at(row, at) for row in rows]), Title.of(title).power
    numbers = [kept(numerals.number, _cell_at(row, at)) for row in rows]
    if power and 0 < max(bare_sizes(numbers), default=0) <= 1:
        raise InputError(f"{table.name}: no number under {shown(title)} is above 1; for fractions, drop its unit")
    width = len(titles) or min(len(row.cells) for row in rows if _cell_at(row, at) is not None)
    entries: dict[str, dict[str, object]] = {}
    for row, number in zip(rows, numbers, strict=True):
        one, other = (assets.find(text_of(_cell_at(row, side))) for side in (left, right))
        if number is None or one not in assets.exact or other not in assets.exact:
            continue
        cells, entry = entries.setdefault(one, {}), scaled(number, power)
        if any(cell is not None for cell in row.cells[width:]):
            entry = InputError("the row has more cells than the header; is there a decimal comma?")
        elif not isinstance(entry, InputError) and cells.get(other, entry) != entry:
            entry = InputError("an earlier row gives another; keep one")
        cells[other] = placed(entry, table.place(row))
    return correlation_table(entries)


def _pair_columns(name: str, titles: list[str], rows: list[Row], layout: Layout) -> tuple[int, int, int]:
    """Those of the two assets, and that of their correlation."""
    columns = [[_cell_at(row, at) for row in rows] for at in range(max((len(row.cells) for row in rows), default=0))]
    numeric = [at for at, cells in enumerate(columns) if any(map(_is_entry, cells))]
    others = [at for at, cells in enumerate(columns) if at not in numeric and cells.count(None) < len(cells)]
    sides = sorted(others, key=lambda at: -layout.score(columns[at]))[:2]
    choices = [at for at, title in enumerate(titles) if _is_value(title)]
    choices = choices or [at for at in numeric if at or not titles or titles[0]]  # less an untitled row number
    if len(sides) < 2 or len(choices) != 1 or any("cov" in title.casefold() for title in titles[choices[0] :][:1]):
        raise InputError(f"{name} has no columns that are recognised: it needs {_EXPECTED}")
    return min(sides), max(sides), choices[0]


def undotted_correlation(table: dict[str, Any], assets: Names) -> dict[str, Any]:
    """TOML takes { BRK.B = { BF.B = 0.6 } } for four tables deep, so the market's names must tell where each ends."""
    entries: dict[str, dict[str, object]] = {}
    for keys, value in leaves(table.items()):
        pairs = [(".".join(keys[:cut]), ".".join(keys[cut:])) for cut in range(1, len(keys))]
        known = [sum(assets.find(name) in assets.exact for name in pair) for pair in pairs]
        if not pairs:
            raise InputError(f"{keys[0]} needs a table by asset, such as {{ ACME = {{ BOLT = 0.3 }} }}")
        if known.count(2) > 1:
            raise InputError(f"{'.'.join(keys)} may be more than one pair; put each name in quotation marks")
        one, other = pairs[known.index(max(known))]
        if other in entries.setdefault(one, {}):
            raise InputError(f"that of {one} and {other} is given twice")
        entries[one][other] = value
    return entries


def leaves(items: Iterable[tuple[str, Any]]) -> Iterator[tuple[tuple[str, ...], object]]:
    for key, value in items:
        if isinstance(value, dict):
            yield from (((key, *keys), leaf) for keys, leaf in leaves(value.items()))
        else:
            yield (key,), value


def _matrix(table: Table, layout: Layout, assets: Names) -> CorrelationTable:
    titles = table.titles
    side = max(range(len(titles)), key=lambda at: layout.score([_cell_at(row, at) for row in table.body]))
    if layout.knows(titles[side]):  # the header has no cell in its corner
        titles.insert(side, "")
    power = Title.of(f"correlation {titles[side]}").power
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
        entries[name] = {
            columns[at]: placed(scaled(kept(numerals.number, cell), power), place) for at, cell in cells.items()
        }
    if any(name in cells for name, cells in entries.items()):
        for name, row in zip(rows, table.body, strict=True):
            if name not in entries[name] and name in columns and len(row.cells) < len(columns):
                text = f"{table.place(row)}: the row ends before its 1 on the diagonal; is a cell missing?"
                entries[name][name] = InputError(text)
    return correlation_table(entries)


def _cell_at(row: Row, at: int) -> object:
    return row.cells[at] if at < len(row.cells) else None
