"""The tables that a run may publish beside its results. A new one is a row here, and an `Extra` that fills it."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

TableName = Literal["results", "greeks", "buckets", "scenarios", "cashflows", "outcomes", "pnl"]


class Kind(NamedTuple):
    part: str | None = None
    """Its key in the summary. That holds a row or a list of rows, each with a count of the trades that `failed`."""
    by: tuple[str, ...] = ()
    of: str = ""
    """The part is the book's sum of the column `of` for each combination of the columns `by`, if those are given."""
    nouns: tuple[str, str] | None = None
    """For one and for several of the part's figures, where a run says what it reused."""


KINDS: Mapping[str, Kind] = {
    "greeks": Kind("greeks", ("greek", "factor"), "value", ("trade's Greeks", "trades' Greeks")),
    "buckets": Kind("buckets", ("greek", "factor", "bucket"), "value", ("trade's buckets", "trades' buckets")),
    "scenarios": Kind("scenarios", ("scenario",), "change", ("scenario price", "scenario prices")),
    "cashflows": Kind("cashflows", nouns=("trade's cash flows", "trades' cash flows")),
    "outcomes": Kind(),
    "pnl": Kind("history", nouns=("trade's history", "trades' histories")),
}
"""By the name of the CSV file."""
NOUNS = {kind.part: kind.nouns for kind in KINDS.values() if kind.part and kind.nouns}


def lacks_figures(summary: Mapping[str, Any]) -> bool:
    """Whether some figure that was asked for, other than a price, has no number."""
    parts = [summary[kind.part] for kind in KINDS.values() if kind.part and kind.part in summary]
    return any(row["failed"] for part in parts for row in (part if isinstance(part, list) else [part]))
