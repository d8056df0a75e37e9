"""A disk that refuses every lock. None is at hand, so `flock` is made to answer as it does on one."""

import errno
import fcntl
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from tiltwise.storage import lock

HOLD = """
import errno, fcntl, pathlib, sys
def refuse(*_): raise OSError(errno.ENOSYS, "no locks")
fcntl.flock = refuse
from tiltwise.storage import lock
lock.BEAT_SECONDS = 0.02
with lock.hold(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def _no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.usefixtures("_no_locks")
def test_the_folder_is_busy_while_its_holder_lives_and_free_after_a_crash(tmp_path, processes, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    holder = processes.start(sys.executable, "-c", HOLD, tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert holder.stdout.readline()
    for then in (holder.suspend, holder.kill):
        with pytest.raises(lock.FolderBusy, match=f"process {holder.pid}"), lock.hold(tmp_path):
            pass
        then()
    holder.wait()
    with lock.hold(tmp_path):
        assert lock.live_holder(tmp_path)["pid"] == os.getpid()
    assert lock.live_holder(tmp_path) is None


@pytest.mark.parametrize("_no_locks", [errno.ENOSYS], indirect=True)
@pytest.mark.usefixtures("_no_locks")
def test_of_runs_that_all_find_the_folder_free_one_gets_it(tmp_path, monkeypatch):
    def together(*arguments):
        if not all_wrote.is_set():
            meeting.wait()
            write_whole(*arguments)
            meeting.wait()
            all_wrote.set()

    def gets_it(_):
        try:
            with lock.hold(tmp_path):
                return True
        except lock.FolderBusy:
            return False

    meeting, all_wrote, write_whole = threading.Barrier(4, timeout=60), threading.Event(), lock.write_whole
    monkeypatch.setattr(lock, "write_whole", together)
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(gets_it, range(4))) == 1
