"""Sorts a book's errands into those that run whole on workers, in bundles, and those that the driver shards."""

import functools
import math
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from ...storage.journal import Journal
from ...storage.samples import CHUNK, SampleStore
from ...workers.bundle import Bounds, Delivery, Order, Unfinished, run_bundle
from ...workers.isolation import apart
from ...workers.outline import Effort
from ...workers.stages.case import Run
from ...workers.stages.valuation import plans_of
from ...workers.work import Work
from .parcel import with_parcel

BUNDLES_PER_THREAD = 2
"""In flight: one runs, and the next is already there."""
_LEAST_BUNDLE, _MOST_BUNDLE = 0.05, 2.0
"""Modelled seconds. Dask's own cost is a few milliseconds, and a kill loses the bundles that are running."""
_LEAST_PER_THREAD, _SECONDS_PER_THREAD = 0.002, 0.02
"""One scheduler serves every thread, so on a large cluster both bounds rise to this much for each."""
_SHARES = 3
"""A bundle takes at most one in so many of a thread's share of what is left, so that all end together."""
_LEAST_LIMIT = 0.25
"""Modelled seconds of a request that would make too few shards to repay their round trips."""
_OVERRUN = 1.5
"""A bundle that has taken this many times its plan hands the rest back."""
_DEAR = 4
"""Errands of so many times the mean effort go first. The others keep the book's order, and so an even pace."""
_SPARE_ROOM, _SPARE_VALUES = 1.15, 2 * CHUNK
"""For samples beyond those expected. Room that is left over costs nothing on the disk."""
_MEMORY = 0.8
"""The weight that earlier bundles keep in what is expected of the next."""


@dataclass(eq=False, slots=True)
class Errand:
    """One trade's work, in a form that can go either way."""

    function: Callable[..., Any]
    """Of a `Run` and the arguments. It gives a `Work`, or its result if that takes no paths."""
    arguments: tuple[Any, ...]
    effort: Effort
    finish: Callable[[Any, float], None]
    """Gets the result, or a `JobError`, and the workers' seconds."""
    key: str | None = None
    """The contract on whose recipes it builds."""
    seconds: float = 0.0
    """Spent in bundles that did not finish it."""

    def work(self, run: Run) -> Work[Any]:
        result = self.function(run, *self.arguments)
        return (yield from result) if isinstance(result, Generator) else result

    def end(self, result: Any, seconds: float) -> None:
        self.finish(result, self.seconds + seconds)


@dataclass(eq=False)
class Bundle:
    places: list[Errand]
    deaths: int = 0
    """How often Dask has given up on it for the workers that died with it."""
    is_wanted: ClassVar[bool] = True


class _Ratio:
    """Of what errands really took to what was expected of them."""

    def __init__(self, first: float) -> None:
        self.value, self._found, self._expected = first, 0.0, 0.0

    def learn(self, found: float, expected: float) -> None:
        self._found, self._expected = _MEMORY * self._found + found, _MEMORY * self._expected + expected
        if self._expected:
            self.value = max(self._found / self._expected, 1.0)


