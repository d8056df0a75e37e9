"""Before any work: there are workers, they run the driver's code, and they see its store."""

import asyncio
import functools
import hashlib
import logging
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...finance.errors import InputError, RunError
from ...workers.kernels.cache import is_compiled

if TYPE_CHECKING:
    from distributed import Client

    from ...storage.samples import Samples, SampleStore

log = logging.getLogger("tiltwise")

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "dask", "distributed")
_FLOORS = ("finance", "storage", "workers", "pipeline")
_ANSWER_SECONDS = 90.0


class _Answer(NamedTuple):
    software: dict[str, str]
    compiled: bool


def preflight(client: "Client", samples: "Samples | SampleStore") -> bool:
    """Raise `RunError` unless every worker is fit for the run, and say whether all have their kernels compiled.

    With workers present, this is one round trip.
    """
    from ...storage.samples import Samples

    reader = Samples(samples.url)
    birth = reader.birth()
    started = time.monotonic()
    patience = worker_patience(client)
    announced = False
    while not (answers := _ask_workers(client, reader, birth)):
        waited = time.monotonic() - started
        if waited > patience:
            raise no_workers(client)
        if waited > 2 and not announced:
            log.warning("The cluster has no workers. Waiting up to %g s for one.", patience)
            announced = True
        time.sleep(0.2)
    compiled = True
    for address, answer in answers.items():
        if isinstance(answer, RunError | InputError):
            raise RunError(f"worker {address}: {answer}")
        if isinstance(answer, BaseException):
            raise RunError(
                f"worker {address} cannot run Tiltwise ({type(answer).__name__}: {answer}). "
                "Install the driver's release of it on every worker."
            )
        if difference := differences(answer.software, software()):
            raise RunError(f"worker {address} {difference}")
        compiled &= answer.compiled
    return compiled


def worker_patience(client: "Client") -> float:
    """Seconds for which a run goes without any worker: Dask's `no-workers-timeout` if set, and longer for a queue."""
    import dask.config
    from dask.utils import parse_timedelta

    if chosen := dask.config.get("distributed.scheduler.no-workers-timeout", None):
        return float(parse_timedelta(chosen))
    return 3600.0 if hasattr(client.cluster, "job_cls") else 120.0


def no_workers(client: "Client") -> RunError:
    return RunError(
        f"the cluster has had no worker for {worker_patience(client):g} s. Start some, or wait longer with "
        "DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT=2h; the same command then resumes."
    )


@functools.cache
def software() -> dict[str, str]:
    """The versions that decide a price's bits. Ours is a digest of the source, which a version number can hide."""
    root = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for path in sorted(path for floor in _FLOORS for path in (root / floor).rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "Tiltwise source": digest.hexdigest()[:12],
        **{name: version(name) for name in _LIBRARIES},
    }


def differences(worker: dict[str, str], driver: dict[str, str]) -> str:
    """What to tell the user of a worker's software, or nothing if it is the driver's."""
    found = [
        f"{name} {worker.get(name, 'missing')} (the driver has {ours})"
        for name, ours in driver.items()
        if worker.get(name) != ours
    ]
    return f"has {', '.join(found)}. Install the same versions everywhere, and restart the workers." if found else ""


def _ask_workers(client: "Client", samples: "Samples", birth: str | None) -> dict[str, _Answer | BaseException]:
    try:
        answers = client.run(_examine, samples, birth, on_error="return", callback_timeout=_ANSWER_SECONDS)
    except TimeoutError:
        raise RunError(f"the workers did not all answer within {_ANSWER_SECONDS:g} s; check the cluster") from None
    except OSError as error:
        raise RunError(f"lost the scheduler: {error}") from None
    # A worker that left meanwhile is no obstacle.
    return {address: answer for address, answer in answers.items() if not isinstance(answer, OSError)}


async def _examine(samples: "Samples", birth: str | None) -> _Answer:
    """Runs on a worker's event loop, which a slow store must not block."""
    await asyncio.to_thread(samples.probe, birth)
    return _Answer(software(), is_compiled())
