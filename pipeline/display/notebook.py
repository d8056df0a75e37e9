"""A priced book as HTML, for a notebook: the total, a screenful of trades, and the book's risk."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

from ..outputs.kinds import KINDS
from ..outputs.revaluation import Revaluation
from .terminal import amount, counted, error_bar, figure, visible

MOST_ROWS = 20
MOST_WARNINGS = 5
LONGEST_TEXT = 300
"""Characters. These three keep a notebook's file small, whatever the book."""
_URGENCY = {"failed": 2, "imprecise": 1}
_COLOURS = {"failed": "#d1453b", "imprecise": "#b9770e"}


def as_html(run: Revaluation) -> str:
    parts = [_total(run.summary), *_warnings(run.summary["warnings"]), *_trades(run), *_risk(run.summary)]
    tables = ", ".join(f"<code>{name!r}</code>" for name in run.tables)
    parts.append(f"<p><code>to_dataframe(name)</code> gives every row of {tables}.</p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'  # a $ in an id starts no formula


def _total(summary: Mapping[str, Any]) -> str:
    label = "Total value" if summary["total_value"] is not None else "No total, since trades failed. Value of the rest"
    value = f"{amount(summary['priced_value'])} ± {error_bar(summary['total_std_error'])} {summary['currency'] or ''}"
    counts = ", ".join(f"{number:,} {status}" for status, number in summary["counts"].items() if number)
    trades = f"{counted(sum(summary['counts'].values()), 'trade')} on {summary['valuation_date']}"
    return f"<p><strong>{label}: {_text(value.rstrip())}</strong><br>{trades}: {counts or 'nothing to price'}</p>"


def _warnings(warnings: Sequence[str]) -> Iterator[str]:
    for warning in warnings[:MOST_WARNINGS]:
        yield f'<p style="color:{_COLOURS["imprecise"]}">Warning: {_text(warning)}</p>'
    if len(warnings) > MOST_WARNINGS:
        yield f"<p>and {len(warnings) - MOST_WARNINGS:,} more, in <code>summary['warnings']</code></p>"


def _trades(run: Revaluation) -> Iterator[str]:
    """Of a large book, those in trouble and then the largest."""
    table = run.trades
    status, value = (list(table.types).index(name) for name in ("status", "value"))
    chosen = table.rows
    if len(chosen) > MOST_ROWS:
        chosen = heapq.nlargest(MOST_ROWS, chosen, key=lambda row: (_URGENCY.get(row[status], 0), abs(row[value] or 0)))
    rows = [dict(zip(table.types, row, strict=True)) for row in chosen]
    cells = [
        [r["id"], r["status"], figure(r["price"], ".7g"), error_bar(r["std_error"]), amount(r["value"]), r["message"]]
        for r in rows
    ]
    headings = ["id", "status", "price", "std error", "value", "message" if any(r["message"] for r in rows) else ""]
    yield _table(headings, cells, range(2, 5), [_COLOURS.get(row["status"]) for row in rows])
    if len(rows) < len(table.rows):
        yield f"<p>and {counted(len(table.rows) - len(rows), 'more trade')}</p>"


def _risk(summary: Mapping[str, Any]) -> Iterator[str]:
    for name, kind in KINDS.items():
        if not (kind.part and kind.by and (sums := summary.get(kind.part))):
            continue
        cells = [
            [
                *(row[key] for key in kind.by),
                amount(row[kind.of]),
                error_bar(row["std_error"]),
                str(row["failed"] or ""),
            ]
            for row in sums[:MOST_ROWS]
        ]
        failed = any(row["failed"] for row in sums)
        headings = [*kind.by, kind.of, "std error", "failed" if failed else ""]
        more = f" (the first {MOST_ROWS} of {len(sums):,})" if len(sums) > MOST_ROWS else ""
        table = _table(headings, cells, range(len(kind.by), len(headings)), [None] * len(cells))
        title = f"{name.capitalize()} of the book{more}{', which lack some trades' if failed else ''}"
        yield f"<details><summary>{title}</summary>{table}</details>"


def _table(headings: list[str], rows: list[list[str]], numbers: range, colours: Iterable[str | None]) -> str:
    """A column with no heading is left out."""

    def line(tag: str, cells: list[str], colour: str | None = None) -> str:
        tint = f";color:{colour}" if colour else ""
        inner = (
            f'<{tag} style="text-align:{"right" if column in numbers else "left"}{tint}">{_text(cell)}</{tag}>'
            for column, cell in enumerate(cells)
            if headings[column]
        )
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(line("td", cells, colour) for cells, colour in zip(rows, colours, strict=True))
    return f"<table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"


def _text(text: str) -> str:
    return escape(visible(text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 1] + "…"))