class Bundles:
    def __init__(
        self, errands: Iterable[Errand], run: Run, samples: SampleStore, journal: Journal, parcel: str, *, keep: bool
    ) -> None:
        """`parcel` names the run's `Common`. Unless it is to `keep` them, a bundle stores no samples."""
        self.out = 0
        """How many errands are in bundles that have not come back."""
        self._run, self._samples, self._journal, self._parcel, self._keep = run, samples, journal, parcel, keep
        errands = list(errands)
        self._large = deque(errand for errand in errands if errand.effort.is_sharded)
        small = [errand for errand in errands if not errand.effort.is_sharded]
        self._total = self._left = sum(errand.effort.seconds for errand in small)
        dear = _DEAR * self._total / max(len(small), 1)
        small.sort(key=lambda errand: -max(errand.effort.seconds, dear))
        self._waiting = deque(small)
        self._time, self._room = _Ratio(2.0), _Ratio(1.5)

    @property
    def are_done(self) -> bool:
        return not (self._waiting or self._large or self.out)

    def next_large(self, threads: int) -> tuple[Work[Any], Callable[[Any, float], None]] | None:
        """One for the driver to shard."""
        if not self._large and self._waiting and self._waiting[0].effort.seconds > self._limit(threads):
            self._large.append(self._take())
        if not self._large:
            return None
        errand = self._large.popleft()
        return errand.work(self._run), errand.end

    def next_bundle(self, threads: int) -> Bundle | None:
        errands, size, limit = list[Errand](), self._size(threads) / self._time.value, self._limit(threads)
        while self._waiting and size > 0:
            if (errand := self._take()).effort.seconds > limit:
                self._large.append(errand)
            else:
                errands.append(errand)
                size -= errand.effort.seconds
        self.out += len(errands)
        return Bundle(errands) if errands else None

    def call(self, bundle: Bundle, threads: int) -> tuple[Any, ...]:
        """The function that runs it on a worker, and its arguments."""
        orders = [
            Order(
                errand.function,
                errand.arguments,
                errand.effort.seconds,
                plans_of(self._journal, errand.key) if errand.key else [],
            )
            for errand in bundle.places
        ]
        offset, room = 0, None
        if self._keep and (values := sum(errand.effort.values for errand in bundle.places)):
            room = CHUNK * math.ceil((_SPARE_ROOM * self._room.value * values + _SPARE_VALUES) / CHUNK)
            offset = self._samples.reserve(room)
        planned = self._time.value * sum(order.seconds for order in orders)
        bounds = Bounds(_OVERRUN * max(planned, self._size(threads)), self._limit(threads), offset, room)
        function = functools.partial(apart, run_bundle) if bundle.deaths else run_bundle
        return with_parcel, self._parcel, function, pickle.dumps(orders), self._samples.reader, bounds

    def land(self, bundle: Bundle, delivery: Delivery) -> None:
        self.out -= len(bundle.places)
        begun = list(zip(bundle.places, delivery.reports, strict=False))
        self._time.learn(sum(done.modelled for _, done in begun), sum(errand.effort.seconds for errand, _ in begun))
        self._room.learn(sum(done.values for _, done in begun), sum(errand.effort.values for errand, _ in begun))
        for errand in reversed(bundle.places[len(begun) :]):
            self._put_back(errand)
        with self._journal.together():
            for errand, report in begun:
                for key, level, part, offset, paths, columns in report.shards:
                    self._samples.record(key, level, offset, paths, columns, part=part)
                for record in report.records:
                    self._journal.add(record)
                errand.seconds += report.seconds
                if report.result is Unfinished.OUTGROWN:
                    self._large.append(errand)
                elif report.result is Unfinished.CROWDED_OUT:
                    errand.effort = errand.effort._replace(values=report.values)
                    self._put_back(errand)
                else:
                    errand.end(report.result, 0.0)

    def fail(self, bundle: Bundle, error: Exception) -> None:
        """A bundle of one."""
        self.out -= 1
        bundle.places[0].end(error, 0.0)

    def _take(self) -> Errand:
        errand = self._waiting.popleft()
        self._left -= errand.effort.seconds
        return errand

    def _put_back(self, errand: Errand) -> None:
        self._waiting.appendleft(errand)
        self._left += errand.effort.seconds

    def _size(self, threads: int) -> float:
        return self._share(self._left, threads, max(_LEAST_BUNDLE, _LEAST_PER_THREAD * threads))

    def _limit(self, threads: int) -> float:
        """What is large depends on the book: a trade that would hold up the end of it is better sharded."""
        return self._share(self._total, threads, _LEAST_LIMIT)

    def _share(self, seconds: float, threads: int, least: float) -> float:
        longest = max(_MOST_BUNDLE, _SECONDS_PER_THREAD * threads)
        return min(max(self._time.value * seconds / (_SHARES * threads), least), longest)
