"""The units that a title or a cell may state: shares such as % and bp, and currencies."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from ...finance import values
from ...finance.problems import squashed
from .grid import Percent

SYMBOLS = {"$": "USD CAD AUD NZD HKD SGD TWD MXN", "€": "EUR", "£": "GBP", "¥": "JPY CNY", "₹": "INR"}
_CODES = frozenset(" ".join([*SYMBOLS.values(), "CHF SEK NOK DKK PLN CZK HUF ZAR BRL KRW CNH ILS GBX GBp ZAc"]).split())
"""The currencies that are recognised under any title."""
_SHARES = {
    r"%|pct|per ?cent(?:ages?)?|perc": -2,
    r"‰": -3,
    r"bps?|bips|basis[ _]?points?": -4,
}
_BEFORE, _AFTER = r"(?:(?<![^\W_])in[ _]+)?", r"(?: ?(?:p\.? ?a\.?|a year|per year|of \w+))?"
_UNITS = {
    re.compile(rf"{_BEFORE}(?:(?=[%‰])|(?<![a-z]))(?:{unit})(?:(?<=[%‰])|(?![a-z])){_AFTER}", re.IGNORECASE): power
    for unit, power in _SHARES.items()
}


class Title(NamedTuple):
    name: str
    """Without its unit."""
    power: int = 0
    """Of ten, by which the column's numbers are to be multiplied."""

    @classmethod
    @lru_cache(maxsize=4096)  # the search for a header asks about the same cells many times
    def of(cls, written: str) -> "Title":
        text = re.sub(r"(?<=[a-z])(?=Pct|Percent|Bps?$)", " ", unicodedata.normalize("NFKC", written))
        for pattern, power in _UNITS.items():
            name = re.sub(r"\(\s*\)|\[\s*\]", "", pattern.sub("", text, count=1)).strip(" _-,.")
            if name and pattern.search(text):
                return cls(name, power)
        return cls(written)

    @property
    def key(self) -> str:
        return squashed(self.name)


def scaled(value: object, power: int) -> object:
    """A number, or each of several, with the bits that it would have if typed as a fraction.

    A cell that shows its own % has been divided already.
    """
    if isinstance(value, tuple):
        return tuple(scaled(item, power) for item in value)
    if not power or isinstance(value, (Percent, bool)) or not isinstance(value, (int, float, Decimal)):
        return value
    return Percent(Decimal(str(value)).scaleb(power))


def bare_sizes(values: Iterable[object]) -> list[float]:
    """The sizes of those values that are numbers, other than 0, with no unit of their own."""
    numbers = (value for value in values if isinstance(value, (int, float, Decimal)) and not isinstance(value, Percent))
    return [abs(float(number)) for number in numbers if number]


def words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def is_foreign(text: str, currency: str | None) -> bool:
    """Whether a cell of currencies names another than the market's. GBp is pence, and not GBP."""
    if not text or not currency:
        return False
    return text not in (currency, currency.lower(), currency.title()) and currency not in SYMBOLS.get(text, "").split()


def currency_code(text: str, known: Sequence[str | None]) -> str:
    """A sign such as $ is the first of the known currencies that it may stand for."""
    return next((code for code in known if code and not is_foreign(text, code)), values.currency(text))


def holds_currencies(title: str, texts: Iterable[str]) -> bool:
    if {"currency", "ccy", "crncy"}.intersection(words(title)) or squashed(title) in ("cur", "curr"):
        return True
    given = set(texts) - {""}
    return bool(given) and all(text in _CODES or text.upper() in _CODES for text in given)


def unit_fault(title: str, currency: str | None, *, may_be_a_share: bool) -> str:
    """Why a column that is read cannot have the unit in its title."""
    if Title.of(title).power and not may_be_a_share:
        return f"column {title!r} cannot be a percentage; give the values themselves, under {Title.of(title).name!r}"
    if sign := next((sign for sign in SYMBOLS if sign in title and is_foreign(sign, currency)), ""):
        return f"column {title!r} is in {sign}, where {currency} is needed"
    return ""
