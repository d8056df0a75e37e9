"""What each column of a trades table is: a term, a side or a multiplier, or a tag that passes through.

Every field of `Trade` is a term. A table can be told of further titles that are, such as those that a script reads.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ...finance.errors import InputError
from ...finance.problems import listed, shown, squashed
from ...finance.trades.terms import CHECKS
from . import vocabulary
from .passing import Remarks, Unpriced, is_figure
from .sides import Side, is_ordinary, side_column
from .units import Title, holds_currencies, unit_fault, words

TERMS = {squashed(term): term for term in CHECKS if term not in ("payoff", "tags", "script_terms")}
REQUIRED = ("id", "option", "underlyings", "strike", "expiry")
_OF_OPTIONS = ("option", "strike")
"""Those of them that a book with scripts or notes can do without."""
LEVELS = ("weights", "strike", "barrier", "upper_barrier")
SHARES = (*LEVELS, "cap", "rebate")
"""The terms whose titles may have a unit such as % or bp."""
LENIENT = ("calendar", "roll", "fx", "discount_curve")
"""Terms whose titles other systems use for other things. Their columns also pass through, and a value that is none of
ours only draws a warning."""
RARE = (
    *("upper_barrier", "rebate", "rebate_at", "cap", "payment_date", "payment_lag", "notional", "script", "currency"),
    *("exercise", "exercise_dates", *LENIENT),
)
"""A title that only resembles one of these fails the rows that fill it, and not the whole file."""
_USUAL = {key: term for key, term in TERMS.items() if term not in RARE}
RESULT_COLUMNS = (
    *("id", "status", "price", "std_error", "ci_low", "ci_high", "quantity", "value"),
    *("paths", "variance_ratio", "recipe", "message", "notional"),
)


@dataclass
class Columns:
    """Positions in the header."""

    terms: dict[str, int] = field(default_factory=dict)
    extra_terms: dict[str, int] = field(default_factory=dict)
    lenient: dict[str, int] = field(default_factory=dict)
    powers: dict[str, int] = field(default_factory=dict)
    """Of ten, for each term or extra term whose title has a unit."""
    tags: dict[str, int] = field(default_factory=dict)
    """All that pass through, which the following do too."""
    sides: list[Side] = field(default_factory=list)
    multipliers: dict[str, int] = field(default_factory=dict)
    unpriced: list[Unpriced] = field(default_factory=list)
    remarks: list[Remarks] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)
    """The titles of the unread columns that hold numbers or dates."""
    untitled: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def term_of(title: str) -> str | None:
    return TERMS.get(Title.of(title).key)


def classify(
    titles: Sequence[str],
    texts_at: Callable[[int], Collection[str]],
    place: str,
    currency: str | None,
    *,
    strict: bool = False,
    extra_terms: Collection[str] | None = None,
) -> Columns:
    """`texts_at` gives a column's different cells. `extra_terms`, of a book with scripts or notes, are neither
    judged nor passed through."""
    columns, extras = Columns(), {squashed(name): name for name in extra_terms or ()}
    present = {term for title in titles if (term := term_of(title))}
    meant = set()
    for at, title in enumerate(titles):
        bare = Title.of(title)
        if bare.key != squashed(title) and squashed(title) in extras:  # the unit is part of the name that is read
            bare = Title(title)
        if not title:  # an untitled first column is a row number, unless it holds sides
            columns.untitled += [at] if at or side_column(at, title, texts_at(at)) else []
        elif (term := TERMS.get(bare.key)) in LENIENT:
            if columns.lenient.setdefault(term, at) != at:
                columns.problems.append(f"there are two columns for {term}")
            columns.tags[title] = at
            if bare.key in extras:
                columns.extra_terms[extras[bare.key]] = at
                columns.powers |= {extras[bare.key]: bare.power} if bare.power else {}
        elif not is_tag(title) and (term := TERMS.get(bare.key) or extras.get(bare.key)):
            if (columns.terms if bare.key in TERMS else columns.extra_terms).setdefault(term, at) != at:
                columns.problems.append(f"there are two columns for {term}")
            if fault := unit_fault(title, currency, may_be_a_share=term in SHARES or bare.key not in TERMS):
                columns.problems.append(fault)
            columns.powers |= {term: bare.power} if bare.power else {}
        else:
            if columns.tags.setdefault(tag_name(title), at) != at:
                columns.problems.append(f"there are two columns for {shown(tag_name(title))}")
            if is_tag(title) or _read_as_size(columns, at, title, texts_at(at), currency, strict):
                continue
            if term := _intended_term(title, present, texts_at(at)):
                meant.add(term)
                remedy = f"To pass it through instead, name it tag.{title}"
                columns.problems.append(f"unknown column {shown(title)}: did you mean {term}? {remedy}")
            elif strict:
                columns.problems.append(not_read(title))
            elif close := misspelling_of(bare.key, extras.keys() - {Title.of(other).key for other in titles}):
                columns.unpriced.append(Unpriced(at, title, close, extras[close]))  # a script may do without it
            else:
                _watch(columns, at, title, texts_at(at), currency, extras)
    spared = () if extra_terms is None else _OF_OPTIONS
    if missing := [term for term in REQUIRED if term not in present | meant and term not in spared]:
        columns.problems.append(f"there is no column for {listed(missing)}")
    if columns.problems:
        raise InputError("\n".join(f"{place}: {problem}" for problem in columns.problems))
    if columns.figures:
        names = ", ".join(map(shown, columns.figures))
        sizes = "" if "quantity" in present else ", and with no quantity each trade is for one unit"
        columns.warnings.append(
            f"these columns hold numbers or dates that only pass through{sizes}: {names}; "
            "if one is only a note, begin its name with tag."
        )
    columns.warnings = [f"{place}: {warning}" for warning in columns.warnings]
    return columns


def not_read(title: str) -> str:
    return f"column {shown(title)} is not read; under --strict, remove it or name it tag.{title}"


def _read_as_size(
    columns: Columns, at: int, title: str, texts: Collection[str], currency: str | None, strict: bool
) -> bool:
    """Takes note of a multiplier or of what may be a side, and says whether the column is read as one."""
    name = re.sub(rf"(?i)\((?:x|shares|units|{re.escape(currency or 'x')})\)", "", title)
    if squashed(name) in vocabulary.MULTIPLIERS:
        columns.multipliers[title] = at
        columns.problems += filter(None, [unit_fault(title, currency, may_be_a_share=False)])
        return True
    side = None if _unpriced_term(title) else side_column(at, title, texts)
    if side is None or (strict and not side.is_titled):
        return False
    columns.sides.append(side)
    if side.is_plain and (side.if_yes or not side.is_titled) and any(side.sign(text) == -1 for text in texts):
        columns.warnings.append(f"column {shown(title)} was read as the side; if it is not, name it tag.{title}")
    return side.is_plain


def _watch(
    columns: Columns, at: int, title: str, texts: Collection[str], currency: str | None, extras: Mapping[str, str]
) -> None:
    """Decides what would show that a column which passes through should not."""
    if term := _unpriced_term(title):
        columns.unpriced.append(
            Unpriced(at, title, term, TERMS.get(term) or extras.get(squashed(vocabulary.NOTE_TERM_OF.get(term, term))))
        )
        return
    if not is_ordinary(title):
        if currency and holds_currencies(title, texts):
            columns.unpriced.append(Unpriced(at, title, "currency"))
        columns.remarks.append(Remarks(at, title))
    if Title.of(title).key in vocabulary.MARKET_DATA:
        columns.warnings.append(f"column {title} only passes through; prices use the market file's")
    elif any(map(is_figure, texts)):
        columns.figures.append(title)


def is_tag(title: str) -> bool:
    return title.casefold().startswith("tag.")


def tag_name(title: str) -> str:
    """A pass-through column's name in the results."""
    return f"tag.{title}" if title.casefold() in RESULT_COLUMNS else title


