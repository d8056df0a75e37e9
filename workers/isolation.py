"""Runs a pack in a child process, to find out which of its jobs kills workers without losing another worker."""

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
from typing import Any

import cloudpickle

from ..finance.errors import RunError
from ..storage.samples import Samples
from .evaluate.base import PayoffError
from .jobs import Done, JobError, run_pack
from .lifeline import take_standard_input


def run_pack_apart(pickled: bytes, store: Samples, offset: int) -> list[Done]:
    """As `run_pack`, with the same bits, except that a job which ends its process gets a `JobError`."""
    crashes: dict[int, str] = {}
    while True:
        last, status = _run_child((pickled, store, offset, crashes))
        if isinstance(last, list):
            return last
        if isinstance(last, Exception):
            raise last
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        message = f"it keeps killing its worker ({how}): it runs out of memory, or its payoff function crashes or exits"
        if last is None or last in crashes:
            raise JobError(message)
        crashes[last] = message


def _run_child(request: object) -> tuple[Any, int]:
    """The child's last word, which is its results, an error, or the number of the job it began; and its status."""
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
    parent = os.dup(1)
    os.dup2(2, 1)  # a payoff may print
    worker = take_standard_input()
    pickled, store, offset, crashes = pickle.load(worker)
    threading.Thread(target=lambda: os.read(worker.fileno(), 1) or os._exit(1), daemon=True).start()  # it is gone
    try:
        jobs = [
            dataclasses.replace(job, function=functools.partial(_watched, parent, number, crashes, job.function))
            for number, job in enumerate(pickle.loads(pickled))
        ]
        _tell(parent, run_pack(cloudpickle.dumps(jobs), store, offset))
    except (RunError, OSError, JobError) as error:
        _tell(parent, error)
    except Exception as error:
        _tell(parent, JobError(f"a worker cannot load its payoff function ({type(error).__name__}: {error})"))


def _watched(parent: int, number: int, crashes: dict[int, str], function: Callable[..., Any], *arguments: Any) -> Any:
    if number in crashes:
        raise PayoffError(crashes[number])
    _tell(parent, number)
    return function(*arguments)


def _tell(parent: int, word: object) -> None:
    with open(parent, "wb", closefd=False) as pipe:
        pickle.dump(word, pipe)
