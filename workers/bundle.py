"""A bundle is a task of many whole trades. Their work is the driver's own generators, with each request run in place.

A trade that proves too large goes back with its checkpoint records, and the driver resumes it in shards as it would
after a kill. Only modelled times decide, so a bundle that Dask runs twice writes the same samples twice.
"""

import pickle
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Generator
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ..finance.errors import RunError
from ..finance.market.state import Market
from ..storage.book import Places
from ..storage.journal import Record, Records
from ..storage.sample_index import Shard
from ..storage.samples import CHUNK, Samples, Values
from .estimate.settings import Settings
from .jobs import Done, Job, Stored, as_a_task, as_tree, attempt, merge
from .stages.case import POLICIES, RECIPES, Run
from .stages.pilot import SHARD_VALUES
from .work import Request, outcome

_PATIENCE = 3
"""A trade stays for this many times the limit on one request. By then its shards are long enough to be kept."""
_STAGE_PER_PILOT = 10
"""A pilot is drawn for a second stage of at least this many times its cost."""
_WRITE_VALUES = 32 * CHUNK
"""8 MB of samples, which are written as soon as there are so many."""
_loaded = threading.local()
"""Each thread has a market of its own, since a market's caches are not locked."""


class Common(NamedTuple):
    """What all the bundles of a run share. Each worker gets it once."""

    settings: Settings
    market: Market
    places: Places
    shared: Any = None


class Order(NamedTuple):
    """One trade's part of a bundle."""

    function: Callable[..., Any]
    """Of a `Run` and the arguments. It gives the result, or the `Work` that does."""
    arguments: tuple[Any, ...]
    seconds: float
    """The least that it takes, as modelled."""
    records: list[Record]
    """Those of the checkpoint that it may build on."""


class Bounds(NamedTuple):
    budget: float
    """Modelled seconds, after which no further trade is begun."""
    limit: float
    """Modelled seconds of a request that is better shared among workers."""
    offset: int
    room: int | None
    """For so many values in the store, from the offset on. None if the samples are not kept."""


class Unfinished(Enum):
    OUTGROWN = "it needs the driver"
    CROWDED_OUT = "its samples did not fit"


class Report(NamedTuple):
    """On one order."""

    result: Any
    """Or a `JobError`, or `Unfinished`."""
    seconds: float
    modelled: float
    values: int
    records: list[Record]
    shards: list[Shard]


class Delivery(NamedTuple):
    reports: list[Report]
    """For the first so many orders."""
    seconds: dict[str, float]
    """By stage."""


def run_bundle(common: bytes, orders: bytes, store: Samples, bounds: Bounds) -> Delivery:
    if getattr(_loaded, "pickled", None) != common:
        _loaded.common, _loaded.pickled = pickle.loads(common), common
    shelf, reports, spent = _Shelf(store, bounds), list[Report](), 0.0
    seconds = defaultdict[str, float](float)
    with as_a_task():
        for order in pickle.loads(orders):
            trade = _Trade(shelf.end, seconds)
            report = trade.report(order, _loaded.common, bounds.limit)
            if not shelf.keeps:
                report = report._replace(shards=[])
            elif not shelf.put(trade.samples):
                report = report._replace(result=Unfinished.CROWDED_OUT, records=[], shards=[])
            reports.append(report)
            if (spent := spent + report.modelled) > bounds.budget or report.result is Unfinished.CROWDED_OUT:
                break
    shelf.write(whole=True)
    return Delivery(reports, dict(seconds))


