"""What the cells of a column that only passes through may show: that the trade is not the one being priced."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ...finance.problems import Problem, shown, squashed
from ...finance.tenor import tenor_of
from ...finance.trades.note import NOTE_CHECKS
from ...finance.trades.rules import is_scripted
from ...finance.values import kept
from . import vocabulary
from .dates import is_date
from .grid import text_of
from .numerals import split
from .sides import is_yes, tells_of_a_sale
from .units import Title, is_foreign, words

_FIGURE = re.compile(r"[^\w]*(?:[A-Z]{3} ?)?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?\W*(?:k|mm?|bn|bps?|x|y|[A-Z]{3})?\W*")
_LIKE_A_TIME = re.compile(
    r"(?i)\.?\d|(?:mon|tue|wed|thu|fri|sat|sun|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)\D*\d"
)
"""Spares most remarks the slow reading of a date."""
_LONGEST_NAME = 3
"""In words, as in `down and out`."""


def is_figure(text: str) -> bool:
    """Whether a cell holds numbers, dates or tenors, in any spelling."""
    return any(_FIGURE.fullmatch(item) or _is_time(item) for item in map(str, split(text.strip("()[]"))[:2]))


def _is_time(text: str) -> bool:
    return bool(_LIKE_A_TIME.match(text)) and bool(
        is_date(text) or re.fullmatch(r"[\d.,]+ ?[yY]", text) or kept(tenor_of, text)
    )


def changes_nothing(term: str, value: object) -> bool:
    return value in (vocabulary.NOT_PRICED.get(term) or vocabulary.NOTE_TERMS.get(term, ()))


def _remedy(title: str) -> str:
    return f"or, if it is only a note, name the column tag.{title}"


@dataclass(frozen=True)
class Unpriced:
    """A column whose title is that of a term which is not priced."""

    at: int
    title: str
    term: str
    ours: str | None = None
    """The title under which it would be priced."""

    @cached_property
    def power(self) -> int:
        return Title.of(self.title).power

    def problem(self, cell: object, number: object, currency: str | None) -> Problem | None:
        text = text_of(cell)
        if self.term in ("currency", "ccy"):
            if currency and not is_foreign(text, currency):
                return None
            priced = f"the trade would be priced in {currency}" if currency else "the market states no currency"
            return Problem(self.title, f"it says {shown(text)}, and {priced}; a trade's own goes under currency")
        if changes_nothing(self.term, text.casefold()) or changes_nothing(self.term, number):
            return None
        fault = f"{shown(text)} is a term that is not priced, and leaving it out would give a wrong price"
        if not self.ours and Title.of(self.title).key in map(squashed, NOTE_CHECKS):
            fault += "; it is priced where the product is note"
        rename = f"if it is the trade's {self.ours}, name the column so; else " if self.ours else ""
        return Problem(self.title, f"{fault}; {rename}remove the value {_remedy(self.title)}")


@dataclass(frozen=True)
class Remarks:
    """A column of no known meaning, whose cells may yet name a product or list a schedule."""

    at: int
    title: str

    @cached_property
    def _words(self) -> set[str]:
        return set(words(self.title))

    @cached_property
    def _flagged(self) -> str:
        """The product that a yes stands for, under a title such as `Is Lookback`."""
        name = " ".join(word for word in words(self.title) if word not in vocabulary.FLAGS)
        products, others, *_ = _reading(name)
        return name if products and not others else ""

    @cached_property
    def _letters(self) -> dict[str, str]:
        is_an_option = vocabulary.TERM_OF.get(squashed(self.title)) == "option"
        return {"c": "call", "p": "put"} if is_an_option else {}

    def findings(self, cell: object, terms: vocabulary.Terms) -> Iterator[tuple[Problem, bool]]:
        """Each with whether it is sure enough to fail the trade. A word within a sentence is not."""
        text = ";".join(map(text_of, cell)) if isinstance(cell, tuple) else text_of(cell)
        meant = self._flagged if self._flagged and is_yes(text) else self._letters.get(text.casefold(), text)
        products, others, is_schedule, has_ended = _reading(meant)
        if terms.get("quantity", 0) > 0 and self._words.isdisjoint(vocabulary.OPINIONS) and tells_of_a_sale(text):
            yield Problem(self.title, f"it says {shown(text)}, but the trade is valued as a purchase"), False
        if is_schedule:
            fault = f"{shown(text)} is a schedule that is not priced; remove it {_remedy(self.title)}"
            yield Problem(self.title, fault), True
        if squashed(text) in vocabulary.ROLLS and not terms.get("roll"):
            yield Problem(self.title, f"it says {shown(text)}, but no date is rolled; name the column roll"), False
        if has_ended:
            yield Problem(self.title, f"it says {shown(text)}, but the trade is valued like any other"), False
        unmet = [product for product in products if not vocabulary.PRODUCTS[product](terms)]
        if unmet and not is_scripted(terms):  # a script may be any product
            names = {word for name in terms.get("underlyings", ()) for word in words(name)}
            is_a_name = others <= names or not self._words.isdisjoint(vocabulary.TYPES)
            if is_a_name and self._words.isdisjoint(vocabulary.PURPOSES):
                fault = f"{shown(text)} stands for a product ({unmet[0]}) that is not priced by this row's terms"
                yield Problem(self.title, f"{fault}; correct them {_remedy(self.title)}"), True
            elif set(unmet) - vocabulary.EVERYDAY:
                yield Problem(self.title, f"{shown(text)} names a product that this row's terms do not price"), False


@lru_cache(maxsize=10_000)
def _reading(text: str) -> tuple[list[str], set[str], bool, bool]:
    """The products that a cell names, its other words, whether it lists times, and whether it ends the trade."""
    parts, products, others = words(text[:200]), [], set()
    while parts:
        lengths = range(min(_LONGEST_NAME, len(parts)), 0, -1)
        if length := next((count for count in lengths if "".join(parts[:count]) in vocabulary.PRODUCTS), 0):
            products.append("".join(parts[:length]))
        elif parts[0] not in vocabulary.FILLERS:
            others.add(parts[0])
        del parts[: length or 1]
    items = re.split(r"\s*[;|]\s*", text.strip(";"), maxsplit=2)[:2]
    return products, others, len(items) > 1 and all(map(_is_time, items)), squashed(text) in vocabulary.ENDED
