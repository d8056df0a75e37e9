"""Keeps a real run, killed halfway, as the fixture of the present run-folder format.

    python tests/operations/make_format_fixture.py tests/operations/formats/1

Run it once, when a format is first released. A fixture is never made again: later releases must resume it as it is.
"""

import json
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from conftest import Book, Processes
from tiltwise.workers.method import partial_kind

OPTIONS = ("--paths", "8000000", "--pilot-paths", "1024")


def is_halfway(checkpoint):
    """Some contract is finished, and another has some of its pricing shards."""
    records = [json.loads(line[9:]) for line in checkpoint.read_text().split("\n")[:-1] if line]
    finished, begun = (
        {key.split()[0] for stored, key, _ in records if stored == kind}
        for kind in ("estimate", partial_kind("accumulator"))
    )
    return finished and begun - finished


def make(fixture, scratch):
    book = Book(Processes(), scratch)
    book.options = OPTIONS
    book.hold("price")
    run = book.start("--workers", 1)
    run.reaches("price")
    while not is_halfway(book.out / "checkpoint.log"):
        book.hold("price")
        book.release("price")
        run.reaches("price")
    run.driver.kill()
    run.ends(-signal.SIGKILL)
    shutil.copytree(book.folder, fixture)
    shutil.copytree(book.out, fixture / "run", ignore=shutil.ignore_patterns(".*", "progress.json"))
    (fixture / "options.txt").write_text(" ".join(OPTIONS) + "\n")
    book.start().ends(0)
    shutil.copy(book.out / "results.csv", fixture / "expected.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make(Path(sys.argv[1]), Path(scratch))
