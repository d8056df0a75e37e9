"""During a run: the scheduler still answers, there are still workers, and those that join late are fit too."""

import functools
import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from ...finance.errors import RunError
from ...storage.samples import Samples
from ..software import software
from .checks import differences, no_workers, worker_patience

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("tiltwise")

T = TypeVar("T")

_LOOK_SECONDS = 1.0
_WORTH_SAYING_SECONDS = 10.0


class Watch:
    def __init__(self, client: "Client") -> None:
        self._client = client
        self._threads = 0
        self._looked = -math.inf
        self._manned = time.monotonic()
        self._announced = False

    def threads(self) -> int:
        """How many tasks can run at once, at least 1. Cheap to call often; raises once a wait has gone on too long."""
        if time.monotonic() - self._looked >= _LOOK_SECONDS:
            self._look()
        return max(self._threads, 1)

    def _look(self) -> None:
        import dask.config
        from dask.utils import parse_timedelta

        limit = 2 * parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        try:
            self._threads = sum(self._client.nthreads(callback_timeout=limit).values())
        except OSError as error:
            raise _lost_scheduler() from error
        self._looked = time.monotonic()
        if self._threads:
            self._manned, self._announced = self._looked, False
        elif self._looked - self._manned > (patience := worker_patience(self._client)):
            raise no_workers(self._client)
        elif self._looked - self._manned > _WORTH_SAYING_SECONDS and not self._announced:
            log.warning("The cluster has lost all its workers. Waiting up to %g s for another.", patience)
            self._announced = True


@contextmanager
def explained(client: "Client") -> Iterator[None]:
    """Once the scheduler is lost, any call to the client may raise, each in its own way."""
    try:
        yield
    except RunError:
        raise
    except Exception as error:
        if client.status != "running":
            raise _lost_scheduler() from error
        raise


def task_failure(error: Exception) -> RunError:
    """Why the run ends, for a task that failed through no fault of its trades."""
    from distributed.scheduler import NoWorkerError

    if isinstance(error, RunError):
        return error
    if isinstance(error, CancelledError):
        return _lost_scheduler()
    if isinstance(error, NoWorkerError):
        return RunError("the cluster has had no worker for too long. Start some; the same command then resumes.")
    return RunError(f"a task failed on a worker ({type(error).__name__}: {error}). The same command resumes.")


def _lost_scheduler() -> RunError:
    return RunError("lost the scheduler, or it was restarted. Once it is back, the same command resumes.")


@dataclass(frozen=True)
class Terms:
    """What the driver asks of a worker. Each task carries it, since workers may join after the preflight."""

    software: tuple[tuple[str, str], ...]
    samples: Samples
    birth: str | None

    @classmethod
    def of(cls, samples: Samples) -> "Terms":
        return cls(tuple(software().items()), samples, samples.birth())


def on_terms(terms: Terms, function: Callable[..., T], *arguments: Any) -> T:
    _accept(terms)
    return function(*arguments)


@functools.lru_cache(maxsize=16)
def _accept(terms: Terms) -> None:
    if difference := differences(software(), dict(terms.software)):
        raise RunError(f"a worker {difference}")
    terms.samples.require(terms.birth)
