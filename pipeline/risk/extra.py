"""What risk, cash flows and history share: they take finished prices, and never change them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from ...storage.results import Table
from ...workers.jobs import JobError
from ...workers.outline import Effort
from ...workers.risk.rows import Held
from ...workers.rows import PLANNING_SECONDS
from ..dispatch.bundles import Errand
from ..driver import Driver
from ..outputs.revaluation import Line
from ..runs.provenance import Figure
from ..runs.recall import keep

_PATHS_SHARE = 0.5
"""Of a price's time: about the least that drawing its paths again can take."""


class Extra:
    """What the checkpoint lacks goes to the cluster, and all of it into tables."""

    def __init__(self, driver: Driver, lines: Sequence[Line], allowances: Mapping[str, float]) -> None:
        self._driver, self._lines = driver, lines
        self._held = {
            number: Held(line.key, line.estimate, allowances.get(line.key or ""))
            for number, line in enumerate(lines)
            if line.status not in ("failed", "expired")
        }
        """By the row's number."""
        self._errands: list[Errand] = []
        self._done = 0
        self._failures: dict[tuple[str, str], str] = {}
        """By kind and key. They are not kept, so a resumed run tries again."""
        self.warnings: list[str] = []
        """Of rows that lack a number or need a caution. Making the tables adds to them."""
        self.figures: list[Figure] = []
        """Those in the tables, likewise."""
        self.summary: dict[str, Any] = {}
        """The parts of the summary that are no plain sums of a table, likewise."""

    def tables(self) -> dict[str, Table]:
        """By their names among the `KINDS`."""
        raise NotImplementedError

    def _inspect(self, function: Callable[..., Any], times: float, *arguments: object) -> dict[int, Any]:
        """What each row needs, or a `JobError`."""
        entries = self._driver.rows.entries
        questions: list[Any] = [(entries[number], held, *arguments) for number, held in self._held.items()]
        return dict(zip(self._held, self._driver.inspect(function, questions, times), strict=True))

    def _order(
        self, number: int, draws: int, finish: Callable[[Any], None], function: Callable[..., Any], *arguments: object
    ) -> None:
        """Work on one row that `draws` its price's paths at least so many times."""
        entry, held = self._driver.rows.entries[number], self._held[number]
        seconds = draws * max(_PATHS_SHARE * held.estimate.seconds, PLANNING_SECONDS)
        effort = Effort(seconds, is_sharded=entry.has_function)
        self._errands.append(Errand(function, (entry, held, *arguments), effort, partial(self._end, finish), held.key))

    def _end(self, finish: Callable[[Any], None], outcome: Any, seconds: float) -> None:
        self._done += 1
        self._driver.progress.risk = self._done / len(self._errands)
        finish(outcome)

    def _keep(self, kind: str, key: str, figure: Any) -> None:
        if isinstance(figure, JobError):
            self._failures[kind, key] = str(figure)
        else:
            keep(self._driver.journal, kind, key, figure)

    def _simulate(self, stage: str, words: str) -> None:
        if self._errands:
            self._driver.start()
            self._driver.progress.say(f"The prices are done. Working out the {words}.")
            self._driver.progress.risk = 0.0
            self._driver.perform(self._errands, stage)
