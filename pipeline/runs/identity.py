"""Whether a folder holds a run of the same inputs, which may then be resumed.

Only what the user gave is hashed, and never a price, whose last bits depend on the processor and the release.
A contract's key is as safe: its numbers come from the inputs by sums and quotients that round alike everywhere.
"""

import bisect
import dataclasses
import datetime
import functools
import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...finance.book import Book, Certain, Failure, Position
from ...finance.contract import Contract
from ...finance.digest import digest
from ...finance.fingerprint import fingerprint
from ...finance.market.lookup import Lookup
from ...finance.market.state import Market
from ...finance.trades.trade import DEFAULTS, script_digest
from ...workers.estimate.settings import Settings
from .first_release import is_same_book

_BOOK = "trades or market"
_NOT_TERMS = ("id", "quantity", "tags", "underlyings", "model")
"""A row holds the first two itself, and what the market says of the last two in place of their names."""
_NOT_COMMON = ("valuation_date", "currency", "rate", "assets", "fixings", "models", "baskets")
"""Any other key of the market counts for every live trade, unless it is empty."""
_BY_ASSET = ("weights", "initial")
"""They may be thousands of numbers long, and hold no date."""
_LONGEST_CLOSURE = 14
"""Days. A date that is no business day takes an earlier day's fixing."""


class Identity:
    """Two runs with the same date and settings are the same if any one of three digests of their books agrees.

    The digest of the terms ignores how the files are saved, sorted and tagged. That of the contracts also ignores
    how a bet is spelt. That of the files' bytes holds even where a later release reads more from them.
    """

    def __init__(self, book: Book, settings: Settings, *, from_files: bool) -> None:
        self._book, self._files = book, book.hashes if from_files else None
        inputs = _Inputs(book.market)
        terms = [(position, inputs.of(position)) for position in book.positions]
        bets = [(row, row.outcome.key if isinstance(row.outcome, Contract) else given) for row, given in terms]
        self.parts: dict[str, Any] = {
            "valuation_date": book.market.valuation_date.isoformat(),
            _BOOK: _book_digest(terms),
            **{name: value for name, value in dataclasses.asdict(settings).items() if value is not None},
        }
        self.aliases = [_book_digest(bets), *([_hashed(sorted(book.hashes.items()))] if from_files else [])]

    def recognises(self, folder: Path, run: Mapping[str, Any]) -> bool:
        """Whether a folder, whose run.json has other `parts`, is of these inputs all the same."""
        stored = run.get("identity")
        if not isinstance(stored, dict) or {**stored, _BOOK: None} != {**self.parts, _BOOK: None}:
            return False
        if isinstance(aliases := run.get("aliases"), list):
            return any(alias in aliases for alias in self.aliases)
        return is_same_book(self._book, self._files, folder, run, str(stored.get(_BOOK)))


class _Inputs:
    """Digests a trade's terms with the part of the market that it reads."""

    def __init__(self, market: Market) -> None:
        self._market, self._lookup = market, Lookup.of(market)
        common = {
            key: value for key in Market.model_fields if key not in _NOT_COMMON if (value := getattr(market, key))
        }
        self._common = _hashed([digest(self._lookup.curve), common])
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
            return _hashed(terms)
        values = (*(terms[name] for name in terms.keys() - _BY_ASSET), *trade.script_terms.values())
        times = (time for value in values for time in (value if isinstance(value, tuple) else (value,)))
        first = min((time for time in times if isinstance(time, datetime.date)), default=datetime.date.max)
        return _hashed([terms, self._setting(trade.model, trade.underlyings, min(first, self._market.valuation_date))])

    def _function(self, function: object) -> str:
        if id(function) not in self._functions:
            self._functions[id(function)] = fingerprint(function)
        return self._functions[id(function)]

    def _setting_digest(self, model: str | None, underlyings: tuple[str, ...], first: datetime.date) -> str:
        names = self._lookup.underlyings(underlyings).names
        bound = self._lookup.model(self._lookup.model_name(model), names)
        return _hashed([self._common, digest(bound), [self._asset(name, first) for name in names]])

    def _asset(self, name: str, first: datetime.date) -> str:
        """With its fixings from the trade's first date on, if that is past."""
        days, digests = self._history(name)
        is_past = first < self._market.valuation_date
        return digests[bisect.bisect_left(days, first.toordinal() - _LONGEST_CLOSURE) if is_past else -1]

    def _asset_history(self, name: str) -> tuple[list[int], list[str]]:
        """The days of an asset's fixings, and a digest of the asset with those from each day on, and with none."""
        past = sorted(
            (day.toordinal(), price)
            for prices in self._fixings.get(name, ())
            for day, price in prices.items()
            if day < self._market.valuation_date and isinstance(price, float)
        )
        digests = [_hashed(self._market.assets[name])]
        for day, price in reversed(past):
            digests.append(hashlib.sha256(f"{digests[-1]} {day} {float(price)!r}".encode()).hexdigest())
        return [day for day, _ in past], digests[::-1]


def _book_digest(rows: Iterable[tuple[Position, str | None]]) -> str:
    return _hashed(
        sorted(json.dumps([position.id, position.quantity and position.size, bet]) for position, bet in rows)
    )


_spelt = json.JSONEncoder(sort_keys=True, default=str).encode


def _hashed(value: object) -> str:
    try:
        text = _spelt(value)
    except TypeError:  # a table by date
        text = _spelt(_with_text_keys(value))
    return hashlib.sha256(text.encode()).hexdigest()


def _with_text_keys(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _with_text_keys(item) for key, item in value.items()}
    return list(map(_with_text_keys, value)) if isinstance(value, list | tuple) else value
