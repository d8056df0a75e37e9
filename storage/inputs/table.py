"""A table with a header, from any of the formats."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from ...finance import limits
from ...finance.errors import InputError
from ...finance.problems import shown
from .delimited import as_utf8, read_delimited
from .excel import read_workbook
from .frames import read_frame, read_parquet
from .grid import Layout, Row, check_size, text_of

_HALVES = re.compile(r"[-+]?\d{1,9} (\d+)(\.\d+)?%?")


@dataclass(frozen=True)
class Table:
    name: str
    origin: str
    """The delimiter of a text file, "sheet" for a workbook, or "typed" for Parquet and DataFrames."""
    header: Row
    body: list[Row]
    """As they were written, and so of any length."""
    digest: str
    warnings: list[str]
    ends_abruptly: bool = False
    """The text does not end on a line break."""
    above: Sequence[Row] = ()
    """The rows before the header."""

    @property
    def titles(self) -> list[str]:
        return list(map(text_of, self.header.cells))

    @property
    def unit(self) -> str:
        return "line" if len(self.origin) == 1 else "row"

    def place(self, row: Row) -> str:
        return f"{self.name} {self.unit} {row.line}" if row.line else self.name

    def rows(self) -> Iterator[Row]:
        """The rows, each as long as the header."""
        width = len(self.header.cells)
        is_text = len(self.origin) == 1
        usual = len(self.body) > 1 and len({len(row.cells) for row in self.body}) == 1
        for row in self.body:
            count = len(row.cells)
            if count == width:
                yield row
                continue
            fault = ""
            if any(cell is not None for cell in row.cells[width:]) or (is_text and self._is_cut(row, usual)):
                remedy = f"put quotation marks around a cell that holds {self.origin!r}" if is_text else "add a header"
                fault = f"the row has {count} cells and the header {width}; {remedy}"
            elif count < width and is_text and self._may_be_truncated(row):
                fault = f"the file ends after {count} of this row's {width} cells; was it cut short?"
            lacks = max(width - count, 0) if is_text and not fault else 0
            yield Row(row.line, row.cells[:width] + [None] * (width - count), fault, lacks)

    def shortfall(self, row: Row, doubt: tuple[int, int] | None = None) -> str:
        """What to say of a short row. `doubt` is a cell's column, and another that it may have slipped from."""
        text = f"the row has {len(row.cells) - row.lacks} cells and the header {len(row.cells)}"
        if doubt is None:
            return f"{text}; the last were taken as empty"
        here, there = (self.titles[at] for at in doubt)
        cell = shown(row.cells[doubt[0]])
        return f"{text}, so {cell} may be its {here} or its {there}; write a {self.origin!r} for each empty cell"

    def is_like(self, cell: object, at: int) -> bool:
        """Whether a whole row holds the same sort of thing, a figure or a word, in that column."""
        return (at, _is_figure(cell)) in self._sorts

    @cached_property
    def _sorts(self) -> set[tuple[int, bool]]:
        whole = (row.cells for row in self.body if len(row.cells) >= len(self.header.cells))
        return {(at, _is_figure(cell)) for cells in whole for at, cell in enumerate(cells) if cell is not None}

    def _is_cut(self, row: Row, usual: bool) -> bool:
        """Whether an unquoted 1,000 or 0.5;0.5 may have pushed an empty cell off the end.

        Where all rows have the `usual` length, the likelier cause is a delimiter that ends each line.
        """
        if len(row.cells) < len(self.header.cells):
            return False
        halves = [
            match[1] for pair in pairwise(map(text_of, row.cells)) if (match := _HALVES.fullmatch(" ".join(pair)))
        ]
        return "000" in halves if usual else bool(halves) or self.origin == ";"

    def _may_be_truncated(self, row: Row) -> bool:
        if not self.ends_abruptly or row is not self.body[-1]:
            return False
        return all(len(other.cells) >= len(self.header.cells) for other in self.body[:-1])


def _is_figure(cell: object) -> bool:
    return not any(map(str.isalpha, text_of(cell)))


def read_bytes(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            large = os.fstat(file.fileno()).st_size > limits.FILE_BYTES
            data = b"" if large else file.read(limits.FILE_BYTES + 1)  # a pipe has no size to ask for
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if large or len(data) > limits.FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {limits.FILE_BYTES >> 20} MB; split it")
    return data


def read_table(path: Path, layout: Layout) -> Table:
    """A file's first bytes tell its format, whatever its name."""
    data, name, warnings = read_bytes(path), path.name, list[str]()
    digest = hashlib.sha256(data).hexdigest()
    if not data.startswith((b"PAR1\x15", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        data = as_utf8(data, name, warnings)
        rows, origin = read_delimited(data, name, layout)
        return _table(rows, layout, name, origin, digest, warnings, not data.endswith((b"\n", b"\r")))
    try:
        if data.startswith(b"PAR1"):
            rows, origin = read_parquet(data, name, layout), "typed"
        else:
            (rows, sheet), origin = read_workbook(data, name, layout), "sheet"
            name += f" sheet {sheet!r}" * bool(sheet)
    except (InputError, ImportError):
        raise
    except Exception as error:  # these libraries raise all sorts on a damaged file
        raise InputError(f"{name} is damaged or cut short ({type(error).__name__}: {error}); save it again") from None
    return _table(rows, layout, name, origin, digest, warnings)


def frame_table(frame: Any, layout: Layout) -> Table:
    name = f"the {layout.role} DataFrame"
    rows = read_frame(frame, name, layout)
    digest = hashlib.sha256(ascii([row.cells for row in rows]).encode()).hexdigest()
    return _table(rows, layout, name, "typed", digest, [])


def _table(
    rows: list[Row], layout: Layout, name: str, origin: str, digest: str, warnings: list[str], abrupt: bool = False
) -> Table:
    if not rows:
        raise InputError(f"{name} is empty; it needs {layout.expected}")
    score, at = layout.find_header(rows[:1] if origin == "typed" else rows)
    if score == 0:
        first = shown(", ".join(map(text_of, rows[0].cells)))
        raise InputError(f"{name} has no header that is recognised: it needs {layout.expected}, and begins {first}")
    header = rows[at]
    for row in rows[:at]:
        if len(row.cells) - row.cells.count(None) > max(3, len(header.cells) / 2):
            warnings.append(f"{name}: row {row.line} is above the header, and was passed over")
    body = [row for row in rows[at + 1 :] if row.cells != header.cells and not _is_comment(row, origin)]
    check_size(name, len(body), 0, layout)
    return Table(name, origin, header, body, digest, warnings, abrupt, rows[:at])


def _is_comment(row: Row, origin: str) -> bool:
    first = row.cells[0]
    is_alone = row.cells.count(None) == len(row.cells) - 1
    return origin != "typed" and is_alone and isinstance(first, str) and first.startswith("#")
