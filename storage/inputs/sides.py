"""The sides and multipliers of a blotter, which are folded into its quantities."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ...finance import values
from ...finance.errors import InputError
from ...finance.problems import Problem, shown, squashed
from ...finance.values import kept
from . import vocabulary
from .grid import text_of
from .numerals import Numerals
from .units import words

_WORDS = {
    **dict.fromkeys(("buy", "buys", "buyer", "bought", "bot", "long", "purchase", "purchased", "bto", "btc"), 1),
    **dict.fromkeys(("sell", "sells", "seller", "sold", "sld", "short", "sale", "sto", "stc"), -1),
    **dict.fromkeys(
        ("write", "writer", "written", "shrt", "verkauf", "vente", "vendeur", "venta", "venda", "vendita"), -1
    ),
    **dict.fromkeys(("lng", "kauf", "achat", "acheteur", "compra", "acquisto"), 1),
}
_MARKS = {"b": 1, "l": 1, "+": 1, "1": 1, "+1": 1, "s": -1, "ss": -1, "-": -1, "-1": -1, "(1)": -1}
"""Sides only where the title or the whole column says so."""
_BESIDE = {"to", "open", "close", "cover", "call", "put", "option", "we", "you"}
"""As in `Sell to Open` and `Short Put`."""


@lru_cache(maxsize=10_000)
def _worded(text: str) -> int | None:
    signs = {_WORDS.get(word) for word in words(text) if word not in _BESIDE}
    return signs.pop() if len(signs) == 1 else None


def _marked(text: str) -> int | None:
    return _MARKS.get(re.sub(r"[.,]0+(?=\)?$)", "", text.casefold().replace("−", "-").replace("–", "-")))


@dataclass(frozen=True)
class Side:
    """A column that may tell purchases from sales."""

    at: int
    title: str
    is_plain: bool
    """Whether it is followed. If not, it can only fail the rows that it seems to contradict."""
    is_titled: bool = False
    """Whether the title alone says what it is."""
    has_marks: bool = True
    is_theirs: bool = False
    if_yes: int = 0
    """The sign of a yes, under a title such as `Is Short`."""

    def sign(self, text: str) -> int | None:
        if self.if_yes:
            return self.if_yes if is_yes(text) else -self.if_yes
        return _worded(text) or (_marked(text) if self.has_marks else None)


def side_column(at: int, title: str, texts: Collection[str]) -> Side | None:
    """Judged by its title and by all of its different values."""
    key, parts = squashed(title), set(words(title))
    if key in vocabulary.SIDES or set(map(_WORDS.get, parts)) == {1, -1}:
        return Side(at, title, is_plain=True, is_titled=True)
    flagged = _worded(" ".join(parts - vocabulary.FLAGS))
    if flagged and all(is_yes(text) is not None for text in texts):
        return Side(at, title, is_plain=True, is_titled=True, if_yes=flagged)
    is_likely = not parts.isdisjoint(vocabulary.LIKELY_SIDES)
    if (is_ordinary(title) and not is_likely) or not (vocabulary.OPINIONS | vocabulary.PURPOSES).isdisjoint(
        {key, *parts}
    ):
        return None
    worded = {text for text in texts if _worded(text)}
    marks = {text.casefold() for text in texts if _marked(text)}
    if not parts.isdisjoint(vocabulary.OTHER_PARTY):
        return Side(at, title, is_plain=False, is_theirs=True) if worded or (is_likely and marks) else None
    is_whole = all(text in worded or text.casefold() in marks for text in texts)
    # A position of 1 or -1 may as well be a size.
    is_a_size = any(map(str.isdigit, "".join(marks))) and not parts.isdisjoint(vocabulary.SIZES)
    is_titled = is_likely and parts <= vocabulary.LIKELY_SIDES | vocabulary.BESIDE_SIDES and not is_a_size
    has_a_sale = any(_marked(mark) == -1 for mark in marks - {"-"})
    if is_whole and (worded or has_a_sale or (is_titled and marks - {"-"})):
        return Side(at, title, bool(worded) or is_titled, is_titled)
    if worded or (is_likely and has_a_sale and not is_a_size):
        return Side(at, title, is_plain=False, has_marks=is_likely)
    return None


def is_yes(text: str) -> bool | None:
    answer = kept(values.yes_or_no, "yes" if text in ("x", "X") else text)
    return None if isinstance(answer, InputError) else answer


@lru_cache(maxsize=10_000)
def tells_of_a_sale(text: str) -> bool:
    """Whether a remark begins like `Sold 10 calls`, and not like `short dated`."""
    first, *rest = words(text[:40]) or [""]
    return _WORDS.get(first) == -1 and vocabulary.OPINIONS.isdisjoint(rest[:1])


def is_ordinary(title: str) -> bool:
    """Whether the column holds names, such as those of desks."""
    parts = [word for word in words(title) if word not in ("name", "code", "type", "group")]
    return bool(parts) and parts[-1] in vocabulary.ORDINARY


@dataclass(frozen=True)
class Sizing:
    sides: Sequence[Side]
    multipliers: dict[str, int]
    numerals: Numerals

    def fold(self, cells: Sequence[object], terms: dict[str, Any]) -> list[Problem]:
        """Makes the quantity the signed number of units, or takes it out if that is in doubt."""
        if "quantity" not in terms or not (self.sides or self.multipliers):
            return []
        problems: list[Problem] = []
        quantity = self._signed(cells, terms["quantity"], problems) * self._multiplier(cells, problems)
        if isinstance(checked := kept(values.number, quantity + 0.0), InputError):
            problems.append(Problem("quantity", str(checked)))
        terms["quantity"] = checked
        if problems:
            del terms["quantity"]
        return problems

    def _signed(self, cells: Sequence[object], quantity: float, problems: list[Problem]) -> float:
        """A sale is short whether or not its quantity says so too."""
        given = [(side, text, side.sign(text)) for side in self.sides if (text := text_of(cells[side.at]))]
        stated = [(side, sign) for side, _, sign in given if side.is_plain and sign]
        signed = -abs(quantity) if stated and stated[0][1] < 0 else quantity
        for side, text, sign in given:
            cell, fault = shown(text), ""
            remedy = f"or, if it is only a note, name the column tag.{side.title}"
            if sign is None:
                fault = f"{cell} is not a side; write buy or sell {remedy}" * side.is_plain
            elif side.is_theirs:
                if not stated and signed > 0:
                    fault = (
                        f"{cell} may be our side or the other party's; add a column side, "
                        f"or sign the quantity and name the column tag.{side.title}"
                    )
            elif side.is_plain and sign != stated[0][1]:
                fault = f"{cell} contradicts column {stated[0][0].title}; correct one {remedy}"
            elif side.is_plain and sign * signed < 0:
                fault = f"{cell} is a purchase, but the quantity is negative; correct one {remedy}"
            elif not stated and sign < 0 < signed:
                fault = f"{cell} may mean a sale; if it does, give a negative quantity or a column side, {remedy}"
            if fault:
                problems.append(Problem(side.title, fault))
        return signed

    def _multiplier(self, cells: Sequence[object], problems: list[Problem]) -> float:
        found: list[tuple[str, float]] = []
        for title, at in self.multipliers.items():
            if cells[at] is None:
                continue
            number = kept(lambda cell: values.number(self.numerals.number(cell)), cells[at])
            if isinstance(number, InputError) or number <= 0:
                fault = number if isinstance(number, InputError) else f"a multiplier must be above 0, not {number:g}"
                problems.append(Problem(title, str(fault)))
            elif number != 1:
                found.append((title, number))
        if len({number for _, number in found}) > 1:
            problems.append(Problem(found[-1][0], f"it differs from column {found[0][0]}; keep one multiplier"))
        return found[0][1] if found else 1.0

    def in_use(self, texts_at: Callable[[int], Collection[str]]) -> set[int]:
        """The columns that change some quantity."""
        sales = {side.at for side in self.sides if side.is_plain and -1 in map(side.sign, texts_at(side.at))}
        return sales | {at for at in self.multipliers.values() if set(texts_at(at)) - {"1"}}

    def gaps(self, cells: Sequence[object], terms: dict[str, Any], in_use: Collection[int]) -> Iterator[Problem]:
        """Empty cells in the columns that are `in_use`, as under a side that was typed only once."""
        for side in self.sides:
            if side.at in in_use and cells[side.at] is None and not side.if_yes and terms.get("quantity", 0) > 0:
                yield Problem(side.title, "it is empty, so the trade was taken for a purchase")
        for title, at in self.multipliers.items():
            if at in in_use and cells[at] is None:
                yield Problem(title, "it is empty, so the multiplier was taken for 1")
