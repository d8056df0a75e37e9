"""Runs many trades at once on Dask.

Each trade is a generator that yields a `Request` and is sent its results. The runner packs the jobs of many trades
into tasks and keeps a bounded number in flight, so no trade waits for another. Packing never changes a result.

Dask repeats the tasks of a lost worker. One that has lost several is a suspect: it runs again with nothing else in
flight, and in a child of its worker, where a job that kills its process fails its own trade and no other.
"""

import itertools
import logging
import queue
import traceback
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import cloudpickle

from ..finance.errors import RunError
from ..storage.samples import SampleStore
from ..workers.isolation import run_pack_apart
from ..workers.jobs import Done, Job, JobError, merge, run_pack
from .cluster.watch import Terms, Watch, explained, on_terms, task_failure

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger("tiltwise")

STAGES = ("price", "trial", "newton", "pilot")
"""In the order in which they are served, so that begun trades finish before new ones begin."""
_LEAST_TASK, _MOST_TASK = 0.01, 0.15
"""Modelled seconds in a task. Dask's own cost is a few milliseconds."""
_TASK_PER_THREAD = 0.01
"""One scheduler serves every thread, so on a large cluster tasks may be longer by this much for each."""
_MOST_VALUES = 2**23
"""Samples that one task reads or writes."""
_TRADES_PER_THREAD, _MOST_TRADES = 384, 20_000
_FAN_IN = 4
_FETCH_SECONDS = 10.0


@dataclass(frozen=True)
class Request:
    """Jobs to run. The trade gets their results in order or, if `merged`, their sum, made as a tree on the workers."""

    stage: str
    jobs: Sequence[Job]
    merged: bool = False
    each: Callable[[int, Any], None] | None = None
    """Told of each job's number and result as soon as it is in."""


_Result = TypeVar("_Result")
Work = Generator[Request, Any, _Result]


@dataclass(eq=False)
class _Trade:
    work: Work[Any]
    finish: Callable[[Any, float], None]
    seconds: float = 0.0


@dataclass(eq=False)
class _Open:
    """A request that is not yet answered."""

    trade: _Trade
    request: Request
    results: list[Any]
    missing: int

    @property
    def is_tree(self) -> bool:
        return self.request.merged and len(self.request.jobs) > 1


@dataclass(eq=False)
class _Task:
    stage: str
    places: list[tuple[_Open, int]]
    suspect: bool = False

    @property
    def is_wanted(self) -> bool:
        return any(opened.missing for opened, _ in self.places)


@dataclass(eq=False)
class _Queue:
    places: deque[tuple[_Open, int]] = field(default_factory=deque)
    cost: float = 0.0


