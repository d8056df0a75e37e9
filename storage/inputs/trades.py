"""The rows of a trades table as checked terms, each with every problem that it has."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...finance import limits
from ...finance.baskets import Baskets
from ...finance.errors import InputError
from ...finance.market.settlement import paid_in
from ...finance.market.state import Market
from ...finance.problems import Problem, listed, shown
from ...finance.script.columns import is_relative, script_of
from ...finance.trades.rules import conflicts
from ...finance.trades.terms import CHECKS
from ...finance.trades.trade import DEFAULTS, Trade
from ...finance.values import kept
from .columns import LEVELS, REQUIRED, classify, term_of
from .dates import Dates, read_time
from .extra_terms import ExtraTerms, holds_numbers, holds_times
from .grid import Layout, Percent, Row, text_of
from .numerals import Numerals, split
from .scripts import Scripts
from .sides import Sizing
from .table import Table
from .totals import totals_among
from .units import bare_sizes, currency_code, scaled

LAYOUT = Layout("trades", f"the columns {', '.join(REQUIRED)}", lambda title: bool(term_of(title)), limits.TRADES)

_NUMBERS = ("quantity", "notional", "upper_barrier", "rebate", "cap", "payment_lag")
_NUMERIC = ("weights", "initial", "strike", "barrier", *_NUMBERS)
_TIMES = ("start", "expiry", "observations", "exercise_dates", "payment_date")
_NAMES = ("id", "underlyings", "model", "script")
_LARGEST_FRACTION, _HEAVIEST_FRACTIONS = 2.0, 20.0
"""Hardly a strike or a barrier is at 2%, and weights of 2% or less add up to far more than 20."""
_EXCEL_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)")


@dataclass(slots=True)
class Entry:
    """One input row. A term that could not be read is absent from `terms`."""

    place: str
    id: str
    terms: dict[str, Any]
    problems: list[Problem] = field(default_factory=list)
    cautions: list[Problem] = field(default_factory=list)
    doubts: list[Problem] = field(default_factory=list)
    """Cautions that the price may be far out, which the book's own warnings repeat."""
    has_initial_level: bool = False
    """Whether its `initial` is that of a named basket as a whole."""

    @property
    def trade(self) -> Trade:
        """Of a row with no problems."""
        return Trade.model_construct(**self.terms)

    @property
    def has_function(self) -> bool:
        """A payoff function stays with the driver: on a worker it may not load, or may have another fingerprint."""
        return self.terms.get("payoff") is not None

    def booking(self) -> dict[str, Any]:
        """The fields of its `Booking` that need no market."""
        quantity, notional, tags = map(self.terms.get, ("quantity", "notional", "tags"))
        size = {"quantity": quantity, "notional": 1.0 if notional is None else notional}
        return {"id": self.id, **size, "place": self.place, "tags": tags}

    def write_out(self, baskets: Baskets | None) -> None:
        """Put their constituents in place of named baskets, and check the terms together."""
        self.has_initial_level = bool(baskets and self.terms.get("initial") and baskets.named(self.terms))
        self.problems += baskets.write_out(self.terms) if baskets else conflicts(self.terms)


