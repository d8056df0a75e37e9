"""The intervals of the integrated normal in which some conditions hold, as rows of a table of edges."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ..kernels.integrals import LEFT, RIGHT

Interval = tuple[int, int]
"""The rows of its lower and its upper edge."""


class Crossing(NamedTuple):
    """Where one boundary's condition changes. A condition that changes only once has LEFT or RIGHT as an edge."""

    lower: int
    upper: int
    holds_between: bool


@lru_cache(maxsize=64)
def intervals_of(crossings: tuple[Crossing, ...], found: int, regions: tuple[tuple[int, int], ...]) -> "Intervals":
    """With the merges of all these regions, and none other may be asked for. Trades on like schedules share them."""
    intervals = Intervals(crossings, found)
    for holds, fails in regions:
        intervals.where(holds, fails)
    return intervals


class Intervals:
    """An interval's edges are the largest and the smallest of several. Those of pieces that share their first
    conditions, as the coupons of a note do, share the work."""

    def __init__(self, crossings: tuple[Crossing, ...], found: int) -> None:
        """The crossings' own edges are the first that have been `found`."""
        self._crossings, self._found = crossings, found
        self.merges: list[tuple[int, int, int, int]] = []
        """Each further edge: its row, two earlier ones, and whether it is their larger (1) or smaller (−1)."""
        self._merged: dict[tuple[int, int, int], int] = {}
        self._known: dict[tuple[int, int], list[Interval]] = {(0, 0): [(LEFT, RIGHT)]}

    def where(self, holds: int, fails: int) -> list[Interval]:
        """Disjoint intervals, for the boundaries of two bit masks."""
        waiting = []
        while (holds, fails) not in self._known:
            newest = (holds | fails).bit_length() - 1
            waiting.append((holds, fails, newest))
            holds, fails = holds & ~(1 << newest), fails & ~(1 << newest)
        intervals = self._known[holds, fails]
        for holds, fails, newest in reversed(waiting):
            intervals = self._known[holds, fails] = [
                (self._merge(low, lower, 1), self._merge(high, upper, -1))
                for low, high in intervals
                for lower, upper in self._alternatives(self._crossings[newest], bool(holds >> newest))
            ]
        return intervals

    def merges_for(self, intervals: Iterable[Interval]) -> list[tuple[int, int, int, int]]:
        """Only those that these intervals need."""
        wanted = {edge for interval in intervals for edge in interval}
        for row, first, second, _ in reversed(self.merges):
            if row in wanted:
                wanted.update((first, second))
        return [merge for merge in self.merges if merge[0] in wanted]

    def _alternatives(self, crossing: Crossing, holds: bool) -> list[Interval]:
        lower, upper, holds_between = crossing
        if holds == holds_between:
            return [(lower, upper)]
        below = [(LEFT, lower)] if lower != LEFT else []
        return below + ([(self._merge(lower, upper, 1), RIGHT)] if upper != RIGHT else [])

    def _merge(self, first: int, second: int, side: int) -> int:
        neutral = LEFT if side > 0 else RIGHT
        if neutral in (first, second):
            return second if first == neutral else first
        if (key := (first, second, side)) not in self._merged:
            self._merged[key] = self._found + len(self.merges)
            self.merges.append((self._merged[key], *key))
        return self._merged[key]
