"""What losing a quarter of the workers costs, beside the work that died with them.

Twelve real workers price a real book in slow motion: each task sleeps until it has taken ten times its processor
time, so that two cores can act as twelve slow ones. The time for which a run had each worker is added up, and divided
into useful work, lost work and idle time. If a loss costs only its lost work, the idle time is that of a calm run.
"""

import functools
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import books
from distributed import Client, LocalCluster
from tiltwise.pipeline import price
from tiltwise.pipeline.cluster.embedded import ALLOWED_FAILURES, ONE_THREAD

WORKERS, SLOWER, TRADES = 12, 10, 400
LOSSES = {
    "3 at once, early": [(0.2, 3)],
    "3 at once, late": [(0.6, 3)],
    "3, one after another": [(0.2, 1), (0.35, 1), (0.5, 1)],
}
"""When, as a share of the calm run's time, and how many."""


def slow_down(folder, dask_worker):
    """The worker logs when it begins and ends each task."""

    def processor_time():
        return time.thread_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    def note(key):
        with Path(folder, f"{os.getpid()}.tasks").open("a") as log:
            print(key, time.monotonic(), file=log)

    def slowly(task, *arguments, **options):
        [running], began, used = dask_worker.state.executing, time.monotonic(), processor_time()
        note(running.key)
        result = task(*arguments, **options)
        time.sleep(max(began + SLOWER * (processor_time() - used) - time.monotonic(), 0))
        note(running.key)
        return result

    pool = dask_worker.executors["default"]
    pool.submit = functools.partial(type(pool).submit, pool, slowly)


def warm_up():
    import tiltwise.pipeline.api  # noqa: F401
    from tiltwise.workers.kernels.jit import ready

    ready()


class Crew:
    def __init__(self, client, folder):
        self._client, self._folder, self._workers = client, folder, []

    def fill(self):
        command = [Path(sys.executable).with_name("dask"), "worker", self._client.scheduler.address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--memory-limit", "0", "--local-directory", self._folder]
        while len(self._workers) < WORKERS:
            self._workers.append(subprocess.Popen(command, env=os.environ | ONE_THREAD, stderr=subprocess.DEVNULL))
        self._client.wait_for_workers(WORKERS)
        self._client.run(warm_up)
        self._client.run(slow_down, self._folder)

    def kill(self, count, deaths):
        for _ in range(count):
            with self._workers.pop() as worker:
                worker.kill()
            deaths[worker.pid] = time.monotonic()

    def work(self, deaths):
        """The useful seconds since the last call, and those of tasks that were cut short or done again."""
        spans = []
        for log in Path(self._folder).glob("*.tasks"):
            words = log.read_text().split()
            keys, times = words[::4], [*map(float, words[1::2]), deaths.get(int(log.stem))]
            spans += zip(times[::2], times[1::2], keys, strict=False)
            log.unlink()
        cut_short = set(deaths.values())
        useful = sum({key: end - start for start, end, key in sorted(spans) if end not in cut_short}.values())
        return useful, sum(end - start for start, end, _ in spans) - useful

    def dismiss(self):
        self.kill(len(self._workers), {})


def run(client, crew, files, losses=()):
    """The prices, the time, and a row of the table."""
    crew.fill()
    began, deaths = time.monotonic(), {}
    for seconds, count in losses:
        threading.Timer(seconds, crew.kill, (count, deaths)).start()
    records = price(*files, client=client, max_paths=2**20, quiet=True).to_records()
    ended = time.monotonic()
    assert len(deaths) == sum(count for _, count in losses), "the run ended before the loss"
    had = WORKERS * (ended - began) - sum(ended - died for died in deaths.values())
    useful, lost = crew.work(deaths)
    row = " | ".join(f"{seconds:.1f} s" for seconds in (ended - began, useful, lost, had - useful - lost))
    return [(record["price"], record["std_error"]) for record in records], ended - began, row


def main():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": "critical"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=0, scheduler_kwargs={"allowed_failures": ALLOWED_FAILURES}, **options) as cluster,
        Client(cluster) as client,
    ):
        crew = Crew(client, folder)
        try:
            run(client, crew, books.write(books.mixed(60), folder))
            files = books.write(books.mixed(TRADES), folder)
            calm, calm_time, row = run(client, crew, files)
            print("| workers lost | time | useful work | lost work | idle |\n|---|--:|--:|--:|--:|")
            print(f"| none | {row} |", flush=True)
            for name, losses in LOSSES.items():
                prices, _, row = run(client, crew, files, [(at * calm_time, count) for at, count in losses])
                assert prices == calm, "the bits differ from the calm run's"
                print(f"| {name} | {row} |", flush=True)
        finally:
            crew.dismiss()


if __name__ == "__main__":
    main()
