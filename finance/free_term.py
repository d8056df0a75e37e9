"""One numeric term of a trade, set free: what is left to price at any value of it."""

from typing import Any

from .book import Certain
from .contract import Contract
from .errors import InputError
from .market.state import Market
from .problems import TermsError, shown, squashed, suggestion
from .resolve import resolve
from .script.columns import is_schedule
from .trades.note import NOTE_CHECKS
from .trades.rules import conflicts
from .trades.terms import CHECKS, script_term
from .trades.trade import Trade

_FIELDS = ("strike", "barrier", "upper_barrier", "rebate", "cap", "weights", "initial")
"""The numbers of any trade on which its price per unit depends."""


class FreeTerm:
    """A list moves in parallel: its value is its first number, and the others keep their distance from that."""

    def __init__(self, trade: Trade, market: Market, name: str) -> None:
        """Raises `InputError` unless the trade has a number for this term."""
        given = {field: getattr(trade, field) for field in _FIELDS} | dict(trade.script_terms)
        numeric = {term: value for term, value in given.items() if _is_numeric(value) and not is_schedule(term)}
        if (found := next((term for term in numeric if squashed(term) == squashed(name)), None)) is None:
            raise InputError(f"it has no number for {shown(name)} to start from; {suggestion(name, numeric)}")
        self._trade, self._market, self._given, self.name = trade, market, numeric[found], found
        self.start: float = self._given[0] if isinstance(self._given, tuple) else self._given
        """The row's value."""

    @property
    def is_list(self) -> bool:
        return isinstance(self._given, tuple) and len(self._given) > 1

    def at(self, value: float) -> Contract | Certain:
        """Raises `InputError` for a value that the trade cannot have."""
        trade, name = self._trade, self.name
        moved: Any = tuple(value + (item - self.start) for item in self._given) if self.is_list else value
        if name in _FIELDS:
            change = {name: CHECKS[name](moved)}
        else:
            checked = NOTE_CHECKS[name](moved) if trade.product == "note" else script_term(name, moved)
            change = {"script_terms": {**trade.script_terms, name: checked}}
        terms = dict(trade) | change
        if problems := conflicts(terms):
            raise TermsError(*problems)
        return resolve(Trade.model_construct(**terms), self._market)


def _is_numeric(value: object) -> bool:
    """Counts, and yes or no, are not."""
    return isinstance(value[0] if isinstance(value, tuple) else value, float)
