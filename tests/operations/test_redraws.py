"""The worst order of events, which real processes meet only now and then: every mishap strikes the same pilot."""

import functools
import itertools
import operator

import cloudpickle
import numpy as np
import pytest
from tiltwise.finance.errors import RunError
from tiltwise.storage.book import read_book
from tiltwise.storage.run import RunFolder
from tiltwise.workers.estimate.problem import design_of
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.jobs import run_pack
from tiltwise.workers.stages.case import Case, Unobserved
from tiltwise.workers.stages.cross_entropy import first_pilot


def pilot_sum(folder, files, mishaps):
    """The sum of a pilot's samples, whose chunks are deleted before each of the first `mishaps` reads."""

    def work():
        pilot = yield from first_pilot(case)
        return (yield from pilot.total(np.sum))

    contract, settings = read_book(files / "trades.csv", files / "market.toml").positions[0].outcome, Settings()
    with RunFolder(folder, identity={}) as run:
        case = Case(design_of(contract, settings), settings, run.samples, run.journal, Unobserved())
        steps, reads = work(), itertools.count()
        request = next(steps)
        while True:
            if request.merged and next(reads) < mishaps:
                for chunk in (folder / "samples.zarr" / "samples").glob("c.*"):
                    chunk.unlink()
            offset = run.samples.reserve(sum(job.writes for job in request.jobs))
            results = [done.result for done in run_pack(cloudpickle.dumps(request.jobs), run.samples.reader, offset)]
            try:
                if isinstance(results[0], Exception):
                    request = steps.throw(results[0])
                else:
                    request = steps.send(functools.reduce(operator.add, results) if request.merged else results)
            except StopIteration as end:
                return end.value


def test_three_mishaps_in_a_row_change_nothing_and_a_fourth_ends_the_run(book, tmp_path):
    assert pilot_sum(tmp_path / "three", book.folder, 3) == pilot_sum(tmp_path / "none", book.folder, 0) != 0
    with pytest.raises(RunError, match=r"the store keeps damaging samples: chunk \d+ of .* is missing"):
        pilot_sum(tmp_path / "four", book.folder, 4)
