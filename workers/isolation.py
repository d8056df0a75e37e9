"""Runs a task in a child process, to find out which of its trades kills workers without losing another worker."""

import dataclasses
import functools
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from ..finance.errors import PayoffError, RunError
from ..storage.samples import Samples
from .jobs import Done, JobError, load_jobs, run_jobs
from .lifeline import take_standard_input

_Result = TypeVar("_Result")
_parent = 1
"""In the child, the pipe to its worker."""


class _Crash(JobError):
    job: int | None = None
    """The number of the last that the child began."""


def run_pack_apart(pickled: bytes, store: Samples, offset: int) -> list[Done]:
    """As `run_pack`, with the same bits, except that a job which ends its process gets a `JobError`."""
    crashes: dict[int, str] = {}
    while True:
        try:
            return apart(_run_watched, pickled, store, offset, crashes)
        except _Crash as crash:
            if crash.job is None or crash.job in crashes:
                raise
            crashes[crash.job] = str(crash)


def apart(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """The same call, except that it raises `JobError` if it ends its process."""
    last, status = _run_child((function, arguments))
    if isinstance(last, Exception):
        raise last
    if isinstance(last, tuple):
        result: _Result = last[0]
        return result
    how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    crash = _Crash(
        f"it keeps killing its worker ({how}): it runs out of memory, or its payoff function crashes or exits"
    )
    crash.job = last
    raise crash


def _run_child(request: object) -> tuple[Any, int]:
    """The child's last word, which is (its result,), an error, or the number of the job it began; and its status."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    last = None
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as child:
        assert child.stdin is not None and child.stdout is not None
        with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            while True:
                last = pickle.load(child.stdout)
        return last, child.wait()


def serve() -> None:
    """The child: reads a request on standard input, and answers on standard output."""
    global _parent
    _parent = os.dup(1)
    os.dup2(2, 1)  # a payoff may print
    worker = take_standard_input()
    function, arguments = pickle.load(worker)
    threading.Thread(target=lambda: os.read(worker.fileno(), 1) or os._exit(1), daemon=True).start()  # it is gone
    try:
        _tell((function(*arguments),))
    except (RunError, OSError, JobError) as error:
        _tell(error)


def _run_watched(pickled: bytes, store: Samples, offset: int, crashes: dict[int, str]) -> list[Done]:
    jobs = [
        dataclasses.replace(job, function=functools.partial(_watched, number, crashes, job.function))
        for number, job in enumerate(load_jobs(pickled))
    ]
    return run_jobs(jobs, store, offset)


def _watched(number: int, crashes: dict[int, str], function: Callable[..., Any], *arguments: Any) -> Any:
    if number in crashes:
        raise PayoffError(crashes[number])
    _tell(number)
    return function(*arguments)


def _tell(word: object) -> None:
    with open(_parent, "wb", closefd=False) as pipe:
        pickle.dump(word, pipe)
