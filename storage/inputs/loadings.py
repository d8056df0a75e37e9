"""Loadings as people keep them: a column for each factor, a row for each loading, or a table in the market file."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...finance import limits
from ...finance.errors import InputError
from ...finance.market.loading_table import Entry, loading_table
from ...finance.market.names import Names
from ...finance.models.spec import Loadings
from ...finance.problems import listed, shown
from ...finance.values import folded, kept
from .columns import is_tag, not_read
from .correlations import leaves
from .grid import Layout, Row, text_of
from .market_tables import ASSET_TITLES, Findings, placed, slip
from .numerals import Numerals
from .table import Table
from .units import Title, bare_sizes, scaled, words

_EXPECTED = "the column asset and one for each factor, or the columns asset, factor and loading"
_FACTOR, _LOADING = ("factor", "factors", "factorname"), ("loading", "loadings", "factorloading", "exposure", "value")
_NO_FACTORS = frozenset(
    ("specific", "idiosyncratic", "idio", "residual", "uniqueness", "communality", "total", "weight", "r2", "rsquared")
)
"""What a risk model lists beside its loadings. Read as a factor, it would raise every correlation."""
_REMARKS = frozenset((*ASSET_TITLES, "company", "description", "remark", "remarks", "comment", "comments", "notes"))
"""Words under any other title, such as a sector, may be meant to say which factor a loading is on."""


def read_loadings(path: Path, model: str, assets: Names, findings: Findings) -> Loadings:
    titles = (*ASSET_TITLES, *_FACTOR, *_LOADING)
    layout = Layout("loadings", _EXPECTED, lambda title: Title.of(title).key in titles, limits.TABLE_CELLS)
    table = findings.table(path, layout, f"loadings of {model}")
    keys = [Title.of(title).key for title in table.titles]
    side = next((keys.index(key) for key in ASSET_TITLES if key in keys), None)
    others = [at for at, title in enumerate(table.titles) if at != side and title and not is_tag(title)]
    if unused := [table.titles[at] for at in others if keys[at] in _REMARKS]:
        if findings.strict:
            raise InputError(f"{table.place(table.header)}: {not_read(unused[0])}")
        findings.warnings.append(f"{table.name}: these columns are not used: {listed(map(shown, unused))}")
        others = [at for at in others if keys[at] not in _REMARKS]
    if side is None or not others:
        raise InputError(f"{table.place(table.header)}: it needs {_EXPECTED}")
    factor = next((at for at in others if keys[at] in _FACTOR), None) if set(keys) & set(_LOADING) else None
    columns = [at for at in others if at != factor]
    _check_titles(table, columns, is_long=factor is not None)
    rows = list(table.rows())
    numerals = Numerals(table.origin, [row.cells[at] for row in rows for at in columns])
    numbers = {at: _numbers(table, rows, at, numerals) for at in columns}
    if factor is not None:
        findings.note_lookalikes(table, "factors", (text_of(row.cells[factor]) for row in rows))
    places: dict[str, str] = {}
    entries = list(_entries(table, rows, side, factor, numbers, assets, places))
    return loading_table(entries, assets, places)


def _check_titles(table: Table, columns: list[int], *, is_long: bool) -> None:
    place, titles = table.place(table.header), [Title.of(table.titles[at]) for at in columns]
    if is_long:
        odd = [title.name for title in titles if title.key not in _LOADING]
        odd = odd or [title.name for title in titles[1:]]
    else:
        odd = [title.name for title in titles if _NO_FACTORS.intersection([title.key, *words(title.name)])]
    if odd:
        raise InputError(f"{place}: column {shown(odd[0])} holds no loadings; remove it, or name it tag.{odd[0]}")
    if repeated := [name for name, count in Counter(folded(title.name) for title in titles).items() if count > 1]:
        raise InputError(f"{place}: there are two columns for {listed(repeated)}")


def _numbers(table: Table, rows: list[Row], at: int, numerals: Numerals) -> list[object]:
    title = table.titles[at]
    power, numbers = Title.of(title).power, [kept(numerals.number, row.cells[at]) for row in rows]
    errors = [number for number in numbers if isinstance(number, InputError)]
    if len(errors) == len(numbers) > 1:
        raise InputError(f"{table.name}, column {title}: {errors[0]}; if it is no factor, name it tag.{title}")
    if power and 0 < max(bare_sizes(numbers), default=0) <= 1:
        raise InputError(f"{table.name}: no number under {shown(title)} is above 1; for fractions, drop its unit")
    return [scaled(number, power) for number in numbers] if power else numbers


def _entries(
    table: Table,
    rows: list[Row],
    side: int,
    factor: int | None,
    numbers: dict[int, list[object]],
    assets: Names,
    places: dict[str, str],
) -> Iterator[Entry]:
    """Fills in `places`. A row that may be any asset's leaves none of them usable."""
    titles = {at: Title.of(table.titles[at]).name for at in numbers}
    untitled = [at for at, title in enumerate(table.titles) if not title and at > side]
    first = next(iter(titles.values()))
    for index, row in enumerate(rows):
        name, place = assets.find(text_of(row.cells[side])), table.place(row)
        fault = row.fault or slip(table, row, numbers, numbers)
        if any(row.cells[at] is not None for at in untitled):
            fault = "a cell is under no header; add one"
        if factor is not None and (not name or (fault and side)):
            raise InputError(f"{place}: {fault or 'the asset is missing; name it on every row'}")
        if factor is not None:
            [(title, cells)] = ((text_of(row.cells[factor]), cells) for cells in numbers.values())
            fault = fault or ("" if title and cells[index] is not None else "a factor and a loading are required")
            places[name] = table.name
            yield name, title or "a factor", placed(InputError(fault) if fault else cells[index], place)
        elif name:
            fault = fault or (f"it is listed again after {places[name]}; keep one row" if name in places else "")
            places[name] = place
            given = [(titles[at], cells[index]) for at, cells in numbers.items() if cells[index] is not None]
            for title, cell in [("any factor", InputError(fault))] if fault else given or [(first, 0.0)]:
                yield name, title, cell


def undotted_loadings(table: dict[str, Any], assets: Names) -> dict[str, Any]:
    """TOML takes the unquoted BRK.B for a table within a table, at either end of the keys of a loading."""
    result: dict[str, Any] = {}
    for keys, value in leaves(table.items()):
        cut = next((cut for cut in range(len(keys), 0, -1) if ".".join(keys[:cut]) in assets), 1)
        outer, inner = ".".join(keys[:cut]), ".".join(keys[cut:])
        if outer in result and (not inner or not isinstance(result[outer], dict) or inner in result[outer]):
            raise InputError(f"{'.'.join(keys)} is given twice")
        if inner:
            result.setdefault(outer, {})[inner] = value
        else:
            result[outer] = value
    return result
