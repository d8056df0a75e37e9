import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from tiltwise.finance.errors import InputError, RunError
from tiltwise.pipeline.cluster import connect, keeper
from tiltwise.pipeline.cluster.lifetime import lifetime, walltime_seconds

DEPLOY = Path(__file__).parents[2] / "deploy"
BREAKS_ONCE = f"""#!/bin/sh
[ "$1" = price ] && mkdir broke 2>/dev/null && exit 1
exec {Path(sys.executable).with_name("tiltwise")} "$@"
"""


@pytest.fixture
def cluster_file(tmp_path):
    def write(**keys):
        keys = {"kind": "slurm", "cores": 1, "memory": "2GB", "shared_temp_directory": str(tmp_path), **keys}
        (tmp_path / "cluster.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
        return tmp_path / "cluster.toml"

    return write


@pytest.fixture
def brisk(monkeypatch):
    monkeypatch.setattr(keeper, "_ASK_SECONDS", (0.1, 0.1))
    monkeypatch.setattr(keeper, "_RETRY_SECONDS", (0.1, 0.1))
    monkeypatch.setattr(keeper, "_ROUND_SECONDS", 0.1)


def test_jobs_use_tls_on_loopback_are_replaced_when_they_end_and_are_cancelled_on_exit(
    slurm, cluster_file, until, listeners, monkeypatch, tmp_path
):
    monkeypatch.setattr(keeper, "_GONE_SECONDS", 1.0)
    monkeypatch.setattr(keeper, "_ROUND_SECONDS", 3.0)  # longer than the first job's workers stay
    with connect(cluster=cluster_file(cores=2)) as client:
        client.wait_for_workers(2)
        first = set(client.nthreads())
        assert all(address.startswith("tls://127.0.0.1:") for address in [client.scheduler.address, *first])
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        assert listeners([psutil.Process(), *workers, workers[0].parent()]) == {"127.0.0.1"}
        [job] = slurm.jobs()
        slurm("scancel", job)  # the same signals as at its wall time, which Slurm counts in whole minutes
        until(lambda: len(set(client.nthreads()) - first) == 2)
        assert client.submit(abs, -1).result() == 1
        assert len(set(slurm.jobs()) - {job}) == 1
    assert not slurm.jobs("pending,running")
    assert not list(tmp_path.glob(".tiltwise-keys*"))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=lambda how: how.name)
def test_a_dead_driver_leaves_no_job_even_in_the_queue(slurm, cluster_file, processes, until, tmp_path, how):
    file = cluster_file(n_workers=2, job_cpu=3)  # the node has room for only one
    wait = f"with connect(cluster={str(file)!r}): time.sleep(3600)"
    driver = processes.start(
        sys.executable, "-c", f"import time\nfrom tiltwise.pipeline.cluster import connect\n{wait}"
    )
    until(lambda: slurm.jobs("running") and slurm.jobs("pending") and list(tmp_path.glob("slurm-*.out")))
    [queued] = slurm.jobs("pending")
    slurm("scontrol", "hold", queued)
    driver.send_signal(how)
    until(lambda: not slurm.jobs() and not list(tmp_path.glob(".tiltwise-keys*")))
    assert "JobState=CANCELLED" in slurm("scontrol", "show", "job", queued)


def test_a_job_that_dies_before_it_joins_is_submitted_again(slurm, cluster_file, brisk, caplog):
    with connect(cluster=cluster_file(job_script_prologue=["mkdir first-job && exit 1"])) as client:
        assert client.submit(abs, -1).result() == 1
    [warning] = [message for message in caplog.messages if "ended before its worker joined" in message]
    assert "FAILED on localhost" in warning


def test_jobs_retire_one_by_one_before_their_wall_time(slurm, cluster_file, until):
    """Slurm rounds this wall time up to a minute, so it ends neither job."""
    with connect(cluster=cluster_file(n_workers=2, walltime="0:06")) as client:
        jobs = until(lambda: list(client.cluster.workers.values()))
        scripts = [slurm("scontrol", "write", "batch_script", job.job_id, "-") for job in jobs]

        def departures():
            events = [event for _, event in client.get_events("all") if event["action"] == "remove-worker"]
            return events[1:] and events

        assert all(event["expected"] for event in until(departures))
    assert {re.search(r"--lifetime (\S+)", script)[1] for script in scripts} == {"5.4s", "4.3s"}


