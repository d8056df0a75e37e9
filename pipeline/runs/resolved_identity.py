"""The digests by which earlier releases knew a run's book. They take every row resolved, which is slow.

A contract's key is safe to hash: its numbers come from the inputs by sums and quotients that round alike everywhere.
"""

import bisect
import datetime
import functools
import hashlib
import json
from collections.abc import Iterable, Mapping

from ...finance.book import Book, Certain, Failure, Position
from ...finance.contract import Contract
from ...finance.digest import digest
from ...finance.fingerprint import fingerprint
from ...finance.market.lookup import Lookup
from ...finance.market.state import Market
from ...finance.trades.trade import DEFAULTS, script_digest

_NOT_TERMS = ("id", "quantity", "tags", "underlyings", "model")
"""A row holds the first two itself, and what the market says of the last two in place of their names."""
_NOT_COMMON = ("valuation_date", "currency", "rate", "assets", "fixings", "models", "baskets")
"""Any other key of the market counts for every live trade, unless it is empty."""
_BY_ASSET = ("weights", "initial")
"""They may be thousands of numbers long, and hold no date."""
LONGEST_CLOSURE = 14
"""Days. A date that is no business day takes an earlier day's fixing."""


def resolved_digests(book: Book) -> list[str]:
    """That of the terms ignores how the files are saved. That of the contracts also ignores how a bet is spelt."""
    inputs = _Inputs(book.market)
    terms = [(position, inputs.of(position)) for position in book.positions]
    bets = [(row, row.outcome.key if isinstance(row.outcome, Contract) else given) for row, given in terms]
    return [_book_digest(terms), _book_digest(bets)]


class _Inputs:
    """Digests a trade's terms with the part of the market that it reads."""

    def __init__(self, market: Market) -> None:
        self._market, self._lookup = market, Lookup.of(market)
        common = {
            key: value for key in Market.model_fields if key not in _NOT_COMMON if (value := getattr(market, key))
        }
        self._common = hashed([digest(self._lookup.curve), common])
        self._fixings: dict[str, list[Mapping[datetime.date, object]]] = {}
        for name, prices in market.fixings.items():
            self._fixings.setdefault(self._lookup.asset_names.find(name), []).append(prices)
        self._history, self._setting = functools.cache(self._asset_history), functools.cache(self._setting_digest)
        self._functions: dict[int, str] = {}

    def of(self, position: Position) -> str | None:
        """Terms at their default are left out, so that a term added later changes no stored identity."""
        trade, outcome = position.trade, position.outcome
        if trade is None or isinstance(outcome, Failure):
            return None
        terms = {
            name: self._function(value) if callable(value) else value
            for name, value in vars(trade).items()
            if name not in _NOT_TERMS and (name not in DEFAULTS or value != DEFAULTS[name])
        }
        if script := script_digest(trade):
            terms["script"] = script
        if isinstance(outcome, Certain) and outcome.expired:
            return hashed(terms)
        values = (*(terms[name] for name in terms.keys() - _BY_ASSET), *trade.script_terms.values())
        times = (time for value in values for time in (value if isinstance(value, tuple) else (value,)))
        first = min((time for time in times if isinstance(time, datetime.date)), default=datetime.date.max)
        return hashed([terms, self._setting(trade.model, trade.underlyings, min(first, self._market.valuation_date))])

    def _function(self, function: object) -> str:
        if id(function) not in self._functions:
            self._functions[id(function)] = fingerprint(function)
        return self._functions[id(function)]

    def _setting_digest(self, model: str | None, underlyings: tuple[str, ...], first: datetime.date) -> str:
        names = self._lookup.underlyings(underlyings).names
        bound = self._lookup.model(self._lookup.model_name(model), names)
        return hashed([self._common, digest(bound), [self._asset(name, first) for name in names]])

    def _asset(self, name: str, first: datetime.date) -> str:
        """With its fixings from the trade's first date on, if that is past."""
        days, digests = self._history(name)
        is_past = first < self._market.valuation_date
        return digests[bisect.bisect_left(days, first.toordinal() - LONGEST_CLOSURE) if is_past else -1]

    def _asset_history(self, name: str) -> tuple[list[int], list[str]]:
        """The days of an asset's fixings, and a digest of the asset with those from each day on, and with none."""
        past = sorted(
            (day.toordinal(), price)
            for prices in self._fixings.get(name, ())
            for day, price in prices.items()
            if day < self._market.valuation_date and isinstance(price, float)
        )
        digests = [hashed(self._market.assets[name])]
        for day, price in reversed(past):
            digests.append(hashlib.sha256(f"{digests[-1]} {day} {float(price)!r}".encode()).hexdigest())
        return [day for day, _ in past], digests[::-1]


def _book_digest(rows: Iterable[tuple[Position, str | None]]) -> str:
    return hashed(sorted(json.dumps([position.id, position.quantity and position.size, bet]) for position, bet in rows))


_spelt = json.JSONEncoder(sort_keys=True, default=str).encode


def hashed(value: object) -> str:
    try:
        text = _spelt(value)
    except TypeError:  # a table by date, which no folder of those releases has
        text = ascii(value)
    return hashlib.sha256(text.encode()).hexdigest()