def _intended_term(title: str, present: Collection[str], texts: Collection[str]) -> str | None:
    name = Title.of(title).name
    if close := misspelling_of(squashed(name), _USUAL):
        return TERMS[close]
    name = re.sub(r"\(.*\)|\[.*\]|\.\d+$", "", name)  # "Strike (USD)", or pandas' "strike.1"
    if squashed(name) in _USUAL:
        return TERMS[squashed(name)]
    term, parts = vocabulary.TERM_OF.get(squashed(name)), words(title)
    is_a_size = any(word in vocabulary.SIZES for word in parts) and parts[-1] not in vocabulary.LABELS
    if term is None and ({"quantity", "qty"}.intersection(parts) or (is_a_size and any(map(is_figure, texts)))):
        term = None if is_a_size and _unpriced_term(title) else "quantity"
    elif term is None and parts[-1:] in (["weights"], ["weight"]):
        term = "weights"
    return None if term in present else term


def _unpriced_term(title: str) -> str | None:
    key, parts = Title.of(title).key, words(title)
    if key in vocabulary.WHOLE_TITLES:
        return vocabulary.WHOLE_TITLES[key]
    for word in (key, *map("".join, pairwise(parts)), *parts):
        if word in vocabulary.NOT_PRICED and (word, *parts[:1]) != ("cap", "market"):
            return word
        if word in vocabulary.NOTE_TERMS and not is_ordinary(title):
            return word
    return misspelling_of(key, (term for term in vocabulary.NOT_PRICED if len(term) > 5 or term in ("cap", "floor")))


def misspelling_of(word: str, known: Iterable[str]) -> str | None:
    """The known word that is one slip of the keyboard away, or two if it is long."""
    for candidate in known:
        allowed = 0 if len(candidate) < 5 else 1 if len(candidate) < 8 else 2
        if word == f"{candidate}s" or (
            abs(len(word) - len(candidate)) <= allowed and _slips(word, candidate) <= allowed
        ):
            return candidate
    return None


def _slips(first: str, second: str) -> int:
    """How many letters must be added, dropped, changed or swapped with a neighbour."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            row.append(min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (letter != other)))
            if i > 1 and j > 1 and (letter, first[i - 2]) == (second[j - 2], other):
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
