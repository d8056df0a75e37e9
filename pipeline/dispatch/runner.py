"""Drives many trades at once on Dask, with a bounded number of tasks in flight, so that no trade waits for another."""

import itertools
import pickle
import queue
import uuid
from collections import deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from ...finance.errors import RunError
from ...storage.samples import SampleStore
from ...workers.isolation import run_pack_apart
from ...workers.jobs import Done, Job, JobError, merge, run_pack
from ...workers.work import STAGES, Work
from ..cluster.watch import Terms, Watch, explained, on_terms
from .faults import narrowed, outcome
from .packing import TASKS_PER_THREAD, ActiveTrade, Backlog, OpenRequest, Task

if TYPE_CHECKING:
    from distributed import Client, Future

_TRADES_PER_THREAD, _MOST_TRADES = 384, 20_000
_FAN_IN = 4
_FETCH_SECONDS = 10.0

_Result = TypeVar("_Result")


class Runner:
    def __init__(self, client: "Client", samples: SampleStore, tick: Callable[[], None]) -> None:
        self.seconds = dict.fromkeys(reversed(STAGES), 0.0)
        """Worker time by stage."""
        self._client, self._samples, self._tick = client, samples, tick
        self._backlog = Backlog()
        self._flying: dict[Future[Any], Task] = {}
        self._landed: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._spent: list[Future[Any]] = []
        """Released in batches: Dask holds a message back for 10 ms after any other, and so each next task."""
        self._active = 0
        self._suspects: deque[Task] = deque()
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

    def _cancel(self, futures: "list[Future[Any]]") -> None:
        for future in futures:
            del self._flying[future]
            future.release()

    def _admit(self, waiting: Any) -> None:
        most = min(_TRADES_PER_THREAD * self._threads, _MOST_TRADES)
        if self._active > most * 3 // 4:  # in waves, which keeps tasks and chunks full
            return
        while self._active < most and self._backlog.is_short(self._threads):
            if (trade := next(waiting, None)) is None:
                return
            self._active += 1
            self._advance(ActiveTrade(*trade), None)

    def _advance(self, trade: ActiveTrade, answer: Any) -> None:
        try:
            request = trade.work.throw(answer) if isinstance(answer, Exception) else trade.work.send(answer)
        except (RunError, OSError):
            raise
        except Exception as end:
            self._active -= 1
            trade.finish(outcome(end), trade.seconds)
            return
        self._backlog.add(trade, request)

    def _submit(self) -> None:
        while self._suspects and not self._flying:
            if (suspect := self._suspects.popleft()).is_wanted:
                self._launch(suspect)
        if self._suspects or any(task.suspect for task in itertools.islice(self._flying.values(), 1)):
            return
        most = TASKS_PER_THREAD * self._threads + 1
        for task in self._backlog.tasks(self._threads, lambda: len(self._flying) < most):
            self._launch(task)

    def _launch(self, task: Task) -> None:
        opened = task.places[0][0]
        if opened.is_tree:
            level = [self._pack(task, [job]) for job in opened.request.jobs]
            while len(level) > 1:
                groups = [level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN)]
                level = [self._client.submit(merge, *group, key=f"merge-{next(self._names)}") for group in groups]
            future = level[0]
        else:
            future = self._pack(task, [waiting.request.jobs[number] for waiting, number in task.places])
        self._flying[future] = task
        future.add_done_callback(self._landed.put)

    def _pack(self, task: Task, jobs: list[Job]) -> "Future[Any]":
        values = sum(job.writes for job in jobs)
        offset = self._samples.reserve(values) if values else 0
        call = (run_pack_apart if task.suspect else run_pack, pickle.dumps(jobs), self._samples.reader, offset)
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

    def _recover(self, task: Task, error: Exception) -> None:
        retries = narrowed(task, error)
        if isinstance(retries, JobError):
            self._answer(*task.places[0], Done(retries, 0.0))
            return
        for retry in retries:
            (self._suspects.append if retry.suspect else self._launch)(retry)

    def _answer(self, opened: OpenRequest, number: int, done: Done) -> None:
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
