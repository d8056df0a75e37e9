"""Faults in real processes. Each run must end, after a resume where needed, with the bits of a calm one."""

import itertools
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

import pytest
from tiltwise.finance import Trade
from tiltwise.pipeline import price
from tiltwise.pipeline.cluster import connect
from tiltwise.pipeline.cluster.watch import task_failure
from tiltwise.storage.sample_index import trade_samples

STAGES = ("pilot", "newton", "merge", "trial", "price")


def test_a_worker_killed_in_each_stage(book, until):
    for stage in STAGES:
        book.hold(stage)
    run, killed = book.start("--workers", 2), set()
    while len(killed) < len(STAGES):
        [gate, *_] = until(lambda: list(book.gates.glob("*.held-*")) or run.driver.poll() is not None)
        run.reaches(gate.stem).kill()
        book.release(gate.stem)
        killed.add(gate.stem)
    run.assert_ends_calmly()


def test_all_workers_lost_then_lost_for_good_then_the_scheduler(book, remote):
    cluster = remote(env=book.env)
    cluster.add_worker()
    book.hold("newton")
    run = book.start("--scheduler", cluster.address)
    run.reaches("newton").kill()
    book.hold("price", after=2)
    cluster.add_worker()
    worker = run.reaches("price")
    cluster.scheduler.kill()
    assert "lost the scheduler" in run.ends(1)
    worker.kill()
    book.release("price")

    cluster.start_scheduler()
    book.hold("price", after=1)
    cluster.add_worker()
    with connect(scheduler=cluster.address) as client:
        client.wait_for_workers(1)
    run = book.start("--scheduler", cluster.address, env={"DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT": "1s"})
    run.reaches("price").kill()
    assert "no worker for 1 s" in run.ends(1)

    cluster.add_worker()
    book.start(env={"DASK_SCHEDULER_ADDRESS": cluster.address}).assert_ends_calmly()


def test_a_frozen_scheduler_is_given_up(book, remote):
    cluster = remote(env=book.env)
    cluster.add_worker()
    with connect(scheduler=cluster.address):
        book.hold("pilot")
    run = book.start("--scheduler", cluster.address, env={"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"})
    run.reaches("pilot")
    cluster.scheduler.suspend()
    assert "lost the scheduler" in run.ends(1)


def test_the_driver_stopped_at_one_point_after_another(book, until, alive, tiltwise):
    points = [
        (None, signal.SIGKILL, -signal.SIGKILL, "died"),
        (None, signal.SIGINT, 130, "died"),
        ("pilot", signal.SIGINT, 130, "was interrupted"),
        ("newton", signal.SIGKILL, -signal.SIGKILL, "died"),
        ("price", signal.SIGTERM, 143, "was interrupted"),
    ]
    for stage, how, status, ending in points:
        if stage:
            book.hold(stage)
        run = book.start("--workers", 1)
        workers = [run.reaches(stage)] if stage else until(run.driver.children)  # or else, while the cluster starts
        run.driver.send_signal(how)
        assert ("The same command resumes" in run.ends(status)) == (how == signal.SIGINT)
        until(lambda workers=workers: not alive(workers))
        assert not (book.out / "results.csv").exists()
        assert f"stopped: the run {ending}" in tiltwise("status", book.out).stdout
    book.start("--workers", 2).assert_ends_calmly()


