"""Before any work: the scheduler runs the driver's code, and has a worker that is fit for the run."""

import logging
import time
from typing import TYPE_CHECKING, Any

from ...finance.errors import RunError
from ...storage.samples import Samples, SampleStore
from ..software import software
from .fitness import Terms, differences
from .patience import no_workers, worker_patience
from .watch import announce_unfit, lost_scheduler

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("tiltwise")

_ANSWER_SECONDS = 90.0
_STRAGGLER_SECONDS = 10.0
"""Once a worker is fit, the run waits no longer than this for the others' examinations. They can still join it."""
_ON_SCHEDULER = ("Python", "Tiltwise source", "dask", "distributed")
"""What decides whether a task passes through the scheduler unchanged."""


def preflight(client: "Client", samples: Samples | SampleStore) -> bool:
    """Start the roll of workers, and say whether they have their kernels. Raises `RunError` if none is fit."""
    from .roll import Roll

    _check_scheduler(client)
    terms = Terms.of(Samples(samples.url))
    try:
        client.register_plugin(Roll(client, terms))
        return bool(_await_fit_worker(client)["compiled"])
    except OSError as error:
        raise lost_scheduler() from error


def _await_fit_worker(client: "Client") -> dict[str, Any]:
    from .roll import read_roll, roll_name

    started, patience, announced = time.monotonic(), worker_patience(client), False
    cluster: Any = client.cluster
    expected = len(cluster.plan) if hasattr(cluster, "job_cls") else 1  # a queue's other jobs may start on sound nodes
    while True:
        roll, waited = read_roll(client, roll_name(client)), time.monotonic() - started
        if not (roll["threads"] or roll["unexamined"]):
            if len(roll["unfit"]) >= max(expected, 1):
                raise RunError("no worker is fit for the run: worker {} {}".format(*roll["unfit"][0]))
            if waited > patience:
                raise no_workers(client, roll["unfit"])
            if waited > 2 and not announced:
                log.warning("The cluster has no workers. Waiting up to %g s for one.", patience)
                announced = True
        announce_unfit(roll["news"])
        if roll["threads"] and (not roll["unexamined"] or waited > _STRAGGLER_SECONDS):
            return roll
        time.sleep(min(0.005 + waited / 20, 0.2))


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
