"""From 1,000 to 10,000 mixed trades on two workers, and the costs from which larger clusters can be projected."""

import tempfile
import time

import books
import harness
import psutil
from distributed import SchedulerPlugin
from tiltwise.pipeline import price


class TaskCount(SchedulerPlugin):
    name, count = "count", 0

    def transition(self, key, start, finish, *arguments, **options):
        self.count += finish == "memory"


def growth():
    runs = {count: harness.command(books.mixed(count), "--workers", 2, watch=True) for count in (1000, 10_000)}
    print("| trades | time | driver | largest worker | store a trade |\n|--:|--:|--:|--:|--:|")
    for count, run in runs.items():
        memory = f"{run.driver_bytes / 1e6:.0f} MB | {run.worker_bytes / 1e6:.0f} MB"
        print(f"| {count:,} | {run.seconds:.1f} s | {memory} | {run.store_bytes / count / 1e3:.0f} kB |")
    print("stolen by the host:", *(f"{run.stolen:.0%}" for run in runs.values()))
    print(f"time grows {runs[10_000].seconds / runs[1000].seconds:.1f} times")


def costs(client, count, error):
    """This process holds the driver, in its main thread, and the scheduler and client, in the others."""
    tasks = TaskCount()
    client.cluster.scheduler.add_plugin(tasks, name=f"count-{error}")
    with tempfile.TemporaryDirectory() as folder:
        price(*books.write(books.mixed(40), folder), client=client, quiet=True)
        files, tasks.count = books.write(books.mixed(count), folder), 0
        driver, whole = time.thread_time(), sum(psutil.Process().cpu_times()[:2])
        summary = price(*files, client=client, quiet=True, rel_error=error).summary
        driver, whole = time.thread_time() - driver, sum(psutil.Process().cpu_times()[:2]) - whole
    work, scheduling = 1e3 * sum(summary["worker_seconds"].values()), 1e3 * (whole - driver)
    print(f"at {error:g}, a trade: workers {work / count:.1f} ms, driver {1e3 * driver / count:.1f} ms")
    print(f"  a task: {work / tasks.count:.0f} ms of work, scheduler and client {scheduling / tasks.count:.1f} ms")
    print(f"  tasks a trade: {tasks.count / count:.2f}")


if __name__ == "__main__":
    growth()
    with harness.cluster(2) as client:
        costs(client, 1000, 1e-3)
        costs(client, 40, 1e-4)
