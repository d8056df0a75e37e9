"""One run at a time in a folder, on shared disks too.

The operating system's lock dies with its process, so it is never stale. But some shared disks lock within each
machine only. So the holder also beats, by rewriting a small file, and a newcomer who finds another machine's name
there watches for a beat before taking over. No two clocks are ever compared for that.
"""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout

from ..finance.errors import InputError
from .disk import read_object, write_whole

BEAT_SECONDS = 2.0
SILENT_BEATS = 8
"""A holder on another machine is dead once it has missed this many."""

_LOCK = ".lock"
_HOLDER = ".holder.json"


class FolderBusy(InputError):
    def __init__(self, folder: Path) -> None:
        holder = read_object(folder / _HOLDER)
        who = f" (process {holder.get('pid')} on {holder.get('host')})" if holder else ""
        super().__init__(f"{folder} is in use by another run{who}. Wait for it to end, or choose another --out.")


@contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`, or raise `FolderBusy`."""
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise FolderBusy(folder) from None
    try:
        if _beats_elsewhere(folder):
            raise FolderBusy(folder)
        with _beating(folder / _HOLDER):
            yield
    finally:
        lock.release()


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


def _beats_elsewhere(folder: Path) -> bool:
    holder = read_object(folder / _HOLDER)
    if not holder or holder.get("host") == socket.gethostname():
        return False
    for _ in range(2 * SILENT_BEATS):
        time.sleep(BEAT_SECONDS / 2)
        if (now := read_object(folder / _HOLDER)) != holder:
            return bool(now)
    return False


@contextmanager
def _beating(path: Path) -> Iterator[None]:
    stop = threading.Event()

    def beat() -> None:
        write_whole(path, json.dumps({"host": socket.gethostname(), "pid": os.getpid(), "time": time.time()}).encode())

    def keep_beating() -> None:
        while not stop.wait(BEAT_SECONDS):
            with suppress(OSError):  # the run reports a failing disk itself
                beat()

    beat()
    thread = threading.Thread(target=keep_beating, name="tiltwise-lock", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        with suppress(OSError):
            path.unlink()
