"""A worker preload for the test hosts. It counts the tasks that its host begins, and waits before one when told to.

The task's thread waits, so the worker still answers the scheduler, as it does during any long task.
"""

import functools
import time
from pathlib import Path


def paused(task, *arguments, **options):
    begun, hold, held = (Path.home() / name for name in ("begun", "hold", "held"))
    with begun.open("ab") as count:
        before = count.tell()
        count.write(b".")
    if hold.exists() and before >= int(hold.read_text()):
        hold.rename(held)
        while held.exists():
            time.sleep(0.01)
    return task(*arguments, **options)


def dask_setup(worker):
    pool = worker.executors["default"]
    pool.submit = functools.partial(pool.submit, paused)
