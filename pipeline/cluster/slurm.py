"""Asks Slurm what became of some jobs, which dask-jobqueue does not."""

import subprocess

_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}


def endings(ids: list[str]) -> dict[str, str]:
    """The jobs that have ended, each with its state and node in brackets if Slurm still knows them."""
    command = ["squeue", "--noheader", "--states=all", "--format=%i %T %N", f"--jobs={','.join(ids)}"]
    try:
        queue = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return {}
    if queue.returncode and "Invalid job id" not in queue.stderr:  # a controller that is down has ended nothing
        return {}
    known = {words[0]: words[1:] for words in map(str.split, queue.stdout.splitlines()) if len(words) > 1}
    ended = {job: f" ({' on '.join(known[job])})" for job in ids if job in known and known[job][0] in _ENDED}
    return ended | {job: "" for job in ids if job not in known}
