"""Rows of cells, as every format gives them, and the search for their header."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple

from ...finance import limits
from ...finance.errors import InputError

HEADER_SEARCH = 60
"""How many rows of titles and notes may come before the header."""


class Row(NamedTuple):
    line: int
    cells: list[object]
    """None is an empty cell, text is stripped, and an `InputError` is a cell that cannot be read."""
    fault: str = ""
    """Why the cells cannot be trusted to lie under their headers."""
    lacks: int = 0
    """How many empty cells were added to a line of text that ended early."""


class Percent(float):
    """A number that was shown as a percentage."""


@dataclass(frozen=True)
class Layout:
    """What a reader expects of its table."""

    role: str
    expected: str
    """The header, in words."""
    knows: Callable[[str], bool]
    most_rows: int

    def score(self, cells: Sequence[object]) -> int:
        return sum(self.knows(name) for name in set(map(text_of, cells)) if name)

    def find_header(self, rows: Sequence[Row]) -> tuple[int, int]:
        """The score and the index of the first row that looks most like the header."""
        scores = [self.score(row.cells) for row in rows[:HEADER_SEARCH]] or [0]
        return max(scores), scores.index(max(scores))


def filled(rows: Iterable[Row], layout: Layout, name: str) -> list[Row]:
    """The rows that are not empty, read no further than the limits."""
    kept, cells = [], 0
    for row in rows:
        if len(row.cells) > limits.TABLE_COLUMNS:
            raise InputError(f"{name} has more than {limits.TABLE_COLUMNS:,} columns, which is the limit")
        if row.cells.count(None) < len(row.cells):
            kept.append(row)
            cells += len(row.cells)
            check_size(name, len(kept) - HEADER_SEARCH, cells, layout)
    return kept


def check_size(name: str, rows: int, cells: int, layout: Layout) -> None:
    if rows > layout.most_rows:
        raise InputError(f"{name} has more than {layout.most_rows:,} rows, which is the limit; split it")
    if cells > limits.TABLE_CELLS:
        raise InputError(f"{name} has more than {limits.TABLE_CELLS:,} cells, which is the limit; split it")


def trimmed(text: str) -> str | None:
    """Text without the spaces around it, invisible ones too."""
    text = text.strip()
    return (text if text.isascii() else text.strip("\u200b\u200e\u200f\u2060\ufeff").strip()) or None


def text_of(cell: object) -> str:
    """A cell as its author saw it: 7 and not 7.0, a date and not its midnight."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell)
