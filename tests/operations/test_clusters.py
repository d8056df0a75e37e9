import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import dask
import psutil
import pytest
import tiltwise.pipeline
from distributed import Security
from tiltwise.finance.errors import InputError, RunError
from tiltwise.pipeline.cluster import connect, preflight
from tiltwise.storage.samples import Samples, SampleStore

SCRIPT = """
import os
from helper import twice
from tiltwise.pipeline.cluster import connect

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
print("once")
with connect() as client:
    print(list(client.nthreads().values()), client.submit(lambda: print("noise") or twice(21)).result())
"""


@pytest.fixture
def store(tmp_path):
    with SampleStore(tmp_path / "samples.zarr") as store:
        yield store


def test_a_script_without_a_main_guard_gets_a_worker_for_each_usable_core(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text("def twice(x): return 2 * x")
    run = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=True)
    assert run.stdout == "once\n[1] 42\n"
    assert run.stderr.strip() in ("", "noise")


def test_the_embedded_cluster_stays_on_loopback_replaces_the_dead_and_leaves_nothing(store, until, alive, listeners):
    with connect(workers=2) as client:
        preflight(client, store)
        first = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        assert listeners([psutil.Process(), *first]) == {"127.0.0.1"}
        assert set(client.run(lambda: os.environ["VECLIB_MAXIMUM_THREADS"]).values()) == {"1"}
        assert all(client.run(lambda: os.path.samestat(os.fstat(0), os.stat(os.devnull))).values())
        gone = set(client.nthreads())
        for worker in first:
            worker.kill()
        until(lambda: len(set(client.nthreads()) - gone) == 2)
        second = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        busy = client.submit(time.sleep, 3600)
    assert busy.status != "finished"
    assert not alive(first + second)


def test_the_callers_client_is_left_open(client):
    with connect(client=client) as same:
        assert same is client
    assert client.submit(abs, -1).result() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "--workers and --scheduler"),
        ({"workers": 0}, "at least 1"),
        ({"scheduler": "nonsense"}, "not a scheduler's address"),
        ({"scheduler": "http://127.0.0.1:1"}, "not a scheduler's address"),
        ({"scheduler": "tls://127.0.0.1:1"}, "DASK_DISTRIBUTED__COMM__TLS__CA_FILE"),
    ],
)
def test_an_unusable_choice_of_cluster(options, message):
    with pytest.raises(InputError, match=message), connect(**options):
        pass


def test_an_unreachable_scheduler_from_the_environment(monkeypatch, free_port):
    address = f"tcp://127.0.0.1:{free_port()}"
    monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", address)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}),
        pytest.raises(RunError, match=f"cannot connect to the scheduler at {address}"),
        connect(),
    ):
        pass


def test_preflight_refuses_no_workers_and_workers_with_other_source(remote, store, tmp_path):
    cluster = remote()
    for floor in ("finance", "storage", "workers", "pipeline"):
        source = Path(tiltwise.pipeline.__file__).parents[1] / floor
        shutil.copytree(source, tmp_path / "other" / "tiltwise" / floor)
    (tmp_path / "other" / "tiltwise" / "__init__.py").touch()
    with (tmp_path / "other" / "tiltwise" / "finance" / "curve.py").open("a") as file:
        file.write("PATCHED = True\n")
    with connect(scheduler=cluster.address) as client:
        with (
            dask.config.set({"distributed.scheduler.no-workers-timeout": "0.2s"}),
            pytest.raises(RunError, match=r"no worker for 0.2 s"),
        ):
            preflight(client, store)
        cluster.add_worker(env={"PYTHONPATH": str(tmp_path / "other")})
        with pytest.raises(RunError, match=r"has Tiltwise source \w+ \(the driver has \w+\)"):
            preflight(client, store)


def test_preflight_names_a_worker_without_tiltwise(remote, store, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['tiltwise'] = None")
    cluster = remote()
    cluster.add_worker(env={"PYTHONPATH": str(tmp_path)})
    with connect(scheduler=cluster.address) as client, pytest.raises(RunError, match="cannot run Tiltwise"):
        preflight(client, store)


def test_preflight_names_a_scheduler_without_tiltwise_or_with_other_versions(remote, store, tmp_path):
    (tmp_path / "none").mkdir()
    (tmp_path / "none" / "sitecustomize.py").write_text("import sys; sys.modules['tiltwise'] = None")
    (tmp_path / "other" / "dask-0.1.dist-info").mkdir(parents=True)
    (tmp_path / "other" / "dask-0.1.dist-info" / "METADATA").write_text("Name: dask\nVersion: 0.1\n")
    for folder, message in (("none", "the scheduler cannot run Tiltwise"), ("other", "the scheduler has dask 0.1")):
        cluster = remote(env={"PYTHONPATH": os.pathsep.join([str(tmp_path / folder), *sys.path])})
        with connect(scheduler=cluster.address) as client, pytest.raises(RunError, match=message):
            preflight(client, store)


def test_preflight_refuses_a_store_that_workers_do_not_share(client, tmp_path, monkeypatch):
    """A relative path stands in for a disk of the driver's own: it means another folder on the workers."""
    monkeypatch.chdir(tmp_path)
    with SampleStore("private.zarr"), pytest.raises(RunError, match=r"worker .* cannot see the store.*--store"):
        preflight(client, Samples("private.zarr"))


def certificates(folder):
    folder.mkdir()
    security = Security.temporary()
    (folder / "cert").write_text(security.tls_client_cert)
    (folder / "key").write_text(security.tls_client_key)
    settings = {f"{role}.{kind}": kind for role in ("client", "scheduler", "worker") for kind in ("cert", "key")}
    settings["ca-file"] = "cert"
    return {f"distributed.comm.tls.{name}": str(folder / file) for name, file in settings.items()}


def test_a_tls_cluster_prices_for_its_own_certificate_only(remote, tmp_path, book):
    ours, strangers = certificates(tmp_path / "ours"), certificates(tmp_path / "strangers")
    env = {"DASK_" + name.upper().replace(".", "__").replace("-", "_"): path for name, path in ours.items()}
    cluster = remote(scheme="tls", env=env)
    cluster.add_worker(nanny=True)
    run = book.start("--scheduler", cluster.address, env=env)
    run.assert_ends_calmly()
    for address, config in ((cluster.address, strangers), (cluster.address.replace("tls", "tcp"), {})):
        with (
            dask.config.set({**config, "distributed.comm.timeouts.connect": "1s"}),
            pytest.raises(RunError, match="cannot connect"),
            connect(scheduler=address),
        ):
            pass
