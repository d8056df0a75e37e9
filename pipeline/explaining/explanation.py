"""An explanation as a whole: its table, and its sums over the book."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...finance.market.waterfall import CAUSES
from ...storage.results import Table
from ..outputs.totals import combined_error
from ..runs.finished import Finished
from .lines import Line

PARTS = (*CAUSES, "cash", "trading")
COLUMNS: Mapping[str, type] = {
    "id": str,
    **dict.fromkeys(("change", *PARTS, "unexplained", "std_error"), float),
    "message": str,
}
_MEAN_SIZE = math.sqrt(2 / math.pi)
"""Of a normal error, in standard deviations."""


class Explanation(NamedTuple):
    lines: Sequence[Line]
    table: Table
    summary: dict[str, Any]
    """Its sums leave out the trades that either run failed."""

    @classmethod
    def of(cls, lines: Sequence[Line], before: Finished, after: Finished) -> "Explanation":
        summed = [line for line in lines if line.change is not None]
        names = {line.id for line in summed}
        amounts = {part: [line.causes.get(part, 0.0) for line in summed] for part in PARTS}
        amounts["unexplained"] = [line.unexplained or 0.0 for line in summed]
        changes = [line.change or 0.0 for line in summed]
        summary = {
            "currency": after.summary["currency"] or before.summary["currency"],
            **{
                side: {
                    "date": run.summary["valuation_date"],
                    "value": math.fsum(row["value"] for row in run.results if row["id"] in names),
                }
                for side, run in (("before", before), ("after", after))
            },
            "change": math.fsum(changes),
            "gross_change": math.fsum(map(abs, changes)),
            "parts": [
                {
                    "cause": part,
                    "amount": math.fsum(cells),
                    "gross": math.fsum(map(abs, cells)),
                    "std_error": combined_error((line.source, line.errors.get(part, 0.0)) for line in summed),
                }
                for part, cells in amounts.items()
            ],
            "gross_noise": _MEAN_SIZE * math.fsum(abs(line.errors.get("unexplained", 0.0)) for line in summed),
            "left_out": len(lines) - len(summed),
        }
        return cls(lines, Table(COLUMNS, list(map(_cells, lines))), summary)

    @property
    def troubled(self) -> list[Line]:
        return [line for line in self.lines if line.is_suspect or not line.is_complete]


def _cells(line: Line) -> tuple[Any, ...]:
    numbers: list[float | None] = [None] * (len(COLUMNS) - 2)
    if line.change is not None:
        parts = (line.change, *(line.causes.get(part, 0.0) for part in PARTS), line.unexplained or 0.0)
        numbers = [*(part + 0.0 for part in parts), abs(line.errors.get("unexplained", 0.0))]
    return line.id, *numbers, " | ".join(line.remarks)
