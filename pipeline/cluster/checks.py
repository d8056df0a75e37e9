"""Before any work: the scheduler and the workers run the driver's code, and the workers see its store."""

import asyncio
import logging
import time
from typing import TYPE_CHECKING, NamedTuple

from ...finance.errors import InputError, RunError
from ...workers.kernels.cache import is_compiled
from ..software import software

if TYPE_CHECKING:
    from distributed import Client

    from ...storage.samples import Samples, SampleStore

log = logging.getLogger("tiltwise")

_ANSWER_SECONDS = 90.0
_ON_SCHEDULER = ("Python", "Tiltwise source", "dask", "distributed")
"""What decides whether a task passes through the scheduler unchanged."""


class _Answer(NamedTuple):
    software: dict[str, str]
    compiled: bool


def preflight(client: "Client", samples: "Samples | SampleStore") -> bool:
    """Raise `RunError` unless the cluster is fit for the run, and say whether the kernels are compiled everywhere."""
    from ...storage.samples import Samples

    _check_scheduler(client)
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


def differences(worker: dict[str, str], driver: dict[str, str], restart: str = "the workers") -> str:
    """What to tell the user of a worker's software, or nothing if it is the driver's."""
    found = [
        f"{name} {worker.get(name, 'missing')} (the driver has {ours})"
        for name, ours in driver.items()
        if worker.get(name) != ours
    ]
    return f"has {', '.join(found)}. Install the same versions everywhere, and restart {restart}." if found else ""


def _check_scheduler(client: "Client") -> None:
    """It unpickles every task on its way to a worker, and so needs the code too. It does no arithmetic."""
    try:
        theirs = client.run_on_scheduler(software, callback_timeout=_ANSWER_SECONDS)
    except TimeoutError:
        raise RunError(f"the scheduler did not answer within {_ANSWER_SECONDS:g} s; check the cluster") from None
    except OSError as error:
        raise RunError(f"lost the scheduler: {error}") from None
    except Exception as error:
        raise RunError(
            f"the scheduler cannot run Tiltwise ({type(error).__name__}: {error}). "
            "Install the driver's release of it on the scheduler too, and restart the scheduler."
        ) from None
    ours = {name: release for name, release in software().items() if name in _ON_SCHEDULER}
    if difference := differences(theirs, ours, restart="the scheduler"):
        raise RunError(f"the scheduler {difference}")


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
