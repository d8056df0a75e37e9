import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import dask
import psutil
import pytest
import tiltwise.pipeline
from tiltwise.finance import Trade
from tiltwise.finance.errors import InputError, RunError
from tiltwise.pipeline import price
from tiltwise.pipeline.cluster import connect, preflight, roll, watch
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


def test_unfit_latecomers_get_none_of_the_runs_tasks_and_still_serve_others(remote, store, until, tmp_path, caplog):
    (tmp_path / "old" / "numba-0.1.dist-info").mkdir(parents=True)
    (tmp_path / "old" / "numba-0.1.dist-info" / "METADATA").write_text("Name: numba\nVersion: 0.1\n")
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "sitecustomize.py").write_text("import sys; sys.modules['tiltwise'] = None")

    def waits(_):
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        return os.getpid()

    cluster = remote()
    fit = cluster.add_worker()
    with connect(scheduler=cluster.address) as ours, connect(scheduler=cluster.address) as theirs:
        with connect(client=ours):
            preflight(ours, store)
            watching, queued = watch.Watch(ours), ours.map(waits, range(20))
            unfit = [
                cluster.add_worker(env={"PYTHONPATH": os.pathsep.join([str(tmp_path / folder), *sys.path])})
                for folder in ("old", "bare")
            ]
            until(lambda: watching.threads() == 1 and caplog.text.count("is set aside") == 2)
            addresses = {pid: address for address, pid in theirs.run(os.getpid).items()}
            assert f"{addresses[unfit[0].pid]} is set aside: it has numba 0.1 (the driver has" in caplog.text
            assert f"{addresses[unfit[1].pid]} is set aside: it cannot run Tiltwise" in caplog.text
            assert theirs.submit(os.getpid).result() in {worker.pid for worker in unfit}
            (tmp_path / "go").touch()
            assert set(ours.gather([*queued, *ours.map(waits, range(20, 40))])) == {fit.pid}

            fit.kill()
            orphan = ours.submit(waits, None)
            with (
                dask.config.set({"distributed.scheduler.no-workers-timeout": "0.2s"}),
                pytest.raises(RunError, match=r"no fit worker for 0.2 s.* is set aside"),
            ):
                until(lambda: not watching.threads())
            successor = cluster.add_worker()
            assert orphan.result() == successor.pid
        assert len(set(ours.gather(ours.map(lambda _: time.sleep(0.05) or os.getpid(), range(12))))) > 1


def test_a_worker_whose_store_was_away_is_taken_back(store, until, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(roll, "_AGAIN_SECONDS", (0.05, 0.05))
    with connect(workers=1) as client:
        preflight(client, store)
        watching = watch.Watch(client)
        away = Path(store.url).rename(tmp_path / "away")
        psutil.Process(client.submit(os.getpid).result()).kill()
        until(lambda: watching.threads() and "tiltwise-0-1 (tcp://" in caplog.text)
        assert "cannot see the store" in caplog.text
        task = client.submit(os.path.exists, store.url)
        away.rename(store.url)
        assert task.result()


def test_a_run_stalls_when_no_task_finishes_however_long_it_has_run(client, store, until, tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(watch, "time", clock)
    monkeypatch.setenv("TILTWISE_STALL_TIMEOUT", "1h")
    with connect(client=client):
        preflight(client, store)
        watching = watch.Watch(client)
        for number in range(5):
            client.submit(abs, number).result()
            clock.now += 3000
            watching.threads()
        begun = tmp_path / "begun"
        hung = client.submit(os.system, f"touch {begun}; while [ -e {begun} ]; do sleep 0.01; done")
        until(begun.exists)
        clock.now += 3000
        watching.threads()
        clock.now += 1000
        with pytest.raises(RunError, match=r"stalled: no task has finished for 3600 s") as caught:
            watching.threads()
        begun.unlink()
        hung.result()
        [holder] = client.who_has([hung])[hung.key]
        assert [address for address in client.nthreads() if address in str(caught.value)] == [holder]


def test_a_payoff_that_never_returns_ends_the_run(book, monkeypatch):
    trade = Trade(id="hangs", underlyings="ACME", expiry="1y", model="plain", payoff=lambda _: time.sleep(3600))
    monkeypatch.setenv("TILTWISE_STALL_TIMEOUT", "2s")
    with pytest.raises(RunError, match=r"stalled.* on tiltwise-0-0 "):
        price(trade, book.folder / "market.toml", workers=1, quiet=True)


@pytest.mark.parametrize("setting", ["soon", "0", "-5m", "10 parsecs", "m", "1:00"])
def test_a_stall_timeout_that_is_no_time(monkeypatch, setting):
    monkeypatch.setenv("TILTWISE_STALL_TIMEOUT", setting)
    with pytest.raises(InputError, match=f"TILTWISE_STALL_TIMEOUT must be .* not '{setting}'"), connect(workers=1):
        pass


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


def test_a_tls_cluster_prices_for_its_own_certificate_only(remote, certificates, tmp_path, book):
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
