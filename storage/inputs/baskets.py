"""The table of named baskets: a row for each constituent."""

from pathlib import Path

from ...finance import limits
from ...finance.errors import InputError
from ...finance.market.constituents import CONSTITUENT_CHECKS, constituents
from ...finance.problems import listed, shown
from ...finance.values import folded, kept
from .columns import is_tag, not_read, term_of
from .grid import Layout, Row, text_of
from .market_tables import ASSET_TITLES, Findings, placed, slip
from .numerals import Numerals
from .sides import tells_of_a_sale
from .table import Table
from .units import Title, bare_sizes, scaled, unit_fault

_TITLES = {
    "basket": ("basket", "baskets", "basketname", "index"),
    "asset": ASSET_TITLES,
    "weight": ("weight", "weights", "units", "shares"),
    "initial": ("initial", "initialprice", "referenceprice"),
}
"""Each list is in the order of preference."""
_EXPECTED = "the columns basket, asset and weight"
_SMALLEST_TOTAL = 2.0
"""Weights that add up to no more than this, under a title with %, were probably saved as fractions."""


def read_baskets(path: Path, currency: str | None, findings: Findings) -> dict[str, object]:
    def knows(title: str) -> bool:
        return any(Title.of(title).key in titles for titles in _TITLES.values())

    table = findings.table(path, Layout("baskets", _EXPECTED, knows, limits.TABLE_CELLS))
    rows, columns = list(table.rows()), _columns(table, currency)
    _judge_other_columns(table, rows, columns, findings)
    numeric = {key: at for key, at in columns.items() if key in CONSTITUENT_CHECKS}
    numerals = Numerals(table.origin, [row.cells[at] for row in rows for at in numeric.values()], currency=currency)
    groups: dict[str, list[Row]] = {}
    stray = ""
    for row in rows:
        name = text_of(row.cells[columns["basket"]])
        if not name or ((row.fault or row.lacks) and columns["basket"]):  # it may be a row of any basket
            stray = stray or f"{table.place(row)}: {row.fault or 'each row needs all its cells, and its basket'}"
        if name:
            groups.setdefault(folded(name), []).append(row)
    findings.note_lookalikes(
        table, "baskets", (text_of(group[0].cells[columns["basket"]]) for group in groups.values())
    )
    if "weight" in columns and all(row.cells[columns["weight"]] is None for row in rows):
        findings.warnings.append(f"{table.name}: every weight is empty, so they are taken as equal")
    baskets: dict[str, object] = {}
    for group in groups.values():
        name = text_of(group[0].cells[columns["basket"]])
        findings.places["baskets", name] = table.place(group[0])
        baskets[name] = (
            InputError(stray) if stray else kept(lambda rows: _basket(table, rows, columns, numerals), group)
        )
    if not baskets:
        raise InputError(stray or f"{table.name} has a header but no baskets")
    return baskets


def _basket(table: Table, rows: list[Row], columns: dict[str, int], numerals: Numerals) -> object:
    numeric = {key: at for key, at in columns.items() if key in CONSTITUENT_CHECKS}
    for row in rows:
        if fault := row.fault or slip(table, row, numeric.values(), numeric.values()):
            raise InputError(f"{table.place(row)}: {fault}")
        if row.cells[columns["asset"]] is None:
            raise InputError(f"{table.place(row)}, column asset: a value is required")
    terms: list[dict[str, object]] = [{} for _ in rows]
    for key, at in numeric.items():
        title = table.titles[at]
        power, numbers = Title.of(title).power, [kept(numerals.number, row.cells[at]) for row in rows]
        if power and 0 < sum(bare_sizes(numbers)) <= _SMALLEST_TOTAL:
            raise InputError(
                f"the numbers under {shown(title)} may be fractions; drop its unit, or put it in each cell"
            )
        for row, given, number in zip(rows, terms, numbers, strict=True):
            if number is not None:
                given[key] = placed(kept(CONSTITUENT_CHECKS[key], scaled(number, power)), table.place(row))
    return constituents(zip((text_of(row.cells[columns["asset"]]) for row in rows), terms, strict=True))


def _columns(table: Table, currency: str | None) -> dict[str, int]:
    keys, place, found = [Title.of(title).key for title in table.titles], table.place(table.header), {}
    for column, titles in _TITLES.items():
        if key := next((key for key in titles if key in keys), None):
            if keys.count(key) > 1:
                raise InputError(f"{place}: there are two columns for {column}")
            found[column] = keys.index(key)
            if fault := unit_fault(table.titles[found[column]], currency, may_be_a_share=column == "weight"):
                raise InputError(f"{place}: {fault}")
    if missing := [column for column in ("basket", "asset") if column not in found]:
        raise InputError(f"{place}: there is no column for {listed(missing)}, only {listed(map(shown, table.titles))}")
    return found


def _judge_other_columns(table: Table, rows: list[Row], columns: dict[str, int], findings: Findings) -> None:
    """Words may stand beside the weights. A number or a side that was dropped could give a wrong price."""
    place, unused = table.place(table.header), []
    for at, title in enumerate(table.titles):
        texts = {text_of(row.cells[at]) for row in rows if not row.fault} - {""}
        if at in columns.values() or is_tag(title) or not texts or not (title or at):  # that is a row number
            continue
        is_a_term = term_of(title) in ("weights", "initial") or any(not any(map(str.isalpha, text)) for text in texts)
        if is_a_term or any(text.casefold() == "s" or (text.isalpha() and tells_of_a_sale(text)) for text in texts):
            raise InputError(
                f"{place}: column {shown(title or at + 1)} is not read, and may change the weights, which take a minus "
                f"sign where short; name it weight, initial or tag.{title or 'note'}"
            )
        if findings.strict:
            raise InputError(f"{place}: {not_read(title)}")
        unused.append(title)
    if unused:
        findings.warnings.append(f"{table.name}: these columns are not used: {listed(map(shown, unused))}")
