"""The roll of a run's workers, kept on the scheduler. A worker gets none of the run's tasks until it has proved fit.

An unfit worker is neither closed nor paused, since it may serve others. While one is there, or one is being examined,
the run's tasks are restricted to the fit. At all other times Dask schedules them as it would any.
"""

import asyncio
import pickle
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import dask.config
from dask.utils import parse_timedelta
from distributed import SchedulerPlugin
from distributed.core import rpc

from .fitness import Terms, examine

if TYPE_CHECKING:
    from distributed import Client

_ANSWER_SECONDS = 90.0
"""For a worker to import Tiltwise from a slow shared disk, and try the store."""
_AGAIN_SECONDS = 5.0, 60.0
"""The first and the longest pause before an unfit worker is examined again. Its store may only have been away."""
_NOBODY = "no worker"
"""Keeps a set of restrictions from being empty, which Dask would take for no restriction."""


def roll_name(client: "Client") -> str:
    """Of the plugin, and of the scheduler's handler that reports from it. Two threads' runs may share a client."""
    return f"tiltwise_roll_{client.id}_{threading.get_ident()}"


class Roll(SchedulerPlugin):
    def __init__(self, client: "Client", terms: Terms) -> None:
        self.name = roll_name(client)
        self._client, self._terms = client.id, terms
        self._fit = {_NOBODY}
        """Addresses. Every restricted task holds this very set, and so follows its changes."""
        self._barred: dict[str, asyncio.Task[None]] = {}
        """The examination of each other worker, which goes on until it passes or leaves."""
        self._problems: dict[str, str] = {}
        self._news: list[tuple[str, str]] = []
        self._compiled = True
        self._tasks: dict[Any, bool] = {}
        """Whether each of the run's tasks has ever finished. One that is done again is no progress."""
        self._finished = 0

    async def start(self, scheduler: Any) -> None:
        if self.name in scheduler.plugins:  # an earlier run's, on the same client
            scheduler.plugins[self.name].dismiss()
        self._scheduler = scheduler
        scheduler.handlers[self.name] = self.report
        for address in scheduler.workers:
            self.add_worker(scheduler, address)

    def report(self, dismiss: bool = False) -> dict[str, Any]:
        """For the driver. Each unfit worker is in the `news` once."""
        running = [worker for worker in self._scheduler.running if worker.address in self._fit]
        news, self._news = self._news, []
        if dismiss:
            self.dismiss()
        return {
            "threads": sum(worker.nthreads for worker in running),
            "unexamined": len(self._barred) - len(self._problems),
            "unfit": [(self._title(address), problem) for address, problem in self._problems.items()],
            "news": news,
            "compiled": self._compiled,
            "finished": self._finished,
            "holders": self._holders(),
        }

    def dismiss(self) -> None:
        for examination in self._barred.values():
            examination.cancel()
        self._lift()
        del self._scheduler.handlers[self.name], self._scheduler.plugins[self.name]

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            self.dismiss()

    def add_worker(self, scheduler: Any, worker: str) -> None:
        """Dask calls this before it gives the newcomer anything."""
        self._barred[worker] = asyncio.ensure_future(self._admit(worker))
        if len(self._barred) == 1:
            self._restrict(list(self._tasks))

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        self._fit.discard(worker)
        if worker in self._barred:
            self._barred[worker].cancel()
            self._unbar(worker)

    def update_graph(self, scheduler: Any, *, client: str, tasks: list[Any], **_: Any) -> None:
        if client == self._client:
            self._tasks.update((key, False) for key in tasks if key not in self._tasks)
            if self._barred:
                self._restrict(tasks)

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        if finish == "forgotten":
            self._tasks.pop(key, None)
        elif finish in ("memory", "erred") and self._tasks.get(key) is False:
            self._tasks[key] = True
            self._finished += 1

    async def _admit(self, address: str) -> None:
        pause, longest = _AGAIN_SECONDS
        while problem := await self._problem(address):
            if address not in self._problems:
                self._news.append((self._title(address), problem))
            self._problems[address] = problem
            await asyncio.sleep(pause)
            pause = min(2 * pause, longest)
        self._fit.add(address)
        scheduler = self._scheduler
        waiting = scheduler.bulk_schedule_unrunnable_after_adding_worker(scheduler.workers[address])
        scheduler.transitions(waiting, self.name)
        self._unbar(address)

    async def _problem(self, address: str) -> str:
        """What keeps a worker from the run, or nothing."""
        call = {"function": pickle.dumps(examine), "args": pickle.dumps((self._terms,))}
        try:
            async with rpc(address, connection_args=self._scheduler.connection_args) as worker:
                answer = await asyncio.wait_for(worker.run(**call), _ANSWER_SECONDS)
        except OSError:
            await asyncio.sleep(1)  # if it has only died, Dask says so meanwhile
            return "does not answer the scheduler. Check that its ports are open to the cluster."
        except Exception as error:
            answer = {"exception_text": repr(error)}
        if "result" not in answer:
            return f"cannot run Tiltwise ({answer['exception_text']}). Install the driver's release of it there."
        self._compiled &= answer["result"].get("compiled", True)
        return str(answer["result"]["problem"])

    def _unbar(self, address: str) -> None:
        del self._barred[address]
        self._problems.pop(address, None)
        if not self._barred:
            self._lift()

    def _restrict(self, keys: list[Any]) -> None:
        tasks = [self._scheduler.tasks[key] for key in keys]
        for task in tasks:
            task.worker_restrictions = task.worker_restrictions or self._fit
        # Dask hands the tasks in its queue to any worker, so they are placed anew.
        self._scheduler.transitions({task.key: "released" for task in tasks if task.state == "queued"}, self.name)

    def _lift(self) -> None:
        for key in self._tasks:
            if (task := self._scheduler.tasks[key]).worker_restrictions is self._fit:
                task.worker_restrictions = None

    def _holders(self) -> list[str]:
        """A few of the workers that hold the run's tasks, the one with the oldest task first."""
        holders: dict[str, None] = {}
        for key in self._tasks:
            if worker := self._scheduler.tasks[key].processing_on:
                holders[self._title(worker.address)] = None
                if len(holders) == 3:
                    break
        return list(holders)

    def _title(self, address: str) -> str:
        name = str(self._scheduler.workers[address].name)
        return address if name == address else f"{name} ({address})"


def read_roll(client: "Client", name: str) -> dict[str, Any]:
    """Raises `OSError` if the scheduler does not answer, or is no longer the one that had the roll."""
    limit = 2 * parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    if (report := client.sync(getattr(client.scheduler, name), callback_timeout=limit)) is None:
        raise ConnectionError("the scheduler has no roll of this run")
    return dict(report)


def dismiss_roll(client: "Client") -> None:
    """For a client that stays open. A lost scheduler must not hold up the exit."""
    if client.status == "running":
        with suppress(OSError):
            client.sync(getattr(client.scheduler, roll_name(client)), dismiss=True, callback_timeout=2)
