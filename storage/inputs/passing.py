"""What the cells of a column that only passes through may show: that the trade is not the one being priced."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ...finance.market import kept
from ...finance.problems import Problem, shown, squashed
from ...finance.tenor import tenor_of
from . import vocabulary
from .dates import is_date
from .grid import text_of
from .numerals import split
from .units import Title, is_foreign, words

_FIGURE = re.compile(r"[^\w]*(?:[A-Z]{3} ?)?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?\W*(?:k|mm?|bn|bps?|x|y|[A-Z]{3})?\W*")
_LONGEST_NAME = 3
"""In words, as in `down and out`."""


def is_figure(text: str) -> bool:
    """Whether a cell holds numbers, dates or tenors, in any spelling."""
    return any(_FIGURE.fullmatch(item) or _is_time(item) for item in map(str, split(text.strip("()[]"))[:2]))


def _is_time(text: str) -> bool:
    has_digits = any(map(str.isdigit, text))
    return has_digits and bool(is_date(text) or re.fullmatch(r"[\d.,]+ ?[yY]", text) or kept(tenor_of, text))


def _remedy(title: str) -> str:
    return f"or, if it is only a note, name the column tag.{title}"


@dataclass(frozen=True)
class Unpriced:
    """A column whose title is that of a term which is not priced."""

    at: int
    title: str
    term: str

    @cached_property
    def power(self) -> int:
        return Title.of(self.title).power

    def problem(self, cell: object, number: object, currency: str | None) -> Problem | None:
        text = text_of(cell)
        if self.term in ("currency", "ccy"):
            if currency and not is_foreign(text, currency):
                return None
            market = f"is in {currency}" if currency else "states no currency"
            fault = f"the trade's currency is {shown(text)} and the market {market}; price each currency on its own"
            return Problem(self.title, fault)
        harmless = vocabulary.NOT_PRICED.get(self.term) or vocabulary.NOTE_TERMS.get(self.term, ())
        if text.casefold() in harmless or number in harmless:
            return None
        fault = f"{shown(text)} is a term that is not priced, and leaving it out would give a wrong price"
        return Problem(self.title, f"{fault}; remove the value {_remedy(self.title)}")


@dataclass(frozen=True)
class Remarks:
    """A column of no known meaning, whose cells may yet name a product or list a schedule."""

    at: int
    title: str
    is_a_type: bool
    """Whether the title says that the cells name the product."""

    def findings(self, cell: object, terms: vocabulary.Terms) -> Iterator[tuple[Problem, bool]]:
        """Each with whether it is sure enough to fail the trade. A word within a sentence is not."""
        text = ";".join(map(text_of, cell)) if isinstance(cell, tuple) else text_of(cell)
        products, others, is_schedule, has_ended = _reading(text)
        if is_schedule:
            fault = f"{shown(text)} is a schedule that is not priced; remove it {_remedy(self.title)}"
            yield Problem(self.title, fault), True
        if has_ended:
            yield Problem(self.title, f"it says {shown(text)}, but the trade is valued like any other"), False
        if unmet := [product for product in products if not vocabulary.PRODUCTS[product](terms)]:
            names = {word for name in terms.get("underlyings", ()) for word in words(name)}
            if self.is_a_type or others <= names:
                fault = f"{shown(text)} is not priced by this row's terms, which are not those of its {unmet[0]!r}"
                yield Problem(self.title, f"{fault}; correct them {_remedy(self.title)}"), True
            elif set(unmet) - {"call", "put", "forward", "future", "spread", "basket"}:  # which are everyday words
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
