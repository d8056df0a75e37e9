"""`tiltwise compare`."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ...finance.errors import InputError
from ...storage.results import read_results
from ..display.terminal import amount, counted, error_bar, say, show_table
from ..outputs.comparison import Move, error_of_total_change, exceeds_noise, moves

MOST_ROWS = 30


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The earlier run's folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The later run's folder.")],
    show_all: Annotated[bool, typer.Option("--all", help=f"List every change, not just {MOST_ROWS}.")] = False,
) -> None:
    """List the trades that moved between two runs, beside their noise."""
    (old_rows, old), (new_rows, new) = read_results(before), read_results(after)
    if old["currency"] and new["currency"] and old["currency"] != new["currency"]:
        raise InputError(f"{before} is in {old['currency']} and {after} in {new['currency']}, so they do not compare.")
    found = moves(old_rows, new_rows)
    if found:
        shown = found if show_all else found[:MOST_ROWS]
        show_table(["id", "what", "before", "after", "change", "std error"], map(_cells, shown), text_columns=2)
        if len(shown) < len(found):
            say(f"and {len(found) - len(shown):,} more, which --all lists")
        say()
    _say_total("Before", old)
    _say_total("After", new)
    if not found:
        say("Nothing changed.", style="bold")
        return
    kinds = Counter("within the noise" if move.kind == "noise" else move.kind for move in found)
    say("Trades: " + ", ".join(f"{number:,} {kind}" for kind, number in kinds.most_common()))
    gross = sum(abs(row["value"] or 0.0) for row in old_rows)
    say(_verdict(old, new, error_of_total_change(old_rows, new_rows), gross), style="bold")


def _cells(move: Move) -> list[str]:
    change = "" if move.kind in ("failed", "recovered") else amount(move.change, sign="+")
    kind = "within noise" if move.kind == "noise" else move.kind
    return [move.id, kind, amount(move.before), amount(move.after), change, error_bar(move.std_error)]


def _say_total(label: str, summary: Mapping[str, Any]) -> None:
    failed = summary["counts"]["failed"]
    lacking = f", without {counted(failed, 'failed trade')}" if failed else ""
    value = f"{amount(summary['priced_value'])} ± {error_bar(summary['total_std_error'])}"
    say(f"{label} ({summary['valuation_date']}): {value}{lacking}")


def _verdict(old: Mapping[str, Any], new: Mapping[str, Any], error: float, gross: float) -> str:
    if old["total_value"] is None or new["total_value"] is None:
        return "The change of the total is unknown, because trades failed."
    change = new["total_value"] - old["total_value"]
    verdict = "more than the noise" if exceeds_noise(change, error, gross) else "within the noise"
    return f"Change of the total: {amount(change, sign='+')} ± {error_bar(error)}, {verdict}"
