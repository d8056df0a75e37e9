"""The rows of a trades table as checked terms, each with every problem that it has."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...finance import limits
from ...finance.errors import InputError
from ...finance.market import kept
from ...finance.problems import Problem, shown, squashed
from ...finance.trade import CHECKS, DEFAULTS, conflicts
from .columns import REQUIRED, TERMS, Unpriced, classify
from .dates import Dates, read_time
from .grid import Layout, Percent, Row, text_of
from .numerals import Numerals, split
from .table import Table

LAYOUT = Layout("trades", f"the columns {', '.join(REQUIRED)}", lambda title: squashed(title) in TERMS, limits.TRADES)

_NUMERIC = ("weights", "initial", "strike", "barrier", "quantity")
_TIMES = ("start", "expiry", "observations")
_NAMES = ("id", "underlyings", "model")
_EXCEL_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)")


@dataclass
class Entry:
    """One input row. A term that could not be read is absent from `terms`."""

    place: str
    id: str
    terms: dict[str, Any]
    problems: list[Problem] = field(default_factory=list)
    cautions: list[Problem] = field(default_factory=list)
    doubts: list[Problem] = field(default_factory=list)
    """Cautions that the price may be far out, which the book's own warnings repeat."""


class TradeTable:
    def __init__(self, table: Table, currency: str | None, *, strict: bool = False) -> None:
        self._table, self._currency = table, currency
        self.columns = classify(table.titles, table.place(table.header), strict=strict)
        self._term_at = {at: term for term, at in self.columns.terms.items()}
        self._rows = list(table.rows())
        if not self._rows:
            raise InputError(f"{table.name} has a header but no trades")
        numeric, times = self._texts(_NUMERIC), self._texts(_TIMES)
        phrases = [text for text in numeric if ";" in text] + [text for text in times if "y" in text.lower()]
        self._numerals = Numerals(table.origin, [text for text in numeric if ";" not in text], phrases, currency)
        self._dates = Dates(item for text in times for item in split(text))
        self._parsers: dict[str, Callable[[Any], object]] = {
            **dict.fromkeys(("weights", "initial", "barrier"), self._numerals.numbers),
            **dict.fromkeys(("id", "model"), _name),
            "underlyings": lambda cell: split(cell) if isinstance(cell, str) else tuple(map(text_of, split(cell))),
            "strike": lambda cell: cell if text_of(cell).casefold() == "floating" else self._numerals.number(cell),
            "quantity": self._numerals.number,
            "start": self._dates.date,
            "expiry": self._when,
            "observations": self._observations,
        }
        self._known: dict[tuple[str, str], object] = {}

    @property
    def warnings(self) -> list[str]:
        """Complete once the entries have been read."""
        notes = [f"{self._table.name}: {note}" for note in sorted(self._dates.notes)]
        return [*self._table.warnings, *self.columns.warnings, *notes]

    def entries(self) -> Iterator[Entry]:
        return map(self._entry, self._rows)

    def _texts(self, terms: tuple[str, ...]) -> set[str]:
        places = [at for term, at in self.columns.terms.items() if term in terms]
        return {cell for row in self._rows if not row.fault for at in places if isinstance(cell := row.cells[at], str)}

    def _entry(self, row: Row) -> Entry:
        cells, columns = row.cells, self.columns
        tags = {name: text_of(cells[at]) for name, at in columns.tags.items()}
        entry = Entry(self._table.place(row), text_of(cells[columns.terms["id"]]), DEFAULTS | {"tags": tags})
        if row.fault:
            entry.terms, entry.problems = {"tags": tags}, [Problem("", row.fault)]
            return entry
        for term, at in columns.terms.items():
            if cells[at] is None and term in DEFAULTS:
                continue
            value = entry.terms[term] = self._value(term, cells[at])
            if isinstance(value, InputError):
                del entry.terms[term]
                entry.problems.append(Problem(term, str(value)))
        entry.problems += conflicts(entry.terms)
        entry.problems += self._misreadings(cells, entry.terms)
        for column in columns.unpriced:
            if not self._is_harmless(column, cells[column.at]):
                entry.problems.append(Problem(column.title, column.explain(text_of(cells[column.at]), self._currency)))
        for at in columns.untitled:
            if cells[at] is not None:
                entry.problems.append(Problem(str(at + 1), f"{shown(cells[at])} is under no header; add one"))
        if row.lacks and not entry.problems:
            doubt = self._slip(row, entry)
            (entry.problems if doubt else entry.cautions).append(Problem("", self._table.shortfall(row, doubt)))
        return entry

    def _slip(self, row: Row, entry: Entry) -> tuple[int, int] | None:
        """A cell's column and another, if the row is also a good trade, and a different one, with a gap before it."""
        cells, count = row.cells, len(row.cells) - row.lacks
        for gap in range(1, row.lacks + 1):
            for at in reversed(range(count)):
                if cells[at] is None:
                    continue
                if not self._fits(cells[at], at + gap):
                    break
                other = self._entry(Row(row.line, [*cells[:at], *[None] * gap, *cells[at:-gap]]))
                if not other.problems and other.terms | {"tags": None} != entry.terms | {"tags": None}:
                    return at, at + gap
        return None

    def _fits(self, cell: object, at: int) -> bool:
        term = self._term_at.get(at)
        if term is None or term in _NAMES:  # any text would do, so the other rows must tell
            return self._table.is_like(cell, at)
        return not isinstance(self._value(term, cell), InputError)

    def _value(self, term: str, cell: object) -> object:
        """A checked value or an `InputError`. Books repeat themselves, so each text is read once."""
        if cell is None:
            return InputError("a value is required")
        if not isinstance(cell, str):
            return kept(lambda cell: self._read(term, cell), cell)
        if (term, cell) not in self._known:
            self._known[term, cell] = kept(lambda cell: self._read(term, cell), cell)
        return self._known[term, cell]

    def _read(self, term: str, cell: object) -> object:
        return CHECKS[term](self._parsers[term](cell) if term in self._parsers else cell)

    def _when(self, cell: object) -> object:
        return read_time(cell, self._numerals, self._dates)

    def _observations(self, cell: object) -> object:
        if isinstance(cell, str) and not any(map(str.isdigit, cell)):
            return cell
        if not isinstance(cell, tuple) and not re.fullmatch(r"\d{8}", text_of(cell)):
            count = kept(self._numerals.number, cell)
            if isinstance(count, (int, float)):
                return count
            if "ambiguous" in str(count):
                raise InputError(str(count))
        return tuple(map(self._when, split(cell)))

    def _misreadings(self, cells: list[object], terms: dict[str, Any]) -> Iterator[Problem]:
        """Cells that are good numbers, but quite possibly not the ones that were meant."""
        for term in ("strike", "barrier"):
            cell = cells[self.columns.terms[term]] if terms.get(term) else None
            is_percent = isinstance(cell, Percent) or (isinstance(cell, str) and "%" in cell)
            if is_percent and terms.get("initial", ()) is None:
                text = "a percentage needs the initial prices that it is of; give initial, or write the level itself"
                yield Problem(term, text)
            may_be_a_pair = term == "barrier" and len(terms.get("underlyings", ())) == 2 and self._table.origin != ";"
            if may_be_a_pair and isinstance(cell, str) and re.fullmatch(r"[1-9]\d*,[1-9]\d*", cell):
                yield Problem(
                    term, f"{shown(cell)} is ambiguous: put ; between two barriers, or write one with no comma"
                )

    def _is_harmless(self, column: Unpriced, cell: object) -> bool:
        if cell is None or column.is_harmless_text(text_of(cell), self._currency):
            return True
        return kept(self._numerals.number, cell) in column.harmless(self._currency)


def _name(cell: object) -> str:
    if isinstance(cell, str) and _EXCEL_ERROR.fullmatch(cell):
        raise InputError(f"{cell} is a spreadsheet's error")
    return text_of(cell)
