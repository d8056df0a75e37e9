"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from ...finance.errors import InputError
from .grid import HEADER_SEARCH, Layout, Row, filled, trimmed

_LONGEST_LINE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\s*', re.IGNORECASE)


def as_utf8(data: bytes, name: str, warnings: list[str]) -> bytes:
    """Text in any encoding that marks itself, in UTF-8, or else in Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 5:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not text, or is damaged at byte {error.start:,}; save it again") from None
        text = data.decode(errors="surrogateescape").translate(_WINDOWS_1252)  # rows may have been pasted from both
        warnings.append(f"{name} is not UTF-8, and was read as Windows-1252; if names look wrong, save it as UTF-8")
    if "\0" in text:
        raise InputError(f"{name} is not text, or is damaged: it holds zero bytes; save it again")
    return text.lstrip("\ufeff").removesuffix("\x1a").encode()


def read_delimited(data: bytes, name: str, layout: Layout) -> tuple[list[Row], str]:
    """The rows of UTF-8 text, and their delimiter."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    head = list(itertools.islice((line for line in _lines(data, name) if line.strip(",;| \t\r\n")), HEADER_SEARCH))
    declared = _SEP_LINE.fullmatch(head[0]) if head else None
    if declared and declared[1] not in '"\r\n':
        delimiter = declared[1]
    else:
        delimiter = max(",;\t|", key=lambda candidate: _score(head, candidate, layout))
    return filled(_rows(_lines(data, name), delimiter, name), layout, name), delimiter


def _score(lines: list[str], delimiter: str, layout: Layout) -> int:
    rows = (line.split(delimiter, 10_000) for line in lines)
    return max((layout.score([cell.strip('" \r\n') for cell in cells]) for cells in rows), default=0)


def _lines(data: bytes, name: str) -> Iterator[str]:
    with io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None) as stream:
        while line := stream.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"{name} has a line of more than {_LONGEST_LINE:,} characters, which is the limit")
            yield line


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[Row]:
    after_quote = re.compile(f'" +(?={re.escape(delimiter)}|$)')
    tidy = (after_quote.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error
            yield Row(line, [trimmed(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{name} line {line}: a quotation mark is unclosed or misplaced; inside a quoted cell, write it as ""'
        ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether two stray quotation marks have swallowed the rows between them."""
    return any(line.count(delimiter) >= max(width - 1, 3) for line in cell.split("\n")[1:])
