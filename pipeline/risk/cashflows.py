"""The cash flows of a whole book."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...storage.results import Table
from ...workers.jobs import JobError
from ...workers.risk.rows import FlowNeeds, find_flows, flow_needs
from ..driver import Driver
from ..outputs.revaluation import CASHFLOW_COLUMNS, OUTCOME_COLUMNS, Line
from ..outputs.totals import combined_error
from ..runs.provenance import Figure
from .extra import Extra

_KIND = "cashflows"


class BookFlows(Extra):
    def __init__(self, driver: Driver, lines: Sequence[Line], allowances: Mapping[str, float]) -> None:
        super().__init__(driver, lines, allowances)
        self._needs: dict[int, FlowNeeds | JobError] = self._inspect(flow_needs, 1)
        wanted = {
            needs.figures: number
            for number, needs in self._needs.items()
            if isinstance(needs, FlowNeeds) and isinstance(needs.figures, str)
        }
        for key, number in wanted.items():
            if driver.journal.record(_KIND, key) is None:
                self._order(number, 1, partial(self._keep, _KIND, key), find_flows)
        self._simulate("cashflows", "cash flows")

    def _found(self, name: str, needs: FlowNeeds | JobError) -> Any:
        """A trade's `Figures`, perhaps as plain lists; or None."""
        if isinstance(needs, JobError):
            cause = str(needs)
        elif not isinstance(key := needs.figures, str):
            self.figures.append(Figure("cashflows", name, None))
            return needs.figures
        elif (stored := self._driver.journal.get(_KIND, key)) is not None:
            self.figures.append(Figure("cashflows", name, (_KIND, key)))
            return stored
        else:
            cause = self._failures[_KIND, key]
        self.warnings.append(f"{name} has no cash flows: {cause}")
        return None

    def tables(self) -> dict[str, Table]:
        payments, outcomes = list[tuple[Any, ...]](), list[tuple[Any, ...]]()
        lacking = sum(line.status == "failed" for line in self._lines)
        by_month: dict[str, list[tuple[str | None, float, float]]] = defaultdict(list)
        for number, needs in self._needs.items():
            line = self._lines[number]
            lacking += (found := self._found(line.id, needs)) is None
            if isinstance(needs, JobError):
                continue
            paid, measures, months = found or ([[None] * 4] * len(needs.flows), [[None] * 2] * len(needs.measures), {})
            for flow, numbers in zip(needs.flows, paid, strict=True):
                payments.append((line.id, flow.date.isoformat(), flow.label, *numbers))
            for measure, numbers in zip(needs.measures, measures, strict=True):
                outcomes.append((line.id, measure.name, measure.date.isoformat() if measure.date else "", *numbers))
            source = line.key or (needs.figures if isinstance(needs.figures, str) else None)
            for month, (mean, error) in months.items():
                by_month[month].append((source, line.size * mean, line.size * error))
        sums = [
            {
                "month": month,
                "amount": math.fsum(amount for _, amount, _ in terms),
                "std_error": combined_error((source, error) for source, _, error in terms),
            }
            for month, terms in sorted(by_month.items())
        ]
        self.summary["cashflows"] = {"by_month": sums, "failed": lacking}
        return {"cashflows": Table(CASHFLOW_COLUMNS, payments), "outcomes": Table(OUTCOME_COLUMNS, outcomes)}
