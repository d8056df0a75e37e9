"""Drives many trades at once on Dask, with a bounded number of tasks in flight, so that no trade waits for another."""

import asyncio
import itertools
import pickle
import queue
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, TypeVar

from ...finance.errors import RunError
from ...storage.samples import SampleStore
from ...workers.isolation import run_pack_apart
from ...workers.jobs import Done, Job, JobError, as_tree, merge, run_pack
from ...workers.work import Work, outcome
from ..cluster.watch import Terms, Watch, explained, on_terms
from .bundles import BUNDLES_PER_THREAD, Bundle, Bundles
from .faults import narrowed, runs_alone
from .packing import TASKS_PER_THREAD, ActiveTrade, Backlog, OpenRequest, Task

if TYPE_CHECKING:
    from distributed import Client, Future

_TRADES_PER_THREAD, _MOST_TRADES = 384, 20_000
_RETRY_SECONDS = 0.25

_Result = TypeVar("_Result")
_Trade = tuple[Work[_Result], Callable[[_Result | JobError, float], None]]


class Runner:
    def __init__(self, client: "Client", samples: SampleStore, tick: Callable[[], None]) -> None:
        self.seconds = defaultdict[str, float](float)
        """Worker time by stage."""
        self._client, self._samples, self._tick = client, samples, tick
        self._backlog = Backlog()
        self._bundles: Bundles | None = None
        self._flying: dict[Future[Any], Task | Bundle] = {}
        self._landed: queue.SimpleQueue[tuple[Future[Any], Any]] = queue.SimpleQueue()
        self._spent: list[Future[Any]] = []
        """Released in batches: Dask holds a message back for 10 ms after any other, and so each next task."""
        self._active = 0
        self._suspects: deque[Task | Bundle] = deque()
        """Those that must run alone."""
        self._watch, self._terms = Watch(client), Terms.of(samples.reader)
        self._threads = 1
        self._names = map(f"{uuid.uuid4().hex[:16]}{{:016x}}".format, itertools.count())

    def run(self, trades: Iterable[_Trade[_Result]]) -> None:
        """Shard each trade to its end, and then call its function with the outcome and its worker seconds."""
        waiting = iter(trades)
        self._run(lambda threads: next(waiting, None), None)

    def run_bundles(self, bundles: Bundles) -> None:
        """The large trades start first, and bundles take what they leave of the cluster."""
        self._run(bundles.next_large, bundles)

    def _run(self, next_trade: Callable[[int], _Trade[Any] | None], bundles: Bundles | None) -> None:
        self._bundles = bundles
        try:
            with explained(self._client):
                while True:
                    self._threads = self._watch.threads()
                    self._admit(next_trade)
                    if not self._active and (bundles is None or bundles.are_done):
                        return
                    self._submit()
                    self._collect()
                    self._tick()
        finally:
            self._cancel(list(self._flying))
            self._spent.clear()

    def _cancel(self, futures: "list[Future[Any]]") -> None:
        for future in futures:
            del self._flying[future]
            future.release()

    def _admit(self, next_trade: Callable[[int], _Trade[Any] | None]) -> None:
        most = min(_TRADES_PER_THREAD * self._threads, _MOST_TRADES)
        if self._active > most * 3 // 4:  # in waves, which keeps tasks and chunks full
            return
        while self._active < most and self._backlog.is_short(self._threads):
            if (trade := next_trade(self._threads)) is None:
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
        if self._suspects or any(map(runs_alone, itertools.islice(self._flying.values(), 1))):
            return
        most = TASKS_PER_THREAD * self._threads + 1
        for task in self._backlog.tasks(self._threads, lambda: len(self._flying) < most):
            self._launch(task)
        while self._bundles and len(self._flying) < BUNDLES_PER_THREAD * self._threads:
            if (bundle := self._bundles.next_bundle(self._threads)) is None:
                return
            self._launch(bundle)

    def _launch(self, task: Task | Bundle) -> None:
        if isinstance(task, Bundle):
            assert self._bundles
            future = self._send("bundle", on_terms, self._terms, *self._bundles.call(task, self._threads))
        elif (opened := task.places[0][0]).is_tree:
            leaves = [self._pack(task, [job]) for job in opened.request.jobs]
            future = as_tree(leaves, lambda *group: self._send("merge", merge, *group))
        else:
            future = self._pack(task, [waiting.request.jobs[number] for waiting, number in task.places])
        self._flying[future] = task
        assert self._client.loop
        self._client.loop.add_callback(self._fetch, future)

    def _pack(self, task: Task, jobs: list[Job]) -> "Future[Any]":
        values = sum(job.writes for job in jobs)
        offset = self._samples.reserve(values) if values else 0
        call = (run_pack_apart if task.deaths else run_pack, pickle.dumps(jobs), self._samples.reader, offset)
        return self._send(task.stage, on_terms, self._terms, *call)

    def _send(self, stage: str, *call: Any) -> "Future[Any]":
        """A large trade has many round trips to make, so its tasks pass any bundle that waits."""
        future: Future[Any] = self._client.submit(
            *call, key=f"{stage}-{next(self._names)}", priority=int(stage != "bundle")
        )
        return future

    async def _fetch(self, future: "Future[Any]") -> None:
        """On the client's own thread, so that a result on a host that is cut off holds up no other."""
        while future in self._flying:
            try:
                result = await self._client.gather(future, asynchronous=True)
            except asyncio.CancelledError:
                result = CancelledError()
            except Exception as error:
                if isinstance(error, OSError) and future.status != "error":  # the watch bounds the wait
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                result = error
            self._landed.put((future, result))
            return

    def _collect(self) -> None:
        try:
            future, results = self._landed.get(timeout=_RETRY_SECONDS)
        except queue.Empty:
            return
        if (task := self._flying.pop(future, None)) is None:
            return
        self._spent = [*self._spent, future] if len(self._spent) < 16 else [future]
        if isinstance(results, Exception):
            self._recover(task, results)
        elif isinstance(task, Bundle):
            assert self._bundles
            for stage, seconds in results.seconds.items():
                self.seconds[stage] += seconds
            self._bundles.land(task, results)
        else:
            self._submit()  # the worker is free now, and the trades below may take a while
            for (opened, number), done in zip(task.places, results, strict=True):
                self.seconds[task.stage] += done.seconds
                self._answer(opened, number, done)

    def _recover(self, task: Task | Bundle, error: Exception) -> None:
        retries = narrowed(task, error)
        if not isinstance(retries, JobError):
            for retry in retries:
                (self._suspects.append if runs_alone(retry) else self._launch)(retry)
        elif isinstance(task, Bundle):
            assert self._bundles
            self._bundles.fail(task, retries)
        else:
            self._answer(*task.places[0], Done(retries, 0.0))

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
