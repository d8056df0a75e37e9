"""Sums over a book, with their errors."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from ...storage.results import Table


class Holding(NamedTuple):
    """How much of which contract a trade is."""

    size: float
    """Quantity × notional × fx_rate."""
    key: str | None
    """None where the value is certain."""


def combined_error(terms: Iterable[tuple[Hashable, float]]) -> float:
    """The error of a sum, from each term's source of randomness and its signed error.

    Terms of one source are one estimate, so their errors add or cancel. Different sources are uncorrelated.
    """
    by_source: defaultdict[Hashable, list[float]] = defaultdict(list)
    for source, error in terms:
        by_source[source].append(error)
    return math.hypot(*sorted(map(math.fsum, by_source.values())))


def book_sums(table: Table, holdings: Mapping[str, Holding], *, by: tuple[str, ...], of: str) -> list[dict[str, Any]]:
    """Size × the column `of`, summed over the trades for each combination of the columns `by`.

    A row without a number is left out of its sum, and counted as `failed`.
    """
    columns = table.columns()
    groups: defaultdict[tuple[str, ...], list[tuple[str, float | None, float | None]]] = defaultdict(list)
    for trade, value, error, *group in zip(*(columns[name] for name in ("id", of, "std_error", *by)), strict=True):
        groups[tuple(group)].append((trade, value, error))
    sums = []
    for names, rows in groups.items():
        terms = [(holdings[trade], value, error or 0.0) for trade, value, error in rows if value is not None]
        total = math.fsum(held.size * value for held, value, _ in terms)
        # One contract has an estimate for each of its assets, so the key alone does not name the source.
        total_error = combined_error(((held.key, value), held.size * error) for held, value, error in terms)
        numbers = {of: total, "std_error": total_error} if terms else {of: None, "std_error": None}
        sums.append({**dict(zip(by, names, strict=True)), **numbers, "failed": len(rows) - len(terms)})
    return sums
