"""A book's risk on the terminal."""

from collections.abc import Mapping
from typing import Any

from ..outputs.kinds import KINDS, Kind
from .terminal import amount, counted, error_bar, say, show_table

MOST_SUMS, MOST_TAIL = 20, 5


def show_risk(summary: Mapping[str, Any]) -> None:
    for kind in KINDS.values():
        if kind.part and kind.by and summary.get(kind.part):
            _show_sums(kind, summary[kind.part])
    if "history" in summary:
        _show_history(summary["history"])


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


def _show_history(history: Mapping[str, Any]) -> None:
    say()
    say(f"Losses in one day, from {counted(history['days'], 'day')}, {history['first']} to {history['last']}:")
    cells = [
        [f"{var['level']:.1%}", *_with_error(var, "value"), *_with_error(shortfall, "value")]
        for var, shortfall in zip(history["var"], history["expected_shortfall"], strict=True)
    ]
    show_table(["level", "value at risk", "std error", "expected shortfall", "std error"], cells, text_columns=1)
    if history["tail"]:
        say()
        cells = [[row["id"], *_with_error(row, "contribution")] for row in history["tail"][:MOST_TAIL]]
        show_table(["id", f"share of the {history['tail_level']:.1%} shortfall", "std error"], cells, text_columns=1)
    if history["failed"]:
        say(f"These figures lack all or part of {counted(history['failed'], 'trade')}; see the warnings.", style="red")


def _with_error(row: Mapping[str, Any], name: str) -> tuple[str, str]:
    return amount(row[name]), error_bar(row["std_error"])
