"""How long a run waits for a worker, or for any task to finish, and what it says when it gives up."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...finance.errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client

_STALL_SETTING = "TILTWISE_STALL_TIMEOUT"
_STALL_SECONDS = 900.0
"""Tasks take seconds. This leaves Dask the five minutes in which it replaces a frozen worker, three times over."""


def worker_patience(client: "Client") -> float:
    """Seconds for which a run goes without any worker: Dask's `no-workers-timeout` if set, and longer for a queue."""
    import dask.config
    from dask.utils import parse_timedelta

    if chosen := dask.config.get("distributed.scheduler.no-workers-timeout", None):
        return float(parse_timedelta(chosen))
    return 3600.0 if hasattr(client.cluster, "job_cls") else 120.0


def no_workers(client: "Client", unfit: Sequence[tuple[str, str]] = ()) -> RunError:
    """`unfit` has the name and problem of each worker that is set aside."""
    aside = " Worker {} is set aside: it {}".format(*unfit[0]) if unfit else ""
    return RunError(
        f"the cluster has had no {'fit ' if unfit else ''}worker for {worker_patience(client):g} s. Start some, or "
        f"wait longer with DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT=2h; the same command then resumes.{aside}"
    )


def stall_patience() -> float:
    """Seconds for which a run that has workers goes without a finished task."""
    from dask.utils import parse_timedelta

    if not (chosen := os.environ.get(_STALL_SETTING, "").strip()):
        return _STALL_SECONDS
    try:
        seconds = float(parse_timedelta(chosen))
    except (ValueError, KeyError, IndexError):
        seconds = 0.0
    if not (seconds > 0 and chosen[0].isdigit()):
        raise InputError(f"{_STALL_SETTING} must be a length of time, such as 30m or 2h, not {chosen!r}")
    return seconds


def stalled(holders: Sequence[str]) -> RunError:
    where = f" Its oldest tasks are on {', '.join(holders)}." if holders else ""
    return RunError(
        f"the run has stalled: no task has finished for {stall_patience():g} s.{where} Look for a hung disk, a blocked "
        f"port, or a payoff function that never returns; or wait longer with {_STALL_SETTING}=2h. "
        "The same command resumes."
    )
