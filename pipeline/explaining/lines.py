"""From a trade's two results and its steps to its line of the explanation, in money."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...workers.jobs import JobError
from ...workers.risk.explain import Ends, Explained
from ..outputs.comparison import size_of, units_of

Result = Mapping[str, Any]
"""A row of a run's results."""

NOISE_LIMIT = 5.0
"""Standard errors. Noise alone passes it once in 50,000 trades."""
_ROUNDING = 1e-9
"""Of a trade's value: what two ways to one certain price may differ by."""
_REDRAWN = 1e-11
"""Relative. A price that agrees so well with a run's is that run's own, on the same paths."""


@dataclass(frozen=True)
class Line:
    id: str
    change: float | None = None
    """None, with no causes, if either run failed the trade."""
    causes: Mapping[str, float] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict)
    """Of the causes, and of `unexplained`. They have the sign of the position."""
    source: Hashable = None
    """Lines of one source have the same noise."""
    remarks: tuple[str, ...] = ()
    is_complete: bool = True
    """Whether every step has its price."""
    is_suspect: bool = False
    """Whether more is unexplained than the noise accounts for."""

    @property
    def unexplained(self) -> float | None:
        return None if self.change is None else math.fsum([self.change, *(-part for part in self.causes.values())])

    @property
    def amounts(self) -> dict[str, float]:
        return {**self.causes, "unexplained": self.unexplained or 0.0}


def failed_line(name: str, old: Result | None, new: Result | None) -> Line:
    sides = {"earlier": old, "later": new}
    remarks = (
        f"it failed in the {side} run: {row['message']}" for side, row in sides.items() if row and has_failed(row)
    )
    return Line(name, remarks=tuple(remarks), is_complete=False)


def has_failed(row: Result | None) -> bool:
    return row is not None and row["status"] == "failed"


def new_line(name: str, new: Result | None) -> Line:
    """Of a trade that the earlier run lacks, or had as expired."""
    value = new["value"] + 0.0 if new else 0.0
    return Line(name, value, {"trading": value}, remarks=("new",) * bool(new and new["status"] != "expired"))


def line_of(name: str, old: Result, new: Result | None, found: Explained | JobError | str, source: Hashable) -> Line:
    """`found` may be the reason why there are no steps."""
    change = (new["value"] if new else 0.0) - old["value"]
    if not isinstance(found, Explained):
        noise = math.hypot(*(size_of(row) * row["std_error"] for row in (old, new) if row))
        return Line(name, change, {}, {"unexplained": noise}, name, (str(found),), is_complete=False)
    units, cash = units_of(old), -units_of(old) * found.paid
    if found.ends is None:
        return Line(name, change, {"cash": cash, "trading": change - cash}, remarks=found.remarks or ("closed",))
    causes = {cause: units * move.value for cause, move in found.moves.items()} | {"cash": cash}
    errors = {cause: units * move.std_error for cause, move in found.moves.items()}
    remarks = [*found.remarks, *found.faults]
    if new and new["status"] == "expired":
        remarks.append("expired")
    elif new and units_of(new) != units:
        remarks.append(f"resized from {units:,.10g} to {units_of(new):,.10g}")
    if new and (found.is_amended or units_of(new) != units):
        causes["trading"] = size_of(new) * found.ends.last.value - units * found.held
    errors["unexplained"] = math.copysign(noise := _noise(old, new, found.ends), units)
    unexplained, size = change - math.fsum(causes.values()), abs(old["value"]) + abs(change)
    if is_suspect := abs(unexplained) > NOISE_LIMIT * noise + _ROUNDING * size and not found.faults:
        remarks.append("more is unexplained than the noise")
    remarks += found.oddities
    return Line(name, change, causes, errors, source, tuple(remarks), not found.faults, is_suspect)


def _noise(old: Result, new: Result | None, ends: Ends) -> float:
    """What is unexplained is how far the last step misses the later run's value, less how far the first misses the
    earlier run's. A step that is a run's own price drawn again misses by nothing, and so adds no noise."""

    def weight(row: Result | None, price: float) -> float:
        return 0.0 if row is None or math.isclose(price, row["price"], rel_tol=_REDRAWN) else size_of(row)

    first, last = weight(old, ends.first.value), weight(new, ends.last.value)
    both = ends.first.std_error**2 + ends.last.std_error**2 - ends.paired_error**2
    steps = (first * ends.first.std_error) ** 2 + (last * ends.last.std_error) ** 2 - first * last * both
    return math.hypot(first * old["std_error"], last * new["std_error"] if new else 0.0, math.sqrt(max(steps, 0.0)))
