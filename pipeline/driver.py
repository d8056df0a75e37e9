"""The driver's means: the run's folder, its progress, and a cluster that starts only when there is work for one."""

import functools
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from ..finance.errors import RunError
from ..storage.book import Rows
from ..storage.inputs.trades import Entry
from ..storage.run import RunFolder
from ..workers.estimate.settings import Settings
from ..workers.outline import Effort
from .cluster import connect, preflight
from .progress import Progress

if TYPE_CHECKING:
    from distributed import Client

    from ..workers.stages.case import Run
    from .dispatch.bundles import Errand
    from .dispatch.runner import Runner

_RESOLVE_SECONDS = 1e-3
"""Modelled time to resolve a trade once."""
FEW = 200
"""Times that the driver resolves a trade itself, sooner than start a cluster or wait for a round trip."""


class Stopwatch:
    """Seconds by stage. Those of a stage within another count only once."""

    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._stages: dict[str, float] = {}

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        began = time.perf_counter() - sum(self._stages.values())
        yield
        spent = time.perf_counter() - sum(self._stages.values()) - began
        self._stages[stage] = self._stages.get(stage, 0.0) + spent

    def seconds(self) -> dict[str, float]:
        return {**self._stages, "total": time.perf_counter() - self._began}


class Driver(ExitStack):
    def __init__(
        self,
        rows: Rows,
        settings: Settings,
        folder: RunFolder,
        where: Mapping[str, Any],
        clock: Stopwatch,
        *,
        keep_pilots: bool,
        quiet: bool,
        shared: object = None,
    ) -> None:
        super().__init__()
        self.rows, self.settings, self.journal, self.samples = rows, settings, folder.journal, folder.samples
        self.progress = Progress(folder=None if folder.temporary else folder.path, quiet=quiet)
        self.worker_seconds = defaultdict[str, float](float)
        """By stage."""
        self._where, self._clock, self._keep_pilots = where, clock, keep_pilots
        self._was_finished, self._shared = folder.was_finished, shared
        self._client: Client | None = None

    def start(self) -> "Client":
        """Call it before importing the stages, which is slow, so that the workers get a head start."""
        if self._client is None:
            with self._clock.timing("cluster"):
                self._client = self.enter_context(connect(**self._where))
                from .dispatch import runner  # noqa: F401

                compiled = preflight(self._client, self.samples)
            self.enter_context(self.progress.shown(self._client))
            if not compiled:
                self.progress.say("Compiling the kernels. This happens once on each machine, and takes about a minute.")
        return self._client

    def runner(self) -> "Runner":
        """For work that is always sharded."""
        client = self.start()
        from .dispatch.runner import Runner

        runner = Runner(client, self.samples, self.progress.tick)
        runner.seconds = self.worker_seconds
        return runner

    @functools.cached_property
    def _run(self) -> "Run":
        from ..workers.stages.case import Run

        market, places = self.rows.market, self.rows.places
        return Run(self.settings, market, places, self.samples, self.journal, self.progress, self._shared)

    @functools.cached_property
    def _parcel(self) -> str:
        from ..workers.bundle import Common
        from .dispatch.parcel import posted

        common = Common(self.settings, self.rows.market, self.rows.places, self._shared)
        return self.enter_context(posted(self.start(), pickle.dumps(common)))

    def perform(self, errands: "Sequence[Errand]", stage: str | None = None) -> None:
        """Each runs whole in a bundle, or in shards. The workers' time counts as `stage`, or else as its own stages."""
        from ..workers.jobs import one_blas_thread
        from .dispatch.bundles import Bundles
        from .dispatch.runner import Runner

        def tick() -> None:
            self.progress.bundled = bundles.out if stage is None else 0
            self.progress.tick()

        bundles = Bundles(errands, self._run, self.samples, self.journal, self._parcel, keep=self._keep_pilots)
        runner = Runner(self.start(), self.samples, tick)
        with one_blas_thread():
            runner.run_bundles(bundles)
        for name, seconds in runner.seconds.items():
            self.worker_seconds[stage or name] += seconds

    def resolves_itself(self, times: float) -> bool:
        """A finished run may need no cluster at all, so none is started merely to find that out."""
        return times <= FEW or (self._was_finished and self._client is None)

    def inspect(
        self, function: Callable[..., Any], questions: Sequence[tuple[Entry, *tuple[Any, ...]]], times: float = 1.0
    ) -> list[Any]:
        """`function(run, entry, ...)` for each, or its `JobError`. It resolves its trade so many `times`, and draws
        no paths."""
        from ..workers.work import outcome
        from .dispatch.bundles import Errand

        def note(number: int, answer: Any, seconds: float) -> None:
            answers[number] = answer

        answers: list[Any] = [None] * len(questions)
        errands, effort = [], Effort(times * _RESOLVE_SECONDS)
        is_few = self.resolves_itself(times * len(questions))
        for number, question in enumerate(questions):
            if not (is_few or question[0].has_function):
                errands.append(Errand(function, question, effort, functools.partial(note, number)))
                continue
            try:
                answers[number] = function(self._run, *question)
            except (RunError, OSError):
                raise
            except Exception as error:
                answers[number] = outcome(error)
        if errands:
            self.perform(errands, "resolve")
        return answers
