"""Problems with a trade's terms, and the wording that all messages about inputs share."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from .errors import InputError


class Problem(NamedTuple):
    column: str
    text: str
    source: tuple[str, ...] = ()
    """The part of the market that is at fault, such as ("models", "jumps"), so that a reader can add its place."""


class TermsError(InputError):
    """Every problem found with one trade."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return " | ".join(f"{problem.column}: {problem.text}" for problem in self.problems)


def shown(value: object) -> str:
    """Quote a user's value briefly, with control characters escaped."""
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:45]}…{text[-10:]}"


def listed(names: Iterable[object], most: int = 8) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def squashed(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def suggestion(name: str, known: Iterable[str]) -> str:
    """Offer the closest known name, or else the known names."""
    names = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold()[:100], names, n=1)
    if close:
        return f"did you mean {names[close[0]]}?"
    return f"the choices are {listed(names.values(), 10)}" if names else "there are none"
