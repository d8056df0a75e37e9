import os
import signal
import sys
from pathlib import Path

import psutil
import pytest
from tiltwise.finance.errors import InputError, RunError
from tiltwise.pipeline.cluster import batch, connect

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture
def cluster_file(tmp_path):
    def write(**keys):
        keys = {"kind": "slurm", "cores": 1, "memory": "2GB", "shared_temp_directory": str(tmp_path), **keys}
        (tmp_path / "cluster.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
        return tmp_path / "cluster.toml"

    return write


def test_jobs_use_tls_on_loopback_are_replaced_when_they_end_and_are_cancelled_on_exit(
    slurm, cluster_file, until, listeners, monkeypatch, tmp_path
):
    monkeypatch.setattr(batch, "_GONE_SECONDS", 1.0)
    monkeypatch.setattr(batch, "_ROUND_SECONDS", 3.0)  # longer than the first job's workers stay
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


def test_the_sbatch_script_prices_a_book_with_jobs_of_its_own(slurm, cluster_file, book, processes, until, tmp_path):
    cluster_file()
    (tmp_path / "book").symlink_to(book.folder)
    job = processes.start("sbatch", DEPLOY / "slurm" / "price.sbatch", *book.options)
    assert job.wait() == 0
    until(lambda: not slurm.jobs())
    assert "Total value" in next(tmp_path.glob("tiltwise-*.log")).read_text()
    [run] = (tmp_path / "runs").iterdir()
    assert (run / "results.csv").read_bytes() == book.calm_results


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"queue": "nowhere"}, "refused the job.*[Ii]nvalid partition"), ({"python": "/bin/false"}, "ended before")],
)
def test_jobs_that_cannot_run_are_a_clear_error(slurm, cluster_file, monkeypatch, keys, message):
    monkeypatch.setattr(batch, "_FIRST_LOOK_SECONDS", 0.3)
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
