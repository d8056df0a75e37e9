"""A book's risk on the terminal."""

from collections.abc import Mapping
from typing import Any

from ..outputs.kinds import KINDS, Kind
from .terminal import amount, error_bar, say, show_table

MOST_SUMS = 20


def show_risk(summary: Mapping[str, Any]) -> None:
    for kind in KINDS.values():
        if kind.part and kind.by and summary.get(kind.part):
            _show_sums(kind, summary[kind.part])


def _show_sums(kind: Kind, sums: list[dict[str, Any]]) -> None:
    sums = sorted(sums, key=lambda row: row.get("factor", ""))  # the whole book's come first
    cells = [
        [*(row[name] for name in kind.by), amount(row[kind.of]), error_bar(row["std_error"]), str(row["failed"] or "")]
        for row in sums[:MOST_SUMS]
    ]
    lacking = "failed" if any(row["failed"] for row in sums) else ""
    say()
    show_table([*kind.by, kind.of, "std error", lacking], cells, text_columns=len(kind.by))
    if len(sums) > MOST_SUMS:
        say(f"and {len(sums) - MOST_SUMS:,} more, which summary.json lists")
