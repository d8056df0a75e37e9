"""The cells whose meaning depends on their row: the terms of a script or of a note, and a calendar or a roll."""

import re
from collections.abc import Callable
from typing import Any

from ...finance.errors import InputError
from ...finance.problems import Problem, shown, squashed
from ...finance.script.columns import is_schedule, keys_read, script_of
from ...finance.trades.note import DATES, NEUTRAL, NOTE_CHECKS, WORDS
from ...finance.trades.terms import CHECKS, script_term
from ...finance.values import kept
from .columns import Columns
from .dates import Dates, read_time
from .grid import text_of
from .numerals import Numerals, split
from .passing import changes_nothing
from .units import scaled

_FLAGS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
_OF_NOTES = {squashed(name): name for name in NOTE_CHECKS}


def holds_times(name: str) -> bool:
    return is_schedule(name) or name in DATES


def holds_numbers(name: str) -> bool:
    return not holds_times(name) and name not in WORDS


class ExtraTerms:
    def __init__(
        self, columns: Columns, numerals: Numerals, dates: Dates, schedule: Callable[[object], object], *, strict: bool
    ) -> None:
        self._columns, self._numerals, self._dates, self._schedule = columns, numerals, dates, schedule
        self._strict, self._keys = strict, {name: squashed(name) for name in columns.extra_terms}
        self._known: dict[tuple[object, str, str], object] = {}

    def read(self, cells: list[object], terms: dict[str, Any], problems: list[Problem], doubts: list[Problem]) -> None:
        """Adds to a row's terms, and to what is wrong with them."""
        if not self._columns.extra_terms and not self._columns.lenient:
            return
        script = script_of(terms)
        is_note = terms.get("product") == "note" and not script
        keys = set(keys_read(script).values()) if script else _OF_NOTES.keys() if is_note else set[str]()
        for name, at in self._columns.lenient.items():
            if cells[at] is not None and name not in keys:
                if not isinstance(value := self._value(self._of_any_trade, name, cells[at]), InputError):
                    terms[name] = value
                elif is_note or self._strict:
                    problems.append(Problem(name, str(value)))
                else:
                    doubts.append(Problem(name, f"it only passes through, since {value}"))
        given: dict[str, object] = {}
        for name, at in self._columns.extra_terms.items() if "script" in terms else ():
            key, cell = self._keys[name], cells[at]
            if cell is None or (key in self._columns.lenient and key not in keys):
                continue
            if key not in keys:
                given |= {} if self._is_harmless(name, cell) else {name: cell}
            elif isinstance(
                value := self._value(self._of_note if is_note else self._of_script, name, cell), InputError
            ):
                problems.append(Problem(name, str(value)))
                terms.pop("script_terms", None)
            else:
                given[_OF_NOTES[key] if is_note else name] = value
        if "script_terms" in terms:
            terms["script_terms"] = given

    def fits(self, name: str, cell: object) -> bool:
        readers = (self._of_script, self._of_note) if self._keys[name] in _OF_NOTES else (self._of_script,)
        return not all(isinstance(self._value(reader, name, cell), InputError) for reader in readers)

    def _is_harmless(self, name: str, cell: object) -> bool:
        """A value that changes nothing, such as a leverage of 1, may stand on a row that does not read it."""
        key = self._keys[name]
        if changes_nothing(key, self._value(self._of_script, name, cell)):
            return True
        return _OF_NOTES.get(key) in NEUTRAL and self._value(self._of_note, name, cell) == NEUTRAL[_OF_NOTES[key]]

    def _value(self, reader: Callable[[str, object], object], name: str, cell: object) -> object:
        """A checked value or an `InputError`. Books repeat themselves, so each text is read once."""
        if not isinstance(cell, str):
            return kept(lambda cell: reader(name, cell), cell)
        if (reader, name, cell) not in self._known:
            self._known[reader, name, cell] = kept(lambda cell: reader(name, cell), cell)
        return self._known[reader, name, cell]

    def _of_any_trade(self, name: str, cell: object) -> object:
        return CHECKS[name](tuple(map(text_of, split(cell))) if name == "calendar" else text_of(cell))

    def _of_script(self, name: str, cell: object) -> object:
        word = text_of(cell).casefold()
        if is_schedule(name):
            return script_term(name, self._scaled(name, self._schedule(cell)))
        if word not in _FLAGS and re.match(r"\d{4}-\d\d-\d\d", word):
            raise InputError(f"{shown(word)} is not a number; a script reads dates from a name that ends in dates")
        return script_term(name, self._scaled(name, _FLAGS[word] if word in _FLAGS else self._numerals.numbers(cell)))

    def _of_note(self, name: str, cell: object) -> object:
        term, text = _OF_NOTES[self._keys[name]], text_of(cell)
        if is_schedule(term):
            return NOTE_CHECKS[term](self._schedule(cell))
        if term in DATES:
            return NOTE_CHECKS[term](read_time(cell, self._numerals, self._dates))
        if term in WORDS or (term == "downside" and text.isalpha()):
            return NOTE_CHECKS[term](text)
        numbers = self._numerals.numbers(cell)
        return NOTE_CHECKS[term](self._scaled(name, numbers if len(numbers) != 1 else numbers[0]))

    def _scaled(self, name: str, value: object) -> object:
        return scaled(value, self._columns.powers.get(name, 0))
