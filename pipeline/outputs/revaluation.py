"""A priced book: its tables and its summary."""

import dataclasses
import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...storage.results import RESULTS_FORMAT, Table
from ...workers.estimate.result import Estimate
from ...workers.estimate.settings import Settings
from ..software import versions
from .kinds import KINDS
from .totals import Holding, book_sums, combined_error

STATUSES = ("ok", "expired", "imprecise", "failed")
RESULT_COLUMNS: Mapping[str, type] = {
    "id": str,
    "status": str,
    "price": float,
    "std_error": float,
    "ci_low": float,
    "ci_high": float,
    "quantity": float,
    "value": float,
    "paths": int,
    "variance_ratio": float,
    "message": str,
    "recipe": str,
    "notional": float,
    "tilt_gain": float,
    "currency": str,
    "fx_rate": float,
    "lower_bound": float,
    "upper_bound": float,
}
GREEK_COLUMNS: Mapping[str, type] = {"id": str, "greek": str, "factor": str, "value": float, "std_error": float}
SCENARIO_COLUMNS: Mapping[str, type] = {
    "id": str,
    "scenario": str,
    "price": float,
    "change": float,
    "std_error": float,
    "message": str,
}
CASHFLOW_COLUMNS: Mapping[str, type] = {
    **dict.fromkeys(("id", "date", "label"), str),
    **dict.fromkeys(("probability", "amount", "present_value", "std_error"), float),
}
OUTCOME_COLUMNS: Mapping[str, type] = {"id": str, "outcome": str, "date": str, "value": float, "std_error": float}
BUCKET_COLUMNS: Mapping[str, type] = {
    **dict.fromkeys(("id", "greek", "factor", "bucket"), str),
    **dict.fromkeys(("value", "std_error"), float),
}
PNL_COLUMNS: Mapping[str, type] = {"date": str, "change": float, "std_error": float}
UPCOMING_COLUMNS: Mapping[str, type] = {"id": str, "date": str, "kind": str, "threshold": float, "level": float}


@dataclass(frozen=True, kw_only=True)
class Line:
    """One row of the trades file, priced."""

    id: str
    quantity: float | None
    notional: float = 1.0
    currency: str | None = None
    fx_rate: float = 1.0
    estimate: Estimate
    """Its message is complete, with the trade's place and warnings."""
    key: str | None = None
    """Of the contract, if it was simulated."""
    expired: bool = False
    tags: Mapping[str, str] = dataclasses.field(default_factory=dict)

    @property
    def size(self) -> float:
        return (self.quantity or 0.0) * self.notional * self.fx_rate

    @property
    def status(self) -> str:
        return "expired" if self.expired else self.estimate.status


@dataclass(frozen=True, kw_only=True)
class Revaluation:
    tables: Mapping[str, Table]
    """By the names of their CSV files: `results`, and those of the `KINDS` that were asked for."""
    estimates: Sequence[Estimate]
    """One for each row of the results."""
    summary: dict[str, Any]
    upcoming: Table | None

    @property
    def trades(self) -> Table:
        return self.tables["results"]


def tabulate(
    lines: Sequence[Line],
    *,
    tag_columns: Sequence[str],
    settings: Settings,
    about: Mapping[str, Any],
    upcoming: Table | None = None,
    **tables: Table,
) -> Revaluation:
    """`about` is the part of the summary that the lines do not hold: the date, inputs, warnings and timings.
    The `tables` are of the `KINDS`."""
    types = {**RESULT_COLUMNS, **dict.fromkeys(_tag_headings(tag_columns), str)}
    rows = [(*_cells(line), *(line.tags.get(name, "") for name in tag_columns)) for line in lines]
    summary = {
        "format_version": RESULTS_FORMAT,
        **_totals(lines),
        **about,
        "settings": {name: item for name, item in vars(settings).items() if name != "allowance"},
        "versions": dict(versions()),
        "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }
    holdings = {line.id: Holding(line.size, line.key) for line in lines if line.status != "failed"}
    for name, kind in KINDS.items():
        if name in tables and kind.part and kind.by:
            summary[kind.part] = book_sums(tables[name], holdings, by=kind.by, of=kind.of)
    return Revaluation(
        tables={"results": Table(types, rows), **{name: tables[name] for name in KINDS if name in tables}},
        estimates=[line.estimate for line in lines],
        summary=summary,
        upcoming=upcoming,
    )


def missed_target(lines: Sequence[Line], settings: Settings) -> list[str]:
    """A warning, if the total lacks the error that was asked of it."""
    if settings.book_error is None or (error := _totals(lines)["total_std_error"]) <= settings.book_error:
        return []
    wanted = f"--book-error {settings.book_error:g}"
    return [f"the total's standard error is {error:.3g}, above {wanted}; the imprecise trades say why"]


def _tag_headings(names: Sequence[str]) -> list[str]:
    """A pass-through column never takes the name of another."""
    headings = []
    for name in names:
        heading = name
        while heading.lower() in RESULT_COLUMNS or heading in headings or (heading != name and heading in names):
            heading = f"tag.{heading}"
        headings.append(heading)
    return headings


def _cells(line: Line) -> tuple[Any, ...]:
    estimate, quantity = line.estimate, line.quantity
    price, reach = estimate.price, estimate.half_width
    low = high = value = None
    if price is not None and reach is not None and quantity is not None:
        low, high, value = price - reach, price + reach, line.size * price + 0.0
    effort = (estimate.paths, estimate.variance_ratio, estimate.message, estimate.recipe)
    numbers = (price, estimate.std_error, low, high, quantity, value)
    return (
        line.id,
        line.status,
        *numbers,
        *effort,
        line.notional,
        estimate.tilt_gain,
        line.currency or "",
        line.fx_rate,
        *(estimate.bounds or (None, None)),
    )


def _totals(lines: Sequence[Line]) -> dict[str, Any]:
    counts = dict.fromkeys(STATUSES, 0)
    for line in lines:
        counts[line.status] += 1
    priced = [(line.key, line.size, line.estimate) for line in lines if line.status != "failed"]
    value = math.fsum(size * (estimate.price or 0.0) for _, size, estimate in priced) + 0.0
    reach = combined_error((key, size * (estimate.half_width or 0.0)) for key, size, estimate in priced)
    error = combined_error((key, size * (estimate.std_error or 0.0)) for key, size, estimate in priced)
    return {
        "total_value": None if counts["failed"] else value,
        "priced_value": value,
        "total_std_error": error,
        "ci_low": value - reach,
        "ci_high": value + reach,
        "counts": counts,
        "paths": sum({line.key: line.estimate.paths for line in lines}.values()),
    }
