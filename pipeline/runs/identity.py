"""Whether a folder holds a run of the same inputs, which may then be resumed.

Only what the user gave is hashed, and never a price, whose last bits depend on the processor and the release. No row is
resolved for it, and no model is built or fitted.
"""

import ast
import dataclasses
import datetime
import functools
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...finance.fingerprint import fingerprint
from ...finance.market.lookup import Lookup
from ...finance.market.spelling import plain
from ...finance.market.state import NESTED, Market
from ...finance.problems import TermsError
from ...finance.trades.trade import DEFAULTS
from ...finance.values import kept
from ...storage.book import Rows
from ...storage.inputs.trades import Entry
from ...workers.estimate.settings import Settings
from .first_release import is_same_book
from .resolved_identity import LONGEST_CLOSURE, hashed, resolved_digests

_BOOK = "trades or market"
_OF_ROWS = "rows-"
"""Marks the digest that is made here. A folder without it is known by its resolved contracts."""
_NOT_TERMS = ("tags", "underlyings", "model")
"""The last two count as the market spells them."""
_BY_NAME = ("assets", "fixings", "models", "baskets")
"""Any other key of the market counts for every trade, unless it is empty. Baskets are written out in the rows."""
_BY_ASSET = ("dividends", "forwards")
_LONG = 8
"""A list with more items may be a whole index, which many rows share."""


class Identity:
    """Two runs with the same date and settings are the same if either of two digests of their books agrees.

    The digest of the rows ignores how the files are saved, sorted and tagged, and any asset or model that no row
    names. That of the files' bytes holds even where a later release reads more from them.
    """

    def __init__(self, rows: Rows, settings: Settings, *, from_files: bool) -> None:
        self._rows, self._files = rows, rows.hashes if from_files else None
        inputs = _Inputs(rows.market)
        terms = sorted(hashlib.sha256(inputs.terms_of(entry).encode()).digest() for entry in rows.entries)
        self.parts: dict[str, Any] = {
            "valuation_date": rows.market.valuation_date.isoformat(),
            _BOOK: _OF_ROWS + hashlib.sha256(b"".join(terms) + inputs.market_read().encode()).hexdigest(),
            **{name: value for name, value in dataclasses.asdict(settings).items() if value is not None},
        }
        self.aliases = [hashed(sorted(rows.hashes.items()))] if from_files else []

    def recognises(self, folder: Path, run: Mapping[str, Any]) -> bool:
        """Whether a folder, whose run.json has other `parts`, is of these inputs all the same."""
        stored, aliases = run.get("identity"), run.get("aliases")
        if not isinstance(stored, dict) or {**stored, _BOOK: None} != {**self.parts, _BOOK: None}:
            return False
        if not isinstance(aliases, list):
            return is_same_book(self._rows.resolved(), self._files, folder, run, str(stored.get(_BOOK)))
        if any(alias in aliases for alias in self.aliases):
            return True
        if str(book := stored.get(_BOOK)).startswith(_OF_ROWS):
            return False
        return any(digest in (book, *aliases) for digest in resolved_digests(self._rows.resolved()))


class _Inputs:
    """Spells each row's terms, and then the part of the market that they name."""

    def __init__(self, market: Market) -> None:
        self._market, self._lookup = market, Lookup.of(market)
        self._first: dict[tuple[str, ...], datetime.date] = {}
        """The earliest date of any row, by its underlyings as written."""
        self._model = functools.cache(self._model_name)
        self._names = functools.cache(lambda written: hashed(list(map(self._lookup.asset_names.find, written))))
        self._models: set[str] = set()
        self._shared: dict[int, tuple[str, datetime.date]] = {}

    def terms_of(self, entry: Entry) -> str:
        """Terms at their default are left out, so that a term added later changes no stored identity."""
        given = entry.terms
        if entry.problems:
            return _spelt([entry.id, given.get("quantity")])
        terms = {name: item for name, item in given.items() if item != DEFAULTS.get(name) and name not in _NOT_TERMS}
        terms |= {f"{name}.": item for name, item in terms.pop("script_terms", {}).items()}
        first = self._first.get(given["underlyings"], self._market.valuation_date)
        for name, item in terms.items():
            if not isinstance(item, (str, float, int)):
                terms[name], day = self._compound(item)
                first = min(first, day)
        self._first[given["underlyings"]] = first
        return _spelt([terms, self._names(given["underlyings"]), self._model(given["model"])])

    def _compound(self, item: Any) -> tuple[object, datetime.date]:
        """What stands for it, and its earliest date."""
        if isinstance(item, datetime.date):
            return item, item
        if id(item) in self._shared:
            return self._shared[id(item)]
        if callable(item) or hasattr(item, "body"):  # a payoff function, or a script without its remarks
            text = kept(fingerprint, item) if callable(item) else hashed(list(map(ast.unparse, item.body)))
            return self._shared.setdefault(id(item), (str(text), datetime.date.max))
        parts = item if isinstance(item, tuple) else ()
        first = min((part for part in parts if isinstance(part, datetime.date)), default=datetime.date.max)
        if len(parts) <= _LONG:
            return item, first
        return self._shared.setdefault(id(item), (hashed(item), first))

    def _model_name(self, written: str | None) -> str | None:
        with suppress(TermsError):
            self._models.add(name := self._lookup.model_name(written))
            return name
        return written

    def market_read(self) -> str:
        market, find, since = self._market, self._lookup.asset_names.find, dict[str, int]()
        for written, first in self._first.items():
            day = first.toordinal() - LONGEST_CLOSURE * (first < market.valuation_date)
            for name in map(find, written):
                since[name] = min(since.get(name, day), day)
        unused = market.assets.keys() - since.keys() - set(map(find, market.currencies))
        fixings = sorted(
            (find(name), day.toordinal(), str(price))
            for name, prices in market.fixings.items()
            if find(name) not in unused
            for day, price in prices.items()
            if since.get(find(name), 0) <= day.toordinal() < market.valuation_date.toordinal()
        )

        def used(table: Any) -> Any:
            """Only for a table by asset: elsewhere, an asset such as SPOT or NU would hide a key of that name."""
            if not isinstance(table, Mapping):
                return table
            return {key: item for key, item in table.items() if not (isinstance(key, str) and find(key) in unused)}

        def parameters(table: Any) -> Any:
            if not isinstance(table, Mapping):
                return table
            return {key: parameters(item) if key in NESTED else used(item) for key, item in table.items()}

        common = {key: getattr(market, key) for key in Market.model_fields if key not in _BY_NAME}
        common |= {key: used(common[key]) for key in _BY_ASSET}
        common["currencies"] = {code: parameters(table) for code, table in market.currencies.items()}
        stated = {key: part for key, part in common.items() if part}
        models = [parameters(market.models[name]) for name in sorted(self._models)]
        return _spelt([plain(stated), plain(used(market.assets)), fixings, plain(models)])


_spelt = json.JSONEncoder(sort_keys=True, default=str).encode
