"""Rows of totals and subtotals, which a spreadsheet keeps among its trades."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from ...finance.values import kept
from .grid import Row
from .numerals import Numerals

_TOTAL = r"(?:(?:grand|sub)[- ]?)?(?:totals?|totale|sum|summe|gesamt|gesamtergebnis|ergebnis|zwischensumme|sous-total)"
_LABEL = re.compile(rf"\W*{_TOTAL}(?:[\s:(].*|\W*)|.*\s{_TOTAL}\W*", re.IGNORECASE)
_SUMMED = ("quantity", "strike", "barrier")
"""The terms that a formula dragged along the row would add up."""


def totals_among(rows: Sequence[Row], terms: Mapping[str, int], numerals: Numerals) -> Iterator[Row]:
    """A total has no option and no expiry. It has a label, or else no term but the sum of the quantities above it."""
    whole = part = 0.0
    for row in rows:
        cells = {term: row.cells[at] for term, at in terms.items()}
        quantity = kept(numerals.number, cells.get("quantity"))
        size = quantity if isinstance(quantity, (int, float)) else math.nan
        if all(cells.get(term) is None or _is_label(cells[term]) for term in ("expiry", "option")):
            is_bare = all(cell is None for term, cell in cells.items() if term not in _SUMMED)
            if any(map(_is_label, row.cells)) or (is_bare and (math.isclose(size, part) or math.isclose(size, whole))):
                part = 0.0
                yield row
                continue
        if not math.isnan(size):
            whole, part = whole + size, part + size


def _is_label(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LABEL.fullmatch(cell[:200]))
