"""What each further trade costs the driver and the scheduler, on two workers; and a book of 100,000 with its report.

python scale.py [mixed] [quick]
"""

import shutil
import sys
import time

import books
import harness
from playwright.sync_api import sync_playwright


def growth(book, counts, then=None):
    few, many = runs = [
        harness.command(book(count), "--workers", 2, watch=True, then=then if count == max(counts) else None)
        for count in counts
    ]
    print("| trades | time | driver's processor time | driver | largest worker | store a trade |\n" + "|--:" * 6 + "|")
    for count, run in zip(counts, runs, strict=True):
        memory = f"{run.driver_bytes / 1e6:.0f} MB | {run.worker_bytes / 1e6:.0f} MB"
        times = f"{run.seconds:.1f} s | {run.driver_seconds:.1f} s"
        print(f"| {count:,} | {times} | {memory} | {run.store_bytes / count / 1e3:.0f} kB |")
    further = 1e3 / (counts[1] - counts[0])
    work = sum(many.summary["worker_seconds"].values()) - sum(few.summary["worker_seconds"].values())
    print(f"time grows {many.seconds / few.seconds:.1f} times; stolen by the host: {many.stolen:.0%}")
    print(f"a further trade: driver and scheduler {further * (many.driver_seconds - few.driver_seconds):.2f} ms,")
    print(f"workers {further * work:.1f} ms; {many.summary['timings']}")


def browse(folder):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"]).new_page()
        steps = {
            "open": lambda: page.goto((folder / "report.html").as_uri()) and page.wait_for_selector("[data-drawn]"),
            "sort by value": lambda: page.locator("#trades th button", has_text="Value").click(),
            "sort by id": lambda: page.locator("#trades th button", has_text="Trade").click(),
            "search": lambda: page.fill("#search", "q777"),
            "show a trade": lambda: page.locator("#trades tbody tr").first.click() or page.wait_for_selector("#detail"),
            "group by trade": lambda: page.select_option("#group-by", "trade"),
        }
        print(f"report.html has {(folder / 'report.html').stat().st_size / 1e6:.0f} MB")
        for name, step in steps.items():
            began = time.perf_counter()
            step()
            page.evaluate("new Promise(requestAnimationFrame)")
            print(f"  {name}: {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ("mixed", "quick")
    if "mixed" in wanted:
        growth(books.mixed, (500, 3000))
    if "quick" in wanted:
        growth(books.quick, (10_000, 100_000), browse)
