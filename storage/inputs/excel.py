"""Excel workbooks. An error or a formula with no saved result is never taken for an empty cell."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from ...finance import limits
from ...finance.errors import InputError
from .grid import Layout, Percent, Row, filled, trimmed

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_workbook(data: bytes, name: str, layout: Layout) -> tuple[list[Row], str]:
    """The rows and the title of the one visible sheet that holds the table."""
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which carry no values
        read = _xlsx_sheets if data.startswith(b"PK") else _xls_sheets
        sheets = {title: filled(rows, layout, name) for title, rows in read(data, name)}
    scores = {title: layout.find_header(rows)[0] for title, rows in sheets.items()}
    best = max(scores.values(), default=0)
    fitting = [title for title, score in scores.items() if score == best or score >= max(3, best / 2)]
    named = [title for title in fitting if title.strip().casefold() == layout.role]
    if len(named or fitting) != 1 and best > 0:
        raise InputError(
            f"{name} has several sheets that may hold the {layout.role} ({', '.join(map(repr, fitting))}); "
            f"name the right one {layout.role!r}"
        )
    title = (named or fitting or [""])[0]
    return sheets.get(title, []), title if len(sheets) > 1 else ""


def _cell(value: object, number_format: str) -> object:
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
            return Percent(value)
        if re.fullmatch("00+", number_format) and value >= 0 and value == int(value):
            return str(int(value)).zfill(len(number_format))
    return value


def _merged(rows: Iterable[Row], ranges: Iterable[tuple[int, int, int, int]]) -> Iterator[Row]:
    """A cell that is merged down a column holds for each of its rows. Ranges are (left, top, right, bottom), from 1."""
    starting: dict[int, list[tuple[int, int]]] = {}
    for left, top, _, bottom in ranges:
        if bottom > top:
            starting.setdefault(top, []).append((left, bottom))
    held: dict[int, tuple[int, object]] = {}
    for row in rows:
        held = {left: (bottom, cell) for left, (bottom, cell) in held.items() if bottom >= row.line}
        for left, bottom in starting.get(row.line, ()):
            held[left] = bottom, row.cells[left - 1] if left <= len(row.cells) else None
        for left, (_, cell) in held.items():
            row.cells.extend([None] * (left - len(row.cells)))
            row.cells[left - 1] = cell
        yield row


def _xlsx_sheets(data: bytes, name: str) -> Iterator[tuple[str, Iterator[Row]]]:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > 2 * limits.FILE_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {2 * limits.FILE_BYTES >> 20} MB; save it as CSV")
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{name} is an archive, or a kind of workbook that is not read; save it as .xlsx or CSV")
    results, formulas = (load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False))
    sheets: list[Any] = results.worksheets
    for sheet in sheets:
        if sheet.sheet_state == "visible":
            xml = archive.read(sheet._worksheet_path)
            ranges: list[Any] = [range_boundaries(found.decode()) for found in _MERGED.findall(xml)]
            has_formulas = re.search(rb"<(?:\w+:)?f[ >/]", xml)
            yield sheet.title, _merged(_xlsx_rows(sheet, formulas[sheet.title] if has_formulas else None), ranges)


def _xlsx_rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state too small a size, which would cut rows off
    if formulas is not None:
        formulas.reset_dimensions()
    written = iter(formulas.iter_rows()) if formulas is not None else None
    for line, cells in enumerate(sheet.iter_rows(), 1):
        values = [None if cell.value is None else _cell(cell.value, cell.number_format or "") for cell in cells]
        for at, source in enumerate(next(written) if written else ()):
            if source.data_type == "f" and values[at] is None and cells[at].data_type == "n":
                values[at] = InputError("its formula has no saved result; open the workbook in Excel and save it")
        while values and values[-1] is None:
            values.pop()
        yield Row(line, values)


def _xls_sheets(data: bytes, name: str) -> Iterator[tuple[str, Iterator[Row]]]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except xlrd.biffh.XLRDError:
        raise InputError(f"{name} has a password, or is not a workbook; save it as .xlsx with none") from None

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return _cell(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")

    def rows(sheet: Any) -> Iterator[Row]:
        ranges = [(left + 1, top + 1, right, end) for top, end, left, right in sheet.merged_cells]
        return _merged((Row(at + 1, list(map(value, sheet.row(at)))) for at in range(sheet.nrows)), ranges)

    return ((sheet.name, rows(sheet)) for sheet in book.sheets() if sheet.visibility == 0)
