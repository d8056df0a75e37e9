"""Packs the jobs of many trades into tasks of a good size for Dask. Packing never changes a result."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...workers.work import STAGES, Request, Work

TASKS_PER_THREAD = 3
"""In flight, and as much again in the queues, so that a worker never waits for the driver."""
_LEAST_TASK, _MOST_TASK = 0.01, 0.15
"""Modelled seconds in a task. Dask's own cost is a few milliseconds."""
_SECONDS_PER_THREAD = 0.01
"""One scheduler serves every thread, so on a large cluster tasks may be longer by this much for each."""
_MOST_VALUES = 2**23
"""Samples that one task reads or writes."""


@dataclass(eq=False)
class ActiveTrade:
    """A trade's work, whom to tell at its end, and its worker time so far."""

    work: Work[Any]
    finish: Callable[[Any, float], None]
    seconds: float = 0.0


@dataclass(eq=False)
class OpenRequest:
    """A request that is not yet answered."""

    trade: ActiveTrade
    request: Request
    results: list[Any]
    missing: int

    @property
    def is_tree(self) -> bool:
        return self.request.merged and len(self.request.jobs) > 1


Place = tuple[OpenRequest, int]
"""Where one result belongs: its request, and its number there."""


@dataclass(eq=False)
class Task:
    """Jobs of one stage that go to Dask together."""

    stage: str
    places: list[Place]
    deaths: int = 0
    """How often Dask has given up on it for the workers that died with it."""

    @property
    def is_wanted(self) -> bool:
        return any(opened.missing for opened, _ in self.places)


@dataclass(eq=False)
class _Queue:
    places: deque[Place] = field(default_factory=deque)
    cost: float = 0.0

    def take(self, size: float) -> list[Place]:
        places: list[Place] = []
        cost = values = 0.0
        while self.places and cost < size and values < _MOST_VALUES:
            opened, number = self.places[0]
            if places and (opened.is_tree or places[0][0].is_tree):
                break
            self.places.popleft()
            jobs = opened.request.jobs if opened.is_tree else [opened.request.jobs[number]]
            self.cost = self.cost - sum(job.cost for job in jobs) if self.places else 0.0
            if opened.missing:  # otherwise another of its jobs has failed
                places.append((opened, number))
                cost += jobs[0].cost
                values += jobs[0].writes + (jobs[0].reads.columns * jobs[0].reads.paths if jobs[0].reads else 0)
        return places


class Backlog:
    """The jobs that wait for a task, in a queue for each stage."""

    def __init__(self) -> None:
        self._queues = {stage: _Queue() for stage in STAGES}

    def add(self, trade: ActiveTrade, request: Request) -> None:
        count = 1 if request.merged else len(request.jobs)
        opened, queue = OpenRequest(trade, request, [None] * count, count), self._queues[request.stage]
        queue.places.extend((opened, number) for number in range(count))
        queue.cost += sum(job.cost for job in request.jobs)

    def is_short(self, threads: int) -> bool:
        """Whether it holds too little to keep so many threads busy."""
        return sum(queue.cost for queue in self._queues.values()) < TASKS_PER_THREAD * _longest(threads) * threads

    def tasks(self, threads: int, has_room: Callable[[], bool]) -> Iterator[Task]:
        """Tasks sized for so many threads, the latest stage first, for as long as there is room for one more."""
        for stage, queue in self._queues.items():
            size = min(max(queue.cost / threads, _LEAST_TASK), _longest(threads))
            while queue.places and has_room():
                if places := queue.take(size):
                    yield Task(stage, places)


def _longest(threads: int) -> float:
    return max(_MOST_TASK, _SECONDS_PER_THREAD * threads)
