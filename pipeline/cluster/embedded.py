"""A cluster on this machine's loopback: the scheduler in the driver, and a process for each worker.

Dask's own nannies start workers by importing the user's script again, which fails without a `__main__` guard. These
are plain child processes instead. They load while the scheduler starts, and exit as soon as their standard input
closes, so they never outlive the driver, however it ends.
"""

import os
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ...finance.errors import InputError, RunError
from .closing import close_client
from .quiet import quiet_dask

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
DASHBOARD = f"{LOOPBACK}:8787"
"""Dask moves to a free port if this one is taken."""
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The last is for macOS's BLAS, whose threads cannot be limited once it is loaded."""
ALLOWED_FAILURES = 1
"""Workers that may die with a task before the runner looks into it, which costs less than further deaths."""
SLOW_CLOCKS = {"distributed.admin.tick.interval": "500ms", "distributed.admin.system-monitor.interval": "2s"}
"""For Dask's measures of itself. At their usual pace an idle scheduler takes 2% of a core from the driver."""

_START_SECONDS = 120.0


@contextmanager
def embedded_cluster(workers: int | None) -> "Iterator[Client]":
    import dask.config
    from dask.system import cpu_count  # honours CPU affinity and cgroup quotas

    count = cpu_count() if workers is None else workers
    if count < 1:
        raise InputError(f"--workers must be at least 1, not {count}")
    with ExitStack() as stack:
        crew = [_WorkerProcess(number) for number in range(count)]
        stack.callback(_dismiss, crew)
        stack.enter_context(quiet_dask())

        from distributed import Client, LocalCluster, Security

        security = Security()
        with warnings.catch_warnings(), dask.config.set(SLOW_CLOCKS):
            warnings.filterwarnings("ignore", r"Port \d+ is already in use")
            cluster: Any = LocalCluster(
                n_workers=0,
                host=LOOPBACK,
                dashboard_address=DASHBOARD,
                protocol="tls://" if security.require_encryption else "tcp://",
                security=security,
                silence_logs=False,
                scheduler_kwargs={"allowed_failures": ALLOWED_FAILURES},
            )
        stack.callback(cluster.close)
        stack.callback(_dismiss, crew)  # first, or the scheduler would wait for them to finish their tasks
        for worker in crew:
            worker.serve(cluster.scheduler_address)
        client = Client(cluster, set_as_default=False, name="tiltwise")
        stack.callback(close_client, client)
        deadline = time.monotonic() + _START_SECONDS
        while len(cluster.scheduler.running) < count:
            if any(worker.deaths for worker in crew) or time.monotonic() > deadline:
                raise RunError("the embedded cluster's workers did not start; any cause they gave is printed above")
            time.sleep(0.005)
        yield client


class _WorkerProcess:
    """One worker, started again whenever it dies."""

    def __init__(self, number: int) -> None:
        self.deaths = 0
        self._number = number
        self._dismissed = threading.Event()
        self._changing = threading.Lock()
        self._process = self._start()

    def serve(self, address: str) -> None:
        threading.Thread(target=self._supervise, args=(address,), name="tiltwise-worker", daemon=True).start()

    def dismiss(self) -> None:
        with self._changing:
            self._dismissed.set()
            self._hang_up()

    def wait(self) -> None:
        try:
            self._process.wait(timeout=1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _start(self) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", f"tiltwise-{self._number}-{self.deaths}"],
            stdin=subprocess.PIPE,
            stdout=2,  # standard output holds only the result, whatever a user's payoff prints
            bufsize=0,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the driver to act on
        )

    def _hang_up(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()

    def _supervise(self, address: str) -> None:
        while True:
            with self._changing, suppress(OSError, ValueError):  # it may be dead or dismissed already
                assert self._process.stdin is not None
                self._process.stdin.write(f"{address}\n".encode())
            self._process.wait()
            self.deaths += 1
            self._dismissed.wait(0.1)
            with self._changing:
                if self._dismissed.is_set():
                    return
                self._hang_up()
                self._process = self._start()


def _dismiss(crew: list[_WorkerProcess]) -> None:
    for worker in crew:
        worker.dismiss()
    for worker in crew:
        worker.wait()
