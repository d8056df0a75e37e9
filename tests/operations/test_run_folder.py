import errno
import itertools
import json
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from tiltwise.finance.errors import InputError, RunError
from tiltwise.storage import lock
from tiltwise.storage.run import FORMAT_VERSION, RunFolder
from tiltwise.storage.samples import DamagedSamples

MONDAY = {"market": "monday", "settings": {"seed": 0}}
TUESDAY = {"market": "tuesday", "settings": {"seed": 1}}
OLD = {"results.csv": b"old", "greeks.csv": b"old", "summary.json": b"old"}
NEW = {"summary.json": b"new", "results.csv": b"new", "report.html": b"new"}


class Killed(BaseException):
    pass


@pytest.fixture
def folder(tmp_path):
    """Monday's finished run."""
    with RunFolder(tmp_path / "run", identity=MONDAY) as run:
        run.journal.put("estimate", "k", 1.5)
        run.samples.reader.write(run.samples.reserve(4), np.ones(4, np.float32))
        run.publish(OLD)
    return run.path


def results(folder):
    return {name: (folder / name).read_bytes() for name in {*OLD, *NEW} if (folder / name).exists()}


def test_the_same_identity_resumes_even_after_a_move(folder):
    with RunFolder(folder.rename(folder.with_name("moved")), identity=MONDAY, overwrite=True) as run:
        assert run.resumed
        assert run.journal.get("estimate", "k") == 1.5
        assert run.samples.reader.read([(0, 4)])[0].sum() == 4


def test_other_inputs_are_refused_by_name(folder):
    with pytest.raises(InputError, match=r"\(market, settings.seed\).*--overwrite"):
        RunFolder(folder, identity=TUESDAY).__enter__()
    with RunFolder(folder, identity=MONDAY) as run:
        assert run.journal.get("estimate", "k") == 1.5


def test_a_run_that_achieved_nothing_is_not_in_the_way(tmp_path):
    with RunFolder(tmp_path, identity=MONDAY):
        pass
    with RunFolder(tmp_path, identity=TUESDAY) as run:
        assert not run.resumed


def test_overwrite_drops_the_old_work_but_keeps_the_results_until_there_are_new_ones(folder):
    with pytest.raises(Killed), RunFolder(folder, identity=TUESDAY, overwrite=True) as run:
        assert run.journal.get("estimate", "k") is None
        with pytest.raises(DamagedSamples):
            run.samples.reader.read([(0, 4)])
        raise Killed
    assert results(folder) == OLD
    with RunFolder(folder, identity=TUESDAY) as run:
        run.publish(NEW)
    assert results(folder) == NEW


RERUN = """
import itertools, os, sys
from tiltwise.storage.run import RunFolder

def rerun(folder, steps):
    def die_in_time(event, _):
        if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir") and next(steps) == 0:
            os._exit(9)
    sys.addaudithook(die_in_time)
    with RunFolder(folder, identity={tuesday}, overwrite=True) as run:
        run.publish({new})
    os._exit(0)

for step in itertools.count():
    os.system(f"cp -r {{sys.argv[1]}} {{sys.argv[1]}}-{{step}}")
    if (child := os.fork()) == 0:
        rerun(f"{{sys.argv[1]}}-{{step}}", itertools.count(step, -1))
    if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != 9:
        break
"""


def test_a_kill_at_any_file_operation_leaves_one_whole_set_of_results_and_no_old_work(folder):
    subprocess.run([sys.executable, "-c", RERUN.format(tuesday=TUESDAY, new=NEW), folder], check=True)
    outcomes = []
    for copy in sorted(folder.parent.glob("run-*"), key=lambda copy: int(copy.name[4:])):
        assert results(copy) in (OLD, NEW) or "summary.json" not in results(copy)
        with RunFolder(copy, identity=TUESDAY, overwrite=True) as run:
            assert run.journal.get("estimate", "k") is None
            with pytest.raises(DamagedSamples):
                run.samples.reader.read([(0, 4)])
        outcomes.append(results(copy))
    assert len(outcomes) > 50
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == [OLD, NEW]


def test_a_disk_that_fills_while_publishing_keeps_the_old_results(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with RunFolder(folder, identity=MONDAY) as run:
        monkeypatch.setattr(os, "fsync", full)
        with pytest.raises(RunError, match=r"No space left.*Free some space"):
            run.publish(NEW)
    assert results(folder) == OLD
    assert not list(folder.glob(".results*"))


@pytest.mark.parametrize("name", ["results.csv", "scenarios.csv", "run.json", "samples.zarr"])
def test_a_users_own_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"not a Tiltwise run.*{name}"):
        RunFolder(tmp_path, identity=MONDAY, overwrite=True).__enter__()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "{}")]


def test_unrelated_files_may_share_the_folder(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for identity in (MONDAY, TUESDAY):
        with RunFolder(tmp_path, identity=identity, overwrite=True) as run:
            run.publish(OLD)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_newer_format_is_refused_even_with_overwrite(folder):
    run = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps({**run, "format_version": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="newer Tiltwise"):
        RunFolder(folder, identity=MONDAY, overwrite=True).__enter__()


def test_with_a_damaged_identity_nothing_is_resumed(folder):
    (folder / "run.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        RunFolder(folder, identity=MONDAY).__enter__()
    with RunFolder(folder, identity=MONDAY, overwrite=True) as run:
        assert run.journal.get("estimate", "k") is None


@pytest.mark.parametrize("name", ["zarr.json", "samples/zarr.json"])
def test_a_store_with_damaged_metadata_starts_afresh_and_the_checkpoint_stays(folder, name):
    (folder / "samples.zarr" / name).write_text("{")
    with RunFolder(folder, identity=MONDAY) as run:
        assert run.journal.get("estimate", "k") == 1.5
        with pytest.raises(DamagedSamples):
            run.samples.reader.read([(0, 4)])


def test_a_busy_folder_is_refused_until_its_holder_dies(folder, processes):
    hold = f"run = RunFolder({str(folder)!r}, identity={MONDAY}).__enter__(); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    holder = processes.start(sys.executable, "-c", f"from tiltwise.storage.run import RunFolder; {hold}", **pipes)
    holder.stdout.readline()
    assert lock.live_holder(folder)["pid"] == holder.pid
    with pytest.raises(InputError, match=f"in use by another run .process {holder.pid}"):
        RunFolder(folder, identity=TUESDAY, overwrite=True).__enter__()
    holder.kill()
    holder.wait()
    assert lock.live_holder(folder) is None
    with RunFolder(folder, identity=MONDAY) as run:
        assert run.journal.get("estimate", "k") == 1.5


def test_on_a_disk_without_shared_locks_another_machines_beat_decides(folder, monkeypatch):
    def beat():
        (folder / "beat").write_text(json.dumps({"host": "elsewhere", "pid": 1, "time": time.time() - 86_400}))
        (folder / "beat").replace(folder / ".holder.json")

    def keep_beating():
        while not stop.wait(0.01):
            beat()

    stop = threading.Event()
    beat()
    other = threading.Thread(target=keep_beating)
    other.start()
    try:
        with pytest.raises(InputError, match="on elsewhere"):
            RunFolder(folder, identity=MONDAY).__enter__()
    finally:
        stop.set()
        other.join()
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.01)
    with RunFolder(folder, identity=MONDAY) as run:
        assert run.resumed
