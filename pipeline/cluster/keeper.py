"""Keeps a batch cluster at its size: a job that ends, before or after its workers joined, is submitted again."""

import asyncio
import logging
import math
import time
from dataclasses import dataclass
from typing import Any

from distributed import SchedulerPlugin

from . import slurm
from .batch_file import BatchFile

log = logging.getLogger("tiltwise")

_ROUND_SECONDS = 0.5
_GONE_SECONDS = 10.0
"""A job whose workers stay away this long has ended. After a shorter absence, its nanny was restarting them."""
_ASK_SECONDS = 2.0, 30.0
"""The shortest and the longest time between two questions to the queue, which serves many other users."""
_RETRY_SECONDS = 2.0, 300.0
"""The first and the longest pause before a job that was refused, or died before it joined, is submitted again."""
_ATTEMPTS = 3
"""If every job has failed so often before any worker has joined, the fault is no single node's."""


@dataclass
class _Place:
    """For one job and its successors."""

    failures: int = 0
    """Jobs in a row that never joined."""
    due: float = math.inf
    """When the job is replaced, unless its workers are seen before then. Infinite while it waits to start."""


class Keeper(SchedulerPlugin):
    def __init__(self, cluster: Any, batch: BatchFile) -> None:
        self.last_failure = ""
        self._cluster, self._batch = cluster, batch
        self._places: dict[str, _Place] = {}
        """By the job's name in the cluster."""
        self._joined: list[str] = []
        self._submitted = self._asked = time.monotonic()

    @property
    def is_hopeless(self) -> bool:
        return min((place.failures for place in list(self._places.values())), default=0) >= _ATTEMPTS

    def add_worker(self, scheduler: Any, worker: str) -> None:
        """A worker may come and go between two rounds."""
        self._joined.append(str(scheduler.workers[worker].name))

    async def keep(self) -> None:
        self._cluster.scheduler.add_plugin(self)
        self._submit([])
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            endings = await self._ask_queue()
            self._note_workers()
            self._note_failures(endings)
            if ended := [name for name, place in self._places.items() if place.due < time.monotonic()]:
                await self._cluster.scale_down(ended)
                self._submit([self._places.pop(name).failures for name in ended])

    def _submit(self, failures: list[int]) -> None:
        self._cluster.scale(self._batch.workers)
        for name in self._cluster.worker_spec.keys() - self._places.keys():
            self._places[name] = _Place(failures.pop() if failures else 0)
        self._submitted = time.monotonic()

    def _waiting(self) -> dict[str, str | None]:
        """The id of each job that is yet to join, or None if the queue refused it."""
        jobs = self._cluster.workers
        return {name: jobs[name].job_id for name in jobs if name in self._places and self._places[name].due == math.inf}

    async def _ask_queue(self) -> dict[str, str]:
        """How each waiting job ended, if it has, by its id. Only Slurm is asked."""
        shortest, longest = _ASK_SECONDS
        now, ids = time.monotonic(), list(filter(None, self._waiting().values()))
        pause = min(max(self._asked - self._submitted, shortest), longest)
        if self._batch.kind != "slurm" or not ids or now < self._asked + pause:
            return {}
        self._asked = now
        return await asyncio.to_thread(slurm.endings, ids)

    def _note_workers(self) -> None:
        names = [*self._joined, *(str(worker.name) for worker in self._cluster.scheduler.workers.values())]
        self._joined.clear()
        present = {*names, *(name.rpartition("-")[0] for name in names)}  # a job's several workers add -0, -1, …
        for name in present & self._places.keys():
            self._places[name] = _Place(due=time.monotonic() + _GONE_SECONDS)

    def _note_failures(self, endings: dict[str, str]) -> None:
        first, longest = _RETRY_SECONDS
        for name, job in self._waiting().items():
            if job is None or job in endings:
                place = self._places[name]
                place.due = time.monotonic() + min(first * 2 ** min(place.failures, 16), longest)
                if job is not None:
                    self.last_failure = f"slurm's job {job} ended before its worker joined{endings[job]}"
                    log.warning("Warning: %s. Its log says why.", self.last_failure)
                place.failures += 1