class TradeTable:
    def __init__(self, table: Table, market: Market | None, scripts: Scripts, *, strict: bool = False) -> None:
        currency = market.currency if market else None
        self._market, self._baskets = market, Baskets.of(market) if market else None
        self._table, self._currency, self._notes = table, currency, list[str]()
        self._rows = self._without_totals(list(table.rows()))
        place, extra_terms = table.place(table.header), scripts.titles_read(table.titles, self._rows)
        self.columns = classify(table.titles, self._texts_at, place, currency, strict=strict, extra_terms=extra_terms)
        self._term_at = {at: term for term, at in (self.columns.terms | self.columns.extra_terms).items()}
        if not self._rows:
            raise InputError(f"{table.name} has a header but no trades")
        extras = self.columns.extra_terms
        schedules = [at for name, at in extras.items() if holds_times(name)]
        numbers = [at for name, at in extras.items() if holds_numbers(name)]
        numeric = self._texts(_NUMERIC, [*self.columns.multipliers.values(), *numbers])
        times = self._texts(_TIMES, schedules)
        phrases = [text for text in numeric if ";" in text] + [text for text in times if "y" in text.lower()]
        self._numerals = Numerals(table.origin, [text for text in numeric if ";" not in text], phrases, currency)
        self._sizing = Sizing(self.columns.sides, self.columns.multipliers, self._numerals)
        self._sizes_in_use = self._sizing.in_use(self._texts_at)
        self._in_fractions = set(filter(self._is_in_fractions, self.columns.powers.keys() & LEVELS))
        self._dates = Dates(item for text in times for item in split(text))
        self._parsers: dict[str, Callable[[Any], object]] = {
            **dict.fromkeys(("weights", "initial", "barrier"), self._numerals.numbers),
            **dict.fromkeys(("id", "model"), _name),
            "underlyings": lambda cell: split(cell) if isinstance(cell, str) else tuple(map(text_of, split(cell))),
            "strike": lambda cell: cell if text_of(cell).casefold() == "floating" else self._numerals.number(cell),
            **dict.fromkeys(_NUMBERS, self._numerals.number),
            **dict.fromkeys(("start", "payment_date"), self._dates.date),
            "script": lambda cell: scripts.read(_name(cell)),
            "currency": lambda cell: currency_code(_name(cell), [currency, *(market.currencies if market else ())]),
            "expiry": self._when,
            **dict.fromkeys(("observations", "exercise_dates"), self._observations),
        }
        self._extras = ExtraTerms(self.columns, self._numerals, self._dates, self._observations, strict=strict)
        self._known: dict[tuple[str, str], object] = {}

    @property
    def warnings(self) -> list[str]:
        """Complete once the entries have been read."""
        notes = [f"{self._table.name}: {note}" for note in (*self._notes, *sorted(self._dates.notes))]
        return [*self._table.warnings, *self.columns.warnings, *notes]

    def entries(self) -> Iterator[Entry]:
        return map(self._entry, self._rows)

    def _without_totals(self, rows: list[Row]) -> list[Row]:
        terms = {term: at for at, title in enumerate(self._table.titles) if (term := term_of(title))}
        totals = [row.line for row in totals_among(rows, terms, Numerals(self._table.origin, currency=self._currency))]
        if totals:
            self._notes.append(f"totals were passed over, on {self._table.unit} {listed(totals)}")
        skipped = set(totals)
        return [row for row in rows if row.line not in skipped]

    def _texts(self, terms: tuple[str, ...], others: Iterable[int] = ()) -> set[str]:
        places = [*(at for term, at in self.columns.terms.items() if term in terms), *others]
        return {cell for row in self._rows if not row.fault for at in places if isinstance(cell := row.cells[at], str)}

    def _texts_at(self, at: int) -> set[str]:
        return {text_of(row.cells[at]) for row in self._rows if not row.fault} - {""}

    def _is_in_fractions(self, term: str) -> bool:
        """Whether a column with % in its title holds 0.9 for 90%, as a spreadsheet saves what it shows as such."""
        at, largest, heaviest = self.columns.terms[term], 0.0, 0.0
        for row in self._rows:
            numbers = kept(self._numerals.numbers, row.cells[at])
            sizes = [] if isinstance(numbers, InputError) else bare_sizes(numbers)
            largest, heaviest = max([largest, *sizes]), max(heaviest, sum(sizes))
        if self.columns.powers[term] != -2 or not 0 < largest <= _LARGEST_FRACTION or heaviest > _HEAVIEST_FRACTIONS:
            return False
        self._notes.append(
            f"column {self._table.titles[at]} has no number above {_LARGEST_FRACTION:g}, so they were read as "
            "fractions, with 0.9 for 90%; if they are percentages, write % in each cell"
        )
        return True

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
        self._extras.read(cells, entry.terms, entry.problems, entry.doubts)
        entry.write_out(self._baskets)
        entry.problems += self._misreadings(cells, entry.terms)
        entry.problems += self._sizing.fold(cells, entry.terms)
        entry.doubts += self._sizing.gaps(cells, entry.terms, self._sizes_in_use)
        self._judge_tags(cells, entry)
        entry.problems += self._money_in_another_currency(cells, entry.terms)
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
        if term in self.columns.extra_terms:
            return self._extras.fits(term, cell)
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
        value = self._parsers[term](cell) if term in self._parsers else cell
        if isinstance(value, InputError):
            raise InputError(str(value))
        value = scaled(value, 0 if term in self._in_fractions else self.columns.powers.get(term, 0))
        return CHECKS[term](value)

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
        if ((script := script_of(terms)) and is_relative(script)) or terms.get("product") == "note":
            return
        for term in ("strike", "barrier", "upper_barrier", *(() if script else ("cap", "rebate"))):
            cell = cells[self.columns.terms[term]] if terms.get(term) else None
            has_unit = isinstance(cell, Percent) or (isinstance(cell, str) and bool(re.search("(?i)%|bp", cell)))
            is_percent = has_unit or (term in self.columns.powers and terms.get(term) not in (None, 0, "floating"))
            is_a_gap = terms.get("product") == "range" or min(terms.get("weights") or [0]) < 0
            if is_percent and not has_unit and is_a_gap and term in self._in_fractions:
                yield Problem(term, f"{shown(cell)} is ambiguous: it may be a fraction or a percentage; write its %")
            if is_percent and terms.get("initial", ()) is None:
                text = "a percentage needs the initial prices that it is of; give initial, or write the level itself"
                yield Problem(term, text)
            may_be_a_pair = term == "barrier" and len(terms.get("underlyings", ())) == 2 and self._table.origin != ";"
            if may_be_a_pair and isinstance(cell, str) and re.fullmatch(r"[1-9]\d*,[1-9]\d*", cell):
                yield Problem(
                    term, f"{shown(cell)} is ambiguous: put ; between two barriers, or write one with no comma"
                )

    def _currency_of(self, terms: dict[str, Any]) -> str | None:
        return paid_in(terms, self._market) if self._market else None

    def _money_in_another_currency(self, cells: list[object], terms: dict[str, Any]) -> Iterator[Problem]:
        """The sign of the market's currency is dropped from a number, which suits only a trade in it."""
        if self._market and self._market.currencies and (own := self._currency_of(terms)) != self._currency:
            for term, at in self.columns.terms.items():
                if (
                    term in _NUMERIC
                    and cells[at]
                    and self._numerals.names_money(f"{self._table.titles[at]} {cells[at]}")
                ):
                    yield Problem(term, f"it is written in {self._currency}, and the trade is in {own}")

    def _judge_tags(self, cells: list[object], entry: Entry) -> None:
        for column in self.columns.unpriced:
            if (cell := cells[column.at]) is not None:
                number = scaled(kept(self._numerals.number, cell), column.power)
                entry.problems += filter(None, [column.problem(cell, number, self._currency_of(entry.terms))])
        if self.columns.terms.keys() <= entry.terms.keys():  # or else there is no telling what the trade is
            for remarks in self.columns.remarks:
                if cells[remarks.at] is not None:
                    for problem, is_sure in remarks.findings(cells[remarks.at], entry.terms):
                        (entry.problems if is_sure else entry.doubts).append(problem)


def _name(cell: object) -> str:
    if isinstance(cell, str) and _EXCEL_ERROR.fullmatch(cell):
        raise InputError(f"{cell} is a spreadsheet's error")
    return text_of(cell)
