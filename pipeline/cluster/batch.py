"""Workers from a batch queue, through dask-jobqueue. Jobs are replaced as they end, and none outlives the driver."""

import asyncio
import json
import logging
import os
import shlex
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...finance.errors import InputError, RunError
from .batch_file import KINDS, BatchFile, read_batch_file
from .closing import close_client
from .embedded import SLOW_CLOCKS
from .lifetime import lifetime
from .patience import no_workers, worker_patience
from .quiet import quiet_dask

if TYPE_CHECKING:
    from distributed import Client, Security

    from .keeper import Keeper

log = logging.getLogger("tiltwise")

_WORTH_SAYING_SECONDS = 5.0


@contextmanager
def batch_cluster(file: str | os.PathLike[str]) -> "Iterator[Client]":
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("--cluster needs dask-jobqueue: install Tiltwise with its `jobqueue` extra") from None
    import dask.config
    from distributed import Client

    from .keeper import Keeper

    batch = read_batch_file(Path(file))
    kind = getattr(dask_jobqueue, KINDS[batch.kind])
    with ExitStack() as stack:
        stack.enter_context(quiet_dask())
        jobs = _Jobs(batch)
        stack.callback(jobs.cancel_all)
        try:
            with warnings.catch_warnings(), dask.config.set(SLOW_CLOCKS):
                warnings.filterwarnings("ignore", r"Port \d+ is already in use")
                options = {**batch.options, "security": _new_keys(Path(jobs.keys)) if batch.tls else None}
                cluster = kind(job_cls=jobs.watched(kind.job_cls), silence_logs=False, **options)
        except (ValueError, TypeError, ImportError, RuntimeError) as error:
            # dask-jobqueue goes on to print every option, and a job's prologue may hold secrets.
            raise InputError(f"{file}: {str(error).split('. Very likely')[0]}") from None
        stack.callback(cluster.close)
        client = Client(cluster, set_as_default=False, name="tiltwise")
        stack.callback(close_client, client)
        keeper = Keeper(cluster, batch)
        stack.callback(asyncio.run_coroutine_threadsafe(keeper.keep(), cluster.loop.asyncio_loop).cancel)
        _await_first_worker(client, batch, jobs, keeper)
        yield client


def _new_keys(folder: Path) -> "Security":
    """A certificate for this run alone, in a folder that only its user can read."""
    from distributed import Security

    made: Any = Security.temporary()
    files = {"cert": folder / "cert.pem", "key": folder / "key.pem"}
    for kind, file in files.items():
        file.write_text(getattr(made, f"tls_worker_{kind}"))
    paths = {f"tls_{role}_{kind}": str(files[kind]) for role in ("client", "scheduler", "worker") for kind in files}
    return Security(require_encryption=True, tls_ca_file=str(files["cert"]), **paths)


class _Jobs:
    """Knows which jobs are alive, and keeps a reaper process told of them."""

    def __init__(self, batch: BatchFile) -> None:
        try:
            self.keys = tempfile.mkdtemp(prefix=".tiltwise-keys-", dir=batch.key_folder)
        except OSError as error:
            raise InputError(
                f"cannot keep the jobs' TLS keys in {batch.key_folder}: {error.strerror}. "
                "Set `shared_temp_directory` to a folder that the nodes share."
            ) from None
        self.alive: dict[str, list[str]] = {}
        """The command that cancels each, by job id."""
        self.refusal = ""
        self._walltime = batch.walltime
        self._reaper = subprocess.Popen(
            [sys.executable, "-I", str(Path(__file__).with_name("reaper.py")), self.keys],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def watched(self, base: Any) -> type:
        """A kind of dask-jobqueue job that reports here, and retires before its wall time."""
        from distributed.core import Status

        jobs = self

        class Job(base):  # type: ignore[misc]
            def __init__(self, *arguments: Any, name: str, worker_extra_args: list[str], **options: Any) -> None:
                number = name.rpartition("-")[2]  # none for the job by which dask-jobqueue only checks its options
                if jobs._walltime and number.isdigit():
                    seconds = lifetime(jobs._walltime, int(number))
                    worker_extra_args = [*worker_extra_args, "--lifetime", f"{seconds:.1f}s"]
                super().__init__(*arguments, name=name, worker_extra_args=worker_extra_args, **options)

            async def start(self) -> None:
                try:
                    await super().start()
                except (RuntimeError, OSError, ValueError) as error:
                    jobs.refusal = " ".join(str(error).rpartition("stderr:")[2].split())
                    if isinstance(error, FileNotFoundError):
                        jobs.refusal = f"there is no `{self.submit_command}` on the PATH"
                    return
                jobs.refusal = ""
                jobs.alive[self.job_id] = [*shlex.split(self.cancel_command), self.job_id]
                jobs._tell()

            async def close(self) -> None:
                await super().close()
                self.status = Status.closed  # which dask-jobqueue forgets, and its cluster asserts
                jobs.alive.pop(self.job_id, None)
                jobs._tell()

        return Job

    def cancel_all(self) -> None:
        self._reaper.communicate()

    def _tell(self) -> None:
        assert self._reaper.stdin is not None
        with suppress(OSError, ValueError):
            self._reaper.stdin.write(json.dumps(list(self.alive.values())).encode() + b"\n")


def _await_first_worker(client: "Client", batch: BatchFile, jobs: _Jobs, keeper: "Keeper") -> None:
    cluster: Any = client.cluster
    started, announced = time.monotonic(), False
    advice = (
        " The scheduler listens on loopback, which jobs on other nodes cannot reach: for those, set `interface`."
        if batch.loopback
        else ""
    )
    while not cluster.scheduler.running:
        waited = time.monotonic() - started
        if jobs.refusal and cluster.workers and not jobs.alive:
            raise RunError(f"{batch.kind} refused the job: {jobs.refusal}")
        if keeper.is_hopeless:
            raise RunError(f"every job has failed, again and again. Last, {keeper.last_failure}.{advice}")
        if waited > worker_patience(client):
            raise RunError(f"{no_workers(client)}{advice}")
        if waited > _WORTH_SAYING_SECONDS and not announced and (ids := list(jobs.alive)):
            log.warning("Waiting for %s to start job %s.%s", batch.kind, ", ".join(ids[:5]), advice)
            announced = True
        time.sleep(0.05)
