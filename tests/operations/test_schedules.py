"""A run as its operator sees it: from outside, while it lasts and afterwards."""

import os
import re
import shutil
import time

from playwright.sync_api import expect


def test_a_live_run_shows_in_status_and_the_dashboard_and_keeps_others_out(book, calm, tiltwise, chromium, listeners):
    book.hold("pilot")
    run = book.start("--workers", 1)
    worker = run.reaches("pilot")
    assert listeners([run.driver, worker]) == {"127.0.0.1"}
    status = tiltwise("status", book.out).stdout
    assert status.startswith(f"running: process {run.driver.pid} ")
    assert "0 of 4 contracts" in status
    assert "in use by another run" in book.start("--overwrite").ends(2)
    assert "was spared" in tiltwise("prune", book.out, "--older-than", 0).stderr

    link = re.search(r"Dashboard: (\S+)", status)[1]
    page = chromium.new_page()
    page.goto(link)
    expect(page.locator("#state")).to_have_text("running", timeout=60_000)
    expect(page.locator("#value")).to_have_text("–")
    book.hold("price", after=calm.begun("price") - 2)
    book.release("pilot")
    expect(page.locator("#value")).to_have_text(re.compile(r"\d"), timeout=60_000)
    expect(page.locator("#done")).not_to_have_text("0", timeout=60_000)
    run.reaches("price")
    book.release("price")

    log = run.assert_ends_calmly()
    assert link in log
    assert not set(log) & {"\x1b", "\r"}
    assert tiltwise("status", book.out).stdout.startswith("finished: 4 ok\nTotal value: ")


def test_status_tells_old_results_from_those_of_a_rerun_that_broke(book, calm, tiltwise, free_port):
    shutil.copytree(calm.out, book.out)
    nowhere = ("--scheduler", f"tcp://127.0.0.1:{free_port()}")
    env = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"}
    assert "cannot connect" in book.start(*nowhere, "--seed", 1, "--overwrite", env=env).ends(1)
    status = tiltwise("status", book.out).stdout
    assert status.startswith("stopped")
    assert "from an earlier run" in status
    assert (book.out / "results.csv").read_bytes() == book.calm_results
    assert tiltwise("status", book.gates).returncode == 2
    assert f"such as {book.out}" in tiltwise("status", book.out.parent).stderr


def test_status_and_prune_take_the_name_that_price_was_given(calm, tiltwise, tmp_path):
    for day in ("2027-03-12", "2027-03-15", "spare"):
        shutil.copytree(calm.out, tmp_path / day / "book [a]")
    status = tiltwise("status", tmp_path / "{date}" / "book [a]")
    assert status.stdout.startswith("finished: 4 ok")
    assert "2027-03-15" in status.stderr
    assert "in 2 runs." in tiltwise("prune", tmp_path / "{date}" / "book [a]", "--older-than", 0).stdout


def test_prune_deletes_old_samples_only_and_the_run_still_resumes(book, calm, tiltwise):
    runs = book.out.parent
    old, new, foreign = shutil.copytree(calm.out, book.out), shutil.copytree(calm.out, runs / "new"), runs / "foreign"
    (foreign / "samples.zarr").mkdir(parents=True)
    (foreign / "run.json").write_text("{}")
    for file in (*old.iterdir(), *foreign.iterdir()):
        os.utime(file, (time.time() - 8 * 86_400,) * 2)

    def kept():
        return [(folder / "samples.zarr").exists() for folder in (old, new, foreign)]

    assert re.search(r"Would free .*iB in 1 run\.", tiltwise("prune", runs, "--dry-run").stdout)
    assert kept() == [True, True, True]
    assert tiltwise("prune", runs).returncode == 0
    assert kept() == [False, True, True]
    book.start().assert_ends_calmly()
    assert book.begun("pilot") == book.begun("price") == 0