def test_no_tenth_of_the_wall_time_sees_half_of_the_jobs_retire():
    for count in (8, 64, 1000):
        ends = np.sort([lifetime(3600, job) for job in range(count)])
        assert ends[0] > 1800 and ends[-1] <= 3300
        assert (ends[count // 2 :] - ends[: count // 2]).min() > 360


@pytest.mark.parametrize(
    ("kind", "text", "seconds"),
    [
        ("slurm", 90, 5400),
        ("slurm", "30:15", 1815),
        ("slurm", "01:00:05", 3605),
        ("slurm", "2-3", 183_600),
        ("slurm", "1-00:30", 88_200),
        ("slurm", "UNLIMITED", None),
        ("slurm", "0", None),
        ("pbs", "90", 90),
        ("pbs", "100:00:00", 360_000),
        ("lsf", "00:30", 1800),
        ("oar", "2", 7200),
        ("htcondor", None, None),
    ],
)
def test_each_queue_spells_its_wall_time_in_its_own_way(kind, text, seconds):
    assert walltime_seconds(kind, text) == seconds


def test_the_sbatch_script_prunes_retries_and_prices_a_book_with_jobs_of_its_own(
    slurm, cluster_file, book, processes, until, tmp_path
):
    cluster_file()
    (tmp_path / "book").symlink_to(book.folder)
    (tmp_path / "logs").mkdir()
    old, others = tmp_path / "logs" / "tiltwise-7.err", tmp_path / "logs" / "notes.err"
    for log in (old, others):
        log.touch()
        os.utime(log, (0, 0))
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "tiltwise").write_text(BREAKS_ONCE)
    (tmp_path / "bin" / "tiltwise").chmod(0o755)
    env = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "RETRY_PAUSE": "0"}
    options = (*book.options, "--expect-date", "2027-03-15")
    assert processes.start("sbatch", "--wait", DEPLOY / "slurm" / "price.sbatch", *options, env=env).wait() == 0
    until(lambda: not slurm.jobs())
    log = next(tmp_path.glob("tiltwise-*.log")).read_text()
    assert "Freed" in log and "Total value" in log
    assert (tmp_path / "broke").exists() and others.exists() and not old.exists()
    [run] = (tmp_path / "runs").iterdir()
    assert (run / "results.csv").read_bytes() == book.calm_results


def test_a_cancelled_sbatch_script_takes_its_queued_jobs_along(slurm, cluster_file, book, processes, until, tmp_path):
    cluster_file(job_extra_directives=["--hold"])
    (tmp_path / "book").symlink_to(book.folder)
    processes.start("sbatch", DEPLOY / "slurm" / "price.sbatch", "--expect-date", "2027-03-15").wait()
    until(lambda: len(slurm.jobs()) == 2)
    slurm("scancel", *slurm.jobs("running"))
    until(lambda: not slurm.jobs() and not list(tmp_path.glob(".tiltwise-keys*")))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": "nowhere"}, "refused the job.*[Ii]nvalid partition"),
        ({"python": "/bin/false"}, r"again and again.* ended before its worker joined \(FAILED on localhost\)"),
    ],
)
def test_jobs_that_cannot_run_are_a_clear_error(slurm, cluster_file, brisk, keys, message):
    with pytest.raises(RunError, match=message), connect(cluster=cluster_file(**keys)):
        pass


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "slurn"}, "one of slurm, pbs"),
        ({"walltim": "1:00", "job_script_prologue": ["export SECRET=hush"]}, "walltim"),
        ({"cores": "two"}, "`cores` must be"),
        ({"n_workers": 0}, "at least 1"),
        ({"memory": "plenty"}, "plenty"),
        ({"shared_temp_directory": "/no/such/folder"}, "shared_temp_directory"),
    ],
)
def test_a_mistake_in_the_cluster_file(slurm, cluster_file, keys, message):
    with pytest.raises(InputError, match=message) as caught, connect(cluster=cluster_file(**keys)):
        pass
    assert "hush" not in str(caught.value)