class _Trade:
    """Answers one trade's requests. Its samples stay in memory, under the offsets that they will have in the store."""

    def __init__(self, offset: int, seconds: dict[str, float]) -> None:
        self._offset, self._values = offset, 0
        self._samples: dict[int, Values] = {}
        self._shards: list[Shard] = []
        self._seconds, self._stage, self._mark = seconds, "resolve", time.perf_counter()
        self._modelled = 0.0

    @property
    def samples(self) -> list[Values]:
        return [block.ravel() for block in self._samples.values()]

    def record(self, key: str, level: int, offset: int, paths: int, columns: tuple[str, ...], *, part: int) -> None:
        self._shards.append(Shard(key, level, part, offset, paths, columns))

    def report(self, order: Order, common: Common, limit: float) -> Report:
        began, journal = self._mark, Records(order.records)
        try:
            run = Run(common.settings, common.market, common.places, self, journal, shared=common.shared)
            result = order.function(run, *order.arguments)
            if isinstance(result, Generator):
                result = self._drive(result, limit)
        except (RunError, OSError):
            raise
        except Exception as end:
            result = outcome(end)
        self._enter("")
        # A finished trade's partial sums are of no use, but its risk is drawn on its recipe and its policy.
        goes_on = result is Unfinished.OUTGROWN
        records = [record for record in journal.news() if goes_on or record.kind in (RECIPES, POLICIES)]
        modelled = max(self._modelled, order.seconds)
        return Report(result, self._mark - began, modelled, self._values, records, self._shards)

    def _drive(self, work: Generator[Request, Any, Any], limit: float) -> Unfinished:
        """Raises `StopIteration` with the result, if the work gets so far."""
        answer = None
        while True:
            request = work.throw(answer) if isinstance(answer, Exception) else work.send(answer)
            cost = sum(job.cost for job in request.jobs)
            if cost > limit or self._modelled > _PATIENCE * limit or _is_large_pilot(request, cost, limit):
                return Unfinished.OUTGROWN
            self._modelled += cost
            self._enter(request.stage)
            answer = self._answer(request)

    def _enter(self, stage: str) -> None:
        now = time.perf_counter()
        self._seconds[self._stage] += now - self._mark
        self._stage, self._mark = stage, now

    def _answer(self, request: Request) -> Any:
        results = []
        for number, job in enumerate(request.jobs):
            if isinstance(result := self._run(job), Exception):
                return result
            if request.each and not request.merged:
                request.each(number, result)
            results.append(result)
        return as_tree([[Done(result, 0.0)] for result in results], merge)[0].result if request.merged else results

    def _run(self, job: Job) -> Any:
        result = attempt(job, self._samples[job.reads.offset].copy() if job.reads else None)
        if not job.writes or isinstance(result, Exception):
            return result
        result, block = result
        place = Stored(self._offset + self._values, *block.shape)
        self._samples[place.offset] = np.asarray(block, dtype=np.float32)
        self._values += block.size
        return result, place


def _is_large_pilot(request: Request, cost: float, limit: float) -> bool:
    """Its shards belong on several workers, and its Newton loop on the driver."""
    values = [job.writes for job in request.jobs if job.writes]
    return len(values) > 1 and (_STAGE_PER_PILOT * cost > limit or sum(values) > SHARD_VALUES)


class _Shelf:
    """Packs the samples of a bundle's trades into its room in the store, with no gap."""

    def __init__(self, store: Samples, bounds: Bounds) -> None:
        self.keeps = bounds.room is not None
        self.end = self._written = bounds.offset
        self._store, self._wall = store, bounds.offset + (bounds.room or 0)
        self._waiting: list[Values] = []

    def put(self, samples: list[Values]) -> bool:
        """Whether they fit."""
        if (end := self.end + sum(map(len, samples))) > self._wall:
            return False
        self._waiting += samples
        self.end = end
        if end - self._written >= _WRITE_VALUES:
            self.write(whole=False)
        return True

    def write(self, *, whole: bool) -> None:
        """All that waits, or only its full chunks."""
        if self.end > self._written:
            values = np.concatenate(self._waiting)
            count = len(values) if whole else len(values) // CHUNK * CHUNK
            self._store.write(self._written, values[:count])
            self._waiting, self._written = [values[count:]], self._written + count