def test_a_kill_at_four_fifths_costs_little_and_a_damaged_checkpoint_changes_nothing(book, client, tmp_path):
    def shards():
        return (book.out / "checkpoint.log").read_text().count('["accumulator')

    book.options = ("--paths", 4_000_000, "--pilot-paths", 2**17)  # so large a pilot has every trade sharded
    book.start("--scheduler", client.scheduler.address).ends(0)
    book.calm_results, in_all = (book.out / "results.csv").read_bytes(), shards()
    shutil.rmtree(book.out)

    book.hold("price")
    run = book.start("--workers", 1)
    while run.reaches("price") and shards() < 0.8 * in_all:
        book.hold("price")
        book.release("price")
    run.driver.kill()
    run.ends(-signal.SIGKILL)
    killed, before = shutil.copytree(book.out, tmp_path / "killed"), {stage: book.begun(stage) for stage in STAGES}
    book.start("--workers", 1).assert_ends_calmly()
    repeated = {stage: book.begun(stage) - before[stage] for stage in STAGES}
    assert 0 < repeated.pop("price") < 0.4 * before["price"]
    assert not any(repeated.values())

    checkpoint = bytearray((killed / "checkpoint.log").read_bytes()[:-40])
    for position in range(100, len(checkpoint), len(checkpoint) // 7):
        checkpoint[position] ^= 1
    (killed / "checkpoint.log").write_bytes(checkpoint)
    shutil.rmtree(book.out)
    killed.rename(book.out)
    book.start("--scheduler", client.scheduler.address).assert_ends_calmly()


def test_chunks_missing_cut_short_or_with_a_flipped_bit(book, calm):
    def flip(chunk):
        content = bytearray(chunk.read_bytes())
        content[2] ^= 64
        chunk.write_bytes(content)

    book.hold("newton")
    run = book.start("--workers", 1)
    for damage in (Path.unlink, lambda chunk: os.truncate(chunk, 1000), flip):
        run.reaches("newton")
        for chunk in (book.out / "samples.zarr" / "samples").glob("c.*"):
            damage(chunk)
        if damage is not flip:
            book.hold("newton", after=calm.begun("newton") // 4)  # well short of the end, however tasks are packed
        book.release("newton")
    run.assert_ends_calmly()
    assert book.begun("pilot") > calm.begun("pilot")


def test_a_full_disk_spares_the_old_results_and_the_run_resumes(book, calm):
    """A limit on the size of files makes writes fail as on a full disk: first a worker's, then the driver's."""
    price(
        Trade(id="old", option="call", underlyings="ACME", strike=1, expiry="0y", model="plain"),
        book.folder / "market.toml",
        out=book.out,
    )
    old = (book.out / "results.csv").read_bytes()
    for stage in ("pilot", "price"):
        book.hold(stage)
        run = book.start("--workers", 1, "--overwrite")
        worker = run.reaches(stage)
        (worker if stage == "pilot" else run.driver).rlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        book.release(stage)
        assert "cannot write to" in run.ends(1)
        assert (book.out / "results.csv").read_bytes() == old
    book.start().assert_ends_calmly()


def test_a_full_disk_under_a_worker_outside_the_store_is_named_too():
    with pytest.raises(OSError, match="No space") as full:
        Path("/dev/full").write_bytes(b"compiled code")
    assert "cannot write to a worker's disk: No space left on device. Free some space" in str(task_failure(full.value))


def test_an_s3_store_that_fails_for_a_while_and_sees_no_credential_leak(book, s3, until, tiltwise):
    book.hold("pilot")
    book.hold("newton")
    run = book.start("--workers", 1, "--store", f"{s3.url}/{{date}}", env={"DASK_LOGGING__DISTRIBUTED": "info"})
    for stage, refusals in zip(("pilot", "newton"), itertools.count(3, 3)):
        run.reaches(stage)
        s3.failure = 503
        book.release(stage)
        until(lambda refusals=refusals: s3.refused >= refusals)
        s3.failure = None
    _, log = run.driver.communicate()
    assert (book.out / "results.csv").read_bytes() == book.calm_results
    everything = log.encode() + b"".join(file.read_bytes() for file in book.out.iterdir())
    assert not any(secret.encode() in everything for secret in s3.secrets)
    assert len(trade_samples(f"{s3.url}/2027-03-15", "asian")[0]) > 0

    assert tiltwise("prune", book.out, "--older-than", 0).returncode == 0
    assert s3.client.list_objects_v2(Bucket=s3.bucket)["KeyCount"] == 0


def test_a_trade_that_raises_or_kills_its_worker_fails_alone(book, client):
    def trade(name, **terms):
        return Trade(id=name, underlyings="ACME", expiry="1y", model="plain", **terms)

    good = [trade(f"call-{strike}", option="call", strike=strike) for strike in range(90, 110)]
    good.append(trade("own", payoff=lambda prices: prices[:, -1, 0]))
    bad = [
        trade("raises", payoff=lambda prices: 1 / 0),
        trade("killed", payoff=lambda prices: os.kill(os.getpid(), signal.SIGKILL)),
        trade("exits", payoff=lambda prices: sys.exit(7)),
    ]
    options = {"market": book.folder / "market.toml", "paths": 4096, "quiet": True}
    results = price([*good[:10], *bad, *good[10:]], workers=2, **options).to_dataframe().set_index("id")
    calm = price(good, client=client, **options).to_dataframe().set_index("id")
    assert results.loc[calm.index, ["status", "price", "std_error"]].equals(calm[["status", "price", "std_error"]])
    failed = results.drop(calm.index)
    assert list(failed.status) == ["failed"] * 3
    assert failed.price.isna().all()
    assert "ZeroDivisionError" in failed.message["raises"]
    assert "killing its worker (Killed)" in failed.message["killed"]
    assert "7" in failed.message["exits"]