class Runner:
    def __init__(self, client: "Client", samples: SampleStore, tick: Callable[[], None]) -> None:
        self.seconds = dict.fromkeys(reversed(STAGES), 0.0)
        """Worker time by stage."""
        self._client, self._samples, self._tick = client, samples, tick
        self._queues = {stage: _Queue() for stage in STAGES}
        self._flying: dict[Future[Any], _Task] = {}
        self._landed: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._spent: list[Future[Any]] = []
        """Released in batches: Dask holds a message back for 10 ms after any other, and so each next task."""
        self._active = 0
        self._suspects: deque[_Task] = deque()
        self._watch, self._terms = Watch(client), Terms.of(samples.reader)
        self._threads = 1
        self._names = map(f"{uuid.uuid4().hex[:16]}{{:016x}}".format, itertools.count())

    def run(self, trades: Iterable[tuple[Work[_Result], Callable[[_Result | JobError, float], None]]]) -> None:
        """Drive each trade to its end, and then call its function with the outcome and its worker seconds."""
        waiting = iter(trades)
        try:
            with explained(self._client):
                while True:
                    self._threads = self._watch.threads()
                    self._admit(waiting)
                    self._submit()
                    if not self._active:
                        return
                    self._collect()
                    self._tick()
        finally:
            self._cancel(list(self._flying))
            self._spent.clear()

    @property
    def _longest(self) -> float:
        return max(_MOST_TASK, _TASK_PER_THREAD * self._threads)

    def _cancel(self, futures: "list[Future[Any]]") -> None:
        for future in futures:
            del self._flying[future]
            future.release()

    def _admit(self, waiting: Any) -> None:
        most = min(_TRADES_PER_THREAD * self._threads, _MOST_TRADES)
        if self._active > most * 3 // 4:  # in waves, which keeps tasks and chunks full
            return
        while (
            self._active < most and sum(own.cost for own in self._queues.values()) < 3 * self._longest * self._threads
        ):
            if (trade := next(waiting, None)) is None:
                return
            self._active += 1
            self._advance(_Trade(*trade), None)

    def _advance(self, trade: _Trade, answer: Any) -> None:
        try:
            request = trade.work.throw(answer) if isinstance(answer, Exception) else trade.work.send(answer)
        except (RunError, OSError):
            raise
        except Exception as end:
            self._active -= 1
            trade.finish(_outcome(end), trade.seconds)
            return
        count = 1 if request.merged else len(request.jobs)
        opened, own = _Open(trade, request, [None] * count, count), self._queues[request.stage]
        own.places.extend((opened, number) for number in range(count))
        own.cost += sum(job.cost for job in request.jobs)

    def _submit(self) -> None:
        while self._suspects and not self._flying:
            if (suspect := self._suspects.popleft()).is_wanted:
                self._launch(suspect)
        if self._suspects or any(task.suspect for task in itertools.islice(self._flying.values(), 1)):
            return
        for stage, own in self._queues.items():
            size = min(max(own.cost / self._threads, _LEAST_TASK), self._longest)
            while own.places and len(self._flying) < 3 * self._threads + 1:
                if places := self._take(own, size):
                    self._launch(_Task(stage, places))

    @staticmethod
    def _take(own: _Queue, size: float) -> list[tuple[_Open, int]]:
        places: list[tuple[_Open, int]] = []
        cost = values = 0.0
        while own.places and cost < size and values < _MOST_VALUES:
            opened, number = own.places[0]
            if places and (opened.is_tree or places[0][0].is_tree):
                break
            own.places.popleft()
            jobs = opened.request.jobs if opened.is_tree else [opened.request.jobs[number]]
            own.cost = own.cost - sum(job.cost for job in jobs) if own.places else 0.0
            if opened.missing:  # otherwise another of its jobs has failed
                places.append((opened, number))
                cost += jobs[0].cost
                values += jobs[0].writes + (jobs[0].reads.columns * jobs[0].reads.paths if jobs[0].reads else 0)
        return places

    def _launch(self, task: _Task) -> None:
        opened = task.places[0][0]
        if opened.is_tree:
            level = [self._pack(task, [job]) for job in opened.request.jobs]
            while len(level) > 1:
                groups = [level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN)]
                level = [self._client.submit(merge, *group, key=f"merge-{next(self._names)}") for group in groups]
            future = level[0]
        else:
            future = self._pack(task, [own.request.jobs[number] for own, number in task.places])
        self._flying[future] = task
        future.add_done_callback(self._landed.put)

    def _pack(self, task: _Task, jobs: list[Job]) -> "Future[Any]":
        values = sum(job.writes for job in jobs)
        offset = self._samples.reserve(values) if values else 0
        call = (run_pack_apart if task.suspect else run_pack, cloudpickle.dumps(jobs), self._samples.reader, offset)
        return self._client.submit(on_terms, self._terms, *call, key=f"{task.stage}-{next(self._names)}")

    def _collect(self) -> None:
        try:
            future = self._landed.get(timeout=0.25)
        except queue.Empty:
            return
        if future not in self._flying or (results := self._results(future)) is None:
            return
        task = self._flying.pop(future)
        self._spent = [*self._spent, future] if len(self._spent) < 16 else [future]
        if isinstance(results, Exception):
            self._recover(task, results)
            return
        self._submit()  # the worker is free now, and the trades below may take a while
        for (opened, number), done in zip(task.places, results, strict=True):
            self.seconds[task.stage] += done.seconds
            self._answer(opened, number, done)

    def _results(self, future: "Future[Any]") -> list[Done] | Exception | None:
        """None if they cannot be fetched now, as when their worker has died. The watch bounds the wait."""
        try:
            results: list[Done] = future.result(timeout=_FETCH_SECONDS)
        except Exception as error:
            if isinstance(error, OSError) and future.status != "error":
                future.add_done_callback(self._landed.put)
                return None
            return error
        return results

    def _recover(self, task: _Task, error: Exception) -> None:
        """Narrow a whole task's failure down to the trade that causes it. Any other failure ends the run."""
        from distributed import KilledWorker

        killed = isinstance(error, KilledWorker)
        if not killed and not isinstance(error, JobError):
            raise task_failure(error)
        if killed and not task.suspect:
            self._suspects.append(_Task(task.stage, task.places, suspect=True))
        elif len(task.places) > 1:
            for place in task.places:
                (self._suspects.append if task.suspect else self._launch)(_Task(task.stage, [place], task.suspect))
        else:
            cause = JobError("its workers keep dying, perhaps for lack of memory") if killed else error
            self._answer(*task.places[0], Done(cause, 0.0))

    def _answer(self, opened: _Open, number: int, done: Done) -> None:
        if not opened.missing:
            return
        opened.trade.seconds += done.seconds
        if isinstance(done.result, Exception):
            opened.missing = 0
            self._cancel([future for future, task in self._flying.items() if not task.is_wanted])
            self._advance(opened.trade, done.result)
            return
        if opened.request.each:
            opened.request.each(number, done.result)
        opened.results[number] = done.result
        opened.missing -= 1
        if not opened.missing:
            self._advance(opened.trade, opened.results[0] if opened.request.merged else opened.results)


def _outcome(end: Exception) -> Any:
    """What a trade's generator returned or raised. A fault in one trade's arithmetic must not cost the others."""
    if isinstance(end, StopIteration):
        return end.value
    if isinstance(end, JobError):
        return end
    log.debug("A trade raised on the driver", exc_info=end)
    place = traceback.extract_tb(end.__traceback__)[-1]
    return JobError(f"its valuation raised {type(end).__name__} in {place.name}: {end}")
