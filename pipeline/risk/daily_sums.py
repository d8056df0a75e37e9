"""A book's changes by day and replicate, added up as its positions come in, and kept in the checkpoint by batches.

Each position's replicates would be too many to keep. So only their sum is, beside the position's mean and error on each
day in a few bytes. Every term is first rounded to a multiple of one tiny power of two. Sums of those are exact, so the
book's bits depend neither on the order of arrival nor on where a kill cut the batches.
"""

import base64
import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...finance.arrays import Floats
from ...finance.digest import digest
from ...storage.journal import Journal
from ...workers.estimate.accumulator import REPLICATES
from ..runs.recall import keep

KIND, _NUMBERS = "history", "history numbers"
_BATCHES = 64
"""Of a book. A kill loses at most one, and each takes 340 bytes a day in the checkpoint."""
_QUANTUM = 2.0**-46
"""Of the book's gross size. Sums stay exact up to 128 times that."""


class Profile(NamedTuple):
    """One position's figures by day, for one unit."""

    changes: Floats
    errors: Floats


class DailySums:
    def __init__(self, journal: Journal, keys: Collection[str], days: int, gross: float) -> None:
        """Takes up the batches that the checkpoint has of the positions with these `keys`."""
        self._journal, self._size = journal, math.ceil(len(keys) / _BATCHES)
        self._quantum = 2.0 ** math.frexp(gross)[1] * _QUANTUM
        self.replicates = np.zeros((days, REPLICATES))
        """Of the positions in the `batches`."""
        self.batches: dict[str, str] = {}
        """The name of each position's."""
        self.doubts: dict[str, str] = {}
        self._sum, self._waiting = np.zeros((days, REPLICATES)), dict[str, list[Any]]()
        for name, (quantum, doubts) in zip(journal.keys(KIND), journal.values(KIND), strict=True):
            is_wanted = quantum == self._quantum and all(key in keys and key not in self.batches for key in doubts)
            if is_wanted and (stored := journal.get(_NUMBERS, name)):
                self._take(name, _array(stored[0], "<f8").reshape(days, REPLICATES), doubts)

    def add(self, key: str, size: float, replicates: Floats, doubt: str) -> None:
        self._sum += np.rint(size * replicates / self._quantum) * self._quantum
        changes, errors = replicates.mean(axis=1), errors_of(replicates)
        self._waiting[key] = [doubt, _scaled(changes, "<f4"), _scaled(errors, "<f2")]
        if len(self._waiting) >= self._size:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        name, doubts = digest((self._quantum, *self._waiting)), {key: item[0] for key, item in self._waiting.items()}
        profiles = {key: item[1:] for key, item in self._waiting.items()}
        self._journal.put(_NUMBERS, name, [_text(self._sum.astype("<f8")), profiles])
        keep(self._journal, KIND, name, [self._quantum, doubts])
        self._take(name, self._sum, doubts)
        self._sum, self._waiting = np.zeros_like(self._sum), {}

    def _take(self, name: str, replicates: Floats, doubts: dict[str, str]) -> None:
        self.replicates += replicates
        self.batches |= dict.fromkeys(doubts, name)
        self.doubts |= {key: doubt for key, doubt in doubts.items() if doubt}

    def profiles(self) -> Iterator[tuple[str, Profile]]:
        """To seven digits, and their errors to three."""
        for name in dict.fromkeys(self.batches.values()):
            stored: Any = self._journal.get(_NUMBERS, name)
            for key, (changes, errors) in stored[1].items():
                yield key, Profile(changes[0] * _array(changes[1], "<f4"), errors[0] * _array(errors[1], "<f2"))


def errors_of(replicates: Floats) -> Floats:
    """The standard error of each day's mean. It is exactly 0 where the replicates agree."""
    return np.asarray((replicates - replicates[:, :1]).std(axis=1) / math.sqrt(REPLICATES - 1))


def _scaled(numbers: Floats, kind: str) -> tuple[float, str]:
    largest = float(np.abs(numbers).max()) or 1.0
    return largest, _text((numbers / largest).astype(kind))


def _text(numbers: NDArray[Any]) -> str:
    return base64.b64encode(numbers.tobytes()).decode()


def _array(text: str, kind: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), kind).astype(np.float64)
