"""The cash flows of a whole book: what the checkpoint lacks goes to the cluster, and all of it into two tables."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ...finance.book import Book, Position
from ...finance.contract import Contract
from ...finance.digest import digest
from ...finance.ledger import Ledger, ledger_of
from ...storage.results import Table
from ...workers.estimate.result import Estimate
from ...workers.flows import figures as flows
from ...workers.jobs import JobError, one_blas_thread
from ...workers.work import Work
from ..dispatch.runner import Runner
from ..outputs.lines import line_of
from ..outputs.revaluation import CASHFLOW_COLUMNS, OUTCOME_COLUMNS, CashFlows
from ..outputs.totals import combined_error
from ..progress import Progress
from ..runs.provenance import Figure
from ..runs.recall import keep
from .basis import Run
from .flows import flows_of, price_of

if TYPE_CHECKING:
    from distributed import Client

_KIND = "cashflows"


class _Held(NamedTuple):
    position: Position
    estimate: Estimate
    ledger: Ledger
    key: str | None
    """None if nothing has to be simulated."""


class BookFlows:
    """Takes finished prices, and never changes them."""

    def __init__(self, book: Book, estimates: Mapping[str, Estimate], run: Run) -> None:
        self._run, self._held, self._unpriced = run, list[_Held](), 0
        for position in book.positions:
            line = line_of(position, estimates)
            self._unpriced += line.status == "failed"
            if position.trade and line.status not in ("failed", "expired"):
                ledger = ledger_of(position.trade, book.market)
                # The price is in the key, since a lone payment takes its value from it.
                key = digest((line.key, ledger.contract.key, *price_of(line.estimate))) if ledger.contract else None
                self._held.append(_Held(position, line.estimate, ledger, key))
        self._failures: dict[str, str] = {}
        """They are not kept, so a resumed run tries again."""
        self.warnings: list[str] = []
        self.figures: list[Figure] = []
        """Making the tables adds to both."""

    def _missing(self) -> dict[str, _Held]:
        return {held.key: held for held in self._held if held.key and self._run.journal.get(_KIND, held.key) is None}

    @property
    def is_finished(self) -> bool:
        return not self._missing()

    def simulate(self, client: "Client", progress: Progress) -> float:
        """Returns the workers' seconds."""
        progress.say("The prices are done. Working out the cash flows.")
        missing, done = self._missing(), 0

        def end(key: str, failure: JobError | None, seconds: float) -> None:
            nonlocal done
            done += 1
            progress.risk = done / len(missing)
            if failure:
                self._failures[key] = str(failure)

        runner = Runner(client, self._run.samples, progress.tick)
        with one_blas_thread():
            runner.run((self._find(key, held), functools.partial(end, key)) for key, held in missing.items())
        return sum(runner.seconds.values())

    def _find(self, key: str, held: _Held) -> Work[None]:
        priced = held.position.outcome if isinstance(held.position.outcome, Contract) else None
        keep(self._run.journal, _KIND, key, (yield from flows_of(held.ledger, priced, held.estimate, self._run)))

    def _found(self) -> Iterator[tuple[_Held, Any]]:
        """Each trade with its `Figures`, perhaps as plain lists; or with None."""
        for held in self._held:
            name, key = held.position.id, held.key
            found = (
                self._run.journal.get(_KIND, key) if key else flows.figures_of(held.ledger, None, flows.Figure(0, 0))
            )
            if found is None:
                self.warnings.append(f"{name} has no cash flows: {self._failures[key or '']}")
            else:
                self.figures.append(Figure("cashflows", name, (_KIND, key) if key else None))
            yield held, found

    def tables(self) -> CashFlows:
        payments, outcomes, lacking = list[tuple[Any, ...]](), list[tuple[Any, ...]](), self._unpriced
        by_month: dict[str, list[tuple[str | None, float, float]]] = defaultdict(list)
        for (position, _, ledger, key), found in self._found():
            lacking += found is None
            paid, measures, months = found or (
                [[None] * 4] * len(ledger.flows),
                [[None] * 2] * len(ledger.measures),
                {},
            )
            for flow, numbers in zip(ledger.flows, paid, strict=True):
                payments.append((position.id, flow.date.isoformat(), flow.label, *numbers))
            for measure, numbers in zip(ledger.measures, measures, strict=True):
                outcomes.append((position.id, measure.name, measure.date.isoformat() if measure.date else "", *numbers))
            source = position.outcome.key if isinstance(position.outcome, Contract) else key
            for month, (mean, error) in months.items():
                by_month[month].append((source, position.size * mean, position.size * error))
        sums = [
            {
                "month": month,
                "amount": math.fsum(amount for _, amount, _ in terms),
                "std_error": combined_error((source, error) for source, _, error in terms),
            }
            for month, terms in sorted(by_month.items())
        ]
        summary = {"by_month": sums, "failed": lacking}
        return CashFlows(Table(CASHFLOW_COLUMNS, payments), Table(OUTCOME_COLUMNS, outcomes), summary)
