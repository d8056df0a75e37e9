"""A task is a pack of jobs, each a shard of some trade's work. A job that raises fails alone."""

import contextlib
import functools
import operator
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..finance.errors import PayoffError, RunError
from ..finance.models.correlation import blas
from ..storage.samples import DamagedSamples, Samples

_FAN_IN = 4
_Node = TypeVar("_Node")


class Stored(NamedTuple):
    """Where a shard of samples lies."""

    offset: int
    columns: int
    paths: int


@dataclass(frozen=True, eq=False)
class Job:
    """`function` gets the samples that the job `reads` before its arguments. If it `writes` that many values, it
    returns its result with them, and the driver gets the result with their `Stored`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    cost: float
    """Modelled seconds."""
    reads: Stored | None = None
    writes: int = 0


class JobError(Exception):
    """Why one trade cannot be priced."""


class Done(NamedTuple):
    result: Any
    """Or a JobError, or DamagedSamples."""
    seconds: float


class _OneBlasThread:
    """Holds BLAS to one thread while any pack or driver of this process runs, and then gives its threads back."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, contextlib.ExitStack()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(blas().limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


one_blas_thread = _OneBlasThread()


@contextlib.contextmanager
def as_a_task() -> Iterator[None]:
    """Jobs check their own results, so overflow needs no warning."""
    with one_blas_thread(), np.errstate(over="ignore", invalid="ignore", under="ignore"):
        yield


def run_pack(pickled: bytes, store: Samples, offset: int) -> list[Done]:
    return run_jobs(load_jobs(pickled), store, offset)


def load_jobs(pickled: bytes) -> list[Job]:
    try:
        return list(pickle.loads(pickled))
    except Exception as error:
        raise JobError(f"a worker cannot load its payoff function ({type(error).__name__}: {error})") from None


def run_jobs(jobs: list[Job], store: Samples, offset: int) -> list[Done]:
    """What the jobs write goes to the store in one piece, from `offset` on."""
    done: list[Done] = []
    written: list[Any] = []
    with as_a_task():
        inputs = _read(store, [job.reads for job in jobs if job.reads])
        for job in jobs:
            began = time.perf_counter()
            result = attempt(job, next(inputs) if job.reads else None)
            if job.writes and not isinstance(result, Exception):
                result, values = result
                result = result, Stored(offset + sum(map(len, written)), *values.shape)
                written.append(values.ravel())
            done.append(Done(result, time.perf_counter() - began))
    if written:
        store.write(offset, np.concatenate(written))
    return done


def merge(*packs: list[Done]) -> list[Done]:
    """A node of the tree that adds up one trade's partial sums."""
    results = [done.result for pack in packs for done in pack]
    errors = [result for result in results if isinstance(result, Exception)]
    seconds = sum(done.seconds for pack in packs for done in pack)
    return [Done(errors[0] if errors else functools.reduce(operator.add, results), seconds)]


def as_tree(leaves: list[_Node], node: Callable[..., _Node]) -> _Node:
    """The order in which partial sums are added, which decides their last bits."""
    while len(leaves) > 1:
        leaves = [node(*leaves[start : start + _FAN_IN]) for start in range(0, len(leaves), _FAN_IN)]
    return leaves[0]


def _read(store: Samples, shards: list[Stored]) -> Iterator[Any]:
    try:
        arrays = store.read([(shard.offset, shard.columns * shard.paths) for shard in shards]) if shards else []
    except DamagedSamples as damage:
        return iter([damage] if len(shards) == 1 else [next(_read(store, [shard])) for shard in shards])
    return iter([array.reshape(shard.columns, shard.paths) for array, shard in zip(arrays, shards, strict=True)])


def attempt(job: Job, samples: Any) -> Any:
    """Its result, or the error that fails its trade."""
    if isinstance(samples, DamagedSamples):
        return samples
    try:
        return job.function(*job.arguments) if samples is None else job.function(samples, *job.arguments)
    except (PayoffError, ArithmeticError) as error:
        return JobError(str(error))
    except (RunError, OSError):
        raise
    except Exception as error:
        return JobError(f"its simulation raised {type(error).__name__}: {error}")
