"""Dates as people write them. Whether 03/04/2027 is in March or in April is settled by the file, or else refused."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache

from ...finance.errors import InputError
from ...finance.problems import shown
from ...finance.tenor import tenor_of
from ...finance.values import When
from .grid import text_of
from .numerals import Numerals

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(r"(?:t|,?\s+)(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*(am|pm)?\s*(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$")
_FIGURES = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_WORDS = re.compile(r"\d+|[a-z]+")
_EXCEL_EPOCH = date(1899, 12, 30)
_SERIALS = range(25_569, 100_000)
"""From 1970 on. Any smaller number is more likely a count of years or days."""


class Dates:
    """Reads the dates of one file, of which `cells` are all."""

    def __init__(self, cells: Iterable[object] = ()) -> None:
        self._cells = cells
        self.notes: set[str] = set()
        """What was assumed, for the reader to pass on as warnings."""

    def date(self, cell: object, remedy: str = "") -> date:
        if isinstance(cell, InputError):
            raise InputError(str(cell))
        if isinstance(cell, date) and not isinstance(cell, datetime):
            return cell
        text = cell.isoformat() if isinstance(cell, datetime) else text_of(cell)
        if re.fullmatch(r"[0-9]{5}(\.0*)?", text) and int(text[:5]) in _SERIALS:
            self.notes.add("numbers where dates belong were read as Excel's serial dates, counted from 1900")
            return _EXCEL_EPOCH + timedelta(days=int(text[:5]))
        day, clock, zone = _without_clock(text)
        readings = _readings(day)
        if not readings:
            raise InputError(f"{shown(text_of(cell))} is not a date; write it like 2027-03-31{remedy}")
        if clock and zone:
            raise InputError(f"{shown(text)} is on a day that depends on the time zone; write the date alone")
        if clock:
            self.notes.add("times of day were dropped from dates")
        days = set(readings.values())
        if len(days) > 1:
            days = {readings[order] for order in self._orders if order in readings} or days
        if len(days) > 1:
            raise InputError(
                f"{shown(text)} is ambiguous, and the file's other dates do not settle its order; "
                f"write {' or '.join(map(str, sorted(days)))}"
            )
        return days.pop()

    @cached_property
    def _orders(self) -> set[str]:
        """The orders of day, month and year that fit every date of the file whose order is in question."""
        orders = {"dmy", "mdy", "ymd"}
        for text in {cell for cell in self._cells if isinstance(cell, str)}:
            readings = _readings(_without_clock(text)[0])
            if readings and "sure" not in readings:
                orders &= readings.keys()
        return orders


def read_time(cell: object, numerals: Numerals, dates: Dates) -> When:
    years = numerals.years(cell)
    if years is not None:
        return years
    return tenor_of(cell) or dates.date(cell, ", as years like 1.5y, or as a tenor like 6M")


def is_date(text: str) -> bool:
    """In some order of day and month."""
    return bool(_readings(_without_clock(text)[0]))


def _without_clock(text: str) -> tuple[str, bool, bool]:
    """The date alone, whether a time other than midnight followed it, and whether a time zone did."""
    text = _WEEKDAY.sub("", " ".join(text[:100].casefold().split()))
    match = _CLOCK.search(text)
    if match is None:
        return text, False, False
    figures = match[1].removeprefix("12") if match[2] == "am" else match[1]
    return text[: match.start()], bool(figures.strip("0:.,")), bool(match[3])


@lru_cache(maxsize=50_000)
def _readings(text: str) -> dict[str, date]:
    """The dates that some text may mean, by order. The order "sure" says nothing about other dates."""
    if not text.isascii():
        return {}
    candidates: dict[str, tuple[str, str, str]] = {}
    if re.fullmatch(r"(19|20|21)\d{6}", text):
        candidates["sure"] = (text[:4], text[4:6], text[6:])
    elif match := _FIGURES.fullmatch(text):
        first, separator, second, third = match.groups()
        if len(first) == 4:
            candidates["sure"] = (first, second, third)
        else:
            candidates = {"dmy": (third, second, first), "mdy": (third, first, second)}
            if len(third) <= 2 and separator != ".":
                candidates["ymd"] = (first, second, third)
    else:
        words = [word for word in _WORDS.findall(text) if word not in ("st", "nd", "rd", "th", "of")]
        figures = [word for word in words if word.isdigit()]
        names = [word for word in words if len(word) >= 3 and not word.isdigit()]
        months = [str(at) for at, month in enumerate(_MONTHS, 1) if names and month.startswith(names[0])]
        if len(words) == 3 and len(figures) == 2 and months:
            year, day = figures if len(figures[0]) == 4 else figures[::-1]
            candidates["sure"] = (year, months[0], day)
    return {order: found for order, parts in candidates.items() if (found := _date(*parts))}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return None
