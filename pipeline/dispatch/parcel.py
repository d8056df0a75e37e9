"""Bytes that many tasks need, such as the market. The scheduler holds them, and each worker fetches them once.

Scattered data would die with its worker, and a task's result would draw every later task to the worker that has it.
"""

import functools
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from distributed import Client, Scheduler, SchedulerPlugin, get_worker
from distributed.utils import sync

_Result = TypeVar("_Result")
_FAREWELL_SECONDS = 2.0


class _Parcel(SchedulerPlugin):
    """Leaves the scheduler with its driver, even one that is killed."""

    def __init__(self, name: str, content: bytes, owner: str) -> None:
        self.name, self.content, self._owner = name, content, owner

    async def start(self, scheduler: Scheduler) -> None:
        scheduler.handlers["tiltwise_parcel"] = lambda name: _content(scheduler, name)

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self._owner:
            scheduler.plugins.pop(self.name, None)


def _content(scheduler: Scheduler, name: str) -> bytes | None:
    parcel = scheduler.plugins.get(name)
    return parcel.content if isinstance(parcel, _Parcel) else None


@contextmanager
def posted(client: Client, content: bytes) -> Iterator[str]:
    """Gives the name by which tasks ask for it."""
    name = f"tiltwise-parcel-{uuid.uuid4().hex}"
    client.register_plugin(_Parcel(name, content, client.id), name=name)
    try:
        yield name
    finally:
        with suppress(Exception):  # a lost scheduler is for the run to report
            scheduler: Any = client.scheduler
            client.sync(scheduler.unregister_scheduler_plugin, name=name, callback_timeout=_FAREWELL_SECONDS)


def with_parcel(name: str, function: Callable[..., _Result], *arguments: Any) -> _Result:
    """On a worker: the function gets the content before its arguments."""
    return function(_fetched(name), *arguments)


@functools.lru_cache(maxsize=2)
def _fetched(name: str) -> bytes:
    worker = get_worker()
    return bytes(sync(worker.loop, worker.scheduler.tiltwise_parcel, name=name))
