"""What moved between two runs, and whether by more than the noise."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from .totals import combined_error

NOISE_LIMIT = 3.0
"""A move of more standard errors than this is taken to be real."""
_ROUNDING = 1e-12
"""Relative. A certain price has no error, but another processor or release may round it differently."""

Row = Mapping[str, Any]
Kind = Literal["failed", "recovered", "new", "gone", "expired", "resized", "moved", "noise"]


@dataclass(frozen=True)
class Move:
    id: str
    kind: Kind
    before: float | None
    """The trade's value, or None if it had none."""
    after: float | None
    std_error: float | None = None
    """Of the change, where both runs have a price."""

    @property
    def change(self) -> float:
        """What it added to the priced value of the book."""
        return (self.after or 0.0) - (self.before or 0.0)


def moves(before: Sequence[Row], after: Sequence[Row]) -> list[Move]:
    """Every trade that differs or fails: failures first, then the largest change of value."""
    old, new = _by_id(before), _by_id(after)
    found = (_move(name[0], old.get(name), new.get(name)) for name in {**old, **new})
    return sorted(filter(None, found), key=lambda move: (move.kind != "failed", -abs(move.change), move.id))


def error_of_total_change(before: Sequence[Row], after: Sequence[Row]) -> float:
    """Rows with the very same price and error are one estimate, in one run or across both, so their errors cancel."""
    return combined_error(
        ((row["price"], row["std_error"]), sign * size_of(row) * row["std_error"])
        for sign, rows in ((-1, before), (1, after))
        for row in rows
        if row["status"] != "failed"
    )


def exceeds_noise(change: float, std_error: float, size: float) -> bool:
    """`size` is that of the figure that changed."""
    return abs(change) > max(NOISE_LIMIT * std_error, _ROUNDING * abs(size))


def size_of(row: Row) -> float:
    """In the market's currency."""
    return units_of(row) * _factor(row, "fx_rate")


def units_of(row: Row) -> float:
    return float(row["quantity"] * _factor(row, "notional"))


def _factor(row: Row, column: str) -> float:
    """Earlier results lack it, though they may have passed a column of that name through as text."""
    return factor if isinstance(factor := row.get(column), float) else 1.0


def _by_id(rows: Sequence[Row]) -> dict[tuple[str, int], Row]:
    """Failed rows may repeat an id, or have none, so each id also has a number."""
    seen: dict[str, int] = {}
    named = {}
    for row in rows:
        seen[row["id"]] = seen.get(row["id"], 0) + 1
        named[row["id"], seen[row["id"]]] = row
    return named


def _move(trade: str, old: Row | None, new: Row | None) -> Move | None:
    before, after = (None if row is None else row["value"] for row in (old, new))
    if new is None:
        return Move(trade, "gone", before, after)
    if new["status"] == "failed":
        return Move(trade, "failed", before, after)
    if old is None:
        return Move(trade, "new", before, after)
    if old["status"] == "failed":
        return Move(trade, "recovered", before, after)
    if old["price"] == new["price"]:  # one estimate, so its error is the same in both runs
        error = abs(size_of(new) - size_of(old)) * new["std_error"]
    else:
        error = math.hypot(size_of(old) * old["std_error"], size_of(new) * new["std_error"])
    if new["status"] == "expired" and old["status"] != "expired":
        return Move(trade, "expired", before, after, error)
    if units_of(old) != units_of(new):
        return Move(trade, "resized", before, after, error)
    if size_of(old) != size_of(new):  # by its exchange rate
        return Move(trade, "moved", before, after, error)
    if old["price"] == new["price"]:
        return None
    real = exceeds_noise(new["price"] - old["price"], math.hypot(old["std_error"], new["std_error"]), old["price"])
    return Move(trade, "moved" if real else "noise", before, after, error)
