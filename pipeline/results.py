"""What a run gives back: an object for Python and files for everyone else."""

import copy
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..finance.errors import InputError
from ..storage.results import Table
from .display.notebook import as_html
from .outputs.kinds import TableName, lacks_figures
from .outputs.revaluation import Revaluation
from .report.page import render

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """A priced book, as `price` returns it."""

    def __init__(self, run: Revaluation, folder: Path | None) -> None:
        self._run = run
        self.folder = folder
        """Where the result files are, or None if no `out` was given."""

    @property
    def total_value(self) -> float | None:
        """The sum of quantity × notional × price × fx_rate, or None if any trade failed."""
        return None if self._run.summary["total_value"] is None else self.priced_value

    @property
    def priced_value(self) -> float:
        """The sum over the trades that did not fail."""
        return float(self._run.summary["priced_value"])

    @property
    def total_std_error(self) -> float:
        """The standard error of `priced_value`."""
        return float(self._run.summary["total_std_error"])

    @property
    def ok(self) -> bool:
        """Whether every trade is `ok` or `expired`, and no other figure that was asked for lacks its number."""
        counts = self._run.summary["counts"]
        return not (counts["failed"] or counts["imprecise"] or lacks_figures(self._run.summary))

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return copy.deepcopy(self._run.summary)

    def to_dataframe(self, table: TableName = "results") -> "pd.DataFrame":
        """The columns of the CSV file of that name, with NaN for a missing number."""
        return self._table(table).to_dataframe()

    def to_records(self, table: TableName = "results") -> list[dict[str, Any]]:
        """The same as a dictionary for each row, with None for a missing number."""
        found = self._table(table)
        return [dict(zip(found.types, row, strict=True)) for row in found.rows]

    def _table(self, table: TableName) -> Table:
        if (found := self._run.tables.get(table)) is None:
            held = ", ".join(map(repr, self._run.tables))
            raise InputError(f"This run has no table {table!r}, only {held}.")
        return found

    def __repr__(self) -> str:
        counts = ", ".join(f"{number} {status}" for status, number in self._run.summary["counts"].items() if number)
        label = "priced value" if self.total_value is None else "total value"
        return f"<Results: {counts or 'no trades'}; {label} {self.priced_value:.8g} ± {self.total_std_error:.2g}>"

    def _repr_html_(self) -> str:
        return as_html(self._run)


def result_files(run: Revaluation) -> dict[str, bytes]:
    return {
        **{f"{name}.csv": table.to_csv() for name, table in run.tables.items()},
        "results.parquet": run.trades.to_parquet(),
        "report.html": render(run),
        "summary.json": json.dumps(run.summary, indent=2, allow_nan=False).encode() + b"\n",
    }
