"""The page of an explanation: the book's waterfall, and the trades that moved most."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...storage.results import Table
from .page import page_of

_TITLE = "Tiltwise explanation"
_FILES = ("explain.html", "explain.css", "explain.js")


def explanation_page(table: Table, summary: Mapping[str, Any], troubled: Sequence[str]) -> bytes:
    return page_of(_TITLE, _FILES, {"summary": summary, "trades": table.columns(), "troubled": troubled})


def is_explanation_page(start: bytes) -> bool:
    return f"<title>{_TITLE}</title>".encode() in start
