"""Narrows a fault down to the trade that causes it, so that it costs no other.

Dask repeats the tasks of a lost worker. One that has lost several is a suspect: it runs again with nothing else in
flight, and in a child of its worker, where a job that kills its process fails its own trade and no other.
"""

import logging
import traceback
from typing import Any

from ...workers.jobs import JobError
from ..cluster.watch import task_failure
from .packing import Task

log = logging.getLogger("tiltwise")


def narrowed(task: Task, error: Exception) -> list[Task] | JobError:
    """The tasks to try in place of one that failed as a whole or, once it is down to one job, that job's error.

    A failure that is no trade's doing ends the run.
    """
    from distributed import KilledWorker

    if not isinstance(error, KilledWorker | JobError):
        raise task_failure(error)
    if isinstance(error, KilledWorker) and not task.suspect:
        return [Task(task.stage, task.places, suspect=True)]
    if len(task.places) > 1:
        return [Task(task.stage, [place], task.suspect) for place in task.places]
    return error if isinstance(error, JobError) else JobError("its workers keep dying, perhaps for lack of memory")


def outcome(end: Exception) -> Any:
    """What a trade's generator returned or raised. A fault in one trade's arithmetic must not cost the others."""
    if isinstance(end, StopIteration):
        return end.value
    if isinstance(end, JobError):
        return end
    log.debug("A trade raised on the driver", exc_info=end)
    place = traceback.extract_tb(end.__traceback__)[-1]
    return JobError(f"its valuation raised {type(end).__name__} in {place.name}: {end}")
