"""Reads a `--cluster` file: `kind`, and dask-jobqueue's own keys, to which we add safe defaults."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...finance.errors import InputError
from .embedded import ALLOWED_FAILURES, DASHBOARD, LOOPBACK
from .lifetime import walltime_seconds

KINDS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "htcondor": "HTCondorCluster",
}


@dataclass(frozen=True, kw_only=True)
class BatchFile:
    kind: str
    workers: int
    tls: bool
    loopback: bool
    """Whether only jobs on this machine can reach the scheduler."""
    key_folder: Path
    """Where jobs will look for their TLS keys."""
    walltime: float | None
    """Seconds, within which each job retires. None if there is no limit, or the user has set the workers' lifetime."""
    options: dict[str, Any]
    """For dask-jobqueue's cluster class."""


def read_batch_file(path: Path) -> BatchFile:
    """Keys that the file leaves out come from Dask's `jobqueue` config, which dask-jobqueue must have loaded."""
    import dask.config

    try:
        options = {key.replace("-", "_"): value for key, value in tomllib.loads(path.read_text("utf-8-sig")).items()}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    kind = str(options.pop("kind", "")).lower()
    if kind not in KINDS:
        raise InputError(f"{path}: `kind` must be one of {', '.join(KINDS)}" + (f", not {kind!r}" if kind else ""))

    def setting(key: str, expected: type, default: Any) -> Any:
        value = options.get(key, dask.config.get(f"jobqueue.{kind}.{key}", None))
        if value is not None and type(value) is not expected:
            raise InputError(f"{path}: `{key}` must be of type {expected.__name__}, not {value!r}")
        return default if value is None else value

    cores = setting("cores", int, 1)
    options["processes"] = setting("processes", int, cores)  # a worker for each core, as in the embedded cluster
    workers = setting("n_workers", int, options["processes"])
    if min(cores, options["processes"], workers) < 1:
        raise InputError(f"{path}: `cores`, `processes` and `n_workers` must be at least 1")
    options.pop("n_workers", None)
    options["job_name"] = options.get("job_name", "tiltwise")

    scheduler = {"dashboard_address": DASHBOARD, "allowed_failures": ALLOWED_FAILURES}
    scheduler |= setting("scheduler_options", dict, {})
    arguments = [str(argument) for argument in setting("worker_extra_args", list, [])]
    interface = setting("interface", str, None)
    if not interface and not scheduler.keys() & {"host", "interface"}:
        scheduler["host"] = LOOPBACK
    loopback = scheduler.get("host") in (LOOPBACK, "localhost")
    if loopback and not interface and "--host" not in arguments:
        arguments += ["--host", LOOPBACK]
    if "--dashboard-address" not in arguments:
        arguments += ["--dashboard-address", f"{LOOPBACK}:0"]
    options |= {"scheduler_options": scheduler, "worker_extra_args": arguments}
    tls = setting("security", bool, True)
    key_folder = Path(setting("shared_temp_directory", str, "~")).expanduser().absolute()
    walltime = walltime_seconds(kind, options.get("walltime", dask.config.get(f"jobqueue.{kind}.walltime", None)))
    if any(argument.startswith("--lifetime") for argument in arguments):
        walltime = None
    return BatchFile(
        kind=kind,
        workers=workers,
        tls=tls,
        loopback=loopback,
        key_folder=key_folder,
        walltime=walltime,
        options=options,
    )
