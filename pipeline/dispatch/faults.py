"""Narrows a fault down to the trade that causes it, so that it costs no other.

Dask repeats the tasks of a lost worker. One that has lost several is a suspect. It runs again beside the rest of the
book, but in a child of its worker, where a trade that kills its process takes no worker with it. A suspect that still
fails is split, and its parts run side by side. Only a single trade that has lost further workers runs on its own.
"""

import math
from dataclasses import replace
from typing import Any

from ...workers.jobs import JobError
from ..cluster.watch import task_failure
from .bundles import Bundle
from .packing import Task

_PARTS = 4
"""Each costs the start of a process, and a bundle of a thousand trades comes down to one in five rounds."""
_ALONE = 2
"""Times given up by Dask. By then the blame must be sure, so nothing else may be in flight."""


def narrowed(task: Task | Bundle, error: Exception) -> list[Task | Bundle] | JobError:
    """The tasks to try in place of one that failed as a whole or, once it is down to one trade, that trade's error.

    A failure that is no trade's doing ends the run.
    """
    from distributed import KilledWorker

    killed = isinstance(error, KilledWorker)
    if not (killed or isinstance(error, JobError)):
        raise task_failure(error)
    if killed and not task.deaths:
        return [replace(task, deaths=1)]
    if len(task.places) > 1:
        whole: Any = task
        size = math.ceil(len(task.places) / _PARTS)
        return [replace(whole, places=task.places[start : start + size]) for start in range(0, len(task.places), size)]
    if isinstance(error, JobError):
        return error
    if task.deaths < _ALONE:
        return [replace(task, deaths=_ALONE)]
    return JobError("its workers keep dying, perhaps for lack of memory")


def runs_alone(task: Task | Bundle) -> bool:
    return task.deaths >= _ALONE
