"""Hands each consumer its random numbers for a block of paths: scrambled Sobol' points or pseudo-random ones."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...finance.arrays import Floats, Ints
from ..kernels import random
from .sobol import SOBOL_DIMENSIONS, sobol_tables

_MINOR_DELAY, _MINOR_ROWS = 64, 512
_NO_POINT = 2**32 - 1
"""The counter of a replicate's shift. No run has so many points."""


def stream_key(*names: object) -> int:
    """Streams with different names are independent."""
    return int.from_bytes(hashlib.blake2b(repr(names).encode(), digest_size=8).digest(), "little", signed=True)


@dataclass(eq=False)
class Claim:
    """One consumer's rows of random numbers. The first ones are the Sobol' `dimensions`."""

    number: int
    rows: int
    ranks: Ints | None = None
    """Each row's place by importance, if the first are not the most important. Rows of one rank are equal."""
    dimensions: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


class Layout:
    """Deals out Sobol' dimensions in turns, so that every consumer's leading rows get good ones."""

    def __init__(self, sobol: bool) -> None:
        self._sobol = sobol
        self._claims: list[tuple[Claim, Floats]] = []
        self._named: dict[Hashable, Claim] = {}

    def claim(
        self,
        rows: int,
        *,
        delay: float = 0.0,
        sobol: int = SOBOL_DIMENSIONS,
        ranks: Ints | None = None,
        name: Hashable = None,
    ) -> Claim:
        """A claim with a `delay` sits out that many turns. At most `sobol` of its rows get Sobol' dimensions. Claims of
        one `name` are one, so their consumers get the same numbers."""
        if name is not None and name in self._named:
            return self._named[name]
        claim = self._named[name] = Claim(len(self._claims), rows, ranks)
        wanted = min(rows, sobol) if self._sobol else 0
        self._claims.append((claim, np.asarray(delay + np.arange(wanted), dtype=np.float64)))
        return claim

    def claim_minor(self, rows: int, steps: int) -> Claim:
        """For one name among hundreds. On a single step, Sobol' points still even out each name's own moves, but they
        come after all that the names have in common. Over many steps they would reach too few rows to matter."""
        return self.claim(rows, delay=_MINOR_DELAY, sobol=rows * (steps == 1 and rows <= _MINOR_ROWS))

    def deal(self) -> None:
        turns = np.concatenate([np.zeros(0), *(claimed_turns for _, claimed_turns in self._claims)])
        dimensions = np.argsort(np.argsort(turns, kind="stable"))
        start = 0
        for claim, claimed_turns in self._claims:
            dealt = dimensions[start : start + len(claimed_turns)]
            claim.dimensions, start = dealt[dealt < SOBOL_DIMENSIONS], start + len(claimed_turns)


@dataclass(frozen=True)
class Draws:
    """A block of paths: the same run of points in each of some replicates, one replicate after another."""

    key: int
    replicates: range
    points: range
    past: Mapping[str, Floats] | None = None
    """The history of each path at the first so many times, from which it goes on."""

    def __len__(self) -> int:
        return len(self.replicates) * len(self.points)

    @cached_property
    def counters(self) -> tuple[Ints, Ints]:
        """Each path's point and replicate."""
        points, replicates = (np.arange(span.start, span.stop) for span in (self.points, self.replicates))
        return points if len(replicates) == 1 else np.tile(points, len(replicates)), replicates.repeat(len(points))

    def uniform(self, claim: Claim, rows: int | None = None) -> Floats:
        return self._fill(claim, claim.rows if rows is None else rows, normal=False)

    def shifted_uniform(self, claim: Claim) -> Floats:
        """For a step function, such as a count. All scramblings share the edges of their cells, so a step near one is
        missed by all alike. A random shift modulo 1 (Cranley and Patterson) gives each replicate edges of its own."""
        uniforms, rows = self.uniform(claim), len(claim.dimensions)
        if rows:
            replicates = np.arange(self.replicates.start, self.replicates.stop)
            shifts = np.empty((rows + rows % 2, len(replicates)))
            random.pseudo_random(shifts, self.key, claim.number, np.full(len(replicates), _NO_POINT), replicates)
            points = uniforms[:rows].reshape(rows, len(replicates), -1)
            points -= shifts[:rows, :, None]
            points += points <= 0
        return uniforms

    def normal(self, claim: Claim, rows: int | None = None) -> Floats:
        return self._fill(claim, claim.rows if rows is None else rows, normal=True)

    def normal_at(self, claim: Claim, rows: int, paths: Ints, places: Ints) -> Floats:
        """Pseudo-random, with a column for each of these pairs of a path and a place on it, which is below 2^16."""
        (points, replicates), out = self.counters, np.empty((rows + rows % 2, len(paths)))
        random.pseudo_random(out, self.key, claim.number, points[paths], replicates[paths] + (places << 16))
        random.box_muller(out)
        return out[:rows]

    def _fill(self, claim: Claim, rows: int, *, normal: bool) -> Floats:
        dimensions, ranks = claim.dimensions[:rows], claim.ranks
        if ranks is not None and len(dimensions) > ranks.max():
            dimensions, ranks = dimensions[ranks], None
        out = np.empty((rows + (rows - len(dimensions)) % 2, len(self)))
        sobol, rest = out[: len(dimensions)], out[len(dimensions) :]
        if len(sobol):
            first, count = self.points.start, len(self.points)
            random.sobol(sobol, self.key, dimensions, *sobol_tables(), self.replicates.start, first, count)
            if normal:
                random.to_normal(sobol.reshape(-1))
        if len(rest):
            random.pseudo_random(rest, self.key, claim.number, *self.counters)
            if normal:
                random.box_muller(rest)
        return out[:rows] if ranks is None else out.take(ranks, axis=0)


class Remembered(Draws):
    """Makes each claim's numbers once, for all the markets that are drawn on them."""

    @classmethod
    def of(cls, draws: Draws) -> "Remembered":
        return cls(draws.key, draws.replicates, draws.points, draws.past)

    @cached_property
    def _numbers(self) -> dict[object, Floats]:
        return {}

    def _fill(self, claim: Claim, rows: int, *, normal: bool) -> Floats:
        key = claim.number, rows, normal, claim.dimensions.tobytes(), claim.ranks is None or claim.ranks.tobytes()
        if key not in self._numbers:
            self._numbers[key] = super()._fill(claim, rows, normal=normal)
        return self._numbers[key].copy()
