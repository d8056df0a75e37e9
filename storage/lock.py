"""One run at a time in a folder, on shared disks too.

The operating system's lock dies with its process, so it is never stale. But some shared disks lock within each
machine only, and some not at all. So the holder also beats, by rewriting a small file, and a newcomer whom no lock can
tell of that holder watches for a beat before taking over. No two clocks are ever compared for that.
"""

import errno
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout

from ..finance.errors import InputError
from .disk import read_object, write_whole

BEAT_SECONDS = 2.0
SILENT_BEATS = 8
"""A holder that no lock vouches for is dead once it has missed this many."""

_LOCK = ".lock"
_HOLDER = ".holder.json"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
"""How disks say that they have no locks: Lustre without `flock`, NFS without its lock daemon, some FUSE mounts."""


class FolderBusy(InputError):
    def __init__(self, folder: Path) -> None:
        holder = read_object(folder / _HOLDER)
        who = f" (process {holder.get('pid')} on {holder.get('host')})" if holder else ""
        super().__init__(f"{folder} is in use by another run{who}. Wait for it to end, or choose another --out.")


@contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`, or raise `FolderBusy`."""
    with ExitStack() as stack:
        try:
            locked = stack.enter_context(system_lock(folder / _LOCK, wait=False))
        except Timeout:
            raise FolderBusy(folder) from None
        holder = read_object(folder / _HOLDER)
        in_doubt = bool(holder) and not (locked and holder.get("host") == socket.gethostname())
        if in_doubt and (_is_a_process_here(holder) or _beats(folder, holder)):
            raise FolderBusy(folder)
        stack.enter_context(_beating(folder, contested=in_doubt or not locked))
        yield


@contextmanager
def system_lock(path: Path, *, wait: bool) -> Iterator[bool]:
    """Holds the operating system's lock, if the disk has such locks, and says whether it has.

    A file whose mere presence is the lock would be no substitute, since it outlives a crash.
    """
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, blocking=wait, fallback_to_soft=False))
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            locked = False
        else:
            locked = True
        yield locked


def live_holder(folder: Path) -> dict[str, Any] | None:
    """The `host` and `pid` of the run that is alive in `folder`, if any. This only looks, and never waits."""
    holder = read_object(folder / _HOLDER)
    if not holder or (holder.get("host") == socket.gethostname() and not _is_running(holder.get("pid", 0))):
        return None
    return holder if time.time() - holder.get("time", 0.0) < 60 else None  # leaves room for clocks that disagree


def _is_running(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _is_a_process_here(holder: dict[str, Any]) -> bool:
    """One that is suspended does not beat, and yet may go on. Its start tells it from a later one with its pid."""
    pid = holder.get("pid", 0)
    with suppress(psutil.Error):
        if holder.get("host") == socket.gethostname() and _is_running(pid):
            return bool(psutil.Process(pid).create_time() == holder.get("started"))
    return False


def _beats(folder: Path, holder: dict[str, Any]) -> bool:
    for _ in range(2 * SILENT_BEATS):
        time.sleep(BEAT_SECONDS / 2)
        if (now := read_object(folder / _HOLDER)) != holder:
            return bool(now)
    return False


@contextmanager
def _beating(folder: Path, *, contested: bool) -> Iterator[None]:
    """Where no lock orders newcomers, several may write their first beat at once. The last of them gets the folder."""
    path, stop = folder / _HOLDER, threading.Event()
    started, token = psutil.Process().create_time(), os.urandom(8).hex()
    holder = {"host": socket.gethostname(), "pid": os.getpid(), "started": started, "token": token}

    def beat() -> None:
        write_whole(path, json.dumps({**holder, "time": time.time()}).encode())

    def keep_beating() -> None:
        while not stop.wait(BEAT_SECONDS):
            with suppress(OSError):  # the run reports a failing disk itself
                beat()

    beat()
    if contested:
        time.sleep(BEAT_SECONDS / 2)
        if read_object(path).get("token") != token:
            raise FolderBusy(folder)
    thread = threading.Thread(target=keep_beating, name="tiltwise-lock", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        with suppress(OSError):
            path.unlink()
