"""Packs a run's numbers, our scripts and BokehJS into one page. The browser does all the drawing.

Building figures in Python would cost more than pricing a small book, so bokeh is never imported.
"""

import functools
import importlib.util
import json
import re
from pathlib import Path
from typing import Any

from ...finance.errors import RunError
from ...storage.results import Table
from ..outputs.revaluation import RESULT_COLUMNS, Revaluation

_HERE = Path(__file__).parent
_SHARED = ("report.css", "format.js", "table.js", "plots.js")
_FILES = ("report.html", "risk.css", "flows.js", "risk.js", "history.js", "report.js")
_BOKEH_SCRIPTS = ("bokeh.min.js", "bokeh-api.min.js")
_MOST_ROWS = 50_000
"""Of cash flows or of buckets, or some 3 MB. A book with more has them in its CSV file alone."""


def render(run: Revaluation) -> bytes:
    columns = run.trades.columns()
    data = {
        "summary": run.summary,
        "trades": {name: columns[name] for name in RESULT_COLUMNS},
        "tags": [(name, cells) for name, cells in columns.items() if name not in RESULT_COLUMNS],
        "rounds": [estimate.rounds for estimate in run.estimates],
        "newton": [estimate.newton for estimate in run.estimates],
        "seconds": [round(estimate.seconds, 6) for estimate in run.estimates],
        **{name: run.tables[name].columns() if name in run.tables else None for name in ("greeks", "scenarios", "pnl")},
        "upcoming": _by_trade(run.upcoming),
        "outcomes": _by_trade(run.tables.get("outcomes"), digits=4),
        **{name: _by_trade(_unless_long(run.tables.get(name))) for name in ("cashflows", "buckets")},
    }
    return page_of("Tiltwise", _FILES, data)


def page_of(title: str, files: tuple[str, ...], data: object) -> bytes:
    """`files` are this folder's: the page's body, and the styles and scripts that follow those of every page."""
    before, after = _frame(title, files)
    return b"".join((before, _script_safe_json(data), after))


def _unless_long(table: Table | None) -> Table | None:
    return table if table and len(table.rows) <= _MOST_ROWS else None


def _by_trade(table: Table | None, digits: int = 6) -> list[tuple[str, list[list[Any]]]]:
    """Each id with its rows, to the digits that the page shows."""
    rows: dict[str, list[list[Any]]] = {}
    for name, *cells in table.rows if table else ():
        rows.setdefault(name, []).append([float(f"{x:.{digits}g}") if isinstance(x, float) else x for x in cells])
    return list(rows.items())


def _script_safe_json(data: object) -> bytes:
    try:
        text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    except ValueError:  # a diagnostic that is not finite, such as the first step of a fit, is a gap in its plot
        finite = json.loads(json.dumps(data), parse_constant=lambda _: None)
        text = json.dumps(finite, separators=(",", ":"))
    return text.replace("<", "\\u003c").encode()  # so that no text of a user's can close the script


@functools.cache
def _frame(title: str, files: tuple[str, ...]) -> tuple[bytes, bytes]:
    """The page before and after its data."""

    def joined(suffix: str) -> bytes:
        return b"\n".join((_HERE / name).read_bytes() for name in (*_SHARED, *files) if name.endswith(suffix))

    parts = {
        b"title": title.encode(),
        b"style": joined(".css"),
        b"body": joined(".html"),
        b"bokeh": b"\n".join((_bokeh_folder() / name).read_bytes() for name in _BOKEH_SCRIPTS),
        b"scripts": joined(".js"),
    }
    halves = (_HERE / "shell.html").read_bytes().split(b"{{data}}")
    before, after = (re.sub(rb"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], half) for half in halves)
    return before, after


def _bokeh_folder() -> Path:
    spec = importlib.util.find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise RunError("report.html needs the bokeh package, which is missing. Install it and run the command again.")
    return Path(spec.origin).parent / "server" / "static" / "js"
