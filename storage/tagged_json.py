"""Checked terms and market tables as JSON, and back without loss. Reading builds only the types that are listed here.

A JSON array is a tuple. Whatever JSON lacks is an object with one key, which starts with $ and names the type.
"""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np

from ..finance.errors import InputError
from ..finance.market.constituents import Constituents
from ..finance.market.correlation_table import CorrelationTable
from ..finance.market.quotes import Quote, Quotes
from ..finance.models.spec import CorrelationMatrix, Loadings
from ..finance.problems import shown
from ..finance.script.source import Script, parse
from ..finance.tenor import Tenor

_PLAIN = (str, float, int, type(None))
_RECORDS: dict[type, tuple[str, ...]] = {
    Tenor: ("count", "unit"),
    Constituents: ("underlyings", "weights", "initial"),
    Quote: ("place", "expiry", "level", "basis", "vol", "bid", "ask", "option"),
    Quotes: ("quotes", "one_sided"),
    Loadings: ("names", "rows", "shared"),
    CorrelationMatrix: ("names", "values"),
    CorrelationTable: ("names", "values", "faults"),
    Script: ("text", "name"),
}
"""The arguments that make each. Folders of earlier runs rely on these names and on their order."""
_LONG = 8
"""A tuple with more items may be a whole index, which many rows share."""


class Encoder:
    def __init__(self) -> None:
        self.shared: list[Any] = []
        """What is large is written once, here, after any of its own parts that are."""
        self._places: dict[int, tuple[int, object]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, _PLAIN):
            return value
        is_long = type(value) is tuple and len(value) > _LONG
        if not (is_long or isinstance(value, (Script, Quotes, Loadings, CorrelationMatrix))):
            return self._encoded(value)
        if id(value) not in self._places:
            self.shared.append(self._encoded(value))
            self._places[id(value)] = len(self.shared) - 1, value  # held, so that no other takes its id
        return {"$shared": self._places[id(value)][0]}

    def _encoded(self, value: Any) -> Any:
        if type(value) is date:
            return {"$date": value.isoformat()}
        if fields := _RECORDS.get(type(value)):
            return {f"${type(value).__name__}": [self(getattr(value, name)) for name in fields]}
        if isinstance(value, (tuple, list)):
            items = list(map(self, value))
            return items if isinstance(value, tuple) else {"$list": items}
        if isinstance(value, Mapping):
            return self._table(value)
        if isinstance(value, np.ndarray):
            return {"$array": value.tolist()}
        return {"$error": str(value) if isinstance(value, InputError) else f"{shown(value)} is not a number"}

    def _table(self, table: Mapping[Any, Any]) -> Any:
        if all(isinstance(key, str) and not key.startswith("$") for key in table):
            return {key: self(item) for key, item in table.items()}
        if all(type(key) is date for key in table):
            return {"$by_date": {day.isoformat(): self(item) for day, item in table.items()}}
        return {"$pairs": [[self(key), self(item)] for key, item in table.items()]}


class Decoder:
    """What no encoder wrote raises a `LookupError`, a `TypeError` or a `ValueError`."""

    def __init__(self, shared: list[Any]) -> None:
        self._shared: list[Any] = []
        self._readers: dict[str, Callable[[Any], Any]] = {
            **{f"${kind.__name__}": self._record(parse if kind is Script else kind) for kind in _RECORDS},
            "$shared": self._shared.__getitem__,
            "$date": date.fromisoformat,
            "$list": lambda items: list(map(self, items)),
            "$array": lambda rows: np.array(rows, dtype=np.float64),
            "$error": InputError,
            "$by_date": lambda table: {date.fromisoformat(day): self(item) for day, item in table.items()},
            "$pairs": lambda pairs: dict(map(self, pairs)),
        }
        for item in shared:
            self._shared.append(self(item))

    def __call__(self, stored: Any) -> Any:
        if isinstance(stored, _PLAIN):
            return stored
        if isinstance(stored, list):
            return tuple(map(self, stored))
        if (tag := next(iter(stored), "")).startswith("$"):
            return self._readers[tag](stored[tag])
        return {key: self(item) for key, item in stored.items()}

    def _record(self, make: Callable[..., Any]) -> Callable[[Any], Any]:
        return lambda arguments: make(*self(arguments))
