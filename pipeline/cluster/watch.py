"""During a run: the scheduler still answers, there are still fit workers, and tasks still finish."""

import errno
import functools
import logging
import math
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from ...finance.errors import RunError
from ...storage.disk import cannot_write
from ..software import software
from .fitness import Terms as Terms
from .fitness import differences
from .patience import no_workers, stall_patience, stalled, worker_patience

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("tiltwise")

T = TypeVar("T")

_LOOK_SECONDS = 1.0
_WORTH_SAYING_SECONDS = 10.0


class Watch:
    """Follows the roll that `preflight` started."""

    def __init__(self, client: "Client") -> None:
        from .roll import read_roll, roll_name

        self._client = client
        self._read_roll = functools.partial(read_roll, client, roll_name(client))
        self._threads = self._finished = 0
        self._looked = -math.inf
        self._manned = self._moved = time.monotonic()
        self._announced = False
        self._stall_patience = stall_patience()

    def threads(self) -> int:
        """How many tasks can run at once, at least 1. Cheap to call often; raises once a wait has gone on too long."""
        if time.monotonic() - self._looked >= _LOOK_SECONDS:
            self._look()
        return max(self._threads, 1)

    def _look(self) -> None:
        try:
            roll = self._read_roll()
        except OSError as error:
            raise lost_scheduler() from error
        announce_unfit(roll["news"])
        now = self._looked = time.monotonic()
        if roll["finished"] != self._finished or not self._threads:
            self._moved = now
        self._threads, self._finished = roll["threads"], roll["finished"]
        if self._threads:
            self._manned, self._announced = now, False
            if now - self._moved > self._stall_patience:
                raise stalled(roll["holders"])
        elif now - self._manned > (patience := worker_patience(self._client)):
            raise no_workers(self._client, roll["unfit"])
        elif now - self._manned > _WORTH_SAYING_SECONDS and not self._announced:
            log.warning("The cluster has lost all its workers. Waiting up to %g s for another.", patience)
            self._announced = True


def announce_unfit(workers: Iterable[tuple[str, str]]) -> None:
    """From each one's name and problem. A whole node's workers share a line."""
    from ..display.terminal import visible  # workers import this module too

    names: dict[str, list[str]] = {}
    for name, problem in workers:
        names.setdefault(problem, []).append(name)
    for problem, (first, *others) in names.items():
        alike = f" Set aside for the same reason: {', '.join(others)}." if others else ""
        log.warning("Warning: %s", visible(f"Worker {first} is set aside: it {problem}{alike}"))


@contextmanager
def explained(client: "Client") -> Iterator[None]:
    """Once the scheduler is lost, any call to the client may raise, each in its own way."""
    try:
        yield
    except RunError:
        raise
    except Exception as error:
        if client.status != "running":
            raise lost_scheduler() from error
        raise


def task_failure(error: Exception) -> RunError:
    """Why the run ends, for a task that failed through no fault of its trades."""
    from distributed.scheduler import NoWorkerError

    if isinstance(error, RunError):
        return error
    if isinstance(error, CancelledError):
        return lost_scheduler()
    if isinstance(error, NoWorkerError):
        return RunError("the cluster has had no worker for too long. Start some; the same command then resumes.")
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return cannot_write(error.filename or "a worker's disk", error)
    return RunError(f"a task failed on a worker ({type(error).__name__}: {error}). The same command resumes.")


def lost_scheduler() -> RunError:
    return RunError("lost the scheduler, or it was restarted. Once it is back, the same command resumes.")


def on_terms(terms: Terms, function: Callable[..., T], *arguments: Any) -> T:
    """The roll keeps tasks from unfit workers. A wrong price must not hang on that alone, so each task checks too."""
    _accept(terms)
    return function(*arguments)


@functools.lru_cache(maxsize=16)
def _accept(terms: Terms) -> None:
    if difference := differences(software(), dict(terms.software), restart="it"):
        raise RunError(f"a worker on {socket.gethostname()} {difference}")
    terms.samples.require(terms.birth)
